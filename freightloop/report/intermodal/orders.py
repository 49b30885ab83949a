"""The table of orders. Each row opens the order's timeline and the reason for its route."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from freightloop.model.clock import in_words
from freightloop.model.intermodal.result import Choice, IntermodalResult, LegRow
from freightloop.model.intermodal.rows import Order
from freightloop.model.settings import Settings
from freightloop.report.blocks import Block, Detail, Grid, Span
from freightloop.report.figures import INTERVALS, chance, estimate, mass, money, number
from freightloop.report.intermodal.cells import in_money
from freightloop.report.intermodal.exposure import Exposure

_SHORTEST_WAIT_HOURS = 0.05


def blocks(result: IntermodalResult, ranked: Sequence[Exposure]) -> Iterator[Block]:
    orders = result.case._whole_orders
    unserved = [(row.order, _ends(orders[row.order]), row.reason) for row in result.unserved]
    yield Grid("Not served", ("Order", "From and to", "Why"), unserved)
    yield Grid("Changed by replanning", ("Order", "Why"), [(row.order, row.reason) for row in result.changes])
    legs = defaultdict(list)
    for leg in result.legs:
        legs[leg.order].append(leg)
    choices = {choice.order: choice for choice in result.choices}
    sort = ["Sort"] if any(shipment.sort for shipment in result.shipments) else []
    costs = in_money("On paper", result), in_money("Expected", result)
    yield Grid(
        "Every order",
        ("Order", "From and to", "Containers", *sort, "Modes", *costs, "Misses a service", "On time", "Verdict"),
        [_row(risk, legs[risk.order.id], bool(sort)) for risk in ranked],
        "The most harmed come first. Click an order for its timeline and why it got that route, or a heading to sort."
        f" The search also finds services. {INTERVALS} A figure without one is exact.",
        [_detail(risk, legs[risk.order.id], choices.get(risk.order.id), result.case.settings) for risk in ranked],
    )


def _ends(order: Order) -> str:
    return f"{order.origin} → {order.destination}"


def _row(risk: Exposure, legs: Sequence[LegRow], with_sort: bool) -> tuple[str, ...]:
    order = risk.order
    score = risk.score
    routes = len({tuple(leg.leg for leg in own) for _, own in groupby(legs, lambda leg: leg.shipment)})
    sorts = {leg.sort for leg in legs}
    modes = ", ".join(dict.fromkeys(leg.mode for leg in legs))
    return (
        order.id,
        _ends(order),
        number(order.containers),
        *(["mixed" if len(sorts) > 1 else legs[0].sort] if with_sort else []),
        modes if routes == 1 else f"{modes} (split in {routes})",
        number(score.planned_cost),
        estimate(score, "expected_cost"),
        chance(score, "miss_probability"),
        "no due time" if order.due is None else chance(score, "on_time_probability"),
        risk.state,
    )


def _detail(risk: Exposure, legs: Sequence[LegRow], choice: Choice | None, settings: Settings) -> Detail:
    order = risk.order
    paragraphs = [f"Why this route: {choice.reason}"] if choice else []
    if risk.at_risk:
        paragraphs.append(f"Why it is at risk: {risk.cause}.")
    arrival = max(leg.arrive for leg in legs)
    times = f"Released {in_words(order.release, settings)}, arrives {in_words(arrival, settings)}"
    if order.due is not None:
        margin = f"{number(abs(order.due - arrival))} h {'before' if arrival <= order.due else 'after'}"
        times += f", {margin} it is due"
    paragraphs.append(f"{times}.")
    if choice and choice.truck_cost is not None:
        truck = money(choice.truck_cost, settings.currency)
        paragraphs[-1] += f" A direct truck would cost {truck} and emit {mass(choice.truck_co2_kg)} of CO2e."
    shipments = [list(own) for _, own in groupby(legs, lambda leg: leg.shipment)]
    return Detail(paragraphs, [span for own in shipments for span in _spans(order, own, len(shipments) > 1, settings)])


def _spans(order: Order, legs: Sequence[LegRow], split: bool, settings: Settings) -> Iterator[Span]:
    """A shipment's legs, and the waits between them."""
    sort = f" ({legs[0].sort})" if legs[0].sort else ""
    part = f"{legs[0].containers} of {order.containers}{sort}: " if split else ""
    since = order.release
    for leg in legs:
        if leg.depart - since >= _SHORTEST_WAIT_HOURS:
            handling = leg.depart - since - leg.slack_hours
            wait = f"{number(handling)} h for handling, cut-off or gate, " * (handling >= _SHORTEST_WAIT_HOURS)
            wait += f"{number(leg.slack_hours)} h slack"
            yield Span(f"{part}at {leg.origin}", since, leg.depart, "waiting", wait)
        times = f"{in_words(leg.depart, settings)} to {in_words(leg.arrive, settings)}"
        yield Span(f"{part}{leg.mode} {leg.leg} to {leg.destination}", leg.depart, leg.arrive, leg.mode, times)
        since = leg.arrive
