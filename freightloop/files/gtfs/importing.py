"""A feed's departures within some days, priced by mode, as a case."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from freightloop.files.cases import RawCase, build_case
from freightloop.files.gtfs.calendars import Calendars
from freightloop.files.gtfs.feed import Feed, read_feed
from freightloop.files.gtfs.omissions import Omissions
from freightloop.files.gtfs.patterns import Pattern, PatternLeg, patterns_of
from freightloop.files.limits import refusal
from freightloop.files.settings import build_settings
from freightloop.model.clock import to_hours, zone_of
from freightloop.model.columns import tables_of
from freightloop.model.errors import InputError, Problem
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.memory import collector_paused
from freightloop.model.settings import Settings

# Illustrative, per container: a feed says nothing about freight.
COST_PER_KM = {"rail": 0.45, "barge": 0.25, "sea": 0.12, "air": 8.0, "truck": 0.9}

_DAY = 86_400  # seconds
_NOON = 12
_EXAMPLE_ORDERS = 3
_EARLIEST = date(1900, 1, 1)
_LATEST = date(9000, 1, 1)

_Record = dict[str, Any]  # a row of a table, by column name


class _DatedPattern(NamedTuple):
    """A trip on one service day."""

    pattern: Pattern
    day: int  # an ordinal
    shifts: range  # seconds added to its times, one for each departure


@dataclass(frozen=True)
class Terms:
    """What a feed leaves to the user.

    Attributes:
        start: The first day to import; None for the feed's first day.
        days: How many days to import.
        mode: The mode of every trip; None to take it from each route's type.
        cost: By mode, the price of a container on one leg.
        cost_per_km: By mode, the price of a container per km. A mode without either price gets `COST_PER_KM`.
        capacity: By mode, the containers that a departure takes. A mode without one has no limit.
    """

    start: date | None = None
    days: int = 7
    mode: str | None = None
    cost: Mapping[str, float] = field(default_factory=dict)
    cost_per_km: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)


class Imported(NamedTuple):
    """The outcome of `import_feed`."""

    case: IntermodalCase  # with a few example orders, so that it plans at once
    warnings: list[str]
    unread: list[str]  # files and columns


def import_feed(path: Path, terms: Terms) -> Imported:
    """Turn a GTFS feed into an intermodal case.

    Args:
        path: A zip file or a folder.
        terms: The days to import, and the prices and capacities, which a feed does not give.

    Raises:
        InputError: The feed is faulty, or has no departure or too many in those days.
    """
    omissions = Omissions()
    with collector_paused():
        feed = read_feed(path, omissions)
        calendars = Calendars(feed, omissions)
        patterns = patterns_of(feed, terms.mode, calendars.services, omissions)
        calendar_names = {pattern.service for pattern in patterns}
        first_day = min(filter(None, map(calendars.first_day, calendar_names)), default=None)
        if first_day is None:
            raise _nothing_left("has no trip that runs by a timetable on any day", path, omissions)
        start = terms.start or date.fromordinal(first_day)
        if not _EARLIEST <= start <= _LATEST:
            raise refusal(f"cannot be imported from {start}; choose another --start", path.name)
        days = range(start.toordinal(), start.toordinal() + terms.days)
        midnight = datetime.combine(start, time())
        written: dict[str, Any] = {"name": path.resolve().stem, "start": midnight}
        written |= _zone(feed, days, omissions)
        settings = build_settings(Settings, written, {}, "agency.txt")
        timetabled = [pattern for pattern in patterns if not pattern.on_demand]
        runs = _runs(timetabled, calendars, days.start, terms.days, path.name)
        services = _without_repeats(_services(runs, settings, terms))
        on_demand = _always_there(patterns, calendars, days, omissions)
        lanes = [lane for pattern in on_demand for lane in _lanes(pattern, terms)]
    if not services and not lanes:
        span = f"its first day is {date.fromordinal(first_day)}"
        message = f"has no departure in the {terms.days} days from {start} ({span}); change --start"
        raise _nothing_left(message, path, omissions)
    imported = {run.pattern.trip: run.pattern for run in runs}
    imported |= {pattern.trip: pattern for pattern in on_demand}
    _note_trips(imported, timetabled, terms, omissions)
    end = max(map(calendars.end, calendar_names))
    if end < days[-1]:
        omissions.note(f"the feed ends on {date.fromordinal(end)}, before the last of the {terms.days} days")
    legs = [*services, *lanes]
    tables = {"terminals": _terminals(feed, legs, omissions), "services": services, "orders": _example_orders(legs)}
    if lanes:
        tables["roads"] = lanes
        written["road"] = {"use": "always"}  # as for a feed without lanes
    case, remarks = build_case(IntermodalCase, RawCase(written, tables, path.name), {})
    return Imported(case, [*omissions.warnings, *remarks], omissions.unread)


def _without_repeats(services: Iterable[_Record]) -> list[_Record]:
    """One service for each id. Frequencies that overlap make one departure twice."""
    by_id = {service["id"]: service for service in services}
    return list(by_id.values())


def _nothing_left(message: str, path: Path, omissions: Omissions) -> InputError:
    reasons = [warning for warning in omissions.warnings if "left out" in warning]
    return InputError(Problem(text, path.name) for text in (message, *reasons))


def _note_trips(imported: Mapping[str, Pattern], timetabled: list[Pattern], terms: Terms, omissions: Omissions) -> None:
    for pattern in imported.values():
        for message, name in pattern.doubts:
            omissions.note(message, name)
    idle = [pattern.trip for pattern in timetabled if pattern.trip not in imported]
    if idle:
        omissions.note(f"trips that do not run in the {terms.days} days are left out; see --start and --days", *idle)
    modes = {pattern.mode for pattern in imported.values()}
    priced = {*terms.cost, *terms.cost_per_km}
    for mode in sorted(modes - priced):
        omissions.note(f"{mode} costs an illustrative {COST_PER_KM[mode]:g} per container and km; see --cost-per-km")


def _zone(feed: Feed, days: range, omissions: Omissions) -> dict[str, str]:
    """The setting `timezone`. A feed from several countries may name several zones, if their clocks agree."""
    named = [agency.agency_timezone for agency in feed.agency if agency.agency_timezone]
    zones = list(dict.fromkeys(named))
    if not zones:
        omissions.note("agency.txt gives no time zone, so clock changes are not counted")
        return {}
    noons = [datetime.combine(date.fromordinal(day), time(_NOON)) for day in days]
    offsets = set()
    for name in zones:
        settings = build_settings(Settings, {"start": noons[0], "timezone": name}, {}, "agency.txt")
        zone = zone_of(settings)
        offsets.add(tuple(noon.replace(tzinfo=zone).utcoffset() for noon in noons))
    if len(offsets) > 1:
        raise refusal(f"GTFS allows one time zone, and this has {', '.join(zones)}", "agency.txt")
    return {"timezone": zones[0]}


def _always_there(patterns: list[Pattern], calendars: Calendars, days: range, omissions: Omissions) -> list[Pattern]:
    """The on-demand trips that can become lanes: those by truck, at any hour of every day."""
    kept = []
    for pattern in patterns:
        if not pattern.on_demand:
            continue
        running_days = calendars.days(pattern.service, days[0], days[-1])
        if pattern.mode == "truck" and len(running_days) == len(days):
            omissions.note("on-demand trips (headway_secs 0) become lanes in roads.csv, of any capacity", pattern.trip)
            kept.append(pattern)
        else:
            message = "on-demand trips (headway_secs 0) are left out, unless they go by road on every day"
            omissions.note(message, pattern.trip)
    return kept


def _lanes(pattern: Pattern, terms: Terms) -> Iterator[_Record]:
    """A lane from each call to each later one, since cargo that stays aboard makes no transfer."""
    legs = pattern.legs
    for boards, leaves in combinations(range(len(legs) + 1), 2):
        ride = legs[boards:leaves]
        first = ride[0]
        last = ride[-1]
        if first.origin is last.destination:
            continue
        name = pattern.trip
        if len(legs) > 1:
            name += f"/{boards + 1}-{leaves + 1}"
        cost = sum(_cost(leg, pattern.mode, terms) for leg in ride)
        distances = [leg.km for leg in ride if leg.km is not None]
        has_all_distances = len(distances) == len(ride)
        yield {
            "id": name,
            "origin": first.origin.stop_id,
            "destination": last.destination.stop_id,
            "hours": round((last.arrive - first.depart) / 3600, 9),
            "cost": round(cost, 2),
            "km": round(sum(distances), 2) if has_all_distances else None,
        }


def _cost(leg: PatternLeg, mode: str, terms: Terms) -> float:
    default_per_km = 0 if mode in terms.cost else COST_PER_KM[mode]
    per_km = terms.cost_per_km.get(mode, default_per_km)
    if per_km and leg.km is None:
        is_origin_bare = leg.origin.stop_lat is None or leg.origin.stop_lon is None
        bare = leg.origin if is_origin_bare else leg.destination
        message = f"stop {bare.stop_id!r} needs stop_lat and stop_lon, to price its legs by km; or give only --cost"
        raise refusal(message, "stops.txt")
    per_leg = terms.cost.get(mode, 0)
    return round(per_leg + per_km * (leg.km or 0), 2)


def _runs(patterns: list[Pattern], calendars: Calendars, first: int, days: int, name: str) -> list[_DatedPattern]:
    """The trips that may be under way within the days. They are counted before any is made."""
    most = next(table.most_rows for table in tables_of(IntermodalCase) if table.name == "services")
    service_days = cache(calendars.days)
    runs = []
    count = 0
    for pattern in patterns:
        for shift in _shifts(pattern):
            days_back = (pattern.legs[-1].depart + shift[-1]) // _DAY
            for day in service_days(pattern.service, first - days_back, first + days - 1):
                runs.append(_DatedPattern(pattern, day, shift))
                count += len(shift) * len(pattern.legs)
                if count > most:
                    raise refusal(f"has more than {most:,} departures in {days} days, the limit; lower --days", name)
    return runs


def _shifts(pattern: Pattern) -> list[range]:
    """For each of a trip's frequencies, the seconds to add to its times. A trip without any runs once, unshifted."""
    if not pattern.repeats:
        return [range(1)]
    shifts = []
    for times in pattern.repeats:
        if times:
            shifts.append(range(times.start - pattern.begins, times.stop - pattern.begins, times.step))
    return shifts


