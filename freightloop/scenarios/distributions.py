"""Distributions in one form that compiled code can draw from: a quantile function through knots."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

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


def standard_lognormal(sigma: float) -> Law:
    return Law(LINEAR, _levels(), np.exp(sigma * _SCORES).tolist())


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
