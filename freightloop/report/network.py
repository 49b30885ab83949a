"""A network's status, a replan's changes, a quote and kept promises as blocks."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from freightloop.model.intermodal.resources import RESOURCE_NAMED
from freightloop.model.intermodal.result import OrderReason
from freightloop.model.network_status import Limit, OrderStatus, Promises, ServiceStatus, Status
from freightloop.model.quote import Interval, Quote, QuotedWay
from freightloop.model.settings import Settings
from freightloop.report.blocks import Block, Grid, Text
from freightloop.report.figures import UNKNOWN, count, heading, is_or_are, mass, moment, number, percent, ranged
from freightloop.report.load_lists import load_table

_ROWS_SHOWN = 30
# The states of an order, those that need attention first.
_STATES = ("stranded", "unserved", "held", "under way", "booked", "delivered", "declined")


def status_summary(status: Status) -> list[Block]:
    """A network's problems, departures and orders; or the load list, if the status is of one service."""
    if status.service is not None:
        return list(_load_list(status, status.services[0]))
    if not status.services and not status.orders:
        return [Text("Nothing is booked yet. Book a run with: freightloop book RUN")]
    coming = [service for service in status.services if not service.departed]
    empty = sum(not service.load and not service.cancelled for service in coming)
    rest = f"{count(empty, 'coming service')} {is_or_are(empty)} empty."
    return [
        _headline(status),
        *_problems(status.problems),
        _order_table(status).first(_ROWS_SHOWN),
        _service_table(coming, status.settings).first(_ROWS_SHOWN),
        Text(f"{rest} --service ID prints a load list; --json and --out FILE.xlsx have everything."),
    ]


def _headline(status: Status) -> Text:
    network = f"Network {status.network}"
    if status.now is not None:
        network += f" at {moment(status.now, status.settings)}"
    in_state: Counter[str] = Counter(order.state for order in status.orders)
    counts = [f"{in_state[state]:,} {state}" for state in _STATES if state in in_state]
    orders = ", ".join(counts) or "none"
    return Text(f"{network}. Orders: {orders}.")


def _problems(problems: Sequence[str]) -> Iterator[Text]:
    if not problems:
        yield Text("Nothing needs attention.", "good")
    for problem in problems[:_ROWS_SHOWN]:
        yield Text(f"Attention: {problem}.", "warning")
    hidden = len(problems) - _ROWS_SHOWN
    if hidden > 0:
        yield Text(f"... and {hidden:,} more.", "warning")


def _order_table(status: Status) -> Grid:
    rows = [
        (
            order.name,
            order.state,
            number(order.containers),
            order.where,
            _time(order.arrival, status.settings),
            _time(order.due, status.settings),
            str(order.run or ""),
        )
        for order in sorted(status.orders, key=_urgency)
    ]
    return Grid("Orders", ("Order", "State", "Containers", "Where", "Arrival", "Due", "Run"), rows)


def _urgency(order: OrderStatus) -> tuple[int, float]:
    return _STATES.index(order.state), order.arrival or 0


def _service_table(coming: Sequence[ServiceStatus], settings: Settings) -> Grid:
    rows = [_service_row(service, settings) for service in coming if service.load]
    return Grid("Coming services with cargo", ("Service", "From", "To", "Leaves", "Booked", "Free"), rows)


def _time(hours: float | None, settings: Settings) -> str:
    return UNKNOWN if hours is None else moment(hours, settings)


def _service_row(service: ServiceStatus, settings: Settings) -> tuple[str, ...]:
    leaves = "cancelled" if service.cancelled else moment(service.depart, settings)
    return service.id, service.origin, service.destination, leaves, _booked(service), _free(service)


def _limits(service: ServiceStatus) -> list[Limit]:
    """A service's limits, without those that only repeat the count of containers."""
    limits = [service.slots]
    for limit in service.limits:
        if limit.capacity is not None or limit.booked != service.slots.booked:
            limits.append(limit)
    return limits


def _amount(amount: float, limit: Limit) -> str:
    unit = RESOURCE_NAMED[limit.resource].unit if amount == 1 else limit.units
    return f"{number(amount)} {unit}"


def _booked(service: ServiceStatus) -> str:
    in_use = [limit for limit in _limits(service) if limit.booked or limit is service.slots]
    return ", ".join(_amount(limit.booked, limit) for limit in in_use)


def _free(service: ServiceStatus) -> str:
    if service.cancelled:
        return UNKNOWN
    free = [_amount(limit.free, limit) for limit in _limits(service) if limit.free is not None]
    return ", ".join(free) or "unlimited"


