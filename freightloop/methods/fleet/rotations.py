"""The methods that plan rotations once, and the simulation of given rotations."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from freightloop.checks.fleet import broken_rules, objective, preference_cost
from freightloop.methods.fleet.replaying import prepare_replay, with_replay
from freightloop.model.control import Control
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.fleet.case import Delivery, FleetCase
from freightloop.model.fleet.result import Assignment, FleetResult, Unserved
from freightloop.model.result import ResultStatus, relative_gap
from freightloop.opt.fleet.flow import solve_flow
from freightloop.opt.fleet.problem import BoundedPlan, FleetProblem, Plan
from freightloop.sim.pacing import with_grace

_PROOF_TOLERANCE = 1e-6


def auto(case: FleetCase, control: Control) -> FleetResult:
    """Plan by a minimum-cost flow where that is exact, and otherwise by branch and price. Then replay."""
    return _plan(case, control, may_use_flow=True)


def branch_and_price(case: FleetCase, control: Control) -> FleetResult:
    """Plan by branch and price, even where the flow is exact. Then replay."""
    return _plan(case, control, may_use_flow=False)


def _plan(case: FleetCase, control: Control, may_use_flow: bool) -> FleetResult:
    searching = prepare_replay(case, control)
    fleet = FleetProblem(case)
    solved = solve(fleet, solve_flow(fleet), searching, may_use_flow)
    return with_replay(result_of(fleet, solved), with_grace(control))


def solve(fleet: FleetProblem, flow: Plan, control: Control, may_use_flow: bool = True) -> BoundedPlan:
    """Take the optimum of the flow if it is exact and `may_use_flow`; otherwise start branch and price from it."""
    if fleet.is_flow and may_use_flow:
        value = fleet.value(flow)
        return BoundedPlan(flow, least_missed=value.missed, bound=value.cost + fleet.idle_cost)
    from freightloop.opt.fleet.search import search  # loads Numba

    return search(fleet, flow, control)


def result_of(fleet: FleetProblem, solved: BoundedPlan) -> FleetResult:
    """The plan by ids, with its bounds. It is infeasible if a delivery that is tied to a vehicle is unserved."""
    case = fleet.case
    served = {delivery for route in solved.plan.values() for delivery in route}
    if left_out := sorted(fleet.owner.keys() - served):
        return FleetResult(case=case, status="infeasible", notes=(_infeasibility_note(fleet, left_out, solved),))
    rotations = {
        case.vehicles[vehicle].id: [fleet.deliveries[delivery] for delivery in route]
        for vehicle, route in sorted(solved.plan.items())
    }
    cost = fleet.value(solved.plan).cost + fleet.idle_cost
    result = _result_without_bounds(fleet, rotations, max(cost, 0))
    covered_bound = len(fleet.deliveries) - round(solved.least_missed)
    return with_bounds(result, covered_bound, max(solved.bound, 0))


def with_bounds(result: FleetResult, covered_bound: int, bound: float) -> FleetResult:
    """Add bounds, status and gap. The gap is the wider of the two objectives', so 0 means that both are proven."""
    assert result.objective is not None
    if bound > result.objective - _PROOF_TOLERANCE:
        bound = result.objective
    gap = relative_gap(result.objective, bound)
    if gap is not None and covered_bound:
        gap = max(gap, 1 - result.covered / covered_bound)
    status: ResultStatus = "feasible"
    if result.unserved:
        status = "partial"
    elif gap == 0:
        status = "optimal"
    return replace(result, status=status, covered_bound=covered_bound, bound=bound, gap=gap)


def _infeasibility_note(fleet: FleetProblem, left_out: list[int], solved: BoundedPlan) -> str:
    pairs = []
    for delivery in left_out:
        vehicle = fleet.case.vehicles[fleet.owner[delivery]]
        pairs.append(f"{fleet.deliveries[delivery].id} with {vehicle.id}")
    is_proven = solved.least_missed > len(fleet.deliveries)  # only a tied delivery has that much priority
    verdict = "No plan keeps" if is_proven else "No plan was found that keeps"
    return f"{verdict} every `must` preference for a vehicle. The nearest leaves out {', '.join(pairs)}."


def _result_without_bounds(fleet: FleetProblem, rotations: Mapping[str, list[Delivery]], value: float) -> FleetResult:
    assignments = []
    for vehicle, route in rotations.items():
        assignments += [Assignment(vehicle, delivery.id) for delivery in route]
    unserved = tuple(_unserved(fleet, {row.delivery for row in assignments}))
    return FleetResult(
        case=fleet.case,
        status="partial" if unserved else "feasible",
        objective=round(value, 9),
        preference_cost=preference_cost(fleet.case, rotations),
        assignments=tuple(assignments),
        unserved=unserved,
    )


def _unserved(fleet: FleetProblem, served: set[str]) -> Iterator[Unserved]:
    reachable = fleet.reachable()
    longest = max(hours for hours, _ in fleet.limits)
    for number, delivery in enumerate(fleet.deliveries):
        if delivery.id in served:
            continue
        reason = f"the vehicles that could be at {delivery.origin} in time have other work"
        if number not in reachable:
            reason = f"no vehicle can be at {delivery.origin} in time"
        elif delivery.hours > longest:
            reason = "it takes longer than any vehicle may be under way"
        elif not fleet.is_flow or fleet.case.preferences:
            reason += ", or a limit, link or preference bars them"
        yield Unserved(delivery.id, reason)


def simulate(case: FleetCase, plan: Mapping[str, Any], control: Control) -> FleetResult:
    """Check and replay given rotations.

    Args:
        case: The timetable, fleet and delays.
        plan: A result's JSON, of which only `routes` is read.
        control: Stops the replay, and receives its progress.

    Raises:
        PlanError: If the routes cannot be read, or break a rule.
    """
    rotations = _given_rotations(case, plan.get("routes"))
    if faults := broken_rules(case, rotations):
        raise PlanError(map(Problem, faults))
    prepare_replay(case, control)
    result = _result_without_bounds(FleetProblem(case), rotations, objective(case, rotations))
    return with_replay(result, control)


def _given_rotations(case: FleetCase, routes: Any) -> dict[str, list[Delivery]]:
    if not isinstance(routes, list) or not all(map(_is_route, routes)):
        raise PlanError('the plan needs "routes": a list of {"vehicle": id, "deliveries": [ids]}')
    deliveries = {delivery.id: delivery for delivery in case.deliveries}
    rotations = {}
    faults = []
    for route in routes:
        vehicle = str(route["vehicle"])
        names = [str(name) for name in route["deliveries"]]
        if vehicle in rotations:
            faults.append(f"vehicle {vehicle} has two routes")
        faults += [unknown("delivery", name, deliveries) for name in names if name not in deliveries]
        rotations[vehicle] = [deliveries[name] for name in names if name in deliveries]
    if faults:
        raise PlanError(map(Problem, faults))
    return rotations


def _is_route(route: Any) -> bool:
    return isinstance(route, Mapping) and "vehicle" in route and isinstance(route.get("deliveries"), list)
