"""A feed's departures within some days, priced by mode, as a case."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from freightloop.files.cases import RawCase, build_case, no_collection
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
from freightloop.model.settings import Settings

# Illustrative, per container: a feed says nothing about freight.
COST_PER_KM = {"rail": 0.45, "barge": 0.25, "sea": 0.12, "air": 8.0, "truck": 0.9}

_DAY = 86_400
_EXAMPLE_ORDERS = 3
_EARLIEST = date(1900, 1, 1)
_LATEST = date(9000, 1, 1)


class _DatedPattern(NamedTuple):
    """A trip on one service day."""

    pattern: Pattern
    day: int  # an ordinal
    shifts: range  # seconds added to its times, one for each departure


@dataclass(frozen=True)
class Terms:
    """What a feed leaves to the user. Each mapping is by mode."""

    start: date | None = None  # by default the feed's first day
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
    with no_collection():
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
        written: dict[str, Any] = {"name": path.resolve().stem, "start": datetime.combine(start, time())}
        written |= _zone(feed, days, omissions)
        settings = build_settings(Settings, written, {}, "agency.txt")
        timetabled = [pattern for pattern in patterns if not pattern.on_demand]
        runs = _runs(timetabled, calendars, days.start, terms.days, path.name)
        # Frequencies that overlap make one departure twice.
        services = list({service["id"]: service for service in _services(runs, settings, terms)}.values())
        on_demand = _always_there([pattern for pattern in patterns if pattern.on_demand], calendars, days, omissions)
        lanes = [lane for pattern in on_demand for lane in _lanes(pattern, terms)]
    span = f"its first day is {date.fromordinal(first_day)}"
    if not services and not lanes:
        message = f"has no departure in the {terms.days} days from {start} ({span}); change --start"
        raise _nothing_left(message, path, omissions)
    imported = {pattern.trip: pattern for pattern in (*(run.pattern for run in runs), *on_demand)}
    _note_trips(imported, timetabled, terms, omissions)
    if (end := max(map(calendars.end, calendar_names))) < days[-1]:
        omissions.note(f"the feed ends on {date.fromordinal(end)}, before the last of the {terms.days} days")
    legs = [*services, *lanes]
    tables = {"terminals": _terminals(feed, legs, omissions), "services": services, "orders": _example_orders(legs)}
    if lanes:
        tables["roads"] = lanes
        written["road"] = {"use": "always"}  # as for a feed without lanes
    case, remarks = build_case(IntermodalCase, RawCase(written, tables, path.name), {})
    return Imported(case, [*omissions.warnings, *remarks], omissions.unread)


def _nothing_left(message: str, path: Path, omissions: Omissions) -> InputError:
    reasons = [warning for warning in omissions.warnings if "left out" in warning]
    return InputError(Problem(text, path.name) for text in (message, *reasons))


def _note_trips(imported: Mapping[str, Pattern], timetabled: list[Pattern], terms: Terms, omissions: Omissions) -> None:
    for pattern in imported.values():
        for message, name in pattern.doubts:
            omissions.note(message, name)
    if idle := [pattern.trip for pattern in timetabled if pattern.trip not in imported]:
        omissions.note(f"trips that do not run in the {terms.days} days are left out; see --start and --days", *idle)
    for mode in sorted({pattern.mode for pattern in imported.values()} - {*terms.cost, *terms.cost_per_km}):
        omissions.note(f"{mode} costs an illustrative {COST_PER_KM[mode]:g} per container and km; see --cost-per-km")


def _zone(feed: Feed, days: range, omissions: Omissions) -> dict[str, str]:
    """A feed joined from several countries' may name several zones, which is harmless while their clocks agree."""
    zones = list(dict.fromkeys(filter(None, (agency.agency_timezone for agency in feed.agency))))
    if not zones:
        omissions.note("agency.txt gives no time zone, so clock changes are not counted")
        return {}
    noons = [datetime.combine(date.fromordinal(day), time(12)) for day in days]
    offsets = set()
    for name in zones:
        zone = zone_of(build_settings(Settings, {"start": noons[0], "timezone": name}, {}, "agency.txt"))
        offsets.add(tuple(noon.replace(tzinfo=zone).utcoffset() for noon in noons))
    if len(offsets) > 1:
        raise refusal(f"GTFS allows one time zone, and this has {', '.join(zones)}", "agency.txt")
    return {"timezone": zones[0]}


