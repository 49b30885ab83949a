"""Triangular price increments from a history."""

import math
from datetime import date

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.bunker.history import FittedFuel, FittedPrices, PriceHistory
from freightloop.model.errors import InputError, some
from freightloop.scenarios.bunker.prices import TriangleCorners, moments

_FEWEST_CHANGES = 8
_MODES_TRIED = 201
_COLUMNS_NAMED = 30
_DATE_TOLERANCE = 0.15  # share of the horizon: weekends, holidays, months of unequal length


def fit_prices(history: PriceHistory, days: int, keep_sparse: bool = False) -> FittedPrices:
    """Fit each fuel's price change over `days` by its moments, and the correlations between the fuels.

    Args:
        days: The horizon, from buying forward to the voyage.
        keep_sparse: Also fit the fuels that have under half as many observed changes as the best quoted one.

    Raises:
        InputError: If no fuel has enough pairs of quotes that far apart.
    """
    changes = {fuel: _changes(history.days, prices, days) for fuel, prices in history.prices.items()}
    counts = {fuel: int(np.isfinite(values).sum()) for fuel, values in changes.items()}
    needed = _FEWEST_CHANGES if keep_sparse else max(_FEWEST_CHANGES, max(counts.values()) / 2)
    fuels = {}
    notes = list(history.warnings)
    for fuel, values in changes.items():
        if counts[fuel] < needed:
            notes.append(f"{fuel} is left out: it has only {counts[fuel]:,} pairs of quotes {days} days apart.")
            continue
        last = np.flatnonzero(np.isfinite(history.prices[fuel]))[-1]
        spot = float(history.prices[fuel][last])
        observed = values[np.isfinite(values)]
        low, mode, _ = matching_triangle(observed)
        if spot + low < 0:
            notes.append(f"The increment of {fuel} is narrowed, so that its price cannot fall below 0.")
            mode = mode * -spot / low
            low = -spot
        quoted = date.fromordinal(history.days[last])
        fuels[fuel] = FittedFuel(spot=spot, quoted=quoted, increment=_in_cents(low, mode), changes=observed)
    if not fuels:
        raise InputError(f"fewer than {_FEWEST_CHANGES} pairs of quotes lie {days} days apart; set fit.days to suit")
    together = np.array([changes[fuel] for fuel in fuels])
    together = together[:, np.isfinite(together).all(axis=0)]  # the same days for all, so that the matrix is valid
    if together.shape[1] < _FEWEST_CHANGES:
        notes.append("The fuels are too seldom quoted on the same days to be correlated.")
    if history.unread:
        unread = some(history.unread, _COLUMNS_NAMED)
        notes.append(f"Columns not read: {unread}. --set fit.columns.FUEL=HEADER chooses prices.")
    return FittedPrices(
        history=history, days=days, fuels=fuels, correlations=_correlations(together), notes=tuple(notes)
    )


def _in_cents(low: float, mode: float) -> TriangleCorners:
    """The triangle of mean 0 with these two corners, rounded up."""
    low = math.ceil(100 * low) / 100
    mode = math.ceil(100 * mode) / 100
    high = round(0 - low - mode, 2)
    low, mode, high = sorted((low, mode, high))
    return low, mode, high


def matching_triangle(changes: Floats) -> TriangleCorners:
    """The triangle of mean 0 with the changes' deviation and, as far as a triangle can, their skewness."""
    deviation = float(changes.std(ddof=1))
    if deviation < 1e-9:
        return 0.0, 0.0, 0.0
    standardized = (changes - changes.mean()) / changes.std()
    skewness = float((standardized**3).mean())
    modes = np.linspace(1, 0, _MODES_TRIED)
    skewnesses = [moments((0, each, 1)).skewness for each in modes]
    mode = float(np.interp(skewness, skewnesses, modes))
    mean, spread, _ = moments((0, mode, 1))
    low, likeliest, high = ((corner - mean) * deviation / spread for corner in (0, mode, 1))
    return low, likeliest, high


def _changes(days: Ints, prices: Floats, horizon: int) -> Floats:
    """From each day to the quote nearest to `horizon` days later; NaN where there is none."""
    quoted = np.flatnonzero(np.isfinite(prices))
    if not quoted.size:
        return prices
    position = np.interp(days + horizon, days[quoted], np.arange(quoted.size))
    nearest = quoted[np.rint(position).astype(int)]
    days_off = np.abs(days[nearest] - days - horizon)
    near_enough = days_off <= _DATE_TOLERANCE * horizon
    return np.where(near_enough, prices[nearest] - prices, np.nan)


def _correlations(changes: Floats) -> Floats:
    matrix = np.eye(len(changes))
    if changes.shape[1] >= _FEWEST_CHANGES:
        varies = changes.std(axis=1) > 1e-9
        if varies.sum() > 1:
            matrix[np.ix_(varies, varies)] = np.corrcoef(changes[varies]).round(3)
    return matrix
