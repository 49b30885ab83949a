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


@dataclass(frozen=True)
class WeeklyRow:
    """The days and times of one weekly row."""

    record: int  # its position among the table's records
    days: frozenset[int]
    times: dict[str, float]  # as clocks show them, in hours from the midnight that begins each of `days`


def take_timetable(columns: dict[str, list[Any]], parsed: ParsedTable) -> list[WeeklyRow]:
    """The weekly rows. Their days and times are taken out of `columns`, which keeps what reads as usual."""
    days = _take_days(columns, parsed)
    timetable = []
    for record, (listed, depart) in enumerate(zip(days, columns.get("depart", ()), strict=False)):
        if depart is None or not _is_weekly(listed, depart):
            continue
        number, values = parsed.records[record]
        cells = {name: columns[name][record] for name in TIMES if name in columns and columns[name][record] is not None}
        for name in cells:
            columns[name][record] = None
            values[name] = FAULTY  # until the row is expanded
        name = "depart" if listed is None else DAYS.name
        try:
            row = WeeklyRow(record, _days_of(listed, depart), {})
            for name, cell in cells.items():
                row.times[name] = _cutoff(cell, row) if name == "cutoff" else _time(cell, row, name)
            timetable.append(row)
        except ValueError as error:
            parsed.complain(str(error), number, name)
    return timetable


def date_cutoffs(columns: dict[str, list[Any]], date_order: str | None) -> None:
    """Beside a departure with a date, a cut-off such as `16:00` is the last such time of day before it."""
    for record, (cutoff, depart) in enumerate(zip(columns.get("cutoff", ()), columns.get("depart", ()), strict=False)):
        if not is_time_of_day(cutoff):
            continue
        try:
            moment = read_date(depart, date_order) if isinstance(depart, str) else depart
        except ValueError:  # which is reported when the departure is read
            continue
        if isinstance(moment, datetime):
            same_day = datetime.combine(moment, time(), moment.tzinfo) + timedelta(hours=clock_hours(cutoff) or 0)
            columns["cutoff"][record] = same_day - timedelta(days=int(same_day > moment))


def _take_days(columns: dict[str, list[Any]], parsed: ParsedTable) -> list[Any]:
    days = columns.pop(DAYS.name, [None] * len(parsed.records))
    days = [day if day is None else str(day).removesuffix(".0") for day in days]
    if any(days) and all(day is None or (day.isdecimal() and len(day) == 1) for day in days):
        message = "single numbers may be days of the week or days of travel; write Mon, Tue, or rename the column"
        parsed.complain(message, None, DAYS.name)
        days = [None] * len(days)
    for column in DAY_COLUMNS:
        for record, mark in enumerate(columns.pop(column.name, ())):
            word = "-" if mark is None else str(mark).casefold().removesuffix(".0")
            if word in _DAY_ON:
                days[record] = f"{days[record] or ''} {column.name}".strip()
            elif word not in _DAY_OFF:
                parsed.complain(f"{mark!r} is neither x nor empty", parsed.row_number(record), column.name)
    return days


def _is_weekly(listed: str | None, depart: Any) -> bool:
    if listed is None:
        return isinstance(depart, str) and depart[0].isalpha() and bool(_DAYS_AND_CLOCK.fullmatch(depart))
    # A single day beside a full date only tells the reader which day that is.
    try:
        dated = hasattr(depart, "year") or (isinstance(depart, str) and read_date(depart, None) is not None)
    except ValueError:
        dated = True
    return not (dated and listed.isalpha() and _is_one_day(listed))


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
    """`18:30`, `06:00+1` or `Tue 06:00`. Without a day, a later time is the first after the departure."""
    named = _DAYS_AND_CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    later = _DAYS_LATER.fullmatch(cell) if isinstance(cell, str) and not named else None
    hours = clock_hours(_clock_part(cell, named, later))
    if hours is None or not 0 <= hours <= 100 * 24:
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
        if {(day + shift) % 7 for day in row.days} == days and hours + 24 * shift >= depart:
            return hours + 24 * shift
    raise ValueError(f"the days of {cell!r} do not follow from those of the departure; write it like 06:00+1")


def _cutoff(cell: Any, row: WeeklyRow) -> float:
    """`16:00`, `22:00-1` or `Sun 22:00`. Without a day, it is the last such time before the departure."""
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
        if {(day + shift) % 7 for day in row.days} == days and hours + 24 * shift <= depart:
            return hours + 24 * shift
    raise ValueError(f"the days of {cell!r} do not follow from those of the departure; write it like 22:00-1")
