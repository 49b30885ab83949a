"""Two runs of one kind, side by side."""

from dataclasses import asdict, dataclass
from typing import Any

from freightloop.model.operation import Move
from freightloop.model.result import Result, plain


@dataclass(frozen=True)
class Difference:
    """One measure. The difference is the second less the first; a sampled one has a 95% interval."""

    first: float | None
    second: float | None
    difference: float | None
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Comparison:
    """Two runs, with what differs in their measures, their inputs and their plans."""

    first: Result
    second: Result
    measures: dict[str, Difference]
    settings: dict[str, tuple[Any, Any]]  # those that differ
    tables: list[str]  # the inputs that differ
    moves: list[Move] | None  # None for a kind that has no such notion
    objective: str  # what the kind calls its objective, for the second run's case

    def to_dict(self) -> dict[str, Any]:
        """The comparison as `--json` prints it."""
        document = {
            "kind": self.first.kind,
            "runs": [self.first.run, self.second.run],
            "methods": [self.first.method, self.second.method],
            "statuses": [self.first.status, self.second.status],
            "measures": {name: asdict(difference) for name, difference in self.measures.items()},
            "settings": self.settings,
            "tables": self.tables,
            "changes": None if self.moves is None else [asdict(move) for move in self.moves],
        }
        return dict(plain(document))
