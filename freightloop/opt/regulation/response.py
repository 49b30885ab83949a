"""What the carriers do under a given regulation: a linear program that is solved again and again."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.model.regulation.case import RegulationCase
from freightloop.opt.solver import Highs, Solution

_ZERO = 1e-7


@dataclass(frozen=True)
class Response:
    reductions: Mapping[str, int]
    pollution: float
    profit: float
    flows: Mapping[tuple[str, str], float]  # by carrier and link
    sales: Mapping[tuple[str, str], float]  # by carrier and node

    @property
    def removed(self) -> int:
        return sum(self.reductions.values())

    def trucks(self) -> dict[str, float]:
        """By link, over all carriers."""
        total: dict[str, float] = defaultdict(float)
        for (_, link), trucks in self.flows.items():
            total[link] += trucks
        return dict(total)


class Carriers:
    """Columns: flows, sales, loadings. Rows: link capacities, node balances, total sales."""

    def __init__(self, case: RegulationCase) -> None:
        self._case = case
        self._flows = [(name, link) for name in case.carriers for link in case.links]
        self._sales = [(name, outlet) for name, carrier in case.carriers.items() for outlet in carrier.outlets.values()]
        self._loadings = [(name, node) for name, carrier in case.carriers.items() for node in carrier.sources]
        flows, sales, loadings = len(self._flows), len(self._sales), len(self._loadings)
        self._loss = np.r_[[a.cost for _, a in self._flows], [-o.price for _, o in self._sales], np.zeros(loadings)]
        self._pollution = np.r_[[link.pollution for _, link in self._flows], np.zeros(sales + loadings)]
        self._most = np.r_[np.full(flows, np.inf), [o.demand for _, o in self._sales], np.full(loadings, np.inf)]
        self._matrix = self._constraints()
        self._highs = Highs()
        self._highs.add_columns(self._loss, 0, self._most)
        self._highs.add_rows(0, 0, self._matrix)

    def respond(self, reductions: Mapping[str, int]) -> Response | None:
        """The cleanest of the most profitable routings; None if none of them serves enough demand."""
        self._keep_most_profitable(reductions)
        required = self._case.settings.regulation.min_served * self._case.total_demand
        self._highs.set_row_bounds([self._matrix.shape[0] - 1], required, np.inf)
        cleanest = self._solve(self._pollution)
        return self._response(reductions, cleanest.values) if cleanest.found else None

    def extreme(self, reductions: Mapping[str, int], dirtiest: bool = False) -> Response:
        """The cleanest or dirtiest of the most profitable routings, whatever it serves."""
        self._keep_most_profitable(reductions)
        return self._response(reductions, self._solve(-self._pollution if dirtiest else self._pollution).values)

    def _keep_most_profitable(self, reductions: Mapping[str, int]) -> None:
        """Narrow the program to its optimal face, by complementary slackness with an optimal dual."""
        (rows, columns), links = self._matrix.shape, self._case.links
        lower, upper = np.zeros(rows), np.zeros(rows)
        upper[: len(links)] = [link.capacity - reductions.get(link.id, 0) for link in links]
        upper[-1] = np.inf
        self._highs.set_row_bounds(np.arange(rows), lower, upper)
        self._highs.set_column_bounds(np.arange(columns), 0, self._most)
        best = self._solve(self._loss)
        if best.status != "optimal":
            raise SolverError("the carriers' problem could not be solved")
        reduced = self._loss - self._matrix.T @ best.duals
        priced = (np.abs(best.duals) > _ZERO) & (np.arange(rows) < len(links))
        lower[priced] = (self._matrix @ best.values)[priced]
        upper[priced] = lower[priced]
        self._highs.set_row_bounds(np.arange(rows), lower, upper)
        settled = np.flatnonzero(np.abs(reduced) > _ZERO)
        self._highs.set_column_bounds(settled, best.values[settled], best.values[settled])

    def _solve(self, cost: Floats) -> Solution:
        self._highs.set_costs(np.arange(cost.size), cost)
        return self._highs.solve(Control())  # a plan is always scored, also after the deadline

    def _response(self, reductions: Mapping[str, int], values: Floats) -> Response:
        amounts = np.round(values, 9).tolist()
        flows = zip(self._flows, amounts, strict=False)
        sales = zip(self._sales, amounts[len(self._flows) :], strict=False)
        return Response(
            {link: units for link, units in reductions.items() if units},
            round(float(self._pollution @ values), 8) + 0.0,
            round(float(-self._loss @ values), 8) + 0.0,
            {(name, link.id): trucks for (name, link), trucks in flows if trucks > 0},
            {(name, outlet.node): trucks for (name, outlet), trucks in sales if trucks > 0},
        )

    def _constraints(self) -> sparse.csr_array:
        case = self._case
        capacity = {link.id: row for row, link in enumerate(case.links)}
        places = [(name, node.id) for name in case.carriers for node in case.nodes]
        balance = {place: row for row, place in enumerate(places, start=len(capacity))}
        total = len(capacity) + len(balance)
        columns = [
            *({capacity[a.id]: 1, balance[k, a.origin]: -1, balance[k, a.destination]: 1} for k, a in self._flows),
            *({balance[k, outlet.node]: -1, total: 1} for k, outlet in self._sales),
            *({balance[place]: 1} for place in self._loadings),
        ]
        matrix = sparse.dok_array((total + 1, len(columns)))
        for column, entries in enumerate(columns):
            for row, coefficient in entries.items():
                matrix[row, column] = coefficient
        return sparse.csr_array(matrix)
