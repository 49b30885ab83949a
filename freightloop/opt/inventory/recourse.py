"""The second stage: the best deliveries on given routes.

A unit for a stop rides every km from the supplier to that stop, so the load's fuel is linear in the
deliveries, and each scenario is a small LP without arc flows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.model.inventory.instance import NEGLIGIBLE_WEIGHT, DemandScenarios, Instance, Plan
from freightloop.opt.inventory.needs import customer_holding_cost
from freightloop.opt.solver import Highs

_COLUMNS_AT_ONCE = 2000  # small LPs are solved side by side, as a call costs more than their pivots

# One scenario's columns are three blocks, each by [i, m, t].
_BLOCKS = 3
_DELIVERED, _STOCK, _SHORT = range(_BLOCKS)


@dataclass(frozen=True)
class RecourseSolution:
    """Means over a set of scenarios. Arrays are weights by [i, m, t]."""

    fuel_cost: float
    holding_cost: float
    shortage_cost: float
    stockout_share: float  # of the scenarios, those with any shortage
    demand: Floats
    delivered: Floats
    stock: Floats
    short: Floats

    @property
    def cost(self) -> float:
        """The objective: that of both stages, since the fuel includes driving empty."""
        return self.fuel_cost + self.holding_cost + self.shortage_cost


class _RouteCosts(NamedTuple):
    driving: float  # of all routes, empty
    carrying: Floats  # [i, 1, t] per weight
    visited: Floats  # [i, 1, t] 1 where there is a visit


def best_deliveries(instance: Instance, plan: Plan, scenarios: DemandScenarios) -> RecourseSolution:
    """Solve the recourse LP of each scenario. Shortages are allowed, so any routes have a solution.

    Raises:
        SolverError: If the numbers differ too much in size for the LP solver.
    """
    costs = _route_costs(instance, plan)
    delivered, stock, short = _solve(instance, plan, scenarios, costs)
    return _summarize(instance, scenarios, costs, delivered, stock, short)


def deliveries_as_given(instance: Instance, plan: Plan, delivered: Floats) -> RecourseSolution:
    """What given deliveries cost at mean demand, whether or not they keep the limits.

    Args:
        delivered: The weights, by [i, m, t].
    """
    net_inflow = (delivered - instance.demand).cumsum(axis=2)
    balance = instance.initial[..., None] + net_inflow
    lost_so_far = np.maximum.accumulate(np.maximum(-balance, 0), axis=2)
    stock = balance + lost_so_far
    short = np.diff(lost_so_far, axis=2, prepend=0)
    short = np.where(short < NEGLIGIBLE_WEIGHT, 0, short)
    costs = _route_costs(instance, plan)
    return _summarize(instance, instance.mean, costs, delivered[None], stock[None], short[None])


def _summarize(
    instance: Instance, scenarios: DemandScenarios, costs: _RouteCosts, delivered: Floats, stock: Floats, short: Floats
) -> RecourseSolution:
    mean_delivered = delivered.mean(axis=0)
    mean_short = short.mean(axis=0)
    at_customers = customer_holding_cost(instance, scenarios, stock)
    saved_at_supplier = float((instance.supplier_saving * mean_delivered).sum())
    return RecourseSolution(
        fuel_cost=costs.driving + float((costs.carrying * mean_delivered).sum()),
        holding_cost=at_customers - saved_at_supplier + instance.unshipped_cost,
        shortage_cost=float((instance.shortage * mean_short.sum(axis=2)).sum()),
        stockout_share=float(short.any(axis=(1, 2, 3)).mean()),
        demand=scenarios.demand.mean(axis=0),
        delivered=mean_delivered,
        stock=stock.mean(axis=0),
        short=mean_short,
    )


def _route_costs(instance: Instance, plan: Plan) -> _RouteCosts:
    customers, _, periods = instance.shape
    driving = 0.0
    carrying = np.zeros((customers, 1, periods))
    visited = np.zeros((customers, 1, periods))
    for t, k, stops in plan:
        km = instance.distances_along(stops)
        driving += float(instance.empty_cost[k] * km[-1])
        carrying[stops, 0, t] = instance.load_cost[k] * km[:-1]
        visited[stops, 0, t] = 1
    return _RouteCosts(driving, carrying, visited)


def _solve(instance: Instance, plan: Plan, scenarios: DemandScenarios, costs: _RouteCosts) -> Floats:
    """The solutions by [block, s, i, m, t]. One LP holds `width` scenarios, and is warm-started for the next."""
    columns_each = _BLOCKS * instance.demand.size
    width = max(1, min(scenarios.size, _COLUMNS_AT_ONCE // columns_each))
    columns = np.arange(columns_each * width)
    limit_rows, limits = _limits(instance, plan)
    highs = Highs(presolve="off")
    highs.add_columns(np.zeros(columns.size))
    highs.add_rows(0, 0, _side_by_side(_stock_balance(instance), width))
    highs.add_rows(-np.inf, np.tile(limits, width), _side_by_side(limit_rows, width))

    cost = np.empty((width, _BLOCKS, *instance.shape))
    cost[:, _DELIVERED] = costs.carrying - instance.supplier_saving
    cost[:, _SHORT] = instance.shortage[..., None]
    upper = np.empty_like(cost)
    upper[:, _DELIVERED] = np.where(costs.visited, np.inf, 0)
    upper[:, _STOCK] = np.inf

    parts = []
    for first in range(0, scenarios.size, width):
        chosen = np.arange(first, first + width) % scenarios.size
        demand = scenarios.demand[chosen]
        cost[:, _STOCK] = scenarios.holding[chosen][..., None]
        upper[:, _SHORT] = demand
        demand[..., 0] -= instance.initial
        highs.set_costs(columns, cost.ravel())
        highs.set_column_bounds(columns, 0, upper.ravel())
        highs.set_row_bounds(np.arange(demand.size), demand.ravel(), demand.ravel())
        solution = highs.solve(Control())
        if solution.status != "optimal":
            raise SolverError("the deliveries could not be computed; use units that make the numbers more alike")
        parts.append(solution.values.reshape(cost.shape))
    values = np.concatenate(parts)[: scenarios.size].swapaxes(0, 1)
    short = values[_SHORT]
    short[short < NEGLIGIBLE_WEIGHT] = 0
    return np.maximum(values, 0)


def _side_by_side(rows: sparse.sparray, scenarios: int) -> sparse.sparray:
    """The rows of one scenario, repeated for each on its own columns."""
    return sparse.block_diag([rows] * scenarios)


def _stock_balance(instance: Instance) -> sparse.sparray:
    """Delivered + opening stock - closing stock + short = demand."""
    customers, products, periods = instance.shape
    same = sparse.eye_array(instance.demand.size)
    previous = sparse.kron(sparse.eye_array(customers * products), np.eye(periods, k=-1))
    return sparse.hstack([same, previous - same, same], format="csr")


def _limits(instance: Instance, plan: Plan) -> tuple[sparse.sparray, Floats]:
    """The inequalities of one scenario, and their right-hand sides."""
    families = [_vehicle_capacity(instance, plan), _supply_limit(instance), _storage_limit(instance)]
    rows = sparse.vstack([matrix for matrix, _ in families], format="csr")
    rows.eliminate_zeros()
    return rows, np.concatenate([limit for _, limit in families])


def _padded(matrix: sparse.sparray, instance: Instance) -> sparse.sparray:
    """Rows on the first blocks of columns, with zeros for the others."""
    rows = sparse.csr_array(matrix)
    rows.resize((rows.shape[0], _BLOCKS * instance.demand.size))
    return rows


def _vehicle_capacity(instance: Instance, plan: Plan) -> tuple[sparse.sparray, Floats]:
    cells = np.arange(instance.demand.size).reshape(instance.shape)
    carried = [np.sort(cells[route.stops, :, route.period], axis=None) for route in plan]
    columns = np.concatenate([np.empty(0, dtype=int), *carried])
    starts = np.cumsum([0, *map(len, carried)])
    ones = np.ones(columns.size)
    aboard = sparse.csr_array((ones, columns, starts), shape=(len(plan), cells.size))
    capacity = instance.capacity[[route.vehicle for route in plan]]
    return _padded(aboard, instance), capacity


def _supply_limit(instance: Instance) -> tuple[sparse.sparray, Floats]:
    customers, products, periods = instance.shape
    counted = np.tri(periods) if instance.supply_keeps else np.eye(periods)
    to_one_customer = sparse.kron(sparse.eye_array(products), counted)
    shipped = sparse.kron(np.ones((1, customers)), to_one_customer)
    return _padded(shipped, instance), instance.supply.ravel()


def _storage_limit(instance: Instance) -> tuple[sparse.sparray, Floats]:
    customers, products, periods = instance.shape

    def sum_of_products(lag: int) -> sparse.sparray:
        of_one_customer = np.tile(np.eye(periods, k=-lag), products)
        return sparse.kron(sparse.eye_array(customers), of_one_customer)

    room = np.repeat(instance.storage[:, None], periods, axis=1)
    if instance.limit_after_delivery:
        on_deliveries = sum_of_products(lag=0)
        on_stocks = sum_of_products(lag=1)
        beside_initial = instance.storage - instance.initial.sum(axis=1)
        room[:, 0] = np.maximum(beside_initial, 0)
    else:
        on_stocks = sum_of_products(lag=0)
        on_deliveries = 0 * on_stocks
    return _padded(sparse.hstack([on_deliveries, on_stocks]), instance), room.ravel()
