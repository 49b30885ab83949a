"""Asking for a service level never lowers an order's probability of being on time.

A method first plans without service levels. Only then do the orders that fall short get other routes, and one that
ends with a lower probability than it has had gets its earlier routes back.
"""

from collections.abc import Mapping

from freightloop.model.intermodal.scores import Verdict
from freightloop.opt.intermodal.options import Allocation
from freightloop.opt.intermodal.planner import Planner

_ROUNDING = 1e-9
_NO_PROBABILITY = -1.0  # of an order without a route: less than any other


class PunctualityGuard:
    """Remembers the first plan, and the most punctual allocation that each order has had since."""

    def __init__(self, planner: Planner, verdicts: Mapping[int, Verdict]) -> None:
        self._planner = planner
        self._levels: list[float] = planner.network.service_level.tolist()
        self._first_plan = dict(planner.allocations)
        self._first_probability = {order: verdict.on_time_probability for order, verdict in verdicts.items()}
        self._best: dict[int, tuple[float, Allocation]] = {}
        self.settled: set[int] = set()  # orders that have gone back, and are not to be cut again
        self.observe(verdicts)

    def falling_short(self, verdicts: Mapping[int, Verdict]) -> set[int]:
        """The orders that have a service level and fail in their verdict."""
        return {order for order, verdict in verdicts.items() if self._levels[order] and not verdict.reliable}

    def observe(self, verdicts: Mapping[int, Verdict]) -> None:
        """Remember the incumbent's allocation for each order that has never been as punctual."""
        for order, verdict in verdicts.items():
            best, _ = self._best.get(order, (_NO_PROBABILITY, ()))
            if self._levels[order] and verdict.on_time_probability > best + _ROUNDING:
                self._best[order] = verdict.on_time_probability, self._planner.allocations[order]

    def undo_losses(self, verdicts: Mapping[int, Verdict]) -> bool:
        """Restore the best routes of the orders that fall short and have done better. True if any were restored."""
        planner = self._planner
        before = dict(planner.allocations)
        for order, (best, allocation) in self._best.items():
            verdict = verdicts.get(order)
            probability = _NO_PROBABILITY if verdict is None else verdict.on_time_probability
            is_punctual_enough = probability >= min(best, self._levels[order]) - _ROUNDING
            if is_punctual_enough or planner.allocations[order] == allocation:
                continue
            if verdict is None and planner.allocations[order]:  # it is declined, so nothing is promised
                continue
            self.settled.add(order)
            if planner.restore({order: allocation}):
                continue
            if probability < self._first_probability.get(order, _NO_PROBABILITY) - _ROUNDING:
                self._back_to_first_plan(order)
        return planner.allocations != before

    def _back_to_first_plan(self, order: int) -> None:
        """Restore the order's first routes, those of the orders that have taken its capacity since, and so on."""
        planner = self._planner
        moved = {other for other, own in planner.allocations.items() if own != self._first_plan[other]}
        group = {order}

        def takes_from(other: int, legs: set[int]) -> bool:
            return any(not legs.isdisjoint(option.legs) for option, _ in planner.allocations[other])

        def restore_group() -> bool:
            return planner.restore({member: self._first_plan[member] for member in group})

        while not restore_group() and moved - group:
            needed = {leg for member in group for option, _ in self._first_plan[member] for leg in option.legs}
            takers = {other for other in moved - group if takes_from(other, needed)}
            group |= takers or moved
        self.settled |= group
