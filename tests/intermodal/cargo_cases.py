"""Random tiny cases with real containers, and their optimum by trying everything.

The brute force is written from the rules and not from the product. Times are whole hours of a Tuesday, so that it can
try every departure, and step through the hours until a gate is open.
"""

import dataclasses
import math
import random
from collections import Counter, defaultdict
from itertools import combinations_with_replacement, pairwise, product

from tests.intermodal.planning_cases import random_case

TUESDAY = 24
LIMITS = ("capacity", "capacity_teu", "capacity_t", "reefer_plugs")


def cargo_case(seed, windows=True, delays=False, settings=None):
    """Each rule is in about half of the cases, so that they meet in every combination."""
    plain = random_case(seed, windows, delays, settings)
    draw = random.Random(f"cargo {seed}")
    rules = {rule for rule in ("teu", "weight", "reefer", "danger", "modes", "via", "latest") if draw.random() < 0.5}
    rules |= {rule for rule in ("rates", "demurrage", "cutoff", "gates", "parts", "status") if draw.random() < 0.5}

    def maybe(rule, chance, values):
        return values if rule in rules and draw.random() < chance else {}

    def lane(row):
        changes = maybe("teu", 0.7, {"cost_per_teu": draw.randint(1, 12), "co2_kg_per_teu": draw.randint(0, 40)})
        return dataclasses.replace(row, **changes, **maybe("danger", 0.25, {"takes_dangerous": False}))

    def service(row):
        changes = {"depart": row.depart + TUESDAY, "depart_latest": row.depart_latest + TUESDAY}
        changes |= maybe("teu", 0.7, {"capacity_teu": draw.choice([2, 3, 4.5])})
        changes |= maybe("weight", 0.7, {"capacity_t": draw.choice([20, 35, 50])})
        changes |= maybe("reefer", 0.7, {"reefer_plugs": draw.randint(0, 2)})
        changes |= maybe("modes", 0.4, {"mode": "barge"})
        changes |= maybe("cutoff", 0.6, {"cutoff_hours": draw.randint(0, 2)})
        changes |= maybe("status", 0.15, {"status": "cancelled"})
        return dataclasses.replace(lane(row), **changes)

    def terminal(row):
        closes = draw.randint(1, 11)
        hours = f"Tue 0-{closes}; Tue {closes + draw.randint(2, 5)}-24; Wed-Mon 0-24"
        return dataclasses.replace(row, **maybe("gates", 0.6, {"gate_hours": hours}))

    def sort():
        values = maybe("teu", 0.8, {"size": draw.choice([20, 30, 40, 45])})
        values |= maybe("weight", 0.9, {"weight_t": draw.choice([8, 17, 26])})
        values |= maybe("reefer", 0.5, {"reefer": True}) | maybe("danger", 0.4, {"dangerous": True})
        values |= maybe("rates", 0.7, {"container_holding_cost": draw.randint(0, 3)})
        values |= maybe("rates", 0.7, {"container_late_penalty": draw.randint(1, 9)})
        return values | maybe("demurrage", 0.9, {"demurrage": draw.randint(10, 60)})

    def order(row):
        changes = {"release": row.release + TUESDAY, "due": row.due + TUESDAY}
        changes |= maybe("modes", 0.6, {"modes": draw.choice(["rail truck", "barge truck", "truck", "rail barge"])})
        changes |= maybe("via", 0.4, {"via": draw.choice(["B", "C", draw.choice(plain.services).id, "v0"])})
        changes |= maybe("latest", 0.5, {"latest_arrival": changes["release"] + draw.randint(6, 16)})
        changes |= maybe("demurrage", 0.9, {"free_until": draw.choice([0, TUESDAY]) + draw.randint(0, 9)})
        row = dataclasses.replace(row, **changes)
        first = dataclasses.replace(row, **sort())
        second = dataclasses.replace(row, **sort(), containers=1)
        if "parts" in rules and row.containers > 1 and second.sort != first.sort:
            return [dataclasses.replace(first, containers=row.containers - 1), second]
        return [first]

    return dataclasses.replace(
        plain,
        terminals=tuple(map(terminal, plain.terminals)),
        services=tuple(map(service, plain.services)),
        roads=tuple(map(lane, plain.roads)),
        orders=tuple(part for row in plain.orders for part in order(row)),
    )


def added(*loads):
    """The sum of loads, each of which is pairs of a limit and an amount."""
    total = {}
    for load in loads:
        for limit, amount in load:
            if amount:
                total[limit] = total.get(limit, 0) + amount
    return frozenset(total.items())


