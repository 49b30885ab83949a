"""The `expected` method: least expected cost, recourse included, among reliable plans."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter

from freightloop.methods.intermodal.feedback import (
    improve_by_feedback,
    needs_feedback,
    refine_by_feedback,
    without_dependence,
)
from freightloop.methods.intermodal.first_plan import (
    FIRST_PLAN_SHARE,
    SEARCH_SHARE,
    prepare,
    route_notes,
    route_plan,
    unreliable_notes,
)
from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.outcome import outcome, settle_bound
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
_ROUNDS_WITH_LEVELS = 4
_FEW_ORDERS = 200


def expected(case: IntermodalCase, control: Control) -> IntermodalResult:
    routes, replayer = prepare(case, control)
    network = routes.network
    search = control.share(SEARCH_SHARE)
    is_fresh = network.settings.replan.now is None
    with_feedback = needs_feedback(case)
    risk = ExpectedCost(routes, Replayer(Network(without_dependence(case))) if with_feedback else replayer, search)
    planner = route_plan(routes, replayer, risk, search.share(FIRST_PLAN_SHARE / (1 + with_feedback)))
    if with_feedback:
        improve_by_feedback(planner, replayer, search.share(FIRST_PLAN_SHARE))
    loop = Loop(planner, replayer)
    loop.verify(search)

    can_prove = is_fresh and not with_feedback and not replayer.interacts and risk.all_exact
    bounds = [_solve_exactly(planner, loop, search) if can_prove else None]
    can_reconsider = is_fresh and not planner.is_large
    if loop.repair(search):
        can_prove = False  # those cuts may have removed reliable plans
        if can_reconsider and not with_feedback:
            _reconsider(loop, planner.polish, 1, search)
    fell_short = loop.meet_service_levels(search)
    if can_prove := can_prove and fell_short and risk.all_exact:
        bounds.append(_solve_exactly(planner, loop, search))
    loop.repair(search)
    if fell_short and can_reconsider and not (can_prove and planner.exhaustive):
        free_all = partial(refine_by_feedback, planner, replayer) if with_feedback else planner.polish
        _reconsider(loop, free_all, _ROUNDS_WITH_LEVELS if len(network.orders) <= _FEW_ORDERS else 1, search)
    scores = loop.finish(control, search)

    if is_fresh and replayer.bounded_by_plan and not control.should_stop():
        control.progress("bounding the expected cost")
        bounds.append(expected_cost_bound(planner, control))
    bound = max((value for value in bounds if value is not None), default=None)
    is_exact = loop.is_current and all(verdict.exact for verdict in loop.verdicts.values())
    value = loop.expected_objective if is_exact else scores.expected_weighted_cost
    result = outcome(loop, scores, None, False, route_notes(case.settings, "risk is priced per route"), control)
    result = replace(result, expected_objective=value, notes=(*result.notes, *unreliable_notes(result, search)))
    proven = is_exact and bound is not None and math.isclose(value, bound, rel_tol=1e-7, abs_tol=1e-5)
    return settle_bound(result, loop, value, bound, proven and not loop.unreliable)


def _reconsider(loop: Loop, free_all: Callable[[Control], None], rounds: int, control: Control) -> None:
    """Failing orders were mended with the others held fixed. Free them all, mend again, and keep the best plan."""
    planner = loop.planner

    def standing() -> tuple[int, int, float]:
        return len(loop.selection.unserved), len(loop.unreliable), loop.expected_objective

    plans = [(standing(), dict(planner.allocations))]
    for _ in range(rounds):
        if control.should_stop():
            break
        free_all(control.share(0.5))
        loop.verify(control)
        was_mended = loop.repair(control)
        plans.append((standing(), dict(planner.allocations)))
        if not was_mended:
            break
    best, allocations = min(plans, key=itemgetter(0))
    if standing() > best and planner.restore(allocations):
        loop.verify(control)


def _solve_exactly(planner: RoutePlanner, loop: Loop, control: Control) -> float | None:
    """With every route listed, refine the MILP until it values its own plan rightly. Returns its bound.

    The MILP gives a split order the largest of its routes' expected time costs. The truth is the
    expectation of the largest, which is never less; and the parts together may miss too often.
    """
    bound = None
    for _ in range(_EXACT_ROUNDS):
        if not planner.exhaustive or control.should_stop():
            break
        bound = planner.bound
        split = [order for order, own in planner.allocations.items() if sum(bool(o.legs) for o, _ in own) > 1]
        truth = loop.replayer.appraise([loop.plan.by_order[order] for order in split])
        if not truth.exact.all():
            break
        refined = False
        for order, time in zip(split, truth.order_time.tolist(), strict=True):
            allocation = planner.allocations[order]
            combination = Combination(
                {(o.lot, o.legs): 1 for o, _ in allocation if o.legs}, planner.routes.weights.time * time
            )
            if combination.time > max(option.time for option, _ in allocation) + 1e-7:
                refined |= planner.price_combination(order, combination)
        if not (loop.cut(narrowly=True) or refined):
            break
        loop.replan(range(len(planner.network.orders)), control)
    return bound
