"""The best regulation within the budget, made as small as it can be, and the curve over other budgets."""

from typing import Any

from freightloop.model.control import Control
from freightloop.model.errors import SolverError, some
from freightloop.model.regulation.case import RegulationCase
from freightloop.model.regulation.result import CarrierFlow, CurvePoint, RegulationResult, RoadTraffic, Sale
from freightloop.model.result import relative_gap
from freightloop.opt.goals import NothingFound, node_limit
from freightloop.opt.regulation.dual_bounds import blocking_units
from freightloop.opt.regulation.greedy import add_reductions, at_most_as_polluting, drop_reductions
from freightloop.opt.regulation.milp import RegulatorMilp
from freightloop.opt.regulation.response import CarrierProblem, Response
from freightloop.sim.pacing import with_grace

_CURVE_STEPS = 5
_CURVE_GAP = 0.01
_BUDGETS_NAMED = 5
# Shares of the time that is left.
_POLLUTION_SHARE = 0.7
_REMOVAL_SHARE = 0.3
# Searches end by nodes and not by the clock, so that they are repeatable. These are nodes times links and carriers.
_MAIN_WORK = 1_000_000
_SIDE_WORK = 20_000


def regulate(case: RegulationCase, control: Control) -> RegulationResult:
    """Minimize the pollution, then the units removed; then solve the other budgets of the curve."""
    carriers = CarrierProblem(case)
    units = case.units(case.settings.regulation.budget)
    regulator = RegulatorMilp(case, units)
    control.progress("Searching for the least pollution")
    if start := carriers.respond({}):
        start = add_reductions(case, carriers, start, units, control)
    options = node_limit(control, _max_nodes(case, _MAIN_WORK))
    searching = control.share(_POLLUTION_SHARE)
    best, bound = _least_polluting(regulator, carriers, start, searching, overall=control, **options)
    if best is None:
        reason = "No regulation within the budget leaves the carriers willing to serve that much of the demand."
        return RegulationResult(case=case, status="infeasible", notes=(reason, *regulator.explain(control)))

    control.progress("Dropping needless reductions")
    dropping = with_grace(control)
    best = drop_reductions(carriers, best, dropping)
    notes = []
    if best.removed and dropping.should_stop():
        notes.append("There was no time to drop every needless reduction.")
    if best.removed and not control.should_stop():
        nodes = _max_nodes(case, _SIDE_WORK)
        searching = control.share(_REMOVAL_SHARE)
        solution = regulator.least_removal(best.reductions, best.pollution, searching, mip_max_nodes=nodes)
        other = carriers.respond(regulator.reductions()) if solution.found else None
        if other and at_most_as_polluting(other.pollution, best.pollution) and other.removed < best.removed:
            best = drop_reductions(carriers, other, dropping)

    curve, skipped = _curve(case, carriers, best, bound, control)
    if skipped:
        named = some([f"{budget:.2%}" for budget in skipped], _BUDGETS_NAMED)
        notes.append(f"The curve lacks {len(skipped)} of its budgets, because time ran out: {named}.")
    return _result(case, carriers, best, bound, curve, notes)


