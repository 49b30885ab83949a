"""Estimates in results. A record's `x` has its 95% interval in `x_low` and `x_high`; JSON has it in `x_interval`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from freightloop.model.result import Result

_NORMAL_975 = 1.959964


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
        return find_score(self.scores, measure)

    def _mean(self, measure: str) -> float | None:
        return score.value if (score := self.score(measure)) else None

    def _simulation(self, **details: Any) -> dict[str, Any] | None:
        """The JSON key `simulation`."""
        return {"runs": self.runs, **score_keys(self.scores), **details} if self.runs else None


def mean_score(measure: str, values: Sequence[float]) -> Score:
    """The mean of many replays, with its large-sample interval."""
    mean = float(np.mean(values))
    if len(values) < 2:
        return Score(measure, mean, None, None)
    margin = _NORMAL_975 * float(np.std(values, ddof=1)) / len(values) ** 0.5
    return Score(measure, mean, mean - margin, mean + margin)


def find_score(scores: Iterable[Score], measure: str) -> Score | None:
    return next((score for score in scores if score.measure == measure), None)


def score_keys(scores: Iterable[Score]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for score in scores:
        keys |= {score.measure: score.value, f"{score.measure}_interval": interval_key(score.low, score.high)}
    return keys


def interval_key(low: float | None, high: float | None) -> list[float] | None:
    return None if low is None or high is None else [low, high]


def record_keys(row: Any, without: str = "") -> dict[str, Any]:
    keys = {f.name: getattr(row, f.name) for f in fields(row) if f.name != without}
    for name in [key.removesuffix("_low") for key in keys if key.endswith("_low")]:
        keys[f"{name}_interval"] = interval_key(keys.pop(f"{name}_low"), keys.pop(f"{name}_high"))
    return keys