def _services(runs: list[_DatedPattern], settings: Settings, terms: Terms) -> Iterator[_Record]:
    for pattern, ordinal, shifts in runs:
        day = date.fromordinal(ordinal)
        mode = pattern.mode
        # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
        noon = to_hours(datetime.combine(day, time(_NOON)), settings)
        day_begins = round((noon - _NOON) * 3600)
        several = len(pattern.legs) > 1
        for shift in shifts:
            trip = f"{pattern.trip}@{day}"
            if pattern.repeats:
                trip += f"T{_clock(pattern.begins + shift)}"
            for number, leg in enumerate(pattern.legs, start=1):
                depart = day_begins + leg.depart + shift
                if depart >= 0:
                    yield {
                        "id": f"{trip}/{number}" if several else trip,
                        "mode": mode,
                        "origin": leg.origin.stop_id,
                        "destination": leg.destination.stop_id,
                        "depart": depart / 3600,
                        "hours": round((leg.arrive - leg.depart) / 3600, 9),
                        "capacity": terms.capacity.get(mode),
                        "cost": _cost(leg, mode, terms),
                        "km": leg.km,
                        "vehicle": trip if several else None,
                    }


def _clock(seconds: int) -> str:
    """As `06:30`, or as `06:30:15` if it is not on the minute."""
    minutes, second = divmod(seconds, 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour:02}:{minute:02}:{second:02}".removesuffix(":00")


