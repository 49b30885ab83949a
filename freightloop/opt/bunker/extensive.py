"""The reference: the extensive form, with all scenarios in one MILP.

Equation numbers are those of Gu, Wallace and Wang in the book's chapter 9 (bunker risk), section 2.2.
Indices are s (scenario), f (fuel), j (leg), r (route), z (zone) and v (speed).
"""

import math
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import ZONES, BunkerCase
from freightloop.model.bunker.voyages import FuelMarket
from freightloop.model.control import Control
from freightloop.opt.solver import Solution, solve_model

_GAP = 1e-4
_MOST_NODES = 5000


def solve_extensive(
    case: BunkerCase, prices: Floats, limit: float | None, control: Control, gap: float = _GAP
) -> tuple[Solution, Floats]:
    """Solve for the hedge and all voyages together.

    Args:
        prices: Equally likely scenarios, with a column per fuel.
        limit: The expected cost is minimized within this CVaR. With None, the CVaR is minimized.
        gap: The relative gap at which the solver stops.

    Returns:
        The solver's answer, and the tonnes by fuel, which mean something only if it found a solution.
    """
    model = _ExtensiveForm(case, prices).build(limit)
    solution = solve_model(model, control, case.settings.solver.name, gap=gap, mip_max_nodes=_MOST_NODES)
    tonnes = [model.hedge[fuel].value or 0.0 for fuel in model.hedge]
    return solution, np.maximum(tonnes, 0)


def variables_per_scenario(case: BunkerCase) -> int:
    """About how much the model grows with each scenario."""
    per_route = 1 + len(ZONES) * len(case.speeds)
    per_fuel = 3 + len(ZONES) * len(case.legs)
    return len(case.options) * per_route + len(case.settings.fuel) * per_fuel


