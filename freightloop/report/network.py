"""A network's status, a replan's changes, a quote and kept promises as blocks."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from freightloop.model.intermodal.resources import RESOURCE_NAMED
from freightloop.model.intermodal.result import OrderReason
from freightloop.model.network_status import Limit, Promises, ServiceStatus, Status
from freightloop.model.quote import Interval, Quote, QuotedWay
from freightloop.model.settings import Settings
from freightloop.report.blocks import Block, Grid, Text
from freightloop.report.figures import UNKNOWN, count, heading, mass, moment, number, percent, ranged
from freightloop.report.load_lists import load_table

_ROWS_SHOWN = 30
_ATTENTION = ("stranded", "unserved", "held", "under way", "booked", "delivered", "declined")


def status_summary(status: Status) -> list[Block]:
    """A network's problems, departures and orders; or the load list, if the status is of one service."""
    if status.service is not None:
        return list(_load_list(status, status.services[0]))
    if not status.services and not status.orders:
        return [Text("Nothing is booked yet. Book a run with: freightloop book RUN")]
    settings = status.settings
    states = Counter(order.state for order in status.orders)
    orders = ", ".join(f"{states[state]:,} {state}" for state in _ATTENTION if state in states)  # type: ignore[index]
    when = "" if status.now is None else f" at {moment(status.now, settings)}"
    rows = [
        (
            o.name,
            o.state,
            number(o.containers),
            o.where,
            _time(o.arrival, settings),
            _time(o.due, settings),
            str(o.run or ""),
        )
        for o in sorted(status.orders, key=lambda order: (_ATTENTION.index(order.state), order.arrival or 0))
    ]
    coming = [service for service in status.services if not service.departed]
    loaded = [service for service in coming if service.load]
    blocks: list[Block] = [
        Text(f"Network {status.network}{when}. Orders: {orders or 'none'}."),
        *_problems(status.problems),
        Grid("Orders", ("Order", "State", "Containers", "Where", "Arrival", "Due", "Run"), rows).first(_ROWS_SHOWN),
        Grid(
            "Coming services with cargo",
            ("Service", "From", "To", "Leaves", "Booked", "Free"),
            [_service_row(service, settings) for service in loaded],
        ).first(_ROWS_SHOWN),
    ]
    empty = sum(not service.load and not service.cancelled for service in coming)
    rest = f"{count(empty, 'coming service')} {'is' if empty == 1 else 'are'} empty. "
    return [*blocks, Text(f"{rest}--service ID prints a load list; --json and --out FILE.xlsx have everything.")]


def _problems(problems: Sequence[str]) -> Iterator[Text]:
    if not problems:
        yield Text("Nothing needs attention.", "good")
    yield from (Text(f"Attention: {problem}.", "warning") for problem in problems[:_ROWS_SHOWN])
    if len(problems) > _ROWS_SHOWN:
        yield Text(f"... and {len(problems) - _ROWS_SHOWN:,} more.", "warning")


def _time(hours: float | None, settings: Settings) -> str:
    return UNKNOWN if hours is None else moment(hours, settings)


def _service_row(service: ServiceStatus, settings: Settings) -> tuple[str, ...]:
    leaves = "cancelled" if service.cancelled else moment(service.depart, settings)
    return service.id, service.origin, service.destination, leaves, _booked(service), _free(service)


def _limits(service: ServiceStatus) -> list[Limit]:
    """Without those that only repeat the count of containers."""
    others = (limit for limit in service.limits if limit.capacity is not None or limit.booked != service.slots.booked)
    return [service.slots, *others]


def _amount(amount: float, limit: Limit) -> str:
    return f"{number(amount)} {RESOURCE_NAMED[limit.resource].unit if amount == 1 else limit.units}"


def _booked(service: ServiceStatus) -> str:
    return ", ".join(
        _amount(limit.booked, limit) for limit in _limits(service) if limit.booked or limit is service.slots
    )


def _free(service: ServiceStatus) -> str:
    free = [_amount(limit.free, limit) for limit in _limits(service) if limit.free is not None]
    return UNKNOWN if service.cancelled else ", ".join(free) or "unlimited"


