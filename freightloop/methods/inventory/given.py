"""Scoring routes that come from anywhere."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from freightloop.methods.inventory.results import certain_result, estimated_result, on_fresh_scenarios
from freightloop.methods.inventory.sizing import require_memory_for_estimate, require_memory_for_replay
from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, PeriodRoute, Plan, build_instance, indices
from freightloop.model.inventory.result import InventoryResult
from freightloop.opt.inventory.recourse import best_deliveries, deliveries_as_given

_LARGEST_QUANTITY = 1e15


def simulate(case: InventoryCase, document: Mapping[str, Any], control: Control) -> InventoryResult:
    """Score given routes. Under uncertainty only their stops count; otherwise given quantities are kept.

    Args:
        document: A plan in the format of a result's JSON, of which `routes` is read.

    Raises:
        PlanError: With every fault of the routes.
    """
    instance = build_instance(case)
    plan, delivered = _read(case, instance, document)
    if not case.settings.certain:
        require_memory_for_estimate(case, instance)
        require_memory_for_replay(case)
        control.progress("Estimating the cost")
        fresh = on_fresh_scenarios(case, instance, plan, case.settings.saa, control)
        return estimated_result(case, instance, plan, fresh, case.settings.saa, control)
    if delivered is None:
        recourse = best_deliveries(instance.serving_all(), plan, instance.mean)
    else:
        recourse = deliveries_as_given(instance, plan, delivered)
    return certain_result(case, instance, plan, recourse, control)


def _read(case: InventoryCase, instance: Instance, document: Mapping[str, Any]) -> tuple[Plan, Floats | None]:
    """The routes of a document, and their deliveries by [i, m, t] if every route has quantities."""
    entries = document.get("routes")
    if not isinstance(entries, list):
        raise PlanError("the plan needs a list 'routes', each with a period, a vehicle and stops")
    customer = indices(case.customers)
    vehicle = indices(case.vehicles)
    taken: set[tuple[str, int, str]] = set()
    problems = []
    for number, entry in enumerate(entries, 1):
        for fault in _faults(case, entry, customer, vehicle, taken):
            problems.append(Problem(f"route {number}: {fault}"))
    if problems:
        raise PlanError(problems)
    entries = [entry for entry in entries if entry["stops"]]
    routes = []
    for entry in entries:
        stops = tuple(customer[str(stop)] for stop in entry["stops"])
        k = vehicle[str(entry["vehicle"])]
        routes.append(PeriodRoute(entry["period"] - 1, k, stops))
    if any(entry.get("quantities") is None for entry in entries):
        return tuple(sorted(routes)), None
    delivered = np.zeros(instance.shape)
    for route, entry in zip(routes, entries, strict=True):
        delivered[route.stops, :, route.period] = np.array(entry["quantities"]) * instance.weight
    return tuple(sorted(routes)), delivered


def _faults(
    case: InventoryCase,
    entry: Any,
    customers: Mapping[str, int],
    vehicles: Mapping[str, int],
    taken: set[tuple[str, int, str]],
) -> Iterator[str]:
    """What is wrong with one route. `taken` gathers the vehicles and customers of each period over the calls."""
    has_stops = isinstance(entry, Mapping) and isinstance(entry.get("stops"), list)
    if not has_stops or "vehicle" not in entry:
        yield "needs a period, a vehicle and a list of stops"
        return
    period = entry.get("period")
    stops = entry["stops"]
    quantities = entry.get("quantities")
    if type(period) is not int or not 1 <= period <= case.periods:
        yield f"the period must be a whole number from 1 to {case.periods}"
        return
    names = [("vehicle", str(entry["vehicle"]), vehicles)]
    names += [("customer", str(stop), customers) for stop in stops]
    for what, name, known in names:
        if name not in known:
            yield unknown(what, name, known)
        elif (what, period, name) in taken:
            yield f"{what} {name} appears twice in period {period}"
        taken.add((what, period, name))
    if quantities is not None and not _is_table(quantities, len(stops), len(case.products)):
        yield f"quantities must hold, for each stop, a list of {len(case.products)} numbers, none negative"


def _is_table(rows: Any, count: int, width: int) -> bool:
    if not isinstance(rows, list) or len(rows) != count:
        return False
    return all(_is_row(row, width) for row in rows)


def _is_row(row: Any, width: int) -> bool:
    if not isinstance(row, list) or len(row) != width:
        return False
    return all(map(_is_quantity, row))


def _is_quantity(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < _LARGEST_QUANTITY
