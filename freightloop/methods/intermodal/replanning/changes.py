"""Which orders two plans route differently, and why."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from freightloop.model.intermodal.result import IntermodalResult, LegRow, OrderReason
from freightloop.model.intermodal.state import PriorLeg, Revision
from freightloop.model.operation import Move

_RouteCounts = Counter[tuple[tuple[str, ...], str]]  # an order's containers by route and sort


def revision_in_words(revision: Revision) -> str:
    """Such as "T1 is cancelled"."""
    return f"{revision.target} {revision.change}"


def explain(
    legs: Sequence[LegRow | PriorLeg], result: IntermodalResult, causes: Mapping[str, str]
) -> tuple[OrderReason, ...]:
    """Each order whose routes have changed, with the reason.

    Args:
        legs: The earlier plan.
        result: The new one.
        causes: By order, how the updates touched it, which the method cannot know.
    """
    before = _routes(legs)
    after = _routes(result.legs)
    unserved = {row.order for row in result.unserved}
    declined = {row.order: row for row in result.declined}
    declined_before = {row.order for row in result.case.acceptances}
    reasons = {cut.order: f"its route {cut.reason}" for cut in reversed(result.cuts)}  # an order's first cut wins
    reasons.update(causes)
    changes = []
    for order in _changed(before, after):
        reason = reasons.get(order, "to make room, or to take slots that have come free")
        if order not in before and order not in causes:
            reason = "it was declined, and now pays" if order in declined_before else "it had no route"
        elif order in unserved:
            reason = f"{causes[order]}, and no other route is left" if order in causes else "no route is left"
        if order in declined and order not in before:
            reason += f"; {declined[order].containers:,} of its containers are declined"
        changes.append(OrderReason(order=order, reason=reason))
    for order, row in declined.items():
        if order not in after and order not in before and order not in declined_before:
            cause = causes.get(order, "new order")
            changes.append(OrderReason(order=order, reason=f"{cause}; declined: {row.reason}"))
    return tuple(changes)


def moves(first: IntermodalResult, second: IntermodalResult, descent: Sequence[IntermodalResult]) -> list[Move]:
    """The orders that two runs route differently.

    Args:
        first: One run.
        second: The other.
        descent: The replans that lead from the first to the second, or none if the two are unrelated.
    """
    before = _routes(first.legs)
    after = _routes(second.legs)
    cost_before = {score.order: score.planned_cost for score in first.scores}
    cost_after = {score.order: score.planned_cost for score in second.scores}
    reasons = _reasons_in_turn(descent) if descent else _reasons_of_choice(first, second)
    return [
        Move(
            order=order,
            reason=reasons.get(order, ""),
            before=_describe(before.get(order)),
            after=_describe(after.get(order)),
            cost_before=cost_before.get(order),
            cost_after=cost_after.get(order),
        )
        for order in _changed(before, after)
        # Orders that were delivered have left a network's later runs, and have not moved.
        if order in reasons or not descent
    ]


def _reasons_in_turn(descent: Sequence[IntermodalResult]) -> dict[str, str]:
    reasons = defaultdict(list)
    for result in descent:
        for change in result.changes:
            reasons[change.order].append(change.reason)
    return {order: "; then ".join(several) for order, several in reasons.items()}


def _reasons_of_choice(first: IntermodalResult, second: IntermodalResult) -> dict[str, str]:
    """Between unrelated plans, all there is to say is why the second chose as it did."""
    reasons = {choice.order: choice.reason for choice in second.choices}
    reasons |= {row.order: row.reason for row in second.unserved}
    reasons |= {row.order: f"{row.containers:,} declined: {row.reason}" for row in second.declined}
    in_first = {order.id for order in first.case.orders}
    in_second = {order.id for order in second.case.orders}
    reasons |= dict.fromkeys(in_first - in_second, "only in the first run")
    return reasons | dict.fromkeys(in_second - in_first, "only in the second run")


def routes_in_words(legs: Sequence[LegRow | PriorLeg]) -> dict[str, str | None]:
    """By order, such as "5 by T1 > T2; 2 by T3"."""
    return {order: _describe(routes) for order, routes in _routes(legs).items()}


def _routes(legs: Sequence[LegRow | PriorLeg]) -> dict[str, _RouteCounts]:
    shipments = defaultdict(list)
    for row in legs:
        shipments[row.order, row.shipment, row.containers, row.sort].append(row.leg)
    routes: dict[str, _RouteCounts] = defaultdict(Counter)
    for (order, _, containers, sort), route in shipments.items():
        routes[order][tuple(route), sort] += containers
    return dict(routes)


def _changed(before: Mapping[str, _RouteCounts], after: Mapping[str, _RouteCounts]) -> list[str]:
    changed = []
    for order in {**before, **after}:
        if dict(before.get(order, ())) != dict(after.get(order, ())):
            changed.append(order)
    return changed


def _describe(routes: _RouteCounts | None) -> str | None:
    if routes is None:
        return None
    is_mixed = len({sort for _, sort in routes}) > 1
    parts = []
    for (legs, sort), containers in routes.items():
        amount = f"{containers} ({sort})" if is_mixed else str(containers)
        parts.append(f"{amount} by {' > '.join(legs)}")
    return "; ".join(parts)
