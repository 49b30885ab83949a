"""The Lagrangian relaxation of the linking constraints.

Deliveries are disaggregated as in the facility location form of lot sizing. An *item* is what a visit in period t
can bring of one product for the need of one period from t on. Its profit per weight is the shortage cost that it
prevents, less its holding cost.

Relaxed are the linking rows (each need is served once; supply; storage), with a multiplier per scenario, the rows
"one visit per customer and period", and the branching constraints. What is left separates into one *subproblem* per
period and fleet: the route of highest reduced profit, whose load in each scenario is a continuous knapsack of items.
For any multipliers u >= 0,

    L(u) = cost of delivering nothing - u . right-hand sides - sum over subproblems of vehicles x best reduced profit

is a lower bound on the optimum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.inventory.instance import DemandScenarios, Instance
from freightloop.opt.inventory.needs import Needs, net_needs

# The axes of arrays by arc, and the two ends of a range on one of them.
PERIOD, FLEET, ORIGIN, CUSTOMER = range(4)
START, END = range(2)


class LagrangianProblem(NamedTuple):
    """One sample as items and linking rows."""

    km: Floats
    capacity: Floats  # [fleet], as are the next three
    empty_cost: Floats
    load_cost: Floats
    vehicles: Ints
    first_item: Ints  # [t * customers + i], and the end
    size: Floats  # [item, s]
    profit: Floats  # [item, s] per weight
    first_row: Ints  # [item] into `rows`, and the end
    rows: Ints  # the linking rows in which each item counts
    limit: Floats  # [row, s] the right-hand side
    break_even: Floats  # [row] the multiplier at which serving that need earns nothing; 0 for other rows
    idle_cost: float  # of delivering nothing
    unit_scale: float  # a typical cost of delivering a unit of weight
    stop_scale: float  # a typical cost of driving to a customer


class Multipliers(NamedTuple):
    """The Lagrange multipliers. None is ever negative."""

    row: Floats  # [row, s]
    visit: Floats  # [t, i]
    branching: Floats  # [constraint]

    def copy(self) -> "Multipliers":
        """The same values in arrays of their own."""
        return Multipliers(self.row.copy(), self.visit.copy(), self.branching.copy())


class Branch(NamedTuple):
    """The plans that use only allowed arcs, and that keep the branching constraints.

    Each constraint is `sign * (number of arcs driven from a set) <= sign * limit`.
    """

    allowed: Flags  # [t, fleet, origin, customer]
    arcs: Ints  # [constraint, axis, START or END] the set, as a range on each of those four axes
    sign: Floats  # [constraint] 1 for at most, -1 for at least
    limit: Floats  # [constraint]


class _Item(NamedTuple):
    t: int
    i: int
    m: int
    due: int  # the period of the need; the number of periods for goods that are never used
    size: Floats  # [s]


def relax(instance: Instance, scenarios: DemandScenarios) -> tuple[LagrangianProblem, Multipliers]:
    """The relaxation of one sample, and multipliers to start from."""
    n, _, periods = instance.shape
    needs = net_needs(instance, scenarios)
    items = list(_items(instance, scenarios, needs))
    size = np.array([item.size for item in items]).reshape(-1, scenarios.size)
    serving_value = instance.shortage[..., None] + instance.supplier_saving
    profit = _profits(instance, scenarios, items, serving_value)

    # The rows are needs, then supply, then storage. Those that can never bind are dropped.
    supply = np.broadcast_to(instance.supply, (scenarios.size, *instance.supply.shape))
    families = (needs.need, supply, needs.headroom)
    by_scenario = [family.reshape(scenarios.size, -1) for family in families]
    limit = np.hstack(by_scenario).T
    incidence = sparse.lil_array((len(items), len(limit)))
    for number, item in enumerate(items):
        incidence[number, _rows_of(instance, item)] = 1
    is_need = np.arange(len(limit)) < serving_value.size
    can_be_exceeded = (incidence.T @ size > limit).any(axis=1)
    binding = np.flatnonzero(np.where(is_need, limit.any(axis=1), can_be_exceeded))
    kept_incidence = sparse.csr_array(incidence)[:, binding]
    other_rows = len(limit) - serving_value.size
    break_even = np.pad(serving_value.ravel(), (0, other_rows))[binding]

    first_vehicles = [fleet[0] for fleet in instance.fleets]
    item_visits = [item.t * n + item.i for item in items]
    total_need = needs.need.mean(axis=0).sum(axis=2)
    all_lost = float((total_need * instance.shortage).sum())
    mean_km = instance.km[instance.depot, :-1].mean()
    problem = LagrangianProblem(
        km=instance.km,
        capacity=instance.capacity[first_vehicles],
        empty_cost=instance.empty_cost[first_vehicles],
        load_cost=instance.load_cost[first_vehicles],
        vehicles=np.array([len(fleet) for fleet in instance.fleets]),
        first_item=np.searchsorted(item_visits, np.arange(periods * n + 1)),
        size=size,
        profit=np.array(profit).reshape(size.shape),
        first_row=kept_incidence.indptr.astype(np.int64),
        rows=kept_incidence.indices.astype(np.int64),
        limit=np.ascontiguousarray(limit[binding]),
        break_even=break_even,
        idle_cost=needs.idle_cost + all_lost,
        unit_scale=instance.unit_scale,
        stop_scale=float(instance.empty_cost.mean() * mean_km),
    )
    guess = np.maximum(break_even - instance.unit_scale, 0)
    start = Multipliers(
        row=np.repeat(guess[:, None], scenarios.size, axis=1),
        visit=np.zeros((periods, n)),
        branching=np.zeros(0),
    )
    return problem, start


def _profits(instance: Instance, scenarios: DemandScenarios, items: list[_Item], serving_value: Floats) -> list[Floats]:
    """Each item's profit per weight, by scenario. `serving_value` is what meeting a need saves, by [i, m, t]."""
    _, _, periods = instance.shape
    net_holding = scenarios.holding - instance.supplier_holding
    profits = []
    for t, i, m, due, _ in items:
        value = serving_value[i, m, due] if due < periods else 0
        holding_cost = net_holding[:, i, m] * (due - t)
        profits.append(value - holding_cost)
    return profits


