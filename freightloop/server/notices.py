"""What an action has to say, kept for the page to which it leads."""

import secrets
import threading
from collections.abc import Sequence

from freightloop.report.blocks import Text

_MOST_KEPT = 200


class Notices:
    """Texts for the next page. Its address holds only a key, so that no link can put words on a page."""

    def __init__(self) -> None:
        self._kept: dict[str, Sequence[Text]] = {}
        self._lock = threading.Lock()

    def keep(self, *texts: Text) -> str:
        """Keep the texts, and return their key."""
        key = secrets.token_hex(4)
        with self._lock:
            self._kept[key] = texts
            if len(self._kept) > _MOST_KEPT:
                oldest = next(iter(self._kept))
                del self._kept[oldest]
        return key

    def take(self, key: str) -> Sequence[Text]:
        """The texts of a key, only once: they may no longer be true when the page is loaded again."""
        with self._lock:
            return self._kept.pop(key, ())
