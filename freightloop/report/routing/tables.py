"""The tables of a routing result."""

import math
from collections.abc import Iterator, Sequence

from freightloop.model.routing.case import RoutingCase, Stop
from freightloop.model.routing.result import RouteScore, RoutingResult, Visit
from freightloop.model.routing.settings import RoutingSettings, Units
from freightloop.report.blocks import Detail, Grid, Span
from freightloop.report.figures import INTERVALS, UNKNOWN, estimate, heading, moment, number, percent, percent_estimate
from freightloop.report.verdicts import MOST_RISK, is_risky

MOST_WINDOW_CHARTS = 12  # the routes of a larger plan also have their windows under their rows


def units_of(case: RoutingCase) -> Units:
    """Distances from latitude and longitude are in km, and the times of a case with dates in hours."""
    units = case.settings.units
    distance = units.distance or ("km" if case.geographic else "")
    time = units.time or ("h" if case.settings.start else "")
    return units.model_copy(update={"distance": distance, "time": time})


def lateness_limit(result: RoutingResult) -> float:
    """The chance of lateness above which a stop is a concern. A generous setting does not make it small."""
    return min(1 - result.case.settings.reliability.min_on_time, MOST_RISK)


def late_visits(result: RoutingResult) -> list[Visit]:
    """Those that are late too often, the worst first."""
    limit = lateness_limit(result)
    return sorted((visit for visit in result.visits if is_risky(_lateness(visit), limit)), key=_lateness, reverse=True)


def _lateness(visit: Visit) -> float:
    return 0.0 if visit.on_time_probability is None else 1 - visit.on_time_probability


def riskiest_first(result: RoutingResult) -> list[RouteScore]:
    """The routes by their highest chance of a refill trip, of overtime or of being late at a stop."""
    visits = result._visits_by_vehicle()

    def risk(route: RouteScore) -> float:
        return max(route.refill_probability, route.overtime_probability, *map(_lateness, visits[route.vehicle]))

    return sorted(result.routes, key=risk, reverse=True)


def start_of(visit: Visit) -> float:
    """When service starts. Without windows, that is on arrival."""
    return visit.arrival if visit.start is None else visit.start


def window_span(stop: Stop, route: RouteScore, row: str, label: str = "") -> Span:
    """A stop's window. An open end is drawn as far as the route goes."""
    opens = route.departure if stop.earliest is None else stop.earliest
    closes = route.departure + route.duration if stop.latest is None else stop.latest
    return Span(row, opens, closes, "time window", label)


def routes(result: RoutingResult, title: str, shown: Sequence[RouteScore], page: bool) -> Grid:
    """A row per route. The page has room for more columns, and for intervals."""
    case = result.case
    visits = result._visits_by_vehicle()
    units = units_of(case)

    def cells(route: RouteScore) -> Iterator[tuple[str, str]]:
        yield "Vehicle", str(route.vehicle)
        yield "Type", route.type
        yield "Stops", number(len(visits[route.vehicle]))
        if case.has_windows:
            yield "Leaves", moment(route.departure, case.settings)
        yield heading("Load", units.load), number(route.load)
        yield heading("Distance", units.distance), number(route.distance)
        yield heading("Duration", units.time), number(route.duration)
        if page or not case.is_priced:
            yield heading("Fuel", units.fuel), number(route.fuel)
        if case.is_priced:
            yield heading("Cost", case.settings.currency), number(route.cost)
        if result.is_random:
            for name, risk in (("Refill", "refill_probability"), ("Overtime", "overtime_probability")):
                yield name, percent_estimate(route, risk) if page else percent(getattr(route, risk))

    rows = [dict(cells(route)) for route in shown]
    by_id = {stop.id: stop for stop in case.stops}
    details = []
    for route in shown:
        own = [(visit, by_id[visit.stop]) for visit in visits[route.vehicle]]
        has_spans = page and case.has_windows and len(shown) > MOST_WINDOW_CHARTS
        spans = [span for visit, stop in own for span in _visit_spans(case, route, visit, stop)] if has_spans else []
        details.append(Detail([" → ".join(stop.name or stop.id for _, stop in own)], spans))
    note = f"As planned, with the chances of a refill trip and of overtime in the replay. {INTERVALS}"
    header = list(rows[0]) if rows else []
    return Grid(title, header, [[*row.values()] for row in rows], note if result.is_random else "", details)


