"""An intermodal case: its tables, and the faults that span cells."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import LARGEST_NUMBER, Alternative, Cell, Column, table
from freightloop.model.errors import unknown
from freightloop.model.intermodal.cargo import parts_of, row_flaws, rows_by_order, whole_order
from freightloop.model.intermodal.contracts import Contract, contract_flaws, contracts_of
from freightloop.model.intermodal.order_books import as_one_order_book
from freightloop.model.intermodal.remarks import remarks
from freightloop.model.intermodal.resources import SLOTS
from freightloop.model.intermodal.rows import Lane, Order, Service, Terminal
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.settings import IntermodalSettings
from freightloop.model.intermodal.state import (
    Acceptance,
    Closure,
    Commitment,
    Event,
    OrderLink,
    PriorLeg,
    Revision,
    TakenCapacity,
    TakenSlots,
)
from freightloop.model.intermodal.uncertainty import Disruption, Distribution, names_of

MADE_LANE_PREFIX = "road:"

_MINUTE = 1 / 60  # two columns that give one time may differ by this much
_PROBABILITY_ROUNDING = 1e-9


def _hours_from_arrival(values: Mapping[str, Any]) -> float:
    hours: float = round(values["arrive"] - values["depart"], 9)
    if hours <= 0:
        raise ValueError("the arrival must be after the departure")
    stated = values.get("hours", hours)
    if abs(stated - hours) > _MINUTE:
        raise ValueError(f"the arrival is {hours:g} h after the departure, but hours is {stated:g}")
    return float(stated)


_ARRIVE = Alternative(
    Column(Cell.TIME, "Planned arrival, in place of hours.", "arrive", None, aliases=("arrival", "eta")),
    "hours",
    _hours_from_arrival,
)


def _hours_from_cutoff(values: Mapping[str, Any]) -> float:
    hours: float = round(values["depart"] - values["cutoff"], 9)
    if hours < 0:
        raise ValueError("the cut-off is after the departure; for hours before it, call the column 'cutoff_hours'")
    stated = values.get("cutoff_hours", hours)
    if abs(stated - hours) > _MINUTE:
        raise ValueError(f"this is {hours:g} h before the departure, but cutoff_hours is {stated:g}")
    return float(stated)


_CUTOFF = Alternative(
    Column(Cell.TIME, "The cut-off, in place of cutoff_hours.", "cutoff", None, low=-LARGEST_NUMBER, tentative=True),
    "cutoff_hours",
    _hours_from_cutoff,
)


@dataclass(frozen=True, kw_only=True)
class IntermodalCase(Case):
    kind: ClassVar[str] = "intermodal"
    settings: IntermodalSettings
    terminals: tuple[Terminal, ...] = table(Terminal, "Places where containers are lifted.", most_rows=2_000)
    services: tuple[Service, ...] = table(
        Service,
        "Scheduled departures.",
        required=False,
        alternatives=(_ARRIVE, _CUTOFF),
        most_rows=500_000,
        weekly=True,
    )
    roads: tuple[Lane, ...] = table(Lane, "One-way truck lanes; a pair may have several.", required=False)
    orders: tuple[Order, ...] = table(Order, "Containers to move.", most_rows=200_000)
    distributions: tuple[Distribution, ...] = table(
        Distribution, "Travel times in place of the three points, as `fit` writes them.", required=False
    )
    disruptions: tuple[Disruption, ...] = table(
        Disruption, "Low water, strikes and closures that may happen.", required=False, most_rows=1_000
    )
    taken_slots: tuple[TakenSlots, ...] = table(TakenSlots, "Slots booked by others.", internal=True)
    taken_capacity: tuple[TakenCapacity, ...] = table(TakenCapacity, "All else that others booked.", internal=True)
    closures: tuple[Closure, ...] = table(Closure, "Closed terminals.", internal=True)
    prior_legs: tuple[PriorLeg, ...] = table(PriorLeg, "The plan that is being replanned.", internal=True)
    events: tuple[Event, ...] = table(Event, "The events that replanning has applied.", internal=True)
    held_orders: tuple[Order, ...] = table(Order, "Orders on hold, which are not planned.", internal=True)
    published_orders: tuple[Order, ...] = table(Order, "As the files had those that events changed.", internal=True)
    published_services: tuple[Service, ...] = table(Service, "The same for services.", internal=True)
    revisions: tuple[Revision, ...] = table(Revision, "Where the files differ from the network.", internal=True)
    order_links: tuple[OrderLink, ...] = table(OrderLink, "The orders that the network knows.", internal=True)
    acceptances: tuple[Acceptance, ...] = table(Acceptance, "Of orders that were declined.", internal=True)
    commitments: tuple[Commitment, ...] = table(Commitment, "The contracts that are booked.", internal=True)

    @cached_property
    def _contracts(self) -> tuple[Contract, ...]:
        return contracts_of(self)

    def _for_method(self, method: str | None) -> "IntermodalCase":
        return self if method == "commit" else as_one_order_book(self)

    @cached_property
    def _whole_orders(self) -> dict[str, Order]:
        """Each order as one row, by id, in the order listed."""
        return {name: whole_order(rows) for name, rows in rows_by_order(self.orders).items()}

    @cached_property
    def _parts(self) -> dict[str, tuple[Order, ...]]:
        """Each order's containers as a row per sort, by id."""
        return {name: parts_of(rows) for name, rows in rows_by_order(self.orders).items()}

    def _service_level(self, order: Order) -> float:
        """The least probability of being on time that an order asks for."""
        if order.due is None:
            return 0.0
        return self.settings.reliability.min_on_time if order.min_on_time is None else order.min_on_time

    def _taken(self) -> dict[tuple[str, str], float]:
        """What others have booked, by service and resource."""
        taken: dict[tuple[str, str], float] = defaultdict(float)
        for slots in self.taken_slots:
            taken[slots.service, SLOTS.name] += slots.slots
        for row in self.taken_capacity:
            taken[row.service, row.resource] += row.amount
        return dict(taken)

    def flaws(self) -> Iterator[Flaw]:
        """The errors that involve more than one cell, which make the case unusable."""
        yield from _terminal_flaws(self)
        yield from _leg_flaws(self)
        yield from _timetable_flaws(self)
        yield from _order_flaws(self)
        yield from _via_flaws(self)
        yield from row_flaws(self.orders)
        yield from contract_flaws(self)
        yield from _uncertainty_flaws(self)
        if not any(self.settings.objective.weights):
            yield Flaw("objective.weights: at least one weight must be above 0")

    def warnings(self) -> Iterator[str]:
        """Input that is usable, but has no effect or not the one meant."""
        return remarks(self)


