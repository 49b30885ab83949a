"""On which side of its point each label goes. Positions are pixels, as x + iy."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

_PIXELS_PER_LETTER, _LINE_PIXELS = 6.6, 13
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


def along(path: Sequence[complex]) -> list[complex]:
    """Points close together on a line, for labels to keep off."""
    return [point for a, b in pairwise(path) for point in np.linspace(a, b, 2 + int(abs(b - a) / 8))]


def label_sides(
    labels: Sequence[tuple[str, complex]], ink: Iterable[complex], left: float = -np.inf, right: float = np.inf
) -> list[str | None]:
    """Each in turn takes the side where it covers least ink; None where it would cover an earlier label."""
    drawn = np.array(list(ink), dtype=complex)
    taken: list[tuple[complex, float]] = []  # centres and half widths
    sides: list[str | None] = []
    for text, point in labels:
        half = _PIXELS_PER_LETTER * len(text) / 2 + 2
        free = []
        for side, way in _SIDES.items():
            centre = point + complex(way.real * (half + 8), way.imag * (_LINE_PIXELS + 2))
            clear = all(abs((centre - c).real) > half + h or abs((centre - c).imag) > _LINE_PIXELS for c, h in taken)
            if clear and left <= centre.real - half and centre.real + half <= right:
                covered = (abs((drawn - centre).real) < half + 2) & (abs((drawn - centre).imag) < 9)
                free.append((int(covered.sum()), side, centre))
        best = min(free, key=lambda option: option[0], default=None)
        sides.append(best and best[1])
        if best:
            taken.append((best[2], half))
    return sides
