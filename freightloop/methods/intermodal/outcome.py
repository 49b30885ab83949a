"""A finished loop as a result."""

import math
from collections.abc import Sequence
from dataclasses import replace

from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.reasons import explain
from freightloop.methods.intermodal.records import describe
from freightloop.model.control import Control
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.scores import Scores
from freightloop.model.result import relative_gap


def outcome(
    loop: Loop, scores: Scores, notes: Sequence[str], control: Control, bound: float | None = None, proven: bool = False
) -> IntermodalResult:
    """The loop's plan as a result, with its reasons, cuts and rounds.

    Args:
        loop: Has the plan.
        scores: From its last replay.
        notes: The method's own, which come first.
        control: Limits the search for reasons.
        bound: A lower bound on the objective, if there is one.
        proven: Whether the plan is known to be optimal.
    """
    network = loop.network
    planner = loop.planner
    cutter = loop.cutter
    last_cuts = {network.order_index[cut.order]: cut.reason for cut in cutter.cuts}
    remarks = {order: f"An earlier route was cut: it {reason}." for order, reason in last_cuts.items()}
    for order, allocation in planner.allocations.items():
        if any(option.shortfall for option, _ in allocation):
            remarks[order] = "No route with room meets its service level, and this one comes closest."
        elif any(option.penalty for option, _ in allocation):
            remarks[order] = f"A last resort: no reliable route on offer had room. {remarks.get(order, '')}".strip()
    reasons = explain(planner, loop.replayer, loop.plan, loop.costs, control).with_remarks(remarks)
    result = describe(network, loop.plan, loop.costs, scores, reasons, planner.prices)
    result = replace(
        result,
        cuts=tuple(cutter.cuts),
        cut_legs=tuple(cutter.cut_legs),
        rounds=tuple(loop.rounds),
        notes=(*notes, *result.notes),
    )
    return settle_bound(result, loop, result.objective or 0.0, bound, proven)


def meets_bound(value: float, bound: float) -> bool:
    """Whether the two are equal, within a solver's tolerance."""
    return math.isclose(value, bound, rel_tol=1e-7, abs_tol=1e-5)


def settle_bound(
    result: IntermodalResult, loop: Loop, value: float, bound: float | None, proven: bool
) -> IntermodalResult:
    """The result with its bound, gap and status. A bound holds only for plans that serve all orders by offered legs.

    Args:
        result: Has no bound yet.
        loop: Has its plan.
        value: The plan's objective, of which `bound` is a lower bound.
        bound: None if there is none.
        proven: Whether the plan is known to be optimal.
    """
    legs = loop.network.legs
    offered = all(legs.is_offered(max(shipment.legs)) for shipment in loop.plan.shipments)
    if bound is None or result.unserved or not offered:
        return result
    if proven or relative_gap(value, bound) == 0:
        return replace(result, status="optimal", bound=value, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(value, bound))