class _ExtensiveForm:
    def __init__(self, case: BunkerCase, prices: Floats) -> None:
        self.case = case
        self.prices = prices
        self.market = FuelMarket.of(case)
        self.fuels = list(case.settings.fuel.values())
        self.S = range(len(prices))
        self.F = range(len(self.fuels))
        self.J = range(len(case.legs))
        self.R = range(len(case.options))
        self.Z = range(len(ZONES))
        self.V = range(len(case.speeds))
        self.routes = [self._routes_of(leg.id) for leg in case.legs]
        self.supplies = [(z, f) for z in self.Z for f in case.fuels_in(ZONES[z])]
        longest_voyage = 0.0
        for routes in self.routes:
            longest_voyage += max(sum(case.options[r].miles) for r in routes)
        highest_consumption = longest_voyage * max(speed.tonnes_per_nm for speed in case.speeds)
        self.big_m = [max(highest_consumption * fuel.relative_burn, fuel.hedge or 0) for fuel in self.fuels]

    def _routes_of(self, leg: str) -> list[int]:
        return [r for r in self.R if self.case.options[r].leg == leg]

    def build(self, limit: float | None) -> Any:
        """The Pyomo model; `limit` is as in `solve_extensive`."""
        model = pyo.ConcreteModel()
        model.hedge = pyo.Var(self.F, bounds=self.hedge_range)
        model.route = pyo.Var(self.S, self.R, domain=pyo.Binary)
        model.speed = pyo.Var(self.S, self.R, self.Z, self.V, domain=pyo.NonNegativeReals)
        model.burnt = pyo.Var(self.S, self.J, self.supplies, domain=pyo.NonNegativeReals)
        model.spot = pyo.Var(self.S, self.F, domain=pyo.NonNegativeReals)
        model.unused = pyo.Var(self.S, self.F, domain=pyo.NonNegativeReals)
        model.threshold = pyo.Var()
        model.excess = pyo.Var(self.S, domain=pyo.NonNegativeReals)
        is_cheap = self.prices < self.market.buyback
        below_buyback = [cell for cell in product(self.S, self.F) if is_cheap[cell]]
        model.sells_back = pyo.Var(below_buyback, domain=pyo.Binary)

        model.cost = pyo.Expression(self.S, rule=self.scenario_cost)
        model.schedule = pyo.Constraint(self.S, self.J, rule=self.schedule)
        model.speed_weights = pyo.Constraint(self.S, self.R, self.Z, rule=self.speed_weights)
        model.one_route = pyo.Constraint(self.S, self.J, rule=self.one_route)
        model.consumption = pyo.Constraint(self.S, self.J, self.Z, rule=self.consumption)
        model.forward_balance = pyo.Constraint(self.S, self.F, rule=self.forward_balance)
        model.only_leftovers = pyo.Constraint(below_buyback, ["spot", "unused"], rule=self.only_leftovers)
        model.tail_excess = pyo.Constraint(self.S, rule=self.tail_excess)

        mean_excess = sum(model.excess.values()) / len(self.S)
        cvar = model.threshold + mean_excess / (1 - self.case.settings.risk.confidence)
        if limit is not None and math.isfinite(limit):
            model.risk_limit = pyo.Constraint(expr=cvar <= limit)  # chapter 9, (17)
        expected_cost = sum(model.cost.values()) / len(self.S)  # chapter 9, (4)
        model.goal = pyo.Objective(expr=cvar if limit is None else expected_cost)
        return model

    def hedge_range(self, model: Any, f: int) -> tuple[float, float]:
        """A hedge that the case fixes has that value for both bounds."""
        fixed = self.fuels[f].hedge
        return (0, self.big_m[f]) if fixed is None else (fixed, fixed)

    def scenario_cost(self, model: Any, s: int) -> Any:
        """Forward and spot purchases, less what is sold back, plus the carbon charge."""
        market = self.market
        bill = sum(
            market.forward[f] * model.hedge[f]
            + self.prices[s, f] * model.spot[s, f]
            - market.buyback[f] * model.unused[s, f]
            for f in self.F
        )
        carbon = 0
        for j, (z, f) in product(self.J, self.supplies):
            carbon += market.carbon[j, f] * model.burnt[s, j, z, f]
        return bill + carbon

    def schedule(self, model: Any, s: int, j: int) -> Any:
        """Each leg is sailed within its hours: chapter 9, (5)."""
        hours = 0
        for z, v in product(self.Z, self.V):
            hours += self._miles(model, s, j, z, v) / self.case.speeds[v].knots
        return hours <= self.case.legs[j].hours

    def speed_weights(self, model: Any, s: int, r: int, z: int) -> Any:
        """A route that is taken has a convex combination of speeds in each zone: chapter 9, (6) and (7)."""
        weights = sum(model.speed[s, r, z, v] for v in self.V)
        return weights == model.route[s, r]

    def one_route(self, model: Any, s: int, j: int) -> Any:
        """Each leg takes one route: chapter 9, (8)."""
        return sum(model.route[s, r] for r in self.routes[j]) == 1

    def consumption(self, model: Any, s: int, j: int, z: int) -> Any:
        """The fuels of a zone cover what its speeds need: chapter 9, (9) and (10)."""
        fuels = [f for zone, f in self.supplies if zone == z]
        if not fuels:
            return pyo.Constraint.Skip
        supplied = 0
        for f in fuels:
            supplied += model.burnt[s, j, z, f] / self.fuels[f].relative_burn
        needed = 0
        for v, speed in enumerate(self.case.speeds):
            needed += self._miles(model, s, j, z, v) * speed.tonnes_per_nm
        return supplied == needed

    def forward_balance(self, model: Any, s: int, f: int) -> Any:
        """What is bought is burnt or left over: chapter 9, (11) and (12)."""
        zones = [z for z, fuel in self.supplies if fuel == f]
        burnt = sum(model.burnt[s, j, z, f] for j in self.J for z in zones)
        bought = model.hedge[f] + model.spot[s, f]
        return burnt + model.unused[s, f] == bought

    def only_leftovers(self, model: Any, s: int, f: int, side: str) -> Any:
        """Not in chapter 9: where spot is below the buyback price, a fuel is bought spot or sold back, not both.

        Args:
            side: The variable that this row limits: `spot` or `unused`.
        """
        sells_back = model.sells_back[s, f]
        if side == "spot":
            return model.spot[s, f] <= self.big_m[f] * (1 - sells_back)
        return model.unused[s, f] <= self.big_m[f] * sells_back

    def tail_excess(self, model: Any, s: int) -> Any:
        """The cost beyond the threshold, for the linear form of CVaR: chapter 9, (19)."""
        return model.excess[s] >= model.cost[s] - model.threshold

    def _miles(self, model: Any, s: int, j: int, z: int, v: int) -> Any:
        """The miles of leg j in zone z that are sailed at speed v."""
        miles = 0
        for r in self.routes[j]:
            miles += self.case.options[r].miles[z] * model.speed[s, r, z, v]
        return miles
