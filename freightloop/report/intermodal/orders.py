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
from freightloop.report.figures import INTERVALS, estimate, mass, money, number, percent_estimate
from freightloop.report.intermodal.cells import in_money
from freightloop.report.intermodal.exposure import Exposure

_SHORTEST_WAIT_HOURS = 0.05


def blocks(result: IntermodalResult, ranked: Sequence[Exposure]) -> Iterator[Block]:
    """The orders that are not served, those that replanning has changed, and then every served order."""
    rows = rows_by_order(result.case.orders)
    references = ["References"] if any(row.own_columns for row in result.case.orders) else []
    with_references = bool(references) or any(row.container_no for row in result.case.orders)
    yield _unserved(result, rows, with_references)
    yield Grid("Changed by replanning", ("Order", "Why"), [(row.order, row.reason) for row in result.changes])
    legs = defaultdict(list)
    for leg in result.legs:
        legs[leg.order].append(leg)
    choices = {choice.order: choice for choice in result.choices}
    sort = ["Sort"] if any(shipment.sort for shipment in result.shipments) else []
    costs = in_money("On paper", result), in_money("Expected", result)
    cells = []
    for risk in ranked:
        row = _row(risk, legs[risk.order.id], with_sort=bool(sort))
        if references:
            row += (", ".join(_shared_cells(rows[risk.order.id]).values()),)
        cells.append(row)
    timelines = _Timelines(result, rows)
    header = ("Order", "From and to", "Containers", *sort, "Modes", *costs, "Misses a service", "On time", "Verdict")
    yield Grid(
        "Every order",
        (*header, *references),
        cells,
        "The most harmed come first. Click an order for its timeline and why it got that route, or a heading to sort."
        f" The search also finds services and container numbers. {INTERVALS} A figure without one is exact.",
        [_detail(risk, legs[risk.order.id], choices.get(risk.order.id), timelines) for risk in ranked],
    )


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
    return ", ".join(filter(None, (*joined_cells(rows).values(), *(row.container_no for row in rows))))


def _shared_cells(rows: Sequence[Order]) -> dict[str, str]:
    """The user's own cells that hold for a whole order. The others are shown with their containers."""
    first, *others = map(own_cells, rows)
    return {title: text for title, text in first.items() if text and all(own.get(title) == text for own in others)}


def _row(risk: Exposure, legs: Sequence[LegRow], with_sort: bool) -> tuple[str, ...]:
    order = risk.order
    score = risk.score
    routes = len({tuple(leg.leg for leg in own) for _, own in groupby(legs, lambda leg: leg.shipment)})
    carried = sum(leg.containers for leg in legs if leg.position == 1)
    sorts = {leg.sort for leg in legs}
    modes = ", ".join(dict.fromkeys(leg.mode for leg in legs))
    return (
        order.id,
        _ends(order),
        number(carried) + (f" of {number(order.containers)}" if carried < order.containers else ""),
        *(["mixed" if len(sorts) > 1 else legs[0].sort] if with_sort else []),
        modes if routes == 1 else f"{modes} (split in {routes})",
        number(score.planned_cost),
        estimate(score, "expected_cost"),
        percent_estimate(score, "miss_probability"),
        "no due time" if order.due is None else percent_estimate(score, "on_time_probability"),
        risk.state,
    )


def _detail(risk: Exposure, legs: Sequence[LegRow], choice: Choice | None, timelines: "_Timelines") -> Detail:
    settings = timelines.settings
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
    return Detail(paragraphs, [span for own in shipments for span in timelines.spans(order, own, len(shipments) > 1)])


class _Timelines:
    """The lines of each order's timeline. The page's search looks in their names."""

    def __init__(self, result: IntermodalResult, rows: Mapping[str, Sequence[Order]]) -> None:
        self.settings: Settings = result.case.settings
        self._rows = rows
        self._carried = rows_on_shipments(result.case.orders, result.shipments)
        self._services = {service.id: service for service in result.case.services if service.own_columns}

    def spans(self, order: Order, legs: Sequence[LegRow], split: bool) -> Iterator[Span]:
        """A shipment's legs, the waits between them, and its containers."""
        sort = f" ({legs[0].sort})" if legs[0].sort else ""
        part = f"{legs[0].containers} of {order.containers}{sort}: " if split else ""
        since = order.release
        for leg in legs:
            if leg.depart - since >= _SHORTEST_WAIT_HOURS:
                handling = leg.depart - since - leg.slack_hours
                wait = f"{number(leg.slack_hours)} h slack"
                if handling >= _SHORTEST_WAIT_HOURS:
                    wait = f"{number(handling)} h for handling, cut-off or gate, {wait}"
                yield Span(f"{part}at {leg.origin}", since, leg.depart, "waiting", wait)
            times = f"{in_words(leg.depart, self.settings)} to {in_words(leg.arrive, self.settings)}"
            own = ", ".join(filter(None, own_cells(self._services.get(leg.leg)).values()))
            name = f"{leg.leg} ({own})" if own else leg.leg
            yield Span(f"{part}{leg.mode} {name} to {leg.destination}", leg.depart, leg.arrive, leg.mode, times)
            since = leg.arrive
        yield from self._containers(order, legs)

    def _containers(self, order: Order, legs: Sequence[LegRow]) -> Iterator[Span]:
        shared = _shared_cells(self._rows[order.id])
        for row in self._carried.get((order.id, legs[0].shipment), ()):
            own = (text for title, text in own_cells(row).items() if title not in shared)
            if name := ", ".join(filter(None, (row.container_no, *own))):
                yield Span(name, legs[0].depart, legs[-1].arrive, "container", row.sort)
