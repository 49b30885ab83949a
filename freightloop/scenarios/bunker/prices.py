"""Fuel prices: small scenario sets that match moments and correlations, and independent draws."""

from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.scenarios.draws import generator, stream_key, uniforms

Triangle = tuple[float, float, float]

_KURTOSIS = 2.4  # of every triangular distribution
_SWAPS, _SWAPS_TRIED = 300, 1000
_CLOSE_ENOUGH = 1e-5


def moments(triangle: Triangle) -> tuple[float, float, float]:
    """Mean, standard deviation and skewness."""
    mean = sum(triangle) / 3
    corners = np.array(triangle) - mean
    deviation = float(np.sqrt((corners**2).sum() / 12))
    return mean, deviation, float(corners.prod() / 10 / deviation**3) if triangle[0] < triangle[2] else 0.0


def quantiles(triangle: Triangle, shares: Floats) -> Floats:
    low, mode, high = triangle
    rising = low + np.sqrt(shares * (high - low) * (mode - low))
    falling = high - np.sqrt((1 - shares) * (high - low) * (high - mode))
    return np.where(shares * (high - low) < mode - low, rising, falling)


def matched_prices(case: BunkerCase, number: int = 1) -> Floats:
    """Scenario set `number`: equally likely rows, a column per fuel.

    Each fuel's prices have four moments of its triangle. Only their order depends on the seed, and
    it is chosen to give the correlations, so that matching those cannot spoil the moments.
    """
    settings = case.settings
    count, fuels = settings.prices.scenarios, list(settings.fuel.values())
    values = np.column_stack([_standard_values(fuel.increment, count) for fuel in fuels])
    scores = _normal_scores(case, np.arange(count), "set", number)
    values = np.take_along_axis(values, scores.argsort(axis=0).argsort(axis=0), axis=0)
    _swap_towards(values, case.correlations(), generator(settings.simulation.seed, "swaps", number))
    mean, deviation, _ = np.array([moments(fuel.increment) for fuel in fuels]).T
    low, _, high = np.array([fuel.increment for fuel in fuels]).T
    return np.asarray([fuel.spot for fuel in fuels] + np.clip(mean + deviation * values, low, high))


def fresh_prices(case: BunkerCase, purpose: str, runs: range) -> Floats:
    """Independent draws, a row per run; each purpose has its own."""
    shares = ndtr(_normal_scores(case, np.array(runs), purpose))
    fuels = case.settings.fuel.values()
    return np.column_stack([fuel.spot + quantiles(fuel.increment, shares[:, f]) for f, fuel in enumerate(fuels)])


def _standard_values(triangle: Triangle, count: int) -> Floats:
    """Rising values of mean 0 and variance 1: even quantiles, bent by a cubic to the higher moments."""
    if count == 1 or triangle[0] == triangle[2]:
        return np.zeros(count)
    values = _standardized(quantiles(triangle, (np.arange(count) + 0.5) / count))
    wanted, orders = np.array([0, 1, moments(triangle)[2], _KURTOSIS]), np.arange(1, 5)
    for _ in range(8 if count >= 10 else 0):  # Newton's method; a handful of points has no such tails
        powers = np.vander(values, 5, increasing=True)
        slopes = orders[:, None] * (powers[:, :4].T @ powers[:, :4]) / count
        values = values + powers[:, :4] @ np.linalg.solve(slopes, wanted - powers[:, 1:].mean(axis=0))
    return np.sort(values)


def _standardized(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / values.std())


def _normal_scores(case: BunkerCase, runs: np.ndarray, *purpose: str | int) -> Floats:
    """Normal draws whose correlations become the wanted ones once they are mapped to the triangles."""
    fuels, wanted = case.settings.fuel, case.correlations()
    triangles = [fuel.increment for fuel in fuels.values()]
    for one, other in combinations(range(len(fuels)), 2):
        wanted[one, other] = wanted[other, one] = _normal_correlation(
            triangles[one], triangles[other], wanted[one, other]
        )
    sizes, axes = np.linalg.eigh(wanted)
    root = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T
    keys = [stream_key(case.settings.simulation.seed, "price", *purpose, name) for name in fuels]
    return np.asarray(ndtri(uniforms(keys, runs)).T @ (root / np.linalg.norm(root, axis=0)))


def _normal_correlation(one: Triangle, other: Triangle, wanted: float) -> float:
    if one[0] == one[2] or other[0] == other[2]:
        return wanted
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    first, second = np.meshgrid(nodes, nodes)
    normal = wanted
    for _ in range(5):  # the two correlations are so near each other that this converges at once
        pair = quantiles(one, ndtr(first)), quantiles(other, ndtr(normal * first + np.sqrt(1 - normal**2) * second))
        spread = np.cov(pair[0].ravel(), pair[1].ravel(), aweights=np.outer(weights, weights).ravel())
        normal = float(np.clip(normal + wanted - spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1]), -1, 1))
    return normal


def _swap_towards(values: Floats, wanted: Floats, random: np.random.Generator) -> None:
    """Exchange two scenarios' values of one fuel, again and again, to bring the correlations nearer."""
    count, fuels = values.shape
    varies = values.any(axis=0)
    matters = np.outer(varies, varies) & ~np.eye(fuels, dtype=bool)
    error = (values.T @ values / count - wanted) * matters
    for step in range(_SWAPS * fuels):
        if np.abs(error).max() < _CLOSE_ENOUGH:
            return
        fuel = step % fuels
        one, other = random.integers(count, size=(2, _SWAPS_TRIED))
        apart = values[one] - values[other]
        after = error[fuel] - apart * apart[:, [fuel]] * matters[fuel] / count
        best = (after**2).sum(axis=1).argmin()
        if after[best] @ after[best] < error[fuel] @ error[fuel]:
            values[[one[best], other[best]], fuel] = values[[other[best], one[best]], fuel]
            error[fuel] = error[:, fuel] = after[best]
