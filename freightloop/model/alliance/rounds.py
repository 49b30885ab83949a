"""The rules of one interactive round."""

from collections.abc import Mapping
from dataclasses import dataclass

from freightloop.model.alliance.settings import LOWER, UPPER

_TOLERANCE = 1e-6
_STEP_FOR_WIDE_RANGES = 0.8  # an upper ratio of 1 or more would move levels the wrong way, or not at all


@dataclass(frozen=True, slots=True)
class Goal:
    """A party's range in the payoff table."""

    party: str
    best: float
    worst: float

    @property
    def indifferent(self) -> bool:
        return abs(self.best - self.worst) <= 1e-6 * (1 + abs(self.best))

    def satisfaction(self, value: float) -> float:
        if self.indifferent:
            return 1.0
        return min(1.0, max(0.0, (value - self.worst) / (self.best - self.worst)))


def ratios(satisfaction: Mapping[str, float]) -> dict[str, float]:
    """Each lower party's satisfaction over that of the less satisfied chain."""
    upper = min(satisfaction[party] for party in UPPER)
    return {party: own / upper for party, own in satisfaction.items() if party in LOWER}


def imbalance(satisfaction: Mapping[str, float], allowed: tuple[float, float]) -> tuple[list[str], list[str]]:
    """The parties whose ratio is below the allowed range, and those above it."""
    found = ratios(satisfaction)
    below = [party for party, ratio in found.items() if ratio < allowed[0] - _TOLERANCE]
    return below, [party for party, ratio in found.items() if ratio > allowed[1] + _TOLERANCE]


def next_levels(
    levels: Mapping[str, float], satisfaction: Mapping[str, float], allowed: tuple[float, float]
) -> dict[str, float]:
    """Divide a minimum level by the upper ratio where the party gets too little; multiply where too much."""
    below, above = imbalance(satisfaction, allowed)
    step = allowed[1] if allowed[1] < 1 else _STEP_FOR_WIDE_RANGES
    return {
        party: min(1.0, level / step) if party in below else level * step if party in above else level
        for party, level in levels.items()
    }
