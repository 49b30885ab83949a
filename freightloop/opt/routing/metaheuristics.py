"""Simulated annealing and a genetic algorithm on one sequence of stops, with zeros between tours."""

import math
from functools import lru_cache
from itertools import groupby

import numpy as np

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Tour
from freightloop.opt.routing.compiled import TourEvaluator
from freightloop.opt.routing.fleet import match_vehicles, to_plan
from freightloop.opt.routing.savings import Construction

FIRST_TEMPERATURE = 20.0
LAST_TEMPERATURE = 0.1
COOLING = 0.95
MOVES_PER_STOP = 10  # at each temperature
MOST_MOVES = 1_000
EXCHANGE = 0.4  # the chance of this move
REVERSAL = 0.3  # and of this one; the rest move one gene
POPULATION = 100
GENERATIONS = 100
REMEMBERED_TOURS = 20_000
CROSSOVER = 0.9  # the chance of a neighbour as offspring; else a tour is split or two are merged
CONSTRUCTED_STOPS = 5_000  # in all the starts of a population together; copies fill the rest
LARGEST_SHAPE = 100  # of the savings, in a randomised start

Genes = list[int]


def annealing(network: Network, construct: Construction, control: Control, rng: np.random.Generator) -> Plan:
    """Simulated annealing from a constructed plan."""
    start = construct(network, control, 1)
    price = _Pricing(network)
    best = current = _encode(network, start)
    least = cost = price(current)
    temperature = FIRST_TEMPERATURE
    while temperature > LAST_TEMPERATURE and not control.should_stop():
        for _ in range(min(MOVES_PER_STOP * network.size, MOST_MOVES)):
            if control.should_stop():
                break
            candidate = _neighbour(current, rng)
            candidate_cost = price(candidate)
            if candidate_cost < cost + temperature * rng.exponential():
                current = candidate
                cost = candidate_cost
                if cost < least:
                    best = current
                    least = cost
        control.progress(f"annealing at temperature {temperature:.2f}")
        temperature *= COOLING
    return min(start, to_plan(network, _tours(best)), key=network.penalized_cost)


def genetic(network: Network, construct: Construction, control: Control, rng: np.random.Generator) -> Plan:
    """A genetic algorithm with roulette selection, from randomised constructions."""
    starts = [construct(network, control, 1)]
    price = _Pricing(network)
    wanted_starts = min(POPULATION, CONSTRUCTED_STOPS // network.size)
    while len(starts) < wanted_starts and not control.should_stop():
        shape = int(rng.integers(1, LARGEST_SHAPE + 1))
        starts.append(construct(network, control, shape))
    population = [_encode(network, start) for start in starts]
    priced = [(price(genes), genes) for genes in population]
    scored = [priced[index % len(priced)] for index in range(POPULATION)]
    for generation in range(GENERATIONS):
        if control.should_stop():
            break
        control.progress(f"generation {generation + 1} of {GENERATIONS}")
        fitness = 1 / np.maximum([cost for cost, _ in scored], 1e-9)
        wheel = rng.choice(POPULATION, POPULATION - 1, p=fitness / fitness.sum())
        parents = [min(scored), *(scored[index] for index in wheel)]
        children = [_offspring(genes, rng) for _, genes in parents]
        scored = [
            parent if control.should_stop() else min(parent, (price(child), child))
            for parent, child in zip(parents, children, strict=True)
        ]
    _, best = min(scored)
    return min(*starts, to_plan(network, _tours(best)), key=network.penalized_cost)


class _Pricing:
    """The cost of a sequence. A move changes few tours, so the others are remembered."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._fewest_available = min(vehicle.available for vehicle in network.vehicles)
        evaluator = TourEvaluator(network)
        self._costs = lru_cache(REMEMBERED_TOURS)(lambda tour: network.costs_by_vehicle(evaluator.segment(tour)))

    def __call__(self, genes: Genes) -> float:
        tours = _tours(genes)
        costs = []
        for tour in tours:
            by_vehicle = self._costs(tour)
            if len(tour) > 1 and min(by_vehicle) == math.inf:
                return math.inf
            costs.append(by_vehicle)
        if self._fewest_available >= len(tours):
            total = sum(map(min, costs))
            if total < math.inf:
                return float(total)
        vehicle_of = dict(match_vehicles(self._network, tours, np.array(costs)))
        unserved = [stop for index, tour in enumerate(tours) if index not in vehicle_of for stop in tour]
        driven = sum(costs[index][vehicle] for index, vehicle in vehicle_of.items())
        return float(driven + self._network.unserved_penalty[unserved].sum())


def _encode(network: Network, plan: Plan) -> Genes:
    tours = [route.stops for route in plan]
    tours += [(stop,) for stop in network.unserved(plan)]
    return [gene for tour in tours for gene in (*tour, 0)]


def _tours(genes: Genes) -> list[Tour]:
    """The runs of stops between zeros."""
    return [tuple(run) for is_stop, run in groupby(genes, key=bool) if is_stop]


def _offspring(genes: Genes, rng: np.random.Generator) -> Genes:
    if rng.random() < CROSSOVER:
        return _neighbour(genes, rng)
    return _mutation(genes, rng)


def _neighbour(genes: Genes, rng: np.random.Generator) -> Genes:
    """Exchange two genes, reverse those between them, or move one."""
    move, *places = rng.random(3).tolist()
    one, other = (int(place * len(genes)) for place in places)
    changed = genes.copy()
    if move < EXCHANGE:
        changed[one] = genes[other]
        changed[other] = genes[one]
    elif move < EXCHANGE + REVERSAL:
        between = slice(min(one, other), max(one, other) + 1)
        changed[between] = genes[between][::-1]
    else:
        changed.insert(other, changed.pop(one))
    return changed


def _mutation(genes: Genes, rng: np.random.Generator) -> Genes:
    """Split a tour, or merge two."""
    tours = _tours(genes)
    tour = tours.pop(rng.integers(len(tours)))
    if tours and rng.random() < 0.5:
        tours.append(tour + tours.pop(rng.integers(len(tours))))
    else:
        cut = rng.integers(len(tour))
        tours += [tour[:cut], tour[cut:]]
    return [gene for tour in tours if tour for gene in (*tour, 0)]
