"""The rules of one round of interactive fuzzy programming."""

from collections.abc import Mapping
from dataclasses import dataclass

from freightloop.model.alliance.settings import LOWER, UPPER

_TOLERANCE = 1e-6
_STEP_FOR_WIDE_RANGES = 0.8  # an upper ratio of 1 or more would move levels the wrong way, or not at all


@dataclass(frozen=True, slots=True)
class FuzzyGoal:
    """A party's range in the payoff table."""

    party: str
    best: float
    worst: float

    @property
    def indifferent(self) -> bool:
        """Whether the party has the same value throughout the payoff table."""
        return abs(self.best - self.worst) <= 1e-6 * (1 + abs(self.best))

    def satisfaction(self, value: float) -> float:
        """The linear membership function: 0 at the worst value, and 1 at the best."""
        if self.indifferent:
            return 1.0
        degree = (value - self.worst) / (self.best - self.worst)
        return min(1.0, max(0.0, degree))


def ratios(satisfaction: Mapping[str, float]) -> dict[str, float]:
    """Each lower party's satisfaction over that of the less satisfied chain."""
    upper = min(satisfaction[party] for party in UPPER)
    return {party: own / upper for party, own in satisfaction.items() if party in LOWER}


def out_of_range(satisfaction: Mapping[str, float], allowed: tuple[float, float]) -> tuple[list[str], list[str]]:
    """The parties whose ratio is below the allowed range, and those above it."""
    lower, upper = allowed
    by_party = ratios(satisfaction)
    below = [party for party, ratio in by_party.items() if ratio < lower - _TOLERANCE]
    above = [party for party, ratio in by_party.items() if ratio > upper + _TOLERANCE]
    return below, above


def next_levels(
    levels: Mapping[str, float], satisfaction: Mapping[str, float], allowed: tuple[float, float]
) -> dict[str, float]:
    """The minimum levels of the next round.

    A level is divided by the upper ratio where the party gets too little, and multiplied by it where too much.

    Args:
        levels: The lower parties' minimum satisfactions in this round.
        satisfaction: What the round's plan gives each party that enters the ratios.
        allowed: The least and the highest ratio.
    """
    below, above = out_of_range(satisfaction, allowed)
    _, upper = allowed
    step = upper if upper < 1 else _STEP_FOR_WIDE_RANGES
    updated = dict(levels)
    for party, level in levels.items():
        if party in below:
            updated[party] = min(1.0, level / step)
        elif party in above:
            updated[party] = level * step
    return updated
