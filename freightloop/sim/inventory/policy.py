"""How much a dispatcher loads for each stop, knowing the stocks but not this period's demand."""

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Plan
from freightloop.model.inventory.settings import InventorySettings


class Dispatcher:
    """`planned` is the plan's deliveries and `planned_stock` its closing stocks, by [i, m, t]."""

    def __init__(
        self, instance: Instance, settings: InventorySettings, plan: Plan, planned: Floats, planned_stock: Floats
    ) -> None:
        self.instance, self.plan, self._planned = instance, plan, planned
        self._visited = np.zeros((instance.shape[0], 1, instance.shape[2]))
        for route in plan:
            self._visited[route.stops, 0, route.period] = 1
        spread = settings.uncertainty.demand_spread
        self._surely_used = instance.demand * (0 if instance.limit_after_delivery else 1 - spread)
        self._levels: list[Floats] = []
        if settings.policy.name == "top_up":
            expected = self._until_next_visit(instance.demand)
            deviation = np.sqrt(self._until_next_visit((spread * instance.demand) ** 2 / 3))
            safety = np.minimum(settings.policy.safety * deviation, spread * expected)
            opening = np.concatenate([instance.initial[..., None], planned_stock[..., :-1]], axis=2)
            self._levels = [expected, expected + safety, opening + planned]

    def loads(self, t: int, stock: Floats, supply: Floats) -> Floats:
        """Deliveries by [run, i, m]. Each level is served before the next, and shared out in proportion."""
        given = np.zeros_like(stock)
        for wish in [level[..., t] - stock for level in self._levels] or [given + self._planned[..., t]]:
            more = self._storable(t, stock + given, np.maximum(wish - given, 0) * self._visited[..., t])
            more *= _share(supply - given.sum(axis=1), more.sum(axis=1))[:, None, :]
            for period, k, stops in self.plan:
                if period == t:
                    room = self.instance.capacity[k] - given[:, stops].sum(axis=(1, 2))
                    more[:, stops] *= _share(room, more[:, stops].sum(axis=(1, 2)))[:, None, None]
            given += more
        return given

    def _until_next_visit(self, amounts: Floats) -> Floats:
        totals = amounts.copy()
        for t in reversed(range(totals.shape[2] - 1)):
            totals[..., t] += totals[..., t + 1] * (1 - self._visited[..., t + 1])
        return totals

    def _storable(self, t: int, stock: Floats, wish: Floats) -> Floats:
        """The part of the wish that fits the storage however low demand turns out."""
        left_over = stock - self._surely_used[..., t]
        used_at_once = np.minimum(wish, np.maximum(-left_over, 0))
        room, kept = self.instance.storage - np.maximum(left_over, 0).sum(axis=2), wish - used_at_once
        storable: Floats = used_at_once + kept * _share(room, kept.sum(axis=2))[..., None]
        return storable


def _share(room: Floats, wanted: Floats) -> Floats:
    room = np.maximum(room, 0)
    share: Floats = np.divide(room, wanted, out=np.ones_like(wanted), where=wanted > room)
    return share