def _visit_spans(case: RoutingCase, route: RouteScore, visit: Visit, stop: Stop) -> Iterator[Span]:
    name = stop.name or stop.id
    start = start_of(visit)
    if stop.earliest is not None or stop.latest is not None:
        yield window_span(stop, route, f"{name}: window", _window(stop, case.settings))
    yield Span(f"{name}: service", start, start + case.service_time(stop), "at a stop", moment(start, case.settings))


def _window(stop: Stop, settings: RoutingSettings) -> str:
    if stop.latest is None:
        return UNKNOWN if stop.earliest is None else f"from {moment(stop.earliest, settings)}"
    closes = moment(stop.latest, settings)
    if stop.earliest is None:
        return f"until {closes}"
    opens = moment(stop.earliest, settings)
    day, space, _ = opens.rpartition(" ")
    return f"{opens} to {closes.removeprefix(day + space)}"


def promised(visit: Visit, settings: RoutingSettings) -> str:
    """The time to promise. A clock drops seconds, so it is rounded up."""
    if visit.promise is None:
        return UNKNOWN
    time = math.ceil(visit.promise * 60 - 1e-6) / 60 if settings._time_unit() == "hour" else visit.promise
    return moment(time, settings)


def stops(result: RoutingResult) -> Grid:
    """A row per visit, in the order of the routes."""
    return _visit_grid(result, "Stops", result.visits, page=True)


def late_stops(result: RoutingResult) -> Grid:
    """A row per stop that is late too often."""
    return _visit_grid(result, "Stops that are often late", late_visits(result), page=False)


def _visit_grid(result: RoutingResult, title: str, visits: Sequence[Visit], page: bool) -> Grid:
    settings = result.case.settings
    has_windows = result.case.has_windows
    is_random = result.is_random
    by_id = {stop.id: stop for stop in result.case.stops}

    def cells(visit: Visit) -> Iterator[tuple[str, str]]:
        stop = by_id[visit.stop]
        yield "Stop", stop.id
        if page:
            yield "Name", stop.name or ""
        yield "Vehicle", str(visit.vehicle)
        if has_windows:
            yield "Window", _window(stop, settings)
        if page:
            yield "Arrives", moment(visit.arrival, settings)
        if has_windows:
            yield "Starts", moment(start_of(visit), settings)
        if is_random:
            yield "Promise", promised(visit, settings)
        if is_random and has_windows:
            yield (
                "On time",
                percent_estimate(visit, "on_time_probability") if page else percent(visit.on_time_probability),
            )

    rows = [dict(cells(visit)) for visit in visits]
    level = percent(settings.reliability._promise_level())
    note = f"Service started by the time to promise in {level} of the replays. {INTERVALS}" if is_random else ""
    return Grid(title, list(rows[0]) if rows else [], [[*row.values()] for row in rows], note)


def unserved(result: RoutingResult) -> Grid:
    """The stops on no route."""
    left = {row.stop for row in result.unserved}
    rows = [(stop.id, stop.name or "", number(stop.demand)) for stop in result.case.stops if stop.id in left]
    return Grid("Unserved stops", ("Stop", "Name", heading("Demand", units_of(result.case).load)), rows)


def rounds(result: RoutingResult) -> Grid:
    """The plans of the loop."""
    unit = units_of(result.case).fuel
    rows = [
        [*map(number, (row.round, row.vehicles, row.fuel, row.expected_fuel, row.unreliable))] for row in result.rounds
    ]
    header = ("Round", "Vehicles", heading("Planned fuel", unit), heading("Expected fuel", unit), "Unreliable routes")
    return Grid("Rounds of the loop", header, rows, note="Judged on the loop's own draws, with a margin for chance.")


def a_priori(result: RoutingResult) -> Grid:
    """The a priori tour under each rule for refills."""
    rows = [
        (row.refill, number(row.fill), number(row.refills), estimate(row, "expected_fuel")) for row in result.a_priori
    ]
    units = units_of(result.case)
    header = ("Refills", heading("Load taken on", units.load), "Refill trips", heading("Expected fuel", units.fuel))
    return Grid("One a priori tour through all stops, without a duration limit", header, rows)
