"""From a plan to a result, and back."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from freightloop.model.control import Control
from freightloop.model.estimates import Score
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent, relative_gap
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.network import Network, Plan, Route, build_network
from freightloop.model.routing.result import Replay, RouteScore, RoutingResult, Unserved, Visit
from freightloop.sim.pacing import cut_short
from freightloop.sim.routing import Replayer, Replays
from freightloop.sim.statistics import Estimate, mean_interval, share_interval

KEPT_REPLAYS = 10_000
_BYTES_PER_RUN = 100


def require_memory_for_replay(case: RoutingCase, network: Network) -> None:
    require_memory("simulation.runs", Replayer(network, case.settings.simulation).runs, _BYTES_PER_RUN)


class _Tally:
    """Sums per route and totals per run, so that memory does not grow with runs times routes."""

    def __init__(self, network: Network, plan: Plan, batches: Iterable[Replays]) -> None:
        self.fuel = np.zeros(len(plan))
        self.runs_with_refill = np.zeros(len(plan), dtype=int)
        self.runs_with_overtime = np.zeros(len(plan), dtype=int)
        parts = []
        for batch in batches:
            overtime = batch.overtime(network, plan)
            self.fuel += batch.fuel.sum(axis=0)
            self.runs_with_refill += (batch.refills > 0).sum(axis=0)
            self.runs_with_overtime += (overtime > 0).sum(axis=0)
            parts.append([values.sum(axis=1) for values in (batch.fuel, batch.refills, overtime)])
        self.totals = dict(zip(("fuel", "refills", "overtime"), np.hstack(parts), strict=True))
        self.runs = len(self.totals["fuel"])


def score(case: RoutingCase, network: Network, plan: Plan, control: Control) -> RoutingResult:
    """The plan with its fuel and its replays. Vehicles are numbered in the order of its routes."""
    replayer = Replayer(network, case.settings.simulation)
    tally = _Tally(network, plan, replayer.in_batches(plan, control))
    routes = tuple(_route_scores(case, network, plan, tally))
    fuel, co2_rate = sum((route.fuel for route in routes), 0.0), case.settings.fuel.co2_kg
    unserved = tuple(Unserved(network.ids[stop]) for stop in network.unserved(plan))
    return RoutingResult(
        case=case,
        status="partial" if unserved else "feasible",
        objective=fuel,
        co2_kg=None if co2_rate is None else fuel * co2_rate,
        visits=tuple(visit for number, route in enumerate(plan, start=1) for visit in _visits(network, number, route)),
        routes=routes,
        unserved=unserved,
        notes=cut_short("The replay", tally.runs, replayer.runs, control),
        runs=tally.runs,
        scores=tuple(Score(name, *mean_interval(values)) for name, values in tally.totals.items()),
        replays=tuple(map(Replay, *(values[:KEPT_REPLAYS].tolist() for values in tally.totals.values()))),
    )


def with_bound(result: RoutingResult, bound: float) -> RoutingResult:
    """A bound holds for plans that serve every stop, so it says nothing about a partial one."""
    if result.objective is None or result.unserved:
        return result
    if abs(result.objective - bound) <= 1e-7 * result.objective + 1e-12:
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))


def trace(result: RoutingResult, replication: int) -> Sequence[TraceEvent]:
    network, stops = build_network(result.case), result.stops_by_vehicle()
    numbers, types = {name: stop for stop, name in enumerate(network.ids)}, [v.id for v in network.vehicles]
    plan = [Route(types.index(r.type), tuple(numbers[stop] for stop in stops[r.vehicle])) for r in result.routes]
    return Replayer(network, result.case.settings.simulation).trace(plan, replication - 1)


def _visits(network: Network, number: int, route: Route) -> Iterator[Visit]:
    here, clock = 0, 0.0
    aboard = np.cumsum(network.demand[list(route.stops[::-1])])[::-1].tolist()
    for place, stop in enumerate(route.stops):
        clock += network.service.item(here) + network.travel.item(here, stop)
        yield Visit(number, place + 1, network.ids[stop], clock, aboard[place])
        here = stop


def _route_scores(case: RoutingCase, network: Network, plan: Plan, tally: _Tally) -> Iterator[RouteScore]:
    limits = case.settings.reliability
    random = network.is_random
    for index, route in enumerate(plan):
        vehicle, usage = network.vehicles[route.vehicle], network.usage(route.stops)
        refill = _chance(int(tally.runs_with_refill[index]), tally.runs, random)
        overtime = _chance(int(tally.runs_with_overtime[index]), tally.runs, random)
        yield RouteScore(
            vehicle=index + 1,
            type=vehicle.id,
            load=usage.room,
            distance=usage.distance,
            duration=usage.duration,
            fuel=vehicle.fuel(usage),
            expected_fuel=float(tally.fuel[index] / tally.runs),
            refill_probability=refill.value,
            refill_probability_low=refill.low or 0.0,
            refill_probability_high=refill.high or 0.0,
            overtime_probability=overtime.value,
            overtime_probability_low=overtime.low or 0.0,
            overtime_probability_high=overtime.high or 0.0,
            reliable=refill.value <= limits.max_refill and overtime.value <= limits.max_overtime,
        )


def _chance(hits: int, runs: int, random: bool) -> Estimate:
    share = hits / runs
    return share_interval(hits, runs) if random else Estimate(share, share, share)
