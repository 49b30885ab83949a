"""The map, the timelines and the charts of risk of a routing result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.result import RouteScore, RoutingResult, Visit
from freightloop.report.blocks import Block, Histogram, Link, Map, Node, Plot, Series, Span, Text, Timeline
from freightloop.report.figures import heading, number, percent
from freightloop.report.routing.tables import MOST_WINDOW_CHARTS, riskiest_first, start_of, units_of, window_span

_THINNEST_LINE = 0.1  # of a leg without load, beside 1 more for the heaviest


def route_map(result: RoutingResult) -> Map:
    """The stops and the legs between them."""
    case = result.case
    groups = {case.depot: "depot"} | {row.stop: "unserved" for row in result.unserved}
    nodes = []
    for stop in case.stops:
        x, y = case.position(stop) or (None, None)
        group = groups.get(stop.id, "stop")
        nodes.append(Node(stop.id, x, y, group=group, label=stop.name or ""))
    aboard = {visit.stop: visit.aboard for visit in result.visits} | {case.depot: 0.0}
    heaviest = max(aboard.values()) or 1
    links = [
        Link(
            origin=origin,
            destination=destination,
            group=f"vehicle {vehicle}",
            weight=_THINNEST_LINE + aboard[destination] / heaviest,
            label=f"{number(aboard[destination])} aboard",
        )
        for vehicle, stops in result.stops_by_vehicle().items()
        for origin, destination in pairwise((case.depot, *stops, case.depot))
    ]
    return Map("Route map", nodes, links, geographic=case.geographic, note="A line is as wide as the load aboard.")


def fleet_timeline(result: RoutingResult) -> Timeline:
    """A row per vehicle."""
    visits = result._visits_by_vehicle()
    names = {stop.id: stop.name or stop.id for stop in result.case.stops}
    spans = []
    for route in result.routes:
        for activity in _activities(result.case, route, visits[route.vehicle]):
            label = _label(activity, names[activity.row])
            spans.append(replace(activity, row=f"vehicle {route.vehicle}", label=label))
    return Timeline("Each vehicle's route", _time_label(result.case), spans, settings=result.case.settings)


def _label(span: Span, name: str) -> str:
    return {"driving": f"to {name}", "at a stop": name}.get(span.group, "")


def window_timelines(result: RoutingResult) -> Iterator[Block]:
    """A chart per route, with a row per stop."""
    shown = riskiest_first(result)[:MOST_WINDOW_CHARTS]
    if len(shown) < len(result.routes):
        yield Text(
            f"These are {len(shown)} of {len(result.routes):,} routes, those most at risk. "
            "In the table of routes, each row opens to show its windows."
        )
    visits = result._visits_by_vehicle()
    for route in sorted(shown, key=lambda route: route.vehicle):
        yield _window_timeline(result, route, visits[route.vehicle])


def _window_timeline(result: RoutingResult, route: RouteScore, visits: Sequence[Visit]) -> Timeline:
    case = result.case
    stops = {stop.id: stop for stop in case.stops}
    rows = {}  # by stop, the name of its row
    for visit in visits:
        name = stops[visit.stop].name or visit.stop
        rows[visit.stop] = f"{visit.position}. {name}"
        if result.is_random and visit.on_time_probability is not None:
            rows[visit.stop] += f" ({percent(visit.on_time_probability)})"
    rows[case.depot] = stops[case.depot].name or case.depot
    spans = [window_span(stops[stop], route, row) for stop, row in rows.items()]
    for activity in _activities(case, route, visits):
        spans.append(replace(activity, row=rows[activity.row]))
    note = "Service must start within the window, and may end after it."
    if result.is_random:
        note += " Each stop has its chance of being on time in brackets."
    return Timeline(f"Vehicle {route.vehicle}", _time_label(case), spans, note=note, settings=case.settings)


def _activities(case: RoutingCase, route: RouteScore, visits: Sequence[Visit]) -> Iterator[Span]:
    """What a vehicle does, in order. Each span's row is the id of the stop that it leads to or is at."""
    served = {visit.stop for visit in visits}
    service = {stop.id: case.service_time(stop) for stop in case.stops if stop.id in served}
    clock = route.departure
    for visit in visits:
        yield Span(visit.stop, clock, visit.arrival, "driving")
        start = start_of(visit)
        if start > visit.arrival:
            yield Span(visit.stop, visit.arrival, start, "waiting")
        clock = start + service[visit.stop]
        if clock > start:
            yield Span(visit.stop, start, clock, "at a stop")
    yield Span(case.depot, clock, route.departure + route.duration, "returning empty")


def _time_label(case: RoutingCase) -> str:
    settings = case.settings
    if settings._time_unit() == "hour" and (settings.start or case.has_windows):
        return "Time"
    return heading("Time" if case.has_windows else "Time since leaving the depot", settings.units.time)


def risks(result: RoutingResult) -> Iterator[Block]:
    """The spread of the fuel, and each route's chances of trouble."""
    yield Histogram(
        title="Fuel in the replays",
        x_label=heading("Fuel", units_of(result.case).fuel),
        values=[replay.fuel for replay in result.replays],
        marks=[("planned", result.fuel or 0.0), ("expected", result._mean("fuel") or 0.0)],
    )
    series = [_risk_series(result, "refill"), _risk_series(result, "overtime")]
    yield Plot("Chance of a refill trip and of overtime", "vehicle", "% of replays", series, "bars")


def _risk_series(result: RoutingResult, risk: str) -> Series:
    def percentages(field: str) -> list[float]:
        return [100 * getattr(route, field) for route in result.routes]

    return Series(
        name=risk,
        x=[str(route.vehicle) for route in result.routes],
        y=percentages(f"{risk}_probability"),
        low=percentages(f"{risk}_probability_low"),
        high=percentages(f"{risk}_probability_high"),
    )
