"""Durations and times, from any way of writing them to hours."""

import math
import re
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

from freightloop.files.dates import read_date
from freightloop.files.numbers import AmbiguousError, NumberStyle, plain_characters
from freightloop.files.sheets import as_cell
from freightloop.model.clock import to_hours, zone_of
from freightloop.model.columns import LARGEST_NUMBER
from freightloop.model.settings import Settings

HOURS_IN = {
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1 / 3600),
}
SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)

_SECONDS_IN = {unit: round(hours * 3600) for unit, hours in HOURS_IN.items()}  # whole, so that sums are exact

_CLOCK = re.compile(
    r"(?P<minus>-)?(?:(?P<days>\d{1,6}) ?(?:d|days?),? )?(?P<hour>\d{1,9})[:h](?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?(?: ?(?P<half>[ap])\.?m\.?| ?h| uhr)?"
)
_AMOUNT = re.compile(r"([0-9][0-9.,]{0,20}) ?([a-z]+),? ?")
_ISO_DURATION = re.compile(r"p(\d+d)?(?:t((?:[\d.]+[hms]){1,3}))?")


def read_time(raw: Any, settings: Settings) -> float:
    """One time, in hours from the case's start.

    Args:
        raw: A number of hours, a text such as `2:30` or `2026-03-02 18:30`, or a date or time from Python.
        settings: The case's, for its start, its time zone and its notation.

    Raises:
        ValueError: With a message for the user.
    """
    reader = TimeReader(settings, NumberStyle(settings.input.decimal), settings.input.date_order)
    return _bounded(reader.read(_filled(raw)), raw)


def read_hours(raw: Any, settings: Settings) -> float:
    """One duration, in hours.

    Args:
        raw: A number of hours, a text such as `2:30` or `150 min`, or a timedelta.
        settings: The case's, for its decimal mark.

    Raises:
        ValueError: With a message for the user.
    """
    return _bounded(duration(_filled(raw), NumberStyle(settings.input.decimal)), raw)


def _filled(raw: Any) -> Any:
    cell = as_cell(raw)
    if cell is None:
        raise ValueError("a value is required")
    return cell


def _bounded(hours: float, raw: Any) -> float:
    if not math.isfinite(hours) or abs(hours) > LARGEST_NUMBER:
        raise ValueError(f"{raw!r} is not a finite number of hours")
    return hours


def clock_hours(raw: Any) -> float | None:
    """The hours in `h:mm` or in a spreadsheet's time cell; None for anything else."""
    if isinstance(raw, time):
        raw = timedelta(hours=raw.hour, minutes=raw.minute, seconds=raw.second, microseconds=raw.microsecond)
    if isinstance(raw, timedelta):
        return raw / timedelta(hours=1)
    if not isinstance(raw, str):
        return None
    match = _CLOCK.fullmatch(plain_characters(raw).lower())
    if match is None:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if match["half"] == "p":
            hour += 12
    hour += int(match["days"] or 0) * 24
    minute = int(match["minute"])
    second = float(match["second"] or 0)
    seconds = hour * 3600 + minute * 60 + second
    return (-seconds if match["minus"] else seconds) / 3600


def is_time_of_day(cell: Any) -> bool:
    """Whether a cell holds a clock time from 00:00 to before 24:00."""
    hours = clock_hours(cell)
    return hours is not None and 0 <= hours < 24


def duration(raw: Any, numbers: NumberStyle) -> float:
    """The hours in a cell that holds a duration.

    Args:
        raw: Such as `2.5`, `2:30`, `1d 12h` or `PT2H30M`, or a spreadsheet's time cell.
        numbers: What is known about the table's decimal mark.

    Raises:
        ValueError: With a message for the user.
    """
    if isinstance(raw, int | float):
        return raw
    hours = clock_hours(raw)
    if hours is not None:
        return hours
    if not isinstance(raw, str):
        raise ValueError(f"{raw} is a date, not a duration")
    text = plain_characters(raw).lower()
    if iso := _ISO_DURATION.fullmatch(text):
        text = "".join(iso.groups(""))
    amounts = _AMOUNT.findall(text)
    is_only_amounts = amounts and not _AMOUNT.sub("", text)
    if is_only_amounts and all(unit in _SECONDS_IN for _, unit in amounts):
        seconds = sum(numbers.read(amount) * _SECONDS_IN[unit] for amount, unit in amounts)
        return seconds / 3600
    return numbers.read(raw)


@dataclass(frozen=True)
class TimeReader:
    """Reads the times of one table."""

    settings: Settings
    numbers: NumberStyle = field(default_factory=NumberStyle)
    date_order: str | None = None
    lenient: bool = False  # for observations: take the first of an hour that comes twice

    def read(self, raw: Any) -> float:
        """The hours from the case's start to a date, or those of a duration. Raises ValueError."""
        moment = read_date(raw, self.date_order) if isinstance(raw, str) else raw
        if isinstance(moment, datetime):
            return self._since_start(moment)
        if isinstance(moment, date):
            return self._since_start(datetime.combine(moment, time()))
        try:
            hours = duration(raw, self.numbers)
        except AmbiguousError:
            raise
        except ValueError:
            raise ValueError(f"{raw!r} is not a time: give hours, h:mm, or a date such as 2026-03-02 18:30") from None
        if start := self.settings.start:
            _refuse_lookalikes(raw, hours, start)
        return hours

    def _since_start(self, moment: datetime) -> float:
        if self.settings.start is None:
            raise AmbiguousError(f"dates need the setting start, the date of hour 0, such as start = {moment.date()}")
        zone = zone_of(self.settings)
        if moment.tzinfo and zone is None:
            raise AmbiguousError(
                f'{moment} names a time zone and start does not, so set timezone, such as timezone = "Europe/Berlin"'
            )
        local = moment.replace(tzinfo=moment.tzinfo or zone)
        try:
            if not self.lenient and not moment.fold:
                _refuse_clock_change(local)
            return to_hours(local, self.settings)
        except OverflowError:
            raise ValueError(f"{moment} is outside the calendar") from None


def _refuse_clock_change(local: datetime) -> None:
    second = local.replace(fold=1)
    before = local.utcoffset()
    after = second.utcoffset()
    if before is None or after is None or before == after:
        return
    shown = f"{local:%Y-%m-%d %H:%M}"
    if before < after:
        raise ValueError(f"{shown} does not exist in {local.tzinfo}: the clocks skip it")
    remedy = f"write {local.isoformat()} or {second.isoformat()}"
    raise ValueError(f"{shown} comes twice in {local.tzinfo}; {remedy}")


def _refuse_lookalikes(raw: Any, hours: float, start: datetime) -> None:
    """In a case with dates, some hours are more likely a date or a time of day."""
    serial = (start.replace(tzinfo=None) - SPREADSHEET_DAY_ZERO).days
    is_serial_date = -366 <= hours - serial <= 3 * 366
    is_yyyymmdd = abs(hours // 10_000 - start.year) <= 1
    if start.year > 1980 and (is_serial_date or is_yyyymmdd):
        raise AmbiguousError(f"{raw} looks like a date stored as a number, not like hours; format the column as dates")
    starts_at_midnight = start.time() == time()
    if not starts_at_midnight and 0 <= hours < 24 and clock_hours(raw) is not None:
        raise AmbiguousError(
            f"'{raw}' may be a time of day, or hours after start ({start:%H:%M}); give its date, or start at midnight"
        )
