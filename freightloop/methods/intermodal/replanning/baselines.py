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
    """
    situation = Situation(in_force(first), updates, math.inf, first.case._taken())
    network = Network(situation.case)
    network = network.with_bought({number for number, row in enumerate(network.contracts) if row.name in first.bought})
    journeys = defaultdict(list)
    for journey in situation.journeys:
        journeys[journey.order].append(journey)
    costs = [_order_cost(network, situation, index, journeys[order.id]) for index, order in enumerate(network.orders)]
    served = [cost for cost in costs if cost]
    fixed = _money_only(first.fixed_cost)
    return BatchOutcome(
        cost=sum(cost.total for cost in (*served, fixed)),
        objective=sum(cost.weighted(network.settings.objective.weights) for cost in (*served, fixed)),
        co2_kg=sum(cost.co2_kg for cost in served),
        orders=len(costs),
        unserved=len(costs) - len(served),
    )


def _money_only(amount: float) -> Cost:
    return Cost(transport=amount, time=0.0, co2=0.0, co2_kg=0.0)


def _order_cost(network: Network, situation: Situation, order: int, journeys: Sequence[Journey]) -> Cost | None:
    row = network.orders[order]
    surcharge = network.settings.recourse.surcharge
    new = situation.orders.new.get(row.id)
    # The times from which it is known that containers at the origin need a truck.
    known = [journey.stop.known for journey in journeys if journey.stop and not journey.times]
    setbacks = [event.at for event in network.case.events if event.target == row.id and event.event in _SETBACKS]
    known += setbacks
    known += [at for at, _ in situation.orders.resizes.get(row.id, ())]
    known.append((new and new.at) or 0)
    found = []
    declined_cost = 0.0
    is_declined = any(own.order == row.id for own in network.case.acceptances)
    for part in network.case._parts[row.id]:
        index = network.part_index[part.id, part.sort]
        cargo = network.cargo[index]
        started = [journey for journey in journeys if journey.times and journey.planned[0].sort == part.sort]
        for journey in started:
            stopped = max([journey.stop.known if journey.stop else 0, *setbacks])
            found.append(_deliver(network, cargo, journey.containers, journey, stopped, surcharge))
        refused = network.refused[index]
        if is_declined and network.decline_costs[index] is not None:
            refused = part.containers
        declined_cost += refused * (part.decline_cost or 0)
        if waiting := part.containers - refused - sum(journey.containers for journey in started):
            found.append(_deliver(network, cargo, waiting, None, max(known), 0 if new else surcharge))
    deliveries = [delivery for delivery in found if delivery]
    declining = _declining(network, order) if new else None
    if len(deliveries) < len(found):
        return declining
    if not deliveries:
        return _money_only(declined_cost)
    co2_kg = sum(delivery.co2_kg for delivery in deliveries)
    time = sum(delivery.time for delivery in deliveries)
    time += rules.order_time_cost(network.cargo[order], max(delivery.arrival for delivery in deliveries))
    transport = sum(delivery.transport for delivery in deliveries) + declined_cost
    co2 = co2_kg * network.settings.objective.co2_price / 1000
    carrying = Cost(transport=transport, time=time, co2=co2, co2_kg=co2_kg)
    weights = network.settings.objective.weights
    if declining and declining.weighted(weights) < carrying.weighted(weights):
        return declining
    return carrying


def _declining(network: Network, order: int) -> Cost | None:
    """The cost of declining all of an order, if that is allowed."""
    parts = [network.part_index[part.id, part.sort] for part in network.case._parts[network.orders[order].id]]
    if any(network.decline_costs[part] is None for part in parts):
        return None
    return _money_only(sum(network.parts[part].containers * (network.decline_costs[part] or 0) for part in parts))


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
        ready = network.transferred(cargo.order, here, times[-1].arrive) if legs else cargo.release
        depart, arrive = network.drive(lane, network.when_open(here, max(ready, known)))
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

    Returns:
        The case, and whether the last plan is feasible in it. Only then does its optimum bound the realised cost.
    """
    began = first.case.settings.replan.now
    past = (as_prior(row, stands=True) for row in last.legs if began is not None and row.depart < began - MOMENT)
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
            earliest = min(services[before].depart + services[before].hours, last.services[after].depart)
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
