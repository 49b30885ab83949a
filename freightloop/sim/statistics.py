"""Estimates with their intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit


class Estimate(NamedTuple):
    """A value and its interval. One observation of a mean gives no interval."""

    value: float
    low: float | None
    high: float | None


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The mean, with Student's interval."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean())
    if sample.size < 2:
        return Estimate(mean, None, None)
    margin = float(stdtrit(sample.size - 1, (1 + confidence) / 2) * sample.std(ddof=1) / math.sqrt(sample.size))
    return Estimate(mean, mean - margin, mean + margin)


def share_interval(hits: float, runs: int, confidence: float = 0.95) -> Estimate:
    """A probability, with Wilson's interval, which stays useful near 0 and 1."""
    z = float(ndtri((1 + confidence) / 2))
    share = hits / runs
    centre = (hits + z * z / 2) / (runs + z * z)
    margin = z * math.sqrt(runs * share * (1 - share) + z * z / 4) / (runs + z * z)
    return Estimate(share, 0.0 if hits == 0 else centre - margin, 1.0 if hits == runs else centre + margin)


def tail_mean(values: ArrayLike, level: float = 0.95) -> Estimate:
    """The mean of the worst `1 - level` of the values (CVaR), with its large-sample 95% interval."""
    sample = np.asarray(values, dtype=float)
    threshold = np.quantile(sample, level, method="inverted_cdf")
    return mean_interval(threshold + np.maximum(sample - threshold, 0) / (1 - level))
