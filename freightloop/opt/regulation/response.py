"""The lower-level problem: what the carriers do under a given regulation. It is an LP that is solved many times."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.model.regulation.case import CarrierMarket, RegulationCase
from freightloop.opt.solver import Highs, Solution

_DUAL_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Response:
    """A regulation, and the carriers' best response to it."""

    reductions: Mapping[str, int]
    pollution: float
    profit: float
    flows: Mapping[tuple[str, str], float]  # by carrier and link
    sales: Mapping[tuple[str, str], float]  # by carrier and node

    @property
    def removed(self) -> int:
        """The units of capacity removed in all."""
        return sum(self.reductions.values())

    def trucks(self) -> dict[str, float]:
        """The trucks of all carriers, by link."""
        total: dict[str, float] = defaultdict(float)
        for (_, link), trucks in self.flows.items():
            total[link] += trucks
        return dict(total)


class CarrierProblem:
    """The LP of all carriers together, which minimizes their loss.

    Its columns are the flows, the sales and the loadings. Its rows are the link capacities, the node balances and the
    total sales.
    """

    def __init__(self, case: RegulationCase) -> None:
        self._case = case
        self._flows = [(name, link) for name in case.carriers for link in case.links]
        self._sales: list[tuple[str, CarrierMarket]] = []
        self._loadings: list[tuple[str, str]] = []
        for name, carrier in case.carriers.items():
            self._sales += [(name, outlet) for outlet in carrier.outlets.values()]
            self._loadings += [(name, node) for node in carrier.sources]
        links = [link for _, link in self._flows]
        outlets = [outlet for _, outlet in self._sales]
        costs = [link.cost for link in links]
        losses_on_sales = [-outlet.price for outlet in outlets]
        self._loss = self._by_column(flows=costs, sales=losses_on_sales, loadings=0)
        self._pollution = self._by_column(flows=[link.pollution for link in links], sales=0, loadings=0)
        self._upper = self._by_column(flows=np.inf, sales=[outlet.demand for outlet in outlets], loadings=np.inf)
        self._matrix = self._constraints()
        self._highs = Highs()
        self._highs.add_columns(self._loss, 0, self._upper)
        self._highs.add_rows(0, 0, self._matrix)

    def _by_column(self, flows: ArrayLike, sales: ArrayLike, loadings: ArrayLike) -> Floats:
        """A value per column, from those of each family. A single number holds for its whole family."""
        families = [
            np.broadcast_to(flows, len(self._flows)),
            np.broadcast_to(sales, len(self._sales)),
            np.broadcast_to(loadings, len(self._loadings)),
        ]
        return np.concatenate(families, dtype=float)

    def respond(self, reductions: Mapping[str, int]) -> Response | None:
        """The optimistic response: the least polluting optimal routing that serves enough demand, or None.

        Args:
            reductions: The units of capacity removed, by link. A link that is not listed keeps all of it.
        """
        self._keep_most_profitable(reductions)
        required = self._case.settings.regulation.min_served * self._case.total_demand
        sales_row = self._matrix.shape[0] - 1
        self._highs.set_row_bounds([sales_row], required, np.inf)
        cleanest = self._solve(self._pollution)
        return self._response(reductions, cleanest.values) if cleanest.found else None

    def break_ties(self, reductions: Mapping[str, int], pessimistic: bool = False) -> Response:
        """The least polluting optimal routing, or if `pessimistic` the most polluting one, whatever it serves."""
        self._keep_most_profitable(reductions)
        cost = -self._pollution if pessimistic else self._pollution
        return self._response(reductions, self._solve(cost).values)

    def _keep_most_profitable(self, reductions: Mapping[str, int]) -> None:
        """Narrow the program to its optimal face, by complementary slackness with an optimal dual."""
        rows, columns = self._matrix.shape
        links = self._case.links
        lower = np.zeros(rows)
        upper = np.zeros(rows)
        capacities = [link.capacity - reductions.get(link.id, 0) for link in links]
        upper[: len(links)] = capacities
        upper[-1] = np.inf
        self._highs.set_row_bounds(np.arange(rows), lower, upper)
        self._highs.set_column_bounds(np.arange(columns), 0, self._upper)
        best = self._solve(self._loss)
        if best.status != "optimal":
            raise SolverError("the carriers' problem could not be solved")
        reduced_costs = self._loss - self._matrix.T @ best.duals
        is_capacity_row = np.arange(rows) < len(links)
        binding = is_capacity_row & (np.abs(best.duals) > _DUAL_TOLERANCE)
        lower[binding] = (self._matrix @ best.values)[binding]
        upper[binding] = lower[binding]
        self._highs.set_row_bounds(np.arange(rows), lower, upper)
        fixed = np.flatnonzero(np.abs(reduced_costs) > _DUAL_TOLERANCE)
        self._highs.set_column_bounds(fixed, best.values[fixed], best.values[fixed])

    def _solve(self, cost: Floats) -> Solution:
        self._highs.set_costs(np.arange(cost.size), cost)
        return self._highs.solve(Control())  # a plan is always scored, also after the deadline

    def _response(self, reductions: Mapping[str, int], values: Floats) -> Response:
        amounts = np.round(values, 9).tolist()
        flows = zip(self._flows, amounts, strict=False)
        sales = zip(self._sales, amounts[len(self._flows) :], strict=False)
        return Response(
            reductions={link: units for link, units in reductions.items() if units},
            pollution=round(float(self._pollution @ values), 8) + 0.0,
            profit=round(float(-self._loss @ values), 8) + 0.0,
            flows={(name, link.id): trucks for (name, link), trucks in flows if trucks > 0},
            sales={(name, outlet.node): trucks for (name, outlet), trucks in sales if trucks > 0},
        )

    def _constraints(self) -> sparse.csr_array:
        case = self._case
        capacity_row = {link.id: row for row, link in enumerate(case.links)}
        carrier_nodes = [(name, node.id) for name in case.carriers for node in case.nodes]
        balance_row = {key: row for row, key in enumerate(carrier_nodes, start=len(capacity_row))}
        sales_row = len(capacity_row) + len(balance_row)
        columns = []
        for name, link in self._flows:
            leaves = balance_row[name, link.origin]
            enters = balance_row[name, link.destination]
            columns.append({capacity_row[link.id]: 1, leaves: -1, enters: 1})
        for name, outlet in self._sales:
            columns.append({balance_row[name, outlet.node]: -1, sales_row: 1})
        columns += [{balance_row[key]: 1} for key in self._loadings]
        matrix = sparse.dok_array((sales_row + 1, len(columns)))
        for column, entries in enumerate(columns):
            for row, coefficient in entries.items():
                matrix[row, column] = coefficient
        return sparse.csr_array(matrix)
