"""A finished loop as a result."""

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
    loop: Loop, scores: Scores, bound: float | None, proven: bool, notes: Sequence[str], control: Control
) -> IntermodalResult:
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
    reasons = explain(planner, loop.replayer, loop.plan, loop.costs, control)
    result = describe(network, loop.plan, loop.costs, scores, reasons.with_remarks(remarks), planner.prices)
    result = replace(
        result,
        cuts=tuple(cutter.cuts),
        cut_legs=tuple(cutter.cut_legs),
        rounds=tuple(loop.rounds),
        notes=(*notes, *result.notes),
    )
    return settle_bound(result, loop, result.objective or 0.0, bound, proven)


def settle_bound(
    result: IntermodalResult, loop: Loop, value: float, bound: float | None, proven: bool
) -> IntermodalResult:
    """A bound speaks of plans that serve every order by the legs on offer, and of no others."""
    offered = all(loop.network.legs.is_offered(max(shipment.legs)) for shipment in loop.plan.shipments)
    if bound is None or result.unserved or not offered:
        return result
    if proven or relative_gap(value, bound) == 0:
        return replace(result, status="optimal", bound=value, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(value, bound))
