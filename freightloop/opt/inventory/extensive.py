"""The one-piece MILP of the chapter, as the reference. With one scenario it is the deterministic model.

Two changes make it smaller and leave its optimum as it is: identical vehicles share their arcs, and
the load on an arc is one weight, not one amount per product.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freightloop.model.control import Control
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.inventory.inequalities import tighten
from freightloop.opt.model_size import can_build
from freightloop.opt.solver import Solution, solve_model

# With a good start, only the proof is left to do.
_LEAN: dict[str, Any] = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
_LEAN |= {"mip_allow_restart": False, "mip_pscost_minreliable": 2}


def variables_per_scenario(instance: Instance) -> int:
    return instance.km.size * len(instance.fleets) * instance.shape[2] + 3 * instance.demand.size


def solve_extensive(
    instance: Instance, scenarios: Scenarios, control: Control, solver: str, gap: float
) -> tuple[Plan | None, Solution]:
    # The arcs that are driven count as one more scenario.
    if not can_build((scenarios.size + 1) * variables_per_scenario(instance), control):
        return None, Solution("unknown")
    model = _build(instance, scenarios)
    solution = solve_model(model, control, solver, gap=gap)
    return instance.plan_of(_routes(model, instance)) if solution.found else None, solution


def solve_tightened(instance: Instance, start: Plan, nodes: int, control: Control) -> tuple[Plan | None, Solution]:
    """The deterministic model with valid inequalities, from a known plan, for at most `nodes`."""
    model = _build(instance, instance.mean)
    tighten(model, instance)
    model.drives[...].set_value(0)
    for t, k, stops in start:
        for i, j in pairwise((instance.depot, *stops, instance.depot)):
            model.drives[i, j, instance.fleets[instance.fleet_of[k]][0], t].set_value(1)
    solution = solve_model(model, control, warm_start=True, mip_max_nodes=nodes, mip_heuristic_effort=0.0, **_LEAN)
    return instance.plan_of(_routes(model, instance)) if solution.found else None, solution


def _build(instance: Instance, scenarios: Scenarios) -> Any:
    model = pyo.ConcreteModel()
    n, products, periods = instance.shape
    model.places, model.customers = pyo.Set(initialize=range(n + 1)), pyo.Set(initialize=range(n))
    model.products, model.periods = pyo.Set(initialize=range(products)), pyo.Set(initialize=range(periods))
    model.scenarios = pyo.Set(initialize=range(scenarios.size))
    model.fleets = pyo.Set(initialize=[fleet[0] for fleet in instance.fleets])  # each by its first vehicle
    model.arcs = pyo.Set(initialize=[(i, j) for i in range(n + 1) for j in range(n + 1) if i != j])
    cells = model.scenarios, model.customers, model.products, model.periods
    model.drives = pyo.Var(model.arcs, model.fleets, model.periods, domain=pyo.Binary)
    model.aboard = pyo.Var(model.scenarios, model.arcs, model.periods, model.fleets, domain=pyo.NonNegativeReals)
    model.delivered = pyo.Var(*cells, domain=pyo.NonNegativeReals)
    model.stock = pyo.Var(*cells, domain=pyo.NonNegativeReals)
    model.short = pyo.Var(*cells, bounds=lambda _, *cell: (0, 0 if instance.must_serve else scenarios.demand[cell]))
    model.cost = pyo.Objective(expr=_fuel_cost(model, instance) + _stock_cost(model, instance, scenarios))
    families = one_visit, route_continuity, fleet_size, load_balance, vehicle_capacity, supply_limit, storage_limit
    for family in families:
        model.add_component(family.__name__, pyo.ConstraintList(rule=family(model, instance)))
    model.stock_balance = pyo.ConstraintList(rule=stock_balance(model, instance, scenarios))
    return model


def _fuel_cost(model: Any, instance: Instance) -> Any:
    km, chance = instance.km, 1 / len(model.scenarios)
    empty = sum(float(km[i, j] * instance.empty_cost[k]) * x for (i, j, k, _), x in model.drives.items())
    load = sum(float(chance * km[i, j] * instance.load_cost[k]) * q for (_, i, j, _, k), q in model.aboard.items())
    return empty + load


def _stock_cost(model: Any, instance: Instance, scenarios: Scenarios) -> Any:
    relief = instance.relief
    total = sum(
        float(scenarios.holding[s, i, m]) * (stock + float(instance.reserve[i, m]))
        + float(instance.shortage[i, m]) * model.short[s, i, m, t]
        - float(relief[m, t]) * model.delivered[s, i, m, t]
        for (s, i, m, t), stock in model.stock.items()
    )
    return total / scenarios.size + instance.unshipped_cost


def _others(model: Any, place: int) -> list[int]:
    return [other for other in model.places if other != place]


def _stock_before(model: Any, instance: Instance, s: int, i: int, m: int, t: int) -> Any:
    return model.stock[s, i, m, t - 1] if t else float(instance.initial[i, m])


def one_visit(model: Any, instance: Instance) -> Iterator[Any]:
    for i, t in model.customers * model.periods:
        yield sum(model.drives[i, j, k, t] for j in _others(model, i) for k in model.fleets) <= 1


def route_continuity(model: Any, instance: Instance) -> Iterator[Any]:
    for i, k, t in model.customers * model.fleets * model.periods:
        yield sum(model.drives[i, j, k, t] - model.drives[j, i, k, t] for j in _others(model, i)) == 0


def fleet_size(model: Any, instance: Instance) -> Iterator[Any]:
    for fleet in instance.fleets:
        for t in model.periods:
            yield sum(model.drives[instance.depot, j, fleet[0], t] for j in model.customers) <= len(fleet)


def load_balance(model: Any, instance: Instance) -> Iterator[Any]:
    """This also ties every delivery to a route from the supplier."""
    for s, i, t in model.scenarios * model.customers * model.periods:
        left = sum(
            model.aboard[s, j, i, t, k] - model.aboard[s, i, j, t, k] for j in _others(model, i) for k in model.fleets
        )
        yield left == sum(model.delivered[s, i, m, t] for m in model.products)


def vehicle_capacity(model: Any, instance: Instance) -> Iterator[Any]:
    for (_, i, j, t, k), load in model.aboard.items():
        yield load <= float(instance.capacity[k]) * model.drives[i, j, k, t]


def stock_balance(model: Any, instance: Instance, scenarios: Scenarios) -> Iterator[Any]:
    for cell, stock in model.stock.items():
        served = float(scenarios.demand[cell]) - model.short[cell]
        yield stock == _stock_before(model, instance, *cell) + model.delivered[cell] - served


def supply_limit(model: Any, instance: Instance) -> Iterator[Any]:
    for s, m, t in model.scenarios * model.products * model.periods:
        if np.isfinite(instance.supply[m, t]):
            counted = range(0 if instance.supply_keeps else t, t + 1)
            shipped = sum(model.delivered[s, i, m, when] for i in model.customers for when in counted)
            yield shipped <= float(instance.supply[m, t])


def storage_limit(model: Any, instance: Instance) -> Iterator[Any]:
    for s, i, t in model.scenarios * model.customers * model.periods:
        if instance.limit_after_delivery:
            held = sum(_stock_before(model, instance, s, i, m, t) + model.delivered[s, i, m, t] for m in model.products)
        else:
            held = sum(model.stock[s, i, m, t] for m in model.products)
        yield held <= float(instance.storage[i])


def _routes(model: Any, instance: Instance) -> Iterator[tuple[int, int, tuple[int, ...]]]:
    """The tours from the supplier. A loop that misses it delivers nothing, and is left out."""
    driven = [arc for arc, x in model.drives.items() if x.value > 0.5]
    after = {(i, t): j for i, j, _, t in driven}
    for i, j, k, t in driven:
        if i == instance.depot:
            stops = [j]
            while after[stops[-1], t] != instance.depot:
                stops.append(after[stops[-1], t])
            yield t, int(instance.fleet_of[k]), tuple(stops)
