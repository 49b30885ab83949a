"""A design from outside, in the result's JSON format."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import FixedDesign
from freightloop.model.design.rows import Site
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.fuzzy import triangle

_LARGEST_CAPACITY = 1e14


def read_layout(case: DesignCase, plan: Mapping[str, Any]) -> FixedDesign:
    """Read and check the first-stage decisions of a plan.

    Args:
        plan: It needs `open`. A sized site that `capacities` leaves out is later sized by the crisp model.

    Raises:
        PlanError: If the plan cannot be read, or a capacity is outside its limits.
    """
    if plan.get("status") == "infeasible":
        raise PlanError("that run found no design, so there is none to simulate")
    opened = plan.get("open")
    rows = plan.get("capacities", [])
    if not isinstance(opened, list) or not all(map(_is_id, opened)):
        raise PlanError("the plan needs 'open', a list of site ids")
    if not isinstance(rows, list) or not all(map(_is_capacity, rows)):
        raise PlanError("each of 'capacities' needs a site, a whole period and a capacity of 0 or more")

    sites = {site.id: site for site in case.sites}
    open_ids = [str(site) for site in opened]
    capacity = {}
    for row in rows:
        capacity[str(row["site"]), row["period"]] = float(row["capacity"])
    sized_ids = dict.fromkeys(site for site, _ in capacity)
    named = dict.fromkeys([*open_ids, *sized_ids])
    if unknown_ids := [name for name in named if name not in sites]:
        raise PlanError(Problem(unknown("site", name, sites)) for name in unknown_ids)

    layout = FixedDesign(open=frozenset(name for name in open_ids if sites[name].is_candidate), capacity=capacity)
    faults = []
    for name in sized_ids:
        for fault in _capacity_faults(case, sites[name], layout):
            faults.append(f"site {name}: {fault}")
    if faults:
        raise PlanError(map(Problem, faults))
    return layout


def _is_id(value: Any) -> bool:
    return isinstance(value, str | int)


def _is_capacity(row: Any) -> bool:
    if not isinstance(row, Mapping) or "site" not in row:
        return False
    if type(row.get("period")) is not int or type(row.get("capacity")) not in (int, float):
        return False
    return bool(0 <= row["capacity"] < _LARGEST_CAPACITY)


def _capacity_faults(case: DesignCase, site: Site, layout: FixedDesign) -> Iterator[str]:
    """Only what no reading of the fuzzy limits allows is refused."""
    built = {t: amount for (name, t), amount in layout.capacity.items() if name == site.id}
    if site.is_candidate and site.id not in layout.open:
        yield "it has a capacity but is not open"
    elif not site.is_sized:
        yield "its capacity is not a decision, since it has no capacity_cost, capacity_impact or max_growth"
    elif sorted(built) != list(case.horizon.periods):
        yield f"it needs a capacity in each of the periods 1 to {len(case.horizon.periods)}, and no other"
    else:
        amounts = [built[t] for t in case.horizon.periods]
        growth = [after - before for before, after in pairwise(amounts)]
        tolerance = 1e-6 * (1 + max(amounts))
        if min(amounts) < triangle(site.min_capacity).low - tolerance:
            yield "its capacity is below min_capacity"
        if max(amounts) > _at_most(site.max_capacity) + tolerance:
            yield "its capacity is above max_capacity"
        most_growth = _at_most(site.max_growth) + tolerance
        if any(not -tolerance <= step <= most_growth for step in growth):
            yield "its capacity shrinks, or grows by more than max_growth"


def _at_most(cell: str | None) -> float:
    return math.inf if cell is None else triangle(cell).high
