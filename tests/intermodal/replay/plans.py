"""Small cases and plans for tests of the replay, made without the optimizer."""

import random
import warnings
from dataclasses import replace

import numpy as np

import freightloop
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment, itinerary, timetable
from freightloop.model.intermodal.state import PriorLeg, ReplanSettings
from freightloop.sim.intermodal import Replayer


def network_of(settings=None, **tables):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Network(freightloop.load(settings=settings or {}, **{k: rows for k, rows in tables.items() if rows}))


def service(id, origin, destination, depart, hours, **more):
    row = {"id": id, "mode": "rail", "origin": origin, "destination": destination, "depart": depart, "hours": hours}
    return row | {"cost": 100, "co2_kg": 50} | more


def road(origin, destination, hours, cost=400, **more):
    row = {"id": origin + destination, "origin": origin, "destination": destination, "hours": hours, "cost": cost}
    return row | {"co2_kg": 300} | more


def order(id="O1", origin="A", destination="C", containers=5, **more):
    row = {"id": id, "origin": origin, "destination": destination, "containers": containers, "release": 0}
    return row | {"due": 48, "holding_cost": 1, "late_penalty": 10} | more


def late(hours, chance):
    return {"congested_hours": hours, "congested_prob": chance}


def feeder_network(settings=None, **tables):
    """A feeder that is late for the tight train one time in five, and never for the safe one."""
    standard = {
        "terminals": [{"id": name, "lift_cost": 10, "transfer_hours": 1} for name in "ABCD"],
        "services": [
            service("feeder", "A", "B", 0, 10, capacity=20, **late(14, 0.2)),
            service("tight", "B", "C", 12, 10, capacity=20),
            service("safe", "B", "C", 36, 10, capacity=20),
        ],
        "roads": [road("A", "B", 6), road("B", "C", 6), road("A", "C", 11, 700)],
        "orders": [order()],
    }
    return network_of(settings, **standard | tables)


def plan_of(network, **routes):
    """Per order a route as leg ids with spaces between, or a dict of routes and their containers."""
    shipments = []
    for name, route in routes.items():
        index = network.order_index[name]
        for legs, count in (route if isinstance(route, dict) else {route: network.containers[index]}).items():
            shipments.append(Shipment(index, int(count), tuple(map(network.legs.number_of, legs.split())), index))
    return Plan(tuple(shipments), timetable(network, shipments))


def with_rows(network, **tables):
    """The same network with other rows, given as dataclasses."""
    return Network(replace(network.case, **tables))


def scored(network, plan):
    replayer = Replayer(network)
    return replayer.score(plan, "score", replayer.judge(plan, "judge", Control()), Control())


