"""Asking for a service level never lowers an order's chance of being on time.

A method first plans without service levels. Only then do the orders that fall short get other routes, and one that
ends worse off than it has been goes back.
"""

from collections.abc import Mapping

from freightloop.model.intermodal.scores import Verdict
from freightloop.opt.intermodal.options import Allocation
from freightloop.opt.intermodal.planner import Planner

_ROUNDING = 1e-9


class PunctualityGuard:
    """Remembers the first plan, and the most punctual allocation that each order has had since."""

    def __init__(self, planner: Planner, verdicts: Mapping[int, Verdict]) -> None:
        self._planner = planner
        self._levels: list[float] = planner.network.service_level.tolist()
        self._first_plan = dict(planner.allocations)
        self._first_chance = {order: verdict.on_time_probability for order, verdict in verdicts.items()}
        self._best: dict[int, tuple[float, Allocation]] = {}
        self.settled: set[int] = set()  # orders that have gone back, and are not to be cut again
        self.observe(verdicts)

    def falling_short(self, verdicts: Mapping[int, Verdict]) -> set[int]:
        return {order for order, verdict in verdicts.items() if self._levels[order] and not verdict.reliable}

    def observe(self, verdicts: Mapping[int, Verdict]) -> None:
        for order, verdict in verdicts.items():
            if self._levels[order] and verdict.on_time_probability > self._best.get(order, (-1.0,))[0] + _ROUNDING:
                self._best[order] = verdict.on_time_probability, self._planner.allocations[order]

    def undo_losses(self, verdicts: Mapping[int, Verdict]) -> bool:
        """Send back the orders that fall short and have done better. True if any went back."""
        planner = self._planner
        before = dict(planner.allocations)
        for order, (best, allocation) in self._best.items():
            verdict = verdicts.get(order)
            chance = -1.0 if verdict is None else verdict.on_time_probability
            if chance >= min(best, self._levels[order]) - _ROUNDING or planner.allocations[order] == allocation:
                continue
            if verdict is None and planner.allocations[order]:  # it is declined, so nothing is promised
                continue
            self.settled.add(order)
            if not planner.restore({order: allocation}) and chance < self._first_chance.get(order, -1.0) - _ROUNDING:
                self._back_to_first_plan(order)
        return planner.allocations != before

    def _back_to_first_plan(self, order: int) -> None:
        """With those that have taken its room since, and in turn with those that have taken theirs."""
        planner = self._planner
        moved = {other for other, own in planner.allocations.items() if own != self._first_plan[other]}
        group = {order}
        while not planner.restore({member: self._first_plan[member] for member in group}) and moved - group:
            needed = {leg for member in group for option, _ in self._first_plan[member] for leg in option.legs}
            takers = {o for o in moved - group if any(needed.intersection(r.legs) for r, _ in planner.allocations[o])}
            group |= takers or moved
        self.settled |= group
