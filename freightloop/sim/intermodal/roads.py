"""The route by truck from wherever cargo is stranded, and lower bounds for the search for a cheaper one."""

from functools import cached_property

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.legs import NO_LEG
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route

COST, HOURS, TRUCK_COST = range(3)  # the last axis of `Roads.lower_bounds`

_GOALS_AT_ONCE = 32
_TIE_BREAK_HOURS = 1e-9  # also keeps a lane of no length in a sparse graph


class Roads:
    """From each terminal the direct lane to an order's destination, else the first lane of the quickest chain.

    `first_lane` is indexed by `goal[part]` and terminal. A goal is a destination, for dangerous cargo or for other.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        keys = [2 * cargo.destination + cargo.dangerous for cargo in network.cargo]
        goals, self.goal = np.unique(np.array(keys, dtype=np.int64), return_inverse=True)
        self._destination, dangerous = np.divmod(goals, 2)
        self.first_lane = np.empty((goals.size, len(network.terminals)), dtype=np.int32)
        self.has_chains = False
        for is_dangerous in np.unique(dangerous).tolist():
            direct = network.legs.direct_lanes(bool(is_dangerous))
            self._find_lanes(np.flatnonzero(dangerous == is_dangerous), direct)
        services = network.legs.table.listed[: network.service_count]
        stops = np.unique(services["origin"])
        has_road = self.first_lane[:, stops] != NO_LEG
        is_destination = stops == self._destination[:, None]
        #: There is a road from wherever a service can be missed.
        self.complete = bool((has_road | is_destination).all())
        #: Cargo with no onward route is charged for its time until the timetable ends.
        self.horizon = float((network.window_end + services["hours"]).max(initial=0))

    def route(self, terminal: int, part: int) -> Route | None:
        """The lanes from a terminal to a part's destination: none if it is there, and None without a road."""
        lanes = []
        while terminal != self._network.cargo[part].destination:
            if (lane := self.first_lane.item(self.goal[part], terminal)) == NO_LEG:
                return None
            lanes.append(lane)
            terminal = self._network.legs[lane].destination
        return tuple(lanes)

    @cached_property
    def lower_bounds(self) -> Floats:
        """By goal and terminal, lower bounds on getting one container there: the heuristic of the A* search.

        `COST`, which is weighted, and `HOURS` are shortest paths that ignore the timetable, over services and then a
        truck. `TRUCK_COST` is that of the truck alone.
        """
        network = self._network
        bounds = np.empty((*self.first_lane.shape, TRUCK_COST + 1))
        services = np.arange(network.service_count)
        listed = network.legs.table.listed[services]
        keys = listed["origin"] * len(network.terminals) + listed["destination"]
        pairs, pair = np.unique(keys, return_inverse=True)
        origin, destination = np.divmod(pairs, len(network.terminals))
        least = np.full((pairs.size, 2), np.inf)
        np.minimum.at(least, pair, self._cost_and_hours(services, 1.0))
        stops, first = np.unique(origin, return_index=True)
        for start in range(0, len(bounds), _GOALS_AT_ONCE):
            goals = slice(start, start + _GOALS_AT_ONCE)
            known = self._by_truck(goals)
            bounds[goals, :, TRUCK_COST] = known[:, :, COST]
            while pairs.size:  # Bellman-Ford
                by_service = np.minimum.reduceat(known[:, destination] + least, first, axis=1)
                if not (by_service < known[:, stops]).any():
                    break
                known[:, stops] = np.minimum(known[:, stops], by_service)
            bounds[goals, :, :TRUCK_COST] = known
        return bounds

    def _by_truck(self, goals: slice) -> Floats:
        """By goal and terminal, the cost and the hours of the whole chain of lanes."""
        first_lane = self.first_lane[goals]
        totals = np.zeros((*first_lane.shape, 2))
        totals[first_lane == NO_LEG] = np.inf
        totals[np.arange(len(totals)), self._destination[goals]] = 0
        goal, start = np.nonzero(first_lane != NO_LEG)
        lanes = first_lane[goal, start].astype(np.int64)
        markup = 1 + self._network.settings.recourse.surcharge
        while lanes.size:
            totals[goal, start] += self._cost_and_hours(lanes, markup)
            ends = self._network.legs.take(lanes)["destination"]
            lanes = first_lane[goal, ends].astype(np.int64)
            goes_on = lanes != NO_LEG
            goal = goal[goes_on]
            start = start[goes_on]
            lanes = lanes[goes_on]
        return totals

    def _cost_and_hours(self, numbers: Ints, markup: float) -> Floats:
        network = self._network
        legs = network.legs.take(numbers)
        teu = network.cargo_table["teu"].min() if network.parts else 1.0
        per_money, _, per_kg = cost_weights(network)
        money = per_money * markup * rules.leg_price(legs, teu)
        co2 = per_kg * rules.leg_co2_kg(legs, teu)
        return np.column_stack([money + co2, legs["hours"]])

    def _find_lanes(self, goals: Ints, direct: Ints) -> None:
        """Fill `first_lane` for these goals: direct lanes, and then Dijkstra's algorithm backwards from each goal."""
        destinations = self._destination[goals]
        self.first_lane[goals] = direct[:, destinations].T
        chained = goals[_needs_chains(direct, destinations)]
        if not chained.size:
            return
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        network = self._network
        origins = [np.flatnonzero(lanes != NO_LEG).astype(np.int32) for lanes in direct.T]
        starts = np.cumsum([0, *map(len, origins)], dtype=np.int32)
        hours = np.empty(starts[-1])
        for index, terminal in enumerate(network.terminals):
            arriving = direct[origins[index], index].astype(np.int64)
            driving = network.legs.take(arriving)["hours"]
            row = slice(starts[index], starts[index + 1])
            hours[row] = driving + terminal.transfer_hours + _TIE_BREAK_HOURS
        backwards = csr_array((hours, np.concatenate(origins), starts), shape=direct.shape)
        _, onward = dijkstra(backwards, indices=self._destination[chained], return_predecessors=True)
        no_direct_lane = self.first_lane[chained] == NO_LEG
        goal, stop = np.nonzero(no_direct_lane & (onward >= 0))
        next_stop = onward[goal, stop]
        self.first_lane[chained[goal], stop] = direct[stop, next_stop]
        self.has_chains = True


def cost_weights(network: Network) -> tuple[float, float, float]:
    """What the objective makes of a unit of transport cost, a unit of time cost, and a kg of CO2e."""
    objective = network.settings.objective
    transport, time, co2 = objective.weights
    return float(transport), float(time), co2 * objective.co2_price / 1000


def _needs_chains(direct: Ints, destinations: Ints) -> Flags:
    """Which destinations can be reached over two lanes from a terminal that has no direct one."""
    linked = direct != NO_LEG
    needs = np.zeros(destinations.size, dtype=bool)
    packed = np.packbits(linked, axis=1)
    for index, destination in enumerate(destinations.tolist()):
        no_direct_lane = ~linked[:, destination]
        no_direct_lane[destination] = False
        with_direct_lane = np.packbits(linked[:, destination])
        needs[index] = (packed[no_direct_lane] & with_direct_lane).any()
    return needs
