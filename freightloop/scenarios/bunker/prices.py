"""Fuel prices: small scenario sets that match moments and correlations, and independent draws."""

from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.scenarios.draws import generator, stream_key, uniforms

Triangle = tuple[float, float, float]

_KURTOSIS = 2.4  # of every triangular distribution
_NEWTON_STEPS = 8
_LEAST_FOR_HIGHER_MOMENTS = 10  # scenarios; fewer cannot have such tails
_QUADRATURE_NODES = 40
_FIXED_POINT_STEPS = 5
_SWAPS = 300  # per fuel
_SWAPS_TRIED = 1000  # for each swap that is made
_CORRELATION_TOLERANCE = 1e-5


def moments(triangle: Triangle) -> tuple[float, float, float]:
    """The mean, standard deviation and skewness of a triangular distribution."""
    mean = sum(triangle) / 3
    corners = np.array(triangle) - mean
    deviation = float(np.sqrt((corners**2).sum() / 12))
    skewness = 0.0 if _is_point(triangle) else float(corners.prod() / 10 / deviation**3)
    return mean, deviation, skewness


def _is_point(triangle: Triangle) -> bool:
    low, _, high = triangle
    return not low < high


def quantiles(triangle: Triangle, shares: Floats) -> Floats:
    """The inverse of a triangular distribution function."""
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
    count = settings.prices.scenarios
    fuels = list(settings.fuel.values())
    values = np.column_stack([_standard_values(fuel.increment, count) for fuel in fuels])
    scores = _normal_scores(case, np.arange(count), "set", number)
    ranks = scores.argsort(axis=0).argsort(axis=0)
    values = np.take_along_axis(values, ranks, axis=0)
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
    """Sorted values of mean 0 and variance 1: even quantiles, with a cubic transform for the higher moments."""
    if count == 1 or _is_point(triangle):
        return np.zeros(count)
    values = _standardized(quantiles(triangle, (np.arange(count) + 0.5) / count))
    if count >= _LEAST_FOR_HIGHER_MOMENTS:
        _, _, skewness = moments(triangle)
        wanted = np.array([0, 1, skewness, _KURTOSIS])
        orders = np.arange(1, 5)
        for _ in range(_NEWTON_STEPS):
            powers = np.vander(values, 5, increasing=True)
            cubic = powers[:, :4]
            jacobian = orders[:, None] * (cubic.T @ cubic) / count
            residual = wanted - powers[:, 1:].mean(axis=0)
            values = values + cubic @ np.linalg.solve(jacobian, residual)
    return np.sort(values)


def _standardized(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / values.std())


def _normal_scores(case: BunkerCase, runs: np.ndarray, *purpose: str | int) -> Floats:
    """A Gaussian copula (NORTA): normal draws that have the wanted correlations once mapped to the triangles."""
    fuels = case.settings.fuel
    wanted = case.correlations()
    triangles = [fuel.increment for fuel in fuels.values()]
    for one, other in combinations(range(len(fuels)), 2):
        normal = _normal_correlation(triangles[one], triangles[other], wanted[one, other])
        wanted[one, other] = wanted[other, one] = normal
    eigenvalues, eigenvectors = np.linalg.eigh(wanted)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    keys = [stream_key(case.settings.simulation.seed, "price", *purpose, name) for name in fuels]
    return np.asarray(ndtri(uniforms(keys, runs)).T @ (root / np.linalg.norm(root, axis=0)))


def _normal_correlation(one: Triangle, other: Triangle, wanted: float) -> float:
    """The correlation of two normals at which their triangular transforms have the wanted one."""
    if _is_point(one) or _is_point(other):
        return wanted
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    first, second = np.meshgrid(nodes, nodes)
    normal = wanted
    for _ in range(_FIXED_POINT_STEPS):  # the two correlations are so near each other that this converges at once
        correlated = normal * first + np.sqrt(1 - normal**2) * second
        x = quantiles(one, ndtr(first)).ravel()
        y = quantiles(other, ndtr(correlated)).ravel()
        covariance = np.cov(x, y, aweights=np.outer(weights, weights).ravel())
        reached = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        normal = float(np.clip(normal + wanted - reached, -1, 1))
    return normal


def _swap_towards(values: Floats, wanted: Floats, random: np.random.Generator) -> None:
    """Exchange two scenarios' values of one fuel, again and again, to bring the correlations nearer."""
    count, fuels = values.shape
    varies = values.any(axis=0)
    matters = np.outer(varies, varies) & ~np.eye(fuels, dtype=bool)
    error = (values.T @ values / count - wanted) * matters
    for step in range(_SWAPS * fuels):
        if np.abs(error).max() < _CORRELATION_TOLERANCE:
            return
        fuel = step % fuels
        one, other = random.integers(count, size=(2, _SWAPS_TRIED))
        apart = values[one] - values[other]
        after = error[fuel] - apart * apart[:, [fuel]] * matters[fuel] / count
        best = (after**2).sum(axis=1).argmin()
        if after[best] @ after[best] < error[fuel] @ error[fuel]:
            values[[one[best], other[best]], fuel] = values[[other[best], one[best]], fuel]
            error[fuel] = error[:, fuel] = after[best]
