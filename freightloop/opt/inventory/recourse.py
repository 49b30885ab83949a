"""The second stage: the best deliveries on given routes.

A unit for a stop rides every km from the supplier to that stop, so the load's fuel is linear in the
deliveries, and each scenario is a small LP without arc flows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.solver import Highs

NOTHING = 1e-6  # a shortage below this weight is rounding
_COLUMNS_AT_ONCE = 2000  # small LPs are solved side by side, as a call costs more than their pivots


@dataclass(frozen=True)
class Recourse:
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
        return self.fuel_cost + self.holding_cost + self.shortage_cost


def best_deliveries(instance: Instance, plan: Plan, scenarios: Scenarios) -> Recourse:
    _, carrying, visited = _route_costs(instance, plan)
    return _priced(instance, plan, scenarios, *_solve(instance, plan, scenarios, carrying - instance.relief, visited))


def deliveries_as_given(instance: Instance, plan: Plan, delivered: Floats) -> Recourse:
    """What these deliveries cost at mean demand, whether or not they keep the limits."""
    balance = instance.initial[..., None] + (delivered - instance.demand).cumsum(axis=2)
    lost_so_far = np.maximum.accumulate(np.maximum(-balance, 0), axis=2)
    short = np.diff(lost_so_far, axis=2, prepend=0)
    stock, short = balance + lost_so_far, np.where(short < NOTHING, 0, short)
    return _priced(instance, plan, instance.mean, delivered[None], stock[None], short[None])


def _priced(
    instance: Instance, plan: Plan, scenarios: Scenarios, delivered: Floats, stock: Floats, short: Floats
) -> Recourse:
    driving, carrying, _ = _route_costs(instance, plan)
    holding = scenarios.holding * (stock.sum(axis=3) + instance.shape[2] * instance.reserve)
    mean = delivered.mean(axis=0)
    return Recourse(
        fuel_cost=driving + float((carrying * mean).sum()),
        holding_cost=float(holding.sum() / scenarios.size - (instance.relief * mean).sum()) + instance.unshipped_cost,
        shortage_cost=float((instance.shortage * short.mean(axis=0).sum(axis=2)).sum()),
        stockout_share=float(short.any(axis=(1, 2, 3)).mean()),
        demand=scenarios.demand.mean(axis=0),
        delivered=mean,
        stock=stock.mean(axis=0),
        short=short.mean(axis=0),
    )


def _route_costs(instance: Instance, plan: Plan) -> tuple[float, Floats, Floats]:
    """The cost of driving empty, that of carrying a unit to [i, 1, t], and 1 where there is a visit."""
    customers, _, periods = instance.shape
    driving, carrying, visited = 0.0, np.zeros((customers, 1, periods)), np.zeros((customers, 1, periods))
    for t, k, stops in plan:
        km = instance.distances_along(stops)
        driving += float(instance.empty_cost[k] * km[-1])
        carrying[stops, 0, t] = instance.load_cost[k] * km[:-1]
        visited[stops, 0, t] = 1
    return driving, carrying, visited


def _solve(instance: Instance, plan: Plan, scenarios: Scenarios, unit_cost: Floats, visited: Floats) -> Floats:
    """Deliveries, stocks and shortages, each by [s, i, m, t]."""
    cells = instance.demand.size
    width = max(1, min(scenarios.size, _COLUMNS_AT_ONCE // (3 * cells)))
    limits, room = _limits(instance, plan)
    highs, columns = Highs(presolve="off"), np.arange(3 * cells * width)
    highs.add_columns(np.zeros(columns.size))
    highs.add_rows(0, 0, sparse.block_diag([_stock_balance(instance)] * width))
    highs.add_rows(-np.inf, np.tile(room, width), sparse.block_diag([limits] * width))
    cost, upper = np.empty((2, width, 3, *instance.shape))
    cost[:, 0], cost[:, 2] = unit_cost, instance.shortage[..., None]
    upper[:, 0], upper[:, 1] = np.where(visited, np.inf, 0), np.inf
    parts = []
    for first in range(0, scenarios.size, width):
        chosen = np.arange(first, first + width) % scenarios.size
        demand = scenarios.demand[chosen]
        cost[:, 1], upper[:, 2] = scenarios.holding[chosen][..., None], demand
        demand[..., 0] -= instance.initial
        highs.set_costs(columns, cost.ravel())
        highs.set_column_bounds(columns, 0, upper.ravel())
        highs.set_row_bounds(np.arange(demand.size), demand.ravel(), demand.ravel())
        solution = highs.solve(Control())
        if solution.status != "optimal":
            raise SolverError("the deliveries could not be computed; use units that make the numbers more alike")
        parts.append(solution.values.reshape(cost.shape))
    values = np.concatenate(parts)[: scenarios.size].swapaxes(0, 1)
    values[2][values[2] < NOTHING] = 0
    return np.maximum(values, 0)


def _stock_balance(instance: Instance) -> sparse.sparray:
    """Delivered + stock before - stock after + short = demand."""
    customers, products, periods = instance.shape
    same = sparse.eye_array(instance.demand.size)
    before = sparse.kron(sparse.eye_array(customers * products), np.eye(periods, k=-1))
    return sparse.hstack([same, before - same, same], format="csr")


def _limits(instance: Instance, plan: Plan) -> tuple[sparse.sparray, Floats]:
    families = [_vehicle_capacity(instance, plan), _supply_limit(instance), _storage_limit(instance)]
    rows = sparse.vstack([matrix for matrix, _ in families], format="csr")
    rows.eliminate_zeros()
    return rows, np.concatenate([room for _, room in families])


def _widened(matrix: sparse.sparray, instance: Instance) -> sparse.sparray:
    """Rows on the first columns, padded to all of them."""
    rows = sparse.csr_array(matrix)
    rows.resize((rows.shape[0], 3 * instance.demand.size))
    return rows


def _vehicle_capacity(instance: Instance, plan: Plan) -> tuple[sparse.sparray, Floats]:
    cells = np.arange(instance.demand.size).reshape(instance.shape)
    carried = [np.sort(cells[route.stops, :, route.period], axis=None) for route in plan]
    columns = np.concatenate([np.empty(0, dtype=int), *carried])
    starts = np.cumsum([0, *map(len, carried)])
    aboard = sparse.csr_array((np.ones(columns.size), columns, starts), shape=(len(plan), cells.size))
    room = instance.capacity[[route.vehicle for route in plan]]
    return _widened(aboard, instance), room


def _supply_limit(instance: Instance) -> tuple[sparse.sparray, Floats]:
    customers, products, periods = instance.shape
    counted = np.tri(periods) if instance.supply_keeps else np.eye(periods)
    shipped = sparse.kron(np.ones((1, customers)), sparse.kron(sparse.eye_array(products), counted))
    return _widened(shipped, instance), instance.supply.ravel()


def _storage_limit(instance: Instance) -> tuple[sparse.sparray, Floats]:
    customers, products, periods = instance.shape

    def over_products(lag: int) -> sparse.sparray:
        return sparse.kron(sparse.eye_array(customers), np.tile(np.eye(periods, k=-lag), products))

    room = np.repeat(instance.storage[:, None], periods, axis=1)
    if not instance.limit_after_delivery:
        return _widened(sparse.hstack([0 * over_products(0), over_products(0)]), instance), room.ravel()
    room[:, 0] = np.maximum(room[:, 0] - instance.initial.sum(axis=1), 0)
    return _widened(sparse.hstack([over_products(0), over_products(1)]), instance), room.ravel()
