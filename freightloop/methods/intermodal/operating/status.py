"""A network's state as loads, orders and problems."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from freightloop.methods.intermodal.operating.double_bookings import booked_twice
from freightloop.methods.intermodal.operating.progress import Progress, progress_of, whereabouts
from freightloop.methods.intermodal.replanning.changes import routes_in_words
from freightloop.methods.intermodal.replanning.journeys import Journey
from freightloop.methods.intermodal.replanning.published import clock_of, order_rows
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.methods.intermodal.replanning.slots import ROUNDING
from freightloop.model.clock import in_words
from freightloop.model.intermodal.cargo import rows_by_order
from freightloop.model.intermodal.resources import RESOURCES
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_state import NetworkState
from freightloop.model.network_status import Limit, LoadLine, OrderStatus, ServiceStatus, Status
from freightloop.model.operation import Updates
from freightloop.model.own_columns import joined_cells, own_cells


class _Cargo(NamedTuple):
    """Some containers of one row, on one leg of their journey."""

    row: Order
    containers: int
    journey: Journey
    position: int


def status_of(state: NetworkState, since: float, service: str | None = None) -> Status:
    """The status of a network at its clock.

    Args:
        state: The network with its bookings.
        since: Services that ended before this are left out, as their cargo was not read.
        service: Gives only this departure, and the orders on it.
    """
    case = state.case
    now = clock_of(case)
    situation = Situation(case, Updates(), now, {})
    progress = progress_of(situation, now)
    rows = rows_by_order(order_rows(case))
    cargo = defaultdict(list)
    for name, own in progress.items():
        for part in _cargo(rows[name], own.journeys):
            cargo[part.journey.planned[part.position].leg].append(part)
    services = []
    for number, row in enumerate(situation.network.services):
        is_wanted = row.id == service if service else situation.timetable.arrives(number) > since
        if is_wanted:
            load = cargo.get(row.id, ())
            services.append(_service(situation, state, number, row, load, now))
    if service:
        aboard = {part.row.id for part in cargo[service]}
        progress = {name: own for name, own in progress.items() if name in aboard}
    routes = routes_in_words(case.prior_legs)
    orders = [
        OrderStatus(
            id=state.entries[name].id,
            name=name,
            state=own.state,
            run=state.entries[name].run_id,
            arrival=own.arrival,
            due=own.order.due,
            origin=own.order.origin,
            destination=own.order.destination,
            containers=own.order.containers,
            where=whereabouts(situation, own, now),
            route=routes.get(name) or "",
            own_columns=joined_cells(rows[name]),
        )
        for name, own in progress.items()
    ]
    return Status(
        network=case.name,
        now=state.clock,
        services=sorted(services, key=lambda row: (row.depart, row.id)),
        orders=orders,
        problems=[*_overbooked(services), *_booked_twice(state, progress), *_order_problems(state, progress)],
        settings=case.settings,
        service=service,
    )


def _cargo(rows: Sequence[Order], journeys: Sequence[Journey]) -> Iterator[_Cargo]:
    """The first rows go to the shipment that leaves first, so a container that has left keeps its place in the list."""
    left = [row.containers for row in rows]
    sorts = [row.sort for row in rows]
    for journey in sorted(journeys, key=_departure_order):
        first = journey.planned[0]
        wanted = first.containers
        for place, row in enumerate(rows):
            count = min(wanted, left[place])
            if count and sorts[place] == first.sort:
                left[place] -= count
                wanted -= count
                for position in range(len(journey.planned)):
                    yield _Cargo(row=row, containers=count, journey=journey, position=position)


def _departure_order(journey: Journey) -> list[tuple[bool, float, str]]:
    return [(not leg.stands, leg.depart, leg.leg) for leg in journey.planned]


def _service(
    situation: Situation, state: NetworkState, number: int, row: Service, cargo: Sequence[_Cargo], now: float
) -> ServiceStatus:
    depart = situation.timetable.leaves[number]
    latest = depart if cargo else situation.timetable.window_end(number)  # an empty service may still wait
    departed = not row.cancelled and latest < now - MOMENT
    if departed:
        cargo = [part for part in cargo if part.position < len(part.journey.times)]
    slots, *others = (
        Limit(
            resource=resource.name,
            units=resource.units,
            capacity=resource.limit(row),
            booked=round(sum(part.containers * resource.use(part.row) for part in cargo), 6),
        )
        for resource in RESOURCES
    )
    return ServiceStatus(
        id=row.id,
        mode=row.mode,
        origin=row.origin,
        destination=row.destination,
        depart=depart,
        arrive=situation.timetable.arrives(number),
        cutoff=None if row.cutoff_hours is None else depart - row.cutoff_hours,
        departed=departed,
        cancelled=row.cancelled,
        slots=Limit(resource=slots.resource, units=slots.units, capacity=slots.capacity, booked=round(slots.booked)),
        limits=[limit for limit in others if limit.capacity is not None or limit.booked],
        load=[_line(state, part) for part in cargo],
    )


def _line(state: NetworkState, cargo: _Cargo) -> LoadLine:
    row, containers, journey, position = cargo
    legs = [leg.leg for leg in journey.planned]
    stop = journey.stop if position >= len(journey.times) else None
    return LoadLine(
        order=state.entries[row.id].id,
        containers=containers,
        container_no=row.container_no,
        size=row.size,
        teu=containers * row.teu,
        tonnes=None if row.weight_t is None else round(containers * row.weight_t, 6),
        reefer=row.reefer,
        dangerous=row.dangerous,
        origin=row.origin,
        destination=row.destination,
        arrives_by=legs[position - 1] if position else None,
        goes_on_by=legs[position + 1] if position + 1 < len(legs) else None,
        remark=f"stranded: {stop.reason}" if stop else "",
        own_columns=own_cells(row),
    )


def _overbooked(services: Sequence[ServiceStatus]) -> Iterator[str]:
    for service in services:
        if service.cancelled or not service.load:
            continue
        for limit in (service.slots, *service.limits):
            if limit.capacity is not None and limit.booked > limit.capacity + ROUNDING:
                yield f"{service.id} is overbooked: {limit.booked:g} {limit.units} of {limit.capacity:g}"


def _booked_twice(state: NetworkState, progress: Mapping[str, Progress]) -> Iterator[str]:
    for names in booked_twice(state):
        if not progress.keys().isdisjoint(names):
            entries = [state.entries[name] for name in names]
            runs = " and ".join(str(entry.run_id) for entry in entries if entry.run_id)
            yield f"order {entries[0].id} is booked twice, by runs {runs}; release one"


def _order_problems(state: NetworkState, progress: Mapping[str, Progress]) -> Iterator[str]:
    settings = state.case.settings
    for name, own in progress.items():
        if own.state == "stranded":
            yield f"order {name} is stranded: {own.trouble}"
        elif own.state == "unserved":
            cause = "no route was found" if state.entries[name].run_id else "it was released; replan or withdraw it"
            yield f"order {name} has no booking: {cause}"
        elif own.state == "held":
            yield f"order {name} is on hold until a resume event"
    for name, own in progress.items():
        due = own.order.due
        if own.state == "delivered" or own.arrival is None or due is None:
            continue
        if own.arrival > due + MOMENT:
            arrives = in_words(own.arrival, settings)
            yield f"order {name} will be late: it arrives {arrives}, and is due {in_words(due, settings)}"
