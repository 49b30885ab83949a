"""Shipments and the services that they need, as tables of records for compiled code."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.plan import Shipment
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.sequence import trips_needed

Records = NDArray[Any]

LANE, BOARD, STAY = range(3)  # how cargo takes a leg: by truck, by boarding a service, or by staying aboard


def _record(whole: str, real: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, float) for name in real.split()])


# A leg of a shipment, or a lane of its recourse.
#   draw: its column of travel times. trip: its service. transfer, lift: hours of handling before it.
#   road..road_end: the steps by truck for cargo stranded here; road is -1 where there is none.
#   visit: its place among the transfers by crane, or -1.
#   money, kg: per container so stranded, for its whole way. price, onward: of this leg, and of all from here.
STEP = _record("how shipment terminal draw trip road road_end visit", "transfer lift not_before money kg price onward")
# A service. before: the vehicle's previous trip. first..end: its steps, in `boardings`.
TRIP = _record("service draw before first end", "planned latest slots")
# first..end: the steps still ahead. start: when they begin, if not at the order's release.
#   after: the containers of the order's earlier shipments. money, kg: per container as planned.
SHIPMENT = _record("order containers after first end goal", "start money kg")
# first..end: its shipments. containers: of the whole order.
ORDER = _record("first end containers", "release due holding_cost late_penalty")


class Layout:
    """`orders` gives each order's shipments. If `alone`, each has a copy of the network to itself."""

    def __init__(
        self, hazards: Hazards, roads: Roads, orders: Sequence[Sequence[Shipment]], departures: Floats, alone: bool
    ) -> None:
        self.hazards, self.roads, self.network, self.alone = hazards, roads, hazards.network, alone
        self.departures = np.where(np.isnan(hazards.travel.left_at), departures, hazards.travel.left_at)
        self.source = list(chain.from_iterable(orders))
        self._lay_orders(np.fromiter(map(len, orders), np.int64, len(orders)))
        self._lay_routes()
        self._skip_standing_legs()
        self._price_routes()
        self._number_visits()
        self._lay_recourse()
        self._lay_trips()
        self._number_draws()

    def order_of(self, steps: Ints) -> Ints:
        """The place of each step's order among the orders."""
        return np.asarray(self.shipments["order"][self.steps["shipment"][steps]])

    def has_cranes(self, steps: Records) -> Flags:
        """Which steps begin with a transfer that may have to queue."""
        limited = np.array([bool(terminal.cranes) for terminal in self.network.terminals], dtype=bool)
        return np.asarray(limited[steps["terminal"]] & (steps["lift"] > 0) & (steps["how"] != STAY))

    def _lay_orders(self, sizes: Ints) -> None:
        network, count = self.network, len(self.source)
        self.orders, self.shipments = orders, shipments = np.zeros(sizes.size, ORDER), np.zeros(count, SHIPMENT)
        orders["end"] = np.cumsum(sizes)
        orders["first"] = orders["end"] - sizes
        self.order_ids: Ints = np.array([shipment.order for shipment in self.source], np.int64)[orders["first"]]
        for name in ("containers", "release", "due", "holding_cost", "late_penalty"):
            orders[name] = getattr(network, name)[self.order_ids]
        shipments["order"] = np.repeat(np.arange(sizes.size), sizes)
        shipments["containers"] = [shipment.containers for shipment in self.source]
        before = np.cumsum(shipments["containers"]) - shipments["containers"]
        shipments["after"] = before - before[orders["first"]][shipments["order"]]
        shipments["goal"] = network.order_destination[self.order_ids][shipments["order"]]
        shipments["start"] = math.nan

    def _lay_routes(self) -> None:
        network, shipments = self.network, self.shipments
        routes = [shipment.legs for shipment in self.source]
        lengths = np.fromiter(map(len, routes), np.int64, len(routes))
        shipments["end"] = np.cumsum(lengths)
        shipments["first"] = shipments["end"] - lengths
        self.legs: Ints = np.fromiter(chain.from_iterable(routes), np.int64)
        self.steps = steps = self._steps(self.legs, np.repeat(np.arange(lengths.size), lengths))
        self.position: Ints = np.arange(self.legs.size) - shipments["first"][steps["shipment"]]
        steps["transfer"][self.position == 0] = steps["lift"][self.position == 0] = 0
        services = np.flatnonzero(self.legs < network.service_count)
        stays = (self.position[services] > 0) & (network.previous_leg[self.legs[services]] == self.legs[services - 1])
        steps["how"][services] = np.where(stays, STAY, BOARD)

    def _steps(self, legs: Ints, shipments: Ints) -> Records:
        steps, terminals = np.zeros(legs.size, STEP), self.network.origin[legs]
        steps["shipment"], steps["terminal"], steps["not_before"] = shipments, terminals, -math.inf
        steps["visit"] = -1
        steps["transfer"], steps["lift"] = self.network.transfer_hours[terminals], self.network.lift_hours[terminals]
        return steps

    def _skip_standing_legs(self) -> None:
        """Cargo that has left starts where it is. A leg under way is replayed like a lane, from its departure."""
        network = self.network
        for index, shipment in enumerate(self.source if network.now > -math.inf else ()):
            if times := network.lots[shipment.lot].times:
                record, (_, arrive) = self.shipments[index], times[-1]
                record["first"], record["start"] = record["first"] + len(times), arrive
                if arrive > network.now + MOMENT:
                    record["first"] -= 1
                    record["start"] -= network.hours[shipment.legs[len(times) - 1]]
                    step = self.steps[record["first"]]
                    step["transfer"], step["lift"], step["not_before"] = 0, 0, network.now
        ahead = np.arange(self.legs.size) >= self.shipments["first"][self.steps["shipment"]]
        under_way = self.steps["not_before"] > -math.inf
        self.boards: Ints = np.flatnonzero(ahead & ~under_way & (self.steps["how"] != LANE))

    def _price_routes(self) -> None:
        network, steps, shipments, position = self.network, self.steps, self.shipments, self.position
        at, goal = steps["terminal"], shipments["goal"]
        lifts = np.where(position == 0, 1, 2)
        lifts_if_stranded = np.where(at == goal[steps["shipment"]], 0, lifts)
        lifts[steps["how"] == STAY] = 0
        by_position = [np.flatnonzero(position == place) for place in range(1, position.max(initial=0) + 1)]
        for name, of_leg, of_lift in (
            ("money", network.cost, network.lift_cost),
            ("kg", network.co2_kg, network.lift_co2_kg),
        ):
            own, earlier = of_leg[self.legs] + lifts * of_lift[at], np.zeros(position.size)
            for later in by_position:
                earlier[later] = earlier[later - 1] + own[later - 1]
            shipments[name] = (earlier + own)[shipments["end"] - 1] + of_lift[goal]
            steps[name] = earlier + lifts_if_stranded * of_lift[at] + of_lift[goal[steps["shipment"]]]
        steps["price"] = steps["onward"] = network.cost[self.legs]
        for later in reversed(by_position):
            steps["onward"][later - 1] += steps["onward"][later]
        steps["how"][steps["not_before"] > -math.inf] = LANE

    def _number_visits(self) -> None:
        self.transfers_by_crane: Ints = np.flatnonzero(self.has_cranes(self.steps) & (not self.alone))
        self.steps["visit"][self.transfers_by_crane] = np.arange(self.transfers_by_crane.size)

    def _lay_recourse(self) -> None:
        network, steps = self.network, self.steps
        owner, lanes, hops = self._lanes_home()
        detours = self._steps(lanes, steps["shipment"][owner])
        detours["transfer"][hops == 0] = detours["lift"][hops == 0] = 0
        count = np.bincount(owner, minlength=steps.size)
        steps["road_end"] = steps.size + np.cumsum(count)
        steps["road"] = steps["road_end"] - count
        lifts, at = 2 * (hops > 0), detours["terminal"]
        price = network.cost[lanes] * (1 + network.settings.recourse.surcharge)
        steps["money"] += np.bincount(owner, price + lifts * network.lift_cost[at], steps.size)
        steps["kg"] += np.bincount(owner, network.co2_kg[lanes] + lifts * network.lift_co2_kg[at], steps.size)
        carrier = self.shipments[steps["shipment"][self.boards]]
        cut_off = (count[self.boards] == 0) & (steps["terminal"][self.boards] != carrier["goal"])
        self.dead_ends: Ints = self.boards[cut_off]
        steps["road"][self.dead_ends] = -1
        for name in ("money", "kg"):
            steps[name][self.dead_ends] = carrier[name][cut_off]
        self.steps, self.step_legs = np.concatenate([steps, detours]), np.concatenate([self.legs, lanes])

    def _lanes_home(self) -> tuple[Ints, Ints, Ints]:
        """For each lane of recourse: the step that it stands in for, the lane, and its place in the chain."""
        owner = self.boards
        at, goal = self.steps["terminal"][owner], self.shipments["goal"][self.steps["shipment"][owner]]
        found = [np.empty((3, 0), np.int64)]
        while owner.size:
            lane = self.roads.first_lane[at, goal]
            owner, lane, goal = owner[lane >= 0], lane[lane >= 0], goal[lane >= 0]
            found.append(np.array([owner, lane, np.full(lane.size, len(found) - 1)]))
            at = self.network.destination[lane]
        table = np.hstack(found)
        owner, lane, hop = table[:, np.argsort(table[0], kind="stable")]
        return owner, lane, hop

    def _lay_trips(self) -> None:
        network, steps = self.network, self.steps
        shipment = steps["shipment"][self.boards]
        copy = self.shipments["order"][shipment] * self.alone
        services, before, trip = trips_needed(network, self.legs[self.boards], copy, shipment, self.departures)
        self.trips = trips = np.zeros(services.size, TRIP)
        trips["service"], trips["before"] = services, before
        trips["planned"], trips["latest"] = self.departures[services], network.window_end[services]
        steps["trip"][self.boards] = trip
        # Cargo that is aboard has the first claim to a slot.
        self.boardings: Ints = self.boards[np.argsort(2 * trip + (steps["how"][self.boards] != STAY), kind="stable")]
        boardings = np.bincount(trip, minlength=trips.size)
        trips["end"] = np.cumsum(boardings)
        trips["first"] = trips["end"] - boardings
        load = np.bincount(trip, self.shipments["containers"][shipment], trips.size)
        trips["slots"] = np.maximum(network.capacity[services], load)

    def _number_draws(self) -> None:
        """A service has one travel time, and a lane one per order."""
        count = max(1, len(self.network.orders))
        order = self.order_ids[self.shipments["order"][self.steps["shipment"]]]
        of_steps = self.step_legs * count + order * (self.step_legs >= self.network.service_count)
        keys, index = np.unique(np.concatenate([of_steps, self.trips["service"] * count]), return_inverse=True)
        self.steps["draw"], self.trips["draw"] = index[: of_steps.size], index[of_steps.size :]
        self.draw_legs, self.draw_orders = np.divmod(keys, count)
