"""A routing result on the terminal and on the page."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from freightloop.model.errors import some
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.result import RouteScore, RoutingResult
from freightloop.model.routing.settings import Units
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
from freightloop.report.figures import (
    INTERVALS,
    count,
    estimate,
    heading,
    mass,
    money,
    number,
    percent,
    percent_estimate,
    proof,
)
from freightloop.report.infeasible import no_plan
from freightloop.report.verdicts import MOST_RISK, amount_fact, few_replays, is_risky, overrun, verdict

SHOWN_ROUTES = 10  # on the terminal
SHOWN_STOPS = 8
_NO_PLAN = "No plan can serve every stop."


def _units(case: RoutingCase) -> Units:
    """Distances from latitude and longitude are in km."""
    units = case.settings.units
    return units.model_copy(update={"distance": "km"}) if case.geographic and not units.distance else units


def summary(result: RoutingResult) -> Sequence[Block]:
    if result.status == "infeasible":
        return no_plan(result, _NO_PLAN)
    worst_first = sorted(result.routes, key=lambda route: -max(route.refill_probability, route.overtime_probability))
    routes = _route_grid(result, "Routes", worst_first, page=False).first(SHOWN_ROUTES)
    return [*_verdict(result), _facts(result), routes, _a_priori(result)]


def sections(result: RoutingResult) -> Sequence[Section]:
    if result.status == "infeasible":
        return [Section("Verdict", no_plan(result, _NO_PLAN))]
    parts = [
        Section("Verdict", [*_verdict(result), _facts(result)]),
        Section("Routes", [_map(result), _route_grid(result, "", result.routes, page=True), _unserved(result)]),
        Section("The day as planned", [_timeline(result)]),
    ]
    if result.is_random:
        parts.append(Section("Under random demand and travel times", [*_risk_charts(result), _a_priori(result)]))
    return parts


def _verdict(result: RoutingResult) -> list[Text]:
    unit = _units(result.case).fuel
    serve = "serves" if len(result.routes) == 1 else "serve"
    stops = count(len(result.visits) + len(result.unserved), "stop")
    served = f"{len(result.visits):,} of {stops}" if result.unserved else stops
    plan = f"{count(len(result.routes), 'vehicle')} {serve} {served}"
    concerns = []
    if result.unserved:
        concerns.append(f"Unserved: {some([row.stop for row in result.unserved], SHOWN_STOPS)}.")
    concerns += _risky_routes(result)
    fuel = result.score("fuel")
    if not (result.is_random and fuel):
        finding = f"{plan} with {money(result.objective, unit)} of fuel, if demand and travel times are as planned."
        return verdict(finding, concerns)
    finding = f"{plan}. In {count(result.runs, 'replay')}, that takes {money(fuel.value, unit)} of fuel on average."
    concerns += overrun("fuel burnt", fuel.value, result.objective, unit, "planned for mean demand")
    concerns += few_replays(result.runs)
    if not (result.rounds or all(route.reliable for route in result.routes)):
        return [*verdict(finding, concerns), Text("The method loop plans routes with more room and time.")]
    return verdict(finding, concerns)


def _risky_routes(result: RoutingResult) -> Iterator[str]:
    """A generous limit makes a route `reliable`, but does not make its risk small."""
    limits = result.case.settings.reliability
    for trouble, limit, risks in (
        ("a refill trip", limits.max_refill, {r.vehicle: r.refill_probability for r in result.routes}),
        ("overtime", limits.max_overtime, {r.vehicle: r.overtime_probability for r in result.routes}),
    ):
        most = min(limit, MOST_RISK)
        if risky := [vehicle for vehicle, risk in risks.items() if is_risky(risk, most)]:
            worst = max(risky, key=risks.__getitem__)
            yield (
                f"{count(len(risky), 'vehicle needs', 'vehicles need')} {trouble} in more than {percent(most)} "
                f"of the replays; most often vehicle {worst}, in {percent(risks[worst])}."
            )


def _facts(result: RoutingResult) -> Facts:
    units = _units(result.case)
    planned = " as planned" if result.is_random else ""
    facts = list(_replay_facts(result)) if result.is_random else []
    facts.append(Fact(f"Fuel{planned}", money(result.objective, units.fuel)))
    facts.append(Fact(f"Distance{planned}", money(sum(route.distance for route in result.routes), units.distance)))
    if result.co2_kg is not None and not result.is_random:
        facts.append(Fact("CO2e", mass(result.co2_kg)))
    return Facts([*facts, proof(result, units.fuel)])


def _replay_facts(result: RoutingResult) -> Iterator[Fact]:
    units = _units(result.case)
    co2_rate = result.case.settings.fuel.co2_kg
    for label, measure, unit in (
        ("Fuel in the replay", "fuel", units.fuel),
        ("Refill trips, in all", "refills", ""),
        ("Time past the limit, in all", "overtime", units.time),
    ):
        if score := result.score(measure):
            yield amount_fact(label, score, unit)
    if (fuel := result.score("fuel")) and co2_rate is not None:
        yield Fact("CO2e in the replay", mass(fuel.value * co2_rate), f"{mass(result.co2_kg)} as planned")


def _route_grid(result: RoutingResult, title: str, routes: Sequence[RouteScore], page: bool) -> Grid:
    stops = result.stops_by_vehicle()
    units = _units(result.case)
    random = result.is_random
    names = {stop.id: stop.name or stop.id for stop in result.case.stops}

    def cells(r: RouteScore) -> Iterator[str]:
        yield from (str(r.vehicle), r.type)
        yield from map(number, (len(stops[r.vehicle]), r.load, r.distance, r.duration, r.fuel))
        if random:
            for risk in ("refill_probability", "overtime_probability"):
                yield percent_estimate(r, risk) if page else percent(getattr(r, risk))

    header = [
        "Vehicle",
        "Type",
        "Stops",
        heading("Load", units.load),
        heading("Distance", units.distance),
        heading("Duration", units.time),
        heading("Fuel", units.fuel),
        *(["Refill", "Overtime"] * random),
    ]
    details = [Detail([" → ".join(names[stop] for stop in stops[route.vehicle])]) for route in routes]
    note = f"As planned, with the chances of a refill trip and of overtime in the replay. {INTERVALS}" if random else ""
    return Grid(title, header, [[*cells(route)] for route in routes], note=note, details=details)


def _unserved(result: RoutingResult) -> Grid:
    left = {row.stop for row in result.unserved}
    rows = [(stop.id, stop.name or "", number(stop.demand)) for stop in result.case.stops if stop.id in left]
    return Grid("Unserved stops", ("Stop", "Name", heading("Demand", _units(result.case).load)), rows)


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
    settings = result.case.settings
    is_dated = settings.start and settings._time_unit() == "hour"
    label = "Time" if is_dated else heading("Time since leaving the depot", settings.units.time)
    return Timeline("Each vehicle's route", label, spans, settings=settings)


def _risk_charts(result: RoutingResult) -> Iterator[Block]:
    marks = [("planned", result.objective or 0.0), ("expected", result.scores[0].value)]
    unit = _units(result.case).fuel
    yield Histogram("Fuel in the replays", heading("Fuel", unit), [replay.fuel for replay in result.replays], marks)
    vehicles = [str(route.vehicle) for route in result.routes]
    risks = []
    for risk in ("refill", "overtime"):
        share, low, high = (
            [100 * getattr(r, f"{risk}_probability{end}") for r in result.routes] for end in ("", "_low", "_high")
        )
        risks.append(Series(risk, vehicles, share, low, high))
    yield Plot("Chance of a refill trip and of overtime", "vehicle", "% of replays", risks, "bars")
    rows = [[*map(number, (r.round, r.vehicles, r.fuel, r.expected_fuel, r.unreliable))] for r in result.rounds]
    header = "Round", "Vehicles", heading("Planned fuel", unit), heading("Expected fuel", unit), "Unreliable routes"
    yield Grid("Rounds of the loop", header, rows, note="Judged on the loop's own draws, with a margin for chance.")


def _a_priori(result: RoutingResult) -> Grid:
    rows = [
        (row.refill, number(row.fill), number(row.refills), estimate(row, "expected_fuel")) for row in result.a_priori
    ]
    units = _units(result.case)
    header = "Refills", heading("Load taken on", units.load), "Refill trips", heading("Expected fuel", units.fuel)
    return Grid("One a priori tour through all stops, without a duration limit", header, rows)
