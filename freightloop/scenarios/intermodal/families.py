"""Fitting five families of distribution to a sample, and choosing one by cross-validation.

All are fitted and scored by the quantile (pinball) loss, so an outlier moves a fit no more than its rank does. At
level q, the loss of an error e = observed - fitted is e (q - 1) if e < 0, and else e q.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.observed import CrossValidation
from freightloop.model.intermodal.uncertainty import Distribution
from freightloop.scenarios import distributions
from freightloop.scenarios.draws import generator
from freightloop.scenarios.intermodal.travel import law_of

FOLDS = 5
_WHOLE = np.linspace(0.01, 0.99, 50)
_TAIL = np.linspace(0.9025, 0.9975, 20)
_LEVELS = np.concatenate([_WHOLE, _TAIL])
# The bands of an empirical distribution narrow towards the upper end, where connections break.
_BANDS = np.concatenate(
    [
        np.linspace(0, 0.7, 71),  # steps of 0.01
        np.linspace(0.705, 0.98, 56),  # of 0.005
        np.linspace(0.981, 1, 20),  # of 0.001
    ]
)
_SHAPES = {"lognormal": np.geomspace(0.05, 2.5, 60), "gamma": np.geomspace(0.1, 400, 60)}
# The levels at which the three bands of a three-point distribution may meet.
_BAND_BORDERS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99)
_MOST_COMPARED = 20_000  # observations; more would not change the choice


def quantiles(row: Distribution, levels: Floats) -> Floats:
    """The quantiles of a row of the distributions table, with its shift and scale."""
    return row.shift + (row.scale or 1) * distributions.quantiles(law_of(row), levels)


def tail_probabilities(row: Distribution, values: Sequence[float]) -> tuple[float, ...]:
    """P(X > value) under a row of the distributions table, for each value."""
    standard = (np.array(values, dtype=float) - row.shift) / (row.scale or 1)
    return tuple(distributions.tail_probabilities(law_of(row), standard).tolist())


def empirical(sample: Floats, weights: Floats | None = None) -> Distribution:
    """The sample itself or, if it has many values, the mean of each narrow band of them.

    Args:
        weights: Of each observation; by default all count the same.
    """
    values, index = np.unique(sample, return_inverse=True)
    probabilities = np.bincount(index, weights).astype(float)
    probabilities /= probabilities.sum()
    if values.size > _BANDS.size:
        band = np.searchsorted(_BANDS, np.cumsum(probabilities) - probabilities / 2)
        sums = np.bincount(band, values * probabilities)
        band_probabilities = np.bincount(band, probabilities)
        used = band_probabilities > 0
        probabilities = band_probabilities[used]
        values = sums[used] / probabilities
    return _listed("empirical", values, probabilities)


def three_point(sample: Floats) -> Distribution:
    """The three bands, each at its median, that lie closest to the sample's quantiles."""
    if np.unique(sample).size <= 3:
        return replace(empirical(sample), distribution="three_point")
    cuts = np.array(list(combinations(_BAND_BORDERS, 2)))
    borders = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(0, 1))
    middles = (borders[:, 1:] + borders[:, :-1]) / 2
    points = np.quantile(sample, middles)
    band_of_level = (cuts[:, :, None] < _LEVELS).sum(axis=1)
    fitted = np.take_along_axis(points, band_of_level, axis=1)
    best = _closest(fitted, sample)
    return _listed("three_point", points[best], np.diff(borders[best]))


def _listed(name: str, values: Floats, probabilities: Floats) -> Distribution:
    # A cell that begins with a minus sign would be a formula to a spreadsheet.
    shift = min(0.0, float(np.floor(values.min())))
    return Distribution(
        distribution=name,
        shift=shift,
        values=" ".join(f"{round(value - shift, 4):.10g}" for value in values),
        probabilities=" ".join(f"{probability:.5g}" for probability in probabilities),
    )


@cache
def _standard_quantiles(name: str) -> tuple[list[float | None], Floats]:
    """The shapes that are tried for a family, and a row of quantiles for each, before shift and scale."""
    shapes: list[float | None] = [None]
    if name in _SHAPES:
        shapes = [float(f"{shape:.3g}") for shape in _SHAPES[name]]
    rows = (Distribution(distribution=name, shape=shape) for shape in shapes)
    return shapes, np.array([quantiles(row, _LEVELS) for row in rows])


