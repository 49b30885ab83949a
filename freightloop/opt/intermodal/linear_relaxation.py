"""Solving the linear relaxation, with or without a choice of contracts, and ranking the routes by its duals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.opt.intermodal.column_generation import ColumnPool, Duals
from freightloop.opt.intermodal.design_relaxation import DesignRelaxation
from freightloop.opt.intermodal.master_block import MasterBlock
from freightloop.opt.intermodal.ranking import Ranking
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query

_ROUTES_PER_GUESS = 2  # per lot

# Shares of the time that is left when each step begins.
_RELAXATION_SHARE = 0.5
_WIDENING_SHARE = 0.3
_DESIGN_RELAXATION_SHARE = 0.4
_DESIGN_WIDENING_SHARE = 0.2
_DIVE_SHARE = 0.3


class RelaxedPlan(NamedTuple):
    """What the search for whole containers takes from the relaxation."""

    duals: Duals  # with the bound
    start: Duals  # after a dive to whole contracts; the same where there are none to choose
    ranking: Ranking


def relax(
    routes: Routes, pool: ColumnPool, lots: Sequence[int], free: Floats, charges: Floats, control: Control
) -> RelaxedPlan:
    """Solve the relaxation by column generation, and add the routes that are close to its optimum.

    Args:
        routes: The lots, with their costs and use of capacity.
        pool: Has the first routes, and receives those that are found.
        lots: Those to plan.
        free: The capacity for them, by limit.
        charges: By contract, the cost of buying it. Those above 0 are to be decided.
        control: Each step takes a share of its time.
    """
    if charges.any():
        return _relax_design(routes, pool, lots, free, charges, control)
    duals = pool.generate(lots, free, control.share(_RELAXATION_SHARE))
    pool.add_near_optimal_routes(lots, free, duals, control.share(_WIDENING_SHARE))
    return RelaxedPlan(duals=duals, start=duals, ranking=Ranking(routes, pool, duals.prices))


def _relax_design(
    routes: Routes, pool: ColumnPool, lots: Sequence[int], free: Floats, charges: Floats, control: Control
) -> RelaxedPlan:
    """Solve the design relaxation, and dive from it to whole contracts."""
    block = MasterBlock(routes, pool, lots, free, charges)
    relaxation = DesignRelaxation([block], charges)
    (duals,) = relaxation.solve(control.share(_DESIGN_RELAXATION_SHARE))
    pool.add_near_optimal_routes(lots, free, duals, control.share(_DESIGN_WIDENING_SHARE))
    block.add_new_routes()

    refused, (rounded,) = relaxation.dive(control.share(_DIVE_SHARE))
    free_if_rounded = block.free_without(refused)
    pool.add_near_optimal_routes(lots, free_if_rounded, rounded, control.share(_DESIGN_WIDENING_SHARE))
    unbought = set(np.flatnonzero(refused).tolist())
    ranking = Ranking(routes, pool, rounded.prices, unbought=unbought, design=duals)
    return RelaxedPlan(duals=duals, start=rounded, ranking=ranking)


def relaxed_duals(routes: Routes, pool: ColumnPool, guess: Floats | None, control: Control) -> Duals:
    """The duals of the linear relaxation of the whole case, for a bound alone.

    Args:
        routes: The lots, with their costs and use of capacity.
        pool: Receives the routes that are found.
        guess: Prices by limit. If they are close, they save rounds.
        control: After a stop, the duals so far are returned.
    """
    lots = routes.all_lots()
    pool.seed(lots, routes.capacity, control)
    if routes.charges.any():
        block = MasterBlock(routes, pool, lots, routes.capacity, routes.charges)
        (duals,) = DesignRelaxation([block], routes.charges).solve(control)
        return duals
    if guess is not None:
        pool.explore(Query(lots, routes.capacity, guess, routes=_ROUTES_PER_GUESS), control)
    return pool.generate(lots, routes.capacity, control)
