"""Weights from fuzzy pairwise comparisons, by Chang's extent analysis."""

from collections.abc import Sequence

import numpy as np

from freightloop.model.alliance.rows import Judgment
from freightloop.model.arrays import Floats
from freightloop.model.fuzzy import triangle

USUAL_CONSISTENCY = 0.1
_RANDOM_INDEX = 0.9  # Saaty's, for four things compared


def comparisons(judgments: Sequence[Judgment], parties: Sequence[str]) -> dict[str, Floats]:
    """Per judge, a matrix of triangles. A pair given one way only gets its reciprocal the other way."""
    matrices = {row.judge: np.ones((len(parties), len(parties), 3)) for row in judgments}
    cells = [
        (matrices[r.judge], parties.index(r.party), parties.index(r.over), triangle(r.importance)) for r in judgments
    ]
    for matrix, i, j, importance in cells:
        matrix[j, i] = 1 / np.array(importance[::-1])
    for matrix, i, j, importance in cells:
        matrix[i, j] = importance
    return matrices


def extent_weights(matrices: Sequence[Floats]) -> list[float]:
    """The judges are joined by the geometric mean. A party that is wholly below another gets 0."""
    sums = np.exp(np.mean(np.log(matrices), axis=0)).sum(axis=1)
    extents = sums / sums.sum(axis=0)[::-1]
    degrees = [min(_possibility(own, other) for other in extents) for own in extents]
    return [degree / sum(degrees) for degree in degrees]


def consistency_ratio(matrix: Floats) -> float:
    """Saaty's ratio, on the modes."""
    size = len(matrix)
    largest = float(np.linalg.eigvals(matrix[:, :, 1]).real.max())
    return max(0.0, (largest - size) / (size - 1) / _RANDOM_INDEX)


def _possibility(own: Floats, other: Floats) -> float:
    """The degree to which the first triangle is at least the second."""
    if own[1] >= other[1] - 1e-12:
        return 1.0
    overlap = float(own[2] - other[0])
    return 0.0 if overlap <= 0 else overlap / (overlap + float(other[1] - own[1]))
