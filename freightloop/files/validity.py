"""The dates on which a row of a timetable runs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from freightloop.files.dates import date_order_shown, read_date
from freightloop.files.parsed import ParsedTable
from freightloop.model.clock import to_datetime
from freightloop.model.columns import Cell, Column
from freightloop.model.errors import some
from freightloop.model.settings import Settings

VALIDITY = (
    Column(Cell.TEXT, "The first date on which it runs.", "valid_from", None, tentative=True),
    Column(Cell.TEXT, "The last date on which it runs.", "valid_until", None, tentative=True),
    Column(
        Cell.TEXT,
        "Dates on which it does not run: 2026-04-03, 2026-04-06 to 2026-04-10.",
        "except",
        None,
        tentative=True,
    ),
)

_BETWEEN_DATES = re.compile(r"[;|\n]|,(?! ?\d{4}(?![-/.\d]))")  # but not the comma of Mar 2, 2026
_RANGE = re.compile(r" (?:-|to|until|bis) |\.\.+|\u2013")
_SERVICES_NAMED = 3


@dataclass(frozen=True)
class Validity:
    """The dates from `first` to `last`, without the breaks. All ends are included."""

    first: date = date.min
    last: date = date.max
    breaks: tuple[tuple[date, date], ...] = ()

    def covers(self, day: date) -> bool:
        """Whether the row runs on this date."""
        if not self.first <= day <= self.last:
            return False
        return not any(begin <= day <= end for begin, end in self.breaks)

    def overlaps(self, other: "Validity") -> bool:
        """Whether the two periods share a date, breaks aside."""
        return self.first <= other.last and other.first <= self.last


def take_validities(
    columns: dict[str, list[Any]], date_order: str | None, settings: Settings, parsed: ParsedTable
) -> dict[int, Validity]:
    """Read the columns `valid_from`, `valid_until` and `except`.

    Args:
        columns: The raw cells by column name. Those three are taken out of it.
        date_order: `dmy` or `mdy`, if it is known; else these cells may show it.
        settings: The case's, which must have a start.
        parsed: Takes the problems.

    Returns:
        Each validity that is given, by the position of its record.
    """
    cells = {column.name: columns.pop(column.name) for column in VALIDITY if column.name in columns}
    texts = {cell for own in cells.values() for cell in own if isinstance(cell, str)}
    dates = (word for text in texts for word in re.split(r"[\s,;|]+", text))
    order = date_order or date_order_shown(dates)
    validities = {}
    for record, row in enumerate(zip(*cells.values(), strict=True)):
        validity = Validity()
        for name, cell in zip(cells, row, strict=True):
            if cell is None:
                continue
            try:
                validities[record] = validity = _narrowed(validity, name, cell, order, settings)
            except ValueError as error:
                parsed.complain(str(error), parsed.row_number(record), name)
    return validities


def cancel_invalid(validities: dict[int, Validity], settings: Settings, parsed: ParsedTable) -> None:
    """Mark each single departure as cancelled that is on a date on which its row does not run.

    Args:
        validities: By the position of its record, each validity that is given.
        settings: The case's, for its start.
        parsed: The table, whose records are changed in place.
    """
    cancelled = []
    for record, validity in validities.items():
        _, values = parsed.records[record]
        depart = values.get("depart")
        moment = to_datetime(depart, settings) if isinstance(depart, float) else None
        if moment and not validity.covers(moment.date()):
            values["status"] = "cancelled"
            cancelled.append(repr(values.get("id")))
    if cancelled:
        listed = some(cancelled, _SERVICES_NAMED)
        parsed.warn(f"these leave on a date on which they are not valid, and count as cancelled: {listed}")


def _narrowed(validity: Validity, name: str, cell: Any, order: str | None, settings: Settings) -> Validity:
    if settings.start is None:
        raise ValueError("dates need the setting start, the date of hour 0")
    if name == "except":
        return Validity(validity.first, validity.last, tuple(_breaks(cell, order)))
    first = _date(cell, order) if name == "valid_from" else validity.first
    last = _date(cell, order) if name == "valid_until" else validity.last
    if last < first:
        raise ValueError(f"valid_until ({last}) is before valid_from ({first})")
    return Validity(first, last)


def _breaks(cell: Any, order: str | None) -> Iterator[tuple[date, date]]:
    if not isinstance(cell, str):
        day = _date(cell, order)
        yield day, day
        return
    for part in filter(None, map(str.strip, _BETWEEN_DATES.split(cell))):
        ends = [end.strip() for end in _RANGE.split(part, maxsplit=1)]
        words = part.split()
        if len(ends) == 1 and all(read_date(word, order) for word in words):
            for word in words:  # single dates, with only spaces between them
                day = _date(word, order)
                yield day, day
            continue
        begin = _date(ends[0], order)
        end = _date(ends[-1], order)
        if end < begin:
            raise ValueError(f"{part!r} ends before it begins")
        yield begin, end


def _date(cell: Any, order: str | None) -> date:
    moment = read_date(cell, order) if isinstance(cell, str) else cell
    if not isinstance(moment, date):
        raise ValueError(f"{str(cell)!r} is not a date such as 2026-03-02")
    return date(moment.year, moment.month, moment.day)
