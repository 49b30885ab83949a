"""The hours at which a terminal serves trucks: from a planner's words to the arrays that `rules.gate_opens` reads."""

import math
import re
from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache

import numpy as np

from freightloop.model.clock import to_datetime
from freightloop.model.intermodal.rules import MOMENT, WEEK, Gates, gate_opens
from freightloop.model.settings import Settings

Period = tuple[float, float]  # open from and until, in hours from Monday 00:00

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun"}
_ALWAYS = ("24/7", "24h", "24 h", "always", "open")
_HOURS = (
    r"(?P<open_hour>\d{1,2})(?:[:.h]?(?P<open_minute>\d\d))?\s*h?\s*-\s*"
    r"(?P<close_hour>\d{1,2})(?:[:.h]?(?P<close_minute>\d\d))?(?:\s*h\b)?"
)
_DAY_RANGE = r"(?P<first_day>[a-z]+)\.?(?:\s*-\s*(?P<last_day>[a-z]+)\.?)?"
_TOKEN = re.compile(rf"{_HOURS}|(?P<closed>closed)|{_DAY_RANGE}|[\s,;:&+/]+")
_HINT = "write them like Mon-Fri 06:00-22:00; Sat 06:00-12:00"
_DAYS_AHEAD = 400  # clock changes are followed this long past the case's last time
_MOST_DAYS = 20 * 365  # a later time counts as this one
_INSTANT = 3 * MOMENT  # long enough to count as another moment