def _max_nodes(case: RegulationCase, work: int) -> int:
    size = len(case.links) * max(1, len(case.carriers))
    return max(1, work // size)


def _least_polluting(
    regulator: RegulatorMilp,
    carriers: CarrierProblem,
    start: Response | None,
    control: Control,
    overall: Control | None = None,
    **options: Any,
) -> tuple[Response | None, float]:
    """The best regulation found, as the carriers really answer it, and a bound on the pollution."""
    if start and control.should_stop():
        return start, 0.0
    solution = regulator.least_pollution(start.reductions if start else None, control, overall, **options)
    found = carriers.respond(regulator.reductions()) if solution.found else None
    candidates = [response for response in (start, found) if response]
    if solution.found and not candidates:
        raise SolverError("the solver's regulation does not hold once it is rounded; use larger units of capacity")
    best = min(candidates, key=lambda response: response.pollution, default=None)
    bound = max(0.0, solution.bound or 0.0)
    if best and at_most_as_polluting(best.pollution, bound):
        bound = best.pollution
    return best, bound


def _curve(
    case: RegulationCase, carriers: CarrierProblem, chosen: Response, bound: float, control: Control
) -> tuple[list[CurvePoint], list[float]]:
    """The points of the curve, and the budgets for which there was no time."""
    own_budget = case.settings.regulation.budget
    budgets = sorted(set(_curve_budgets(case)) - {own_budget})
    points = [_curve_point(own_budget, chosen, bound)]
    known = [response for response in (carriers.respond({}), chosen) if response]
    options: dict[str, Any] = {"gap": _CURVE_GAP, "mip_max_nodes": _max_nodes(case, _SIDE_WORK)}
    skipped: list[float] = []
    for done, budget in enumerate(budgets):
        if control.should_stop():
            skipped += budgets[done:]
            break
        control.progress(f"Curve: budget {budget:.2%}")
        units = case.units(budget)
        affordable = [response for response in known if response.removed <= units]
        start = min(affordable, key=lambda response: response.pollution, default=None)
        step = control.share(1 / (len(budgets) - done))
        if start:
            start = add_reductions(case, carriers, start, units, step)
        try:
            best, point_bound = _least_polluting(RegulatorMilp(case, units), carriers, start, step, **options)
        except NothingFound:
            skipped.append(budget)
            continue
        if best:
            best = drop_reductions(carriers, best, control)
            known.append(best)
            points.append(_curve_point(budget, best, point_bound))
    return sorted(points, key=lambda point: point.budget), skipped


def _curve_point(budget: float, response: Response, bound: float) -> CurvePoint:
    return CurvePoint(
        budget=budget,
        removed=response.removed,
        pollution=response.pollution,
        bound=bound,
        carrier_profit=response.profit,
    )


def _curve_budgets(case: RegulationCase) -> list[float]:
    """By default, even steps up to the budget that stops all traffic, except one near the case's own budget."""
    if case.settings.regulation.curve is not None:
        return list(case.settings.regulation.curve)
    if not case.total_capacity:
        return []
    stride = blocking_units(case) / _CURVE_STEPS
    own_units = case.units(case.settings.regulation.budget)
    budgets = []
    for step in range(_CURVE_STEPS + 1):
        units = step * stride
        is_end = step in (0, _CURVE_STEPS)
        if is_end or abs(units - own_units) >= stride / 2:
            budgets.append(min(1, round(units) / case.total_capacity))
    return budgets


def _result(
    case: RegulationCase,
    carriers: CarrierProblem,
    best: Response,
    bound: float,
    curve: list[CurvePoint],
    notes: list[str],
) -> RegulationResult:
    unregulated = carriers.break_ties({})
    trucks = best.trucks()
    trucks_before = unregulated.trucks()
    proven = at_most_as_polluting(best.pollution, bound)
    bound = best.pollution if proven else bound
    return RegulationResult(
        case=case,
        status="optimal" if proven else "feasible",
        objective=best.pollution,
        bound=bound,
        gap=relative_gap(best.pollution, bound),
        notes=tuple(notes),
        carrier_profit=best.profit,
        worst_pollution=carriers.break_ties(best.reductions, pessimistic=True).pollution,
        unregulated_pollution=unregulated.pollution,
        unregulated_profit=unregulated.profit,
        roads=tuple(
            RoadTraffic(
                link=link.id,
                reduction=best.reductions.get(link.id, 0),
                trucks=trucks.get(link.id, 0.0),
                trucks_unregulated=trucks_before.get(link.id, 0.0),
            )
            for link in case.links
        ),
        carrier_flows=tuple(CarrierFlow(name, link, amount) for (name, link), amount in best.flows.items()),
        sales=tuple(Sale(name, node, amount) for (name, node), amount in best.sales.items()),
        curve=tuple(curve),
    )
