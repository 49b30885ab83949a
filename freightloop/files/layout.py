"""Finding the table on a sheet: below its titles, above its totals, and within its header."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, time
from typing import Any

from freightloop.files.headers import Header, Placed, Vocabulary
from freightloop.files.limits import HEADER_WITHIN
from freightloop.files.names import key
from freightloop.files.numbers import readings
from freightloop.files.sheets import Row, Sheet
from freightloop.model.columns import Cell

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "gesamtergebnis", "totaal"}


def header_position(rows: Sequence[Row], vocabulary: Vocabulary | None) -> int:
    """The first row with the most known headers or, where none is known, with the most words."""
    top = [cells for _, cells in rows[:HEADER_WITHIN]]
    scores = [vocabulary.count(cells) for cells in top] if vocabulary else []
    if not any(scores):
        scores = [sum(isinstance(cell, str) and cell[0].isalpha() for cell in cells) for cells in top]
    return scores.index(max(scores))


def cells_of(placed: Placed, rows: Sequence[Row]) -> list[Any]:
    place = placed.place
    if placed.clock_place is None:
        return [cells[place] if place < len(cells) else None for _, cells in rows]
    return [_joined(_at(cells, place), _at(cells, placed.clock_place)) for _, cells in rows]


def _joined(day: Any, clock: Any) -> Any:
    if clock is None:
        return day
    if isinstance(day, datetime) and day.time() == time():
        day = day.date()
    return f"{day or '(no date)'} {clock}"


def is_total(rows: Sequence[Row], header: Header) -> bool:
    """Whether the last row has only the word total for text, and lacks required cells or adds up a column."""
    cells = rows[-1][1]
    if key(next(cell for cell in cells if cell is not None)) not in _TOTALS:
        return False
    if sum(p.column.cell is Cell.TEXT and _at(cells, p.place) is not None for p in header.placed.values()) > 1:
        return False
    for placed in header.placed.values():
        last = _at(cells, placed.place)
        if last is None and placed.column.required:
            return True
        if last is not None and placed.column.cell is not Cell.TEXT and len(rows) > 2:
            above = sum(_roughly(_at(other, placed.place)) for _, other in rows[:-1])
            if above and abs(above - _roughly(last)) <= 1e-6 * abs(above):
                return True
    return False


def is_units(cells: Sequence[Any], header: Header) -> bool:
    """Whether a row has no digit at all, and words or dashes under several columns of numbers."""
    if any(cell is not None and (not isinstance(cell, str) or re.search(r"\d", cell)) for cell in cells):
        return False
    numeric = (p for p in header.placed.values() if p.column.cell not in (Cell.TEXT, Cell.FLAG))
    return sum(_at(cells, placed.place) is not None for placed in numeric) > 1


def overflowing(rows: Sequence[Row], header: Sequence[Any], sheet: Sheet) -> Iterator[tuple[int, str]]:
    """Rows of a text file with more cells than the header, whose values may have slid sideways."""
    width = len(header)
    all_alike = len({len(cells) for _, cells in rows}) == 1
    for number, cells in rows if sheet.delimiter else ():
        if len(cells) > width and (any(cells[width:]) or (not all_alike and _splits_a_number(cells, sheet))):
            message = f"has {len(cells)} cells, but the header has {width}; put quotes around a value that holds"
            yield number, f"{message} {sheet.delimiter!r}, or remove the extra cells"


def unnamed(rows: Sequence[Row], header: Sequence[Any]) -> Iterator[int]:
    """The places of columns with values and no header, other than an index to the left of the table."""
    first = next(place for place, cell in enumerate(header) if cell is not None)
    for place in range(first, min(len(header), 1000, max((len(cells) for _, cells in rows), default=0))):
        if header[place] is None and any(_at(cells, place) is not None for _, cells in rows):
            yield place


def _splits_a_number(cells: Sequence[Any], sheet: Sheet) -> bool:
    """Whether two cells could be the halves of 12,5 or 1,250."""
    text = ",".join(cell or "" for cell in cells)
    return sheet.delimiter == "," and re.search(r",\d+,\d[\d.]*,", text) is not None


def _at(cells: Sequence[Any], place: int) -> Any:
    return cells[place] if place < len(cells) else None


def _roughly(cell: Any) -> float:
    if isinstance(cell, str):
        return next(iter(readings(cell).values()), 0)
    return cell if isinstance(cell, int | float) else 0
