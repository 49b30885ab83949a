"""The account of what an import leaves out or takes on trust."""

from collections import defaultdict
from dataclasses import dataclass, field

from freightloop.model.errors import some

_NAMES_SHOWN = 3


@dataclass
class Omissions:
    """What an import leaves out. A feed may hold one fault a million times, so each sort gets only one line."""

    unread: list[str] = field(default_factory=list)  # files, and columns such as `trips.block_id`
    _names: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def note(self, message: str, *names: str) -> None:
        """Record one sort of loss, with the trips, stops or rows that it concerns."""
        self._names[message].update(dict.fromkeys(names))

    @property
    def warnings(self) -> list[str]:
        """A line for each sort of loss, in the order in which they were met."""
        lines = []
        for message, names in self._names.items():
            line = message
            if names:
                line += f" ({len(names):,}): {some(list(names), _NAMES_SHOWN)}"
            lines.append(line)
        return lines
