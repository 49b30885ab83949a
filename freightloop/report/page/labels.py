"""On which side of its point each label goes. Positions are pixels, as x + iy."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_PIXELS_PER_LETTER = 6.6
_LINE_PIXELS = 13
_PADDING_PX = 2
_GAP_PX = 8  # between a point and a label beside it
_HALF_HEIGHT_PX = 9  # of what a label covers
_SAMPLE_PX = 8  # between the points that stand for a line
_POINT_WEIGHT = 5  # a label should rather cover a line than a point
_SIDES = {
    "top center": 1j,
    "bottom center": -1j,
    "middle right": 1 + 0j,
    "middle left": -1 + 0j,
    "top right": 1 + 1j,
    "bottom left": -1 - 1j,
    "top left": -1 + 1j,
    "bottom right": 1 - 1j,
}


class _Position(NamedTuple):
    """Where a label could go."""

    side: str
    centre: complex
    half_width: float

    def overlaps(self, other: "_Position") -> bool:
        """Whether the two labels would touch."""
        offset = self.centre - other.centre
        is_beside = abs(offset.real) > self.half_width + other.half_width
        is_on_another_line = abs(offset.imag) > _LINE_PIXELS
        return not (is_beside or is_on_another_line)

    def covered(self, points: NDArray[np.complex128]) -> int:
        """How many of the points the label would hide."""
        offsets = points - self.centre
        within_width = abs(offsets.real) < self.half_width + _PADDING_PX
        within_height = abs(offsets.imag) < _HALF_HEIGHT_PX
        return int((within_width & within_height).sum())


def obstacles(points: Iterable[complex], lines: Iterable[Sequence[complex]]) -> list[complex]:
    """What labels should keep off: the points, each counted several times, and samples along the lines."""
    found = list(points) * _POINT_WEIGHT
    for line in lines:
        for start, end in pairwise(line):
            samples = 2 + int(abs(end - start) / _SAMPLE_PX)
            found.extend(np.linspace(start, end, samples))
    return found


def label_sides(
    labels: Sequence[tuple[str, complex]], avoid: Iterable[complex], left: float = -np.inf, right: float = np.inf
) -> list[str | None]:
    """Greedy label placement: each label in turn takes the free side where it hides least.

    Args:
        labels: Each text with its point, the most important first.
        avoid: The points that labels should not hide.
        left: No label may begin further left.
        right: No label may end further right.

    Returns:
        Plotly's name for the side of each label; None where no side is free.
    """
    drawn = np.array(list(avoid), dtype=complex)
    taken: list[_Position] = []
    sides: list[str | None] = []
    for text, point in labels:
        half_width = _PIXELS_PER_LETTER * len(text) / 2 + _PADDING_PX
        free = []
        for side, direction in _SIDES.items():
            across = direction.real * (half_width + _GAP_PX)
            up = direction.imag * (_LINE_PIXELS + _PADDING_PX)
            centre = point + complex(across, up)
            position = _Position(side, centre, half_width)
            fits = left <= centre.real - half_width and centre.real + half_width <= right
            if fits and not any(map(position.overlaps, taken)):
                free.append(position)
        best = min(free, key=lambda position: position.covered(drawn), default=None)
        sides.append(best.side if best else None)
        if best:
            taken.append(best)
    return sides
