"""Shipments as tables of records."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.legs import NO_LEG
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Shipment
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.sim.intermodal.roads import Roads

# How cargo takes a leg: by truck, by boarding a service, by staying aboard, or having left before the replanning.
LANE, BOARD, STAY, UNDER_WAY = range(4)


def record(whole: str, real: str = "", base: np.dtype[Any] | None = None) -> np.dtype[Any]:
    """A record with the fields of `base`, some integers and some floats."""
    own = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(own if base is None else [*base.descr, *own])


def widened(records: Records, dtype: np.dtype[Any]) -> Records:
    """A copy with further fields, all zero."""
    copy = np.zeros(records.size, dtype)
    copy[list(records.dtype.names or ())] = records
    return copy


# A leg of a shipment, from `terminal` to `destination`.
#   transfers: whether a transfer comes before it. cutoff: NaN for none. planned, latest: a service's departure, and
#   the end of its window. price: per container, of the leg alone. money, kg: with its lifts.
STEP = record("how shipment leg terminal destination transfers", "cutoff planned latest price money kg")
# origin: its first step. first..end: the steps still ahead. after: the containers of the order's earlier shipments.
#   For cargo that has left: start, when the steps ahead begin; left_origin; money and kg per container so far.
SHIPMENT = record("order part containers after origin first end", "start left_origin money kg")
# number: in the network. first..end: its shipments. containers: of the whole order. booked: of these shipments.
ORDER = record("number first end containers booked", "release due")


class Layout:
    """`orders` gives each order's shipments. If `alone`, each is replayed apart from the others."""

    def __init__(
        self, hazards: Hazards, roads: Roads, orders: Sequence[Sequence[Shipment]], departures: Floats, alone: bool
    ) -> None:
        self.hazards = hazards
        self.roads = roads
        self.network = hazards.network
        self.alone = alone
        self.departures = np.where(np.isnan(hazards.travel.left_at), departures, hazards.travel.left_at)
        self.source = list(chain.from_iterable(orders))
        self._lay_orders(np.fromiter(map(len, orders), np.int64, len(orders)))
        self._lay_routes()
        self._skip_standing_legs()
        self._lay_boardings()

    @property
    def may_rebook(self) -> bool:
        """Whether stranded cargo may go on by other services."""
        return self.network.settings.recourse.policy == "rebook" or bool(self.dead_ends.size)

    def order_of(self, steps: Ints) -> Ints:
        """The place of each step's order among the orders."""
        return np.asarray(self.shipments["order"][self.steps["shipment"][steps]])

    def lay_steps(self, legs: Ints, shipments: Ints, first: Flags) -> Records:
        """The steps of routes that lie end to end. `first` marks where each begins."""
        network = self.network
        rows = network.legs.take(legs)
        steps = np.zeros(legs.size, STEP)
        steps["leg"] = legs
        steps["shipment"] = shipments
        steps["terminal"] = rows["origin"]
        steps["destination"] = rows["destination"]
        steps["cutoff"] = math.nan
        services = np.flatnonzero(legs < network.service_count)
        stays = np.zeros(legs.size, dtype=bool)
        stays[services] = ~first[services] & (network.previous_leg[legs[services]] == legs[services - 1])
        steps["how"][services] = np.where(stays[services], STAY, BOARD)
        steps["transfers"] = ~first
        teu = network.cargo_table["teu"][self.shipments["part"][shipments]]
        steps["price"] = rules.leg_price(rows, teu)
        for name, of_leg, of_lift in (
            ("money", steps["price"], network.terminal_table["lift_cost"]),
            ("kg", rules.leg_co2_kg(rows, teu), network.terminal_table["lift_co2_kg"]),
        ):
            steps[name] = of_leg + ~stays * of_lift[rows["origin"]] + ~np.roll(stays, -1) * of_lift[rows["destination"]]
        return steps

    def _lay_orders(self, sizes: Ints) -> None:
        network = self.network
        self.orders = orders = np.zeros(sizes.size, ORDER)
        self.shipments = shipments = np.zeros(len(self.source), SHIPMENT)
        orders["end"] = np.cumsum(sizes)
        orders["first"] = orders["end"] - sizes
        self.order_ids: Ints = np.array([shipment.order for shipment in self.source], np.int64)[orders["first"]]
        orders["number"] = self.order_ids
        for name in ("containers", "release", "due"):
            orders[name] = getattr(network, name)[self.order_ids]
        shipments["order"] = np.repeat(np.arange(sizes.size), sizes)
        shipments["part"] = [network.lots[shipment.lot].part for shipment in self.source]
        shipments["containers"] = [shipment.containers for shipment in self.source]
        orders["booked"] = np.bincount(shipments["order"], shipments["containers"], sizes.size)
        before = np.cumsum(shipments["containers"]) - shipments["containers"]
        shipments["after"] = before - before[orders["first"]][shipments["order"]]
        shipments["start"] = shipments["left_origin"] = math.nan

    def _lay_routes(self) -> None:
        shipments = self.shipments
        routes = [shipment.legs for shipment in self.source]
        lengths = np.fromiter(map(len, routes), np.int64, len(routes))
        shipments["end"] = np.cumsum(lengths)
        shipments["origin"] = shipments["first"] = shipments["end"] - lengths
        self.legs: Ints = np.fromiter(chain.from_iterable(routes), np.int64)
        owner = np.repeat(np.arange(lengths.size), lengths)
        self.position: Ints = np.arange(self.legs.size) - shipments["origin"][owner]
        self.steps = self.lay_steps(self.legs, owner, self.position == 0)

    def _skip_standing_legs(self) -> None:
        """Cargo that has left starts where it is. A leg under way is replayed from its departure."""
        network = self.network
        for index, source in enumerate(self.source if network.now > -math.inf else ()):
            if not (times := network.lots[source.lot].times):
                continue
            shipment = self.shipments[index]
            depart, arrive = times[-1]
            shipment["left_origin"] = times[0][0]
            shipment["first"] += len(times)
            shipment["start"] = arrive
            if arrive > network.now + MOMENT:
                shipment["first"] -= 1
                step = self.steps[shipment["first"]]
                # The arrival that is expected of a truck includes its wait at the gate.
                gated = step["how"] == LANE and has_gate(network)[step["destination"]]
                shipment["start"] = depart if gated else arrive - network.legs[int(step["leg"])].hours
                step["how"] = UNDER_WAY
                step["transfers"] = False
            for name in ("money", "kg"):
                shipment[name] = self.steps[name][shipment["origin"] : shipment["first"]].sum()

    def _lay_boardings(self) -> None:
        network = self.network
        steps = self.steps
        ahead = np.arange(steps.size) >= self.shipments["first"][steps["shipment"]]
        #: The steps on services that have yet to leave.
        self.boards: Ints = np.flatnonzero(ahead & ((steps["how"] == BOARD) | (steps["how"] == STAY)))
        services = self.legs[self.boards]
        steps["planned"][self.boards] = self.departures[services]
        steps["latest"][self.boards] = np.maximum(self.departures[services], network.window_end[services])
        limited = self.boards[(steps["how"][self.boards] == BOARD) & ~np.isnan(network.cutoff[services])]
        pairs = zip(self.order_ids[self.order_of(limited)].tolist(), self.legs[limited].tolist(), strict=True)
        steps["cutoff"][limited] = [network.cutoff_for(order, service) for order, service in pairs]
        part = self.shipments["part"][steps["shipment"][self.boards]]
        at = steps["terminal"][self.boards]
        no_road = self.roads.first_lane[self.roads.goal[part], at] == NO_LEG
        #: The steps at which cargo would be stranded without a road.
        self.dead_ends: Ints = self.boards[no_road & (at != network.cargo_table["destination"][part])]


def crane_counts(network: Network) -> Ints:
    """By terminal: the cranes for which transfers queue, or 0 where they need not."""
    return np.array([(row.cranes or 0) if row.lift_hours else 0 for row in network.terminals], dtype=np.int64)


def has_gate(network: Network) -> Flags:
    """By terminal."""
    return np.diff(network.gates.first) > 0
