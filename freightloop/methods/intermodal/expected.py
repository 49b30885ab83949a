"""The `expected` method: least expected cost, recourse included, among reliable plans."""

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
from freightloop.methods.intermodal.outcome import meets_bound, outcome, settle_bound
from freightloop.methods.intermodal.risk import ExpectedCost
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.opt.intermodal.bounds import expected_cost_bound
from freightloop.opt.intermodal.options import Allocation, Combination, RouteOption
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.sim.intermodal import Replayer

_EXACT_ROUNDS = 40
_ROUNDS_WITH_LEVELS = 4  # of optimizing all orders again, where they are few
_FEW_ORDERS = 200
_REOPTIMIZING_SHARE = 0.5  # of the time that is left
_ROUNDING = 1e-7  # of a time cost


def expected(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Plan for the least expected weighted cost, with every order keeping the reliability rule.

    Args:
        case: A new case, or one with a plan in force to go on from.
        control: Gets the progress. After a stop, the result has the best plan so far.
    """
    routes, replayer = prepare(case, control)
    network = routes.network
    search = control.share(SEARCH_SHARE)
    is_fresh = network.settings.replan.now is None
    with_feedback = needs_feedback(case)
    if with_feedback:
        risk = ExpectedCost(routes, Replayer(Network(without_dependence(case))), search)
        planner = route_plan(routes, replayer, risk, search.share(FIRST_PLAN_SHARE / 2))
        improve_by_feedback(planner, replayer, search.share(FIRST_PLAN_SHARE))
    else:
        risk = ExpectedCost(routes, replayer, search)
        planner = route_plan(routes, replayer, risk, search.share(FIRST_PLAN_SHARE))
    loop = Loop(planner, replayer)
    loop.verify(search)

    can_prove = is_fresh and not with_feedback and not replayer.interacts and risk.all_exact
    bounds = []
    if can_prove:
        bounds.append(_solve_exactly(planner, loop, search))
    can_reoptimize = is_fresh and not planner.is_large
    if loop.repair(search):
        can_prove = False  # those cuts may have removed reliable plans
        if can_reoptimize and not with_feedback:
            _reoptimize_all(loop, planner.polish, 1, search)

    fell_short = loop.meet_service_levels(search)
    can_prove = can_prove and fell_short and risk.all_exact
    if can_prove:
        bounds.append(_solve_exactly(planner, loop, search))
    loop.repair(search)
    if fell_short and can_reoptimize and not (can_prove and planner.exhaustive):
        reoptimize = partial(refine_by_feedback, planner, replayer) if with_feedback else planner.polish
        rounds = _ROUNDS_WITH_LEVELS if len(network.orders) <= _FEW_ORDERS else 1
        _reoptimize_all(loop, reoptimize, rounds, search)
    scores = loop.finish(control, search)

    if is_fresh and replayer.bounded_by_plan and not control.should_stop():
        control.progress("bounding the expected cost")
        bounds.append(expected_cost_bound(planner, control))
    bound = max((value for value in bounds if value is not None), default=None)
    is_exact = loop.is_current and all(verdict.exact for verdict in loop.verdicts.values())
    value = loop.expected_objective if is_exact else scores.expected_weighted_cost
    notes = route_notes(case.settings, "risk is priced per route")
    result = outcome(loop, scores, notes, control)
    result = replace(result, expected_objective=value, notes=(*result.notes, *unreliable_notes(result, search)))
    proven = is_exact and bound is not None and meets_bound(value, bound)
    return settle_bound(result, loop, value, bound, proven and not loop.unreliable)


def _reoptimize_all(loop: Loop, reoptimize: Callable[[Control], None], rounds: int, control: Control) -> None:
    """Failing orders were repaired with the others fixed. Optimize all orders, repair again, and keep the best plan."""
    planner = loop.planner

    def rank() -> tuple[int, int, float]:
        return len(loop.selection.unserved), len(loop.unreliable), loop.expected_objective

    plans = [(rank(), dict(planner.allocations))]
    for _ in range(rounds):
        if control.should_stop():
            break
        reoptimize(control.share(_REOPTIMIZING_SHARE))
        loop.verify(control)
        was_repaired = loop.repair(control)
        plans.append((rank(), dict(planner.allocations)))
        if not was_repaired:
            break
    best, allocations = min(plans, key=itemgetter(0))
    if rank() > best and planner.restore(allocations):
        loop.verify(control)


def _solve_exactly(planner: RoutePlanner, loop: Loop, control: Control) -> float | None:
    """With every route enumerated, refine the MILP until it values its own plan rightly. Returns its bound.

    The MILP gives a split order the largest of its routes' expected time costs, but E[max] >= max E. And the parts
    together may miss too often.
    """
    bound = None
    for _ in range(_EXACT_ROUNDS):
        if not planner.exhaustive or control.should_stop():
            break
        bound = planner.bound
        split = [order for order, allocation in planner.allocations.items() if _is_split(allocation)]
        truth = loop.replayer.appraise([loop.plan.by_order[order] for order in split])
        if not truth.exact.all():
            break
        refined = False
        for order, time in zip(split, truth.order_time.tolist(), strict=True):
            allocation = planner.allocations[order]
            used = {option.key: 1 for option in _carrying(allocation)}
            combination = Combination(containers=used, time=planner.routes.weights.time * time)
            modelled_time = max(option.time for option, _ in allocation)
            if combination.time > modelled_time + _ROUNDING:
                refined |= planner.price_combination(order, combination)
        if not (loop.cut(narrowly=True) or refined):
            break
        loop.replan(range(len(planner.network.orders)), control)
    return bound


def _is_split(allocation: Allocation) -> bool:
    return len(_carrying(allocation)) > 1


def _carrying(allocation: Allocation) -> list[RouteOption]:
    """Its routes, without the option of declining."""
    return [option for option, _ in allocation if option.legs]
