"""The neighbourhoods of the large neighbourhood search: a few vehicles that could exchange deliveries."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from freightloop.opt.fleet.network import ConnectionNetwork
from freightloop.opt.fleet.problem import FleetProblem, Plan, Route

_NEARBY = 6  # departures after an arrival
_GUIDE_PROBABILITY = 0.8  # of following a route of the LP, and not the timetable

# Per vehicle of the neighbourhood's size:
_ATTEMPTS = 20
_MAX_DELIVERIES = 10  # above this, no related unserved delivery is added
_RANDOM_MISSED = 2  # unserved deliveries added at random


class Neighbourhoods:
    """Picks related vehicles at random."""

    def __init__(self, fleet: FleetProblem, random: np.random.Generator) -> None:
        self._fleet = fleet
        self._random = random
        self._guides: dict[int, list[Route]] = defaultdict(list)

    def add_guides(self, routes: Iterable[Route]) -> None:
        """Take note of routes of an LP solution. The vehicles that now serve their deliveries are related."""
        for route in routes:
            for delivery in route:
                self._guides[delivery].append(route)

    def pick(self, plan: Plan, size: int, around_missed: bool) -> ConnectionNetwork:
        """Grow a neighbourhood from a random delivery.

        Args:
            plan: The incumbent.
            size: About how many routes to free. Up to as many idle vehicles are added.
            around_missed: Start from an unserved delivery, if there is one.

        Returns:
            The network of those vehicles, their deliveries and some unserved ones.
        """
        vehicle_of = {delivery: vehicle for vehicle, route in plan.items() for delivery in route}
        everything = range(len(self._fleet.deliveries))
        missed = [delivery for delivery in everything if delivery not in vehicle_of]
        vehicles: list[int] = []
        deliveries = [self._choose(missed if around_missed and missed else everything)]
        for _ in range(_ATTEMPTS * size):
            if len(vehicles) >= size:
                break
            for delivery in self._related(self._choose(deliveries)):
                vehicle = vehicle_of.get(delivery)
                if vehicle is None:
                    if len(deliveries) < _MAX_DELIVERIES * size:
                        deliveries.append(delivery)
                elif vehicle not in vehicles:
                    vehicles.append(vehicle)
                    deliveries += plan[vehicle]
        chosen = {delivery for vehicle in vehicles for delivery in plan[vehicle]}
        chosen.update(delivery for delivery in deliveries if delivery not in vehicle_of)
        shuffled = self._random.permutation(missed)
        chosen.update(shuffled[: _RANDOM_MISSED * size].tolist())
        vehicles += self._idle_vehicles(plan, chosen)[:size]
        return ConnectionNetwork(self._fleet, vehicles, sorted(chosen))

    def _choose(self, choices: "list[int] | range") -> int:
        return choices[self._random.integers(len(choices))]

    def _related(self, delivery: int) -> Route:
        """A guiding route through the delivery, or else the delivery and a nearby departure."""
        guides = self._guides.get(delivery)
        if guides and self._random.random() < _GUIDE_PROBABILITY:
            return guides[self._random.integers(len(guides))]
        fleet = self._fleet
        successors = fleet.onward(delivery)
        alternatives = fleet.departures(fleet.deliveries[delivery].origin, fleet.depart[delivery])
        return delivery, self._choose(successors[:_NEARBY] + alternatives[:_NEARBY])

    def _idle_vehicles(self, plan: Plan, deliveries: set[int]) -> list[int]:
        """Those that can start with one of the deliveries, in random order."""
        fleet = self._fleet
        shuffled = self._random.permutation(len(fleet.limits)).tolist()
        idle = [vehicle for vehicle in shuffled if vehicle not in plan]
        return [vehicle for vehicle in idle if not deliveries.isdisjoint(fleet.first_deliveries(vehicle))]
