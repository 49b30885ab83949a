"""What every run returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args, get_origin, get_type_hints

import numpy as np

from freightloop.model.case import Case

if TYPE_CHECKING:
    import pandas as pd

ResultStatus = Literal["optimal", "feasible", "partial", "infeasible"]

_JSON_SCALARS = frozenset({str, int, float, bool, type(None)})
_GAP_TOLERANCE = 1e-9  # relative; a smaller gap is rounding
_MOST_EXACT_DIGITS = 15  # of a whole number that every JSON reader keeps exactly


@dataclass(frozen=True, kw_only=True)
class Result:
    """A plan and its scores. `to_dict` and `tables` give the figures that are the kind's own.

    Attributes:
        case: The case that was planned.
        status: `optimal` (proven), `feasible`, `partial` (some demand is unserved) or `infeasible`.
        objective: The value of the kind's objective.
        bound: A proven bound on the optimum, or None.
        gap: The distance from the objective to the bound, as a share of the bound.
        co2_kg: The plan's emissions, where the kind has them.
        notes: What the reader should know, in words.
        method: The method that made the plan.
        seconds: The time for planning and replaying.
        interrupted: Whether the work was stopped early.
        run: Its id in the database, or None if it is not stored.
        parent: The id of the run that it came from, or None.
    """

    # A kind's subclass narrows `case`, and adds plain values and tuples of flat frozen dataclasses. The store keeps the
    # first in one row and each of the others as a table, so a stored result comes back equal.

    # Patterns for the measures that a campaign's runs.csv has had since the first release, in the order of its columns.
    _released_measures: ClassVar[tuple[str, ...]] = ("*",)

    case: Case = field(repr=False)
    status: ResultStatus
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    co2_kg: float | None = None
    notes: tuple[str, ...] = ()
    # The runner fills in the rest.
    method: str = ""
    seconds: float = 0.0
    interrupted: bool = False
    run: int | None = None
    parent: int | None = None

    @property
    def kind(self) -> str:
        """The name of the kind of case, such as `intermodal`."""
        return self.case.kind

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        common = ("run", "kind", "method", "status", "objective", "bound", "gap", "co2_kg", "seconds")
        document = {key: getattr(self, key) for key in (*common, "parent", "interrupted", "notes")}
        document |= {"name": self.case.name, "seed": self.case.settings.simulation.seed}
        document |= {"unread_columns": self.case.provenance.unread, "warnings": self.case.provenance.warnings}
        return dict(plain(document | self._details()))

    def tables(self) -> "dict[str, pd.DataFrame]":
        """Every table of the result as a pandas DataFrame, by name."""
        import pandas as pd

        frames = {}
        for name, (header, rows) in self._records().items():
            frames[name] = pd.DataFrame(rows, columns=header)
        return frames

    def _details(self) -> dict[str, Any]:
        """The kind's own JSON keys."""
        return {}

    def _optimum_in_words(self) -> str:
        """What the status `optimal` proves. Some methods solve an easier problem than the one that the case states."""
        return "proven"

    def _gap_in_words(self, gap: float, bound: str) -> str:
        """What the gap proves, given the bound with its unit."""
        return f"within {gap:.2%} of the bound {bound}"

    def _records(self) -> dict[str, tuple[list[str], list[list[Any]]]]:
        """Header and rows of each table, for `tables` and exports."""
        records = {}
        for name, row_type in record_tables(type(self)).items():
            header = [f.name for f in fields(row_type)]
            rows = [[getattr(row, key) for key in header] for row in getattr(self, name)]
            records[name] = header, rows
        return records

    def _measures(self) -> dict[str, float | None]:
        """The figures by which campaigns and `compare` set runs side by side, the most telling first."""
        return {"objective": self.objective, "co2_kg": self.co2_kg}

    def _samples(self) -> dict[str, Sequence[float]]:
        """Per replay, the values behind those measures that are sampled, for paired differences."""
        return {}


def own_fields(result_type: type) -> dict[str, Any]:
    """The fields that a kind adds to `Result`, with their types."""
    common = {f.name for f in fields(Result)}
    hints = get_type_hints(result_type)
    return {f.name: hints[f.name] for f in fields(result_type) if f.name not in common}


def record_tables(result_type: type) -> dict[str, type]:
    """The fields of a kind's result that are tables, with the type of their rows."""
    row_types = {}
    for name, hint in own_fields(result_type).items():
        if get_origin(hint) is tuple:
            row_types[name] = get_args(hint)[0]
    return row_types


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """The optimality gap |objective - bound| / |bound|; None without both, or if only the bound is 0."""
    if objective is None or bound is None:
        return None
    distance = abs(objective - bound)
    if distance <= _GAP_TOLERANCE * max(1.0, abs(bound)):
        return 0.0
    return distance / abs(bound) if bound else None


def json_ids(ids: Collection[str]) -> dict[str, str | int]:
    """How a table's ids stand in JSON: as numbers where all of them are, as in the benchmark files."""
    numbered = all(map(_is_number, ids))
    return {name: int(name) if numbered else name for name in ids}


def _is_number(name: str) -> bool:
    """Whether an id reads back the same from a JSON number."""
    return name.isdecimal() and len(name) <= _MOST_EXACT_DIGITS and str(int(name)) == name


def plain(value: Any) -> Any:
    """The value in the types that JSON has."""
    if type(value) in _JSON_SCALARS:
        return value
    if isinstance(value, dict | Mapping):
        # Most items are scalars, and testing for that here saves a call for each.
        return {str(key): item if type(item) in _JSON_SCALARS else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


@dataclass(frozen=True)
class TraceEvent:
    """One line of one replay."""

    time: float
    subject: str
    event: str
    detail: str = ""
