"""Finding the table on a sheet: below its titles, above its totals, and within its header."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from freightloop.files.headers import Header, MatchedColumn, Vocabulary
from freightloop.files.limits import HEADER_WITHIN, MOST_COLUMNS
from freightloop.files.names import key
from freightloop.files.numbers import number_in, readings
from freightloop.files.sheets import CELLS, Row, Sheet, cell_at, first_filled, first_values
from freightloop.files.split_times import joined
from freightloop.files.units import is_unit
from freightloop.model.columns import Cell

_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "gesamtergebnis", "totaal"}


def header_position(rows: Sequence[Row], vocabulary: Vocabulary | None) -> int:
    """The first row with the most known headers or, where none is known, with the most words."""
    top = [cells for _, cells in rows[:HEADER_WITHIN]]
    scores = [vocabulary.count(cells) for cells in top] if vocabulary else []
    if not any(scores):
        scores = [sum(isinstance(cell, str) and cell[0].isalpha() for cell in cells) for cells in top]
    return scores.index(max(scores))


def cells_of(matched: MatchedColumn, rows: Sequence[Row]) -> list[Any]:
    """A column's cell in each row, joined with its time of day or its unit where that stands in another column."""
    index = matched.index
    if matched.clock_index is not None:
        return [
            joined(cell_at(cells, index), cell_at(cells, matched.clock_index), matched.needs_day) for _, cells in rows
        ]
    if matched.unit_index is not None:
        return [_with_unit(cell_at(cells, index), cell_at(cells, matched.unit_index)) for _, cells in rows]
    return [cells[index] if index < len(cells) else None for _, cells in rows]


def _with_unit(cell: Any, unit: Any) -> Any:
    if unit is None or number_in(cell) is None:
        return cell
    # Six decimals, because three could be taken for thousands.
    return f"{cell} {unit}" if isinstance(cell, str) else f"{cell:.6f} {unit}"


def is_total(rows: Sequence[Row], header: Header) -> bool:
    """Whether the last row has only the word total for text, and lacks required cells or adds up a column."""
    cells = rows[-1][CELLS]
    if key(cells[first_filled(cells)]) not in _TOTALS:
        return False
    texts = [cell_at(cells, matched.index) for matched in header.matched.values() if matched.column.cell is Cell.TEXT]
    if sum(text is not None for text in texts) > 1:
        return False
    for matched in header.matched.values():
        last = cell_at(cells, matched.index)
        if last is None and matched.column.required:
            return True
        if last is not None and matched.column.cell is not Cell.TEXT and len(rows) > 2:
            above = sum(_number_or_zero(cell_at(other, matched.index)) for _, other in rows[:-1])
            if above and abs(above - _number_or_zero(last)) <= 1e-6 * abs(above):
                return True
    return False


def is_units(cells: Sequence[Any], header: Header) -> bool:
    """Whether a row has no digit at all, and a unit under a column of numbers, or words under several."""
    if any(cell is not None and (not isinstance(cell, str) or re.search(r"\d", cell)) for cell in cells):
        return False
    numeric = (p for p in header.matched.values() if p.column.cell not in (Cell.TEXT, Cell.FLAG))
    below = [cell for matched in numeric if (cell := cell_at(cells, matched.index)) is not None]
    return len(below) > 1 or any(map(is_unit, below))


def overflowing(rows: Sequence[Row], header: Sequence[Any], sheet: Sheet) -> Iterator[tuple[int, str]]:
    """Rows of a text file with more cells than the header, whose values may have slid sideways."""
    if not sheet.delimiter:
        return
    width = len(header)
    all_alike = len({len(cells) for _, cells in rows}) == 1
    for number, cells in rows:
        if len(cells) <= width:
            continue
        if any(cells[width:]) or (not all_alike and _splits_a_number(cells, sheet)):
            message = f"has {len(cells)} cells, but the header has {width}; put quotes around a value that holds"
            yield number, f"{message} {sheet.delimiter!r}, or remove the extra cells"


def unnamed(rows: Sequence[Row], header: Sequence[Any]) -> Iterator[int]:
    """The indices of columns with values and no header, other than row numbers to the left of the table."""
    first = first_filled(header)
    for index in range(min(len(header), MOST_COLUMNS)):
        values = first_values(rows, index) if header[index] is None else []
        are_row_numbers = index < first and all(str(value).removesuffix(".0").isdecimal() for value in values)
        if values and not are_row_numbers:
            yield index


def _splits_a_number(cells: Sequence[Any], sheet: Sheet) -> bool:
    """Whether two cells could be the halves of 12,5 or 1,250."""
    text = ",".join(cell or "" for cell in cells)
    return sheet.delimiter == "," and re.search(r",\d+,\d[\d.]*,", text) is not None


def _number_or_zero(cell: Any) -> float:
    if isinstance(cell, str):
        return next(iter(readings(cell).values()), 0)
    return cell if isinstance(cell, int | float) else 0
