"""Weekly rows to dated departures, each with an id and a vehicle of its own."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import chain, pairwise
from typing import Any, NamedTuple

from freightloop.files.parsed import FAULTY, ParsedTable, Record
from freightloop.files.validity import Validity
from freightloop.files.weekly import WeeklyRow
from freightloop.model.clock import to_datetime, to_hours
from freightloop.model.errors import some
from freightloop.model.settings import Settings

Horizon = tuple[float, float]  # the first and last time in the tables that a case must have

_TOLERANCE_HOURS = 1e-6
# Nearer to the ends of Python's calendar, a journey could run off it.
_YEARS = range(101, 9990)
_LONGEST_LEG_HOURS = 24 * 365
_DECIMALS = 9  # of a travel time that is the difference of two times
_LINES_NAMED = 3


class _TripStart(NamedTuple):
    """Where the trip of a vehicle began, seen from one of its departures."""

    days_before: int
    leg: int  # the position among the vehicle's legs


@dataclass
class _WeeklyLeg:
    """A weekly row, with its other values and its place in its vehicle's trips."""

    row: WeeklyRow
    number: int
    values: dict[str, Any]
    validity: Validity
    trips: dict[int, _TripStart] = field(default_factory=dict)  # by day of the week

    @property
    def depart(self) -> float:
        """The time of departure, in hours from the midnight that begins each of its days."""
        return self.row.times["depart"]

    @property
    def hours(self) -> Any:
        """The travel time in a week without a clock change."""
        if "hours" in self.values:
            return self.values["hours"]
        if "arrive" in self.row.times:
            return self.row.times["arrive"] - self.depart
        return FAULTY


def expand(
    timetable: list[WeeklyRow],
    validities: dict[int, Validity],
    horizon: Horizon | None,
    most_rows: int,
    settings: Settings,
    parsed: ParsedTable,
) -> None:
    """Replace the weekly records of `parsed` by their departures.

    Args:
        timetable: The weekly rows.
        validities: By the position of its record, when each row runs, where that is limited.
        horizon: The time to cover. `input.timetable_days` are added to it.
        most_rows: The limit for the expanded table.
        settings: The case's.
        parsed: The table, which also takes the problems.
    """
    if settings.start is None:
        message = "a weekly timetable needs the setting start, the date of hour 0, such as start = 2026-03-02"
        parsed.complain(message, parsed.row_number(timetable[0].record), "depart")
        return
    begin, end = horizon or (0, 0)
    dates = _dates(begin, end + 24 * settings.input.timetable_days, settings)
    single_rows = len(parsed.records) - len(timetable)
    if dates is None or single_rows + _count_departures(timetable, *dates) > most_rows:
        span = (end - begin) / 24 + settings.input.timetable_days
        parsed.complain(
            f"repeated over {span:,.0f} days, the timetable has more than {most_rows:,} departures, the limit; "
            "look for a wrong date in the orders, or lower input.timetable_days"
        )
        return
    departures: dict[int, list[Record]] = {}
    for legs in _vehicles(timetable, validities, parsed):
        _link(legs, parsed)
        arrivals: dict[str, tuple[float, datetime]] = {}
        for leg in legs:
            days = filter(leg.validity.covers, _days(leg.row, *dates))
            dated = (_departure(leg, day, arrivals, settings) for day in days)
            departures[leg.row.record] = [(leg.number, values) for values in dated if values["depart"] >= 0]
    _warn_of_idle_lines(departures, validities, dates, parsed)
    expanded: list[Record] = []
    for record, unchanged in enumerate(parsed.records):
        expanded += departures.get(record, (unchanged,))
    parsed.records = expanded


def _warn_of_idle_lines(
    departures: dict[int, list[Record]], validities: dict[int, Validity], dates: tuple[date, date], parsed: ParsedTable
) -> None:
    """Name the lines whose validity leaves them no departure."""
    running = set()
    limited = []
    for record, dated in departures.items():
        _, values = parsed.records[record]
        if dated:
            running.add(values.get("id"))
        if record in validities:
            limited.append(values.get("id"))
    idle = [repr(name) for name in dict.fromkeys(limited) if name not in running]
    if idle:
        first, last = dates
        parsed.warn(
            f"these lines are not valid on any of their days from {first} to {last}: {some(idle, _LINES_NAMED)}"
        )


def _dates(begin: float, end: float, settings: Settings) -> tuple[date, date] | None:
    """The dates of two times; None near the ends of the calendar."""
    first = to_datetime(begin, settings)
    last = to_datetime(end, settings)
    if first is None or last is None:
        return None
    if first.year < _YEARS.start or last.year >= _YEARS.stop:
        return None
    return first.date(), last.date()