def _shifted(name: str) -> Callable[[Floats], Distribution]:
    """For each shape, shift and scale come from weighted least squares on the quantile-quantile plot."""

    def fit(sample: Floats) -> Distribution:
        shapes, standard = _standard_quantiles(name)
        observed = np.quantile(sample, _LEVELS)
        spread = np.ptp(np.quantile(sample, [0.1, 0.9])) or 1.0
        distance = np.abs(observed - np.median(sample))
        weights = (1 + 2 * distance / spread) ** -3  # far quantiles are noisy
        weights /= weights.sum()
        centred = standard - (standard @ weights)[:, None]
        covariance = centred @ (weights * observed)
        variance = centred**2 @ weights
        scale = np.maximum(covariance / variance, 1e-9)
        shift = observed @ weights - scale * (standard @ weights)
        fitted = shift[:, None] + scale[:, None] * standard
        best = _closest(fitted, sample)
        rounded_shift = round(float(shift[best]), 4)
        rounded_scale = float(f"{scale[best]:.6g}")
        return Distribution(distribution=name, shift=rounded_shift, scale=rounded_scale, shape=shapes[best])

    return fit


FAMILIES: dict[str, Callable[[Floats], Distribution]] = {
    "three_point": three_point,
    **{name: _shifted(name) for name in ("shifted_exponential", "lognormal", "gamma")},
    "empirical": empirical,
}


def uniform(sample: Floats) -> Distribution:
    """The uniform distribution closest to the sample. It is fitted only when asked for."""
    return _shifted("uniform")(sample)


def _closest(candidates: Floats, sample: Floats) -> int:
    """The row of quantiles with the least quantile loss on the sample."""
    ordered = np.sort(sample)
    below = np.searchsorted(ordered, candidates)
    sum_below = np.concatenate([[0], np.cumsum(ordered)])[below]
    shortfall = (candidates * below - sum_below) / ordered.size
    loss = shortfall - _LEVELS * candidates  # less a term that is the same for all candidates
    return int(loss.sum(axis=1).argmin())


def compare(sample: Floats, thresholds: Sequence[float]) -> tuple[tuple[CrossValidation, ...], Distribution]:
    """Cross-validate the families, and choose one.

    The least loss wins, with the upper tenth counting twice. The empirical distribution has many parameters, so it
    must win by more than a standard error (the one-standard-error rule).

    Args:
        sample: The observed values.
        thresholds: The values whose tail probabilities are reported.

    Returns:
        The result for each of `FAMILIES`, and the chosen distribution, fitted to the whole sample.
    """
    shuffled = generator(0, "folds").permutation(np.sort(sample))[:_MOST_COMPARED]
    fold = np.arange(shuffled.size) % FOLDS
    trials = []
    losses = []  # by family and observation
    for fit in FAMILIES.values():
        loss = np.empty((shuffled.size, _LEVELS.size))
        tails = []
        for held_out in range(FOLDS):
            row = fit(shuffled[fold != held_out])
            error = shuffled[fold == held_out, None] - quantiles(row, _LEVELS)
            loss[fold == held_out] = error * (_LEVELS - (error < 0))
            tails.append(tail_probabilities(row, thresholds))
        trial = CrossValidation(
            row=fit(sample),
            loss=float(loss[:, : _WHOLE.size].mean()),
            tail_loss=float(loss[:, _WHOLE.size :].mean()),
            tail_probabilities=tuple(np.mean(tails, axis=0).tolist()),
        )
        trials.append(trial)
        losses.append(loss.mean(axis=1))

    *parametric_losses, empirical_loss = losses
    best = int(np.argmin([loss.mean() for loss in parametric_losses]))
    gain = parametric_losses[best] - empirical_loss
    standard_error = gain.std() / np.sqrt(gain.size)
    empirical_wins = gain.mean() > standard_error + 1e-12
    chosen = trials[-1] if empirical_wins else trials[best]
    return tuple(trials), chosen.row
