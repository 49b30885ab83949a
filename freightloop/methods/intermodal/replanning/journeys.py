"""What becomes of a plan's cargo under the known events, if it is not replanned.

The rules are the replay's: a window waits for booked cargo, and cargo that is ready too late stays behind.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from freightloop.methods.intermodal.replanning.changes import revision_in_words
from freightloop.methods.intermodal.replanning.orders import OrderBook
from freightloop.methods.intermodal.replanning.slots import ROUNDING
from freightloop.methods.intermodal.replanning.timetable import Timetable
from freightloop.model.clock import in_words
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.resources import RESOURCES, SLOTS, Resource
from freightloop.model.intermodal.rules import MOMENT, earliest_departure, transfer_hours
from freightloop.model.intermodal.state import PriorLeg
from freightloop.model.operation import Amounts

_Node = tuple[int, ...]  # a service as (leg,), or one truck as (leg, journey, position)


class Interruption(NamedTuple):
    """Why a shipment gets no further, and from when that is known."""

    known: float
    reason: str


class LegTimes(NamedTuple):
    """When a leg was actually travelled."""

    depart: float
    arrive: float


@dataclass(slots=True)
class Journey:
    """A shipment of the plan in force, and how far it gets."""

    order: str
    containers: int
    planned: Sequence[PriorLeg]
    legs: Sequence[int]
    times: list[LegTimes] = field(default_factory=list)  # of each leg taken
    stop: Interruption | None = None

    def legs_left(self, now: float) -> int:
        """How many of its legs have departed by now."""
        return sum(depart < now - MOMENT for depart, _ in self.times)

    @property
    def has_left_on_next_leg(self) -> bool:
        """Whether the plan in force has its next leg as departed."""
        return self.planned[len(self.times)].stands

    def delay(self, network: Network) -> str | None:
        """In words, where it first falls behind its plan."""
        for planned, leg, times in zip(self.planned, self.legs, self.times, strict=False):
            if times.arrive > planned.arrive + MOMENT:
                late = f"{round(times.arrive - planned.arrive, 2):g} h"
                if network.is_service(leg):
                    return f"{planned.leg} arrives {late} late"
                return f"held up for {late} at {_terminal_before(network, leg)}"
        return None

    def repeats_the_past(self, depart: float) -> bool:
        """Whether its next leg had departed already, and no event since then bears on it."""
        position = len(self.times)
        next_leg = self.planned[position]
        if not next_leg.stands or depart < next_leg.depart - MOMENT:
            return False
        if position == 0:
            return True
        planned_arrival = self.planned[position - 1].arrive
        return abs(self.times[-1].arrive - planned_arrival) <= MOMENT


def terminal_after(network: Network, leg: int) -> str:
    """The id of the terminal at which a leg ends."""
    return network.terminals[network.legs[leg].destination].id


def _terminal_before(network: Network, leg: int) -> str:
    return network.terminals[network.legs[leg].origin].id


class JourneyTracker:
    """Follows every shipment to its end.

    Args:
        network: The case before the updates.
        timetable: The services after the events. Windows are held in it, and pinned if they have closed by `now`.
        orders: The orders after the events.
        taken: The capacity that other orders have booked.
        now: The present.
    """

    def __init__(self, network: Network, timetable: Timetable, orders: OrderBook, taken: Amounts, now: float) -> None:
        self._network = network
        self._timetable = timetable
        self._orders = orders
        self._taken = taken
        self._now = now
        self._started: Counter[str] = Counter()
        self._revisions = {row.target: row for row in network.case.revisions if row.subject == "service"}

    def follow(self, shipments: Sequence[Sequence[PriorLeg]]) -> list[Journey]:
        """The journey of each shipment. Legs are run in turn, each with all the cargo that is booked on it."""
        journeys = []
        for planned in shipments:
            legs = [self._network.legs.number_of(row.leg) for row in planned]
            journeys.append(
                Journey(order=planned[0].order, containers=planned[0].containers, planned=planned, legs=legs)
            )
        for leg, booked in _boardings(self._network, journeys):
            coming = [journey for journey in booked if self._gets_to(journey, leg)]
            if self._network.is_service(leg):
                self._run_service(leg, coming, booked)
            else:
                for journey in coming:
                    self._run_truck(leg, journey, journey.planned[len(journey.times)].depart)
        for journey in journeys:
            if journey.stop is None and len(journey.times) < len(journey.legs):
                missed = journey.planned[len(journey.times)]
                journey.stop = Interruption(missed.depart, f"misses {missed.leg}")
        return journeys

    def _gets_to(self, journey: Journey, leg: int) -> bool:
        """Whether this is the shipment's next leg, and leaves from where the cargo is."""
        position = len(journey.times)
        if journey.stop is not None or position == len(journey.legs):
            return False
        if journey.legs[position] != leg:
            return False
        network = self._network
        place = self._orders.wanted[journey.order].origin
        if position:
            place = terminal_after(network, journey.legs[position - 1])
        row = journey.planned[position]
        if not row.stands and _terminal_before(network, leg) != place:
            journey.stop = Interruption(row.depart, f"{row.leg} does not leave from {place}")
        return journey.stop is None

    def _run_truck(self, lane: int, journey: Journey, planned: float) -> None:
        depart = self._ready(journey, lane, planned)
        row = journey.planned[len(journey.times)]
        if not self._has_cargo(journey, depart):
            return
        arrive = row.arrive
        if abs(depart - row.depart) > MOMENT:
            depart, arrive = self._network.drive(lane, depart)
        self._board(journey, depart, arrive)

    def _run_service(self, service: int, coming: list[Journey], booked: list[Journey]) -> None:
        timetable = self._timetable
        name = timetable.rows[service].id
        if service in timetable.cancelled or timetable.rows[service].cancelled:
            reason = f"{name} is cancelled"
            if service not in timetable.cancelled:
                revision = self._revisions.get(name)
                reason = revision_in_words(revision) if revision else f"{reason} or no longer in the timetable"
            for journey in coming:
                journey.stop = Interruption(timetable.cancelled.get(service, timetable.leaves[service]), reason)
            return
        waited = self._wait_for_cargo(service, coming)
        depart = timetable.leaves[service]
        limited = [resource for resource in RESOURCES if resource.limit(timetable.rows[service]) is not None]
        room = {resource: self._room(service, resource, coming, booked) for resource in limited}
        loaded = False
        for journey in sorted(coming, key=lambda journey: self._rank(journey, service)):
            if not self._has_cargo(journey, depart):
                continue
            needed = {resource: journey.containers * self._use(journey, resource) for resource in limited}
            short = [resource for resource in limited if needed[resource] > room[resource] + ROUNDING]
            if self._ready(journey, service, depart) > depart + MOMENT:
                why = self._why_late(journey, service, depart)
                journey.stop = Interruption(depart, f"misses {name}: {why}")
            elif self._checks_in(journey, service) > depart + MOMENT:
                why = self._why_late(journey, service, depart)
                journey.stop = Interruption(depart, f"misses the cut-off of {name}: {why}")
            elif short:
                known = timetable.new_capacity.get(service, depart)
                journey.stop = Interruption(known, f"{name} has too few {short[0].units}")
            else:
                for resource in limited:
                    room[resource] -= needed[resource]
                loaded = True
                self._board(journey, depart, timetable.arrives(service))
        if (loaded or waited) and depart < self._now - MOMENT:
            timetable.pin(service)

    def _wait_for_cargo(self, service: int, coming: list[Journey]) -> bool:
        """Hold a service within its window until its cargo is ready. True if it then leaves later than planned."""
        planned = self._timetable.leaves[service]
        latest = self._timetable.window_end(service)
        if latest > planned:
            ready = planned
            for journey in coming:
                if journey.times or self._orders.size_at(journey.order, planned):
                    ready = max(ready, self._ready(journey, service, planned), self._checks_in(journey, service))
            self._timetable.hold(service, min(ready, latest))
        return self._timetable.leaves[service] > planned

    def _use(self, journey: Journey, resource: Resource) -> float:
        network = self._network
        part = network.part_index[journey.order, journey.planned[0].sort]
        return resource.use(network.parts[part])

    def _room(self, service: int, resource: Resource, coming: list[Journey], booked: list[Journey]) -> float:
        """The plan keeps its share of the limit, and departed cargo its place, unless an event says otherwise."""
        row = self._timetable.rows[service]
        limit = resource.limit(row) or 0
        free = limit - self._taken.get((row.id, resource.name), 0)
        if resource is SLOTS and service in self._timetable.new_capacity:
            return free
        room = max(free, min(limit, self._load(booked, resource)))
        if resource is SLOTS and service in self._timetable.old_capacity:
            return room
        return max(room, self._load([journey for journey in coming if journey.has_left_on_next_leg], resource))

    def _load(self, journeys: list[Journey], resource: Resource) -> float:
        return sum(journey.planned[0].containers * self._use(journey, resource) for journey in journeys)

    def _rank(self, journey: Journey, service: int) -> tuple[bool, bool, bool]:
        """When room is short, cargo that has left or is aboard keeps its place, and resized orders come last."""
        is_resized = journey.order in self._orders.resizes
        return not journey.has_left_on_next_leg, not self._is_aboard(journey, service), is_resized

    def _has_cargo(self, journey: Journey, depart: float) -> bool:
        """A shipment that leaves its origin takes what its order has by then. Cargo on hold leaves nowhere."""
        if self._orders.is_held(journey.order, depart):
            journey.stop = Interruption(depart, "on hold")
        if not journey.times and journey.order in self._orders.resizes:
            waiting = self._orders.size_at(journey.order, depart) - self._started[journey.order]
            can_split = self._orders.rows[journey.order].splittable or self._orders.has_several_sorts(journey.order)
            journey.containers = min(journey.containers, waiting) if can_split else waiting
            if journey.containers <= 0:
                journey.stop = Interruption(depart, "has no cargo")
        return journey.stop is None

    def _board(self, journey: Journey, depart: float, arrive: float) -> None:
        if not journey.times:
            self._started[journey.order] += journey.containers
        journey.times.append(LegTimes(depart, arrive))

    def _is_aboard(self, journey: Journey, leg: int) -> bool:
        if not journey.times:
            return False
        last_leg = journey.legs[len(journey.times) - 1]
        return self._network.stays_aboard(last_leg, leg)

    def _ready(self, journey: Journey, leg: int, earliest: float) -> float:
        """The first moment from `earliest` on at which the cargo can leave on its next leg."""
        if journey.repeats_the_past(earliest) or self._is_aboard(journey, leg):
            return earliest
        handled = self._handled(journey, leg)
        ready = handled if handled > earliest + MOMENT else earliest
        return self._network.when_open(self._network.legs[leg].origin, ready)

    def _handled(self, journey: Journey, leg: int) -> float:
        """When the transfer onto the next leg is done. At the origin, when the cargo is released."""
        if not journey.times:
            orders = self._orders.rows if journey.has_left_on_next_leg else self._orders.wanted
            return orders[journey.order].release
        terminal = self._network.legs[leg].origin
        arrive = journey.times[-1].arrive
        size = max(self._orders.size_at(journey.order, arrive), journey.containers)
        handling = transfer_hours(self._network.terminals[terminal], size)
        return float(self._network.when_open(terminal, arrive) + handling)

    def _checks_in(self, journey: Journey, service: int) -> float:
        """The earliest departure whose cut-off the cargo meets."""
        cutoff = self._timetable.rows[service].cutoff_hours
        if cutoff is None or self._is_aboard(journey, service) or journey.repeats_the_past(math.inf):
            return -math.inf
        return earliest_departure(self._handled(journey, service), cutoff)

    def _why_late(self, journey: Journey, service: int, depart: float) -> str:
        network = self._network
        terminal = network.legs[service].origin
        moments = [depart]
        if journey.times:
            moments.append(journey.times[-1].arrive)
        if any(network.when_open(terminal, moment) > moment for moment in moments):
            return f"{network.terminals[terminal].id} is closed"
        ready = in_words(self._handled(journey, service), network.settings)
        return journey.delay(network) or f"it is only ready at {ready}"


