"""Valid inequalities for the arc-flow MILP, where demand is known and must be met."""

import math
from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import Any

import pyomo.environ as pyo

from freightloop.model.inventory.instance import Instance
from freightloop.opt.inventory.needs import net_needs

_ROUNDING = 1e-6


def tighten(model: Any, instance: Instance) -> None:
    """Add the inequalities. Visits become variables of their own, which are better to branch on than arcs."""
    model.visited = pyo.Var(model.customers, model.periods, domain=pyo.Binary)
    for family in visit_definition, delivery_needs_visit, stock_lasts_until_visit, enough_routes, no_short_subtours:
        model.add_component(family.__name__, pyo.ConstraintList(rule=family(model, instance)))


def _driven(model: Any, i: int, j: int, t: int) -> Any:
    return sum(model.drives[i, j, k, t] for k in model.fleets)


def _visits(model: Any, i: int, first: int, last: int) -> Any:
    return sum(model.visited[i, t] for t in range(first, last + 1))


def _loads_needed(instance: Instance, weight: float) -> int:
    return math.ceil(weight / float(instance.capacity.max()) - _ROUNDING)


def visit_definition(model: Any, instance: Instance) -> Iterator[Any]:
    """A customer is visited if an arc into it is driven."""
    for (i, t), visited in model.visited.items():
        arcs_in = [_driven(model, j, i, t) for j in model.places if j != i]
        yield visited == sum(arcs_in)


def delivery_needs_visit(model: Any, instance: Instance) -> Iterator[Any]:
    """A delivery needs a visit, and fits both the storage and the largest vehicle."""
    for (i, t), visited in model.visited.items():
        fits = instance.storage[i]
        if not instance.limit_after_delivery:
            fits += instance.demand[i, :, t].sum()
        most = float(min(fits, instance.capacity.max()))
        delivered = sum(model.delivered[0, i, m, t] for m in model.products)
        yield delivered <= most * visited


def stock_lasts_until_visit(model: Any, instance: Instance) -> Iterator[Any]:
    """Demand before the next visit comes from stock; where no stock could be that large, there is a visit."""
    for i in model.customers:
        for first, last in combinations_with_replacement(model.periods, 2):
            demand = instance.demand[i, :, first : last + 1]
            visits = [_visits(model, i, first, end) for end in range(first, last + 1)]
            if first:
                opening = sum(model.stock[0, i, m, first - 1] for m in model.products)
                by_period = zip(demand.sum(axis=0), visits, strict=True)
                yield opening >= sum(float(used) * (1 - so_far) for used, so_far in by_period)
                largest_opening = instance.storage[i]
                if instance.limit_after_delivery:
                    largest_opening -= instance.demand[i, :, first - 1].sum()
                lacking = demand.sum() - largest_opening
            else:
                beyond_stock = demand.sum(axis=1) - instance.initial[i]
                lacking = beyond_stock.clip(0).sum()
            if lacking > _ROUNDING:
                yield visits[-1] >= max(1, _loads_needed(instance, lacking))


def enough_routes(model: Any, instance: Instance) -> Iterator[Any]:
    """Rounded capacity inequalities: the routes up to each period can carry the net demand up to it."""
    need = net_needs(instance, instance.mean).need
    needed = need.sum(axis=(0, 1, 2)).cumsum()
    for last in model.periods:
        departures = product(model.customers, range(last + 1))
        routes = sum(_driven(model, instance.depot, j, t) for j, t in departures)
        yield routes >= _loads_needed(instance, needed[last])


def no_short_subtours(model: Any, instance: Instance) -> Iterator[Any]:
    """Subtour elimination: among two or three customers, fewer arcs are driven than visits are made."""
    for size in (2, 3):
        for group in combinations(model.customers, size):
            for t in model.periods:
                inside = sum(_driven(model, i, j, t) for i, j in permutations(group, 2))
                for left_out in group:
                    yield inside <= sum(model.visited[i, t] for i in group if i != left_out)
