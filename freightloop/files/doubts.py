"""Columns whose every cell can be read, but which as a whole may mean something else."""

from collections.abc import Sequence
from typing import Any

from freightloop.files.headers import Header, MatchedColumn
from freightloop.files.names import key, words
from freightloop.files.numbers import number_in
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import Row, first_values
from freightloop.files.times import is_time_of_day
from freightloop.model.columns import Cell
from freightloop.model.settings import Settings

# 2020 and 2040, as a spreadsheet counts days.
_FIRST_SERIAL_DATE = 43_831
_LAST_SERIAL_DATE = 51_136
_MINUTE_HEADERS = ("minutes", "minute", "mins", "min")


def check_column(
    matched: MatchedColumn, cells: Sequence[Any], header: Header, settings: Settings, parsed: ParsedTable
) -> None:
    """Report shares that may be percentages, times of day without their dates, and dates stored as numbers."""
    name = matched.column.name
    if matched.column.cell not in (Cell.SHARE, Cell.TIME) or not (filled := set(cells) - {None}):
        return
    if matched.column.cell is Cell.SHARE:
        # A cell that Excel shows as 20% holds 0.2.
        if matched.scale != 1 and 0 < max(number_in(cell) or 0 for cell in filled) <= 1:
            message = f"under {matched.header!r}, 0.2 may be 20% or 0.2%"
            parsed.complain(f"{message}; take the % out of the header, or put it in the cells", None, name)
    elif all(map(is_time_of_day, filled)):
        if dates := [text for text in header.unread.values() if {"date", "datum", "day"} & {*words(text)}]:
            message = f"holds times of day, and the column {dates[0]!r} is not read; put date and time in one cell"
            parsed.complain(message, None, name)
    elif settings.start is None and settings._times_per_hour() == 1 and all(map(_is_serial_date, filled)):
        parsed.warn(f"{name} is read as hours, but looks like dates stored as numbers; if so, format them as dates")


def _is_serial_date(cell: Any) -> bool:
    return _FIRST_SERIAL_DATE <= (number_in(cell) or 0) <= _LAST_SERIAL_DATE


def check_split_duration(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    """Refuse whole hours whose minutes stand in the next column."""
    for name, matched in header.matched.items():
        beside = header.unread.get(matched.index + 1, "")
        if matched.column.cell not in (Cell.HOURS, Cell.TIME) or key(beside) not in _MINUTE_HEADERS:
            continue
        most_minutes = max((number_in(cell) or 0 for cell in first_values(rows, matched.index + 1)), default=0)
        if 0 < most_minutes < 60 and all(float(hours).is_integer() for _, hours in parsed.values(name)):
            message = f"its minutes seem to stand in the column {beside!r}; write both in one cell, like 2:30"
            parsed.complain(f"{message}, or name that column in input.ignore", None, name)
