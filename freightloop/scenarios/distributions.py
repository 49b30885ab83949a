"""Distributions in one form that compiled code can draw from: a quantile function through knots."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from freightloop.model.arrays import Floats

STEPS, LINEAR, EXPONENTIAL = range(3)  # the forms of a `Law`

# Knots at evenly spaced normal scores, and so densest in the tails. Beyond them lies a probability of 1e-9.
_SCORES = np.linspace(-6, 6, 2401)
_LARGEST_EXPONENT = 700  # exp() overflows soon after
_LOG_RATE_BRACKET = (-60, 60)


class Law(NamedTuple):
    """A probability law, given by its quantile function: `values[i]` is the quantile at `levels[i]`.

    Between these knots it is a step function or linear. The standard exponential is computed, not interpolated.
    """

    form: int
    levels: Sequence[float]
    values: Sequence[float]


STANDARD_UNIFORM = Law(LINEAR, (0.0, 1.0), (0.0, 1.0))
STANDARD_EXPONENTIAL = Law(EXPONENTIAL, (0.0, 1.0), (0.0, math.inf))


def discrete(values: Sequence[float], probabilities: Sequence[float]) -> Law:
    """The law of values with these weights. Equal values are merged, and impossible ones dropped."""
    merged: dict[float, float] = {}
    for value, probability in sorted(zip(values, probabilities, strict=True)):
        if probability > 1e-12:
            merged[value] = merged.get(value, 0.0) + probability
    sums = list(accumulate(merged.values()))
    levels = tuple(so_far / sums[-1] for so_far in sums)
    return Law(STEPS, levels, tuple(merged))


@lru_cache(maxsize=256)
def standard_lognormal(sigma: float) -> Law:
    """The lognormal law with median 1, whose logarithm has this standard deviation."""
    return Law(LINEAR, _levels(), np.exp(sigma * _SCORES).tolist())


@lru_cache(maxsize=256)
def standard_gamma(shape: float) -> Law:
    """The gamma law with scale 1."""
    return Law(LINEAR, _levels(), gammaincinv(shape, ndtr(_SCORES)).tolist())


def _levels() -> list[float]:
    return [0.0, *ndtr(_SCORES[1:-1]).tolist(), 1.0]


@lru_cache(maxsize=100_000)
def exponential_mean(states: Law, start: float) -> float:
    """The maximum-likelihood mean of an exponential that is shifted by `start`, fitted to discrete states.

    Each state stands for the interval [a, b) between the points midway to its neighbours. The rate r maximizes the sum
    of p log(exp(-r a) - exp(-r b)) over the states.

    Args:
        states: A law of the form `STEPS`.
        start: The shift, such as the planned hours. The mean is that of the part beyond it.
    """
    from scipy.optimize import brentq

    if len(states.values) == 1:  # every rate is as likely as any other, so keep the mean
        return states.values[0] - start
    midpoints = [(low + high) / 2 - start for low, high in pairwise(states.values)]
    borders = [0.0, *midpoints, math.inf]
    probabilities = [high - low for low, high in pairwise((0.0, *states.levels))]

    def slope(log_rate: float) -> float:
        """The derivative of that log-likelihood with respect to r."""
        rate = math.exp(log_rate)
        terms = []
        for probability, (low, high) in zip(probabilities, pairwise(borders), strict=True):
            width = high - low
            exponent = rate * width
            upper = width / math.expm1(exponent) if exponent < _LARGEST_EXPONENT else 0.0
            terms.append(probability * (upper - low))
        return sum(terms)

    return math.exp(-brentq(slope, *_LOG_RATE_BRACKET))


def quantiles(law: Law, levels: Floats) -> Floats:
    """The inverse of the distribution function, at each level."""
    if law.form == EXPONENTIAL:
        return -np.log1p(-levels)
    if law.form == LINEAR:
        return np.interp(levels, law.levels, law.values)
    return np.asarray(law.values)[np.searchsorted(law.levels, levels - 1e-12)]


def triangular_quantiles(corners: tuple[float, float, float], levels: Floats) -> Floats:
    """The inverse of a triangular distribution function, at each level. `corners` are its low, mode and high."""
    low, mode, high = corners
    width = high - low
    rising = low + np.sqrt(levels * width * (mode - low))
    falling = high - np.sqrt((1 - levels) * width * (high - mode))
    return np.where(levels * width < mode - low, rising, falling)


def tail_probabilities(law: Law, values: Floats) -> Floats:
    """P(X > value), for each value."""
    if law.form == EXPONENTIAL:
        return np.exp(-np.maximum(values, 0))
    if law.form == LINEAR:
        return 1 - np.interp(values, law.values, law.levels)
    knots_reached = np.searchsorted(law.values, values + 1e-9, side="right")
    at_most = np.array([0.0, *law.levels])[knots_reached]
    return np.asarray(1 - at_most)