def _terminals(feed: Feed, legs: list[_Record], omissions: Omissions) -> list[_Record]:
    used = {leg[end] for leg in legs for end in ("origin", "destination")}
    terminals = []
    for stop in feed.stops:
        if stop.stop_id in used:
            terminals.append({"id": stop.stop_id, "name": stop.stop_name, "lat": stop.stop_lat, "lon": stop.stop_lon})
            if stop.stop_lat == stop.stop_lon == 0:
                omissions.note("stops lie at 0, 0, so their distances and prices are likely wrong", stop.stop_id)
        elif stop.parent_station is None:
            omissions.note("stops that no imported trip serves are left out", stop.stop_id)
    return terminals


def _example_orders(legs: list[_Record]) -> list[_Record]:
    """A few orders of one container, each between the ends of a leg, and spread over the network."""
    ends = ((leg["origin"], leg["destination"]) for leg in legs)
    pairs = list(dict.fromkeys(ends))
    step = max(1, len(pairs) // _EXAMPLE_ORDERS)
    spread = pairs[::step][:_EXAMPLE_ORDERS]
    return [
        {
            "id": f"example-{n}",
            "origin": origin,
            "destination": destination,
            "containers": 1,
            "release": 0,
            "holding_cost": 1,
        }
        for n, (origin, destination) in enumerate(spread, start=1)
    ]
