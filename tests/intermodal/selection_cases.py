"""Random tiny cases with contracts, limited lanes and declinable cargo, and their optimum by trying everything."""

import dataclasses
import random
from collections import Counter, defaultdict
from itertools import combinations

from tests.intermodal.brute_force import BruteForce
from tests.intermodal.cargo_cases import CargoBruteForce, cargo_case


def with_choices(case, seed, lanes=True, decline=True):
    """At most three contracts: a vehicle, a named pair of legs, and a lane."""
    draw = random.Random(f"selection {seed}")
    vehicle = draw.choice(case.services).vehicle
    others = [leg.id for leg in case.services if leg.vehicle != vehicle]
    pair = draw.sample(others, min(2, len(others)))
    chartered = draw.choice(case.roads).id if lanes and draw.random() < 0.5 else None
    settled = draw.choice([None, None, None, True, False])

    def costs():
        return {"fixed_cost": float(draw.choice([0, 15, 40, 90])), "cancel_cost": float(draw.choice([0, 0, 10, 25]))}

    def service(row):
        if row.vehicle == vehicle:
            return dataclasses.replace(row, **costs())
        return dataclasses.replace(row, **costs(), contract="pair", bought=settled) if row.id in pair else row

    def lane(row):
        capacity = draw.randint(1, 3) if lanes and draw.random() < 0.3 else None
        return dataclasses.replace(row, capacity=capacity, **(costs() if row.id == chartered else {}))

    def order(row):
        revenue = draw.choice([None, 20.0, 60.0, 120.0]) if decline else None
        return dataclasses.replace(row, revenue=revenue, reject_cost=draw.choice([None, 15.0]) if decline else None)

    selection = case.settings.selection.model_copy(update={"decline": decline})
    return dataclasses.replace(
        case,
        settings=case.settings.model_copy(update={"selection": selection}),
        services=tuple(map(service, case.services)),
        roads=tuple(map(lane, case.roads)),
        orders=tuple(map(order, case.orders)),
    )


def selection_case(seed, **options):
    """Without `via`, which alone could lead cargo over one lane twice."""
    case = cargo_case(seed, **options)
    return with_choices(
        dataclasses.replace(case, orders=tuple(dataclasses.replace(o, via=None) for o in case.orders)), seed
    )


def choices(case):
    """Each set of contracts that may be bought: the ids of the legs that it leaves closed, and its weighted cost."""
    contracts = defaultdict(list)
    for leg in (*case.services, *case.roads):
        contracts[leg.contract or getattr(leg, "vehicle", None) or leg.id].append(leg)
    priced = [
        legs for legs in contracts.values() if any(g.fixed_cost or g.cancel_cost or g.bought is not None for g in legs)
    ]
    for size in range(len(priced) + 1):
        for refused in combinations(priced, size):
            closed = {leg.id for legs in refused for leg in legs}
            legs = [leg for legs in priced for leg in legs]
            if all(leg.bought in (None, leg.id not in closed) for leg in legs):
                cost = sum(leg.cancel_cost if leg.id in closed else leg.fixed_cost for leg in legs)
                yield closed, case.settings.objective.weights[0] * cost


def optimum(case, books=None):
    """The fewest containers unserved and the least objective, as means over the order books."""
    books = books or [case.orders]
    found = []
    for closed, fixed in choices(case):
        values = [_Declining(dataclasses.replace(case, orders=tuple(book)), closed).optimum() for book in books]
        found.append((sum(v[0] for v in values) / len(books), fixed + sum(v[1] for v in values) / len(books)))
    return min(found)


class _Declining(CargoBruteForce):
    """A declined container takes the empty route, and arrives at its release."""

    def __init__(self, case, closed):
        super().__init__(case)
        self.closed = closed

    def _routes(self, row, place, legs):
        if not legs and self.case.settings.selection.decline and (row.revenue, row.reject_cost) != (None, None):
            yield ()
        if not (legs and legs[-1].id in self.closed):
            yield from super()._routes(row, place, legs)

    def _travel(self, row, size, route, departures):
        if not route:
            cost = self.case.settings.objective.weights[0] * ((row.revenue or 0) + (row.reject_cost or 0))
            return route, cost, row.release, Counter()
        if (trip := super()._travel(row, size, route, departures)) is not None:
            lanes = (leg for leg in route if leg not in departures)
            trip[3].update((lane.id, "capacity") for lane in lanes if lane.capacity is not None)
        return trip


def expected_optimum(case):
    """Orders are declined whole here, so the case's may not be split."""
    return min(fixed + _ExpectedDeclining(case, closed).expected() for closed, fixed in choices(case))


class _ExpectedDeclining(BruteForce):
    def __init__(self, case, closed):
        super().__init__(case)
        self.closed = closed

    def _routes(self, order, place, legs):
        if not legs and (order.revenue, order.reject_cost) != (None, None):
            yield ()
        if not (legs and legs[-1].id in self.closed):
            yield from super()._routes(order, place, legs)

    def _expected_if_reliable(self, order, routes, departures):
        if routes[0]:
            return super()._expected_if_reliable(order, routes, departures)
        weight = self.case.settings.objective.weights[0]
        return weight * order.containers * ((order.revenue or 0) + (order.reject_cost or 0))
