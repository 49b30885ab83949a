"""A finished loop as a result."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.records import describe
from freightloop.model.intermodal.result import IntermodalResult, LegRow, OrderReason
from freightloop.model.intermodal.scores import Scores
from freightloop.model.intermodal.state import PriorLeg
from freightloop.model.result import relative_gap
from freightloop.opt.intermodal.bounds import why_unserved


def outcome(loop: Loop, scores: Scores, bound: float | None, proven: bool, notes: Sequence[str]) -> IntermodalResult:
    network, planner, cutter = loop.network, loop.planner, loop.cutter
    unserved = [order for order in range(len(network.orders)) if order not in loop.plan.by_order]
    last_cuts = {network.order_index[cut.order]: cut.reason for cut in cutter.cuts}
    remarks = {order: f"An earlier route was cut: it {reason}." for order, reason in last_cuts.items()}
    for order in loop.plan.by_order:
        if planner.has_last_resorts([order]):
            remarks[order] = f"A last resort: no reliable route on offer had room. {remarks.get(order, '')}".strip()
    reasons = why_unserved(network, unserved) if unserved else {}
    result = describe(network, loop.plan, scores, reasons, remarks, planner.slot_prices)
    result = replace(
        result,
        cuts=tuple(cutter.cuts),
        cut_legs=tuple(cutter.cut_legs),
        rounds=tuple(loop.rounds),
        changes=_changes(result),
        notes=(*notes, *result.notes),
    )
    return settle_bound(result, loop, result.objective or 0.0, bound, proven)


def settle_bound(
    result: IntermodalResult, loop: Loop, value: float, bound: float | None, proven: bool
) -> IntermodalResult:
    """A bound speaks of plans that serve every order by the legs on offer, and of no others."""
    offered = all(max(shipment.legs) < loop.network.offered_count for shipment in loop.plan.shipments)
    if bound is None or result.unserved or not offered:
        return result
    if proven or relative_gap(value, bound) == 0:
        return replace(result, status="optimal", bound=value, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(value, bound))


def _changes(result: IntermodalResult) -> tuple[OrderReason, ...]:
    """The orders whose routes differ from the plan that was in force."""
    if result.case.settings.replan.now is None:
        return ()
    before, after = _routes_by_order(result.case.prior_legs), _routes_by_order(result.legs)
    cuts = {cut.order: f"its route {cut.reason}" for cut in reversed(result.cuts)}
    return tuple(
        OrderReason(order=order.id, reason=cuts.get(order.id, "moved to lower the cost of the whole plan"))
        for order in result.case.orders
        if before[order.id] != after[order.id]
    )


def _routes_by_order(legs: Sequence[PriorLeg] | Sequence[LegRow]) -> dict[str, Counter[tuple[str, ...]]]:
    shipments = defaultdict(list)
    for leg in legs:
        shipments[leg.order, leg.shipment, leg.containers].append(leg.leg)
    routes: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for (order, _, containers), route in shipments.items():
        routes[order][tuple(route)] += containers
    return routes
