"""How punctual a plan is: on paper, and in the replay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from freightloop.model.estimates import mean_score
from freightloop.model.intermodal.rules import MOMENT

if TYPE_CHECKING:
    from freightloop.model.intermodal.result import IntermodalResult

LateCause = Literal["no route", "no room", "cheaper", "risky", "not chosen", "under way"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Lateness:
    """Why an order is planned to arrive after it is due."""

    order: str
    hours: float
    cause: LateCause
    reason: str
    on_time_cost: float | None  # what the cheapest way in time, on free capacity, would add on paper


@dataclass(frozen=True)
class Punctuality:
    """Over the orders with a due time. One that is not served is never on time, and a declined one is left out."""

    orders: int
    on_time_share: float | None
    on_time_share_interval: tuple[float, float] | None
    share_per_run: list[float]
    hours_late: Mapping[str, float]  # of each order that is late on paper
    late_through_delays: float  # the expected number of orders that are in time on paper but arrive late


def punctuality(result: "IntermodalResult") -> Punctuality:
    """Measure a result's punctuality, from its planned arrivals and its replay."""
    orders = result.case._whole_orders.values()
    due = {order.id: order.due for order in orders if order.due is not None}
    shipped = {shipment.order for shipment in result.shipments}
    for name in {row.order for row in result.declined} - shipped:
        due.pop(name, None)
    if not due:
        return Punctuality(
            orders=0,
            on_time_share=None,
            on_time_share_interval=None,
            share_per_run=[],
            hours_late={},
            late_through_delays=0.0,
        )
    hours_late: dict[str, float] = {}
    for shipment in result.shipments:
        overdue = shipment.arrive - due.get(shipment.order, math.inf)
        if overdue > max(MOMENT, hours_late.get(shipment.order, 0.0)):
            hours_late[shipment.order] = overdue
    probabilities = {score.order: score.on_time_probability for score in result.scores if score.order in due}
    share = math.fsum(probabilities.values()) / len(due)
    on_time_per_run = (max(0, len(probabilities) - run.orders_late) for run in result.replications)
    per_run = [on_time / len(due) for on_time in on_time_per_run]
    in_time_on_paper = (order for order in probabilities if order not in hours_late)
    through_delays = math.fsum(1 - probabilities[order] for order in in_time_on_paper)
    return Punctuality(
        orders=len(due),
        on_time_share=share,
        on_time_share_interval=_interval(share, per_run),
        share_per_run=per_run,
        hours_late=hours_late,
        late_through_delays=through_delays,
    )


def _interval(share: float, per_run: list[float]) -> tuple[float, float] | None:
    """The large-sample 95% interval. Orders are late together, so the runs are the observations."""
    if not per_run:
        return None
    mean = mean_score("", per_run)
    if mean.high is None:
        return None
    margin = mean.high - mean.value
    return max(0.0, share - margin), min(1.0, share + margin)
