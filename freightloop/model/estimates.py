"""Estimates in results. A record's `x` has its 95% interval in `x_low` and `x_high`; JSON has it in `x_interval`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from freightloop.model.result import Result

_NORMAL_975 = 1.959964  # the 97.5% quantile of the standard normal distribution


@dataclass(frozen=True)
class Score:
    """An estimate with its 95% interval. One observation gives no interval."""

    measure: str
    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True, kw_only=True)
class ReplayedResult(Result):
    """A result with figures from replays of the whole plan."""

    runs: int = 0
    scores: tuple[Score, ...] = field(default=(), repr=False)

    def score(self, measure: str) -> Score | None:
        """The estimate of a measure with its interval; None if the replay did not give it."""
        return find_score(self.scores, measure)

    def _mean(self, measure: str) -> float | None:
        score = self.score(measure)
        return score.value if score else None

    def _simulation(self, **details: Any) -> dict[str, Any] | None:
        """The JSON key `simulation`."""
        return {"runs": self.runs, **score_keys(self.scores), **details} if self.runs else None


def mean_score(measure: str, values: Sequence[float]) -> Score:
    """The mean of n replays, with the normal 95% interval: mean ± 1.96 s / sqrt(n)."""
    mean = float(np.mean(values))
    if len(values) < 2:
        return Score(measure, mean, None, None)
    deviation = float(np.std(values, ddof=1))
    margin = _NORMAL_975 * deviation / len(values) ** 0.5
    return Score(measure, mean, mean - margin, mean + margin)


def find_score(scores: Iterable[Score], measure: str) -> Score | None:
    """The score of a measure, if there is one."""
    return next((score for score in scores if score.measure == measure), None)


def score_keys(scores: Iterable[Score]) -> dict[str, Any]:
    """Scores as JSON keys: `x` and `x_interval` for each measure x."""
    keys: dict[str, Any] = {}
    for score in scores:
        keys[score.measure] = score.value
        keys[f"{score.measure}_interval"] = interval_key(score.low, score.high)
    return keys


def interval_key(low: float | None, high: float | None) -> list[float] | None:
    """An interval as JSON has it: a list of its two ends, or None."""
    return None if low is None or high is None else [low, high]


def record_keys(row: Any, without: str = "") -> dict[str, Any]:
    """A record's fields as JSON keys, but for the one named `without`. `x_low` and `x_high` become `x_interval`."""
    keys = {member.name: getattr(row, member.name) for member in fields(row)}
    keys.pop(without, None)
    estimates = [key.removesuffix("_low") for key in keys if key.endswith("_low")]
    for name in estimates:
        low = keys.pop(f"{name}_low")
        high = keys.pop(f"{name}_high")
        keys[f"{name}_interval"] = interval_key(low, high)
    return keys
