"""Times in a case that counts in a unit of its own, such as minutes.

A plain number is in that unit already. A time of day, a date or a number with a unit was read as hours.
"""

from collections.abc import Sequence
from typing import Any

from freightloop.files.headers import MatchedColumn
from freightloop.files.names import words
from freightloop.files.numbers import plain_characters, readings
from freightloop.files.parsed import FAULTY, ParsedTable
from freightloop.files.times import HOURS_IN
from freightloop.model.columns import Cell
from freightloop.model.settings import Settings

_DECIMALS = 9  # so that 8:20 is exactly 500 minutes


def convert_times(matched: MatchedColumn, cells: Sequence[Any], settings: Settings, parsed: ParsedTable) -> None:
    """Convert the values of a column that was just read from hours to the case's unit of time.

    Args:
        matched: The column.
        cells: Its raw cell in each row, which shows whether that was read as hours.
        settings: The case's, for its unit of time.
        parsed: The table, whose records are changed in place.
    """
    if matched.column.cell not in (Cell.HOURS, Cell.TIME) or settings._time_unit() == "hour":
        return
    name = matched.column.name
    has_unit = not HOURS_IN.keys().isdisjoint(words(matched.unit))
    filled = set(cells) - {None}
    in_hours = {cell for cell in filled if has_unit or not _is_plain_number(cell)}
    records = [
        (number, values)
        for (number, values), cell in zip(parsed.records, cells, strict=True)
        if cell in in_hours and values[name] is not FAULTY
    ]
    if not records:
        return
    first_row, _ = records[0]
    per_hour = settings._times_per_hour()
    if per_hour is None:
        parsed.complain("cannot be converted to the case's unit; set units.time to s, min, h or d", first_row, name)
    elif per_hour == 1:
        message = "is read in hours, so speeds and plain numbers of time must be in hours too"
        parsed.warn(f"{message}; set units.time to h, or to the unit that they are in", first_row, name)
    else:
        for _, values in records:
            values[name] = round(values[name] * per_hour, _DECIMALS)


def _is_plain_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(readings(plain_characters(cell)))
    return isinstance(cell, int | float)