def vehicle_legs(services: tuple[Service, ...]) -> list[list[int]]:
    """Per vehicle, the positions of its services in the order it runs them."""
    by_vehicle = defaultdict(list)
    for index, service in enumerate(services):
        if service.vehicle is not None:
            by_vehicle[service.vehicle].append(index)

    def by_departure(index: int) -> tuple[float, str]:
        return services[index].depart, services[index].id

    return [sorted(legs, key=by_departure) for legs in by_vehicle.values()]


def _terminal_flaws(case: IntermodalCase) -> Iterator[Flaw]:
    for index, terminal in enumerate(case.terminals):
        if (terminal.lat is None) != (terminal.lon is None):
            missing = "lat" if terminal.lat is None else "lon"
            yield Flaw("give both lat and lon, or neither", "terminals", index, missing)


def _leg_flaws(case: IntermodalCase) -> Iterator[Flaw]:
    service_ids = {service.id for service in case.services}
    for index, lane in enumerate(case.roads):
        if lane.id in service_ids:
            yield Flaw(f"duplicate id {lane.id!r}: a service has it too", "roads", index, "id")
    for name, legs in (("services", case.services), ("roads", case.roads)):
        for index, leg in enumerate(legs):
            for column, message in _faults_of_leg(leg):
                yield Flaw(message, name, index, column)


