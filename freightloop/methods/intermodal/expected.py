"""The `expected` method: least expected cost, recourse included, among reliable plans."""

import math
from dataclasses import replace

from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.outcome import outcome, settle_bound
from freightloop.methods.intermodal.planning import route_notes, route_plan, unreliable_notes
from freightloop.methods.intermodal.risk import ExpectedCost
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.opt.intermodal.bounds import expected_cost_bound
from freightloop.opt.intermodal.options import Combination
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.sim.intermodal import Replayer

_EXACT_ROUNDS = 40


def expected(case: IntermodalCase, control: Control) -> IntermodalResult:
    network = Network(case)
    replayer = Replayer(network)
    risk = ExpectedCost(network, replayer)
    planner = route_plan(network, True, risk, control.share(0.6))
    loop = Loop(planner, replayer)
    loop.verify(control)

    is_fresh = network.settings.replan.now is None
    can_prove = is_fresh and not replayer.interacts and risk.all_exact
    bound = _solve_exactly(planner, loop, replayer, control) if can_prove else None
    if loop.repair(control) and is_fresh and not control.should_stop():
        _reconsider(planner, loop, control)
    scores = loop.finish(control)

    if is_fresh and replayer.bounded_by_plan and not control.interrupted:
        relaxed = expected_cost_bound(network, control)
        bound = max((value for value in (bound, relaxed) if value is not None), default=None)
    is_exact = all(verdict.exact for verdict in loop.verdicts.values())
    value = sum(v.expected_weighted_cost for v in loop.verdicts.values()) if is_exact else scores.expected_weighted_cost
    result = outcome(loop, scores, None, False, route_notes(network, "risk is priced per route"))
    result = replace(result, expected_objective=value, notes=(*result.notes, *unreliable_notes(result, control)))
    proven = is_exact and bound is not None and math.isclose(value, bound, rel_tol=1e-7, abs_tol=1e-5)
    return settle_bound(result, loop, value, bound, proven and not loop.unreliable)


def _reconsider(planner: RoutePlanner, loop: Loop, control: Control) -> None:
    """Cuts were mended with the other orders held fixed. Free them all once, and keep the better plan."""

    def standing() -> tuple[int, int, float]:
        return -len(loop.verdicts), len(loop.unreliable), sum(v.expected_weighted_cost for v in loop.verdicts.values())

    before, allocations = standing(), dict(planner.allocations)
    planner.polish(control.share(0.5))
    loop.verify(control)
    loop.repair(control)
    if standing() > before:
        planner.allocations = allocations
        loop.verify(control)


def _solve_exactly(planner: RoutePlanner, loop: Loop, replayer: Replayer, control: Control) -> float | None:
    """With every route listed, refine the MILP until it values its own plan rightly. Returns its bound.

    The MILP gives a split order the largest of its routes' expected time costs. The truth is the
    expectation of the largest, which is never less; and the parts together may miss too often.
    """
    network, bound = planner.network, None
    for _ in range(_EXACT_ROUNDS):
        if not planner.exhaustive or control.should_stop():
            break
        bound = planner.bound
        split = [order for order, allocation in planner.allocations.items() if len(allocation) > 1]
        truth = replayer.appraise([loop.plan.by_order[order] for order in split]) if split else None
        if truth is not None and not truth.exact.all():
            break
        refined = False
        for order, time in zip(split, [] if truth is None else truth.time.tolist(), strict=True):
            allocation, known = planner.allocations[order], planner.costs.combinations[order]
            combination = Combination({(o.lot, o.legs): 1 for o, _ in allocation}, planner.routes.time_weight * time)
            if combination.time > max(option.time for option, _ in allocation) + 1e-7 and combination not in known:
                known.append(combination)
                refined = True
        if not (loop.cut(narrowly=True) or refined):
            break
        loop.replan(range(len(network.orders)), control)
    return bound
