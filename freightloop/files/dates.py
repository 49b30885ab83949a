"""Dates and times of day as people write them. Day and month are never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from freightloop.files.numbers import AmbiguousError, plain_characters

# English, German, Dutch and French. Three letters or more of a name will do, if they fit one month.
_MONTHS = (
    "january januar jänner januari janvier",
    "february februar februari février",
    "march märz mrz maart mrt mars",
    "april avril",
    "may mai mei",
    "june juni juin",
    "july juli juillet",
    "august augustus août",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember décembre",
)
# Only abbreviations that mean one offset the world over.
_OFFSETS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|(?:mo|di|mi|do|fr|sa|so)\.?,? +)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<name>[^\W\d_]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)? ?(?P<zone>[-+a-z]\S*)?)?"
)
_YEAR_FIRST = r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
_YEAR_LAST = rf"(?P<first>\d\d?)[-/.] ?(?P<next>\d\d?)[-/.] ?{_YEAR}"
_DAY_THEN_NAME = rf"{_DAY}[-/ ]?{_NAME}[-/, ] ?{_YEAR}"
_NAME_THEN_DAY = rf"{_NAME} {_DAY},? {_YEAR}"
_FORMS = {
    form: re.compile(_WEEKDAY + form + _TIME, re.IGNORECASE)
    for form in (_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_NAME, _NAME_THEN_DAY)
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?(?:Z|[-+]\d\d:\d\d)?)?|\d{8}T\d{4,6}(?:Z|[-+]\d{4})?")


def date_order_shown(texts: Iterable[str]) -> str | None:
    """The order of day and month that the texts show: `dmy` or `mdy`. None if they fit both, or disagree."""
    orders = set()
    for text in texts:
        if match := _FORMS[_YEAR_LAST].fullmatch(plain_characters(text)):
            first = int(match["first"])
            second = int(match["next"])
            if (first > 12) != (second > 12):
                orders.add("dmy" if first > 12 else "mdy")
    return orders.pop() if len(orders) == 1 else None


def read_date(text: str, order: str | None) -> datetime | None:
    """The moment that a text names; None if it does not have the form of a date.

    Args:
        text: A date, with or without a time of day and a zone.
        order: `dmy` or `mdy`, if it is known.

    Raises:
        ValueError: There is no such date, or (`AmbiguousError`) its day and month could be swapped.
    """
    if _ISO.fullmatch(text):
        with suppress(ValueError):  # 24:00 and impossible dates are dealt with below
            return datetime.fromisoformat(text)
    plain = " ".join(plain_characters(text).split())
    for form in _FORMS.values():
        match = form.fullmatch(plain)
        if match:
            break
    else:
        return None
    parts = match.groupdict()
    try:
        day = _day(parts, order, text)
        midnight = datetime.combine(day, time(), _zone(parts["zone"]))
        return midnight + _time_of_day(parts)
    except AmbiguousError:
        raise
    except (ValueError, OverflowError) as error:
        under = f" in the order {order}" if order and "first" in parts else ""
        raise ValueError(f"{text!r} is not a date{under}: {error}") from None


def _day(parts: dict[str, str], order: str | None, text: str) -> date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000
    if "first" not in parts:
        month = _month(parts["name"]) if "name" in parts else int(parts["month"])
        return date(year, month, int(parts["day"]))
    first = int(parts["first"])
    second = int(parts["next"])
    are_both_months = 1 <= first <= 12 and 1 <= second <= 12
    if order is None and first != second and are_both_months:
        as_dmy = date(year, second, first)
        as_mdy = date(year, first, second)
        raise AmbiguousError(
            f"{text!r} may be {as_dmy:%d %B} or {as_mdy:%d %B}, "
            'so set input.date_order to "dmy" (day first) or "mdy" (month first)'
        )
    day_first = order == "dmy" if order else first > 12
    return date(year, second, first) if day_first else date(year, first, second)


def _month(name: str) -> int:
    word_start = " " + name.lower()
    fitting = [number for number, names in enumerate(_MONTHS, start=1) if word_start in " " + names]
    if len(fitting) != 1:
        raise ValueError(f"{name!r} names no month")
    return fitting[0]


def _time_of_day(parts: dict[str, str]) -> timedelta:
    hour = int(parts["hour"] or 0)
    minute = int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with am or pm the hour must be in 1..12")
        hour %= 12
        if parts["half"].lower() == "p":
            hour += 12
    is_past_midnight = (hour, minute, second) > (24, 0, 0)
    if minute > 59 or second >= 60 or is_past_midnight:
        raise ValueError("there is no such time of day")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _zone(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    if name.lower() in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[name.lower()]))
    if offset := re.fullmatch(r"(?:utc|gmt)?([-+])(\d\d?)(?::?([0-5]\d))?", name, re.IGNORECASE):
        sign, hours, minutes = offset.groups()
        if len(name) == 2:  # in a timetable, +1 is the next day
            raise ValueError(f"write an offset as {sign}0{hours}:00")
        shift = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(shift if sign == "+" else -shift)
    if "/" in name:
        with suppress(LookupError, ValueError, OSError):
            return ZoneInfo(name)
    raise ValueError(f"{name!r} is not a known time zone; write an offset such as +01:00")
