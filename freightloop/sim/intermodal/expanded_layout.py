"""A layout expanded by all that its routes depend on: the trucks of recourse, and the vehicles' earlier legs."""

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.legs import NO_LEG
from freightloop.sim.intermodal.layout import STAY, STEP, PlanLayout, record, widened

#: A leg of a shipment, or a lane of its recourse.
_STEP = record(
    STEP,
    draw=int,  # the number of its travel time
    trip=int,  # its service, in `trips`
    road=int,  # the first step by truck for cargo that is stranded here, or -1 without a road
    road_end=int,
    stranded_money=float,  # per container that is stranded here, from its origin to its destination
    stranded_kg=float,
    onward=float,  # the price of all legs from here
)

#: A service, for one order if the orders are alone.
_TRIP = record(
    service=int,
    draw=int,
    before=int,  # the vehicle's previous trip, or -1
    planned=float,
    latest=float,
)


class ExpandedLayout:
    """What the exact values and the analysis of misses work from.

    Attributes:
        steps: The layout's steps, and then the lanes of recourse.
        trips: The services that are boarded, and their vehicles' earlier legs.
        money, kg: The cost and CO2e of one container on its planned route, by shipment.
        draw_legs, draw_orders: The leg and the order of each travel time that is drawn.
    """

    def __init__(self, layout: PlanLayout) -> None:
        self.layout = layout
        self._lay_recourse()
        self._price_routes()
        self._lay_trips()
        self._number_draws()

    def order_of(self, steps: Ints) -> Ints:
        """The place of each step's order among the orders."""
        return np.asarray(self.layout.shipments["order"][self.steps["shipment"][steps]])

    def _lay_recourse(self) -> None:
        layout = self.layout
        self._owner, lanes, hops = self._recourse_lanes()
        shipments = layout.steps["shipment"][self._owner]
        detours = layout.lay_steps(lanes, shipments, first=hops == 0)
        detours["money"] += layout.network.settings.recourse.surcharge * detours["price"]
        self.steps = widened(np.concatenate([layout.steps, detours]), _STEP)
        planned = self.steps[: layout.steps.size]
        count = np.bincount(self._owner, minlength=planned.size)
        planned["road_end"] = planned.size + np.cumsum(count)
        planned["road"] = planned["road_end"] - count
        planned["road"][layout.dead_ends] = -1

    def _recourse_lanes(self) -> tuple[Ints, Ints, Ints]:
        """For each lane of recourse: the step that it stands in for, the lane, and its place in the chain."""
        layout = self.layout
        owner = layout.boards
        at = layout.steps["terminal"][owner]
        shipment = layout.steps["shipment"][owner]
        goal = layout.roads.goal[layout.shipments["part"][shipment]]
        found = [np.empty((3, 0), np.int64)]
        while owner.size:  # one more lane of every chain that has not ended
            lane = layout.roads.first_lane[goal, at].astype(np.int64)
            goes_on = lane != NO_LEG
            owner = owner[goes_on]
            lane = lane[goes_on]
            goal = goal[goes_on]
            hop = np.full(lane.size, len(found) - 1)
            found.append(np.array([owner, lane, hop]))
            at = layout.network.legs.take(lane)["destination"]
        owner, lane, hop = np.hstack(found)
        in_turn = np.argsort(owner, kind="stable")
        return owner[in_turn], lane[in_turn], hop[in_turn]

    def _price_routes(self) -> None:
        layout = self.layout
        planned = self.steps[: layout.steps.size]
        places = range(1, layout.position.max(initial=0) + 1)
        by_position = [np.flatnonzero(layout.position == place) for place in places]

        def price(name: str, of_lift: str) -> Floats:
            """Fill the column for stranded cargo, and return the total of each planned route."""
            of_step = planned[name]
            earlier = np.zeros(planned.size)
            for later in by_position:
                earlier[later] = earlier[later - 1] + of_step[later - 1]
            per_lift = layout.network.terminal_table[of_lift][planned["terminal"]]
            lift_off = (planned["how"] == STAY) * per_lift
            of_detours = self.steps[name][planned.size :]
            by_truck = np.bincount(self._owner, weights=of_detours, minlength=planned.size)
            planned[f"stranded_{name}"] = earlier + lift_off + by_truck
            last_steps = layout.shipments["end"] - 1
            return np.asarray((earlier + of_step)[last_steps])

        self.money = price("money", "lift_cost")
        self.kg = price("kg", "lift_co2_kg")
        planned["onward"] = planned["price"]
        for later in reversed(by_position):
            planned["onward"][later - 1] += planned["onward"][later]

    def _lay_trips(self) -> None:
        """A trip has the key `order * count + service`, where the order is 0 unless the orders are alone."""
        layout = self.layout
        network = layout.network
        count = max(1, network.service_count)

        def previous(keys: Ints) -> Ints:
            service = keys % count
            before = network.previous_leg[service]
            return np.where(before < 0, -1, keys - service + before)

        order = layout.order_of(layout.boards) * layout.alone
        found = [order * count + layout.legs[layout.boards]]
        while found[-1].size:
            earlier = previous(found[-1])
            found.append(np.unique(earlier[earlier >= 0]))
        keys, index = np.unique(np.concatenate(found), return_inverse=True)
        boarded = index[: layout.boards.size]
        self.steps["trip"][layout.boards] = boarded
        self.trips = trips = np.zeros(keys.size, _TRIP)
        trips["service"] = keys % count
        earlier = previous(keys)
        trips["before"] = np.where(earlier < 0, -1, np.searchsorted(keys, earlier))
        trips["planned"] = layout.departures[trips["service"]]
        trips["planned"][boarded] = layout.steps["planned"][layout.boards]
        trips["latest"] = network.window_end[trips["service"]]

    def _number_draws(self) -> None:
        """A service has one travel time, and a lane one per order."""
        network = self.layout.network
        count = max(1, len(network.orders))
        legs = self.steps["leg"]
        order = self.layout.order_ids[self.order_of(np.arange(legs.size))]
        of_steps = legs * count + order * (legs >= network.service_count)
        of_trips = self.trips["service"] * count
        keys, index = np.unique(np.concatenate([of_steps, of_trips]), return_inverse=True)
        self.steps["draw"] = index[: of_steps.size]
        self.trips["draw"] = index[of_steps.size :]
        self.draw_legs, self.draw_orders = np.divmod(keys, count)
