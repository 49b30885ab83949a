"""The linear relaxation of fixed-charge network design, by column generation, and a dive from it to whole contracts.

    minimize    mean over scenarios of (sum over routes r of cost[r] x[r])  +  sum over contracts k of charge[k] y[k]
    subject to  sum of x[r] over a lot's routes                    = its containers
                sum of use[r] x[r] over the routes on a leg       <= capacity * y[k], for each resource
                sum of x[r] over one lot's routes on a leg        <= the lot's containers * y[k]

The last are the strong linking inequalities. Their duals are tolls that only one lot pays, so pricing stays one
shortest path problem per lot. The Lagrangian relaxation of both families separates by lot and by contract:

    bound = sum over lots of containers * least priced route cost  -  value of the capacity that is in no contract
            + sum over contracts k of min(0, charge[k] - value of its capacity)
"""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.control import Control
from freightloop.opt.intermodal.bundles import first_of_each
from freightloop.opt.intermodal.column_generation import Duals
from freightloop.opt.intermodal.master_block import MasterBlock
from freightloop.opt.intermodal.multipliers import (
    DesignVariables,
    MultiplierProblem,
    design_sweeps,
    penalty_parameters,
    start_on_cheapest,
)
from freightloop.opt.intermodal.search import Query
from freightloop.opt.solver import Highs

_SWEEPS_PER_CLOCK_CHECK = 20
_SWEEPS_PER_ROUND = 120
_SWEEPS_PER_DIVE_STEP = 80
_PRICING_ROUNDS = 60
_RISKY_PRICING_ROUNDS = 10
_STEPS_PER_PRICING = 4  # of the dive
_ROUNDS_AFTER_DIVE = 2
_GAP_TOLERANCE = 0.002  # between the bound and the relaxation's value
_PENALTY_SHARE = 0.1  # an overload of 100% raises a price by this share of a typical container's cost
_MOST_TIMES_THE_MEDIAN = 10  # a cap on that typical cost
_BRANCHING_NODES = 200
_INTEGRALITY_TOLERANCE = 0.03  # a design variable this close to 0 or 1 counts as that
_SHARE_FIXED_PER_STEP = 0.25


