"""Simulated annealing and a genetic algorithm on one sequence of stops, with zeros between tours."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Tour
from freightloop.opt.routing.fleet import fuel_by_vehicle, match_vehicles, to_plan
from freightloop.opt.routing.savings import Construction

FIRST_TEMPERATURE, LAST_TEMPERATURE, COOLING = 20, 0.1, 0.95
MOVES_PER_STOP, MOST_MOVES = 10, 1_000  # at each temperature
POPULATION, GENERATIONS = 100, 100
CROSSOVER = 0.9  # the chance of a neighbour as offspring; else a tour is split or two are merged
CONSTRUCTED_STOPS = 5_000  # in all the starts of a population together; copies fill the rest

Genes = list[int]


def annealing(network: Network, construct: Construction, control: Control, rng: np.random.Generator) -> Plan:
    start, price = construct(network, control, 1), _Pricing(network)
    best = current = _encode(network, start)
    least = cost = price(current)
    temperature: float = FIRST_TEMPERATURE
    while temperature > LAST_TEMPERATURE and not control.should_stop():
        for _ in range(min(MOVES_PER_STOP * network.size, MOST_MOVES)):
            if control.should_stop():
                break
            candidate = _neighbour(current, rng)
            if (new := price(candidate)) < cost + temperature * rng.exponential():
                current, cost = candidate, new
                if cost < least:
                    best, least = current, cost
        control.progress(f"annealing at temperature {temperature:.2f}")
        temperature *= COOLING
    return min(start, to_plan(network, _tours(best)), key=network.cost)


def genetic(network: Network, construct: Construction, control: Control, rng: np.random.Generator) -> Plan:
    starts, price = [construct(network, control, 1)], _Pricing(network)
    while len(starts) < min(POPULATION, CONSTRUCTED_STOPS // network.size) and not control.should_stop():
        starts.append(construct(network, control, int(rng.integers(1, 101))))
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
        children = [(_neighbour if rng.random() < CROSSOVER else _mutation)(genes, rng) for _, genes in parents]
        scored = [
            parent if control.should_stop() else min(parent, (price(child), child))
            for parent, child in zip(parents, children, strict=True)
        ]
    return min(*starts, to_plan(network, _tours(min(scored)[1])), key=network.cost)


class _Pricing:
    """The cost of a sequence. A move changes few tours, so the others are remembered."""

    def __init__(self, network: Network) -> None:
        self._network, self._scarcest = network, min(vehicle.available for vehicle in network.vehicles)
        self._fuel = lru_cache(maxsize=20_000)(lambda tour: fuel_by_vehicle(network, tour))

    def __call__(self, genes: Genes) -> float:
        tours, penalty = _tours(genes), self._network.unserved_penalty
        if any(len(tour) > 1 and min(self._fuel(tour)) == math.inf for tour in tours):
            return math.inf
        fuel = [self._fuel(tour) for tour in tours]
        if self._scarcest >= len(tours) and (total := sum(map(min, fuel))) < math.inf:
            return float(total)
        driven = dict(match_vehicles(self._network, tours, np.array(fuel)))
        return float(sum(fuel[t][driven[t]] if t in driven else penalty[list(s)].sum() for t, s in enumerate(tours)))


def _encode(network: Network, plan: Plan) -> Genes:
    tours = [*(route.stops for route in plan), *((stop,) for stop in network.unserved(plan))]
    return [gene for tour in tours for gene in (*tour, 0)]


def _tours(genes: Genes) -> list[Tour]:
    cuts = [-1, *(place for place, gene in enumerate(genes) if not gene), len(genes)]
    return [tuple(genes[begin + 1 : end]) for begin, end in pairwise(cuts) if end > begin + 1]


def _neighbour(genes: Genes, rng: np.random.Generator) -> Genes:
    """Exchange two genes (40%), reverse those between them (30%), or move one (30%)."""
    move, *places = rng.random(3).tolist()
    one, other = (int(place * len(genes)) for place in places)
    changed = genes.copy()
    if move < 0.4:
        changed[one], changed[other] = genes[other], genes[one]
    elif move < 0.7:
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
