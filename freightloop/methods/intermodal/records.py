"""A plan and its scores as the flat records of a result."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Cost, Plan, Shipment, arrival, itinerary, planned_cost, route_cost
from freightloop.model.intermodal.result import Choice, IntermodalResult, LegRow, Load, OrderReason, ShipmentRow
from freightloop.model.intermodal.scores import Scores


def describe(
    network: Network,
    plan: Plan,
    scores: Scores,
    unserved: Mapping[int, str],
    remarks: Mapping[int, str],
    slot_prices: Floats | None,
) -> IntermodalResult:
    """Orders are listed as the case lists them."""
    listed = [network.order_index[order.id] for order in network.case.orders]
    served = {order: plan.by_order[order] for order in listed if order in plan.by_order}
    costs = {order: planned_cost(network, own, plan.departures) for order, own in served.items()}
    total = Cost(*(math.fsum(cost[part] for cost in costs.values()) for part in range(4)))
    numbered = [(number, shipment) for own in served.values() for number, shipment in enumerate(own, start=1)]
    return IntermodalResult(
        case=network.case,
        status="feasible" if not unserved else "partial" if served else "infeasible",
        objective=total.weighted(network.settings.objective.weights) if served or not unserved else None,
        co2_kg=total.co2_kg,
        notes=tuple(_notes(network)),
        transport_cost=total.transport,
        time_cost=total.time,
        co2_cost=total.co2,
        legs=tuple(row for number, shipment in numbered for row in _leg_rows(network, plan, number, shipment)),
        shipments=tuple(_shipment_row(network, plan, number, shipment) for number, shipment in numbered),
        choices=tuple(_choice(network, own, costs[order], remarks.get(order)) for order, own in served.items()),
        loads=tuple(_loads(network, plan, slot_prices)),
        unserved=tuple(OrderReason(order=network.orders[o].id, reason=unserved[o]) for o in listed if o in unserved),
        **{field.name: getattr(scores, field.name) for field in fields(Scores)},
    )


def _notes(network: Network) -> Iterator[str]:
    if network.co2_estimated:
        yield f"CO2e is estimated from distance and a factor per mode for {network.co2_estimated:,} of the legs."
    if network.co2_unknown:
        yield f"CO2e is unknown, and counted as 0, for {network.co2_unknown:,} of the legs: they have no distance."


def _leg_rows(network: Network, plan: Plan, number: int, shipment: Shipment) -> Iterator[LegRow]:
    stages = itinerary(network, shipment, plan.departures)
    for position, (leg, stage) in enumerate(zip(shipment.legs, stages, strict=True), start=1):
        yield LegRow(
            order=network.orders[shipment.order].id,
            shipment=number,
            position=position,
            containers=shipment.containers,
            leg=network.leg_id(leg),
            mode=network.mode(leg),
            origin=network.terminals[network.origin[leg]].id,
            destination=network.terminals[network.destination[leg]].id,
            depart=round(stage.depart, 9),
            arrive=round(stage.arrive, 9),
            slack_hours=round(max(0.0, stage.depart - stage.ready), 9),
            cost=float(shipment.containers * network.cost[leg]),
            co2_kg=float(shipment.containers * network.co2_kg[leg]),
            km=None if math.isnan(network.km[leg]) else float(network.km[leg]),
        )


def _shipment_row(network: Network, plan: Plan, number: int, shipment: Shipment) -> ShipmentRow:
    money, co2_kg = route_cost(network, shipment.legs)
    return ShipmentRow(
        order=network.orders[shipment.order].id,
        shipment=number,
        containers=shipment.containers,
        route=" > ".join(map(network.leg_id, shipment.legs)),
        depart=round(itinerary(network, shipment, plan.departures)[0].depart, 9),
        arrive=round(arrival(network, shipment, plan.departures), 9),
        transport_cost=shipment.containers * money,
        co2_kg=shipment.containers * co2_kg,
    )


def _choice(network: Network, shipments: Sequence[Shipment], cost: Cost, remark: str | None) -> Choice:
    order = shipments[0].order
    lane = int(network.direct_lane[network.order_origin[order], network.order_destination[order]])
    truck = None
    if lane >= 0:  # at its release, even in a replanned case
        money, kg = (network.orders[order].containers * part for part in route_cost(network, (lane,)))
        time = network.time_cost(order, network.orders[order].release + network.hours.item(lane))
        truck = Cost(money, time, kg * network.settings.objective.co2_price / 1000, kg)
    if all(shipment.legs == (lane,) for shipment in shipments):
        reasons = ["It goes by direct truck."]
    elif truck is None or truck.total <= 0:
        reasons = ["There is no direct truck to compare with."]
    else:
        saving = 1 - cost.total / truck.total
        reasons = [f"On paper it costs {abs(saving):.0%} {'less' if saving >= 0 else 'more'} than a direct truck."]
    if len(shipments) > 1:
        reasons.append(f"It is split over {len(shipments)} routes, as slots on the cheapest are short.")
    return Choice(
        order=network.orders[order].id,
        reason=" ".join([*reasons, *filter(None, [remark])]),
        truck_cost=truck and truck.total,
        truck_co2_kg=truck and truck.co2_kg,
    )


def _loads(network: Network, plan: Plan, slot_prices: Floats | None) -> Iterator[Load]:
    aboard: Counter[int] = Counter()
    for shipment in plan.shipments:
        aboard.update({leg: shipment.containers for leg in shipment.legs if network.is_service(leg)})
    for service, containers in sorted(aboard.items()):
        capacity = network.capacity[service]
        yield Load(
            service=network.leg_id(service),
            mode=network.mode(service),
            depart=round(float(plan.departures[service]), 9),
            containers=containers,
            capacity=None if math.isinf(capacity) else int(capacity),
            slot_value=None if slot_prices is None else float(slot_prices[service]),
        )
