"""The optimum of a tiny case by trying everything, written from the rules and not from the product."""

import math
from collections import Counter
from itertools import combinations_with_replacement, pairwise, product


class BruteForce:
    def __init__(self, case):
        self.case, self.terminals = case, {terminal.id: terminal for terminal in case.terminals}
        by_vehicle = sorted(case.services, key=lambda service: (service.vehicle, service.depart))
        self.before = {b: a for a, b in pairwise(by_vehicle) if a.vehicle == b.vehicle}

    def deterministic(self):
        def planned(order, routes, departures):
            return self._costs(order, [self._travel(order, route, departures, {}) for route in routes])[0]

        return min(self._best(departures, planned) for departures in self._timetables())

    def expected(self):
        """Least expected weighted cost with every route and order reliable. No windows."""
        return self._best({service: service.depart for service in self.case.services}, self._expected_if_reliable)

    def _timetables(self):
        services = self.case.services
        for times in product(*(range(int(s.depart), int(s.depart_latest) + 1) for s in services)):
            departures = dict(zip(services, times, strict=True))
            if all(departures[b] >= departures[a] + a.hours for b, a in self.before.items()):
                yield departures

    def _best(self, departures, value):
        """Order by order, the least cost of each way to have loaded the services."""
        least = {frozenset(): 0.0}
        for order in self.case.orders:
            routes = [r for r in self._routes(order, order.origin, ()) if not self._travel(order, r, departures, {})[3]]
            ways = combinations_with_replacement(routes, order.containers)
            ways = [way for way in ways if order.splittable or len(set(way)) == 1]
            options = {}
            for way in ways:
                load = Counter(leg for route in way for leg in route if getattr(leg, "capacity", None))
                if all(count <= leg.capacity for leg, count in load.items()):
                    key = frozenset(load.items())
                    options[key] = min(options.get(key, math.inf), value(order, way, departures))
            before, least = least, {}
            for (used, cost), (load, more) in product(before.items(), options.items()):
                total = Counter(dict(used)) + Counter(dict(load))
                if all(count <= leg.capacity for leg, count in total.items()):
                    key = frozenset(total.items())
                    least[key] = min(least.get(key, math.inf), cost + more)
        return min(least.values())

    def _routes(self, order, place, legs):
        if place == order.destination:
            yield legs
            return
        for leg in (*self.case.services, *self.case.roads):
            if leg.origin == place and leg not in legs and len(legs) < 4:
                yield from self._routes(order, leg.destination, (*legs, leg))

    def _leaves(self, service, departures, hours):
        if service not in self.before:
            return departures[service]
        earlier = self.before[service]
        return max(departures[service], self._leaves(earlier, departures, hours) + hours.get(earlier, earlier.hours))

    def _recourse(self, place, order):
        lanes = [lane for lane in self.case.roads if (lane.origin, lane.destination) == (place, order.destination)]
        return min(lanes, key=lambda lane: (lane.hours, lane.cost), default=None)

    def _travel(self, order, route, departures, hours):
        """Money, CO2e, arrival, and whether it missed, for one container."""
        time, money, co2, lifts, missed = order.release, 0.0, 0.0, [order.origin, order.destination], False
        for before, leg in zip((None, *route), route, strict=False):
            if before is not None and self.before.get(leg) != before:
                terminal = self.terminals[leg.origin]
                time += terminal.transfer_hours + 2 * terminal.lift_hours * order.containers
                lifts += [leg.origin] * 2
            if leg in departures:
                leaves = self._leaves(leg, departures, hours)
                missed = time > leaves
                if missed and (leg := self._recourse(leg.origin, order)) is None:
                    return 0, 0, 0, True
                time = time if missed else leaves
            time += hours.get(leg, leg.hours)
            money += leg.cost * (1 + missed * self.case.settings.recourse.surcharge)
            co2 += leg.co2_kg
            if missed:
                break
        money += sum(self.terminals[place].lift_cost for place in lifts)
        return money, co2 + sum(self.terminals[place].lift_co2_kg for place in lifts), time, missed

    def _costs(self, order, trips):
        """Weighted and unweighted."""
        objective, arrival = self.case.settings.objective, max(trip[2] for trip in trips)
        time = order.holding_cost * (arrival - order.release) + order.late_penalty * max(0, arrival - order.due)
        parts = sum(trip[0] for trip in trips), time, sum(trip[1] for trip in trips) * objective.co2_price / 1000
        return sum(weight * part for weight, part in zip(objective.weights, parts, strict=True)), sum(parts)

    def _expected_if_reliable(self, order, routes, departures):
        ways = {routes, *((route,) * order.containers for route in routes)}
        values = {way: self._expected(order, way, departures) for way in ways}
        return values[routes] if max(values.values()) < math.inf else math.inf

    def _expected(self, order, routes, departures):
        legs = {leg for route in routes for leg in route}
        legs |= {self._recourse(leg.origin, order) for leg in legs if leg in departures}
        legs |= {self.before.get(leg) for leg in legs}
        uncertain = [leg for leg in legs if leg and leg.congested_prob]
        weighted = total = miss = 0.0
        for late in product([False, True], repeat=len(uncertain)):
            states = list(zip(uncertain, late, strict=True))
            chance = math.prod(leg.congested_prob if is_late else 1 - leg.congested_prob for leg, is_late in states)
            hours = {leg: leg.congested_hours for leg, is_late in states if is_late}
            trips = [self._travel(order, route, departures, hours) for route in routes]
            costs = self._costs(order, trips)
            weighted, total = weighted + chance * costs[0], total + chance * costs[1]
            miss += chance * any(trip[3] for trip in trips)
        planned = self._costs(order, [self._travel(order, route, departures, {}) for route in routes])[1]
        rules = self.case.settings.reliability
        held = miss <= rules.max_miss + 1e-9, total / planned - 1 <= rules.max_extra_cost + 1e-9
        return weighted if {"either": any(held), "both": all(held), "miss": held[0]}[rules.rule] else math.inf
