"""The first stage of the two-stage stochastic program: one set of contracts for several equally likely scenarios.

The Lagrangian relaxation of `design_relaxation.py` decomposes by scenario. Small cases are then solved as one
extensive form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.control import Control
from freightloop.opt.intermodal.assignment import AssignmentMilp, design_variables
from freightloop.opt.intermodal.column_generation import ColumnPool, Duals
from freightloop.opt.intermodal.design_relaxation import DesignRelaxation
from freightloop.opt.intermodal.master_block import MasterBlock
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.program import Program

_BRANCHING_ROUTES = 3_000  # that the dive has found, of all scenarios together
_PROOF_ORDERS = 150  # of all scenarios together
_PROOF_ROUTES = 8_000
_PROOF_NODES = 2_000

# Shares of the time that is left when each step begins.
_SEEDING_SHARE = 0.2
_STEP_SHARE = 0.5  # the relaxation, the dive and the branching
_WIDENING_SHARE = 0.1


class FirstStage(NamedTuple):
    """A choice of contracts."""

    bought: frozenset[int]  # of the contracts that have a charge
    bound: float | None  # on the mean objective, less the planners' `base_cost`


class ScenarioRoutes:
    """One scenario, with the routes found for it so far. Only one thread may use it at a time."""

    def __init__(self, routes: Routes) -> None:
        self.routes = routes
        self.lots = routes.all_lots()
        self.restrictions = Restrictions(routes, truck_fallback=False)
        self.pool = ColumnPool(routes, self.restrictions, None)
        self._has_all_routes: bool | None = None

    def has_all_routes(self, control: Control) -> bool:
        """Whether the pool has every route that lanes alone do not dominate. It gets them if there are few enough."""
        if self._has_all_routes is None:
            capacity = self.routes.capacity
            unpriced = Duals.unpriced(np.zeros(len(self.lots)), capacity.size)
            self._has_all_routes = self.pool.enumerate_within_gap(self.lots, capacity, unpriced, math.inf, control)
        return self._has_all_routes

    def route_count(self) -> int:
        """How many routes the pool has."""
        return sum(len(self.pool.options(lot)) for lot in self.lots)


def choose_contracts(scenarios: Sequence[ScenarioRoutes], control: Control) -> FirstStage:
    """Choose the contracts of least mean objective: by a dive, then by branching, and exactly if the case is small.

    Args:
        scenarios: They have the same services, roads and contracts, and keep the routes that are found here.
        control: After a stop, the design variables are rounded as they are.
    """
    charges = scenarios[0].routes.charges
    blocks = []
    for done, scenario in enumerate(scenarios):
        capacity = scenario.routes.capacity
        seeding = control.share(_SEEDING_SHARE / (len(scenarios) - done))
        scenario.pool.seed(scenario.lots, capacity, seeding)
        blocks.append(MasterBlock(scenario.routes, scenario.pool, scenario.lots, capacity, charges))
    relaxation = DesignRelaxation(blocks, charges)
    duals = relaxation.solve(control.share(_STEP_SHARE))
    bound = duals[0].bound
    refused, _ = relaxation.dive(control.share(_STEP_SHARE))
    # With few contracts each one matters too much for rounding.
    columns = sum(len(block.options) for block in blocks)
    if columns <= _BRANCHING_ROUTES and not control.should_stop():
        for block, own in zip(blocks, duals, strict=True):
            block.pool.add_near_optimal_routes(block.lots, block.free, own, control.share(_WIDENING_SHARE))
            block.add_new_routes()
        refused = relaxation.branch(control.share(_STEP_SHARE))
    bought = np.flatnonzero((charges > 0) & ~refused)
    rounded = FirstStage(bought=frozenset(bought.tolist()), bound=bound)
    if not _can_prove(scenarios, control):
        return rounded
    exact = _extensive_form(scenarios, control, serve_all=True) or _extensive_form(scenarios, control, serve_all=False)
    return exact or rounded


def _can_prove(scenarios: Sequence[ScenarioRoutes], control: Control) -> bool:
    """Whether the extensive form is small enough. If so, the pools then have all routes that it needs."""
    orders = sum(len(scenario.routes.network.orders) for scenario in scenarios)
    if orders > _PROOF_ORDERS or not all(scenario.has_all_routes(control) for scenario in scenarios):
        return False
    return sum(scenario.route_count() for scenario in scenarios) <= _PROOF_ROUTES


def _extensive_form(scenarios: Sequence[ScenarioRoutes], control: Control, serve_all: bool) -> FirstStage | None:
    """One MILP over all scenarios, the deterministic equivalent. None unless it is solved to optimality."""
    if control.should_stop():
        return None
    control.progress("proving the choice optimal")
    program = Program()
    bought = design_variables(program, scenarios[0].routes.charges * len(scenarios))
    for scenario in scenarios:
        routes = scenario.routes
        model = AssignmentMilp(program, bought, routes, scenario.restrictions, serve_all)
        for order in range(len(routes.network.orders)):
            model.add_order(order, scenario.pool.options_of_order(order), routes.capacity)
        model.close(routes.capacity)
    solution = program.load(mip_max_nodes=_PROOF_NODES, mip_feasibility_tolerance=1e-8).solve(control)
    if solution.status != "optimal":
        return None
    is_one = solution.values > 0.5
    chosen = frozenset(contract for contract, variable in bought.items() if is_one[variable])
    if not serve_all or solution.bound is None:  # with penalties for unserved orders, it bounds no objective
        return FirstStage(bought=chosen, bound=None)
    return FirstStage(bought=chosen, bound=solution.bound / len(scenarios))