def _load_list(status: Status, service: ServiceStatus) -> Iterator[Block]:
    settings = status.settings
    leaves = f"{'left' if service.departed else 'leaves'} {moment(service.depart, settings)}"
    cutoff = "" if service.cutoff is None else f", cut-off {moment(service.cutoff, settings)}"
    arrives = moment(service.arrive, settings)
    yield Text(f"{service.id}, {service.origin} to {service.destination}: {leaves}{cutoff}, arrival {arrives}.")
    if service.cancelled:
        yield Text("It is cancelled.", "warning")
    yield Text(f"Booked: {_booked(service)}. Free: {_free(service)}.")
    header, rows = load_table(service.load)
    filled = [place for place in range(len(header)) if any(row[place] not in (None, "") for row in rows)]
    cells = [
        [number(row[place]) if isinstance(row[place], int | float) else row[place] or "" for place in filled]
        for row in rows
    ]
    yield Grid("Load list", [header[place] for place in filled], cells)
    yield from _problems(status.problems) if status.problems else ()


def changes_summary(
    changes: Sequence[OrderReason], before: Mapping[str, str | None], after: Mapping[str, str | None]
) -> list[Block]:
    """New orders come last, and by themselves: they have not moved."""
    new = [(row.order, after.get(row.order) or UNKNOWN) for row in changes if row.reason == "new order"]
    moved = [
        (row.order, row.reason, before.get(row.order) or UNKNOWN, after.get(row.order) or UNKNOWN)
        for row in changes
        if row.reason != "new order"
    ]
    return [
        Grid("What changes", ("Order", "Why", "Before", "After"), moved).first(_ROWS_SHOWN),
        Grid("New orders", ("Order", "Route"), new).first(_ROWS_SHOWN),
        *(() if moved else [Text("No earlier order changes its route.")]),
    ]


def quote_summary(quote: Quote) -> list[Block]:
    """The options in a table, and the route of each in words."""
    order = quote.order
    settings = quote.settings
    cargo = count(order.containers, "container") + (f" ({order.sort})" if order.sort else "")
    due = "" if order.due is None else f", due {moment(order.due, settings)}"
    title = f"{cargo} from {order.origin} to {order.destination}, ready {moment(order.release, settings)}{due}."
    header = ("", heading("Cost", settings.currency), "Expected", "Arrives", "95% by", "On time", "Misses", "CO2e")
    rows = [(str(place), *_way_row(way, settings)) for place, way in enumerate(quote.options, start=1)]
    ways = [Text(f"{place}: {_way_in_words(way, settings)}") for place, way in enumerate(quote.options, start=1)]
    notes = [Text(f"Note: {note}") for note in quote.notes]
    if not rows:
        return [Text(title), Text("There is no way.", "warning"), *notes]
    return [Text(title), Grid("Options, cheapest in expectation first", header, rows), *ways, *notes]


def _way_row(way: QuotedWay, settings: Settings) -> tuple[str, ...]:
    return (
        number(way.cost),
        number(way.expected_cost),
        moment(way.arrival, settings),
        _time(way.arrival_p95, settings),
        _probability(way.on_time_probability, way.on_time_probability_interval),
        percent(way.miss_probability),
        mass(way.co2_kg),
    )


def _probability(value: float | None, interval: Interval) -> str:
    low, high = interval or (None, None)
    return ranged(value, low, high, percent)


def _way_in_words(way: QuotedWay, settings: Settings) -> str:
    legs = (
        f"{'truck' if leg.id.startswith('road:') else leg.id} to {leg.destination}, {moment(leg.depart, settings)}"
        for leg in way.legs
    )
    return "; then ".join(legs) + ("" if way.reliable else " (breaks the reliability rule)")


def promises_summary(kept: Sequence[Promises]) -> list[Block]:
    """The promised probability of being on time beside the share that was: in all, and by band."""
    if not kept:
        return [Text("No order with a due time has been delivered yet, so there is no promise to check.")]
    whole, *bands = kept
    labelled = [(f"{band.chance_from:.0%} to {band.chance_to:.0%}", band) for band in bands]
    rows = [
        (label, number(row.orders), percent(row.promised), _probability(row.on_time, row.on_time_interval))
        for label, row in [*labelled, ("All", whole)]
    ]
    blocks: list[Block] = [
        Grid("Promised and kept", ("Promised chance", "Orders", "Promised", "On time (95% interval)"), rows)
    ]
    if whole.promised > whole.on_time_interval[1]:
        blocks.append(Text("Fewer orders were on time than promised, beyond what chance explains.", "warning"))
    return blocks
