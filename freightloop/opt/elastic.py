"""Why a model is infeasible, by elastic programming: which of the user's limits must change, and by how much."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from freightloop.model.control import Control
from freightloop.opt.goals import NothingFound, minimize_until_feasible, upper_bounds

_CHANGES_SHOWN = 6
_BIG_M = 1e4  # the most that a switched limit may rise, in multiples of the largest
_MAX_WEIGHT = 1e6  # of the change to a very small limit
_MAX_NODES = 2000
_SLACK_TOLERANCE = 1e-7
_SIGNIFICANT_DIGITS = 6
_ROUNDING_TOLERANCE = 1e-4  # of the last digit


@dataclass(frozen=True)
class _ElasticLimit:
    remedy: str
    name: str
    stated: float
    direction: int  # +1 for an upper limit, which is relaxed by rising; -1 for a lower one
    slack: Any
    switch: Any

    def change(self) -> str:
        """The change in words. The new value is rounded outward, so that typing it in is enough."""
        needed = self.direction * self.stated + self.slack.value
        magnitude = math.floor(math.log10(abs(needed) or 1))
        last_digit = 10.0 ** (magnitude - (_SIGNIFICANT_DIGITS - 1))
        enough = self.direction * math.ceil(needed / last_digit - _ROUNDING_TOLERANCE) * last_digit
        enough = round(enough, 12) + 0.0  # adding 0 turns -0 into 0
        return f"{self.name} from {self.stated:,.10g} to {enough:,.10g}"


class ElasticLimits:
    """The constraints of a model that stand for numbers in the user's tables and settings.

    Each name has a slack that is fixed at 0. `remedy` groups the limits that one decision would change,
    such as "Serve less"; `explain` frees one group at a time.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._limits: dict[tuple[str, float], _ElasticLimit] = {}
        self._rows = pyo.ConstraintList()
        self._slacks = pyo.VarList(domain=pyo.NonNegativeReals)
        model.add_component(unique_component_name(model, "limits"), self._rows)
        model.add_component(unique_component_name(model, "slack"), self._slacks)

    def at_most(self, amount: Any, limit: float, remedy: str, name: str, scale: Any = 1) -> None:
        """Add `amount <= limit * scale`.

        Args:
            amount: A linear expression.
            limit: The user's number.
            remedy: The group of limits, as it opens an explanation.
            name: The limit in words. Constraints with the same name and limit share a slack.
            scale: 1, or a binary switch such as a site being open.
        """
        slack = self._slack(remedy, name, limit, direction=+1, switch=scale)
        self._rows.add(amount <= limit * scale + slack)

    def at_least(self, amount: Any, limit: float, remedy: str, name: str, scale: Any = 1) -> None:
        """Add `amount >= limit * scale`. The arguments are those of `at_most`."""
        slack = self._slack(remedy, name, limit, direction=-1, switch=1)
        self._rows.add(amount >= limit * scale - slack)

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
            if not found:
                changes = self._least_changes(remedies, control, solver)
                if changes:
                    found.append(f"Change these together: {changes}.")
        except NothingFound:
            found.append("The search for limits to change was stopped early.")
        return found

    def _slack(self, remedy: str, name: str, stated: float, direction: int, switch: Any) -> Any:
        if (name, stated) not in self._limits:
            slack = self._slacks.add()
            slack.fix(0)
            self._limits[name, stated] = _ElasticLimit(
                remedy=remedy, name=name, stated=stated, direction=direction, slack=slack, switch=switch
            )
        return self._limits[name, stated].slack

    def _least_changes(self, remedies: list[str], control: Control, solver: str) -> str:
        """The smallest changes to these groups that make the model feasible, in words; empty if none do."""
        freed = [limit for limit in self._limits.values() if limit.remedy in remedies]
        for limit in freed:
            limit.slack.unfix()
        # Limits have different units, so each change counts as a share of its limit.
        largest = max((abs(limit.stated) for limit in freed), default=0) or 1
        least_size = largest / _MAX_WEIGHT
        sizes = [max(abs(limit.stated), least_size) for limit in freed]
        violation = sum(limit.slack * largest / size for limit, size in zip(freed, sizes, strict=True))
        # A higher limit is of no use to something that is switched off.
        switched = [limit for limit in freed if not isinstance(limit.switch, int)]
        only_if_on = [(limit.slack - _BIG_M * largest * limit.switch, 0) for limit in switched]
        try:
            with upper_bounds(self._model, only_if_on):
                solution = minimize_until_feasible(self._model, violation, control, solver, mip_max_nodes=_MAX_NODES)
            if not solution.found:
                return ""
            changes = [limit.change() for limit in freed if limit.slack.value > _SLACK_TOLERANCE]
        finally:
            for limit in freed:
                limit.slack.fix(0)
        shown = changes[:_CHANGES_SHOWN]
        if len(changes) > _CHANGES_SHOWN:
            shown.append(f"and {len(changes) - _CHANGES_SHOWN:,} more")
        return "; ".join(shown)