class DesignRelaxation:
    """The restricted master problem with design variables, solved by the method of multipliers.

    Args:
        blocks: One for each scenario. They are equally likely, and share the design variables.
        charges: By contract, the cost of buying it. Those above 0 are to be decided.
    """

    def __init__(self, blocks: Sequence[MasterBlock], charges: Floats) -> None:
        self._blocks = blocks
        self._charges = charges * len(blocks)
        self._slots = sum(block.slots(charges.size) for block in blocks)
        self._bought = np.zeros(charges.size)
        self._undecided = charges > 0
        self._refused = np.zeros(charges.size, dtype=bool)

    def solve(self, control: Control) -> list[Duals]:
        """Generate columns until the bound is close. Returns each scenario's duals at the best bound."""
        is_risky = self._blocks[0].pool.is_risky
        best = self._duals()
        best_bound = -math.inf
        for number in range(_RISKY_PRICING_ROUNDS if is_risky else _PRICING_ROUNDS):
            control.progress(f"choosing contracts: round {number + 1}")
            self._sweep(_SWEEPS_PER_ROUND, control)
            if control.should_stop():
                break
            value = self._value()
            duals = self._generate(control)
            bound = self._lagrangian(duals)
            if is_risky or bound > best_bound:
                best = duals
                best_bound = bound
            if abs(value - best_bound) <= _GAP_TOLERANCE * abs(value):
                break
        is_proven = not is_risky and math.isfinite(best_bound)
        return [own._replace(bound=best_bound if is_proven else None) for own in best]

    def dive(self, control: Control) -> tuple[Flags, list[Duals]]:
        """Round the design variables, those nearest to whole first. Returns what is refused, and the duals then."""
        for step in count(1):
            if control.should_stop():
                break
            self._sweep(_SWEEPS_PER_DIVE_STEP, control)
            if step % _STEPS_PER_PRICING == 0:
                self._generate(control)
                self._sweep(_SWEEPS_PER_DIVE_STEP, control)
            distance = np.minimum(self._bought, 1 - self._bought)
            fractional = np.flatnonzero(self._undecided & (distance > _INTEGRALITY_TOLERANCE))
            if not fractional.size:
                break
            control.progress(f"choosing contracts: {fractional.size:,} to decide")
            nearest = fractional[np.argsort(distance[fractional], kind="stable")]
            self._decide(nearest[: math.ceil(_SHARE_FIXED_PER_STEP * nearest.size)])
        self._decide(np.flatnonzero(self._undecided))
        for _ in range(_ROUNDS_AFTER_DIVE):
            self._sweep(_SWEEPS_PER_DIVE_STEP, control)
            if not control.should_stop():
                self._generate(control)
        self._sweep(_SWEEPS_PER_DIVE_STEP, control)
        return self._refused, self._duals()

    def branch(self, control: Control) -> Flags:
        """Branch and bound on the design variables over the known routes, from the dive's choice. For small cases.

        Returns the contracts that are refused.
        """
        blocks = self._blocks
        matrix = sparse.block_diag([block.matrix for block in blocks]).T
        capacity = np.concatenate([block.row_capacity for block in blocks])
        contract = np.concatenate([block.row_contract for block in blocks])
        rows = np.flatnonzero(contract >= 0)
        entries = -capacity[rows], (rows, contract[rows])
        design = sparse.csr_array(entries, shape=(capacity.size, self._charges.size))
        shipping = sparse.block_diag([block.columns_by_lot() for block in blocks])
        demand = np.concatenate([block.demand for block in blocks])
        highs = Highs(mip_max_nodes=_BRANCHING_NODES)
        highs.add_columns(self._charges, 0, 1)
        highs.add_columns(np.concatenate([block.cost for block in blocks]))
        fixed_capacity = np.where(contract < 0, capacity, 0)
        highs.add_rows(-np.inf, fixed_capacity, sparse.hstack([design, matrix]))
        no_design = sparse.csr_array((demand.size, self._charges.size))
        highs.add_rows(demand, demand, sparse.hstack([no_design, shipping]))
        highs.set_integer(np.arange(self._charges.size))
        bought_in_dive = ~self._refused & (self._charges > 0)
        unknown_flows = np.full(matrix.shape[1], np.nan)
        start = np.append(bought_in_dive, unknown_flows)
        solution = highs.solve(control, gap=_GAP_TOLERANCE / 2, start=start)
        if not solution.found:
            return self._refused
        return solution.values[: self._charges.size] < 0.5

    def _decide(self, contracts: Ints) -> None:
        """Fix design variables at the nearest whole value, or at 1 where some lot has no other way."""
        needed_by_block = [block.needed(self._charges.size) for block in self._blocks]
        needed = np.any(needed_by_block, axis=0)
        self._bought[contracts] = (self._bought[contracts] >= 0.5) | needed[contracts]
        self._refused[contracts] = self._bought[contracts] == 0
        self._undecided[contracts] = False

    def _generate(self, control: Control) -> list[Duals]:
        """One round of pricing. In the duals that it returns, no route costs less than the value of its lot."""
        priced = []
        for block, duals in zip(self._blocks, self._duals(), strict=True):
            free = block.free_without(self._refused)
            query = Query(block.lots, free, duals.prices, below=duals.lots, tolls=duals.tolls)
            found = block.pool.price(query, control)
            block.pool.add_routes(found.options)
            block.add_new_routes()
            priced.append(duals if block.pool.is_risky else duals._replace(lots=found.lowest))
        return priced

    def _capacity_values(self) -> Floats:
        """By contract, the sum of capacity times multiplier over its rows."""
        capacity_values = np.zeros(self._charges.size + 1)  # the last entry takes the rows without a contract
        for block in self._blocks:
            np.add.at(capacity_values, block.row_contract, block.row_capacity * block.multiplier)
        return capacity_values[:-1]

    def _duals(self) -> list[Duals]:
        """Each scenario's duals.

        Where a contract's charge exceeds the value of its capacity, the excess is spread over its slots as a price.
        That leaves the bound as it is.
        """
        excess = np.maximum(self._charges - self._capacity_values(), 0) * self._undecided
        slot_prices = excess / np.maximum(self._slots, 1)
        return [block.duals(slot_prices, self._refused) for block in self._blocks]

    def _lagrangian(self, duals: Sequence[Duals]) -> float:
        """The Lagrangian bound, by the formula at the top of this file."""
        reduced_charges = self._charges - self._capacity_values()
        total = float(np.minimum(reduced_charges, 0).sum())
        for block, own in zip(self._blocks, duals, strict=True):
            is_fixed = block.row_contract < 0
            fixed_capacity_value = block.row_capacity[is_fixed] @ block.multiplier[is_fixed]
            total += block.demand @ own.lots - fixed_capacity_value
        return total / len(self._blocks)

    def _value(self) -> float:
        """The objective of the present flows and design variables, which may not be feasible yet."""
        routing = sum(float(block.cost @ block.flow) for block in self._blocks)
        return (routing + float(self._charges @ self._bought)) / len(self._blocks)

    def _sweep(self, sweeps: int, control: Control) -> None:
        """Run the method of multipliers on the usable columns, from where it last stopped."""
        blocks = self._blocks
        chosen = []
        for block in blocks:
            usable = block.usable(self._refused)
            block.flow[~usable] = 0
            by_lot = np.argsort(block.owner[usable], kind="stable")
            chosen.append(np.flatnonzero(usable)[by_lot])
        problem = self._problem(chosen)
        contract = np.concatenate([block.row_contract for block in blocks])
        undecided = np.flatnonzero(self._undecided)
        rows = np.flatnonzero(np.append(self._undecided, False)[contract])
        rows = rows[np.argsort(contract[rows], kind="stable")]
        design = DesignVariables(
            first_limit=first_of_each(np.searchsorted(undecided, contract[rows]), undecided.size),
            charge=self._charges[undecided],
            bought=self._bought[undecided],
            limit=rows,
            capacity=problem.free[rows],
        )
        problem.free[rows] *= self._bought[contract[rows]]
        for _ in range(sweeps // _SWEEPS_PER_CLOCK_CHECK):
            if not control.should_stop():
                design_sweeps(problem, design, _SWEEPS_PER_CLOCK_CHECK)
        self._bought[undecided] = design.bought
        column_ends = np.cumsum([columns.size for columns in chosen])
        row_ends = np.cumsum([block.multiplier.size for block in blocks])
        flows = np.split(problem.flow, column_ends)
        multipliers = np.split(problem.multiplier, row_ends)
        for block, columns, flow, multiplier in zip(blocks, chosen, flows, multipliers, strict=False):
            block.flow[columns] = flow
            block.multiplier = multiplier

    def _problem(self, chosen: Sequence[Ints]) -> MultiplierProblem:
        """All blocks side by side, each with its chosen columns."""
        pairs = list(zip(self._blocks, chosen, strict=True))
        matrix = sparse.block_diag([block.matrix[columns] for block, columns in pairs], format="csr")
        counts = np.concatenate([block.count_by_lot(columns) for block, columns in pairs])
        first_column = np.concatenate([[0], np.cumsum(counts)])
        cost = np.concatenate([block.cost[columns] for block, columns in pairs])
        flow = np.concatenate([block.flow[columns] for block, columns in pairs])
        demand = np.concatenate([block.demand for block in self._blocks])
        cheapest = start_on_cheapest(flow, cost, counts, demand)

        capacity = np.concatenate([block.row_capacity for block in self._blocks])
        use = np.ones(capacity.size)
        np.maximum.at(use, matrix.indices, matrix.data)
        total_cost = float(cost @ flow + self._charges @ self._bought)
        typical_cost = total_cost / max(1.0, float(flow.sum()))
        if cheapest.size:  # penalties on last resorts are not typical
            median_cost = float(np.median(cost[cheapest]))
            typical_cost = min(typical_cost, _MOST_TIMES_THE_MEDIAN * median_cost + 1)
        return MultiplierProblem(
            first_column=first_column,
            cost=cost,
            flow=flow,
            first_entry=matrix.indptr.astype(np.int64),
            limit=matrix.indices.astype(np.int64),
            use=matrix.data.astype(float),
            free=capacity,
            load=np.asarray(flow @ matrix, dtype=float),
            multiplier=np.concatenate([block.multiplier for block in self._blocks]),
            penalty=penalty_parameters(_PENALTY_SHARE, typical_cost, use, capacity),
            lot_value=np.full(counts.size, np.inf),
        )