def _ordinals(row: WeeklyRow, first: date, last: date) -> Iterator[range]:
    """Per day of the week, the dates on which the row leaves from `first` to `last`."""
    latest = row.times.get("depart_latest", row.times["depart"])
    since = first.toordinal() - int(latest // 24)
    weekday = (since - 1) % 7  # day 1 was a Monday
    for day in row.days:
        wait = (day - weekday) % 7
        yield range(since + wait, last.toordinal() + 1, 7)


def _count_departures(timetable: list[WeeklyRow], first: date, last: date) -> int:
    return sum(len(days) for row in timetable for days in _ordinals(row, first, last))


def _days(row: WeeklyRow, first: date, last: date) -> list[date]:
    """The dates on which the row leaves from `first` to `last`, in order."""
    ordinals = chain.from_iterable(_ordinals(row, first, last))
    return sorted(map(date.fromordinal, ordinals))


def _vehicles(
    timetable: list[WeeklyRow], validities: dict[int, Validity], parsed: ParsedTable
) -> Iterator[list[_WeeklyLeg]]:
    """The legs of each vehicle: as listed if each begins where the last one ended, else by time."""
    by_vehicle = defaultdict(list)
    for row in timetable:
        number, values = parsed.records[row.record]
        leg = _WeeklyLeg(row, number, values, validities.get(row.record, Validity()))
        if "arrive" in row.times and leg.hours is not FAULTY:
            _check_arrival(leg, parsed)
        by_vehicle[leg.values.get("vehicle", row.record)].append(leg)
    for own in by_vehicle.values():
        for legs in _seasons(own):
            if all(_follows(leg, before) for before, leg in pairwise(legs)):
                yield legs
            else:
                yield sorted(legs, key=_first_hour_in_week)


def _follows(leg: _WeeklyLeg, before: _WeeklyLeg) -> bool:
    return leg.values.get("origin") == before.values.get("destination")


def _first_hour_in_week(leg: _WeeklyLeg) -> float:
    return min(leg.row.days) * 24 + leg.depart


def _seasons(legs: list[_WeeklyLeg]) -> list[list[_WeeklyLeg]]:
    """A vehicle's legs in groups that are valid together, such as its winter and its summer timetable."""
    if len({leg.validity for leg in legs}) == 1:
        return [legs]
    seasons: list[list[_WeeklyLeg]] = []
    for leg in legs:
        for season in seasons:
            if all(leg.validity.overlaps(other.validity) for other in season):
                season.append(leg)
                break
        else:
            seasons.append([leg])
    return seasons


def _check_arrival(leg: _WeeklyLeg, parsed: ParsedTable) -> None:
    """Beside `hours`, a time of arrival must fit it, on whichever day."""
    difference = leg.row.times["arrive"] - leg.depart - leg.hours
    off = (difference + 12) % 24 - 12  # without whole days
    if leg.hours <= 0:
        parsed.complain(
            "the arrival must be after the departure; a day later is written like 18:30+1", leg.number, "arrive"
        )
        leg.values["hours"] = FAULTY
    elif abs(off) > 1 / 60:
        parsed.complain(f"the arrival is not {leg.hours:g} h after the departure, as hours says", leg.number, "arrive")


def _link(legs: list[_WeeklyLeg], parsed: ParsedTable) -> None:
    """Each departure continues the latest one of the leg before it, unless another already does."""
    first = legs[0]
    first.trips = dict.fromkeys(first.row.days, _TripStart(days_before=0, leg=0))
    for position, (before, leg) in enumerate(pairwise(legs), start=1):
        is_daily = len(leg.row.days) == 7
        if leg.row.days == before.row.days and leg.depart < before.depart and not is_daily:
            message = "leaves earlier in the day than its vehicle's last leg, and is read as leaving on the days listed"
            parsed.warn(f"{message}; if it leaves a day after them, write its time like 06:00+1", leg.number)
        nearest = 0 if leg.depart >= before.depart else 1
        waits = {day: _days_since(before.row.days, day, nearest) for day in leg.row.days}
        continued = set()
        for day, wait in sorted(waits.items(), key=lambda item: item[1]):
            earlier = (day - wait) % 7
            if earlier in continued:
                leg.trips[day] = _TripStart(days_before=0, leg=position)
            else:
                start = before.trips[earlier]
                leg.trips[day] = _TripStart(start.days_before + wait, start.leg)
            continued.add(earlier)


def _days_since(weekdays: frozenset[int], day: int, least: int) -> int:
    """How many days before `day` the latest of the weekdays lies, counting from `least`."""
    return next(wait for wait in range(least, 8) if (day - wait) % 7 in weekdays)


def _departure(
    leg: _WeeklyLeg, day: date, arrivals: dict[str, tuple[float, datetime]], settings: Settings
) -> dict[str, Any]:
    """The record of a leg on one date. `arrivals` holds each trip's latest arrival: in hours, and as published."""
    midnight = datetime.combine(day, time())
    clocks = {name: midnight + timedelta(hours=hours) for name, hours in leg.row.times.items()}
    times = {name: to_hours(clock, settings) for name, clock in clocks.items()}
    values = {name: value for name, value in leg.values.items() if name != "arrive"}
    if isinstance(values.get("id"), str):
        values["id"] += f"@{clocks['depart'].date()}"
    if isinstance(values.get("vehicle"), str):
        start = leg.trips[day.weekday()]
        values["vehicle"] += f"@{day - timedelta(days=start.days_before)}"
        if start.leg:
            values["vehicle"] += f"/{start.leg + 1}"
        arrives, as_published = arrivals.get(values["vehicle"], (0, datetime.max))
        if as_published <= clocks["depart"] and arrives > times["depart"] + _TOLERANCE_HOURS:
            times["depart"] = arrives  # the night of a clock change was an hour short
    values["depart"] = times["depart"]
    if "cutoff" in times:
        values["cutoff"] = min(times["cutoff"], times["depart"])  # the clocks may skip its time
    if "depart_latest" in times:
        latest = times["depart_latest"]
        is_in_order = clocks["depart_latest"] >= clocks["depart"]
        values["depart_latest"] = max(latest, times["depart"]) if is_in_order else latest
    if "hours" not in values and "arrive" in times:
        elapsed = round(times["arrive"] - times["depart"], _DECIMALS)
        values["hours"] = elapsed if elapsed > 0 else leg.hours
    if "vehicle" in values and leg.hours is not FAULTY and leg.hours < _LONGEST_LEG_HOURS:
        arrives = times["depart"] + values["hours"]
        as_published = clocks["depart"] + timedelta(hours=leg.hours)
        arrivals[values["vehicle"]] = arrives, as_published
    return values
