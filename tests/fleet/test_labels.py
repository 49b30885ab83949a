"""The label search against the enumeration of every route of a small random network."""

import math
from itertools import combinations, pairwise, product

import numpy as np
import pytest

from freightloop.opt.fleet.labels import GROUP, NODE, PARENT, IncomingArcs, PathResources, cheapest_routes

DELIVERIES = 8
END = DELIVERIES
GROUPS = 2
ROOM_FOR_ALL = 2**DELIVERIES
EVERYTHING = "hours count balance links"


def all_routes():
    for size in range(1, DELIVERIES + 1):
        yield from combinations(range(DELIVERIES), size)


class Pricing:
    """A pricing problem, built without the connection network so that the search is tested alone."""

    def __init__(self, seed, features):
        random = np.random.default_rng(seed)
        starts = product(range(END + 1, END + 1 + GROUPS), range(DELIVERIES))
        arcs = [arc for arc in (*starts, *combinations(range(END + 1), 2)) if random.random() < 0.8]
        arcs.sort(key=lambda arc: arc[::-1])
        self.arc_costs = np.where(random.random(len(arcs)) < 0.1, math.inf, random.normal(-1, 3, len(arcs)))
        self.cost_of = dict(zip(arcs, self.arc_costs, strict=True))
        first_arc = np.searchsorted([head for _, head in arcs], np.arange(END + 2))
        self.graph = IncomingArcs(first_arc, np.array([tail for tail, _ in arcs]))

        shuffled = random.permutation(DELIVERIES).tolist()
        self.linked_groups = [sorted(shuffled[:2]), sorted(shuffled[2:5])] if "links" in features else []
        before = np.full(DELIVERIES, -1)
        after = np.full(DELIVERIES, -1)
        for group in self.linked_groups:
            for first, then in pairwise(group):
                after[first] = then
                before[then] = first
        workload = random.uniform(0.2, 2, DELIVERIES) * ("balance" in features)
        self.resources = PathResources(
            hours=random.uniform(1, 3, DELIVERIES) * ("hours" in features),
            counts=np.full(DELIVERIES, float("count" in features)),
            max_hours=7.0,
            max_count=4.0,
            workload=workload,
            average=random.uniform(1, 5) * ("balance" in features),
            max_later_workload=np.array([workload[node + 1 :].sum() for node in range(END + 1)]),
            linked_before=before,
            linked_after=after,
            link_keys=random.integers(1, 2**62, DELIVERIES),
        )

    def cost(self, group, route):
        """Infinite for a route that breaks a rule."""
        resources = self.resources
        stops = list(route)
        if resources.hours[stops].sum() > resources.max_hours or resources.counts[stops].sum() > resources.max_count:
            return math.inf
        if any(0 < len(set(linked) & set(route)) < len(linked) for linked in self.linked_groups):
            return math.inf
        arcs = sum(self.cost_of.get(arc, math.inf) for arc in pairwise((END + 1 + group, *route, END)))
        return arcs + (resources.workload[stops].sum() - resources.average) ** 2 - resources.average**2

    def brute_force(self):
        best = np.full(DELIVERIES, math.inf)
        for group, route in product(range(GROUPS), all_routes()):
            best[route[-1]] = min(best[route[-1]], self.cost(group, route))
        return best

    def search(self, max_labels):
        """The costs and whether they are exact, once each route is shown to be feasible at its cost."""
        costs, last_labels, history, _, exact = cheapest_routes(self.graph, self.resources, self.arc_costs, max_labels)
        for last in np.flatnonzero(np.isfinite(costs)):
            label = last_labels[last]
            group = history[label, GROUP]
            route = []
            while history[label, NODE] >= 0:
                route.insert(0, history[label, NODE])
                label = history[label, PARENT]
            assert route[-1] == last
            assert self.cost(group, route) == pytest.approx(costs[last])
        return costs, exact


@pytest.mark.parametrize("features", ["", "hours", "count", "balance", "links", "balance links", EVERYTHING])
def test_the_costs_are_those_of_brute_force(features):
    for seed in range(15):
        pricing = Pricing(seed, features)
        costs, exact = pricing.search(ROOM_FOR_ALL)
        assert exact, seed
        assert costs == pytest.approx(pricing.brute_force()), seed


def test_without_resources_dominance_leaves_one_label():
    for seed in range(15):
        _, exact = Pricing(seed, "").search(max_labels=1)
        assert exact, seed


def test_a_search_that_misses_the_optimum_is_never_called_exact():
    misses = 0
    for seed in range(15):
        pricing = Pricing(seed, EVERYTHING)
        best = pricing.brute_force()
        for max_labels in (1, 2, 4):
            costs, exact = pricing.search(max_labels)
            assert (costs >= best - 1e-9).all(), seed
            if costs != pytest.approx(best):
                misses += 1
                assert not exact, seed
    assert misses


def test_a_network_of_forbidden_arcs_has_no_route():
    pricing = Pricing(0, EVERYTHING)
    pricing.arc_costs[:] = math.inf
    costs, exact = pricing.search(max_labels=1)
    assert exact
    assert np.isinf(costs).all()
