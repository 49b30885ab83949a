"""The fuzzy analytic hierarchy process (AHP): weights from pairwise comparisons, by Chang's extent analysis."""

from collections.abc import Sequence

import numpy as np

from freightloop.model.alliance.rows import Judgment
from freightloop.model.arrays import Floats
from freightloop.model.fuzzy import triangle

USUAL_CONSISTENCY = 0.1
_RANDOM_INDEX = 0.9  # Saaty's, for four things compared
_LOW, _MODE, _HIGH = range(3)  # the last axis of an array of triangles


def comparisons(judgments: Sequence[Judgment], parties: Sequence[str]) -> dict[str, Floats]:
    """Per judge, a matrix of triangles, by [party, other party, low/mode/high] in the order of `parties`.

    A pair that is given one way only gets its reciprocal the other way.
    """
    index = {party: number for number, party in enumerate(parties)}
    shape = (len(parties), len(parties), 3)
    matrices = {row.judge: np.ones(shape) for row in judgments}
    for row in judgments:  # the reciprocals first, so that a row of its own overwrites one
        matrix = matrices[row.judge]
        reciprocal = 1 / np.array(triangle(row.importance)[::-1])
        matrix[index[row.over], index[row.party]] = reciprocal
    for row in judgments:
        matrix = matrices[row.judge]
        matrix[index[row.party], index[row.over]] = triangle(row.importance)
    return matrices


def extent_weights(matrices: Sequence[Floats]) -> list[float]:
    """Weights that add up to 1, from all judges' matrices. A party whose extent is wholly below another's gets 0."""
    geometric_mean = np.exp(np.mean(np.log(matrices), axis=0))
    row_sums = geometric_mean.sum(axis=1)
    extents = row_sums / row_sums.sum(axis=0)[::-1]  # fuzzy division: low by high, and high by low
    degrees = [min(_possibility(extent, other) for other in extents) for extent in extents]
    return [degree / sum(degrees) for degree in degrees]


def consistency_ratio(matrix: Floats) -> float:
    """Saaty's ratio on the modes: (largest eigenvalue - n) / (n - 1), over the random index."""
    size = len(matrix)
    eigenvalues = np.linalg.eigvals(matrix[:, :, _MODE])
    largest = float(eigenvalues.real.max())
    return max(0.0, (largest - size) / (size - 1) / _RANDOM_INDEX)


def _possibility(one: Floats, other: Floats) -> float:
    """The degree of possibility that the first triangle is at least the second."""
    if one[_MODE] >= other[_MODE] - 1e-12:
        return 1.0
    overlap = float(one[_HIGH] - other[_LOW])
    if overlap <= 0:
        return 0.0
    return overlap / (overlap + float(other[_MODE] - one[_MODE]))
