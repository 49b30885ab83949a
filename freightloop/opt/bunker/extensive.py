"""The reference: all scenarios in one MILP, as Gu, Wallace and Wang state it, with their equation numbers."""

import math
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import ZONES, BunkerCase
from freightloop.model.bunker.voyages import Market
from freightloop.model.control import Control
from freightloop.opt.solver import Solution, solve_model

_GAP = 1e-4
_MOST_NODES = 5000


def solve_extensive(
    case: BunkerCase, prices: Floats, limit: float | None, control: Control, gap: float = _GAP
) -> tuple[Solution, Floats]:
    """The hedge of least expected cost within `limit`, or, where that is None, of least CVaR."""
    model = _Formulation(case, prices).build(limit)
    solution = solve_model(model, control, case.settings.solver.name, gap=gap, mip_max_nodes=_MOST_NODES)
    return solution, np.maximum([model.hedge[fuel].value or 0.0 for fuel in model.hedge], 0)


def variables_per_scenario(case: BunkerCase) -> int:
    speeds = len(case.options) * (1 + len(ZONES) * len(case.speeds))
    return speeds + len(case.settings.fuel) * (3 + len(ZONES) * len(case.legs))


class _Formulation:
    def __init__(self, case: BunkerCase, prices: Floats) -> None:
        self.case, self.prices, self.market = case, prices, Market.of(case)
        self.fuels = list(case.settings.fuel.values())
        self.S, self.F, self.J = range(len(prices)), range(len(self.fuels)), range(len(case.legs))
        self.R, self.V, self.Z = range(len(case.options)), range(len(case.speeds)), range(len(ZONES))
        self.routes = [[r for r in self.R if case.options[r].leg == leg.id] for leg in case.legs]
        self.supplies = [(z, f) for z in self.Z for f in case.fuels_in(ZONES[z])]
        miles = sum(max(sum(case.options[r].miles) for r in routes) for routes in self.routes)
        thirstiest = miles * max(speed.tonnes_per_nm for speed in case.speeds)
        self.most = [max(thirstiest * fuel.relative_burn, fuel.hedge or 0) for fuel in self.fuels]

    def build(self, limit: float | None) -> Any:
        m = pyo.ConcreteModel()
        m.hedge = pyo.Var(self.F, bounds=self.hedge_range)
        m.route = pyo.Var(self.S, self.R, domain=pyo.Binary)
        m.speed = pyo.Var(self.S, self.R, self.Z, self.V, domain=pyo.NonNegativeReals)
        m.burnt = pyo.Var(self.S, self.J, self.supplies, domain=pyo.NonNegativeReals)
        m.spot = pyo.Var(self.S, self.F, domain=pyo.NonNegativeReals)
        m.unused = pyo.Var(self.S, self.F, domain=pyo.NonNegativeReals)
        m.threshold = pyo.Var()
        m.excess = pyo.Var(self.S, domain=pyo.NonNegativeReals)
        tempting = [(s, f) for s, f in product(self.S, self.F) if self.prices[s, f] < self.market.buyback[f]]
        m.sells_back = pyo.Var(tempting, domain=pyo.Binary)

        m.cost = pyo.Expression(self.S, rule=self.scenario_cost)
        m.schedule = pyo.Constraint(self.S, self.J, rule=self.schedule)
        m.speed_weights = pyo.Constraint(self.S, self.R, self.Z, rule=self.speed_weights)
        m.one_route = pyo.Constraint(self.S, self.J, rule=self.one_route)
        m.consumption = pyo.Constraint(self.S, self.J, self.Z, rule=self.consumption)
        m.forward_balance = pyo.Constraint(self.S, self.F, rule=self.forward_balance)
        m.only_leftovers = pyo.Constraint(tempting, ["spot", "unused"], rule=self.only_leftovers)
        m.tail_excess = pyo.Constraint(self.S, rule=self.tail_excess)

        cvar = m.threshold + sum(m.excess.values()) / len(self.S) / (1 - self.case.settings.risk.confidence)
        if limit is not None and math.isfinite(limit):
            m.risk_limit = pyo.Constraint(expr=cvar <= limit)  # (17)
        m.goal = pyo.Objective(expr=cvar if limit is None else sum(m.cost.values()) / len(self.S))  # (4)
        return m

    def hedge_range(self, m: Any, f: int) -> tuple[float, float]:
        fixed = self.fuels[f].hedge
        return (0, self.most[f]) if fixed is None else (fixed, fixed)

    def scenario_cost(self, m: Any, s: int) -> Any:
        market = self.market
        return sum(
            market.forward[f] * m.hedge[f] + self.prices[s, f] * m.spot[s, f] - market.buyback[f] * m.unused[s, f]
            for f in self.F
        ) + sum(market.carbon[j, f] * m.burnt[s, j, z, f] for j in self.J for z, f in self.supplies)

    def schedule(self, m: Any, s: int, j: int) -> Any:  # (5)
        hours = sum(self._miles(m, s, j, z, v) / self.case.speeds[v].knots for z in self.Z for v in self.V)
        return hours <= self.case.legs[j].hours

    def speed_weights(self, m: Any, s: int, r: int, z: int) -> Any:  # (6), (7)
        return sum(m.speed[s, r, z, v] for v in self.V) == m.route[s, r]

    def one_route(self, m: Any, s: int, j: int) -> Any:  # (8)
        return sum(m.route[s, r] for r in self.routes[j]) == 1

    def consumption(self, m: Any, s: int, j: int, z: int) -> Any:  # (9), (10)
        supplied = [m.burnt[s, j, z, f] / self.fuels[f].relative_burn for zone, f in self.supplies if zone == z]
        needed = sum(self._miles(m, s, j, z, v) * self.case.speeds[v].tonnes_per_nm for v in self.V)
        return sum(supplied) == needed if supplied else pyo.Constraint.Skip

    def forward_balance(self, m: Any, s: int, f: int) -> Any:  # (11), (12)
        burnt = sum(m.burnt[s, j, z, f] for j in self.J for z, fuel in self.supplies if fuel == f)
        return burnt + m.unused[s, f] == m.hedge[f] + m.spot[s, f]

    def only_leftovers(self, m: Any, s: int, f: int, side: str) -> Any:
        """Ours: where spot is below the buyback price, a fuel is bought spot or sold back, not both."""
        if side == "spot":
            return m.spot[s, f] <= self.most[f] * (1 - m.sells_back[s, f])
        return m.unused[s, f] <= self.most[f] * m.sells_back[s, f]

    def tail_excess(self, m: Any, s: int) -> Any:  # (19)
        return m.excess[s] >= m.cost[s] - m.threshold

    def _miles(self, m: Any, s: int, j: int, z: int, v: int) -> Any:
        return sum(self.case.options[r].miles[z] * m.speed[s, r, z, v] for r in self.routes[j])
