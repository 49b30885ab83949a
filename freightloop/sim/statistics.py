"""Estimates with their confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri, stdtrit

from freightloop.model.arrays import Floats


class Estimate(NamedTuple):
    """A value and its interval. One observation of a mean gives no interval."""

    value: float
    low: float | None
    high: float | None


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The mean of independent values, with Student's interval: mean +- t x s / sqrt(n)."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean())
    if sample.size < 2:
        return Estimate(mean, None, None)
    t = stdtrit(sample.size - 1, (1 + confidence) / 2)
    margin = float(t * sample.std(ddof=1) / math.sqrt(sample.size))
    return Estimate(mean, mean - margin, mean + margin)


def share_interval(hits: float, runs: int, confidence: float = 0.95) -> Estimate:
    """The probability `hits / runs`, with Wilson's score interval, which stays useful near 0 and 1."""
    low, high = share_bounds(hits, runs, confidence)
    return Estimate(hits / runs, float(low), float(high))


def tail_mean(values: ArrayLike, level: float = 0.95) -> Estimate:
    """The mean of the highest `1 - level` of the values (CVaR), with its large-sample 95% interval.

    CVaR = VaR + E[max(X - VaR, 0)] / (1 - level), where VaR is the quantile at `level`.
    """
    sample = np.asarray(values, dtype=float)
    threshold = np.quantile(sample, level, method="inverted_cdf")
    excess = np.maximum(sample - threshold, 0)
    return mean_interval(threshold + excess / (1 - level))


def share_bounds(hits: ArrayLike, runs: int, confidence: float = 0.95) -> tuple[Floats, Floats]:
    """The ends of Wilson's interval for many counts at once."""
    count = np.asarray(hits, dtype=float)
    z = float(ndtri((1 + confidence) / 2))
    z_squared = z * z
    centre = (count + z_squared / 2) / (runs + z_squared)
    variance = count * (1 - count / runs)  # of the count
    margin = z * np.sqrt(variance + z_squared / 4) / (runs + z_squared)
    low = np.where(count == 0, 0.0, centre - margin)
    high = np.where(count == runs, 1.0, centre + margin)
    return low, high


def binomial_bounds(hits: ArrayLike, runs: int, confidence: float) -> tuple[Floats, Floats]:
    """The ends of Clopper and Pearson's interval, which holds at any confidence."""
    count = np.asarray(hits, dtype=float)
    tail = (1 - confidence) / 2
    misses = runs - count
    low = betaincinv(np.maximum(count, 1), misses + 1, tail)
    high = betaincinv(count + 1, np.maximum(misses, 1), 1 - tail)
    low = np.where(count == 0, 0.0, low)
    high = np.where(count == runs, 1.0, high)
    return low, high


def mean_margins(means: Floats, squares: Floats, runs: int, confidence: float = 0.95) -> Floats:
    """Half the width of Student's interval for many means at once; infinite after one run.

    Args:
        means: The mean of each quantity over the runs.
        squares: The sum of its squares over the runs, in the same shape.
    """
    if runs < 2:
        return np.full(means.shape, math.inf)
    variance = np.maximum(squares - runs * means**2, 0) / (runs - 1)
    t = stdtrit(runs - 1, (1 + confidence) / 2)
    return np.asarray(t * np.sqrt(variance / runs))
