"""The linear relaxation of fixed-charge network design, by column generation, and a dive from it to whole contracts.

    minimize    mean over order books of (sum over routes r of cost[r] x[r])  +  sum over contracts k of charge[k] y[k]
    subject to  sum of x[r] over a lot's routes                    = its containers
                sum of use[r] x[r] over the routes on a leg       <= capacity * y[k], for each resource
                sum of x[r] over one lot's routes on a leg        <= the lot's containers * y[k]

The last are the strong linking inequalities. Their duals are tolls that only one lot pays, so pricing stays one
shortest path problem per lot. Dualizing both families leaves each lot and each y[k] by itself: that is the Lagrangian
bound.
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
from freightloop.opt.intermodal.multipliers import DesignVariables, MultiplierProblem, design_sweeps
from freightloop.opt.intermodal.search import Query
from freightloop.opt.solver import Highs

_SWEEPS_PER_LOOK = 20  # at the clock
_SWEEPS_PER_ROUND = 120
_SWEEPS_PER_DIVE_STEP = 80
_PRICING_ROUNDS = 60
_RISKY_PRICING_ROUNDS = 10
_STEPS_PER_PRICING = 4  # of the dive
_ROUNDS_AFTER_DIVE = 2
_CLOSE_ENOUGH = 0.002  # between the bound and the relaxation's value
_STIFFNESS = 0.1  # an overload of 100% raises a price by this share of a typical container's cost
_ABOVE_THE_MEDIAN = 10
_NODES = 200
_WHOLE = 0.03  # a design variable this close to 0 or 1 counts as that
_SHARE_FIXED_PER_STEP = 0.25


class DesignRelaxation:
    """The order books are equally likely, and share the design variables. Values are means over them."""

    def __init__(self, books: Sequence[MasterBlock], charges: Floats) -> None:
        self._books = books
        self._charges = charges * len(books)
        self._slots = sum(book.slots(charges.size) for book in books)
        self._bought = np.zeros(charges.size)
        self._undecided = charges > 0
        self._refused = np.zeros(charges.size, dtype=bool)

    def solve(self, control: Control) -> list[Duals]:
        """Each book's duals at the best bound, which each of them holds."""
        is_risky = self._books[0].pool.is_risky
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
            if abs(value - best_bound) <= _CLOSE_ENOUGH * abs(value):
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
            fractional = np.flatnonzero(self._undecided & (distance > _WHOLE))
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
        books = self._books
        matrix = sparse.block_diag([book.matrix for book in books]).T
        capacity = np.concatenate([book.row_capacity for book in books])
        contract = np.concatenate([book.row_contract for book in books])
        rows = np.flatnonzero(contract >= 0)
        design = sparse.csr_array((-capacity[rows], (rows, contract[rows])), shape=(capacity.size, self._charges.size))
        shipping = sparse.block_diag([book.columns_by_lot() for book in books])
        demand = np.concatenate([book.demand for book in books])
        highs = Highs(mip_max_nodes=_NODES)
        highs.add_columns(self._charges, 0, 1)
        highs.add_columns(np.concatenate([book.cost for book in books]))
        highs.add_rows(-np.inf, np.where(contract < 0, capacity, 0), sparse.hstack([design, matrix]))
        highs.add_rows(demand, demand, sparse.hstack([sparse.csr_array((demand.size, self._charges.size)), shipping]))
        highs.set_integer(np.arange(self._charges.size))
        start = np.append(~self._refused & (self._charges > 0), np.full(matrix.shape[1], np.nan))
        solution = highs.solve(control, gap=_CLOSE_ENOUGH / 2, start=start)
        return solution.values[: self._charges.size] < 0.5 if solution.found else self._refused

    def _decide(self, contracts: Ints) -> None:
        needed = np.any([book.needed(self._charges.size) for book in self._books], axis=0)
        self._bought[contracts] = (self._bought[contracts] >= 0.5) | needed[contracts]
        self._refused[contracts] = self._bought[contracts] == 0
        self._undecided[contracts] = False

    def _generate(self, control: Control) -> list[Duals]:
        """One round of pricing. In the duals that it returns, no route costs less than the value of its lot."""
        priced = []
        for book, duals in zip(self._books, self._duals(), strict=True):
            query = Query(book.lots, book.free_without(self._refused), duals.prices, duals.lots, tolls=duals.tolls)
            found = book.pool.price(query, control)
            book.pool.learn(found.options)
            book.add_new_routes()
            priced.append(duals if book.pool.is_risky else duals._replace(lots=found.lowest))
        return priced

    def _worth(self) -> Floats:
        """Of each contract's capacity, at the multipliers."""
        worth = np.zeros(self._charges.size + 1)
        for book in self._books:
            np.add.at(worth, book.row_contract, book.row_capacity * book.multiplier)
        return worth[:-1]

    def _duals(self) -> list[Duals]:
        """What a contract's charge exceeds its worth by is spread over its slots. That costs the bound nothing."""
        excess = np.maximum(self._charges - self._worth(), 0) * self._undecided
        slot_prices = excess / np.maximum(self._slots, 1)
        return [book.duals(slot_prices, self._refused) for book in self._books]

    def _lagrangian(self, duals: Sequence[Duals]) -> float:
        total = float(np.minimum(self._charges - self._worth(), 0).sum())
        for book, own in zip(self._books, duals, strict=True):
            is_given = book.row_contract < 0
            total += book.demand @ own.lots - book.row_capacity[is_given] @ book.multiplier[is_given]
        return total / len(self._books)

    def _value(self) -> float:
        routing = sum(float(book.cost @ book.flow) for book in self._books)
        return (routing + float(self._charges @ self._bought)) / len(self._books)

    def _sweep(self, sweeps: int, control: Control) -> None:
        books = self._books
        chosen = []
        for book in books:
            book.flow[~(usable := book.usable(self._refused))] = 0
            chosen.append(np.flatnonzero(usable)[np.argsort(book.owner[usable], kind="stable")])
        problem = self._problem(chosen)
        contract = np.concatenate([book.row_contract for book in books])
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
        for _ in range(sweeps // _SWEEPS_PER_LOOK):
            if not control.should_stop():
                design_sweeps(problem, design, _SWEEPS_PER_LOOK)
        self._bought[undecided] = design.bought
        flows = np.split(problem.flow, np.cumsum([columns.size for columns in chosen]))
        multipliers = np.split(problem.multiplier, np.cumsum([book.multiplier.size for book in books]))
        for book, columns, flow, multiplier in zip(books, chosen, flows, multipliers, strict=False):
            book.flow[columns] = flow
            book.multiplier = multiplier

    def _problem(self, chosen: Sequence[Ints]) -> MultiplierProblem:
        """All books side by side, each with its chosen columns."""
        pairs = list(zip(self._books, chosen, strict=True))
        matrix = sparse.block_diag([book.matrix[columns] for book, columns in pairs], format="csr")
        counts = np.concatenate([np.bincount(book.owner[columns], minlength=len(book.lots)) for book, columns in pairs])
        first_column = np.concatenate([[0], np.cumsum(counts)])
        owner = np.repeat(np.arange(counts.size), counts)
        cost = np.concatenate([book.cost[columns] for book, columns in pairs])
        flow = np.concatenate([book.flow[columns] for book, columns in pairs])
        demand = np.concatenate([book.demand for book in self._books])
        # Containers that have no route yet start on their lot's cheapest.
        cheapest = np.lexsort((cost, owner))[first_column[:-1][counts > 0]]
        flow[cheapest] += (demand - np.bincount(owner, flow, counts.size))[counts > 0].clip(0)

        capacity = np.concatenate([book.row_capacity for book in self._books])
        use = np.ones(capacity.size)
        np.maximum.at(use, matrix.indices, matrix.data)
        typical_cost = float(cost @ flow + self._charges @ self._bought) / max(1.0, float(flow.sum()))
        if cheapest.size:  # penalties on last resorts are not typical
            typical_cost = min(typical_cost, _ABOVE_THE_MEDIAN * float(np.median(cost[cheapest])) + 1)
        return MultiplierProblem(
            first_column=first_column,
            cost=cost,
            flow=flow,
            first_entry=matrix.indptr.astype(np.int64),
            limit=matrix.indices.astype(np.int64),
            use=matrix.data.astype(float),
            free=capacity,
            load=np.asarray(flow @ matrix, dtype=float),
            multiplier=np.concatenate([book.multiplier for book in self._books]),
            penalty=_STIFFNESS * max(typical_cost, 1e-6) / (use * np.maximum(capacity, use)),
            lot_value=np.full(counts.size, np.inf),
        )
