"""Times that stand in two columns: a date or a day in one, and the time of day in the other."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from enum import Enum, auto
from itertools import permutations
from typing import Any

from freightloop.files.dates import read_date
from freightloop.files.headers import Vocabulary
from freightloop.files.names import key, words
from freightloop.files.numbers import number_in
from freightloop.files.sheets import Row, first_values
from freightloop.files.times import is_time_of_day
from freightloop.files.units import split_unit
from freightloop.files.weekdays import read_days
from freightloop.model.columns import Cell

_DAY_WORDS = {"date", "day", "days", "weekday", "datum", "tag", "dag", "jour", "offset"}
_CLOCK_WORDS = {"time", "clock", "hour", "zeit", "uhrzeit", "tijd", "heure"}
_OFFSET_WORDS = {"offset", "transit", "travel", "later", "plus"}  # beside a day word: days after the departure


class _Holds(Enum):
    """What the cells of a column hold."""

    CLOCKS = auto()
    DATES = auto()  # without a time of day
    DAYS = auto()  # of the week, or after the departure
    SMALL_NUMBERS = auto()  # up to 24, which may be hours of a day
    OTHER = auto()
    NOTHING = auto()


@dataclass(frozen=True)
class _TimeColumn:
    """A column of a sheet whose header names a time, or a part of one."""

    index: int
    header: str
    holds: _Holds
    is_known: bool  # whether its header alone would be read


@dataclass(frozen=True)
class DayAndClock:
    """Two columns of a sheet that together give the time `name`."""

    name: str
    day_index: int
    clock_index: int
    unit: str
    needs_day: bool


@dataclass
class SplitTimes:
    """The outcome of `find_split_times`."""

    pairs: list[DayAndClock] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    rejected: dict[int, str] = field(default_factory=dict)  # by index, why half a tentative time is not read


def find_split_times(titles: Sequence[Any], rows: Sequence[Row], vocabulary: Vocabulary) -> SplitTimes:
    """The pairs of columns that make one time, and a problem for each that cannot be joined.

    Args:
        titles: The header's cells. None is a column that must not be read.
        rows: The rows below it, whose first values show what each column holds.
        vocabulary: The headers that the table understands.
    """
    found = SplitTimes()
    given = vocabulary.columns_named([str(title) for title in titles if title is not None])
    for name, parts in _parts(titles, rows, vocabulary).items():
        if len(parts) < 2:
            continue
        if pair := _pair(parts):
            day, clock = pair
            unit = split_unit(clock.header)[1] or split_unit(day.header)[1]
            # In a weekly timetable, a later time without a day is the first after the departure.
            needs_day = day.holds is not _Holds.DAYS or name == "depart"
            if unit in _DAY_WORDS:
                unit = ""
            found.pairs.append(
                DayAndClock(name, day_index=day.index, clock_index=clock.index, unit=unit, needs_day=needs_day)
            )
        elif vocabulary.stands_for.get(name) in given:
            continue  # another column gives this time
        elif halves := _unjoinable(parts):
            read, other = halves
            message = (
                f"the columns {read.header!r} and {other.header!r} look like one time, but cannot be joined; "
                "write the day as a date, a weekday or +1, and the time like 18:30, or name one in input.ignore"
            )
            if vocabulary.named[name].tentative:
                found.rejected |= {half.index: message for half in halves}
            else:
                found.problems.append(message)
    return found


def may_be_half_a_time(title: str, vocabulary: Vocabulary) -> bool:
    """Whether a header such as `Release date` could be joined with another column."""
    tokens = words(re.sub(r"[(\[].*", "", title))
    stem = [word for word in tokens if word not in _DAY_WORDS | _CLOCK_WORDS | _OFFSET_WORDS]
    if len(stem) == len(tokens):
        return False
    return not stem or vocabulary.find(" ".join(stem)) is not None


def joined(day: Any, clock: Any, needs_day: bool) -> Any:
    """The two halves of a time as one cell.

    Args:
        day: A date, a weekday or a number of days after the departure; None if that cell is empty.
        clock: A time of day; None if that cell is empty.
        needs_day: Whether a time of day means nothing alone. It then gets a text that cannot be read.
    """
    if clock is None:
        return day
    if day is None and not needs_day:
        return clock
    if isinstance(day, datetime) and day.time() == time():
        day = day.date()
    later = _days_later(day)
    if later is not None:
        return f"{clock}+{later}"
    return f"{day or '(no date)'} {clock}"


def _parts(titles: Sequence[Any], rows: Sequence[Row], vocabulary: Vocabulary) -> dict[str, list[_TimeColumn]]:
    """Per column of times, the headers that name it or a part of it."""
    parts: dict[str, list[_TimeColumn]] = defaultdict(list)
    before = None  # the column of times to the left
    for index, title in enumerate(titles):
        if title is None:
            before = None
            continue
        header = str(title)
        known = vocabulary.find(header)
        tokens = words(header if known else re.sub(r"[(\[].*", "", header))
        stem = [word for word in tokens if word not in _DAY_WORDS | _CLOCK_WORDS]
        names_an_offset = "+" in header or not _OFFSET_WORDS.isdisjoint(tokens)
        counts_days = names_an_offset and not _DAY_WORDS.isdisjoint(tokens)
        matched = known or vocabulary.find(" ".join(stem))
        name = matched.column.name if matched and matched.column.cell is Cell.TIME else None
        if matched and matched.tentative and not matched.column.tentative:
            name = None  # a guess must not be joined with a sure column
        elif not matched and counts_days and vocabulary.is_weekly and _OFFSET_WORDS.issuperset(stem):
            name = "arrive"
        elif not matched and tokens and _CLOCK_WORDS.issuperset(tokens):  # a bare `Time`
            name = before
        if name:
            holds = _holds(first_values(rows, index), counts_days)
            parts[name].append(_TimeColumn(index, header, holds, is_known=known is not None))
        before = name
    return parts


def _pair(parts: list[_TimeColumn]) -> tuple[_TimeColumn, _TimeColumn] | None:
    """By what the cells hold or, for `Release date` and `Release time`, by their names."""
    days = [part for part in parts if part.holds in (_Holds.DATES, _Holds.DAYS)]
    clocks = [part for part in parts if part.holds is _Holds.CLOCKS]
    if len(days) == len(clocks) == 1:
        return days[0], clocks[0]
    known = [part for part in parts if part.is_known]
    by_ending = {key(part.header)[-4:]: part for part in known}
    if len(known) == 2 and by_ending.keys() == {"date", "time"}:
        return by_ending["date"], by_ending["time"]
    return None


def _unjoinable(parts: list[_TimeColumn]) -> tuple[_TimeColumn, _TimeColumn] | None:
    """A column that would be read as half a time, and the one that seems to hold the other half."""
    for read, other in permutations(parts, 2):
        if not read.is_known or other.holds is _Holds.NOTHING:
            continue
        # Hours from the start may stand beside the same times as dates.
        names_a_clock = not _CLOCK_WORDS.isdisjoint(words(read.header))
        is_hour_of_day = other.holds is _Holds.DAYS or not other.is_known or names_a_clock
        lacks_day = read.holds is _Holds.CLOCKS or (read.holds is _Holds.SMALL_NUMBERS and is_hour_of_day)
        if lacks_day and _DAY_WORDS.intersection(words(other.header)):
            return read, other
        if read.holds is _Holds.DATES and _CLOCK_WORDS.intersection(words(other.header)):
            return read, other
    return None


def _holds(cells: list[Any], counts_days: bool) -> _Holds:
    if not cells:
        return _Holds.NOTHING
    if all(map(is_time_of_day, cells)):
        return _Holds.CLOCKS
    if all(map(_is_bare_date, cells)):
        return _Holds.DATES
    if all(_days_later(cell) is not None for cell in cells):
        # A bare 3 may be Wednesday, the third day, or three days later.
        if counts_days or any(str(cell).startswith("+") for cell in cells):
            return _Holds.DAYS
    elif all(map(_is_weekday, cells)):
        return _Holds.DAYS
    if all(number is not None and number <= 24 for number in map(number_in, cells)):
        return _Holds.SMALL_NUMBERS
    return _Holds.OTHER


def _is_bare_date(cell: Any) -> bool:
    if isinstance(cell, str) and ":" not in cell:
        try:
            return read_date(cell, "dmy") is not None
        except ValueError:  # a date all the same, with its month first
            return True
    if isinstance(cell, datetime):
        return cell.time() == time()
    return isinstance(cell, date)


def _days_later(cell: Any) -> int | None:
    match = re.fullmatch(r"\+? ?(\d\d?)(?:\.0)?", str(cell))
    return int(match[1]) if match else None


def _is_weekday(cell: Any) -> bool:
    if not isinstance(cell, str) or re.search(r"\d", cell):
        return False
    try:
        return bool(read_days(cell))
    except ValueError:
        return False
