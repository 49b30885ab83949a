"""The table of orders. Each row opens the order's timeline and the reason for its route."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from freightloop.model.clock import in_words
from freightloop.model.intermodal.boxes import rows_on_shipments
from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.result import Choice, IntermodalResult, LegRow
from freightloop.model.intermodal.rows import Order
from freightloop.model.own_columns import joined_cells, own_cells
from freightloop.model.settings import Settings
from freightloop.report.blocks import Block, Detail, Grid, Span
from freightloop.report.figures import INTERVALS, estimate, joined, mass, money, number, percent_estimate
from freightloop.report.intermodal.cells import in_money, reason_table
from freightloop.report.intermodal.exposure import Exposure

_SHORTEST_WAIT_HOURS = 0.05


def blocks(result: IntermodalResult, ranked: Sequence[Exposure]) -> Iterator[Block]:
    """The orders that are not served, those that replanning has changed, and then every served order.

    Args:
        result: The run.
        ranked: Its `exposures`.
    """
    rows = rows_by_order(result.case.orders)
    with_references = any(row.own_columns or row.container_no for row in result.case.orders)
    yield _unserved(result, rows, with_references)
    yield reason_table("Changed by replanning", result.changes, "Why")
    yield _every_order(result, ranked, rows)


def _every_order(result: IntermodalResult, ranked: Sequence[Exposure], rows: Mapping[str, Sequence[Order]]) -> Grid:
    with_sort = any(shipment.sort for shipment in result.shipments)
    with_references = any(row.own_columns for row in result.case.orders)
    header = ["Order", "From and to", "Containers"]
    if with_sort:
        header.append("Sort")
    header += ["Modes", in_money("On paper", result), in_money("Expected", result)]
    header += ["Misses a service", "On time", "Verdict"]
    if with_references:
        header.append("References")

    legs = defaultdict(list)
    for leg in result.legs:
        legs[leg.order].append(leg)
    choices = {choice.order: choice for choice in result.choices}
    timelines = _Timelines(result, rows)
    cells = []
    details = []
    for risk in ranked:
        order = risk.order.id
        row = _row(risk, legs[order], with_sort)
        if with_references:
            row.append(", ".join(_shared_cells(rows[order]).values()))
        cells.append(tuple(row))
        details.append(_detail(risk, legs[order], choices.get(order), timelines))
    note = (
        "The most harmed come first. Click an order for its timeline and why it got that route, or a heading to sort."
        f" The search also finds services and container numbers. {INTERVALS} A figure without one is exact."
    )
    return Grid("Every order", tuple(header), cells, note=note, details=details)


def _unserved(result: IntermodalResult, rows: Mapping[str, Sequence[Order]], with_references: bool) -> Grid:
    header = ["Order", "From and to", "Why"]
    if with_references:
        header.append("References")
    cells = []
    for unserved in result.unserved:
        row = [unserved.order, _ends(result.case._whole_orders[unserved.order]), unserved.reason]
        if with_references:
            row.append(_all_references(rows[unserved.order]))
        cells.append(tuple(row))
    return Grid("Not served", tuple(header), cells)


def _ends(order: Order) -> str:
    return f"{order.origin} → {order.destination}"


def _all_references(rows: Sequence[Order]) -> str:
    container_numbers = [row.container_no for row in rows]
    return joined(*joined_cells(rows).values(), *container_numbers)


def _shared_cells(rows: Sequence[Order]) -> dict[str, str]:
    """The user's own cells that hold for a whole order. The others are shown with their containers."""
    first, *others = map(own_cells, rows)
    shared = {}
    for title, text in first.items():
        if text and all(own.get(title) == text for own in others):
            shared[title] = text
    return shared


def _by_shipment(legs: Sequence[LegRow]) -> list[list[LegRow]]:
    return [list(own) for _, own in groupby(legs, lambda leg: leg.shipment)]


def _row(risk: Exposure, legs: Sequence[LegRow], with_sort: bool) -> list[str]:
    order = risk.order
    score = risk.score
    carried = sum(leg.containers for leg in legs if leg.position == 1)
    containers = number(carried)
    if carried < order.containers:
        containers += f" of {number(order.containers)}"
    row = [order.id, _ends(order), containers]
    if with_sort:
        sorts = {leg.sort for leg in legs}
        row.append("mixed" if len(sorts) > 1 else legs[0].sort)
    return [
        *row,
        _modes(legs),
        number(score.planned_cost),
        estimate(score, "expected_cost"),
        percent_estimate(score, "miss_probability"),
        "no due time" if order.due is None else percent_estimate(score, "on_time_probability"),
        risk.state,
    ]


