"""Hours from a case's start as dates, and back. Hours are elapsed time, whatever the clocks do."""

import math
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from freightloop.model.settings import Settings


def zone_of(settings: Settings) -> tzinfo | None:
    """The zone of the dates that name none: `timezone`, or else the offset of `start`."""
    if settings.timezone:
        return ZoneInfo(settings.timezone)
    return settings.start.tzinfo if settings.start else None


def to_datetime(hours: float, settings: Settings) -> datetime | None:
    """The moment, to the second, that lies `hours` after the start.

    None in a case without dates, and beyond the year 9999.
    """
    if settings.start is None:
        return None
    zone = zone_of(settings)
    try:
        moment = _absolute(settings.start, zone) + timedelta(seconds=round(hours * 3600))
        return moment if zone is None else moment.astimezone(zone)
    except OverflowError:
        return None


def days_later(hours: float, days: int, settings: Settings) -> float:
    """The hours at the same time of day so many days later, whatever the clocks do meanwhile."""
    moment = to_datetime(hours, settings)
    if moment is None:
        return hours + 24 * days
    return to_hours(moment + timedelta(days=days), settings)


def to_hours(moment: datetime, settings: Settings) -> float:
    """The hours from the start to a moment, which may name a zone only if the case has one."""
    if settings.start is None:
        raise ValueError("the case has no start")
    zone = zone_of(settings)
    return (_absolute(moment, zone) - _absolute(settings.start, zone)) / timedelta(hours=1)


def _absolute(moment: datetime, zone: tzinfo | None) -> datetime:
    """The moment in UTC, if there is a zone. Python subtracts two times of one zone as the wall clock shows them."""
    if zone is None:
        return moment
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)


def in_words(hours: float, settings: Settings, date_format: str = "%a %d %b") -> str:
    """A moment for people: "Tue 03 Mar 08:00", or "day 2 08:00" in a case without dates. Seconds are dropped."""
    if not math.isfinite(hours):
        return f"hour {hours}"
    if date := to_datetime(hours, settings):
        return f"{date:{date_format} %H:%M}"
    minutes = round(hours * 3600) // 60
    day, minute_of_day = divmod(minutes, 24 * 60)
    hour, minute = divmod(minute_of_day, 60)
    return f"day {day + 1} {hour:02}:{minute:02}"


def in_case_time(time: float, settings: Settings) -> str:
    """A moment in a message: as on a clock where the case counts hours, and else as a number."""
    if settings._time_unit() == "hour":
        return in_words(time, settings)
    return f"{time:g}"