class CargoBruteForce:
    def __init__(self, case):
        self.case = case
        self.terminals = {terminal.id: terminal for terminal in case.terminals}
        by_vehicle = sorted(case.services, key=lambda service: (service.vehicle, service.depart))
        self.before = {b: a for a, b in pairwise(by_vehicle) if a.vehicle == b.vehicle}
        legs = (*case.services, *case.roads)
        self.limits = {(leg.id, limit): getattr(leg, limit, None) for leg in legs for limit in LIMITS}
        assert len(self.limits) == len(legs) * len(LIMITS)
        self.routes = {}
        self.orders = defaultdict(list)
        for row in case.orders:
            self.orders[row.id].append(row)

    def optimum(self):
        """The fewest containers that go unserved, and the least objective with so few."""
        return min(self._best(departures) for departures in self._timetables())

    def _timetables(self):
        services = self.case.services
        for times in product(*(range(int(s.depart), int(s.depart_latest) + 1) for s in services)):
            departures = dict(zip(services, times, strict=True))
            if all(departures[b] >= departures[a] + a.hours for b, a in self.before.items()):
                yield departures

    def _best(self, departures):
        """Order by order, the least cost of each way to have loaded the services."""
        least = {frozenset(): (0, 0.0)}
        for rows in self.orders.values():
            options = self._ways(rows, departures)
            before, least = least, {}
            for (used, cost), (load, more) in product(before.items(), options.items()):
                total = added(used, load)
                if all(amount <= self.limits[limit] + 1e-9 for limit, amount in total):
                    least[total] = min(least.get(total, (math.inf,)), (cost[0] + more[0], cost[1] + more[1]))
        return min(least.values())

    def _ways(self, rows, departures):
        size = sum(row.containers for row in rows)
        per_row = []
        for row in rows:
            if row not in self.routes:
                self.routes[row] = list(self._routes(row, row.origin, ()))
            trips = [self._travel(row, size, route, departures) for route in self.routes[row]]
            per_row.append(list(combinations_with_replacement(filter(None, trips), row.containers)))
        options = {frozenset(): (size, 0.0)}
        for way in product(*per_row):
            trips = [trip for own in way for trip in own]
            if rows[0].splittable or all(route == trips[0][0] for route, *_ in trips):
                arrival = max(trip[2] for trip in trips)
                time = rows[0].holding_cost * (arrival - rows[0].release)
                time += rows[0].late_penalty * max(0, arrival - rows[0].due)
                cost = sum(trip[1] for trip in trips) + self.case.settings.objective.weights[1] * time
                load = added(*(trip[3].items() for trip in trips))
                options[load] = min(options.get(load, (math.inf,)), (0, cost))
        return options

    def _routes(self, row, place, legs):
        names = {name for leg in legs for name in (leg.id, leg.origin, leg.destination, getattr(leg, "vehicle", ""))}
        if place == row.destination and (row.via is None or row.via in names):
            yield legs
            return
        for leg in (*self.case.services, *self.case.roads):
            allowed = getattr(leg, "mode", "truck") in (row.modes or "rail barge truck")
            allowed &= (leg.takes_dangerous or not row.dangerous) and getattr(leg, "status", None) != "cancelled"
            # Only a `via` is reason to come back to the origin.
            allowed &= leg.destination != row.origin or (row.via is not None and row.via != row.origin)
            if leg.origin == place and allowed and len(legs) < 5:
                yield from self._routes(row, leg.destination, (*legs, leg))

    def _gate(self, place, time):
        if hours := self.terminals[place].gate_hours:
            first, second, _ = (period.split()[1].split("-") for period in hours.split("; "))
            while int(first[1]) < time - TUESDAY < int(second[0]):
                time += 1
        return time

    def _travel(self, row, size, route, departures):
        """For one container: the route, its weighted cost, its arrival and its load. None if it cannot be done."""
        teu = (row.size or 20) / 20
        time = row.release
        lifts = [row.origin, row.destination]
        leaves = []
        load = Counter()
        for before, leg in zip((None, *route), route, strict=False):
            aboard = before is not None and self.before.get(leg) == before
            if before is not None and not aboard:
                terminal = self.terminals[leg.origin]
                time += terminal.transfer_hours + 2 * terminal.lift_hours * size
                lifts += [leg.origin] * 2
            if leg in departures:
                if time + (0 if aboard else leg.cutoff_hours or 0) > departures[leg]:
                    return None
                leaves.append(departures[leg])
                time = departures[leg] + leg.hours
                for limit, use in zip(LIMITS, (1, teu, row.weight_t or 0, row.reefer), strict=True):
                    load[leg.id, limit] += use if getattr(leg, limit) is not None else 0
            else:
                leaves.append(self._gate(leg.origin, time))
                time = self._gate(leg.destination, leaves[-1] + leg.hours)
        if row.latest_arrival is not None and time > row.latest_arrival:
            return None
        money = sum(leg.cost + leg.cost_per_teu * teu for leg in route) + sum(
            self.terminals[t].lift_cost for t in lifts
        )
        co2_kg = sum(leg.co2_kg + (leg.co2_kg_per_teu or 0) * teu for leg in route)
        co2_kg += sum(self.terminals[place].lift_co2_kg for place in lifts)
        waiting = row.container_holding_cost * (time - row.release) + row.container_late_penalty * max(
            0, time - row.due
        )
        if row.free_until is not None:
            waiting += row.demurrage * math.ceil(max(0, leaves[0] - row.free_until) / 24)
        objective = self.case.settings.objective
        parts = money, waiting, co2_kg * objective.co2_price / 1000
        return route, sum(weight * part for weight, part in zip(objective.weights, parts, strict=True)), time, load
