"""Small networks whose plans can be worked out by hand."""

import freightloop

QUICK = {"name": "line", "simulation.runs": 10}


def service(name, origin, destination, depart, hours=10, **more):
    row = {"id": name, "mode": "rail", "origin": origin, "destination": destination, "depart": depart, "hours": hours}
    return row | {"capacity": 20, "cost": 100, "co2_kg": 0} | more


def order(name="O1", origin="A", destination="C", containers=5, **more):
    row = {"id": name, "origin": origin, "destination": destination, "containers": containers}
    return row | {"release": 0, "holding_cost": 1} | more


def event(at, what, target, value=None):
    return {"at": at, "event": what, "target": target, "value": value}


def lane(origin, destination, hours, cost):
    row = {"id": origin + destination, "origin": origin, "destination": destination}
    return row | {"hours": hours, "cost": cost, "co2_kg": 0}


SERVICES = [service("feeder", "A", "B", 2), service("tight", "B", "C", 14), service("safe", "B", "C", 36)]
ROADS = [lane("A", "B", 6, 400), lane("B", "C", 6, 400), lane("A", "C", 11, 700)]


def line(services=SERVICES, orders=None, roads=ROADS, lift_hours=0, **settings):
    """A to B to C. A lift costs 10 and a transfer takes an hour; O1 takes feeder and tight, for 1,224."""
    terminals = [{"id": name, "lift_cost": 10, "transfer_hours": 1, "lift_hours": lift_hours} for name in "ABC"]
    tables = {"terminals": terminals, "services": services, "roads": roads, "orders": orders or [order()]}
    return freightloop.load(settings=QUICK | settings, **tables)


def planned(db=None, **changes):
    return freightloop.plan(line(**changes), "deterministic", db=db)


def route(result, name="O1"):
    return [(row.leg, row.depart) for row in result.legs if row.order == name]


def reasons(result):
    return {change.order: change.reason for change in result.changes}
