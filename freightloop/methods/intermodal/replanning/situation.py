"""From a plan and what has happened since to the case that is planned next."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from freightloop.methods.intermodal.replanning import slots
from freightloop.methods.intermodal.replanning.changes import explain
from freightloop.methods.intermodal.replanning.history import History, Journey
from freightloop.methods.intermodal.replanning.news import fresh_events, subject
from freightloop.methods.intermodal.replanning.orders import OrderBook
from freightloop.methods.intermodal.replanning.timetable import Timetable
from freightloop.model.clock import in_words
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult, LegRow
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Closure, Event, PriorLeg
from freightloop.model.operation import Amounts, News

_NOTES_SHOWN = 10


def replan(
    parent: IntermodalResult,
    news: News,
    now: float,
    taken: Amounts,
    plan: Callable[[IntermodalCase], IntermodalResult],
) -> IntermodalResult:
    situation = Situation(parent, news, now, taken)
    result = plan(situation.case)
    notes = situation.notes
    if len(notes) > _NOTES_SHOWN + 1:
        notes = [*notes[:_NOTES_SHOWN], f"{len(notes) - _NOTES_SHOWN} more events had less effect than they asked for."]
    return replace(result, changes=explain(parent, result, situation.causes()), notes=(*notes, *result.notes))


class Situation:
    """Where the parent's plan stands at `now`. `case` holds all that a method needs to go on from there."""

    def __init__(self, parent: IntermodalResult, news: News, now: float, taken: Amounts) -> None:
        before = parent.case
        events = fresh_events(before, news)
        closures = (
            Closure(terminal=e.target, since=e.at, until=e.at + (e.value or 0)) for e in events if e.event == "close"
        )
        self.network = Network(replace(before, closures=(*before.closures, *closures)))
        self.orders = OrderBook(before, news.orders)
        self.notes: list[str] = []
        if repeated := len({order.id for order in news.orders}) - len(self.orders.new):
            self.notes.append(f"Orders not added, because the plan has or had them already: {repeated}.")
        self._taken = taken
        self._shipments = _shipments(parent)
        self._timetable = Timetable(self.network, self._planned_departures())
        for event in events:
            if excuse := self._apply(event):
                when = in_words(event.at, before.settings)
                self.notes.append(f"The {event.event} of {event.target} at {when} has no effect: {excuse}.")
        self.journeys = History(self.network, self._timetable, self.orders, taken, now).follow(self._shipments)
        self.case = slots.with_taken(self._next_case(events, now, news.other_method), taken)

    def _planned_departures(self) -> dict[int, float]:
        departures = {self.network.legs.number_of(row.leg): row.depart for legs in self._shipments for row in legs}
        return {leg: depart for leg, depart in departures.items() if self.network.is_service(leg)}

    def _apply(self, event: Event) -> str | None:
        if event.event in ("capacity", "resize") and any(
            (e.event, e.target) == (event.event, event.target) and e.at > event.at for e in self.network.case.events
        ):
            return "a later one is in force"
        if subject(event) == "order":
            return self.orders.apply(event)
        if subject(event) == "service":
            service = self.network.legs.number_of(event.target)
            self._see_if_it_waits(service, event.at)
            return self._timetable.apply(service, event)
        return None

    def _see_if_it_waits(self, service: int, at: float) -> None:
        """A service may be past its planned time and still be there, because its vehicle waits for late cargo."""
        leg, timetable = service, self._timetable
        while leg >= 0 and timetable.window_end(leg) <= timetable.leaves[leg]:
            leg = int(self.network.previous_leg[leg])
        if leg >= 0 and timetable.leaves[service] < at:
            so_far = timetable.copy()
            History(self.network, so_far, self.orders, self._taken, at).follow(self._shipments)
            timetable.hold(service, min(at, so_far.leaves[service]))

    def _next_case(self, events: list[Event], now: float, other_method: bool) -> IntermodalCase:
        before = self.network.case
        left: dict[str, Counter[str]] = defaultdict(Counter)
        for journey in self.journeys:
            if journey.legs_left(now):
                left[journey.order][journey.planned[0].sort] += journey.containers
        orders, notes = self.orders.settle(left)
        self.notes += notes
        kept = {order.id for order in orders}
        services = {row.id: row for row in self._timetable.rows}
        is_news = bool(events or self.orders.new or other_method)
        settings = before.settings.replan.model_copy(update={"now": now, "news": is_news})
        return replace(
            before,
            settings=before.settings.model_copy(update={"replan": settings}),
            services=tuple(services[row.id] for row in before.services),
            orders=orders,
            prior_legs=tuple(leg for j in self.journeys if j.order in kept for leg in _prior_legs(j, now)),
            events=(*before.events, *events),
        )

    def causes(self) -> dict[str, str]:
        """For each order that the news touches, the weightiest way in which it does."""
        causes = {journey.order: delay for journey in self.journeys if (delay := journey.delay(self.network))}
        causes |= {journey.order: journey.stop.reason for journey in reversed(self.journeys) if journey.stop}
        sizes = {name: order.containers for name, order in self.case._whole_orders.items()}
        for name in self.orders.resizes:
            was = self.orders.rows[name].containers
            if sizes.get(name) != was:
                causes[name] = f"resized from {was} to {sizes[name]} containers" if name in sizes else "withdrawn"
        return causes | dict.fromkeys(self.orders.new, "new order")


def as_prior(row: LegRow, stands: bool) -> PriorLeg:
    return PriorLeg(
        order=row.order,
        shipment=row.shipment,
        containers=row.containers,
        leg=row.leg,
        depart=row.depart,
        arrive=row.arrive,
        stands=stands,
        sort=row.sort,
    )


def _shipments(parent: IntermodalResult) -> list[list[PriorLeg]]:
    """The parent's plan. Cargo for which it found no way on is still where its past legs took it."""
    now = parent.case.settings.replan.now
    shipments = defaultdict(list)
    for row in parent.legs:
        shipments[row.order, row.shipment].append(as_prior(row, now is not None and row.depart < now - MOMENT))
    served = {order for order, _ in shipments}
    for leg in parent.case.prior_legs:
        if leg.stands and leg.order not in served:
            shipments[leg.order, leg.shipment].append(leg)
    return list(shipments.values())


def _prior_legs(journey: Journey, now: float) -> Iterator[PriorLeg]:
    left = journey.legs_left(now)
    containers = journey.containers if left else journey.planned[0].containers
    for position, row in enumerate(journey.planned):
        depart, arrive = journey.times[position] if position < left else (row.depart, row.arrive)
        yield PriorLeg(
            order=row.order,
            shipment=row.shipment,
            containers=containers,
            leg=row.leg,
            depart=depart,
            arrive=arrive,
            stands=position < left,
            sort=row.sort,
        )
