"""Where each order is, and whether its booking still gets it to its destination."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from freightloop.methods.intermodal.replanning.journeys import Journey, terminal_after
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.model.clock import in_words
from freightloop.model.intermodal.cargo import rows_by_order, whole_order
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_status import OrderState


class Progress(NamedTuple):
    """An order, with its state under the present bookings."""

    order: Order
    state: OrderState
    journeys: Sequence[Journey]
    arrival: float | None = None  # None without a whole route
    trouble: str = ""  # why it is stranded


def progress_of(situation: Situation, now: float) -> dict[str, Progress]:
    """The progress of each order of the situation, by name, those on hold included."""
    case = situation.case
    journeys = defaultdict(list)
    for journey in situation.journeys:
        journeys[journey.order].append(journey)
    progress = {}
    for name, order in case._whole_orders.items():
        progress[name] = _progress(situation, order, journeys[name], now)
    for name, rows in rows_by_order(case.held_orders).items():
        progress[name] = Progress(whole_order(rows), "held", journeys[name])
    return progress


def _progress(situation: Situation, order: Order, journeys: Sequence[Journey], now: float) -> Progress:
    if not journeys:
        accepted = situation.accepted.get(order.id)
        return Progress(order, "declined" if accepted == 0 else "unserved", journeys)
    if trouble := _trouble(situation, order, journeys):
        return Progress(order, "stranded", journeys, trouble=trouble)
    destination = situation.network.terminal_index[order.destination]
    last_arrival = max(journey.times[-1].arrive for journey in journeys)
    arrival = float(situation.network.when_open(destination, last_arrival))
    if arrival <= now + MOMENT:
        return Progress(order, "delivered", journeys, arrival=arrival)
    state: OrderState = "under way" if any(journey.legs_left(now) for journey in journeys) else "booked"
    return Progress(order, state, journeys, arrival=arrival)


def _trouble(situation: Situation, order: Order, journeys: Sequence[Journey]) -> str:
    network = situation.network
    for journey in journeys:
        if journey.stop:
            return journey.stop.reason
        if not situation.has_way(journey):
            return f"it has no booked way on from {terminal_after(network, journey.legs[-1])}"
    booked = sum(journey.containers for journey in journeys)
    waiting = _to_carry(situation, order) - booked
    if waiting > 0:
        return f"{waiting} of its containers have no booking"
    return ""


def _to_carry(situation: Situation, order: Order) -> int:
    """Its containers, less those that were declined."""
    return min(order.containers, situation.accepted.get(order.id) or order.containers)


def whereabouts(situation: Situation, progress: Progress, now: float) -> str:
    """Where an order's containers are, such as "at DUI" or "on T1, at DUI Tue 12 Jan 06:00"."""
    network = situation.network
    places = []
    for journey in progress.journeys:
        if left := journey.legs_left(now):
            arrives = journey.times[left - 1].arrive
            terminal = terminal_after(network, journey.legs[left - 1])
            if arrives <= now + MOMENT:
                places.append(f"at {terminal}")
            else:
                leg = journey.planned[left - 1].leg
                places.append(f"on {leg}, at {terminal} {in_words(arrives, network.settings)}")
    to_carry = _to_carry(situation, progress.order)
    if sum(journey.containers for journey in progress.journeys if journey.legs_left(now)) < to_carry:
        places.append(f"at {progress.order.origin}")
    if declined := progress.order.containers - to_carry:
        places.append(f"{declined:,} declined")
    return "; ".join(dict.fromkeys(places))
