"""The first stage of the two-stage problem: one set of contracts for several equally likely order books.

The Lagrangian relaxation of `design_relaxation.py` decomposes by scenario. Small cases are then solved as one
extensive form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.control import Control
from freightloop.opt.intermodal.assignment import AssignmentMilp, design_variables
from freightloop.opt.intermodal.column_generation import Duals, RoutePool
from freightloop.opt.intermodal.design_relaxation import DesignRelaxation
from freightloop.opt.intermodal.master_block import MasterBlock
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.program import Program

_BRANCHING_ROUTES = 3_000  # that the dive has found, of all scenarios together
_PROOF_ORDERS = 150  # of all scenarios together
_PROOF_ROUTES = 8_000
_PROOF_NODES = 2_000


class FirstStage(NamedTuple):
    bought: frozenset[int]  # of the contracts that have a charge
    bound: float | None  # on the mean objective, less the planners' `base_cost`


class ScenarioRoutes:
    """One order book, with the routes found for it so far. Only one thread may use it at a time."""

    def __init__(self, routes: Routes) -> None:
        self.routes = routes
        self.lots = [lot for own in routes.lots_of for lot in own]
        self.restrictions = Restrictions(routes, truck_fallback=False)
        self.pool = RoutePool(routes, self.restrictions, None)
        self._has_all_routes: bool | None = None

    def has_all_routes(self, control: Control) -> bool:
        """Lists every route that lanes alone do not dominate, if there are few enough."""
        if self._has_all_routes is None:
            capacity = self.routes.capacity
            unpriced = Duals(np.zeros(len(self.lots)), np.zeros(capacity.size), {}, None)
            self._has_all_routes = self.pool.complete(self.lots, capacity, unpriced, math.inf, control)
        return self._has_all_routes


def choose_contracts(scenarios: Sequence[ScenarioRoutes], control: Control) -> FirstStage:
    charges = scenarios[0].routes.charges
    books = []
    for done, scenario in enumerate(scenarios):
        capacity = scenario.routes.capacity
        scenario.pool.seed(scenario.lots, capacity, control.share(0.2 / (len(scenarios) - done)))
        books.append(MasterBlock(scenario.routes, scenario.pool, scenario.lots, capacity, charges))
    relaxation = DesignRelaxation(books, charges)
    duals = relaxation.solve(control.share(0.5))
    bound = duals[0].bound
    refused, _ = relaxation.dive(control.share(0.5))
    # With few contracts each one matters too much for rounding.
    if sum(len(book.options) for book in books) <= _BRANCHING_ROUTES and not control.should_stop():
        for book, own in zip(books, duals, strict=True):
            book.pool.widen(book.lots, book.free, own, control.share(0.1))
            book.add_new_routes()
        refused = relaxation.branch(control.share(0.5))
    rounded = FirstStage(frozenset(np.flatnonzero((charges > 0) & ~refused).tolist()), bound)
    is_small = sum(len(scenario.routes.network.orders) for scenario in scenarios) <= _PROOF_ORDERS
    if not (is_small and all(scenario.has_all_routes(control) for scenario in scenarios)):
        return rounded
    if sum(len(scenario.pool.options(lot)) for scenario in scenarios for lot in scenario.lots) > _PROOF_ROUTES:
        return rounded
    return _extensive_form(scenarios, control, serve_all=True) or _extensive_form(scenarios, control, False) or rounded


def _extensive_form(scenarios: Sequence[ScenarioRoutes], control: Control, serve_all: bool) -> FirstStage | None:
    """None unless it is solved to optimality."""
    if control.should_stop():
        return None
    control.progress("proving the choice optimal")
    program = Program()
    bought = design_variables(program, scenarios[0].routes.charges * len(scenarios))
    for scenario in scenarios:
        routes = scenario.routes
        model = AssignmentMilp(program, bought, routes, scenario.restrictions, serve_all)
        for order, lots in enumerate(routes.lots_of):
            model.add_order(order, [option for lot in lots for option in scenario.pool.options(lot)], routes.capacity)
        model.close(routes.capacity)
    solution = program.load(mip_max_nodes=_PROOF_NODES, mip_feasibility_tolerance=1e-8).solve(control)
    if solution.status != "optimal":
        return None
    chosen = frozenset(contract for contract, variable in bought.items() if solution.values[variable] > 0.5)
    return FirstStage(chosen, solution.bound / len(scenarios) if serve_all and solution.bound is not None else None)
