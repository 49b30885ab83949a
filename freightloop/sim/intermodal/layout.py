"""The shipments of a plan as tables of records, which both engines and the exact values read."""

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
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal.roads import Roads

# How cargo takes a leg:
LANE = 0  # by truck
BOARD = 1  # by boarding a service
STAY = 2  # by staying aboard its vehicle
UNDER_WAY = 3  # it left before the replanning, and has not arrived


def record(base: np.dtype[Any] | None = None, /, **fields: type) -> np.dtype[Any]:
    """A record type with the fields of `base`, and further ones of the type `int` or `float`."""
    inherited = [] if base is None else base.descr
    own = [(name, "i8" if field_type is int else "f8") for name, field_type in fields.items()]
    return np.dtype([*inherited, *own])


def widened(records: Records, dtype: np.dtype[Any]) -> Records:
    """A copy with further fields, all zero."""
    copy = np.zeros(records.size, dtype)
    copy[list(records.dtype.names or ())] = records
    return copy


#: A leg of a shipment.
STEP = record(
    how=int,
    shipment=int,
    leg=int,
    terminal=int,  # where it starts
    destination=int,
    transfers=int,  # whether a transfer comes before it
    cutoff=float,  # hours; NaN for none
    planned=float,  # a service's departure
    latest=float,  # the end of its window
    price=float,  # per container, of the leg alone
    money=float,  # the same with its lifts
    kg=float,  # of CO2e, with its lifts
)

SHIPMENT = record(
    order=int,  # its place in `PlanLayout.orders`
    part=int,
    containers=int,
    after=int,  # the containers of the order's earlier shipments
    origin=int,  # its first step
    first=int,  # the first step that is still ahead
    end=int,  # one past its last step
    # For cargo that left before the replanning:
    start=float,  # when the steps ahead begin; else NaN
    left_origin=float,
    money=float,  # per container, so far
    kg=float,
)

ORDER = record(
    number=int,  # in the network
    first=int,  # its shipments
    end=int,
    containers=int,  # of the whole order
    booked=int,  # the containers of these shipments
    release=float,
    due=float,
)


