"""What a batch's realised cost is held against."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from freightloop.methods.intermodal.replanning.history import Journey
from freightloop.methods.intermodal.replanning.situation import Situation, as_prior
from freightloop.model.intermodal.case import IntermodalCase, vehicle_legs
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Cost, route_cost
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.operation import News, Outcome


class _Delivery(NamedTuple):
    transport: float
    co2_kg: float
    arrival: float


def outcome(result: IntermodalResult) -> Outcome:
    orders = len(result.case.orders)
    return Outcome(result.planned_cost, result.objective or 0, result.co2_kg or 0, orders, len(result.unserved))


def never_replanned(first: IntermodalResult, news: News) -> Outcome:
    """The first plan run to the end. A truck takes what it strands, and all cargo that it did not foresee."""
    situation = Situation(first, news, math.inf, {row.service: row.slots for row in first.case.taken_slots})
    network = Network(situation.case)
    journeys = defaultdict(list)
    for journey in situation.journeys:
        journeys[journey.order].append(journey)
    costs = [_order_cost(network, situation, index, journeys[order.id]) for index, order in enumerate(network.orders)]
    served = [cost for cost in costs if cost]
    return Outcome(
        sum(cost.total for cost in served),
        sum(cost.weighted(network.settings.objective.weights) for cost in served),
        sum(cost.co2_kg for cost in served),
        len(costs),
        len(costs) - len(served),
    )


def _order_cost(network: Network, situation: Situation, order: int, journeys: Sequence[Journey]) -> Cost | None:
    row, surcharge = network.orders[order], network.settings.recourse.surcharge
    started = [journey for journey in journeys if journey.times]
    found = [
        _deliver(
            network,
            order,
            j.containers,
            j.legs[: len(j.times)],
            j.times[-1][1],
            j.stop.known if j.stop else 0,
            surcharge,
        )
        for j in started
    ]
    if waiting := row.containers - sum(journey.containers for journey in started):
        new = situation.orders.new.get(row.id)
        known = [j.stop.known for j in journeys if j.stop and not j.times]
        known += [at for at, _ in situation.orders.resizes.get(row.id, ())] + [(new and new.at) or 0]
        found.append(_deliver(network, order, waiting, (), row.release, max(known), 0 if new else surcharge))
    parts = [part for part in found if part]
    if len(parts) < len(found):
        return None
    co2_kg = sum(part.co2_kg for part in parts)
    time = network.time_cost(order, max(part.arrival for part in parts))
    return Cost(sum(p.transport for p in parts), time, co2_kg * network.settings.objective.co2_price / 1000, co2_kg)


def _deliver(
    network: Network, order: int, containers: int, legs: Sequence[int], time: float, known: float, surcharge: float
) -> _Delivery | None:
    """Cargo that `legs` have brought somewhere by `time`. If that is not its destination, a truck goes on."""
    here = int(network.destination[legs[-1]] if legs else network.order_origin[order])
    destination, extra = int(network.order_destination[order]), 0.0
    if here != destination:
        if (lane := int(network.direct_lane[here, destination])) < 0:
            return None
        if legs:
            time = network.when_open(here, time) + network.handling_hours(here, order)
        time = network.when_open(here, max(time, known)) + float(network.hours[lane])
        legs, extra = (*legs, lane), surcharge * float(network.cost[lane])
    money, co2_kg = route_cost(network, tuple(legs))
    return _Delivery(containers * (money + extra), containers * co2_kg, network.when_open(destination, time))


def hindsight(first: IntermodalResult, last: IntermodalResult) -> tuple[IntermodalCase, bool]:
    """The services and orders as they turned out, at the time of the first plan.

    Later closures are left out, since a method only knows those that have begun. That can only lower the cost.
    """
    began = first.case.settings.replan.now
    past = (as_prior(row, stands=True) for row in last.legs if began is not None and row.depart < began - MOMENT)
    settings = last.case.settings.replan.model_copy(update={"now": began, "news": True, "change_cost": 0.0})
    case = replace(
        last.case,
        settings=last.case.settings.model_copy(update={"replan": settings}),
        services=_reopen_windows(first.case, last.case),
        closures=first.case.closures,
        prior_legs=tuple(past),
    )
    return case, not last.unserved and _transfers_still_fit(Network(case), last)


def _reopen_windows(first: IntermodalCase, last: IntermodalCase) -> tuple[Service, ...]:
    """A window that closed only because its service left is a choice again."""
    delayed = {event.target for event in last.events if event.event == "delay"}
    services = list(last.services)
    for index, was in enumerate(first.services):
        if was.depart_latest is not None and was.id not in delayed:
            ran = services[index]
            services[index] = replace(ran, depart=was.depart, depart_latest=max(was.depart_latest, ran.depart))
    for legs in vehicle_legs(last.services):
        for before, after in pairwise(legs):
            earliest = min(services[before].depart + services[before].hours, last.services[after].depart)
            if earliest > services[after].depart:
                services[after] = replace(services[after], depart=earliest)
    return tuple(services)


def _transfers_still_fit(network: Network, last: IntermodalResult) -> bool:
    """An order that grew after a transfer would, at its final size, have needed more time for it."""
    for before, after in pairwise(last.legs):
        if after.position > 1 and not network.stays_aboard(*(network.leg_index(row.leg) for row in (before, after))):
            handling = network.handling_hours(network.terminal_index[after.origin], network.order_index[after.order])
            if before.arrive + handling > after.depart + MOMENT:
                return False
    return True
