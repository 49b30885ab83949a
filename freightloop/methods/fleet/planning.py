"""From a fleet case to a result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from freightloop.checks.fleet import broken_rules, objective, preference_cost
from freightloop.methods.fleet.replaying import prepare_replay, with_replay
from freightloop.model.control import Control
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.fleet.case import Delivery, FleetCase
from freightloop.model.fleet.result import Assignment, FleetResult, Unserved
from freightloop.model.result import Status, relative_gap
from freightloop.opt.fleet.flow import solve_flow
from freightloop.opt.fleet.problem import Fleet, Plan, Solved
from freightloop.sim.pacing import with_grace


def auto(case: FleetCase, control: Control) -> FleetResult:
    return _plan(case, control, may_use_flow=True)


def branch_and_price(case: FleetCase, control: Control) -> FleetResult:
    return _plan(case, control, may_use_flow=False)


def _plan(case: FleetCase, control: Control, may_use_flow: bool) -> FleetResult:
    searching = prepare_replay(case, control)
    fleet = Fleet(case)
    return with_replay(result_of(fleet, solve(fleet, searching, may_use_flow)), with_grace(control))


def solve(fleet: Fleet, control: Control, may_use_flow: bool = True) -> Solved:
    return solve_from(fleet, solve_flow(fleet), control, may_use_flow)


def solve_from(fleet: Fleet, flow: Plan, control: Control, may_use_flow: bool = True) -> Solved:
    if fleet.is_flow and may_use_flow:
        return Solved(flow, fleet.value(flow).missed, fleet.value(flow).cost + fleet.idle_cost)
    from freightloop.opt.fleet.search import search  # loads Numba

    return search(fleet, flow, control)


def result_of(fleet: Fleet, solved: Solved) -> FleetResult:
    case, value = fleet.case, fleet.value(solved.plan)
    served = {delivery for route in solved.plan.values() for delivery in route}
    if left := sorted(fleet.owner.keys() - served):
        return FleetResult(case=case, status="infeasible", notes=(_ties_note(fleet, left, solved),))
    rotations = {
        case.vehicles[vehicle].id: [fleet.deliveries[delivery] for delivery in route]
        for vehicle, route in sorted(solved.plan.items())
    }
    result = _unproven(fleet, rotations, max(value.cost + fleet.idle_cost, 0))
    return with_bounds(result, len(fleet.deliveries) - round(solved.least_missed), max(solved.bound, 0))


def with_bounds(result: FleetResult, most: int, bound: float) -> FleetResult:
    """The gap is the wider of the two aims', so that 0 means that both are proven."""
    assert result.objective is not None
    bound = result.objective if bound > result.objective - 1e-6 else bound
    gap = relative_gap(result.objective, bound)
    gap = gap if gap is None or not most else max(gap, 1 - result.covered / most)
    status: Status = "partial" if result.unserved else "optimal" if gap == 0 else "feasible"
    return replace(result, status=status, covered_bound=most, bound=bound, gap=gap)


def _ties_note(fleet: Fleet, left: list[int], solved: Solved) -> str:
    ties = ", ".join(f"{fleet.deliveries[each].id} with {fleet.case.vehicles[fleet.owner[each]].id}" for each in left)
    verdict = "No plan keeps" if solved.least_missed > len(fleet.deliveries) else "No plan was found that keeps"
    return f"{verdict} every `must` preference for a vehicle. The nearest leaves out {ties}."


def _unproven(fleet: Fleet, rotations: Mapping[str, list[Delivery]], value: float) -> FleetResult:
    assignments = tuple(Assignment(vehicle, each.id) for vehicle, route in rotations.items() for each in route)
    unserved = tuple(_unserved(fleet, {row.delivery for row in assignments}))
    return FleetResult(
        case=fleet.case,
        status="partial" if unserved else "feasible",
        objective=round(value, 9),
        preference_cost=preference_cost(fleet.case, rotations),
        assignments=assignments,
        unserved=unserved,
    )


def _unserved(fleet: Fleet, served: set[str]) -> Iterator[Unserved]:
    reachable, longest = fleet.reachable(), max(hours for hours, _ in fleet.limits)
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
    rotations = _given_rotations(case, plan.get("routes"))
    if faults := broken_rules(case, rotations):
        raise PlanError(map(Problem, faults))
    prepare_replay(case, control)
    return with_replay(_unproven(Fleet(case), rotations, objective(case, rotations)), control)


def _given_rotations(case: FleetCase, routes: Any) -> dict[str, list[Delivery]]:
    if not isinstance(routes, list) or not all(
        isinstance(route, Mapping) and "vehicle" in route and isinstance(route.get("deliveries"), list)
        for route in routes
    ):
        raise PlanError('the plan needs "routes": a list of {"vehicle": id, "deliveries": [ids]}')
    deliveries, rotations, faults = {delivery.id: delivery for delivery in case.deliveries}, {}, []
    for route in routes:
        vehicle, names = str(route["vehicle"]), [str(name) for name in route["deliveries"]]
        faults += [f"vehicle {vehicle} has two routes"] if vehicle in rotations else []
        faults += [unknown("delivery", name, deliveries) for name in names if name not in deliveries]
        rotations[vehicle] = [deliveries[name] for name in names if name in deliveries]
    if faults:
        raise PlanError(map(Problem, faults))
    return rotations