def random_network(seed, features=(), settings=None):
    """Four terminals with vehicles, lanes and tight times. `features` names what is added to plain delays."""
    rng, names = random.Random(seed), "ABCD"

    def maybe(feature, chance=0.5, **values):
        return values if feature in features and rng.random() < chance else {}

    def delays(hours):
        states = late(hours + rng.randint(1, 4), rng.choice([0, 0.2, 0.5]))
        rare = {"disrupted_hours": hours + rng.randint(3, 9), "disrupted_prob": rng.choice([0, 0, 0.1])}
        return {} if "calm" in features else states | rare

    terminals = [
        {"id": name, "lift_cost": rng.randint(0, 20), "lift_co2_kg": 2.5, "transfer_hours": rng.choice([0, 0.7, 1])}
        | {"lift_hours": rng.choice([0, 0.1, 0.1])}
        | maybe("cranes", cranes=rng.choice([1, 1, 2]))
        for name in names
    ]
    services = []
    for vehicle in range(7):
        at, time = rng.choice(names), rng.randint(0, 14)
        for stop in range(rng.randint(1, 3)):
            to, hours = rng.choice(names.replace(at, "")), rng.randint(2, 5)
            row = service(f"S{vehicle}{stop}", at, to, time, hours, vehicle=f"V{vehicle}", capacity=rng.randint(3, 12))
            row |= maybe("windows", depart_latest=time + rng.randint(1, 6)) | maybe("cancel", 0.3, cancel_prob=0.1)
            services.append(row | delays(hours) | {"mode": rng.choice(["rail", "barge"]), "cost": rng.randint(20, 99)})
            at, time = to, time + hours + rng.randint(0, 2)
    pairs = [(a, b) for a in names for b in names if a != b]
    if "few roads" in features:
        pairs = rng.sample(pairs, 3)
    elif "chains" in features:
        pairs = list(zip(names, names[1:] + names[0], strict=True))
    roads = [road(a, b, (hours := rng.randint(2, 6)), **delays(hours)) for a, b in pairs]
    orders = [
        order(f"O{number}", *rng.sample(names, 2), count, release=rng.randint(0, 5), due=rng.randint(12, 26))
        | maybe("demand", containers_min=rng.randint(0, count), containers_max=count + rng.randint(0, 6))
        | maybe("release", late_release_hours=rng.randint(1, 6), late_release_prob=0.25)
        for number, count in enumerate(rng.randint(2, 5) for _ in range(5))
    ]
    disruptions = [
        {"id": "low water", "event": "capacity", "mode": "barge", "value": 0.4, "probability": 0.4, "hours": 12},
        {"id": "strike", "event": "cancel", "mode": "rail", "probability": 0.2, "hours": 4},
        {"id": "works", "event": "delay", "terminal": "A", "value": 2, "probability": 0.3, "hours": 8},
        {"id": "storm", "event": "close", "terminal": "B", "probability": 0.4, "hours": 5},
    ]
    early = [{"mode": "rail", "distribution": "lognormal", "shift": -2, "scale": 1.5, "shape": 0.8}]
    base = {"recourse.no_show_fee": 0.3, "simulation.runs": 60, "simulation.seed": seed}
    base |= {"recourse.policy": "rebook"} if "rebook" in features else {}
    base |= {"correlation": {"corridor": 0.2, "mode": 0.2, "day": 0.2}} if "correlation" in features else {}
    if "coordinates" in features:
        for row in terminals:
            row |= {"lat": 50 + rng.random(), "lon": 8 + 3 * rng.random()}
        base |= {"delay.truck": {"congested_factor": 1.5, "congested_prob": 0.3}}
    add_cargo_rules(rng, features, terminals, services, roads, orders)
    network = network_of(
        base | (settings or {}),
        terminals=terminals,
        services=services,
        roads=roads,
        orders=orders,
        disruptions=disruptions if "disruptions" in features else [],
        distributions=early if "early" in features else [],
    )
    return with_second_sorts(network, rng) if "sorts" in features else network


def add_cargo_rules(rng, features, terminals, services, roads, orders):
    def give(feature, rows, **choices):
        for row in rows if feature in features else ():
            row |= {name: value for name, values in choices.items() if (value := rng.choice(values)) is not None}

    give("boxes", services, capacity_teu=[None, 7, 12.5], capacity_t=[None, 70, 130], reefer_plugs=[None, 0, 2, 4])
    give("boxes", services + roads, cost_per_teu=[None, 7, 30], co2_kg_per_teu=[None, 11])
    give("boxes", orders, size=[None, "20", "40", "45"], weight_t=[None, 9.5, 21], reefer=[None, None, True])
    give("cutoffs", services, cutoff_hours=[None, 0, 0.5, 2])
    give(
        "gates", terminals, gate_hours=[None, "daily 03:00-09:00, 12:00-17:30", "Mon 01:00-07:00; Mon-Fri 10:00-20:00"]
    )
    give("rates", orders, container_holding_cost=[None, 0.5], container_late_penalty=[None, 3])
    give("rates", orders, free_until=[2, 6, 9], demurrage=[20, 150])
    give("restrictions", services + roads, takes_dangerous=[None, None, False])
    give("restrictions", orders, dangerous=[None, True], modes=[None, "rail", "barge truck"])
    give(
        "restrictions", orders, via=[None, None, "B", "V1", "S20"], latest_arrival=[None, 27], splittable=[None, False]
    )
    if "long timetable" in features:
        copies = [row | {"id": f"{row['id']}+", "vehicle": f"{row['vehicle']}+"} for row in services]
        services += [
            row | {time: row[time] + 9 for time in ("depart", "depart_latest") if time in row} for row in copies
        ]


