"""From a plan to a result, and back."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from freightloop.model.control import Control
from freightloop.model.estimates import Score
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent, relative_gap
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.network import Network, Plan, Route, build_network
from freightloop.model.routing.result import Replay, RouteScore, RoutingResult, Unserved, Visit
from freightloop.model.routing.segments import cost_of, fuel_of
from freightloop.sim.pacing import cut_short
from freightloop.sim.routing.replay import Replayer, Replays
from freightloop.sim.routing.trace import trace_day
from freightloop.sim.statistics import Estimate, mean_interval, share_interval

KEPT_REPLAYS = 10_000
KEPT_STARTS = 10_000_000  # runs times visits, for the times to promise
_BYTES_PER_RUN = 100
_ROUNDING = 1e-12  # of a chance that is compared with its limit


def require_memory_for_replay(case: RoutingCase, network: Network) -> None:
    """Refuse a number of runs whose totals would not fit in memory."""
    require_memory("simulation.runs", Replayer(network, case.settings.simulation).runs, _BYTES_PER_RUN)


class _Tally:
    """Sums per route and per visit, and totals per run, so that memory does not grow with runs times routes."""

    def __init__(self, case: RoutingCase, network: Network, plan: Plan, batches: Iterable[Replays]) -> None:
        self._is_random = network.is_random
        visited = [stop for route in plan for stop in route.stops]
        self.has_deadline = np.isfinite(network.latest[visited])
        self.fuel = np.zeros(len(plan))
        self.runs_with_refill = np.zeros(len(plan), dtype=int)
        self.runs_with_overtime = np.zeros(len(plan), dtype=int)
        self.late_runs = np.zeros(len(self.has_deadline), dtype=int)
        self.runs = 0
        most_kept = KEPT_STARTS // len(network.ids)
        starts = []
        totals = []
        for batch in batches:
            self.fuel += batch.fuel.sum(axis=0)
            self.runs_with_refill += np.count_nonzero(batch.refills, axis=0)
            self.runs_with_overtime += np.count_nonzero(batch.overtime, axis=0)
            self.late_runs += np.count_nonzero(batch.is_late, axis=0)
            if self.runs < most_kept:
                starts.append(batch.start[: most_kept - self.runs])
            totals.append(self._totals(case, batch))
            self.runs += len(batch.fuel)
        self.totals: dict[str, np.ndarray] = {}
        for name in totals[0]:
            self.totals[name] = np.concatenate([part[name] for part in totals])
        level = case.settings.reliability._promise_level()
        self.promise = np.quantile(np.concatenate(starts), level, axis=0, method="inverted_cdf")

    def _totals(self, case: RoutingCase, batch: Replays) -> dict[str, np.ndarray]:
        """By the fields of `Replay`."""
        totals = {name: getattr(batch, name).sum(axis=1) for name in ("fuel", "refills", "overtime")}
        if case.is_priced:
            totals["cost"] = batch.cost.sum(axis=1)
        if self.has_deadline.any():
            late_share = batch.is_late.sum(axis=1) / self.has_deadline.sum()
            totals["on_time_share"] = 1 - late_share
        return totals

    def chance(self, hits: int) -> Estimate:
        """A share of the runs. It is exact where nothing is random."""
        if self._is_random:
            return share_interval(int(hits), self.runs)
        share = int(hits) / self.runs
        return Estimate(share, share, share)

    def first_replays(self) -> Iterator[Replay]:
        """The totals of the runs that a result keeps."""
        columns = [values[:KEPT_REPLAYS].tolist() for values in self.totals.values()]
        for row in zip(*columns, strict=True):
            yield Replay(**dict(zip(self.totals, row, strict=True)))


def score(case: RoutingCase, network: Network, plan: Plan, control: Control) -> RoutingResult:
    """The plan with its cost and its replays. Vehicles are numbered in the order of its routes.

    Args:
        network: The arrays of `case`, without the loop's buffers.
        plan: Routes that each have a stop. Those without a departure get that of `Network.departure`.
        control: Stops the replay, and receives its progress.
    """
    plan = network.with_departures(plan)
    replayer = Replayer(network, case.settings.simulation)
    tally = _Tally(case, network, plan, replayer.in_batches(plan, control))
    visits: list[Visit] = []
    routes = []
    for index, route in enumerate(plan):
        own = list(_visits(network, index + 1, route, tally, len(visits)))
        routes.append(_route_score(case, network, index, route, tally, own))
        visits += own
    fuel = sum((route.fuel for route in routes), 0.0)
    co2_rate = case.settings.fuel.co2_kg
    unserved = tuple(Unserved(network.ids[stop]) for stop in network.unserved(plan))
    return RoutingResult(
        case=case,
        status="partial" if unserved else "feasible",
        objective=math.fsum(route.cost or 0.0 for route in routes) if case.is_priced else fuel,
        co2_kg=None if co2_rate is None else fuel * co2_rate,
        visits=tuple(visits),
        routes=tuple(routes),
        unserved=unserved,
        notes=cut_short("The replay", tally.runs, replayer.runs, control),
        runs=tally.runs,
        scores=tuple(_score(name, values) for name, values in tally.totals.items()),
        replays=tuple(tally.first_replays()),
    )


def _score(name: str, values: np.ndarray) -> Score:
    mean, low, high = mean_interval(values)
    if name == "on_time_share" and high is not None:
        high = min(high, 1.0)
    return Score(measure=name, value=mean, low=low, high=high)


def with_bound(result: RoutingResult, bound: float) -> RoutingResult:
    """The result with its bound and gap. A bound holds for plans that serve every stop, so a partial one gets none."""
    if result.objective is None or result.unserved:
        return result
    if abs(result.objective - bound) <= 1e-7 * result.objective + 1e-12:
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))


def trace(result: RoutingResult, replication: int) -> Sequence[TraceEvent]:
    """The events of one replay, counted from 1."""
    network = build_network(result.case)
    stops = result.stops_by_vehicle()
    numbers = {name: stop for stop, name in enumerate(network.ids)}
    types = [vehicle.id for vehicle in network.vehicles]
    plan = []
    for route in result.routes:
        tour = tuple(numbers[stop] for stop in stops[route.vehicle])
        plan.append(Route(types.index(route.type), tour, route.departure))
    return trace_day(network, result.case.settings.simulation, plan, replication - 1)


def _visits(network: Network, vehicle: int, route: Route, tally: _Tally, first: int) -> Iterator[Visit]:
    """The visits of a route. `first` is the number of visits on earlier routes."""
    departure = network.departure(route)
    heads = network.heads(route.stops, departure)
    demands = network.demand[list(route.stops)]
    aboard = np.flip(np.cumsum(np.flip(demands))).tolist()
    for place, (origin, stop) in enumerate(pairwise((0, *route.stops))):
        arrival = departure + heads[place].duration + network.travel.item(origin, stop)
        visit = Visit(
            vehicle=vehicle,
            position=place + 1,
            stop=network.ids[stop],
            arrival=arrival,
            aboard=aboard[place],
            start=max(arrival, network.earliest.item(stop)),
            promise=float(tally.promise[first + place]),
        )
        if tally.has_deadline[first + place]:
            punctual_runs = tally.runs - tally.late_runs[first + place]
            chance, low, high = tally.chance(punctual_runs)
            visit = replace(
                visit, on_time_probability=chance, on_time_probability_low=low, on_time_probability_high=high
            )
        yield visit


def _route_score(
    case: RoutingCase, network: Network, index: int, route: Route, tally: _Tally, visits: Sequence[Visit]
) -> RouteScore:
    limits = case.settings.reliability
    vehicle = network.vehicles[route.vehicle]
    segment = network.segment(route.stops, route.departure)
    refill = tally.chance(tally.runs_with_refill[index])
    overtime = tally.chance(tally.runs_with_overtime[index])
    chances = [visit.on_time_probability for visit in visits if visit.on_time_probability is not None]
    is_punctual = min(chances, default=1.0) >= limits.min_on_time - _ROUNDING
    return RouteScore(
        vehicle=index + 1,
        type=vehicle.id,
        load=segment.load,
        distance=segment.distance,
        duration=segment.duration,
        fuel=fuel_of(vehicle, segment),
        expected_fuel=float(tally.fuel[index] / tally.runs),
        refill_probability=refill.value,
        refill_probability_low=refill.low or 0.0,
        refill_probability_high=refill.high or 0.0,
        overtime_probability=overtime.value,
        overtime_probability_low=overtime.low or 0.0,
        overtime_probability_high=overtime.high or 0.0,
        reliable=refill.value <= limits.max_refill and overtime.value <= limits.max_overtime and is_punctual,
        departure=network.departure(route),
        waiting=segment.waiting,
        cost=cost_of(vehicle, segment) if case.is_priced else None,
    )
