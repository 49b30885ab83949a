"""The label search by itself, against a list of every route that is written from the rules."""

import dataclasses
import math
import random
import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.opt.intermodal.options import ANYWHERE, ORIGIN, ConnectionCut, Toll
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query, RouteSearch
from tests.intermodal.cargo_cases import CargoBruteForce, cargo_case
from tests.intermodal.planning_cases import seeds, tight_connection
from tests.support import examples


def search_case(seed, windows):
    """Each order is one lot, some lanes are limited, and none leads back, so that the routes are finitely many."""
    case = cargo_case(seed, windows)
    draw = random.Random(f"lanes {seed}")
    forward = [lane for lane in case.roads if lane.origin < lane.destination]
    roads = [dataclasses.replace(lane, capacity=draw.choice([None, None, None, 0, 1, 2])) for lane in forward]
    orders = {row.id: row for row in case.orders}
    return dataclasses.replace(case, roads=tuple(roads), orders=tuple(orders.values()))


class Pricing:
    """Random prices and tolls, once by the ids of legs for brute force, and once as the search takes them."""

    def __init__(self, routes, seed):
        network = routes.network
        draw = random.Random(f"prices {seed}")
        self.by_limit = Counter()
        self.prices = np.zeros(network.free.shape)
        for leg, resource in np.argwhere(np.isfinite(network.free)).tolist():
            price = draw.choice([0, 0, 1.5, 4, 25])
            self.prices[leg, resource] = price
            self.by_limit[network.legs.id_of(leg), network.resources[resource].column] = price
        self.by_order = Counter()
        self.tolls = {}
        for lot in routes.all_lots():
            self.tolls[lot] = [Toll(leg, draw.uniform(1, 40)) for leg in draw.sample(range(len(network.free)), 2)]
            for leg, amount in self.tolls[lot]:
                self.by_order[order_id(routes, lot), network.legs.id_of(leg)] = amount

    def surcharge(self, order, route, load):
        capacity = sum(self.by_limit[limit] * amount for limit, amount in load.items())
        return capacity + sum(self.by_order[order.id, leg.id] for leg in route)


class EveryRoute(CargoBruteForce):
    def costs(self, order, pricing, cuts=(), whole=False):
        """By the ids of its legs, each route's cost per container with and without prices, and its arrival."""
        needed = order.containers if whole or not order.splittable else 1
        time_weight = self.case.settings.objective.weights[1]
        found = {}
        for route in self._routes(order, order.origin, ()):
            for departures in self._timetables():
                trip = self._travel(order, order.containers, route, departures)
                if trip is None or any(self._is_cut(order, route, departures, *cut) for cut in cuts):
                    continue
                _, cost, arrival, load = trip
                load.update((leg.id, "capacity") for leg in route if leg not in departures and leg.capacity is not None)
                if any(needed * amount > self.limits[limit] + 1e-9 for limit, amount in (+load).items()):
                    continue
                time = order.holding_cost * (arrival - order.release) + order.late_penalty * max(0, arrival - order.due)
                cost += time_weight * time / order.containers
                figures = cost + pricing.surcharge(order, route, load), cost, arrival
                names = tuple(leg.id for leg in route)
                found[names] = min(found.get(names, figures), figures)
        return found

    def _is_cut(self, order, route, departures, after, before, slack):
        """Times are whole hours, so a boarding has at most `slack` if it fails with half an hour more taken off."""
        boarded = ["origin", *(leg.id for leg in route if leg in departures)]
        if before not in boarded or after not in ("anywhere", boarded[boarded.index(before) - 1]):
            return False
        earlier = {leg: time - (slack + 0.5) * (leg.id == before) for leg, time in departures.items()}
        return self._travel(order, order.containers, route, earlier) is None


def order_id(routes, lot):
    return routes.network.orders[routes.order_of(lot)].id


