"""A measure's title and unit, which follow from its name."""

from dataclasses import dataclass
from typing import NamedTuple

from freightloop.report.figures import UNKNOWN, capitalized, heading, number, percent, ranged, signed_number
from freightloop.sim.statistics import Estimate

_UNITS = {"kg": "kg", "km": "km", "hours": "h", "days": "days", "tonnes": "t", "t": "t", "litres": "l"}
_SHARES = ("share", "probability", "rate", "level")
_MONEY = ("cost", "profit", "revenue", "saving", "savings", "cvar")
_UNITS_BY_NAME = {"seconds": "s", "on_time": "%", "served": "%"}
_SPELLINGS = {"co2": "CO2e", "cvar": "CVaR"}
# Punctuality leads every comparison of runs that have it.
ON_TIME = "on_time_share"
PROFIT = "expected_profit"
MORE_IS_BETTER = (ON_TIME, PROFIT)
LATE_ON_PAPER = "late_on_paper"
PUNCTUALITY = (ON_TIME, LATE_ON_PAPER)
_TITLES = {
    "seconds": "computing time",
    "spread_hours": "delay passed on",
    "unreliable_share": "unreliable orders",
    ON_TIME: "share on time",
    LATE_ON_PAPER: "orders late on paper",
}


def punctuality(on_time: float, late_on_paper: float | None) -> str:
    """Such as `61.0% on time, 12 late on paper`."""
    late = "" if late_on_paper is None else f", {number(late_on_paper)} late on paper"
    return f"{percent(on_time)} on time{late}"


class Scaled(NamedTuple):
    """An estimate in the unit shown. Without an interval, both ends are the value."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Measure:
    """A figure by which runs are compared, such as `expected_cost`, and how to show it."""

    name: str
    phrase: str  # as within a sentence
    unit: str

    @classmethod
    def named(cls, name: str, currency: str, objective: str = "objective") -> "Measure":
        """Infer the phrase and the unit from a measure's name.

        Args:
            name: Such as `expected_cost` or `co2_kg`.
            currency: The unit of the measures that are money.
            objective: What the kind calls its objective, in words.
        """
        words = objective.split() if name == "objective" else name.split("_")
        if name in _UNITS_BY_NAME:
            unit = _UNITS_BY_NAME[name]
        elif words[0] == "hedge":  # the rest is the name of a fuel
            unit = "t"
        elif words[-1] in _SHARES:
            unit = "%"
        elif len(words) > 1 and words[-1] in _UNITS:
            unit = _UNITS[words.pop()]
        else:
            unit = currency if set(words) & set(_MONEY) else ""
        spelled = " ".join(_SPELLINGS.get(word, word) for word in words)
        return cls(name, _TITLES.get(name, spelled), unit)

    @property
    def title(self) -> str:
        """The phrase, beginning with a capital."""
        return capitalized(self.phrase)

    @property
    def heading(self) -> str:
        """The title with its unit, for a column or an axis."""
        return heading(self.title, self.unit)

    @property
    def factor(self) -> int:
        """From a value to the unit shown."""
        return 100 if self.unit == "%" else 1

    def scaled(self, estimate: Estimate) -> Scaled:
        """The value and the ends of its interval in the unit shown."""
        low = estimate.value if estimate.low is None else estimate.low
        high = estimate.value if estimate.high is None else estimate.high
        return Scaled(self.factor * estimate.value, self.factor * low, self.factor * high)

    def cell(self, estimate: Estimate | None, signed: bool = False) -> str:
        """A table cell: the value, with its interval unless that rounds to nothing.

        Args:
            estimate: The measure's value, or None for a dash.
            signed: Whether it is a difference, which has a plus sign when positive.
        """
        if estimate is None:
            return UNKNOWN
        return ranged(*self.scaled(estimate), signed_number if signed else number)
