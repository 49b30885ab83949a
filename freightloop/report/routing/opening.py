"""The verdict on a routing result, and its main figures."""

from collections.abc import Iterator

from freightloop.model.errors import some
from freightloop.model.routing.result import RoutingResult
from freightloop.report.blocks import Block, Fact, Facts, Text
from freightloop.report.figures import count, count_of, mass, money, percent, proof
from freightloop.report.routing.tables import late_visits, lateness_limit, units_of
from freightloop.report.verdicts import MOST_RISK, amount_fact, few_replays, is_risky, overrun, share_fact, verdict

SHOWN_STOPS = 8


def opening(result: RoutingResult) -> list[Block]:
    """The verdict, each concern, and the facts."""
    facts = [*_replay_facts(result), *_plan_facts(result)]
    return [*_verdict(result), Facts(facts)]


def _objective_unit(result: RoutingResult) -> str:
    return result.case.settings.currency if result.case.is_priced else units_of(result.case).fuel


def _verdict(result: RoutingResult) -> list[Text]:
    is_priced = result.case.is_priced
    unit = _objective_unit(result)
    plan = _plan_in_words(result)
    concerns = [*_unserved(result), *_lateness(result), *_risky_routes(result)]
    replayed = result.score("cost" if is_priced else "fuel")
    on_time = result.score("on_time_share")
    if not (result.is_random and replayed):
        amount = money(result.objective, unit)
        spending = f"at a cost of {amount}" if is_priced else f"with {amount} of fuel"
        timing = " on time" if on_time else ""
        return verdict(f"{plan}{timing} {spending}, if demand and travel times are as planned.", concerns)
    amount = money(replayed.value, unit)
    spending = f"costs {amount}" if is_priced else f"takes {amount} of fuel"
    punctuality = f", and {percent(on_time.value)} of the windows are kept" if on_time else ""
    replays = count(result.runs, "replay")
    finding = f"{plan}. In {replays}, that {spending} on average{punctuality}."
    noun = "cost" if is_priced else "fuel burnt"
    concerns += overrun(noun, replayed.value, result.objective, unit, "planned for mean demand")
    concerns += few_replays(result.runs)
    if result.rounds or all(route.reliable for route in result.routes):
        return verdict(finding, concerns)
    return [*verdict(finding, concerns), Text("The method loop plans routes with more room and time.")]


def _plan_in_words(result: RoutingResult) -> str:
    """Such as `3 vehicles serve 20 of 22 stops`."""
    vehicles = count(len(result.routes), "vehicle serves", "vehicles serve")
    served = len(result.visits)
    if not result.unserved:
        return f"{vehicles} {count(served, 'stop')}"
    all_stops = served + len(result.unserved)
    return f"{vehicles} {count_of(served, all_stops, 'stop')}"


def _unserved(result: RoutingResult) -> Iterator[str]:
    if stops := [row.stop for row in result.unserved]:
        yield f"Unserved: {some(stops, SHOWN_STOPS)}."


def _lateness(result: RoutingResult) -> Iterator[str]:
    late = late_visits(result)
    if not late:
        return
    stops_are = count(len(late), "stop is", "stops are")
    limit = percent(lateness_limit(result))
    worst = late[0]
    how_often = percent(1 - (worst.on_time_probability or 0))
    yield f"{stops_are} late in more than {limit} of the replays; most often {worst.stop}, in {how_often}."


def _risky_routes(result: RoutingResult) -> Iterator[str]:
    limits = result.case.settings.reliability
    refills = {route.vehicle: route.refill_probability for route in result.routes}
    overtime = {route.vehicle: route.overtime_probability for route in result.routes}
    yield from _frequent("a refill trip", refills, limits.max_refill)
    yield from _frequent("overtime", overtime, limits.max_overtime)


def _frequent(trouble: str, risks: dict[int, float], limit: float) -> Iterator[str]:
    """A concern if vehicles have this trouble too often. `risks` has its probability by vehicle."""
    most = min(limit, MOST_RISK)  # a generous limit makes a route `reliable`, but does not make its risk small
    risky = [vehicle for vehicle, risk in risks.items() if is_risky(risk, most)]
    if not risky:
        return
    worst = max(risky, key=risks.__getitem__)
    vehicles_need = count(len(risky), "vehicle needs", "vehicles need")
    yield (
        f"{vehicles_need} {trouble} in more than {percent(most)} of the replays; "
        f"most often vehicle {worst}, in {percent(risks[worst])}."
    )


def _plan_facts(result: RoutingResult) -> Iterator[Fact]:
    units = units_of(result.case)
    planned = " as planned" if result.is_random else ""
    if result.case.is_priced:
        yield Fact(f"Cost{planned}", money(result.objective, _objective_unit(result)))
    yield Fact(f"Fuel{planned}", money(result.fuel, units.fuel))
    distance = sum(route.distance for route in result.routes)
    yield Fact(f"Distance{planned}", money(distance, units.distance))
    if waiting := sum(route.waiting for route in result.routes):
        yield Fact(f"Waiting{planned}", money(waiting, units.time))
    if result.co2_kg is not None and not result.is_random:
        yield Fact("CO2e", mass(result.co2_kg))
    yield proof(result, _objective_unit(result))


def _replay_facts(result: RoutingResult) -> Iterator[Fact]:
    if not result.is_random:
        return
    units = units_of(result.case)
    if on_time := result.score("on_time_share"):
        yield share_fact("Windows kept", on_time)
    for label, measure, unit in (
        ("Cost in the replay", "cost", result.case.settings.currency),
        ("Fuel in the replay", "fuel", units.fuel),
        ("Refill trips, in all", "refills", ""),
        ("Time past the limit, in all", "overtime", units.time),
    ):
        if score := result.score(measure):
            yield amount_fact(label, score, unit)
    co2_rate = result.case.settings.fuel.co2_kg
    fuel = result.score("fuel")
    if fuel and co2_rate is not None:
        planned = f"{mass(result.co2_kg)} as planned"
        yield Fact("CO2e in the replay", mass(fuel.value * co2_rate), planned)
