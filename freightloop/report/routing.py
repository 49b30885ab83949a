"""A routing result on the terminal and on the page."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from freightloop.model.errors import some
from freightloop.model.routing.result import RouteScore, RoutingResult
from freightloop.report.blocks import (
    Block,
    Detail,
    Fact,
    Facts,
    Grid,
    Histogram,
    Link,
    Map,
    Node,
    Plot,
    Section,
    Series,
    Span,
    Text,
    Timeline,
)
from freightloop.report.figures import chance, count, estimate, interval, mass, number, percent, proof
from freightloop.report.infeasible import no_plan

SHOWN_ROUTES = 10  # on the terminal
SHOWN_STOPS = 8
_EXPECTED = {"fuel": "Expected fuel", "refills": "Refill trips", "overtime": "Overtime"}


def summary(result: RoutingResult) -> Sequence[Block]:
    if result.status == "infeasible":
        return [Facts([proof(result)])]
    worst_first = sorted(result.routes, key=lambda route: route.reliable)
    routes = _route_grid(result, "Routes", worst_first, page=False).first(SHOWN_ROUTES)
    return [_verdict(result), _facts(result), routes, _a_priori(result)]


def sections(result: RoutingResult) -> Sequence[Section]:
    if result.status == "infeasible":
        return [no_plan(result, "No plan can serve every stop.")]
    parts = [
        Section("Verdict", [_verdict(result), _facts(result)]),
        Section("Routes", [_map(result), _route_grid(result, "", result.routes, page=True), _unserved(result)]),
        Section("The day as planned", [_timeline(result)]),
    ]
    if result.runs > 1:
        parts.append(Section("Under random demand and travel times", [*_risk_charts(result), _a_priori(result)]))
    return parts


def _verdict(result: RoutingResult) -> Text:
    serve = "serves" if len(result.routes) == 1 else "serve"
    text = f"{count(len(result.routes), 'vehicle')} {serve} {count(len(result.visits), 'stop')}."
    if result.unserved:
        text += f" Unserved: {some([row.stop for row in result.unserved], SHOWN_STOPS)}."
    unreliable = sum(not route.reliable for route in result.routes)
    if unreliable:
        text += f" {count(unreliable, 'route runs', 'routes run')} short or late too often"
        text += "." if result.rounds else "; the method loop plans for that."
    elif result.runs > 1:
        text += " Every route is reliable."
    return Text(text, "warning" if unreliable or result.unserved else "good", lead=True)


def _facts(result: RoutingResult) -> Facts:
    facts = [
        _proof(result),
        Fact("Fuel", number(result.objective), "as planned" if result.runs > 1 else ""),
        Fact("Distance", number(sum(route.distance for route in result.routes))),
    ]
    if result.co2_kg is not None:
        facts.append(Fact("CO2e", mass(result.co2_kg)))
    if result.runs > 1:
        facts += [Fact(_EXPECTED[e.measure], number(e.value), interval(e.low, e.high)) for e in result.scores]
    return Facts(facts)


def _proof(result: RoutingResult) -> Fact:
    if result.gap and result.method not in ("milp", "columns"):
        return Fact("Status", result.status, f"no plan burns less than {number(result.bound)}, a rough bound")
    return proof(result)


def _route_grid(result: RoutingResult, title: str, routes: Sequence[RouteScore], page: bool) -> Grid:
    stops, random = result.stops_by_vehicle(), result.runs > 1
    names = {stop.id: stop.name or stop.id for stop in result.case.stops}

    def cells(r: RouteScore) -> Iterator[str]:
        yield from (str(r.vehicle), r.type)
        yield from map(number, (len(stops[r.vehicle]), r.load, r.distance, r.duration, r.fuel))
        if random:
            for risk in ("refill_probability", "overtime_probability"):
                yield chance(r, risk) if page else percent(getattr(r, risk))

    header = ["Vehicle", "Type", "Stops", "Load", "Distance", "Duration", "Fuel", *(["Refill", "Overtime"] * random)]
    details = [Detail([" → ".join(names[stop] for stop in stops[route.vehicle])]) for route in routes]
    note = f"Chances of a refill trip and of overtime in {result.runs:,} replays, with 95% intervals." if random else ""
    return Grid(title, header, [[*cells(route)] for route in routes], note=note, details=details)


def _unserved(result: RoutingResult) -> Grid:
    left = {row.stop for row in result.unserved}
    rows = [(stop.id, stop.name or "", number(stop.demand)) for stop in result.case.stops if stop.id in left]
    return Grid("Unserved stops", ("Stop", "Name", "Demand"), rows)


def _map(result: RoutingResult) -> Map:
    case = result.case
    groups = {case.depot: "depot"} | {row.stop: "unserved" for row in result.unserved}
    nodes = [
        Node(stop.id, x, y, groups.get(stop.id, "stop"), label=stop.name or "")
        for stop in case.stops
        for x, y in [case.position(stop) or (None, None)]
    ]
    aboard = {visit.stop: visit.aboard for visit in result.visits}
    heaviest = max(aboard.values(), default=0) or 1
    links = [
        Link(one, to, f"vehicle {vehicle}", 0.1 + aboard.get(to, 0) / heaviest, f"{number(aboard.get(to, 0))} aboard")
        for vehicle, stops in result.stops_by_vehicle().items()
        for one, to in pairwise((case.depot, *stops, case.depot))
    ]
    return Map("Route map", nodes, links, case.geographic, note="A line is as wide as the load aboard.")


def _timeline(result: RoutingResult) -> Timeline:
    stops, common = {stop.id: stop for stop in result.case.stops}, result.case.settings.routing.service_time
    spans, left = [], dict.fromkeys(result.stops_by_vehicle(), 0.0)
    for visit in result.visits:
        row, stop = f"vehicle {visit.vehicle}", stops[visit.stop]
        spans.append(Span(row, left[visit.vehicle], visit.arrival, "driving", f"to {stop.name or stop.id}"))
        left[visit.vehicle] = visit.arrival + (stop.service_time if common is None else common)
        if left[visit.vehicle] > visit.arrival:
            spans.append(Span(row, visit.arrival, left[visit.vehicle], "at a stop", stop.name or stop.id))
    spans += [Span(f"vehicle {r.vehicle}", left[r.vehicle], r.duration, "returning empty") for r in result.routes]
    return Timeline("Each vehicle's route", "time since leaving the depot", spans)


def _risk_charts(result: RoutingResult) -> Iterator[Block]:
    marks = [("planned", result.objective or 0.0), ("expected", result.scores[0].value)]
    yield Histogram("Fuel in the replays", "fuel", [replay.fuel for replay in result.replays], marks)
    vehicles = [str(route.vehicle) for route in result.routes]
    risks = []
    for risk in ("refill", "overtime"):
        share, low, high = (
            [100 * getattr(r, f"{risk}_probability{end}") for r in result.routes] for end in ("", "_low", "_high")
        )
        risks.append(Series(risk, vehicles, share, low, high))
    yield Plot("Chance of a refill trip and of overtime", "vehicle", "% of replays", risks, "bars")
    rows = [[*map(number, (r.round, r.vehicles, r.fuel, r.expected_fuel, r.unreliable))] for r in result.rounds]
    header = "Round", "Vehicles", "Planned fuel", "Expected fuel", "Unreliable routes"
    yield Grid("Rounds of the loop", header, rows, note="Judged on the loop's own draws, with a margin for chance.")


def _a_priori(result: RoutingResult) -> Grid:
    rows = [
        (row.refill, number(row.fill), number(row.refills), estimate(row, "expected_fuel")) for row in result.a_priori
    ]
    header = "Refills", "Load taken on", "Refill trips", "Expected fuel"
    return Grid("One a priori tour through all stops, without a duration limit", header, rows)
