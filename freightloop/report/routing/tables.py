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
    """The units to show. Unless set, distances on the globe are in km, and the times of a case with dates in hours."""
    units = case.settings.units
    distance = units.distance or ("km" if case.geographic else "")
    time = units.time or ("h" if case.settings.start else "")
    return units.model_copy(update={"distance": distance, "time": time})


def lateness_limit(result: RoutingResult) -> float:
    """The chance of lateness above which a stop is a concern. A generous setting does not make it small."""
    return min(1 - result.case.settings.reliability.min_on_time, MOST_RISK)


def late_visits(result: RoutingResult) -> list[Visit]:
    """The visits that are late too often, the worst first."""
    limit = lateness_limit(result)
    late = [visit for visit in result.visits if is_risky(_lateness(visit), limit)]
    return sorted(late, key=_lateness, reverse=True)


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
    """A stop's window as a bar of a timeline.

    Args:
        stop: Whose window it is.
        route: The route that visits it. An open end is drawn as far as that goes.
        row: The name of the timeline's row.
        label: What is written on the bar.
    """
    opens = route.departure if stop.earliest is None else stop.earliest
    closes = route.departure + route.duration if stop.latest is None else stop.latest
    return Span(row, opens, closes, group="time window", label=label)


def routes(result: RoutingResult, title: str, shown: Sequence[RouteScore], page: bool) -> Grid:
    """A table with a row per route.

    Args:
        result: The run.
        title: That of the table.
        shown: The routes, in order.
        page: Whether it is for the page, which has room for more columns and for intervals.
    """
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
                yield name, _probability(route, risk, page)

    by_id = {stop.id: stop for stop in case.stops}
    with_spans = page and len(shown) > MOST_WINDOW_CHARTS and case.has_windows
    details = [_route_detail(case, route, visits[route.vehicle], by_id, with_spans) for route in shown]
    note = ""
    if result.is_random:
        note = f"As planned, with the chances of a refill trip and of overtime in the replay. {INTERVALS}"
    return _grid(title, [dict(cells(route)) for route in shown], note, details)


def _probability(row: RouteScore | Visit, name: str, with_interval: bool) -> str:
    return percent_estimate(row, name) if with_interval else percent(getattr(row, name))


def _grid(title: str, records: Sequence[dict[str, str]], note: str, details: Sequence[Detail] | None = None) -> Grid:
    """A table from rows that each have their cells by heading."""
    header = list(records[0]) if records else []
    rows = [list(record.values()) for record in records]
    return Grid(title, header, rows, note=note, details=details)


def _route_detail(
    case: RoutingCase, route: RouteScore, visits: Sequence[Visit], stops: dict[str, Stop], with_spans: bool
) -> Detail:
    names = []
    spans: list[Span] = []
    for visit in visits:
        stop = stops[visit.stop]
        names.append(stop.name or stop.id)
        if with_spans:
            spans += _visit_spans(case, route, visit, stop)
    return Detail([" → ".join(names)], spans)


def _visit_spans(case: RoutingCase, route: RouteScore, visit: Visit, stop: Stop) -> Iterator[Span]:
    name = stop.name or stop.id
    start = start_of(visit)
    if stop.earliest is not None or stop.latest is not None:
        yield window_span(stop, route, f"{name}: window", _window(stop, case.settings))
    end = start + case.service_time(stop)
    yield Span(f"{name}: service", start, end, group="at a stop", label=moment(start, case.settings))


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
    time = visit.promise
    if settings._time_unit() == "hour":
        time = math.ceil(time * 60 - 1e-6) / 60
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
            yield "On time", _probability(visit, "on_time_probability", page)

    rows = [dict(cells(visit)) for visit in visits]
    level = percent(settings.reliability._promise_level())
    note = f"Service started by the time to promise in {level} of the replays. {INTERVALS}" if is_random else ""
    return _grid(title, rows, note)


def unserved(result: RoutingResult) -> Grid:
    """The stops on no route."""
    left = {row.stop for row in result.unserved}
    rows = []
    for stop in result.case.stops:
        if stop.id in left:
            rows.append((stop.id, stop.name or "", number(stop.demand)))
    demand = heading("Demand", units_of(result.case).load)
    return Grid("Unserved stops", ("Stop", "Name", demand), rows)


def rounds(result: RoutingResult) -> Grid:
    """The plans of the loop."""
    unit = units_of(result.case).fuel
    rows = []
    for row in result.rounds:
        figures = row.round, row.vehicles, row.fuel, row.expected_fuel, row.unreliable
        rows.append([number(figure) for figure in figures])
    header = ("Round", "Vehicles", heading("Planned fuel", unit), heading("Expected fuel", unit), "Unreliable routes")
    return Grid("Rounds of the loop", header, rows, note="Judged on the loop's own draws, with a margin for chance.")


def a_priori(result: RoutingResult) -> Grid:
    """The a priori tour under each rule for refills."""
    rows = []
    for tour in result.a_priori:
        fuel = estimate(tour, "expected_fuel")
        rows.append((tour.refill, number(tour.fill), number(tour.refills), fuel))
    units = units_of(result.case)
    header = ("Refills", heading("Load taken on", units.load), "Refill trips", heading("Expected fuel", units.fuel))
    return Grid("One a priori tour through all stops, without a duration limit", header, rows)
