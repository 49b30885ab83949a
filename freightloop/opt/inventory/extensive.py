"""The extensive form: the arc-flow MILP of the book's chapter 8 (inventory routing), section 4, as the reference.

With one scenario it is the deterministic model of that chapter's section 3. Two changes make it smaller and leave its
optimum as it is: identical vehicles share their arcs, and the load on an arc is one weight, not one amount per product.
"""

from collections.abc import Iterator
from itertools import pairwise, permutations, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from freightloop.model.control import Control
from freightloop.model.inventory.instance import DemandScenarios, Instance, Plan
from freightloop.opt.inventory.inequalities import tighten
from freightloop.opt.model_size import can_build
from freightloop.opt.solver import Solution, solve_model

# Options of HiGHS. With a good start only the proof is left to do, so its heuristics are off.
_PROOF_ONLY: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


def arc_variables(instance: Instance) -> int:
    """About how many binary variables the MILP has."""
    _, _, periods = instance.shape
    return instance.km.size * len(instance.fleets) * periods


def variables_per_scenario(instance: Instance) -> int:
    """A load per arc, and a delivery, a stock and a shortage per customer, product and period."""
    return arc_variables(instance) + 3 * instance.demand.size


def solve_extensive(
    instance: Instance, scenarios: DemandScenarios, control: Control, solver: str, gap: float
) -> tuple[Plan | None, Solution]:
    """Solve all scenarios in one MILP.

    Args:
        solver: The name of the MILP solver.
        gap: The relative gap at which it stops.

    Returns:
        The routes, if any were found, and the solver's answer. Its status is `unknown` if the
        time is too short to build the model.
    """
    # The arcs that are driven count as one more scenario.
    if not can_build((scenarios.size + 1) * variables_per_scenario(instance), control):
        return None, Solution("unknown")
    model = _build(instance, scenarios)
    solution = solve_model(model, control, solver, gap=gap)
    return _plan(model, instance, solution), solution


def solve_tightened(instance: Instance, start: Plan, nodes: int, control: Control) -> tuple[Plan | None, Solution]:
    """Solve the deterministic model with valid inequalities.

    Args:
        start: A plan that meets all demand, as the solver's first incumbent.
        nodes: The most nodes of branch and bound.

    Returns:
        The routes, if any were found, and the solver's answer.
    """
    model = _build(instance, instance.mean)
    tighten(model, instance)
    model.drives[...].set_value(0)
    for t, k, stops in start:
        fleet = instance.fleets[instance.fleet_of[k]]
        for i, j in pairwise((instance.depot, *stops, instance.depot)):
            model.drives[i, j, fleet[0], t].set_value(1)
    solution = solve_model(model, control, warm_start=True, mip_max_nodes=nodes, **_PROOF_ONLY)
    return _plan(model, instance, solution), solution


def _build(instance: Instance, scenarios: DemandScenarios) -> Any:
    n, products, periods = instance.shape
    model = pyo.ConcreteModel()
    model.places = pyo.Set(initialize=range(n + 1))
    model.customers = pyo.Set(initialize=range(n))
    model.products = pyo.Set(initialize=range(products))
    model.periods = pyo.Set(initialize=range(periods))
    model.scenarios = pyo.Set(initialize=range(scenarios.size))
    model.fleets = pyo.Set(initialize=[fleet[0] for fleet in instance.fleets])  # each by its first vehicle
    model.arcs = pyo.Set(initialize=list(permutations(range(n + 1), 2)))

    def shortage_range(_model: Any, *cell: int) -> tuple[float, float]:
        most = 0 if instance.must_serve else scenarios.demand[cell]
        return 0, most

    cells = (model.scenarios, model.customers, model.products, model.periods)
    model.drives = pyo.Var(model.arcs, model.fleets, model.periods, domain=pyo.Binary)
    model.aboard = pyo.Var(model.scenarios, model.arcs, model.periods, model.fleets, domain=pyo.NonNegativeReals)
    model.delivered = pyo.Var(*cells, domain=pyo.NonNegativeReals)
    model.stock = pyo.Var(*cells, domain=pyo.NonNegativeReals)
    model.short = pyo.Var(*cells, bounds=shortage_range)

    model.cost = pyo.Objective(expr=_fuel_cost(model, instance) + _stock_cost(model, instance, scenarios))
    families = (one_visit, route_continuity, fleet_size, load_balance, vehicle_capacity, supply_limit, storage_limit)
    for family in families:
        model.add_component(family.__name__, pyo.ConstraintList(rule=family(model, instance)))
    model.stock_balance = pyo.ConstraintList(rule=stock_balance(model, instance, scenarios))
    return model


def _fuel_cost(model: Any, instance: Instance) -> Any:
    km = instance.km
    probability = 1 / len(model.scenarios)
    empty = 0
    for (i, j, k, _), drives in model.drives.items():
        empty += float(km[i, j] * instance.empty_cost[k]) * drives
    load = 0
    for (_, i, j, _, k), aboard in model.aboard.items():
        load += float(probability * km[i, j] * instance.load_cost[k]) * aboard
    return empty + load


