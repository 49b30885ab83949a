"""Parts of a plan that are worth planning anew: a few vehicles that could trade deliveries."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from freightloop.opt.fleet.network import Network
from freightloop.opt.fleet.problem import Fleet, Plan, Route

_NEARBY = 6  # departures after an arrival


class Neighbourhoods:
    def __init__(self, fleet: Fleet, random: np.random.Generator) -> None:
        self._fleet, self._random = fleet, random
        self._guides: dict[int, list[Route]] = defaultdict(list)

    def follow(self, routes: Iterable[Route]) -> None:
        """Routes that an LP likes: the vehicles that now hold their deliveries belong together."""
        for route in routes:
            for delivery in route:
                self._guides[delivery].append(route)

    def pick(self, plan: Plan, size: int, around_missed: bool) -> Network:
        fleet = self._fleet
        holder = {delivery: vehicle for vehicle, route in plan.items() for delivery in route}
        missed = [delivery for delivery in range(len(fleet.deliveries)) if delivery not in holder]
        vehicles: dict[int, None] = {}
        deliveries = [self._one(missed if around_missed and missed else range(len(fleet.deliveries)))]
        for _ in range(20 * size):
            if len(vehicles) >= size:
                break
            for delivery in self._related(self._one(deliveries)):
                if delivery in holder and holder[delivery] not in vehicles:
                    vehicles[holder[delivery]] = None
                    deliveries += plan[holder[delivery]]
                elif delivery not in holder and len(deliveries) < 10 * size:
                    deliveries.append(delivery)
        chosen = {delivery for vehicle in vehicles for delivery in plan[vehicle]}
        chosen.update(delivery for delivery in deliveries if delivery not in holder)
        chosen.update(self._random.permutation(missed)[: 2 * size].tolist())
        return Network(fleet, [*vehicles, *self._idle(plan, chosen, size)], sorted(chosen))

    def _one(self, choices: "list[int] | range") -> int:
        return choices[self._random.integers(len(choices))]

    def _related(self, delivery: int) -> Route:
        if (guides := self._guides.get(delivery)) and self._random.random() < 0.8:
            return guides[self._random.integers(len(guides))]
        fleet = self._fleet
        alike = fleet.departures(fleet.deliveries[delivery].origin, fleet.depart[delivery])
        return delivery, self._one([*fleet.onward(delivery)[:_NEARBY], *alike[:_NEARBY]])

    def _idle(self, plan: Plan, deliveries: set[int], most: int) -> list[int]:
        fleet = self._fleet
        idle = [vehicle for vehicle in self._random.permutation(len(fleet.limits)).tolist() if vehicle not in plan]
        return [vehicle for vehicle in idle if not deliveries.isdisjoint(fleet.openings(vehicle))][:most]
