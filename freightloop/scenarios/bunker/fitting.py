"""Triangular price increments from a history."""

import math
from datetime import date

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.bunker.history import FittedFuel, FittedPrices
from freightloop.model.bunker.quotes import Quotes
from freightloop.model.errors import InputError, some
from freightloop.scenarios.bunker.prices import Triangle, moments

_FEWEST_CHANGES = 8
_QUOTE_MAY_STRAY = 0.15  # share of the horizon: weekends, holidays, months of unequal length


def fit_prices(history: Quotes, days: int, keep_sparse: bool = False) -> FittedPrices:
    changes = {fuel: _changes(history.days, prices, days) for fuel, prices in history.prices.items()}
    counts = {fuel: int(np.isfinite(values).sum()) for fuel, values in changes.items()}
    needed = max(_FEWEST_CHANGES, 0 if keep_sparse else max(counts.values()) / 2)
    fuels = {}
    notes = list(history.warnings)
    for fuel, values in changes.items():
        if counts[fuel] < needed:
            notes.append(f"{fuel} is left out: it has only {counts[fuel]:,} pairs of quotes {days} days apart.")
            continue
        last = np.flatnonzero(np.isfinite(history.prices[fuel]))[-1]
        spot, seen = float(history.prices[fuel][last]), values[np.isfinite(values)]
        triangle = matching_triangle(seen)
        if spot + triangle[0] < 0:
            notes.append(f"The increment of {fuel} is narrowed, so that its price cannot fall below 0.")
            triangle = (-spot, triangle[1] * -spot / triangle[0], triangle[2] * -spot / triangle[0])
        low, mode = (math.ceil(100 * corner) / 100 for corner in triangle[:2])
        low, mode, high = sorted((low, mode, round(0 - low - mode, 2)))  # in cents, and still of mean 0
        fuels[fuel] = FittedFuel(spot, date.fromordinal(history.days[last]), (low, mode, high), seen)
    if not fuels:
        raise InputError(f"fewer than {_FEWEST_CHANGES} pairs of quotes lie {days} days apart; set fit.days to suit")
    together = np.array([changes[fuel] for fuel in fuels])
    together = together[:, np.isfinite(together).all(axis=0)]  # the same days for all, so that the matrix is valid
    if together.shape[1] < _FEWEST_CHANGES:
        notes.append("The fuels are too seldom quoted on the same days to be correlated.")
    if history.unread:
        notes.append(f"Columns not read: {some(history.unread, 30)}. --set fit.columns.FUEL=HEADER chooses prices.")
    return FittedPrices(history, days, fuels, _correlations(together), tuple(notes))


def matching_triangle(changes: Floats) -> Triangle:
    """The triangle of mean 0 with the changes' deviation and, as far as a triangle can, their skewness."""
    deviation = float(changes.std(ddof=1))
    if deviation < 1e-9:
        return 0.0, 0.0, 0.0
    skewness = float((((changes - changes.mean()) / changes.std()) ** 3).mean())
    modes = np.linspace(1, 0, 201)
    mode = float(np.interp(skewness, [moments((0, each, 1))[2] for each in modes], modes))
    mean, spread, _ = moments((0, mode, 1))
    low, likeliest, high = ((corner - mean) * deviation / spread for corner in (0, mode, 1))
    return low, likeliest, high


def _changes(days: Ints, prices: Floats, horizon: int) -> Floats:
    """From each day to the quote nearest to `horizon` days later; NaN where there is none."""
    quoted = np.flatnonzero(np.isfinite(prices))
    if not quoted.size:
        return prices
    nearest = quoted[np.rint(np.interp(days + horizon, days[quoted], np.arange(quoted.size))).astype(int)]
    near_enough = np.abs(days[nearest] - days - horizon) <= _QUOTE_MAY_STRAY * horizon
    return np.where(near_enough, prices[nearest] - prices, np.nan)


def _correlations(changes: Floats) -> Floats:
    matrix = np.eye(len(changes))
    if changes.shape[1] >= _FEWEST_CHANGES:
        varies = changes.std(axis=1) > 1e-9
        if varies.sum() > 1:
            matrix[np.ix_(varies, varies)] = np.corrcoef(changes[varies]).round(3)
    return matrix
