"""The baselines for a batch's realised cost: the first plan, never replanning, and perfect hindsight."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from freightloop.methods.intermodal.replanning.journeys import Journey, LegTimes
from freightloop.methods.intermodal.replanning.published import with_replan
from freightloop.methods.intermodal.replanning.shipments import as_prior, in_force
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.case import IntermodalCase, vehicle_legs
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Cost, route_cost
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.operation import BatchOutcome, Updates

_SETBACKS = ("miss", "resume")  # cargo goes on no earlier than these


class _Delivery(NamedTuple):
    transport: float
    time: float  # the costs that are per container
    co2_kg: float
    arrival: float


def outcome(result: IntermodalResult) -> BatchOutcome:
    """A result's figures at planned times."""
    return BatchOutcome(
        cost=result.planned_cost,
        objective=result.objective or 0,
        co2_kg=result.co2_kg or 0,
        orders=len(result.case._whole_orders),
        unserved=len(result.unserved),
    )


def never_replanned(first: IntermodalResult, updates: Updates) -> BatchOutcome:
    """The first plan run to the end. A truck takes what it strands, and all cargo that it did not foresee.

    What it declined stays declined, and so does a new order that is not worth its truck.

    Args:
        first: The plan at the start of the batch.
        updates: All the events and new orders of the batch.
    """
    situation = Situation(in_force(first), updates, math.inf, first.case._taken())
    network = Network(situation.case)
    bought = {number for number, contract in enumerate(network.contracts) if contract.name in first.bought}
    network = network.with_bought(bought)
    journeys = defaultdict(list)
    for journey in situation.journeys:
        journeys[journey.order].append(journey)
    costs = []
    for number, order in enumerate(network.orders):
        costs.append(_order_cost(network, situation, number, journeys[order.id]))
    served = [cost for cost in costs if cost]
    paid = [*served, _money_only(first.fixed_cost)]
    weights = network.settings.objective.weights
    return BatchOutcome(
        cost=sum(cost.total for cost in paid),
        objective=sum(cost.weighted(weights) for cost in paid),
        co2_kg=sum(cost.co2_kg for cost in served),
        orders=len(costs),
        unserved=len(costs) - len(served),
    )


def _money_only(amount: float) -> Cost:
    return Cost(transport=amount, time=0.0, co2=0.0, co2_kg=0.0)


def _order_cost(network: Network, situation: Situation, order: int, journeys: Sequence[Journey]) -> Cost | None:
    """What an order costs if it is never replanned. None if it cannot be delivered, and is not declined."""
    row = network.orders[order]
    surcharge = network.settings.recourse.surcharge
    new = situation.orders.new.get(row.id)
    events = (event for event in network.case.events if event.target == row.id)
    setbacks = [event.at for event in events if event.event in _SETBACKS]
    # The times from which it is known that containers at the origin need a truck.
    known = [journey.stop.known for journey in journeys if journey.stop and not journey.times]
    known += setbacks
    known += [at for at, _ in situation.orders.resizes.get(row.id, ())]
    known.append((new and new.at) or 0)
    surcharge_at_origin = 0 if new else surcharge
    under_way = [journey for journey in journeys if journey.times]
    found = []
    declined_cost = 0.0
    is_declined = any(own.order == row.id for own in network.case.acceptances)
    for part in network.case._parts[row.id]:
        index = network.part_index[part.id, part.sort]
        cargo = network.cargo[index]
        started = [journey for journey in under_way if journey.planned[0].sort == part.sort]
        for journey in started:
            stopped = max([journey.stop.known if journey.stop else 0, *setbacks])
            found.append(_deliver(network, cargo, journey.containers, journey, stopped, surcharge))
        refused = network.refused[index]
        if is_declined and network.decline_costs[index] is not None:
            refused = part.containers
        declined_cost += refused * (part.decline_cost or 0)
        waiting = part.containers - refused - sum(journey.containers for journey in started)
        if waiting:
            found.append(_deliver(network, cargo, waiting, None, max(known), surcharge_at_origin))
    deliveries = [delivery for delivery in found if delivery]
    declining = _declining(network, order) if new else None
    if len(deliveries) < len(found):
        return declining
    if not deliveries:
        return _money_only(declined_cost)
    carrying = _carrying(network, order, deliveries, declined_cost)
    weights = network.settings.objective.weights
    if declining and declining.weighted(weights) < carrying.weighted(weights):
        return declining
    return carrying