def _items(instance: Instance, scenarios: DemandScenarios, needs: Needs) -> Iterator[_Item]:
    """Goods are best used first in, first out. So an item must fit in store beside those for earlier needs."""
    n, products, periods = instance.shape
    for t, i, m in np.ndindex(periods, n, products):
        need = needs.need[:, i, m]
        first_stored = t if instance.limit_after_delivery else t + 1  # the first need that takes up storage
        for due in range(t, periods + 1):
            earlier_needs = need[:, first_stored:due].sum(axis=1)
            fits = np.maximum(needs.headroom[:, i, t] - earlier_needs, 0)
            if due == periods:
                is_cheaper_here = scenarios.holding[:, i, m] < instance.supplier_holding[m]
                size = fits * is_cheaper_here
            elif due < first_stored:
                size = need[:, due]
            else:
                size = np.minimum(need[:, due], fits)
            if size.any():
                yield _Item(t, i, m, due, size)


def _rows_of(instance: Instance, item: _Item) -> list[int]:
    n, products, periods = instance.shape
    t, i, m, due, _ = item
    rows = []
    if due < periods:
        rows.append((i * products + m) * periods + due)

    first_supply_row = (n * products + m) * periods
    counted_until = periods if instance.supply_keeps else t + 1
    rows.extend(range(first_supply_row + t, first_supply_row + counted_until))

    first_storage_row = ((n + 1) * products + i) * periods
    stored_until = min(due + instance.limit_after_delivery, periods)
    rows.extend(range(first_storage_row + t, first_storage_row + stored_until))
    return rows
