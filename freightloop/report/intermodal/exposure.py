"""The orders at risk, ranked by harm, with the one account of the cause that the terminal and the page share."""

from collections import defaultdict
from typing import NamedTuple

from freightloop.model.intermodal.punctuality import punctuality
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.scores import Connection, OrderScore
from freightloop.report.blocks import Grid
from freightloop.report.figures import UNKNOWN, number, percent, signed_number
from freightloop.report.intermodal.cells import in_money

# An order with a lower probability than this of being on time is at risk of being late.
PUNCTUAL = 0.9
_ROUNDING = 1e-9


class Exposure(NamedTuple):
    """What can go wrong for one order. The figures are exact where the verdict rests on exact ones."""

    order: Order
    score: OrderScore
    on_time: float
    miss: float
    hours_late: float  # on paper
    added_cost: float  # expected, by lateness and delays
    below_level: bool  # it fails its service level
    cause: str

    @property
    def may_be_late(self) -> bool:
        """Whether it is late on paper, or on time too seldom in the replay."""
        if self.order.due is None:
            return False
        return self.on_time < PUNCTUAL - _ROUNDING or self.hours_late > 0

    @property
    def at_risk(self) -> bool:
        """Whether it may be late, or breaks the reliability rule."""
        return self.may_be_late or not self.score.reliable

    @property
    def harm(self) -> float:
        """The added cost, plus the order's own cost times its probability of being late, even without a penalty."""
        return self.added_cost + self.score.planned_cost * (1 - self.on_time)

    @property
    def state(self) -> str:
        """Its worst problem in a few words, for the table of orders."""
        if self.below_level:
            return "⚠ below its service level"
        if self.hours_late:
            return "⚠ late on paper"
        if self.may_be_late:
            return "⚠ may be late"
        return "as planned" if self.score.reliable else "⚠ misses connections"


def exposures(result: IntermodalResult) -> list[Exposure]:
    """Every served order: those at risk first, and the most harmed first among them."""
    orders = result.case._whole_orders
    hours_late = punctuality(result).hours_late
    reasons = {row.order: row.reason for row in result.lateness}
    weakest = {row.order: row for row in sorted(result.connections, key=lambda row: row.miss_probability)}
    penalties = _container_penalties(result)
    found = []
    for score in result.scores:
        order = orders[score.order]
        late = hours_late.get(order.id, 0.0)
        on_time = _best_known(score, "on_time_probability")
        level = result.case._service_level(order)
        if late:
            cause = reasons.get(order.id, "planned to arrive late")
        else:
            cause = _delay_cause(weakest.get(order.id), on_time)
        added_by_delays = _best_known(score, "expected_cost") - score.planned_cost
        exposure = Exposure(
            order=order,
            score=score,
            on_time=on_time,
            miss=_best_known(score, "miss_probability"),
            hours_late=late,
            added_cost=added_by_delays + late * order.late_penalty + penalties[order.id],
            below_level=not score.reliable and on_time < level - _ROUNDING,
            cause=cause,
        )
        found.append(exposure)
    return sorted(found, key=lambda exposure: (not exposure.at_risk, -exposure.harm))


def connection_cause(connection: Connection) -> str:
    """The most common cause of missing a connection, in words."""
    if connection.cause == "late leg" and connection.late_leg:
        return f"{connection.late_leg} is late"
    return {"queue": "the queue for a crane", "cancelled": "it is cancelled"}.get(connection.cause, connection.cause)


def orders_at_risk(result: IntermodalResult, ranked: list[Exposure]) -> Grid:
    """The table of those among the `exposures` that are at risk."""
    rows = [
        (
            risk.order.id,
            UNKNOWN if risk.order.due is None else percent(risk.on_time),
            number(risk.hours_late) if risk.hours_late else UNKNOWN,
            percent(risk.miss),
            signed_number(round(risk.added_cost)),
            ("below its service level; " if risk.below_level else "") + risk.cause,
        )
        for risk in ranked
        if risk.at_risk
    ]
    header = ("Order", "On time", "Late on paper (h)", "Misses", in_money("Added", result), "Cause")
    note = (
        f"These orders are late on paper, are on time in under {PUNCTUAL:.0%} of replays, or break the reliability"
        " rule. Added is what lateness and delays add to the cost, on average. They are ranked by that, plus the"
        " order's own cost times its chance of being late."
    )
    return Grid("Orders at risk, the most harmed first", header, rows, note)


def _container_penalties(result: IntermodalResult) -> dict[str, float]:
    """By order, what its containers pay on paper for being late."""
    penalties: dict[str, float] = defaultdict(float)
    for shipment in result.shipments:
        parts = result.case._parts[shipment.order]
        part = next(part for part in parts if part.sort == shipment.sort)
        if part.due is not None:
            hours = max(0.0, shipment.arrive - part.due)
            penalties[part.id] += shipment.containers * part.container_late_penalty * hours
    return penalties


def _best_known(score: OrderScore, name: str) -> float:
    """A figure of the order: the exact one if there is one, else the sampled one."""
    exact: float | None = getattr(score, f"exact_{name}")
    return float(getattr(score, name)) if exact is None else exact


def _delay_cause(weakest: Connection | None, on_time: float) -> str:
    """Why delays harm an order. A missed connection is to blame if it can account for half of the late arrivals."""
    if weakest is not None and weakest.miss_probability >= (1 - on_time) / 2:
        return f"misses {weakest.to_leg} at {weakest.terminal}: {connection_cause(weakest)}"
    return "too little time to spare for delays on the way" if on_time < 1 else "delays add to its cost"
