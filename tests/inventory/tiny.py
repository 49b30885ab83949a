"""Small cases, and their optimum by brute force, straight from the rows."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import linprog

import freightloop
from freightloop.model.control import Control
from freightloop.model.inventory.instance import build_instance
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.scenarios.inventory import sample_scenarios

QUICK = {"search.effort": 0.2, "saa.samples": 3, "saa.fresh_scenarios": 100, "simulation.runs": 100, "saa.workers": 1}
CERTAIN = {"uncertainty.demand_spread": 0, "uncertainty.holding_cv": 0}


def one_farm(settings=(), **tables):
    """5 km away, with a need of 10 a period and nothing in stock."""
    defaults = {
        "products": [{"id": "feed"}],
        "customers": [{"id": "farm", "x": 3, "y": 4, "capacity": 100}],
        "vehicles": [{"id": "lorry", "capacity": 50, "fuel_empty": 2, "fuel_per_load": 0.1}],
        "demand": [{"customer": "farm", "product": "feed", "quantity": 10}],
        "stocks": [{"customer": "farm", "product": "feed", "holding_cost": 1}],
    }
    chosen = {"kind": "inventory", "inventory.periods": 2, **QUICK, **dict(settings)}
    return freightloop.load(settings=chosen, **defaults | tables)


def random_case(seed, customers, vehicles, products=2, periods=2, settings=()):
    """Tight in every limit, with one-way distances that need not be shortest; the rules vary with the seed."""
    rng = np.random.default_rng(seed)
    names, goods = [f"c{i}" for i in range(customers)], [f"p{m}" for m in range(products)]
    keeps = bool(seed % 2)
    rules = {"supplier_stock": keeps, "storage_limit": ("end_of_period", "after_delivery")[seed // 2 % 2]}
    supplier = {"supplier_stock": 4, "supplier_holding_cost": 0.8} if keeps else {}

    def draw(low, high):
        return round(float(rng.uniform(low, high)), 2)

    pairs = list(itertools.product(names, goods))
    return freightloop.load(
        settings={"kind": "inventory", "inventory": rules, "fuel.price": 1.5, **QUICK, **dict(settings)},
        products=[{"id": name, "weight": draw(0.6, 1.4), **supplier} for name in goods],
        customers=[{"id": name, "capacity": products * draw(9, 14)} for name in names],
        vehicles=[
            {
                "id": f"v{k}",
                "capacity": draw(5, 8) * products * customers / vehicles,
                "fuel_empty": draw(0.5, 2),
                "fuel_per_load": draw(0, 0.1),
            }
            for k in range(vehicles)
        ],
        stocks=[
            {"customer": c, "product": p, "initial": draw(1, 6), "minimum": 1, "holding_cost": draw(0, 1.5)}
            for c, p in pairs
        ],
        demand=[
            {"customer": c, "product": p, "period": t + 1, "quantity": draw(1, 6)}
            for c, p in pairs
            for t in range(periods)
        ],
        supply=[{"product": name, "quantity": draw(4, 7) * customers} for name in goods],
        distances=[
            {"origin": a, "destination": b, "km": draw(3, 20)}
            for a, b in itertools.permutations(["supplier", *names], 2)
        ],
    )


def without_load_cost(case):
    return replace(case, vehicles=tuple(replace(vehicle, fuel_per_load=0.0) for vehicle in case.vehicles))


@cache
def solved_sample(seed):
    """Four customers and two scenarios, with the optimum that the MILP proves."""
    case = random_case(seed, 4, 2, settings={"uncertainty.demand_spread": 0.6})
    instance = build_instance(case)
    scenarios = sample_scenarios(case, instance, "few", 2)
    return instance, scenarios, solve_extensive(instance, scenarios, Control(), "highs", 0)[1].objective


def brute_force(case, demands, holdings, shortage=None):
    """The least mean cost over all routes. Scenarios are units by [s, i, m, t]; without prices, none is short."""
    n, vehicles = len(case.customers), len(case.vehicles)
    tours = [tour for size in range(n + 1) for tour in itertools.permutations(range(n), size)]
    days = [day for day in itertools.product(tours, repeat=vehicles) if len(set(sum(day, ()))) == len(sum(day, ()))]
    driving = {plan: _driving_cost(case, plan) for plan in itertools.product(days, repeat=case.periods)}
    lowest = math.inf
    for plan in sorted(driving, key=driving.get):
        if driving[plan] >= lowest:  # no other cost is negative
            break
        costs = [_cost(case, plan, *scenario, shortage) for scenario in zip(demands, holdings, strict=True)]
        lowest = min(lowest, driving[plan] + np.mean(costs))
    return lowest


def _legs(case, tour):
    """The km of each leg, from the supplier and back."""
    km = {(row.origin, row.destination): row.km for row in case.distances}
    places = ["supplier", *(case.customers[i].id for i in tour), "supplier"]
    return [km[arc] for arc in itertools.pairwise(places)] if tour else []


def _driving_cost(case, plan):
    routes = [route for day in plan for route in zip(case.vehicles, day, strict=True)]
    return case.settings.fuel.price * sum(vehicle.fuel_empty * sum(_legs(case, tour)) for vehicle, tour in routes)


def _cost(case, plan, demand, holding, shortage):
    """All but the cost of driving empty: an LP in deliveries and shortages, with every stock written out as a sum."""
    rules, price, cells = case.settings.inventory, case.settings.fuel.price, demand.size
    weight = np.array([product.weight for product in case.products])
    delivered, short = np.eye(2 * cells).reshape(2, *demand.shape, -1)
    initial, minimum = (
        np.reshape([getattr(r, key) for r in case.stocks], holding.shape) for key in ("initial", "minimum")
    )
    stock, idle = (delivered + short).cumsum(axis=2), initial[..., None] - demand.cumsum(axis=2)
    cost, fixed = np.einsum("im,imtv->v", holding, stock), (holding[..., None] * idle).sum()
    upper = np.array([0 * demand, 0 * demand if shortage is None else demand])
    if shortage is not None:
        cost += np.einsum("im,imtv->v", shortage, short)
    limits = [(-stock, idle - minimum[..., None])]
    for t, day in enumerate(plan):
        for vehicle, tour in zip(case.vehicles, day, strict=True):
            for leg, km in enumerate(_legs(case, tour)):
                aboard = sum((weight @ delivered[i, :, t] for i in tour[leg:]), np.zeros(2 * cells))
                cost += price * km * vehicle.fuel_per_load * aboard
                limits.append((aboard, vehicle.capacity))
            upper[0, list(tour), :, t] = np.inf
    held, base = (stock - short, idle + demand) if rules.storage_limit == "after_delivery" else (stock, idle)
    room = np.array([[row.capacity] for row in case.customers]) - np.einsum("m,imt->it", weight, base)
    limits.append((np.einsum("m,imtv->itv", weight, held), room))
    for product, supply, shipped in zip(case.products, case.supply, delivered.sum(axis=0), strict=True):
        ready = np.full(case.periods, supply.quantity)
        if rules.supplier_stock:
            ready, shipped = product.supplier_stock + ready.cumsum(), shipped.cumsum(axis=0)
            fixed += product.supplier_holding_cost * ready.sum()
            cost -= product.supplier_holding_cost * shipped.sum(axis=0)
        limits.append((shipped, ready))
    rows = np.vstack([row.reshape(-1, 2 * cells) for row, _ in limits])
    bounds = [(0, most) for most in upper.ravel()]
    found = linprog(cost, rows, np.concatenate([np.ravel(most) for _, most in limits]), bounds=bounds)
    return fixed + found.fun if found.success else math.inf
