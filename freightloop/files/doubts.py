"""Columns whose every cell can be read, but which as a whole may mean something else."""

from collections.abc import Sequence
from typing import Any

from freightloop.files.headers import Header, Placed
from freightloop.files.names import words
from freightloop.files.numbers import readings
from freightloop.files.parsed import ParsedTable
from freightloop.files.times import clock_hours
from freightloop.model.columns import Cell
from freightloop.model.settings import Settings

_SERIAL_DATES = (43_831, 51_136)  # 2020 to 2040, as a spreadsheet counts days


def check_column(placed: Placed, cells: Sequence[Any], header: Header, settings: Settings, parsed: ParsedTable) -> None:
    name = placed.column.name
    if placed.column.cell not in (Cell.SHARE, Cell.TIME) or not (filled := set(cells) - {None}):
        return
    if placed.column.cell is Cell.SHARE:
        # A cell that Excel shows as 20% holds 0.2.
        if placed.scale != 1 and 0 < max(_number(cell) or 0 for cell in filled) <= 1:
            message = (
                f"under {placed.header!r}, 0.2 may be 20% or 0.2%; take the % out of the header, or put it in the cells"
            )
            parsed.complain(message, None, name)
    elif all(map(_is_time_of_day, filled)):
        if dates := [text for text in header.unread.values() if {"date", "datum", "day"} & {*words(text)}]:
            message = f"holds times of day, and the column {dates[0]!r} is not read; put date and time in one cell"
            parsed.complain(message, None, name)
    elif settings.start is None and all(
        _SERIAL_DATES[0] <= (_number(cell) or 0) <= _SERIAL_DATES[1] for cell in filled
    ):
        parsed.warn(f"{name} is read as hours, but looks like dates stored as numbers; if so, format them as dates")


def _number(cell: Any) -> float | None:
    if isinstance(cell, str):
        return min(readings(cell).values(), default=None)
    return cell if isinstance(cell, int | float) else None


def _is_time_of_day(cell: Any) -> bool:
    hours = clock_hours(cell)
    return hours is not None and 0 <= hours < 24
