"""Distances as a square matrix: a row for each origin, and a column for each destination."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from freightloop.files.limits import HEADER_WITHIN, refusal, too_many_rows
from freightloop.files.names import words
from freightloop.files.numbers import number_in
from freightloop.files.sheets import CELLS, Row, Sheet, cell_at, first_filled
from freightloop.files.times import HOURS_IN
from freightloop.files.units import has_fixed_unit, is_numeric, is_unit
from freightloop.model.columns import Table

_ENDS = ("origin", "destination")
_TIME_WORDS = {"time", "times", "duration", *HOURS_IN} - {"m", "d", "s"}
_NO_DISTANCE = (None, "-")


def unfolded(sheet: Sheet, table: Table) -> Sheet | None:
    """The sheet with a row for each pair, if it holds a matrix. Raises InputError if the table cannot be one."""
    required = [column for column in table.columns if column.required]
    values = [column for column in required if column.name not in _ENDS]
    if len(required) - len(values) != len(_ENDS):
        return None
    listed = ", ".join(column.name for column in required)
    for position, (number, titles) in enumerate(sheet.rows[:HEADER_WITHIN]):
        below = sheet.rows[position + 1 :]
        left = _label_index(titles, below) if below else None
        if left is None:
            continue
        if len(values) != 1 or not is_numeric(values[0]):
            raise refusal(f"is a square matrix, but this table needs a row for each link, with {listed}", sheet.source)
        corner = str(cell_at(titles, left) or "")
        if _TIME_WORDS.intersection(words(corner)):
            raise refusal(f"is a matrix of {corner!r}, not of distances; give a row for each pair", sheet.source)
        if len(below) * (len(below) - 1) > 2 * table.most_rows:
            raise too_many_rows(table.most_rows, sheet.source)
        (measure,) = values
        title = measure.name
        if is_unit(corner) and has_fixed_unit(measure):
            title += f" ({corner})"
        header = (number, (*_ENDS, title))
        pairs = _pairs(titles, below, left, sheet.source)
        return replace(sheet, rows=[*sheet.rows[:position], header, *pairs])
    if _is_unlabelled(sheet.rows) or _is_unlabelled(sheet.rows[1:]):
        message = "looks like a square matrix; name its places in the first row and in the first column"
        raise refusal(f"{message}, or give a row for each pair, with {listed}", sheet.source)
    return None


def _label_index(titles: Sequence[Any], below: Sequence[Row]) -> int | None:
    """The column that names the rows, if most of its names also stand in `titles`."""
    left = first_filled(below[0][CELLS])
    right = titles[left + 1 :]
    across = {_label(cell).casefold() for cell in right if cell is not None}
    if len(across) < 2 or len(below) > 2 * len(across):
        return None
    down = {_label(cell_at(cells, left)).casefold() for _, cells in below}
    # The first row of a symmetric matrix without names equals its first column, too, but its diagonal is a step off.
    has_zero_corner = number_in(cell_at(titles, left)) == 0
    if has_zero_corner and all(number_in(cell) is not None for cell in across):
        return None
    most_names = max(len(down), len(across))
    return left if len(down & across) > most_names / 2 else None


def _pairs(titles: Sequence[Any], below: Sequence[Row], left: int, source: str) -> Iterator[Row]:
    origins = [_label(cell_at(cells, left)) for _, cells in below]
    # A header may be in capitals, while ids differ by letter case.
    spellings = {name.casefold(): name for name in origins}
    destinations = []
    for title in titles:
        name = None if title is None else _label(title)
        if name is not None and name not in origins:
            name = spellings.get(name.casefold(), name)
        destinations.append(name)
    for number, cells in below:
        origin = None if cell_at(cells, left) is None else _label(cells[left])
        for index in range(left + 1, len(cells)):
            destination = cell_at(destinations, index)
            if cells[index] in _NO_DISTANCE or origin == destination:
                continue
            if destination is None:
                raise refusal(f"row {number} has a value in column {index + 1}, which names no place", source)
            yield number, (origin, destination, cells[index])


def _label(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _is_unlabelled(rows: Sequence[Row]) -> bool:
    """Whether rows are as many as they are long, with zeros on the diagonal."""
    for index, (_, cells) in enumerate(rows):
        if len(cells) != len(rows) or number_in(cells[index]) != 0:
            return False
    return len(rows) > 1