def _boardings(network: Network, journeys: Sequence[Journey]) -> Iterator[tuple[int, list[Journey]]]:
    """Each leg with its cargo, in topological order: by planned departure, but after every leg that brings it cargo.

    Bookings of different days may disagree on when a service leaves, so the times alone do not give that order.
    """
    booked: dict[_Node, list[Journey]] = defaultdict(list)
    planned: dict[_Node, float] = {}
    onward = defaultdict(list)
    waiting: Counter[_Node] = Counter()  # for so many legs that bring it cargo
    for number, journey in enumerate(journeys):
        previous = None
        for position, (row, leg) in enumerate(zip(journey.planned, journey.legs, strict=True)):
            node: _Node = (leg,) if network.is_service(leg) else (leg, number, position)
            booked[node].append(journey)
            planned[node] = max(row.depart, planned.get(node, -math.inf))
            if previous is not None:
                onward[previous].append(node)
                waiting[node] += 1
            previous = node
    ready = sorted((depart, node) for node, depart in planned.items() if not waiting[node])
    while planned:
        if ready:
            _, node = heapq.heappop(ready)
        else:  # bookings wait for each other, so the earliest leg goes without some cargo
            _, node = min((depart, node) for node, depart in planned.items())
        del planned[node]
        yield node[0], booked[node]
        for after in onward[node]:
            waiting[after] -= 1
            if not waiting[after] and after in planned:
                heapq.heappush(ready, (planned[after], after))