def _load_list(status: Status, service: ServiceStatus) -> Iterator[Block]:
    leg = f"{service.id}, {service.origin} to {service.destination}"
    yield Text(f"{leg}: {_times(service, status.settings)}.")
    if service.cancelled:
        yield Text("It is cancelled.", "warning")
    yield Text(f"Booked: {_booked(service)}. Free: {_free(service)}.")
    yield _load_grid(service)
    if status.problems:
        yield from _problems(status.problems)


def _times(service: ServiceStatus, settings: Settings) -> str:
    verb = "left" if service.departed else "leaves"
    times = [f"{verb} {moment(service.depart, settings)}"]
    if service.cutoff is not None:
        times.append(f"cut-off {moment(service.cutoff, settings)}")
    times.append(f"arrival {moment(service.arrive, settings)}")
    return ", ".join(times)


def _load_grid(service: ServiceStatus) -> Grid:
    """The load list, without its empty columns."""
    header, rows = load_table(service.load)
    filled = []
    for column in range(len(header)):
        if any(row[column] not in (None, "") for row in rows):
            filled.append(column)
    cells = [[_cell(row[column]) for column in filled] for row in rows]
    return Grid("Load list", [header[column] for column in filled], cells)


def _cell(value: float | str | None) -> str:
    if isinstance(value, int | float):
        return number(value)
    return value or ""


def changes_summary(
    changes: Sequence[OrderReason], before: Mapping[str, str | None], after: Mapping[str, str | None]
) -> list[Block]:
    """The orders that a replan moves, and then the new ones.

    Args:
        changes: Each order that changes, with the reason.
        before: By order, its route in words before the replan; None if it had none.
        after: The same, after the replan.
    """
    new = []
    moved = []
    for change in changes:
        route = after.get(change.order) or UNKNOWN
        if change.reason == "new order":
            new.append((change.order, route))
        else:
            earlier_route = before.get(change.order) or UNKNOWN
            moved.append((change.order, change.reason, earlier_route, route))
    blocks: list[Block] = [
        Grid("What changes", ("Order", "Why", "Before", "After"), moved).first(_ROWS_SHOWN),
        Grid("New orders", ("Order", "Route"), new).first(_ROWS_SHOWN),
    ]
    if not moved:
        blocks.append(Text("No earlier order changes its route."))
    return blocks


def quote_summary(quote: Quote) -> list[Block]:
    """The options in a table, and the route of each in words."""
    settings = quote.settings
    notes = [Text(f"Note: {note}") for note in quote.notes]
    if not quote.options:
        return [_request(quote), Text("There is no way.", "warning"), *notes]
    rows = []
    ways = []
    for rank, way in enumerate(quote.options, start=1):
        rows.append((str(rank), *_way_row(way, settings)))
        ways.append(Text(f"{rank}: {_way_in_words(way, settings)}"))
    header = ("", heading("Cost", settings.currency), "Expected", "Arrives", "95% by", "On time", "Misses", "CO2e")
    return [_request(quote), Grid("Options, lowest expected cost first", header, rows), *ways, *notes]


def _request(quote: Quote) -> Text:
    """The order that is quoted, in a sentence."""
    order = quote.order
    cargo = count(order.containers, "container")
    if order.sort:
        cargo += f" ({order.sort})"
    times = f"ready {moment(order.release, quote.settings)}"
    if order.due is not None:
        times += f", due {moment(order.due, quote.settings)}"
    return Text(f"{cargo} from {order.origin} to {order.destination}, {times}.")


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
    legs = []
    for leg in way.legs:
        carrier = "truck" if leg.id.startswith("road:") else leg.id
        legs.append(f"{carrier} to {leg.destination}, {moment(leg.depart, settings)}")
    words = "; then ".join(legs)
    return words if way.reliable else f"{words} (breaks the reliability rule)"


def promises_summary(kept: Sequence[Promises]) -> list[Block]:
    """The promised probability of being on time beside the share that was.

    Args:
        kept: The figures of all orders, and then those of each band of promised probability.
    """
    if not kept:
        return [Text("No order with a due time has been delivered yet, so there is no promise to check.")]
    whole, *bands = kept
    rows = []
    for band in bands:
        label = f"{band.chance_from:.0%} to {band.chance_to:.0%}"
        rows.append(_promise_row(label, band))
    rows.append(_promise_row("All", whole))
    blocks: list[Block] = [
        Grid("Promised and kept", ("Promised chance", "Orders", "Promised", "On time (95% interval)"), rows)
    ]
    _, on_time_at_most = whole.on_time_interval
    if whole.promised > on_time_at_most:
        blocks.append(Text("Fewer orders were on time than promised, beyond what chance explains.", "warning"))
    return blocks


def _promise_row(label: str, promises: Promises) -> tuple[str, ...]:
    on_time = _probability(promises.on_time, promises.on_time_interval)
    return label, number(promises.orders), percent(promises.promised), on_time
