"""Lower bounds on the cost and the hours from each terminal to a destination: the heuristic of the A* search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import inner, kernel
from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.rules import LegTable, leg_co2_kg, leg_price, made_lane
from freightloop.opt.intermodal.routes import Routes

# Cargo takes the bounds of the largest of these sizes that it reaches.
_TEU_CLASSES = (1.0, 1.5, 2.0, 2.25)


class _Length(NamedTuple):
    """What a leg counts for: weights on its money, CO2e and hours."""

    money: float
    co2_kg: float
    hours: float
    teu: float


class _Arcs(NamedTuple):
    """The listed legs by destination, and whether made lanes count too."""

    first: Ints
    legs: Ints
    with_made_lanes: bool


class Potentials:
    """Rows of `table`, each computed when it is first asked for, so a time limit can end that work too."""

    def __init__(self, routes: Routes, with_services: bool = True, with_recourse: bool = False) -> None:
        network = routes.network
        self._legs = legs = network.legs.table
        self._weights = routes.weights
        self._goals = np.unique(network.order_destination)
        self._classes = (
            _TEU_CLASSES if legs.listed["cost_per_teu"].any() or legs.listed["co2_kg_per_teu"].any() else (1.0,)
        )
        listed = np.arange(0 if with_services else network.service_count, legs.listed.size)
        ends = legs.listed["destination"][listed]
        self._arcs = _Arcs(
            first=np.cumsum([0, *np.bincount(ends, minlength=len(network.terminals))], dtype=np.int64),
            legs=listed[np.argsort(ends, kind="stable")],
            with_made_lanes=bool((network.legs.offers_made_lanes or with_recourse) and legs.made.any()),
        )
        self.table: Floats = np.empty(((1 + len(self._classes)) * self._goals.size, len(network.terminals)))
        self._known = np.zeros(len(self.table), dtype=bool)

    def hours_rows(self, goals: Ints) -> Ints:
        return np.asarray(np.searchsorted(self._goals, goals))

    def cost_rows(self, goals: Ints, teu: Floats) -> Ints:
        size_class = np.searchsorted(self._classes, teu, side="right").clip(1)
        return np.asarray(size_class * self._goals.size + self.hours_rows(goals))

    def compute(self, rows: Sequence[int] | Ints) -> None:
        """Threads may call this side by side: a row is only ever written whole, and with the same values."""
        for row in np.unique(rows).tolist():
            if self._known[row]:
                continue
            size_class, goal = divmod(row, self._goals.size)
            length = _Length(0.0, 0.0, 1.0, 0.0)
            if size_class:
                length = _Length(self._weights.money, self._weights.co2_kg, 0.0, self._classes[size_class - 1])
            distance = np.full(self.table.shape[1], np.inf)
            _dijkstra(
                self._legs,
                self._arcs,
                length,
                self._goals[goal],
                distance,
                distance.copy(),
                np.zeros_like(distance, bool),
            )
            self.table[row] = distance
            self._known[row] = True


@inner
def _length(weights: _Length, leg: Any) -> float:
    moving = weights.money * leg_price(leg, weights.teu) + weights.co2_kg * leg_co2_kg(leg, weights.teu)
    return float(moving + weights.hours * leg.hours)


@kernel
def _dijkstra(
    legs: LegTable, arcs: _Arcs, weights: _Length, goal: int, distance: Floats, tentative: Floats, by_road: Flags
) -> None:
    """Backwards from the goal, with a made lane for every pair that has coordinates, which is a relaxation.

    Those lanes keep the triangle inequality, so one never needs to follow another.
    """
    tentative[goal] = 0.0
    for _ in range(distance.size):
        here = 0
        for terminal in range(distance.size):
            if tentative[terminal] < tentative[here]:
                here = terminal
        if tentative[here] == np.inf:
            return
        distance[here] = tentative[here]
        tentative[here] = np.inf
        for place in range(arcs.first[here], arcs.first[here + 1]):
            leg = legs.listed[arcs.legs[place]]
            through = distance[here] + _length(weights, leg)
            if distance[leg.origin] == np.inf and through < tentative[leg.origin]:
                tentative[leg.origin] = through
                by_road[leg.origin] = False
        if arcs.with_made_lanes and not by_road[here]:
            for terminal in range(distance.size):
                through = distance[here] + _length(weights, made_lane(legs, here, terminal))  # distances are symmetric
                if distance[terminal] == np.inf and through < tentative[terminal]:
                    tentative[terminal] = through
                    by_road[terminal] = True
