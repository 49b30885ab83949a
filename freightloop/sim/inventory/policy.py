"""How much a dispatcher loads for each stop, knowing the stocks but not this period's demand."""

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Plan
from freightloop.model.inventory.settings import InventorySettings


class Dispatcher:
    """Decides the deliveries on fixed routes, for many runs at once.

    The policy `top_up` has three order-up-to levels: the mean demand until the next visit, that plus a safety
    stock, and the level of the plan. The policy `planned` always asks for the plan's quantity.

    Args:
        planned: The plan's deliveries, by [i, m, t].
        planned_stock: Its closing stocks.
    """

    def __init__(
        self, instance: Instance, settings: InventorySettings, plan: Plan, planned: Floats, planned_stock: Floats
    ) -> None:
        self.instance = instance
        self.plan = plan
        self._planned = planned
        customers, _, periods = instance.shape
        self._visited = np.zeros((customers, 1, periods))
        for route in plan:
            self._visited[route.stops, 0, route.period] = 1
        spread = settings.uncertainty.demand_spread
        # What is sure to be used up before the storage limit applies.
        self._surely_used = instance.demand * (0 if instance.limit_after_delivery else 1 - spread)
        self._levels: list[Floats] = []
        if settings.policy.name == "top_up":
            expected = self._until_next_visit(instance.demand)
            variance = (spread * instance.demand) ** 2 / 3  # of a uniform distribution
            deviation = np.sqrt(self._until_next_visit(variance))
            safety = np.minimum(settings.policy.safety * deviation, spread * expected)
            initial = instance.initial[..., None]
            opening = np.concatenate([initial, planned_stock[..., :-1]], axis=2)
            self._levels = [expected, expected + safety, opening + planned]

    def loads(self, t: int, stock: Floats, supply: Floats) -> Floats:
        """The deliveries of period t, by [run, i, m]. Each level is served before the next, and rationed in proportion.

        Args:
            stock: By [run, i, m].
            supply: What is ready to ship, by [run, m].
        """
        given = np.zeros_like(stock)
        for request in self._requests(t, stock):
            more = np.maximum(request - given, 0) * self._visited[..., t]
            more = self._storable(t, stock + given, more)
            supply_left = supply - given.sum(axis=1)
            more *= _share_that_fits(supply_left, more.sum(axis=1))[:, None, :]
            for period, k, stops in self.plan:
                if period == t:
                    loaded = given[:, stops].sum(axis=(1, 2))
                    room = self.instance.capacity[k] - loaded
                    wanted = more[:, stops].sum(axis=(1, 2))
                    more[:, stops] *= _share_that_fits(room, wanted)[:, None, None]
            given += more
        return given

    def _requests(self, t: int, stock: Floats) -> list[Floats]:
        """What it takes to reach each order-up-to level; or, without levels, the plan's quantities."""
        if not self._levels:
            return [self._planned[..., t]]
        return [level[..., t] - stock for level in self._levels]

    def _until_next_visit(self, amounts: Floats) -> Floats:
        """[i, m, t] the sum of the amounts from period t up to the period before the next visit."""
        totals = amounts.copy()
        for t in reversed(range(totals.shape[2] - 1)):
            no_visit_next = 1 - self._visited[..., t + 1]
            totals[..., t] += totals[..., t + 1] * no_visit_next
        return totals

    def _storable(self, t: int, stock: Floats, request: Floats) -> Floats:
        """The part of the request that fits the storage, however low demand turns out."""
        left_over = stock - self._surely_used[..., t]
        used_at_once = np.minimum(request, np.maximum(-left_over, 0))
        kept = request - used_at_once
        room = self.instance.storage - np.maximum(left_over, 0).sum(axis=2)
        share = _share_that_fits(room, kept.sum(axis=2))
        storable: Floats = used_at_once + kept * share[..., None]
        return storable


def _share_that_fits(room: Floats, wanted: Floats) -> Floats:
    room = np.maximum(room, 0)
    share: Floats = np.divide(room, wanted, out=np.ones_like(wanted), where=wanted > room)
    return share