@lru_cache(maxsize=4096)
def opening_periods(text: str) -> tuple[Period, ...]:
    """The open periods of a week, in order. A period that ends before it begins runs past midnight.

    Raises:
        ValueError: If the text does not give opening hours. The message is for the user.
    """
    words = re.sub(r"[\u2010-\u2015]|\bto\b", "-", text.casefold().strip())
    if words in _ALWAYS:
        return ((0.0, WEEK),)
    words = re.sub(r"[a-z]+", _as_day_range, words)
    words = re.sub(r"\b24 ?h\b", "0-24", words)
    periods: list[Period] = []
    days: list[int] = []
    days_have_hours = True
    position = 0
    while position < len(words):
        token = _TOKEN.match(words, position)
        if token is None:
            raise ValueError(f"these are not opening hours; {_HINT}")
        position = token.end()
        first_day = token["first_day"]
        if first_day and first_day != "and":
            if days_have_hours:
                days = []
            days += _day_range(first_day, token["last_day"] or first_day)
            days_have_hours = False
        elif token["open_hour"]:
            periods += _daily_periods(token, days or range(len(_DAYS)))
            days_have_hours = True
        elif token["closed"]:
            periods = [(opens, closes) for opens, closes in periods if opens // 24 not in days]
            days_have_hours = True
    if not periods or not days_have_hours:
        raise ValueError(f"give days and their opening hours; {_HINT}")
    return tuple(sorted(periods))


def _as_day_range(match: re.Match[str]) -> str:
    """A word such as "weekdays" as its range of days. Other words stay."""
    word = match[0]
    return _DAY_GROUPS.get(word, word)


def _daily_periods(token: re.Match[str], days: Sequence[int]) -> list[Period]:
    """The hours that a token gives, on each of these days."""
    opens = _hours(token["open_hour"], token["open_minute"])
    closes = _hours(token["close_hour"], token["close_minute"])
    length = closes - opens if closes > opens else closes - opens + 24
    starts = (24 * day + opens for day in days)
    return [(start, start + length) for start in starts]


def checked_gate_hours(text: str) -> str:
    """The text unchanged, for a cell. Raises `ValueError` unless it gives opening hours."""
    opening_periods(text)
    return text


def build_gates(gate_hours: Sequence[str | None], settings: Settings, first_time: float, last_time: float) -> Gates:
    """The gates of the terminals, as arrays.

    Args:
        gate_hours: Each terminal's opening hours, or None if it never closes.
        settings: Their start date and time zone give the local clock.
        first_time: The first time of the case. Clock changes are followed from there.
        last_time: Its last. They are followed to well past it.
    """
    periods = [[] if text is None else _around_the_week(opening_periods(text)) for text in gate_hours]
    all_periods = [period for own in periods for period in own]
    opens, closes = np.array(all_periods, dtype=float).reshape(-1, 2).T
    changes: list[float] = []
    offsets = [0.0]
    if all_periods:
        changes, offsets = _clock_changes(settings, first_time, last_time)
    return Gates(
        first=np.cumsum([0, *map(len, periods)], dtype=np.int64),
        opens=opens.copy(),
        closes=closes.copy(),
        clock_changes=np.array(changes, dtype=float),
        clock_offsets=np.array(offsets, dtype=float),
    )


def closing_times(gates: Gates, terminal: int, since: float, until: float) -> list[float]:
    """The moments at which a terminal's gate closes, from `since` to just before `until`."""
    candidates = set(gates.clock_changes.tolist())
    periods = slice(gates.first[terminal], gates.first[terminal + 1])
    for closes in gates.closes[periods].tolist():
        for offset in set(gates.clock_offsets.tolist()):
            first = since - MOMENT + (closes - offset - since + MOMENT) % WEEK
            weeks = math.ceil((until - first) / WEEK)
            candidates.update(round(first + week * WEEK, 9) for week in range(weeks))
    within = (time for time in candidates if since - MOMENT <= time < until - MOMENT)
    return sorted(time for time in within if _closes_at(gates, terminal, time))


def _closes_at(gates: Gates, terminal: int, time: float) -> bool:
    """Whether the gate is open just before this time, and closed just after it."""
    was_open = gate_opens(gates, terminal, time - _INSTANT) <= time + MOMENT
    return was_open and gate_opens(gates, terminal, time + _INSTANT) > time + (_INSTANT + MOMENT)


def _day_range(first: str, last: str) -> list[int]:
    start = _day(first)
    days = (_day(last) - start) % 7 + 1  # the range may run past Sunday
    return [(start + step) % 7 for step in range(days)]


def _day(word: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise ValueError(f"{word!r} is not a day of the week; {_HINT}")


def _hours(hour: str, minute: str | None) -> float:
    time = int(hour) + int(minute or 0) / 60
    if time > 24 or int(minute or 0) > 59:
        raise ValueError(f"{hour}:{minute or '00'} is not a time of day")
    return time


def _around_the_week(periods: Sequence[Period]) -> list[Period]:
    """With the weeks before and after, and overlaps merged, so that a search never has to wrap round."""
    three_weeks = []
    for shift in (-WEEK, 0, WEEK):
        three_weeks += [(opens + shift, closes + shift) for opens, closes in periods]
    merged: list[Period] = []
    for opens, closes in sorted(three_weeks):
        if merged and opens <= merged[-1][1]:
            earlier_opens, earlier_closes = merged.pop()
            merged.append((earlier_opens, max(earlier_closes, closes)))
        else:
            merged.append((opens, closes))
    return [(opens, closes) for opens, closes in merged if closes >= 0]


def _clock_changes(settings: Settings, first_time: float, last_time: float) -> tuple[list[float], list[float]]:
    """The hours at which the local clock jumps, and what to add to a time to get the local hour of the week."""
    start = to_datetime(0, settings)
    if start is None:
        return [], [0.0]
    whole_hours = 24 * start.weekday() + start.hour
    hour_of_week = whole_hours + start.minute / 60 + start.second / 3600

    def offset(time: float) -> float:
        moment = to_datetime(time, settings) or start
        gained = (moment.utcoffset() or timedelta()) - (start.utcoffset() or timedelta())
        return hour_of_week + gained / timedelta(hours=1)

    first_day = int(min(first_time, 0) // 24) - 1
    last_day = min(int(last_time // 24), _MOST_DAYS) + _DAYS_AHEAD
    changes: list[float] = []
    offsets = [offset(24 * first_day)]
    for day in range(first_day, last_day):
        if offset(24 * (day + 1)) == offsets[-1]:
            continue
        for minute in range(1, 24 * 60 + 1):  # find the minute of the day at which the clock jumps
            time = 24 * day + minute / 60
            if offset(time) != offsets[-1]:
                changes.append(time)
                offsets.append(offset(time))
                break
    return changes, offsets