def _stock_cost(model: Any, instance: Instance, scenarios: DemandScenarios) -> Any:
    supplier_saving = instance.supplier_saving
    total = 0
    for cell, stock in model.stock.items():
        s, i, m, t = cell
        held = stock + float(instance.reserve[i, m])
        holding = float(scenarios.holding[s, i, m]) * held
        shortage = float(instance.shortage[i, m]) * model.short[cell]
        saving = float(supplier_saving[m, t]) * model.delivered[cell]
        total += holding + shortage - saving
    return total / scenarios.size + instance.unshipped_cost


def _others(model: Any, place: int) -> list[int]:
    return [other for other in model.places if other != place]


def _opening_stock(model: Any, instance: Instance, s: int, i: int, m: int, t: int) -> Any:
    if t == 0:
        return float(instance.initial[i, m])
    return model.stock[s, i, m, t - 1]


def one_visit(model: Any, instance: Instance) -> Iterator[Any]:
    """A customer is visited at most once in a period."""
    for i, t in model.customers * model.periods:
        arcs_out = [(i, j, k, t) for j in _others(model, i) for k in model.fleets]
        yield sum(model.drives[arc] for arc in arcs_out) <= 1


def route_continuity(model: Any, instance: Instance) -> Iterator[Any]:
    """Flow conservation: the fleet that arrives at a customer also leaves it."""
    for i, k, t in model.customers * model.fleets * model.periods:
        net_outflow = 0
        for j in _others(model, i):
            net_outflow += model.drives[i, j, k, t] - model.drives[j, i, k, t]
        yield net_outflow == 0


def fleet_size(model: Any, instance: Instance) -> Iterator[Any]:
    """No more routes leave the supplier than the fleet has vehicles."""
    for fleet in instance.fleets:
        k = fleet[0]
        for t in model.periods:
            routes = sum(model.drives[instance.depot, j, k, t] for j in model.customers)
            yield routes <= len(fleet)


def load_balance(model: Any, instance: Instance) -> Iterator[Any]:
    """The load falls by what is delivered. This also ties every delivery to a route from the supplier."""
    for s, i, t in model.scenarios * model.customers * model.periods:
        unloaded = 0
        for j, k in product(_others(model, i), model.fleets):
            unloaded += model.aboard[s, j, i, t, k] - model.aboard[s, i, j, t, k]
        delivered = sum(model.delivered[s, i, m, t] for m in model.products)
        yield unloaded == delivered


def vehicle_capacity(model: Any, instance: Instance) -> Iterator[Any]:
    """Only an arc that is driven carries a load, up to the capacity."""
    for (_, i, j, t, k), load in model.aboard.items():
        capacity = float(instance.capacity[k])
        yield load <= capacity * model.drives[i, j, k, t]


def stock_balance(model: Any, instance: Instance, scenarios: DemandScenarios) -> Iterator[Any]:
    """Closing stock = opening stock + delivery - demand served."""
    for cell, stock in model.stock.items():
        served = float(scenarios.demand[cell]) - model.short[cell]
        opening = _opening_stock(model, instance, *cell)
        yield stock == opening + model.delivered[cell] - served


def supply_limit(model: Any, instance: Instance) -> Iterator[Any]:
    """No more is shipped than is ready: in each period, or up to it where supply keeps."""
    for s, m, t in model.scenarios * model.products * model.periods:
        if np.isfinite(instance.supply[m, t]):
            first = 0 if instance.supply_keeps else t
            cells = product([s], model.customers, [m], range(first, t + 1))
            shipped = sum(model.delivered[cell] for cell in cells)
            yield shipped <= float(instance.supply[m, t])


def storage_limit(model: Any, instance: Instance) -> Iterator[Any]:
    """A customer's stock fits its storage, after the delivery or at the end of the period."""
    for s, i, t in model.scenarios * model.customers * model.periods:
        cells = [(s, i, m, t) for m in model.products]
        if instance.limit_after_delivery:
            held = sum(_opening_stock(model, instance, *cell) + model.delivered[cell] for cell in cells)
        else:
            held = sum(model.stock[cell] for cell in cells)
        yield held <= float(instance.storage[i])


def _plan(model: Any, instance: Instance, solution: Solution) -> Plan | None:
    """The routes from the supplier. A subtour delivers nothing, and is left out."""
    if not solution.found:
        return None
    driven = [arc for arc, drives in model.drives.items() if drives.value > 0.5]
    successor = {(i, t): j for i, j, _, t in driven}
    routes = []
    for i, j, k, t in driven:
        if i == instance.depot:
            stops = [j]
            while successor[stops[-1], t] != instance.depot:
                stops.append(successor[stops[-1], t])
            routes.append((t, int(instance.fleet_of[k]), tuple(stops)))
    return instance.plan_of(routes)
