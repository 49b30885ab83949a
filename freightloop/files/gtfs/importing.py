"""A feed's departures within some days, priced by mode, as a case."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cache
from pathlib import Path
from typing import Any

from freightloop.files.cases import RawCase, build_case, no_collection
from freightloop.files.gtfs.calendars import Calendars
from freightloop.files.gtfs.feed import Feed, read_feed
from freightloop.files.gtfs.patterns import Pattern, patterns_of
from freightloop.files.limits import refusal
from freightloop.files.settings import build_settings
from freightloop.model.clock import to_hours
from freightloop.model.columns import tables_of
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.settings import Settings

# Illustrative, per container: a feed says nothing about freight.
COST_PER_KM = {"rail": 0.45, "barge": 0.25, "sea": 0.12, "air": 8.0, "truck": 0.9}

_DAY = 86_400
_EXAMPLE_ORDERS = 3
_EARLIEST, _LATEST = date(1900, 1, 1), date(9000, 1, 1)

Run = tuple[Pattern, int, range]  # a pattern, its service day as an ordinal, and by how much its times are shifted


@dataclass(frozen=True)
class Terms:
    """What a feed leaves to the user. Each mapping is by mode."""

    start: date | None = None  # by default the feed's first day
    days: int = 7
    mode: str | None = None
    cost: Mapping[str, float] = field(default_factory=dict)
    cost_per_km: Mapping[str, float] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)


def import_feed(path: Path, terms: Terms) -> tuple[IntermodalCase, list[str]]:
    """The case, with a few example orders so that it plans at once, and warnings."""
    warnings: list[str] = []
    with no_collection():
        feed = read_feed(path, warnings)
        patterns, calendars = patterns_of(feed, terms.mode, warnings), Calendars(feed)
        first_days = filter(None, map(calendars.first_day, {pattern.service for pattern in patterns}))
        if (first_day := min(first_days, default=None)) is None:
            raise refusal("has no trip that runs on any day", path.name)
        start = terms.start or date.fromordinal(first_day)
        if not _EARLIEST <= start <= _LATEST:
            raise refusal(f"cannot be imported from {start}; choose another --start", path.name)
        written = {"name": path.resolve().stem, "start": datetime.combine(start, time()), **_zone(feed, warnings)}
        settings = build_settings(Settings, written, {}, "agency.txt")
        runs = _runs(patterns, calendars, start.toordinal(), terms.days, path.name)
        services = list(_services(runs, settings, terms))
    if not services:
        since = f"its first day is {date.fromordinal(first_day)}"
        raise refusal(f"has no departure in the {terms.days} days from {start} ({since}); change --start", path.name)
    for mode in sorted({service["mode"] for service in services} - {*terms.cost, *terms.cost_per_km}):
        warnings.append(f"{mode} costs an illustrative {COST_PER_KM[mode]:g} per container and km; see --cost-per-km")
    tables = {"terminals": _terminals(feed, services), "services": services, "orders": _example_orders(services)}
    case, remarks = build_case(IntermodalCase, RawCase(written, tables, path.name), {})
    return case, [*warnings, *remarks]


def _zone(feed: Feed, warnings: list[str]) -> dict[str, str]:
    zones = sorted({agency.agency_timezone for agency in feed.agency})
    if len(zones) > 1:
        raise refusal(f"GTFS allows one time zone, and this has {', '.join(zones)}", "agency.txt")
    if not zones:
        warnings.append("agency.txt gives no time zone, so clock changes are not counted")
    return {"timezone": zones[0]} if zones else {}


def _runs(patterns: list[Pattern], calendars: Calendars, first: int, days: int, name: str) -> list[Run]:
    """The trips that may be under way within the days. They are counted before any is made."""
    most = next(table.most_rows for table in tables_of(IntermodalCase) if table.name == "services")
    service_days = cache(calendars.days)
    runs, count = [], 0
    for pattern in patterns:
        shifts = [range(r.start - pattern.begins, r.stop - pattern.begins, r.step) for r in pattern.repeats if r]
        for shift in shifts if pattern.repeats else [range(1)]:
            days_back = (pattern.legs[-1].depart + shift[-1]) // _DAY
            for day in service_days(pattern.service, first - days_back, first + days - 1):
                runs.append((pattern, day, shift))
                count += len(shift) * len(pattern.legs)
                if count > most:
                    raise refusal(f"has more than {most:,} departures in {days} days, the limit; lower --days", name)
    return runs


def _services(runs: list[Run], settings: Settings, terms: Terms) -> Iterator[dict[str, Any]]:
    for pattern, ordinal, shifts in runs:
        day, mode = date.fromordinal(ordinal), pattern.mode
        # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
        day_begins = round((to_hours(datetime.combine(day, time(12)), settings) - 12) * 3600)
        per_km = terms.cost_per_km.get(mode, 0 if mode in terms.cost else COST_PER_KM[mode])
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
                        "cost": round(terms.cost.get(mode, 0) + per_km * (leg.km or 0), 2),
                        "km": leg.km,
                        "vehicle": trip if several else None,
                    }


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + (f":{seconds % 60:02}" if seconds % 60 else "")


def _terminals(feed: Feed, services: list[dict[str, Any]]) -> list[dict[str, Any]]:
    used = {service[end] for service in services for end in ("origin", "destination")}
    return [
        {"id": stop.stop_id, "name": stop.stop_name, "lat": stop.stop_lat, "lon": stop.stop_lon}
        for stop in feed.stops
        if stop.stop_id in used
    ]


def _example_orders(services: list[dict[str, Any]]) -> list[dict[str, Any]]:
    pairs = list(dict.fromkeys((service["origin"], service["destination"]) for service in services))
    spread = pairs[:: max(1, len(pairs) // _EXAMPLE_ORDERS)][:_EXAMPLE_ORDERS]
    return [
        {"id": f"example-{n}", "origin": a, "destination": b, "containers": 1, "release": 0, "holding_cost": 1}
        for n, (a, b) in enumerate(spread, start=1)
    ]