def _carrying(network: Network, order: int, deliveries: Sequence[_Delivery], declined_cost: float) -> Cost:
    """The cost of an order's deliveries, and of the containers that are declined."""
    arrival = max(delivery.arrival for delivery in deliveries)
    time = sum(delivery.time for delivery in deliveries)
    time += rules.order_time_cost(network.cargo[order], arrival)
    transport = sum(delivery.transport for delivery in deliveries) + declined_cost
    co2_kg = sum(delivery.co2_kg for delivery in deliveries)
    co2 = co2_kg * network.settings.objective.co2_price / 1000
    return Cost(transport=transport, time=time, co2=co2, co2_kg=co2_kg)


def _declining(network: Network, order: int) -> Cost | None:
    """The cost of declining all of an order, if that is allowed."""
    amounts = []
    for part in network.case._parts[network.orders[order].id]:
        index = network.part_index[part.id, part.sort]
        each = network.decline_costs[index]
        if each is None:
            return None
        amounts.append(network.parts[index].containers * each)
    return _money_only(sum(amounts))


def _deliver(
    network: Network, cargo: rules.Cargo, containers: int, journey: Journey | None, known: float, surcharge: float
) -> _Delivery | None:
    """Cargo as far as its journey has brought it. If that is not its destination, a truck goes on."""
    times = list(journey.times) if journey else []
    legs = tuple(journey.legs[: len(times)]) if journey else ()
    here = network.legs[legs[-1]].destination if legs else cargo.origin
    extra = 0.0
    if here != cargo.destination:
        lane = int(network.legs.direct_lanes(cargo.dangerous)[here, cargo.destination])
        if lane < 0:
            return None
        ready = cargo.release
        if legs:
            ready = network.transferred(cargo.order, here, times[-1].arrive)
        ready = network.when_open(here, max(ready, known))
        depart, arrive = network.drive(lane, ready)
        times.append(LegTimes(depart, arrive))
        legs = (*legs, lane)
        extra = surcharge * rules.leg_price(network.legs[lane], cargo.teu)
    money, co2_kg = route_cost(network, legs, cargo.teu)
    arrival = network.when_open(cargo.destination, times[-1].arrive)
    time = rules.container_time_cost(cargo, arrival) + rules.demurrage_cost(cargo, times[0].depart)
    return _Delivery(
        transport=containers * (money + extra), time=containers * time, co2_kg=containers * co2_kg, arrival=arrival
    )


def hindsight(first: IntermodalResult, last: IntermodalResult) -> tuple[IntermodalCase, bool]:
    """The perfect-information problem: the services and orders as they turned out, at the time of the first plan.

    Later closures are left out, since a method only knows those that have begun. That can only lower the cost.

    Args:
        first: The plan at the start of the batch.
        last: The plan after all updates.

    Returns:
        The case, and whether the last plan is feasible in it. Only then does its optimum bound the realised cost.
    """
    began = first.case.settings.replan.now
    past = []
    if began is not None:
        past = [as_prior(row, stands=True) for row in last.legs if row.depart < began - MOMENT]
    case = replace(
        last.case,
        settings=with_replan(last.case.settings, now=began, news=True, change_cost=0.0),
        services=_reopen_windows(first.case, last.case),
        closures=first.case.closures,
        prior_legs=tuple(past),
        acceptances=(),
    )
    return case, not last.unserved and _transfers_still_fit(Network(case), last)


def _reopen_windows(first: IntermodalCase, last: IntermodalCase) -> tuple[Service, ...]:
    """A window that closed only because its service left is a choice again."""
    delayed = {event.target for event in last.events if event.event in ("delay", "depart")}
    services = list(last.services)
    for index, was in enumerate(first.services):
        if was.depart_latest is not None and was.id not in delayed:
            ran = services[index]
            services[index] = replace(
                ran, cutoff_hours=was.cutoff_hours, depart=was.depart, depart_latest=max(was.depart_latest, ran.depart)
            )
    for legs in vehicle_legs(last.services):
        for before, after in pairwise(legs):
            vehicle_arrives = services[before].depart + services[before].hours
            earliest = min(vehicle_arrives, last.services[after].depart)
            if earliest > services[after].depart:
                services[after] = replace(services[after], depart=earliest)
    return tuple(services)


def _transfers_still_fit(network: Network, last: IntermodalResult) -> bool:
    """An order that grew after a transfer would, at its final size, have needed more time for it."""
    for before, after in pairwise(last.legs):
        if after.position == 1:
            continue
        if network.stays_aboard(network.legs.number_of(before.leg), network.legs.number_of(after.leg)):
            continue
        handling = network.handling_hours(network.terminal_index[after.origin], network.order_index[after.order])
        if before.arrive + handling > after.depart + MOMENT:
            return False
    return True
