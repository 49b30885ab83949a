"""The rows of a timetable that stand for a departure every week."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from freightloop.files.dates import read_date
from freightloop.files.parsed import FAULTY, ParsedTable
from freightloop.files.times import clock_hours, is_time_of_day
from freightloop.files.weekdays import DAY_COLUMNS, DAYS, read_days

TIMES = ("depart", "depart_latest", "arrive", "cutoff")
_DAYS_AND_CLOCK = re.compile(r"(?P<days>[^\W\d_][^\d]*?)[ ,]+(?P<clock>\d\d?[:h]\d\d.*)")
_DAYS_LATER = re.compile(r"(?P<clock>.*?) ?\(?\+ ?(?P<days>\d\d?) ?(?:d|days?)?\)?")
_DAYS_EARLIER = re.compile(r"(?P<clock>.*?) ?\(?- ?(?P<days>\d\d?) ?(?:d|days?)?\)?")
_DAY_OFF = ("-", ".", "0", "no", "n", "false")
_DAY_ON = ("x", "1", "yes", "y", "true", "\N{CHECK MARK}", "\N{BULLET}")
_LATEST_HOUR = 100 * 24  # of a time such as 52:30, from the midnight before the departure


@dataclass(frozen=True)
class WeeklyRow:
    """The days and times of one weekly row."""

    record: int  # its position among the table's records
    days: frozenset[int]
    times: dict[str, float]  # as clocks show them, in hours from the midnight that begins each of `days`


def take_timetable(columns: dict[str, list[Any]], parsed: ParsedTable) -> list[WeeklyRow]:
    """Read the days and times of the weekly rows.

    Args:
        columns: The raw cells by column name. What is read here is taken out, and the rest reads as usual.
        parsed: Takes the problems. The times of a weekly record are `FAULTY` until `expand` dates them.
    """
    days = _take_days(columns, parsed)
    departures = columns.get("depart", ())
    times = {name: columns[name] for name in TIMES if name in columns}
    timetable = []
    for record, (listed, depart) in enumerate(zip(days, departures, strict=False)):
        if depart is None or not _is_weekly(listed, depart):
            continue
        number, values = parsed.records[record]
        cells = {name: own[record] for name, own in times.items() if own[record] is not None}
        for name in cells:
            columns[name][record] = None
            values[name] = FAULTY  # until the row is expanded
        name = "depart" if listed is None else DAYS.name
        try:
            row = WeeklyRow(record, _days_of(listed, depart), {})
            for name, cell in cells.items():
                if name == "cutoff":
                    row.times[name] = _cutoff(cell, row)
                else:
                    row.times[name] = _time(cell, row, name)
            timetable.append(row)
        except ValueError as error:
            parsed.complain(str(error), number, name)
    return timetable


def date_cutoffs(columns: dict[str, list[Any]], date_order: str | None) -> None:
    """Give a date to each cut-off such as `16:00` beside a dated departure: it is the last such time before that.

    Args:
        columns: The raw cells by column name. The cut-offs are changed in place.
        date_order: `dmy` or `mdy`, if it is known.
    """
    cutoffs = columns.get("cutoff", [])
    departures = columns.get("depart", [])
    for record, (cutoff, depart) in enumerate(zip(cutoffs, departures, strict=False)):
        if not is_time_of_day(cutoff):
            continue
        try:
            moment = read_date(depart, date_order) if isinstance(depart, str) else depart
        except ValueError:  # which is reported when the departure is read
            continue
        if isinstance(moment, datetime):
            midnight = datetime.combine(moment, time(), moment.tzinfo)
            dated = midnight + timedelta(hours=clock_hours(cutoff) or 0)
            if dated > moment:
                dated -= timedelta(days=1)
            cutoffs[record] = dated


def _take_days(columns: dict[str, list[Any]], parsed: ParsedTable) -> list[Any]:
    """Each row's days as text, from the column `days` or from a column for each day; None where it has none."""
    cells = columns.pop(DAYS.name, [None] * len(parsed.records))
    days = [None if cell is None else str(cell).removesuffix(".0") for cell in cells]
    given = (day for day in days if day is not None)
    are_single_digits = all(day.isdecimal() and len(day) == 1 for day in given)
    if any(days) and are_single_digits:
        message = "single numbers may be days of the week or days of travel; write Mon, Tue, or rename the column"
        parsed.complain(message, None, DAYS.name)
        days = [None] * len(days)
    for column in DAY_COLUMNS:
        for record, mark in enumerate(columns.pop(column.name, ())):
            word = "-" if mark is None else str(mark).casefold().removesuffix(".0")
            if word in _DAY_ON:
                earlier = days[record] or ""
                days[record] = f"{earlier} {column.name}".strip()
            elif word not in _DAY_OFF:
                parsed.complain(f"{mark!r} is neither x nor empty", parsed.row_number(record), column.name)
    return days


