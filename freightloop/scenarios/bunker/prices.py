"""Fuel prices: small scenario sets that match moments and correlations, and independent draws."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.scenarios.distributions import triangular_quantiles
from freightloop.scenarios.draws import generator, stream_key, uniforms

TriangleCorners = tuple[float, float, float]  # a triangular distribution: lowest, likeliest and highest

_KURTOSIS = 2.4  # of every triangular distribution
_NEWTON_STEPS = 8
_LEAST_FOR_HIGHER_MOMENTS = 10  # scenarios; fewer cannot have such tails
_QUADRATURE_NODES = 40
_FIXED_POINT_STEPS = 5
_SWAPS = 300  # per fuel
_SWAPS_TRIED = 1000  # for each swap that is made
_CORRELATION_TOLERANCE = 1e-5


class Moments(NamedTuple):
    """Three moments of a distribution."""

    mean: float
    deviation: float
    skewness: float


def moments(triangle: TriangleCorners) -> Moments:
    """The mean, standard deviation and skewness of a triangular distribution."""
    mean = sum(triangle) / 3
    corners = np.array(triangle) - mean
    deviation = float(np.sqrt((corners**2).sum() / 12))
    if _is_point(triangle):
        return Moments(mean, deviation, skewness=0.0)
    third_moment = corners.prod() / 10
    return Moments(mean, deviation, skewness=float(third_moment / deviation**3))


def _is_point(triangle: TriangleCorners) -> bool:
    low, _, high = triangle
    return not low < high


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
    triangles = [fuel.increment for fuel in fuels]
    mean, deviation, _ = np.array([moments(triangle) for triangle in triangles]).T
    low, _, high = np.array(triangles).T
    increments = np.clip(mean + deviation * values, low, high)
    spot = np.array([fuel.spot for fuel in fuels])
    return np.asarray(spot + increments)


def fresh_prices(case: BunkerCase, purpose: str, runs: range) -> Floats:
    """Independent draws of the prices, by run and fuel.

    Args:
        purpose: The name of the random streams. Another name gives independent draws.
        runs: Their numbers, from 0. A run is the same whichever others are drawn with it.
    """
    shares = ndtr(_normal_scores(case, np.array(runs), purpose))
    by_fuel = []
    for fuel, share in zip(case.settings.fuel.values(), shares.T, strict=True):
        by_fuel.append(fuel.spot + triangular_quantiles(fuel.increment, share))
    return np.column_stack(by_fuel)


def _standard_values(triangle: TriangleCorners, count: int) -> Floats:
    """Sorted values of mean 0 and variance 1: even quantiles, with a cubic transform for the higher moments."""
    if count == 1 or _is_point(triangle):
        return np.zeros(count)
    values = _standardized(triangular_quantiles(triangle, (np.arange(count) + 0.5) / count))
    if count >= _LEAST_FOR_HIGHER_MOMENTS:
        wanted = np.array([0, 1, moments(triangle).skewness, _KURTOSIS])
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
    independent = ndtri(uniforms(keys, runs)).T
    unit_root = root / np.linalg.norm(root, axis=0)  # so that each variance is 1
    return np.asarray(independent @ unit_root)


def _normal_correlation(one: TriangleCorners, other: TriangleCorners, wanted: float) -> float:
    """The correlation of two normals at which their triangular transforms have the wanted one."""
    if _is_point(one) or _is_point(other):
        return wanted
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    first, second = np.meshgrid(nodes, nodes)
    normal = wanted
    for _ in range(_FIXED_POINT_STEPS):  # the two correlations are so near each other that this converges at once
        correlated = normal * first + np.sqrt(1 - normal**2) * second
        x = triangular_quantiles(one, ndtr(first)).ravel()
        y = triangular_quantiles(other, ndtr(correlated)).ravel()
        covariance = np.cov(x, y, aweights=np.outer(weights, weights).ravel())
        x_variance, y_variance = covariance.diagonal()
        reached = covariance[0, 1] / np.sqrt(x_variance * y_variance)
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
        change = apart * apart[:, [fuel]] * matters[fuel] / count
        after = error[fuel] - change
        best = (after**2).sum(axis=1).argmin()
        remaining = after[best]
        if remaining @ remaining < error[fuel] @ error[fuel]:
            pair = [one[best], other[best]]
            values[pair, fuel] = values[pair[::-1], fuel]
            error[fuel] = error[:, fuel] = remaining