class PlanLayout:
    """The tables `orders`, `shipments` and `steps`, each in the order of the one before.

    Args:
        uncertainty: The network and its random inputs.
        roads: The lanes of recourse.
        orders: The shipments of each order. An order may appear several times if `alone`.
        departures: The planned departure of every service.
        alone: Whether each order is replayed apart from the others.
    """

    def __init__(
        self,
        uncertainty: Uncertainty,
        roads: Roads,
        orders: Sequence[Sequence[Shipment]],
        departures: Floats,
        alone: bool,
    ) -> None:
        self.uncertainty = uncertainty
        self.roads = roads
        self.network = uncertainty.network
        self.alone = alone
        left_at = uncertainty.travel.left_at  # NaN for a service that has not left
        self.departures = np.where(np.isnan(left_at), departures, left_at)
        self.source = list(chain.from_iterable(orders))
        sizes = np.fromiter(map(len, orders), np.int64, len(orders))
        self._lay_orders(sizes)
        self._lay_routes()
        self._skip_departed_legs()
        self._lay_boardings()

    @property
    def may_rebook(self) -> bool:
        """Whether stranded cargo may go on by other services."""
        return self.network.settings.recourse.policy == "rebook" or bool(self.dead_ends.size)

    def order_of(self, steps: Ints) -> Ints:
        """The place of each step's order among the orders."""
        return np.asarray(self.shipments["order"][self.steps["shipment"][steps]])

    def lay_steps(self, legs: Ints, shipments: Ints, first: Flags) -> Records:
        """The `STEP` records of routes that lie end to end.

        Args:
            legs: The leg of each step.
            shipments: The place in `self.shipments` of each step's cargo.
            first: Whether a step begins a route.
        """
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
        is_same_vehicle = network.previous_leg[legs[services]] == legs[services - 1]
        stays[services] = is_same_vehicle & ~first[services]
        steps["how"][services] = np.where(stays[services], STAY, BOARD)
        steps["transfers"] = ~first
        teu = network.cargo_table["teu"][self.shipments["part"][shipments]]
        steps["price"] = rules.leg_price(rows, teu)
        stays_for_next = np.roll(stays, -1)
        for name, of_leg, of_lift in (
            ("money", steps["price"], network.terminal_table["lift_cost"]),
            ("kg", rules.leg_co2_kg(rows, teu), network.terminal_table["lift_co2_kg"]),
        ):
            lift_on = ~stays * of_lift[rows["origin"]]
            lift_off = ~stays_for_next * of_lift[rows["destination"]]
            steps[name] = of_leg + lift_on + lift_off
        return steps

    def _lay_orders(self, sizes: Ints) -> None:
        network = self.network
        self.orders = orders = np.zeros(sizes.size, ORDER)
        self.shipments = shipments = np.zeros(len(self.source), SHIPMENT)
        orders["end"] = np.cumsum(sizes)
        orders["first"] = orders["end"] - sizes
        order_of_shipment = np.array([shipment.order for shipment in self.source], np.int64)
        self.order_ids: Ints = order_of_shipment[orders["first"]]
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

    def _skip_departed_legs(self) -> None:
        """Cargo that has left starts where it is. A leg under way is replayed from its departure."""
        network = self.network
        if network.now == -math.inf:
            return
        for index, source in enumerate(self.source):
            if not (times := network.lots[source.lot].times):
                continue
            shipment = self.shipments[index]
            depart, arrive = times[-1]
            shipment["left_origin"], _ = times[0]
            shipment["first"] += len(times)
            shipment["start"] = arrive
            if arrive > network.now + MOMENT:
                shipment["first"] -= 1
                step = self.steps[shipment["first"]]
                # The arrival that is expected of a truck includes its wait at the gate.
                gated = step["how"] == LANE and has_gate(network)[step["destination"]]
                hours = network.legs[int(step["leg"])].hours
                shipment["start"] = depart if gated else arrive - hours
                step["how"] = UNDER_WAY
                step["transfers"] = False
            travelled = self.steps[shipment["origin"] : shipment["first"]]
            for name in ("money", "kg"):
                shipment[name] = travelled[name].sum()

    def _lay_boardings(self) -> None:
        network = self.network
        steps = self.steps
        first_ahead = self.shipments["first"][steps["shipment"]]
        is_ahead = np.arange(steps.size) >= first_ahead
        is_on_service = (steps["how"] == BOARD) | (steps["how"] == STAY)
        #: The steps on services that have yet to leave.
        self.boards: Ints = np.flatnonzero(is_ahead & is_on_service)
        services = self.legs[self.boards]
        departures = self.departures[services]
        steps["planned"][self.boards] = departures
        steps["latest"][self.boards] = np.maximum(departures, network.window_end[services])

        is_boarding = steps["how"][self.boards] == BOARD
        with_cutoff = self.boards[is_boarding & ~np.isnan(network.cutoff[services])]
        orders = self.order_ids[self.order_of(with_cutoff)].tolist()
        legs = self.legs[with_cutoff].tolist()
        steps["cutoff"][with_cutoff] = list(map(network.cutoff_for, orders, legs))

        part = self.shipments["part"][steps["shipment"][self.boards]]
        at = steps["terminal"][self.boards]
        no_road = self.roads.first_lane[self.roads.goal[part], at] == NO_LEG
        is_elsewhere = at != network.cargo_table["destination"][part]
        #: The steps at which cargo would be stranded without a road.
        self.dead_ends: Ints = self.boards[no_road & is_elsewhere]


def crane_counts(network: Network) -> Ints:
    """By terminal: the cranes for which transfers queue, or 0 where they need not."""
    counts = [(row.cranes or 0) if row.lift_hours else 0 for row in network.terminals]
    return np.array(counts, dtype=np.int64)


def has_gate(network: Network) -> Flags:
    """By terminal: whether it has gate hours."""
    return np.diff(network.gates.first) > 0
