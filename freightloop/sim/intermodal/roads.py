"""The way by truck from wherever cargo is stranded."""

import numpy as np

from freightloop.model.arrays import Ints
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route


class Roads:
    """From each terminal the direct lane to a destination, else the first lane of the quickest chain."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.first_lane: Ints = network.direct_lane
        stops = np.unique(network.origin[: network.service_count])
        goals = np.unique(network.order_destination)
        needed, elsewhere = np.ix_(stops, goals), stops[:, None] != goals
        if (self.first_lane[needed][elsewhere] < 0).any():
            self._add_chains(goals)
        self.complete = bool((self.first_lane[needed][elsewhere] >= 0).all())
        # Cargo with no way on is charged for its time until the timetable ends.
        self.give_up = float((network.window_end + network.hours[: network.service_count]).max(initial=0))

    def route(self, terminal: int, goal: int) -> Route | None:
        lanes = []
        while terminal != goal:
            if (lane := int(self.first_lane[terminal, goal])) < 0:
                return None
            lanes.append(lane)
            terminal = int(self._network.destination[lane])
        return tuple(lanes)

    def _add_chains(self, goals: Ints) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        network, direct = self._network, self._network.direct_lane
        origin, destination = np.nonzero(direct >= 0)
        hours = network.hours[direct[origin, destination]] + network.transfer_hours[destination] + 1e-9
        backwards = csr_array((hours, (destination, origin)), shape=direct.shape)
        _, onward = dijkstra(backwards, indices=goals, return_predecessors=True)
        goal, terminal = np.nonzero((onward >= 0) & (direct[:, goals].T < 0))
        self.first_lane = direct.copy()
        self.first_lane[terminal, goals[goal]] = direct[terminal, onward[goal, terminal]]
