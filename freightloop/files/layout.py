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
_TOTAL_TOLERANCE = 1e-6  # relative


def header_position(rows: Sequence[Row], vocabulary: Vocabulary | None) -> int:
    """The position of the first row with the most known headers or, where none is known, with the most words.

    Args:
        rows: The rows of a sheet, at least one.
        vocabulary: The headers that the table understands; None if it is not known which table this is.
    """
    top = [cells for _, cells in rows[:HEADER_WITHIN]]
    scores = [vocabulary.count(cells) for cells in top] if vocabulary else []
    if not any(scores):
        scores = [sum(map(_is_word, cells)) for cells in top]
    return scores.index(max(scores))


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and cell[0].isalpha()


def cells_of(matched: MatchedColumn, rows: Sequence[Row]) -> list[Any]:
    """A column's cell in each row, joined with its time of day or its unit where that stands in another column."""
    index = matched.index
    clock_index = matched.clock_index
    unit_index = matched.unit_index
    if clock_index is not None:
        return [joined(cell_at(cells, index), cell_at(cells, clock_index), matched.needs_day) for _, cells in rows]
    if unit_index is not None:
        return [_with_unit(cell_at(cells, index), cell_at(cells, unit_index)) for _, cells in rows]
    return [cells[index] if index < len(cells) else None for _, cells in rows]


def _with_unit(cell: Any, unit: Any) -> Any:
    if unit is None or number_in(cell) is None:
        return cell
    if isinstance(cell, str):
        return f"{cell} {unit}"
    return f"{cell:.6f} {unit}"  # six decimals, because three could be taken for thousands


def is_total(rows: Sequence[Row], header: Header) -> bool:
    """Whether the last row has only the word total for text, and lacks required cells or adds up a column."""
    cells = rows[-1][CELLS]
    if key(cells[first_filled(cells)]) not in _TOTALS:
        return False
    text_columns = [matched for matched in header.matched.values() if matched.column.cell is Cell.TEXT]
    if sum(cell_at(cells, matched.index) is not None for matched in text_columns) > 1:
        return False
    for matched in header.matched.values():
        last = cell_at(cells, matched.index)
        if last is None and matched.column.required:
            return True
        if last is not None and matched.column.cell is not Cell.TEXT and _adds_up(rows, matched.index):
            return True
    return False


def _adds_up(rows: Sequence[Row], index: int) -> bool:
    """Whether the last cell of a column is the sum of two or more above it."""
    if len(rows) <= 2:
        return False
    *above, last = [_number_or_zero(cell_at(cells, index)) for _, cells in rows]
    total = sum(above)
    return total != 0 and abs(total - last) <= _TOTAL_TOLERANCE * abs(total)


def is_units(cells: Sequence[Any], header: Header) -> bool:
    """Whether a row has no digit at all, and a unit under a column of numbers, or words under several."""
    filled = [cell for cell in cells if cell is not None]
    if any(not isinstance(cell, str) or re.search(r"\d", cell) for cell in filled):
        return False
    below = []
    for matched in header.matched.values():
        cell = cell_at(cells, matched.index)
        if cell is not None and matched.column.cell not in (Cell.TEXT, Cell.FLAG):
            below.append(cell)
    return len(below) > 1 or any(map(is_unit, below))


def overflowing(rows: Sequence[Row], header: Sequence[Any], sheet: Sheet) -> Iterator[tuple[int, str]]:
    """The number and a message for each row of a text file whose extra cells may have pushed its values sideways."""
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
        are_row_numbers = index < first and all(map(_is_row_number, values))
        if values and not are_row_numbers:
            yield index


def _is_row_number(cell: Any) -> bool:
    return str(cell).removesuffix(".0").isdecimal()


def _splits_a_number(cells: Sequence[Any], sheet: Sheet) -> bool:
    """Whether two cells could be the halves of 12,5 or 1,250."""
    text = ",".join(cell or "" for cell in cells)
    return sheet.delimiter == "," and re.search(r",\d+,\d[\d.]*,", text) is not None


def _number_or_zero(cell: Any) -> float:
    if isinstance(cell, str):
        return next(iter(readings(cell).values()), 0)
    return cell if isinstance(cell, int | float) else 0
