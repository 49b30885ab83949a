"""The best regulation within the budget, made as small as it can be, and the curve over other budgets."""

from typing import Any

from freightloop.model.control import Control
from freightloop.model.errors import SolverError, some
from freightloop.model.regulation.case import RegulationCase
from freightloop.model.regulation.result import CarrierFlow, CurvePoint, RegulationResult, Road, Sale
from freightloop.model.result import relative_gap
from freightloop.opt.goals import NothingFound, effort
from freightloop.opt.regulation.greedy import as_clean, tightened, trimmed
from freightloop.opt.regulation.margins import blocking_units
from freightloop.opt.regulation.milp import Regulator
from freightloop.opt.regulation.response import Carriers, Response
from freightloop.sim.pacing import with_grace

_CURVE_STEPS = 5
_CURVE_GAP = 0.01
_BUDGETS_NAMED = 5
# Searches end by nodes and not by the clock, so that they repeat. These are nodes times links.
_MAIN_WORK, _SIDE_WORK = 1_000_000, 20_000


def regulate(case: RegulationCase, control: Control) -> RegulationResult:
    carriers, units = Carriers(case), case.units(case.settings.regulation.budget)
    regulator = Regulator(case, units)
    control.progress("Searching for the least pollution")
    if start := carriers.respond({}):
        start = tightened(case, carriers, start, units, control)
    work = effort(control, _nodes(case, _MAIN_WORK))
    best, bound = _cleanest(regulator, carriers, start, control.share(0.7), overall=control, **work)
    if best is None:
        reason = "No regulation within the budget leaves the carriers willing to serve that much of the demand."
        return RegulationResult(case=case, status="infeasible", notes=(reason, *regulator.explain(control)))

    control.progress("Dropping needless reductions")
    trimming = with_grace(control)
    best = trimmed(carriers, best, trimming)
    notes = []
    if best.removed and trimming.should_stop():
        notes.append("There was no time to drop every needless reduction.")
    if best.removed and not control.should_stop():
        fewer = regulator.least_removal(
            best.reductions, best.pollution, control.share(0.3), mip_max_nodes=_nodes(case, _SIDE_WORK)
        )
        other = carriers.respond(regulator.reductions()) if fewer.found else None
        if other and as_clean(other.pollution, best.pollution) and other.removed < best.removed:
            best = trimmed(carriers, other, trimming)

    curve, lacking = _curve(case, carriers, best, bound, control)
    if lacking:
        named = some([f"{budget:.2%}" for budget in lacking], _BUDGETS_NAMED)
        notes.append(f"The curve lacks {len(lacking)} of its budgets, for want of time: {named}.")
    return _result(case, carriers, best, bound, curve, notes)


def _nodes(case: RegulationCase, work: int) -> int:
    return max(1, work // (len(case.links) * max(1, len(case.carriers))))


def _cleanest(
    regulator: Regulator,
    carriers: Carriers,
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
    return best, best.pollution if best and as_clean(best.pollution, bound) else bound


def _curve(
    case: RegulationCase, carriers: Carriers, chosen: Response, bound: float, control: Control
) -> tuple[list[CurvePoint], list[float]]:
    """Its points, and the budgets for which there was no time."""
    own = case.settings.regulation.budget
    budgets = sorted(set(_curve_budgets(case)) - {own})
    points = [CurvePoint(own, chosen.removed, chosen.pollution, bound, chosen.profit)]
    known = [response for response in (carriers.respond({}), chosen) if response]
    lacking: list[float] = []
    for done, budget in enumerate(budgets):
        if control.should_stop():
            lacking += budgets[done:]
            break
        control.progress(f"Curve: budget {budget:.2%}")
        units = case.units(budget)
        start = min((r for r in known if r.removed <= units), key=lambda r: r.pollution, default=None)
        step = control.share(1 / (len(budgets) - done))
        nodes = _nodes(case, _SIDE_WORK)
        start = start and tightened(case, carriers, start, units, step)
        try:
            best, least = _cleanest(Regulator(case, units), carriers, start, step, gap=_CURVE_GAP, mip_max_nodes=nodes)
        except NothingFound:
            lacking.append(budget)
            continue
        if best:
            best = trimmed(carriers, best, control)
            known.append(best)
            points.append(CurvePoint(budget, best.removed, best.pollution, least, best.profit))
    return sorted(points, key=lambda point: point.budget), lacking


def _curve_budgets(case: RegulationCase) -> list[float]:
    if case.settings.regulation.curve is not None:
        return list(case.settings.regulation.curve)
    if not case.total_capacity:
        return []
    stride, own = blocking_units(case) / _CURVE_STEPS, case.units(case.settings.regulation.budget)
    between = [step for step in range(1, _CURVE_STEPS) if abs(step * stride - own) >= stride / 2]
    return [min(1, round(step * stride) / case.total_capacity) for step in (0, *between, _CURVE_STEPS)]


def _result(
    case: RegulationCase, carriers: Carriers, best: Response, bound: float, curve: list[CurvePoint], notes: list[str]
) -> RegulationResult:
    free = carriers.extreme({})
    trucks, trucks_before = best.trucks(), free.trucks()
    proven = as_clean(best.pollution, bound)
    bound = best.pollution if proven else bound
    return RegulationResult(
        case=case,
        status="optimal" if proven else "feasible",
        objective=best.pollution,
        bound=bound,
        gap=relative_gap(best.pollution, bound),
        notes=tuple(notes),
        carrier_profit=best.profit,
        worst_pollution=carriers.extreme(best.reductions, dirtiest=True).pollution,
        unregulated_pollution=free.pollution,
        unregulated_profit=free.profit,
        roads=tuple(
            Road(a.id, best.reductions.get(a.id, 0), trucks.get(a.id, 0.0), trucks_before.get(a.id, 0.0))
            for a in case.links
        ),
        carrier_flows=tuple(CarrierFlow(*place, amount) for place, amount in best.flows.items()),
        sales=tuple(Sale(*place, amount) for place, amount in best.sales.items()),
        curve=tuple(curve),
    )