def _modes(legs: Sequence[LegRow]) -> str:
    """The modes that an order takes, and into how many routes it is split."""
    modes = ", ".join(dict.fromkeys(leg.mode for leg in legs))
    routes = {tuple(leg.leg for leg in shipment) for shipment in _by_shipment(legs)}
    return modes if len(routes) == 1 else f"{modes} (split in {len(routes)})"


def _detail(risk: Exposure, legs: Sequence[LegRow], choice: Choice | None, timelines: "_Timelines") -> Detail:
    settings = timelines.settings
    paragraphs = [f"Why this route: {choice.reason}"] if choice else []
    if risk.at_risk:
        paragraphs.append(f"Why it is at risk: {risk.cause}.")
    arrival = max(leg.arrive for leg in legs)
    paragraphs.append(_times(risk.order, arrival, settings))
    if choice and choice.truck_cost is not None:
        cost = money(choice.truck_cost, settings.currency)
        co2 = mass(choice.truck_co2_kg)
        paragraphs[-1] += f" A direct truck would cost {cost} and emit {co2} of CO2e."
    shipments = _by_shipment(legs)
    spans: list[Span] = []
    for shipment in shipments:
        spans += timelines.spans(risk.order, shipment, split=len(shipments) > 1)
    return Detail(paragraphs, spans)


def _times(order: Order, arrival: float, settings: Settings) -> str:
    times = f"Released {in_words(order.release, settings)}, arrives {in_words(arrival, settings)}"
    if order.due is None:
        return f"{times}."
    hours = number(abs(order.due - arrival))
    side = "before" if arrival <= order.due else "after"
    return f"{times}, {hours} h {side} it is due."


def _wait_in_words(hours: float, slack_hours: float) -> str:
    slack = f"{number(slack_hours)} h slack"
    handling = hours - slack_hours
    if handling >= _SHORTEST_WAIT_HOURS:
        return f"{number(handling)} h for handling, cut-off or gate, {slack}"
    return slack


class _Timelines:
    """The lines of each order's timeline. The page's search looks in their names."""

    def __init__(self, result: IntermodalResult, rows: Mapping[str, Sequence[Order]]) -> None:
        self.settings: Settings = result.case.settings
        self._rows = rows
        self._carried = rows_on_shipments(result.case.orders, result.shipments)
        self._services = {service.id: service for service in result.case.services if service.own_columns}

    def spans(self, order: Order, legs: Sequence[LegRow], split: bool) -> Iterator[Span]:
        """A shipment's legs, the waits between them, and its containers.

        Args:
            order: The order that the shipment is of.
            legs: Those of the shipment, in order.
            split: Whether the order has other shipments, so that each line must say which it is of.
        """
        prefix = ""
        if split:
            first = legs[0]
            sort = f" ({first.sort})" if first.sort else ""
            prefix = f"{first.containers} of {order.containers}{sort}: "
        since = order.release
        for leg in legs:
            waiting = leg.depart - since
            if waiting >= _SHORTEST_WAIT_HOURS:
                label = _wait_in_words(waiting, leg.slack_hours)
                yield Span(f"{prefix}at {leg.origin}", since, leg.depart, group="waiting", label=label)
            yield self._travel(leg, prefix)
            since = leg.arrive
        yield from self._containers(order, legs)

    def _travel(self, leg: LegRow, prefix: str) -> Span:
        references = joined(*own_cells(self._services.get(leg.leg)).values())
        name = f"{leg.leg} ({references})" if references else leg.leg
        departs = in_words(leg.depart, self.settings)
        arrives = in_words(leg.arrive, self.settings)
        return Span(
            row=f"{prefix}{leg.mode} {name} to {leg.destination}",
            start=leg.depart,
            end=leg.arrive,
            group=leg.mode,
            label=f"{departs} to {arrives}",
        )

    def _containers(self, order: Order, legs: Sequence[LegRow]) -> Iterator[Span]:
        shared = _shared_cells(self._rows[order.id])
        first = legs[0]
        last = legs[-1]
        for row in self._carried.get((order.id, first.shipment), ()):
            own = (text for title, text in own_cells(row).items() if title not in shared)
            if name := joined(row.container_no, *own):
                yield Span(name, first.depart, last.arrive, group="container", label=row.sort)
