"""What an action has to say, kept for the page to which it leads."""

import secrets
import threading
from collections.abc import Sequence

from freightloop.report.blocks import Text

_MOST_KEPT = 200


class Notices:
    """The address holds only a key, so that no link can put words on a page."""

    def __init__(self) -> None:
        self._kept: dict[str, Sequence[Text]] = {}
        self._lock = threading.Lock()

    def keep(self, *texts: Text) -> str:
        """Returns the key."""
        key = secrets.token_hex(4)
        with self._lock:
            self._kept[key] = texts
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return key

    def take(self, key: str) -> Sequence[Text]:
        """Only once, since it may no longer be true when the page is loaded again."""
        with self._lock:
            return self._kept.pop(key, ())
