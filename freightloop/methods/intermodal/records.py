"""A plan and its scores as the flat records of a result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

import numpy as np

from freightloop.methods.intermodal.caveats import caveats
from freightloop.methods.intermodal.choices import contract_rows
from freightloop.methods.intermodal.reasons import Reasons
from freightloop.model.arrays import Floats
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import (
    Cost,
    Plan,
    Shipment,
    Stage,
    cargo_of,
    delivery,
    itinerary,
    planned_cost,
    route_cost,
    used_capacity,
)
from freightloop.model.intermodal.result import (
    Choice,
    IntermodalResult,
    LegRow,
    Load,
    OrderReason,
    ResourceLoad,
    ShipmentRow,
)
from freightloop.model.intermodal.scores import Scores
from freightloop.model.intermodal.selection import selection_of
from freightloop.model.result import ResultStatus
from freightloop.opt.intermodal.routes import SLOTS_COLUMN


def costs_by_order(network: Network, plan: Plan) -> dict[int, Cost]:
    """What each order that has shipments costs at planned times."""
    return {order: planned_cost(network, shipments, plan.departures) for order, shipments in plan.by_order.items()}


def describe(
    network: Network, plan: Plan, costs: Mapping[int, Cost], scores: Scores, reasons: Reasons, prices: Floats | None
) -> IntermodalResult:
    """A plan as a result, without a bound. Orders are listed as the case lists them.

    Args:
        network: The case.
        plan: Its shipments, departures and contracts.
        costs: By order, at planned times.
        scores: From the last replay.
        reasons: The explanations.
        prices: The duals of the limits, if they are known.
    """
    listed = [network.order_index[name] for name in network.case._whole_orders]
    served = {order: plan.by_order[order] for order in listed if order in plan.by_order}
    selection = selection_of(network, plan)
    unserved = [
        OrderReason(order=network.orders[order].id, reason=reasons.unserved[order])
        for order in listed
        if order in reasons.unserved
    ]
    has_plan = bool(served or selection.declined or not unserved)
    objective = None
    total = _total_cost([costs[order] for order in served])
    if has_plan:
        objective = total.weighted(network.settings.objective.weights) + selection.weighted(network)
    legs: list[LegRow] = []
    shipments = []
    choices = []
    for order, own in served.items():
        choices.append(_choice(network, own, costs[order], reasons.remarks.get(order)))
        for number, shipment in enumerate(own, start=1):
            stages = itinerary(network, shipment, plan.departures)
            legs += _leg_rows(network, number, shipment, stages)
            shipments.append(_shipment_row(network, number, shipment, stages))
    used = used_capacity(network, plan.shipments)
    prices = None if prices is None else prices.reshape(used.shape)
    status: ResultStatus = "feasible"
    if unserved:
        status = "partial" if has_plan else "infeasible"
    return IntermodalResult(
        case=network.case,
        status=status,
        objective=objective,
        co2_kg=total.co2_kg,
        notes=tuple(caveats(network, plan, scores)),
        transport_cost=total.transport,
        time_cost=total.time,
        co2_cost=total.co2,
        fixed_cost=selection.fixed_cost,
        declined_cost=selection.declined_cost,
        contracts=tuple(contract_rows(network, plan.bought, used, reasons.reversals)),
        declined=tuple(reasons.declined[order] for order in listed if order in reasons.declined),
        legs=tuple(legs),
        shipments=tuple(shipments),
        choices=tuple(choices),
        loads=tuple(_loads(network, plan, used, prices)),
        resource_loads=tuple(_resource_loads(network.with_bought(plan.bought), used, prices)),
        unserved=tuple(unserved),
        lateness=tuple(reasons.lateness[order] for order in listed if order in reasons.lateness),
        **{field.name: getattr(scores, field.name) for field in fields(Scores)},
    )


def _total_cost(costs: Sequence[Cost]) -> Cost:
    return Cost(
        transport=math.fsum(cost.transport for cost in costs),
        time=math.fsum(cost.time for cost in costs),
        co2=math.fsum(cost.co2 for cost in costs),
        co2_kg=math.fsum(cost.co2_kg for cost in costs),
    )


def _leg_rows(network: Network, number: int, shipment: Shipment, stages: Sequence[Stage]) -> Iterator[LegRow]:
    part = network.parts[network.lots[shipment.lot].part]
    for position, (index, stage) in enumerate(zip(shipment.legs, stages, strict=True), start=1):
        leg = network.legs[index]
        yield LegRow(
            order=part.id,
            shipment=number,
            position=position,
            containers=shipment.containers,
            leg=network.legs.id_of(index),
            mode=network.legs.mode(index),
            origin=network.terminals[leg.origin].id,
            destination=network.terminals[leg.destination].id,
            depart=round(stage.depart, 9),
            arrive=round(stage.arrive, 9),
            slack_hours=round(max(0.0, stage.depart - stage.ready), 9),
            cost=float(shipment.containers * rules.leg_price(leg, part.teu)),
            co2_kg=float(shipment.containers * rules.leg_co2_kg(leg, part.teu)),
            km=None if math.isnan(leg.km) else leg.km,
            sort=part.sort,
        )


def _shipment_row(network: Network, number: int, shipment: Shipment, stages: Sequence[Stage]) -> ShipmentRow:
    part = network.parts[network.lots[shipment.lot].part]
    money, co2_kg = route_cost(network, shipment.legs, part.teu)
    return ShipmentRow(
        order=part.id,
        shipment=number,
        containers=shipment.containers,
        route=" > ".join(map(network.legs.id_of, shipment.legs)),
        depart=round(stages[0].depart, 9),
        arrive=round(delivery(network, shipment, stages), 9),
        transport_cost=shipment.containers * money,
        co2_kg=shipment.containers * co2_kg,
        sort=part.sort,
    )


def _by_truck(network: Network, shipments: Sequence[Shipment]) -> tuple[Cost | None, bool]:
    """What an order would cost by direct truck at its release, even in a replanned case; and whether it goes so."""
    transport = 0.0
    time = 0.0
    co2_kg = 0.0
    arrival = -math.inf
    goes_by_truck = True
    for shipment in shipments:
        cargo = cargo_of(network, shipment)
        lanes = network.legs.direct_lanes(cargo.dangerous)
        lane = int(lanes[cargo.origin, cargo.destination])
        if lane < 0:
            return None, False
        goes_by_truck &= shipment.legs == (lane,)
        money, kg = route_cost(network, (lane,), cargo.teu)
        departs, arrives = network.drive(lane, cargo.release)
        transport += shipment.containers * money
        time_each = rules.container_time_cost(cargo, arrives) + rules.demurrage_cost(cargo, departs)
        time += shipment.containers * time_each
        co2_kg += shipment.containers * kg
        arrival = max(arrival, arrives)
    time += rules.order_time_cost(cargo, arrival)
    co2 = co2_kg * network.settings.objective.co2_price / 1000
    return Cost(transport=transport, time=time, co2=co2, co2_kg=co2_kg), goes_by_truck


def _choice(network: Network, shipments: Sequence[Shipment], cost: Cost, remark: str | None) -> Choice:
    truck, goes_by_truck = _by_truck(network, shipments)
    if goes_by_truck:
        reasons = ["It goes by direct truck."]
    elif truck is None or truck.total <= 0:
        reasons = ["There is no direct truck to compare with."]
    else:
        saving = 1 - cost.total / truck.total
        direction = "less" if saving >= 0 else "more"
        reasons = [f"On paper it costs {abs(saving):.0%} {direction} than a direct truck."]
    routes = len({shipment.legs for shipment in shipments})
    if routes > 1:
        reasons.append(f"It is split over {routes} routes, as the cheapest does not take all of it.")
    if remark:
        reasons.append(remark)
    return Choice(
        order=network.orders[shipments[0].order].id,
        reason=" ".join(reasons),
        truck_cost=truck and truck.total,
        truck_co2_kg=truck and truck.co2_kg,
    )


def _loads(network: Network, plan: Plan, used: Floats, prices: Floats | None) -> Iterator[Load]:
    for service in np.flatnonzero(used[: network.service_count, SLOTS_COLUMN]).tolist():
        slots = network.free[service, SLOTS_COLUMN]
        slot_value = None if prices is None else float(prices[service, SLOTS_COLUMN])
        if math.isinf(slots) and slot_value:  # that is a share of its contract's cost, and not the value of a slot
            slot_value = None
        yield Load(
            service=network.legs.id_of(service),
            mode=network.legs.mode(service),
            depart=round(float(plan.departures[service]), 9),
            containers=int(used[service, SLOTS_COLUMN]),
            capacity=None if math.isinf(slots) else int(slots),
            slot_value=slot_value,
        )


def _resource_loads(network: Network, used: Floats, prices: Floats | None) -> Iterator[ResourceLoad]:
    """The limits of the legs in use, and those that have a dual price. Legs that are not bought are left out."""
    listed = used[:, [SLOTS_COLUMN]] > 0
    if prices is not None:
        listed = listed | (prices > 0)
    is_bought = np.array([*(contract.settled for contract in network.contracts), True])  # the last: no contract
    listed = listed & is_bought[network.contract_of, None]
    listed = listed & np.isfinite(network.free)
    positive_use = np.where(network.use > 0, network.use, np.inf)
    smallest_use = positive_use.min(axis=0, initial=np.inf)
    for service, column in np.argwhere(listed).tolist():
        left = network.free[service, column] - used[service, column]
        yield ResourceLoad(
            service=network.legs.id_of(service),
            resource=network.resources[column].name,
            used=round(float(used[service, column]), 9),
            capacity=float(network.free[service, column]),
            full=rules.containers_that_fit(left, smallest_use[column]) == 0,
            unit_value=None if prices is None else float(prices[service, column]),
        )
