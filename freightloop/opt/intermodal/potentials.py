"""Lower bounds on the cost and the hours from each terminal to a destination: the heuristic of the A* search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import inner, kernel
from freightloop.model.arrays import Flags, Floats, Ints, Records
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
    bundles: Records
    first_lane: int  # among the listed legs
    with_made_lanes: bool


class _Scratch(NamedTuple):
    aboard: Floats  # per bundle, the distance of cargo that has boarded it
    improved: Flags  # per terminal: a listed leg has lowered its distance since made lanes were last tried
    by_lane: Floats  # per terminal, the distance of cargo that leaves it by a lane


class Potentials:
    """For cargo that is ready to leave a terminal: the legs and the transfers ahead, without waiting or capacity.

    Each row of `table` is computed when it is first asked for, so a time limit can end that work too.

    Args:
        routes: The network and the weights of its costs.
        with_services: False gives the bounds by road alone.
        with_recourse: Counts the lanes made from coordinates, even where only recourse may use them.
    """

    def __init__(self, routes: Routes, with_services: bool = True, with_recourse: bool = False) -> None:
        network = routes.network
        self._legs = legs = network.legs.table
        self._weights = routes.weights
        self._goals = np.unique(network.order_destination)
        depends_on_size = legs.listed["cost_per_teu"].any() or legs.listed["co2_kg_per_teu"].any()
        self._classes = _TEU_CLASSES if depends_on_size else (1.0,)
        self._arcs = _Arcs(
            bundles=routes.timetable.bundles if with_services else routes.timetable.bundles[:0],
            first_lane=network.service_count,
            with_made_lanes=bool((network.legs.offers_made_lanes or with_recourse) and legs.made.any()),
        )
        self._transfer_cost = 2 * routes.lift_cost
        self._transfer_hours = network.terminal_table["transfer_hours"]
        # For each destination there is a row of hours, and a row of costs per class of size.
        rows = (1 + len(self._classes)) * self._goals.size
        self.table: Floats = np.empty((rows, len(network.terminals)))
        self.lane_table: Floats = np.empty_like(self.table)  # for cargo that leaves by a lane
        self._known = np.zeros(len(self.table), dtype=bool)

    def hours_rows(self, goals: Ints) -> Ints:
        """The rows of `table` with the hours to these destinations."""
        return np.asarray(np.searchsorted(self._goals, goals))

    def cost_rows(self, goals: Ints, teu: Floats) -> Ints:
        """The rows of `table` with the cost to these destinations, for containers of these sizes."""
        size_class = np.searchsorted(self._classes, teu, side="right").clip(1)
        return np.asarray(size_class * self._goals.size + self.hours_rows(goals))

    def compute(self, rows: Sequence[int] | Ints) -> None:
        """Fill in these rows of the tables.

        Threads may call this side by side: a row is only ever written whole, and with the same values.
        """
        for row in np.unique(rows).tolist():
            if self._known[row]:
                continue
            size_class, goal = divmod(row, self._goals.size)
            if size_class:
                teu = self._classes[size_class - 1]
                length = _Length(money=self._weights.money, co2_kg=self._weights.co2_kg, hours=0.0, teu=teu)
                transfer = self._transfer_cost.copy()
            else:
                length = _Length(money=0.0, co2_kg=0.0, hours=1.0, teu=0.0)
                transfer = self._transfer_hours.copy()
            distance = np.full(transfer.size, np.inf)
            scratch = _Scratch(
                aboard=np.empty(self._arcs.bundles.size),
                improved=np.zeros(transfer.size, dtype=bool),
                by_lane=distance.copy(),
            )
            _bellman_ford(self._legs, self._arcs, length, self._goals[goal], transfer, scratch, distance)
            self.table[row] = distance
            self.lane_table[row] = scratch.by_lane
            self._known[row] = True


@inner
def _length(weights: _Length, leg: Any) -> float:
    money = weights.money * leg_price(leg, weights.teu)
    co2 = weights.co2_kg * leg_co2_kg(leg, weights.teu)
    return float(money + co2 + weights.hours * leg.hours)


@kernel
def _bellman_ford(
    legs: LegTable, arcs: _Arcs, weights: _Length, goal: int, transfer: Floats, scratch: _Scratch, distance: Floats
) -> None:
    """Shortest paths backwards from the goal, with a made lane for every pair that has coordinates: a relaxation.

    Those lanes keep the triangle inequality, so one never needs to follow another.
    """
    distance[goal] = 0.0
    transfer[goal] = 0.0
    scratch.improved[goal] = True
    changed = True
    while changed:
        changed = False
        for here in range(distance.size):
            if scratch.improved[here] and arcs.with_made_lanes:
                onward = transfer[here] + distance[here]
                for terminal in range(distance.size):
                    through = _length(weights, made_lane(legs, here, terminal)) + onward  # distances are symmetric
                    if terminal == here:  # stands for any way out and back, which takes two lanes
                        through += through - onward
                    if through < scratch.by_lane[terminal]:
                        scratch.by_lane[terminal] = through
                        distance[terminal] = min(distance[terminal], through)
            scratch.improved[here] = False
        for number in range(arcs.bundles.size):
            bundle = arcs.bundles[number]
            onward = transfer[bundle.destination] + distance[bundle.destination]
            if bundle.onward >= 0:
                onward = min(onward, scratch.aboard[bundle.onward])
            own = bundle.hours if weights.hours else bundle.cost + bundle.cost_per_teu * weights.teu
            scratch.aboard[number] = own + onward
            if scratch.aboard[number] < distance[bundle.origin]:
                distance[bundle.origin] = scratch.aboard[number]
                scratch.improved[bundle.origin] = True
                changed = True
        for number in range(arcs.first_lane, legs.listed.size):
            lane = legs.listed[number]
            through = _length(weights, lane) + transfer[lane.destination] + distance[lane.destination]
            scratch.by_lane[lane.origin] = min(scratch.by_lane[lane.origin], through)
            if through < distance[lane.origin]:
                distance[lane.origin] = through
                scratch.improved[lane.origin] = True
                changed = True