def with_second_sorts(network, rng):
    more = [
        replace(
            row, containers=2, containers_min=None, containers_max=None, size=30, reefer=not row.reefer, demurrage=0
        )
        for row in network.case.orders
        if rng.random() < 0.5
    ]
    return with_rows(network, orders=(*network.case.orders, *more))


def random_plan(network, seed):
    """A plan that keeps times and capacities, with some orders split, and services rather than lanes."""
    rng = random.Random(seed)
    shipments = []
    free = network.free
    for index in range(len(network.orders)):
        added = []
        left = free.copy()
        for part in (part for part, cargo in enumerate(network.cargo) if cargo.order == index):
            whole = network.parts[part].containers
            routes = routes_for(network, part)
            routes.sort(key=lambda route: -rng.random() * (0.5 + sum(map(network.is_service, route))))
            for count in rng.choice([[whole], [1, whole - 1]]):
                for route in routes:
                    boarded = [leg for leg in route if network.is_service(leg)]
                    shipment = Shipment(index, count, route, part)
                    fits = np.all(left[boarded] >= count * network.use[part])
                    if fits and timetable(network, [*shipments, *added, shipment]) is not None:
                        left[boarded] -= count * network.use[part]
                        added.append(shipment)
                        routes.remove(route)
                        break
        if sum(shipment.containers for shipment in added) == network.containers[index]:
            shipments += added
            free = left
    return Plan(tuple(shipments), timetable(network, shipments))


def routes_for(network, part):
    """All of up to three legs that can be made in time."""
    cargo = network.cargo[part]
    legs = range(len(network.legs.listed))
    routes = []
    growing = [(leg,) for leg in legs if network.legs[leg].origin == cargo.origin]
    while growing:
        route = growing.pop()
        if timetable(network, [Shipment(cargo.order, 1, route, part)]) is None:
            continue
        if (at := network.legs[route[-1]].destination) == cargo.destination:
            routes.append(route)
        elif len(route) < 3:
            growing += [(*route, leg) for leg in legs if network.legs[leg].origin == at]
    return routes


def replanned(network, plan, now):
    """The network and the plan as they stand at `now`, if all has gone as planned so far."""
    if now is None:
        return network, plan
    prior, left = [], []
    for number, shipment in enumerate(plan.shipments):
        stages = itinerary(network, shipment, plan.departures)
        rows = [
            PriorLeg(order=network.orders[shipment.order].id, shipment=number, containers=shipment.containers,
                     leg=network.legs.id_of(leg), sort=network.parts[shipment.lot].sort,
                     depart=stage.depart, arrive=stage.arrive, stands=stage.depart < now)
            for leg, stage in zip(shipment.legs, stages, strict=True)
        ]  # fmt: skip
        prior += rows
        left.append(network.lot_after(rows)[3:])
    services = tuple(
        replace(row, depart=depart, depart_latest=None) if depart < now else row
        for row, depart in zip(network.services, plan.departures.tolist(), strict=True)
    )
    settings = network.settings.model_copy(update={"replan": ReplanSettings(now=now)})
    later = Network(replace(network.case, settings=settings, services=services, prior_legs=tuple(prior)))
    lots = {(lot.part, lot.legs, lot.times): index for index, lot in enumerate(later.lots)}
    shipments = (s._replace(lot=lots[s.lot, *standing]) for s, standing in zip(plan.shipments, left, strict=True))
    return later, Plan(tuple(shipments), plan.departures)
