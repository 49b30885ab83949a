"""Why a model is infeasible: the user's limits that would have to give way, and by how much."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from freightloop.model.control import Control
from freightloop.opt.goals import NothingFound, holding, minimize_or_settle

_SHOWN = 6
_REACH = 1e4  # the most that a switched limit may rise, in multiples of the largest


@dataclass(frozen=True)
class _Limit:
    remedy: str
    name: str
    stated: float
    direction: int  # +1 for an upper limit, which gives way by rising
    give: Any
    switch: Any

    def change(self) -> str:
        """The new value is rounded outward, so that typing it in is enough."""
        needed = self.direction * self.stated + self.give.value
        last_digit = 10.0 ** (math.floor(math.log10(abs(needed) or 1)) - 5)
        enough = self.direction * math.ceil(needed / last_digit - 1e-4) * last_digit
        return f"{self.name} from {self.stated:,.10g} to {round(enough, 12) + 0.0:,.10g}"


class Limits:
    """The constraints of a model that stand for numbers in the user's tables and settings.

    Each name has a slack that is fixed at 0. `remedy` groups the limits that one decision would change,
    such as "Serve less"; `explain` frees one group at a time.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._limits: dict[tuple[str, float], _Limit] = {}
        self._rows, self._slacks = pyo.ConstraintList(), pyo.VarList(domain=pyo.NonNegativeReals)
        model.add_component(unique_component_name(model, "limits"), self._rows)
        model.add_component(unique_component_name(model, "give"), self._slacks)

    def at_most(self, amount: Any, limit: float, remedy: str, name: str, scale: Any = 1) -> None:
        """`amount <= limit * scale`, where `scale` is 1 or a switch such as a site being open."""
        self._rows.add(amount <= limit * scale + self._give(remedy, name, limit, +1, scale))

    def at_least(self, amount: Any, limit: float, remedy: str, name: str, scale: Any = 1) -> None:
        self._rows.add(amount >= limit * scale - self._give(remedy, name, limit, -1, 1))

    def explain(self, control: Control, solver: str) -> list[str]:
        """For an infeasible model, each remedy that is enough alone; failing that, a mix of them."""
        remedies = list(dict.fromkeys(limit.remedy for limit in self._limits.values()))
        found = []
        try:
            for remedy in remedies:
                if changes := self._least_changes([remedy], control, solver):
                    found.append(f"{remedy}: {changes}.")
                    if control.should_stop():
                        break
            if not found and (changes := self._least_changes(remedies, control, solver)):
                found.append(f"Change these together: {changes}.")
        except NothingFound:
            found.append("The search for limits to change was stopped early.")
        return found

    def _give(self, remedy: str, name: str, stated: float, direction: int, switch: Any) -> Any:
        if (name, stated) not in self._limits:
            self._limits[name, stated] = _Limit(remedy, name, stated, direction, self._slacks.add(), switch)
            self._limits[name, stated].give.fix(0)
        return self._limits[name, stated].give

    def _least_changes(self, remedies: list[str], control: Control, solver: str) -> str:
        freed = [limit for limit in self._limits.values() if limit.remedy in remedies]
        for limit in freed:
            limit.give.unfix()
        # Limits come in unlike units, so each change counts as a share of its limit.
        largest = max((abs(limit.stated) for limit in freed), default=0) or 1
        strain = sum(limit.give * largest / max(abs(limit.stated), largest / 1e6) for limit in freed)
        # A higher limit is of no use to something that is switched off.
        switched = [limit for limit in freed if not isinstance(limit.switch, int)]
        try:
            with holding(self._model, [(limit.give - _REACH * largest * limit.switch, 0) for limit in switched]):
                solved = minimize_or_settle(self._model, strain, control, solver, mip_max_nodes=2000).found
            changes = [limit.change() for limit in freed if solved and limit.give.value > 1e-7]
        finally:
            for limit in freed:
                limit.give.fix(0)
        more = f"; and {len(changes) - _SHOWN:,} more" if len(changes) > _SHOWN else ""
        return "; ".join(changes[:_SHOWN]) + more
