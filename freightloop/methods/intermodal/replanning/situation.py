"""From a plan and what has happened since to the case that is planned next."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property
from itertools import chain, takewhile

from freightloop.methods.intermodal.replanning import slots
from freightloop.methods.intermodal.replanning.changes import explain, revision_in_words
from freightloop.methods.intermodal.replanning.journeys import Journey, JourneyTracker, terminal_after
from freightloop.methods.intermodal.replanning.orders import OrderBook
from freightloop.methods.intermodal.replanning.published import order_rows, with_replan, with_services
from freightloop.methods.intermodal.replanning.shipments import leave_behind, shipments_of
from freightloop.methods.intermodal.replanning.timetable import Timetable
from freightloop.methods.intermodal.replanning.updates import closures_of, fresh_events
from freightloop.model.clock import in_words
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult, LegRow
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import TIMED_EVENTS, Event, PriorLeg
from freightloop.model.operation import Amounts, Updates

_NOTES_SHOWN = 10
# The fields of an order that are named when the files change them. A change of its containers is told as a resize.
_OF_CONTAINERS = ("containers", "container_no")
_DETAILS = [field.name for field in fields(Order) if field.compare and not field.name.startswith(_OF_CONTAINERS)]
# For each event, the later ones that make it obsolete.
_SUPERSEDED_BY = {
    "capacity": ("capacity",),
    "resize": ("resize",),
    "delay": TIMED_EVENTS,
    "depart": ("depart",),
    "arrive": ("arrive",),
}


class Situation:
    """The state of a plan at `now`. Its `case` holds all that a method needs to go on from there.

    Args:
        current: The case, with the plan in force as its `prior_legs`.
        updates: Events and orders. Those that the case has already are skipped.
        now: Legs that depart before this are fixed. At minus infinity, nothing has departed.
        taken: The capacity that other orders have booked.
    """

    def __init__(self, current: IntermodalCase, updates: Updates, now: float, taken: Amounts) -> None:
        events = fresh_events(current, updates)
        before = replace(
            current,
            orders=order_rows(current),
            held_orders=(),
            closures=(*current.closures, *closures_of(events)),
        )
        self.network = Network(before)
        self.orders = OrderBook(before, updates.orders, updates.revised)
        self.notes: list[str] = []
        arriving = {order.id for order in updates.orders}
        if repeated := len(arriving) - len(self.orders.new):
            self.notes.append(f"Orders not added, because the plan has or had them already: {repeated}.")
        self._taken = taken
        self._causes: dict[str, str] = {}
        existing = map(self._existing_part, shipments_of(before.prior_legs))
        self._shipments = [legs for legs in existing if legs]
        self.timetable = Timetable(self.network, self._planned_departures())
        self._applied = defaultdict(list)
        for event in before.events:
            self._applied[event.subject, event.target].append(event)
        for event in events:
            if why_ignored := self._apply(event):
                when = in_words(event.at, before.settings)
                what = f"{event.event} of {event.target}"
                self.notes.append(f"The {what} at {when} has no effect: {why_ignored}.")
            self._applied[event.subject, event.target].append(event)
        tracker = JourneyTracker(self.network, self.timetable, self.orders, taken, now)
        self.journeys = tracker.follow(self._shipments)
        has_updates = bool(events or self.orders.new or updates.reconsider) or self._has_revised_orders()
        self.case = slots.with_taken(self._next_case(events, now, has_updates), taken)

    @cached_property
    def accepted(self) -> dict[str, int]:
        """The containers that were accepted of each order that is declined, in part or whole."""
        accepted: dict[str, int] = defaultdict(int)
        for row in self.case.acceptances:
            accepted[row.order] += row.containers
        return dict(accepted)

    def explained(self, result: IntermodalResult, before: Sequence[LegRow | PriorLeg]) -> IntermodalResult:
        """The new plan, with what changed against these legs and why."""
        changes = explain(before, result, self.causes())
        return replace(result, changes=changes, notes=(*self.remarks(), *result.notes))

    def remarks(self) -> list[str]:
        """The notes on updates that had less effect than asked, shortened if there are many."""
        hidden = len(self.notes) - _NOTES_SHOWN
        if hidden <= 1:
            return self.notes
        return [*self.notes[:_NOTES_SHOWN], f"{hidden} more events had less effect than asked."]

    def has_way(self, journey: Journey) -> bool:
        """Whether a shipment gets to its order's destination."""
        end = terminal_after(self.network, journey.legs[-1])
        return journey.stop is None and end == self.orders.wanted[journey.order].destination

    def _has_revised_orders(self) -> bool:
        return any(rows != self.orders.listed(name) for name, rows in self.orders.revised.items())

    def _existing_part(self, shipment: list[PriorLeg]) -> list[PriorLeg]:
        legs = self.network.legs

        def exists(leg: PriorLeg) -> bool:
            number = legs.number_of(leg.leg)
            return number >= 0 and (leg.stands or legs.exists(number))

        kept = list(takewhile(exists, shipment))
        if len(kept) < len(shipment):
            missing = shipment[len(kept)]
            self._causes[missing.order] = f"{missing.leg} is no longer in the files"
        return kept

    def _planned_departures(self) -> dict[int, float]:
        departures: dict[int, float] = {}
        for row in chain.from_iterable(self._shipments):
            leg = self.network.legs.number_of(row.leg)
            if self.network.is_service(leg) and row.depart <= self.network.window_end[leg] + MOMENT:
                departures[leg] = max(row.depart, departures.get(leg, -math.inf))
        return departures

    def _apply(self, event: Event) -> str | None:
        applied = self._applied[event.subject, event.target]
        superseding = _SUPERSEDED_BY.get(event.event, ())
        if any(other.at > event.at and other.event in superseding for other in applied):
            return "a later one is in force"
        if event.subject == "service":
            return self._apply_to_service(event, applied)
        if event.event != "miss":
            return self.orders.apply(event) if event.subject == "order" else None
        if (why_ignored := leave_behind(self._shipments, event)) is None:
            self._causes[event.target] = f"{event.service} left without it"
        return why_ignored

    def _apply_to_service(self, event: Event, applied: Sequence[Event]) -> str | None:
        actual = {}  # the departure and the arrival, if they are reported as past and not as expected
        for other in applied:
            if other.event in TIMED_EVENTS and (other.value or 0) <= other.at + MOMENT:
                actual[other.event] = other.value
        if event.event == "cancel" and actual:
            return "it is reported to have run"
        if event.event == "delay" and "arrive" in actual:
            return "it is reported to have arrived"
        service = self.network.legs.number_of(event.target)
        self._hold_for_late_cargo(service, event.at)
        why_ignored = self.timetable.apply(service, event)
        arrival = actual.get("arrive")
        if event.event == "depart" and not why_ignored and arrival is not None:
            self.timetable.arrive_at(service, arrival)
        return why_ignored

    def _hold_for_late_cargo(self, service: int, at: float) -> None:
        """A service may be past its planned time and still be there, because its vehicle waits for late cargo."""
        timetable = self.timetable
        leg = service
        while leg >= 0 and timetable.window_end(leg) <= timetable.leaves[leg]:
            leg = int(self.network.previous_leg[leg])
        if leg >= 0 and timetable.leaves[service] < at:
            so_far = timetable.copy()
            JourneyTracker(self.network, so_far, self.orders, self._taken, at).follow(self._shipments)
            timetable.hold(service, min(at, so_far.leaves[service]))

    def _next_case(self, events: list[Event], now: float, has_updates: bool) -> IntermodalCase:
        before = self.network.case
        left: dict[str, Counter[str]] = defaultdict(Counter)
        on_last_leg: Counter[str] = Counter()
        for journey in self.journeys:
            if count := journey.legs_left(now):
                left[journey.order][journey.planned[0].sort] += journey.containers
                if count == len(journey.legs) and self.has_way(journey):
                    on_last_leg[journey.order] += journey.containers
        orders, notes = self.orders.settle(left)
        self.notes += notes
        sizes: Counter[str] = Counter()
        for row in orders:
            sizes[row.id] += row.containers
        unfinished = (name for name, size in sizes.items() if on_last_leg[name] < size)
        held = set(filter(self.orders.is_held, unfinished))
        legs: list[PriorLeg] = []
        for journey in self.journeys:
            if journey.order in sizes:
                legs += _prior_legs(journey, now)
        services = {row.id: row for row in self.timetable.rows}
        case = replace(
            before,
            settings=with_replan(before.settings, now=None if now == -math.inf else now, news=has_updates),
            orders=tuple(row for row in orders if row.id not in held),
            held_orders=tuple(row for row in orders if row.id in held),
            published_orders=self.orders.published(orders),
            prior_legs=tuple(leg for leg in legs if leg.stands or leg.order not in held),
            acceptances=tuple(row for row in before.acceptances if row.order in sizes),
            events=(*before.events, *events),
        )
        running = (services[row.id] for row in before.services)
        return with_services(case, slots.with_room_for_the_past(case, running))

    def causes(self) -> dict[str, str]:
        """For each order that the updates touch, the most important way in which they do. Later lines overrule."""
        causes = {journey.order: "it had no booked way on" for journey in self.journeys if not self.has_way(journey)}
        for journey in self.journeys:
            if delay := journey.delay(self.network):
                causes[journey.order] = delay
        causes |= {journey.order: journey.stop.reason for journey in reversed(self.journeys) if journey.stop}
        causes |= self._revised_legs() | self._causes
        wanted = self.case._whole_orders
        for name in (*self.orders.revised, *self.orders.resizes):
            if name not in wanted:
                causes[name] = "withdrawn"
            elif differences := _differences(self.orders.rows[name], wanted[name]):
                causes[name] = differences
        causes |= {row.id: "on hold" for row in self.case.held_orders}
        causes |= {row.id: "no longer on hold" for row in self.orders.resumed() if row.id in wanted}
        return causes | dict.fromkeys(self.orders.new, "new order")

    def _revised_legs(self) -> dict[str, str]:
        revisions = {row.target: row for row in self.case.revisions if row.subject == "service"}
        causes = {}
        for journey in self.journeys:
            ahead = (leg.leg for leg in journey.planned if not leg.stands)
            revised = [revisions[name] for name in ahead if name in revisions]
            if revised:
                cause = revision_in_words(revised[0])
                if journey.stop and journey.stop.reason != cause:
                    headline, _, _ = journey.stop.reason.partition(": ")
                    cause += f"; {headline}"
                causes[journey.order] = cause
        return causes


def _differences(before: Order, after: Order) -> str:
    words = []
    if before.containers != after.containers:
        words.append(f"resized from {before.containers} to {after.containers} containers")
    changed = [name for name in _DETAILS if getattr(before, name) != getattr(after, name)]
    if changed:
        words.append(f"the files changed its {', '.join(changed)}")
    return "; ".join(words)


def _prior_legs(journey: Journey, now: float) -> Iterator[PriorLeg]:
    left = journey.legs_left(now)
    containers = journey.containers if left else journey.planned[0].containers
    for position, row in enumerate(journey.planned):
        stands = position < left
        depart, arrive = journey.times[position] if stands else (row.depart, row.arrive)
        has_same_times = depart == row.depart and arrive == row.arrive
        if has_same_times and containers == row.containers and stands == row.stands:
            yield row
        else:
            yield replace(row, containers=containers, depart=depart, arrive=arrive, stands=stands)
