"""The methods by name, and what they all do before and after."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from freightloop.methods.routing.a_priori import with_a_priori
from freightloop.methods.routing.scoring import require_memory_for_replay, score, with_bound
from freightloop.model.clock import in_case_time
from freightloop.model.control import Control
from freightloop.model.errors import some
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.network import Network, Plan, build_network
from freightloop.model.routing.result import RoutingResult, Unserved
from freightloop.opt.routing import bounds, partition, savings
from freightloop.opt.routing.outcome import Outcome
from freightloop.scenarios.draws import generator
from freightloop.sim.pacing import reserving, with_grace
from freightloop.sim.routing.days import log_deviation
from freightloop.sim.routing.replay import Replayer

SHOWN_REASONS = 10
_BOUND_SHARE = 0.25  # of the time for the search
_START_SHARE = 0.2  # of what is then left, for the second of the two starts
_PLAN_REPLAY_SHARE = 1 / 3  # of the time for replays, where two of the a priori tour follow


@dataclass(frozen=True)
class _Job:
    """What every method is given."""

    case: RoutingCase
    network: Network
    control: Control  # of the search
    whole: Control  # of the run, with the replay
    rng: np.random.Generator
    bound: float

    def start(self) -> Plan:
        """The better of the two savings plans."""
        plans = [savings.savings(self.network, self.control)]
        if not self.control.should_stop():
            plans.append(savings.modified_savings(self.network, self.control.share(_START_SHARE)))
        return min(plans, key=self.network.penalized_cost)

    def construction(self) -> savings.Construction:
        """The method that `routing.start` names."""
        return savings.CONSTRUCTIONS[self.case.settings.routing.start]

    def finish(self, outcome: Outcome, share: float = 1) -> RoutingResult:
        """Replay and score a method's plan. The replay may take a `share` of the time that is left."""
        replaying = with_grace(self.whole).share(share)
        result = score(self.case, self.network, sorted(outcome.plan), replaying)
        shortage = _shortage(self.network, len(result.unserved))
        result = replace(result, notes=(*outcome.notes, *shortage, *result.notes))
        return with_bound(result, max(self.bound, outcome.bound or 0.0))


def plan(method: str, case: RoutingCase, control: Control) -> RoutingResult:
    """Plan a case by the named method, and replay the plan."""
    network = build_network(case)
    reasons = list(bounds.impossible_stops(network, lambda time: in_case_time(time, case.settings)))
    if reasons:
        return _infeasible(case, network, reasons)
    rng = generator(case.settings.simulation.seed, "routing", "plan")
    require_memory_for_replay(case, network)
    searching = reserving(control, Replayer(network, case.settings.simulation).seconds)
    bound = bounds.lower_bound(network, searching.share(_BOUND_SHARE))
    job = _Job(case=case, network=network, control=searching, whole=control, rng=rng, bound=bound)
    return _METHODS[method](job) if network.size else job.finish(Outcome([]))


def _infeasible(case: RoutingCase, network: Network, reasons: list[str]) -> RoutingResult:
    notes = reasons[:SHOWN_REASONS]
    if len(reasons) > SHOWN_REASONS:
        notes.append(f"and {len(reasons) - SHOWN_REASONS} more such stops")
    unserved = tuple(map(Unserved, network.ids[1:]))
    return RoutingResult(case=case, status="infeasible", notes=tuple(notes), unserved=unserved)


def _shortage(network: Network, unserved: int) -> list[str]:
    if not unserved:
        return []
    demand = network.demand.sum()
    capacity = sum(vehicle.available * vehicle.capacity for vehicle in network.vehicles)
    if demand > capacity:
        return [f"The stops need {demand:g} in all, but the fleet carries {capacity:g}."]
    return ["No plan was found that serves every stop with this fleet and these limits."]


# Numba, Pyomo and HiGHS are slow to import, so each loads with the method that needs it.


def _search(job: _Job) -> RoutingResult:
    from freightloop.opt.routing.search import ample_steps, search, usual_steps

    most = ample_steps if math.isfinite(job.control.deadline) else usual_steps
    steps = job.case.settings.search.work(most(job.network))
    found = search(job.network, job.start(), job.control, job.rng, steps)
    return job.finish(Outcome(found))


def _loop(job: _Job) -> RoutingResult:
    from freightloop.methods.routing.loop import reliable_plan

    settings = job.case.settings
    found, rounds = reliable_plan(job.network, job.start(), settings, job.control, job.rng)
    notes = _never_punctual(job.network, settings.reliability.min_on_time)
    result = job.finish(Outcome(found, notes=notes))
    return replace(result, rounds=tuple(rounds))


def _never_punctual(network: Network, min_on_time: float) -> tuple[str, ...]:
    """A note on the stops that are late too often even as the first of a route."""
    if not network.travel_cv or not min_on_time:
        return ()
    sigma = log_deviation(network.travel_cv)
    slow_day = math.exp(sigma * ndtri(min_on_time) - sigma**2 / 2)
    time_allowed = network.latest - network.earliest[0]
    names = []
    for stop in network.stops:
        is_on_time_on_paper = not network.segment((stop,)).lateness
        if is_on_time_on_paper and slow_day * network.travel[0, stop] > time_allowed[stop]:
            names.append(network.ids[stop])
    if not names:
        return ()
    return (
        f"Even straight from the depot when it opens, these stops are on time on fewer than {100 * min_on_time:g}% "
        f"of days: {some(names, SHOWN_REASONS)}.",
    )


def _milp(job: _Job) -> RoutingResult:
    from freightloop.opt.routing.flow import solve_flow

    solver = job.case.settings.solver.name
    return job.finish(solve_flow(job.network, job.start(), job.control, solver))


def _columns(job: _Job) -> RoutingResult:
    from freightloop.opt.routing.columns import generate_columns

    return job.finish(generate_columns(job.network, job.start(), job.control))


def _partition(job: _Job) -> RoutingResult:
    network = job.network
    tour = partition.grand_tour(network, job.control)
    outcome = Outcome(partition.split(network, tour))
    if not network.has_random_demand:
        return job.finish(outcome)
    return with_a_priori(job.finish(outcome, share=_PLAN_REPLAY_SHARE), network, tour, with_grace(job.whole))


def _constructive(build: savings.Construction) -> Callable[[_Job], RoutingResult]:
    return lambda job: job.finish(Outcome(build(job.network, job.control, 1)))


def _annealing(job: _Job) -> RoutingResult:
    from freightloop.opt.routing.metaheuristics import annealing

    found = annealing(job.network, job.construction(), job.control, job.rng)
    return job.finish(Outcome(found))


def _genetic(job: _Job) -> RoutingResult:
    from freightloop.opt.routing.metaheuristics import genetic

    found = genetic(job.network, job.construction(), job.control, job.rng)
    return job.finish(Outcome(found))


_METHODS: dict[str, Callable[[_Job], RoutingResult]] = {
    "search": _search,
    "loop": _loop,
    **{name: _constructive(build) for name, build in savings.CONSTRUCTIONS.items()},
    "annealing": _annealing,
    "genetic": _genetic,
    "milp": _milp,
    "columns": _columns,
    "partition": _partition,
}