def _faults_of_leg(leg: Lane) -> Iterator[tuple[str, str]]:
    """The column and the message of each fault."""
    if leg.origin == leg.destination:
        yield "destination", f"origin and destination are both {leg.origin!r}"
    if leg.id.startswith(MADE_LANE_PREFIX):
        made_id = f"{MADE_LANE_PREFIX}{leg.origin}:{leg.destination}"
        if isinstance(leg, Service) or leg.id != made_id:  # a listed lane may take the place of the made one
            yield "id", f"ids that begin with {MADE_LANE_PREFIX!r} name lanes made from coordinates; choose another"
    for state in ("congested", "disrupted"):
        column = f"{state}_hours"
        hours = getattr(leg, column)
        probability = getattr(leg, f"{state}_prob")
        if probability and hours is None:
            yield column, f"a value is required, because {state}_prob is {probability:g}"
        elif probability and hours < leg.hours - MOMENT:
            yield column, f"{hours:g} is below hours ({leg.hours:g}); give the whole travel time"
    total = (leg.congested_prob or 0) + (leg.disrupted_prob or 0)
    if total > 1 + _PROBABILITY_ROUNDING:
        yield "disrupted_prob", f"congested_prob and disrupted_prob add up to {total:g}, more than 1"


def _timetable_flaws(case: IntermodalCase) -> Iterator[Flaw]:
    services = case.services
    for index, service in enumerate(services):
        if service.depart_latest is not None and service.depart_latest < service.depart:
            message = f"depart_latest ({service.depart_latest:g}) is before depart ({service.depart:g})"
            yield Flaw(message, "services", index, "depart_latest")
    for legs in vehicle_legs(services):
        leaves = services[legs[0]].depart
        for before, after in pairwise(legs):
            arrives = leaves + services[before].hours
            service = services[after]
            latest = max(service.depart, service.depart_latest or 0)
            if arrives > latest + MOMENT:
                message = (
                    f"vehicle {service.vehicle!r} must leave by {latest:g}, "
                    f"but arrives from {services[before].id!r} at {arrives:g}"
                )
                yield Flaw(message, "services", after, "depart")
            leaves = min(max(arrives, service.depart), latest)


def _order_flaws(case: IntermodalCase) -> Iterator[Flaw]:
    for index, order in enumerate(case.orders):
        if order.origin == order.destination:
            yield Flaw(f"origin and destination are both {order.origin!r}", "orders", index, "destination")
        if order.due is not None and order.due < order.release:
            message = f"due ({order.due:g}) is before release ({order.release:g})"
            yield Flaw(message, "orders", index, "due")
        if order.latest_arrival is not None and order.latest_arrival < order.release:
            message = f"latest_arrival ({order.latest_arrival:g}) is before release ({order.release:g})"
            yield Flaw(message, "orders", index, "latest_arrival")
        if order.containers_min is not None and order.containers_min > order.containers:
            yield Flaw(f"must be at most containers ({order.containers})", "orders", index, "containers_min")
        if order.containers_max is not None and order.containers_max < order.containers:
            yield Flaw(f"must be at least containers ({order.containers})", "orders", index, "containers_max")
        if order.late_release_prob and order.late_release_hours is None:
            message = f"a value is required, because late_release_prob is {order.late_release_prob:g}"
            yield Flaw(message, "orders", index, "late_release_hours")


def _via_flaws(case: IntermodalCase) -> Iterator[Flaw]:
    if not any(order.via for order in case.orders):
        return
    known = {terminal.id for terminal in case.terminals}
    known |= {name for service in case.services for name in names_of(service)}
    for index, order in enumerate(case.orders):
        if order.via is not None and order.via not in known:
            yield Flaw(unknown("service, line or terminal", order.via, known), "orders", index, "via")


def _uncertainty_flaws(case: IntermodalCase) -> Iterator[Flaw]:
    seen = set()
    for index, row in enumerate(case.distributions):
        for column, message in row.faults():
            yield Flaw(message, "distributions", index, column)
        if row.target in seen:
            column = "leg" if row.leg else "mode"
            yield Flaw("an earlier row applies to the same legs", "distributions", index, column)
        seen.add(row.target)
    for index, disruption in enumerate(case.disruptions):
        for column, message in disruption.faults():
            yield Flaw(message, "disruptions", index, column)