def _always_there(patterns: list[Pattern], calendars: Calendars, days: range, omissions: Omissions) -> list[Pattern]:
    """The on-demand trips that are what a lane is: a truck at any hour of every day."""
    kept = []
    for pattern in patterns:
        if pattern.mode == "truck" and len(calendars.days(pattern.service, days[0], days[-1])) == len(days):
            omissions.note("on-demand trips (headway_secs 0) become lanes in roads.csv, of any capacity", pattern.trip)
            kept.append(pattern)
        else:
            message = "on-demand trips (headway_secs 0) are left out, unless they go by road on every day"
            omissions.note(message, pattern.trip)
    return kept


def _lanes(pattern: Pattern, terms: Terms) -> Iterator[dict[str, Any]]:
    """One from each call to each later one, since cargo that stays aboard makes no transfer."""
    legs = pattern.legs
    for first, end in combinations(range(len(legs) + 1), 2):
        ride = legs[first:end]
        if ride[0].origin is not ride[-1].destination:
            distances = [leg.km for leg in ride if leg.km is not None]
            yield {
                "id": f"{pattern.trip}/{first + 1}-{end + 1}" if len(legs) > 1 else pattern.trip,
                "origin": ride[0].origin.stop_id,
                "destination": ride[-1].destination.stop_id,
                "hours": round((ride[-1].arrive - ride[0].depart) / 3600, 9),
                "cost": round(sum(_cost(leg, pattern.mode, terms) for leg in ride), 2),
                "km": round(sum(distances), 2) if len(distances) == len(ride) else None,
            }


def _cost(leg: PatternLeg, mode: str, terms: Terms) -> float:
    default_per_km = 0 if mode in terms.cost else COST_PER_KM[mode]
    per_km = terms.cost_per_km.get(mode, default_per_km)
    if per_km and leg.km is None:
        bare = leg.origin if None in (leg.origin.stop_lat, leg.origin.stop_lon) else leg.destination
        message = f"stop {bare.stop_id!r} needs stop_lat and stop_lon, to price its legs by km; or give only --cost"
        raise refusal(message, "stops.txt")
    return round(terms.cost.get(mode, 0) + per_km * (leg.km or 0), 2)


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
    begins = pattern.begins
    return [range(times.start - begins, times.stop - begins, times.step) for times in pattern.repeats if times]


def _services(runs: list[_DatedPattern], settings: Settings, terms: Terms) -> Iterator[dict[str, Any]]:
    for pattern, ordinal, shifts in runs:
        day = date.fromordinal(ordinal)
        mode = pattern.mode
        # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
        day_begins = round((to_hours(datetime.combine(day, time(12)), settings) - 12) * 3600)
        several = len(pattern.legs) > 1
        for shift in shifts:
            trip = f"{pattern.trip}@{day}" + (f"T{_clock(pattern.begins + shift)}" if pattern.repeats else "")
            for number, leg in enumerate(pattern.legs, start=1):
                if (depart := day_begins + leg.depart + shift) >= 0:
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
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + (f":{seconds % 60:02}" if seconds % 60 else "")


def _terminals(feed: Feed, legs: list[dict[str, Any]], omissions: Omissions) -> list[dict[str, Any]]:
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


def _example_orders(services: list[dict[str, Any]]) -> list[dict[str, Any]]:
    pairs = list(dict.fromkeys((service["origin"], service["destination"]) for service in services))
    spread = pairs[:: max(1, len(pairs) // _EXAMPLE_ORDERS)][:_EXAMPLE_ORDERS]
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
