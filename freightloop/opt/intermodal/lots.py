"""The lots that the optimizer plans: the commodities of its flow problem."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route, Shipment
from freightloop.opt.intermodal.options import Allocation

_PER_CONTAINER = ("teu", "container_holding_cost", "container_late_penalty", "demurrage")


class Lots:
    """The containers, the cargo and the use of capacity of each of a network's lots.

    The sorts of an order that may not be split travel together, so they are planned as one lot of mean containers.
    The first of those lots is the `leader` and stands for all of them. The others count as empty.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        lots = network.lots
        parts = [lot.part for lot in lots]
        self.containers = [lot.containers for lot in lots]
        self.cargo = [network.cargo[part] for part in parts]
        self.use: list[list[float]] = network.use[parts].tolist()  # by lot and resource
        self._decline_costs = [None if lot.legs else network.decline_costs[lot.part] for lot in lots]
        self.leader = list(range(len(lots)))
        self._members: dict[int, list[int]] = {}  # by leader
        for members in self._travelling_together():
            self._merge(members)
        self.lots_of: list[list[int]] = [[] for _ in network.orders]
        for index, lot in enumerate(lots):
            if self.containers[index] > 0:
                self.lots_of[lot.order].append(index)

    def _travelling_together(self) -> list[list[int]]:
        """The groups of several lots that are at one place, and belong to one order that may not be split."""
        together = defaultdict(list)
        for index, lot in enumerate(self.network.lots):
            if lot.containers > 0 and not self.cargo[index].splittable:
                together[lot.order, lot.legs, lot.times].append(index)
        return [members for members in together.values() if len(members) > 1]

    def _merge(self, members: list[int]) -> None:
        """Give the first of these lots the containers of all, with their mean size, rates and use of capacity."""
        leader = members[0]
        self._members[leader] = members
        counts = [self.containers[lot] for lot in members]

        def mean(values: Sequence[Any]) -> Any:
            return np.average(values, axis=0, weights=counts).tolist()

        sorts = [self.cargo[lot] for lot in members]
        values = [[getattr(sort, name) for name in _PER_CONTAINER] for sort in sorts]
        means = dict(zip(_PER_CONTAINER, mean(values), strict=True))
        dangerous = any(sort.dangerous for sort in sorts)
        self.cargo[leader] = self.cargo[leader]._replace(**means, dangerous=dangerous)
        self.use[leader] = mean([self.use[lot] for lot in members])
        costs = [self._decline_costs[lot] for lot in members]
        self._decline_costs[leader] = None if None in costs else mean(costs)
        for lot in members:
            self.leader[lot] = leader
            self.containers[lot] = 0
        self.containers[leader] = sum(counts)

    def order_of(self, lot: int) -> int:
        """The number of the order that a lot belongs to."""
        return self.cargo[lot].order

    def lots_in(self, orders: Iterable[int]) -> list[int]:
        """The lots of these orders, in turn."""
        return [lot for order in orders for lot in self.lots_of[order]]

    def all_lots(self) -> list[int]:
        """Every lot that has containers, order by order."""
        return self.lots_in(range(len(self.lots_of)))

    def ahead(self, lot: int, legs: Route) -> Route:
        """The legs of a route that the lot has yet to take."""
        return legs[len(self.network.lots[lot].legs) :]

    def shipments(self, allocation: Allocation) -> list[Shipment]:
        """An allocation as the shipments of a plan. Merged lots come apart again, and declined containers have none."""
        lots = self.network.lots
        shipments = []
        for option, containers in allocation:
            order = lots[option.lot].order
            if not option.legs:
                continue
            if option.lot in self._members:
                for member in self._members[option.lot]:
                    shipments.append(Shipment(order, lots[member].containers, option.legs, member))
            else:
                shipments.append(Shipment(order, containers, option.legs, option.lot))
        return shipments
