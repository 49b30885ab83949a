"""Distributions in one form that compiled code can draw from: a quantile function through knots."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from freightloop.model.arrays import Floats

STEPS, LINEAR, EXPONENTIAL = range(3)

# Knots at even normal scores, which is densest in the tails. Beyond them lies a chance of 1e-9.
_SCORES = np.linspace(-6, 6, 2401)


class Law(NamedTuple):
    """`values[i]` is the quantile at `levels[i]`; between knots it steps or runs straight."""

    form: int
    levels: Sequence[float]
    values: Sequence[float]


STANDARD_UNIFORM = Law(LINEAR, (0.0, 1.0), (0.0, 1.0))
STANDARD_EXPONENTIAL = Law(EXPONENTIAL, (0.0, 1.0), (0.0, math.inf))


def discrete(values: Sequence[float], chances: Sequence[float]) -> Law:
    """The values that can occur, in rising order and each once."""
    merged: dict[float, float] = {}
    for value, chance in sorted(zip(values, chances, strict=True)):
        if chance > 1e-12:
            merged[value] = merged.get(value, 0.0) + chance
    sums = list(accumulate(merged.values()))
    return Law(STEPS, tuple(level / sums[-1] for level in sums), tuple(merged))


@lru_cache(maxsize=256)
def standard_lognormal(sigma: float) -> Law:
    return Law(LINEAR, _levels(), np.exp(sigma * _SCORES).tolist())


@lru_cache(maxsize=256)
def standard_gamma(shape: float) -> Law:
    return Law(LINEAR, _levels(), gammaincinv(shape, ndtr(_SCORES)).tolist())


def _levels() -> list[float]:
    return [0.0, *ndtr(_SCORES[1:-1]).tolist(), 1.0]


@lru_cache(maxsize=100_000)
def exponential_mean(states: Law, start: float) -> float:
    """The mean excess of the exponential from `start` that is likeliest to give the states' chances.

    Each state stands for the interval between the points midway to its neighbours.
    """
    from scipy.optimize import brentq

    if len(states.values) == 1:  # every rate is as likely as any other, so keep the mean
        return states.values[0] - start
    borders = [0.0, *((low + high) / 2 - start for low, high in pairwise(states.values)), math.inf]
    chances = [high - low for low, high in pairwise((0.0, *states.levels))]

    def slope(log_rate: float) -> float:
        rate = math.exp(log_rate)
        return sum(
            chance * (((high - low) / math.expm1(rate * (high - low)) if rate * (high - low) < 700 else 0.0) - low)
            for chance, (low, high) in zip(chances, pairwise(borders), strict=True)
        )

    return math.exp(-brentq(slope, -60, 60))


def quantiles(law: Law, levels: Floats) -> Floats:
    if law.form == EXPONENTIAL:
        return -np.log1p(-levels)
    if law.form == LINEAR:
        return np.interp(levels, law.levels, law.values)
    return np.asarray(law.values)[np.searchsorted(law.levels, levels - 1e-12)]


def chances_over(law: Law, values: Floats) -> Floats:
    if law.form == EXPONENTIAL:
        return np.exp(-np.maximum(values, 0))
    if law.form == LINEAR:
        return 1 - np.interp(values, law.values, law.levels)
    return np.asarray(1 - np.array([0.0, *law.levels])[np.searchsorted(law.values, values + 1e-9, side="right")])