def _is_weekly(listed: str | None, depart: Any) -> bool:
    if listed is None:
        begins_with_a_word = isinstance(depart, str) and depart[0].isalpha()
        return begins_with_a_word and bool(_DAYS_AND_CLOCK.fullmatch(depart))
    # A single day beside a full date only tells the reader which day that is.
    return not (_is_dated(depart) and listed.isalpha() and _is_one_day(listed))


def _is_dated(cell: Any) -> bool:
    if not isinstance(cell, str):
        return hasattr(cell, "year")
    try:
        return read_date(cell, None) is not None
    except ValueError:  # a date all the same, though a faulty or an ambiguous one
        return True


def _is_one_day(text: str) -> bool:
    try:
        return len(read_days(text)) == 1
    except ValueError:
        return False


def _days_of(listed: str | None, depart: Any) -> frozenset[int]:
    inline = _DAYS_AND_CLOCK.fullmatch(depart) if isinstance(depart, str) else None
    found = {read_days(text) for text in (listed, inline and inline["days"]) if text}
    if len(found) > 1:
        raise ValueError(f"{listed!r} are not the days of {depart!r}; give them once")
    return found.pop()


def _clock_part(cell: Any, named: re.Match[str] | None, shifted: re.Match[str] | None) -> Any:
    """The time of day in a cell that may also name its weekdays, or a shift in days."""
    if named:
        return named["clock"]
    return shifted["clock"] if shifted else cell


def _time(cell: Any, row: WeeklyRow, name: str) -> float:
    """The hours of `18:30`, `06:00+1` or `Tue 06:00`. Without a day, a later time is the first after the departure."""
    named = _DAYS_AND_CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    later = _DAYS_LATER.fullmatch(cell) if isinstance(cell, str) and not named else None
    hours = clock_hours(_clock_part(cell, named, later))
    if hours is None or not 0 <= hours <= _LATEST_HOUR:
        raise ValueError(f"on weekly days, give a time of day such as 18:30, or 06:00+1 for the next day, not '{cell}'")
    if later:
        return hours + 24 * int(later["days"])
    if name == "depart":
        return hours
    depart = row.times["depart"]
    if not named:
        return depart + (hours - depart) % 24 if hours < 24 else hours
    days = read_days(named["days"])
    for shift in range(8):
        shifted_days = {(day + shift) % 7 for day in row.days}
        shifted_hours = hours + 24 * shift
        if shifted_days == days and shifted_hours >= depart:
            return shifted_hours
    raise ValueError(f"the days of {cell!r} do not follow from those of the departure; write it like 06:00+1")


def _cutoff(cell: Any, row: WeeklyRow) -> float:
    """The hours of `16:00`, `22:00-1` or `Sun 22:00`. Without a day, it is the last such time before the departure."""
    named = _DAYS_AND_CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    earlier = _DAYS_EARLIER.fullmatch(cell) if isinstance(cell, str) and not named else None
    hours = clock_hours(_clock_part(cell, named, earlier))
    if hours is None or not 0 <= hours <= 24:
        raise ValueError(f"on weekly days, give a time of day such as 16:00, or 22:00-1 a day before, not '{cell}'")
    depart = row.times["depart"]
    if earlier:
        hours += 24 * (depart // 24 - int(earlier["days"]))
        if hours > depart:
            raise ValueError("the cut-off is after the departure")
        return hours
    if not named:
        return depart - (depart - hours) % 24
    days = read_days(named["days"])
    for shift in range(int(depart // 24), -8, -1):
        shifted_days = {(day + shift) % 7 for day in row.days}
        shifted_hours = hours + 24 * shift
        if shifted_days == days and shifted_hours <= depart:
            return shifted_hours
    raise ValueError(f"the days of {cell!r} do not follow from those of the departure; write it like 22:00-1")