def check(case, seed, count, cuts=(), whole=False, below=math.inf):
    """The search must find each lot's `count` cheapest routes under `below`, in order. Returns how many it found."""
    network = Network(case)
    routes = Routes(network)
    pricing = Pricing(routes, seed)
    lots = routes.all_lots()
    numbers = {"origin": ORIGIN, "anywhere": ANYWHERE}
    numbers |= {row.id: network.legs.number_of(row.id) for row in case.services}
    numbered = [ConnectionCut(numbers[after], numbers[before], slack) for after, before, slack in cuts]
    query = Query(
        lots,
        routes.capacity,
        pricing.prices.ravel(),
        below=np.full(len(lots), below),
        cuts=dict.fromkeys(range(len(network.orders)), numbered),
        routes=count,
        dominators=count,
        whole=whole,
        tolls=pricing.tolls,
    )
    found = RouteSearch(routes).find(query, Control())

    orders = {row.id: row for row in case.orders}
    for lot, lowest in zip(lots, found.lowest, strict=True):
        every = EveryRoute(case).costs(orders[order_id(routes, lot)], pricing, cuts, whole)
        cheapest = sorted(priced for priced, _, _ in every.values() if priced < below)[:count]
        own = {}
        for option, arrival in zip(found.options, found.arrivals, strict=True):
            if option.lot == lot:
                names = tuple(map(network.legs.id_of, option.legs))
                own[names], cost, earliest = every[names]
                assert (routes.mean_cost(option), arrival) == pytest.approx((cost, earliest))
        assert list(own.values()) == pytest.approx(cheapest)
        assert lowest == pytest.approx(min([below, *cheapest]))
    return len(found.options)


@settings(max_examples=examples(100))
@given(seeds, st.sampled_from([1, 3, 50]), st.booleans(), st.booleans())
def test_the_cheapest_routes_at_prices_and_tolls_come_in_order(seed, count, windows, whole):
    check(search_case(seed, windows), seed, count, whole=whole)


@given(seeds, st.sampled_from([1, 50]), st.sampled_from([20.001, 90.001, 200.001]))
def test_no_route_under_the_limit_is_missed_and_without_one_the_limit_is_the_bound(seed, count, below):
    check(search_case(seed, windows=False), seed, count, below=below)


def test_a_cut_takes_only_its_connection_and_only_up_to_its_slack():
    taken = 0
    for seed in range(80):
        case = search_case(seed, windows=False)
        draw = random.Random(f"cuts {seed}")
        cuts = []
        for before in draw.sample(case.services, 3):
            feeders = [row.id for row in case.services if row.destination <= before.origin]
            cuts.append((draw.choice(["origin", "anywhere", *feeders]), before.id, draw.choice([0, 2, 5, 99])))
        check(case, seed, draw.choice([1, 2]), cuts)
        taken += check(case, seed, 50) - check(case, seed, 50, cuts)
    assert taken > 50


def test_a_label_that_is_cut_off_does_not_dominate_the_one_that_may_connect():
    """The feeder is at the hub earlier and for less than the slow train, but may not take either train from there."""
    feeder, *onward = map(dataclasses.asdict, tight_connection().services)
    slow = feeder | {"id": "slow", "hours": 8.5, "cost": 110}
    network = Network(tight_connection(services=[feeder, slow, *onward]))
    routes = Routes(network)
    number = network.legs.number_of
    cuts = {0: [ConnectionCut(number("feeder"), number(name)) for name in ("early", "late")]}
    (option,) = RouteSearch(routes).find(Query([0], routes.capacity, cuts=cuts), Control()).options
    assert option.legs == (number("slow"), number("early"))


def test_a_search_leaves_nothing_behind_for_the_next():
    routes = Routes(Network(tight_connection()))
    search = RouteSearch(routes)
    plain = Query([0], routes.capacity, routes=5, dominators=5)
    first = search.find(plain, Control())
    tolled = search.find(dataclasses.replace(plain, tolls={0: [Toll(leg, 30.0) for leg in range(3)]}), Control())
    assert tolled.lowest == pytest.approx(first.lowest + 60)
    assert search.find(plain, Control()).options == first.options
    assert len(first.options) == 4


def test_a_search_that_is_stopped_claims_no_bound():
    stop = threading.Event()
    stop.set()
    routes = Routes(Network(tight_connection()))
    found = RouteSearch(routes).find(Query([0], routes.capacity), Control(stop=stop))
    assert (found.options, found.lowest.tolist()) == ([], [-math.inf])
