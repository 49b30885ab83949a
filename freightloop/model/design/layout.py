"""A design from outside, in the result's JSON format."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import Layout
from freightloop.model.design.rows import Site
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.fuzzy import triangle


def read_layout(case: DesignCase, plan: Mapping[str, Any]) -> Layout:
    """`open` is required. A sized site that `capacities` leaves out is sized by the crisp model."""
    if plan.get("status") == "infeasible":
        raise PlanError("that run found no design, so there is none to simulate")
    opened, rows = plan.get("open"), plan.get("capacities", [])
    if not isinstance(opened, list) or not all(isinstance(site, str | int) for site in opened):
        raise PlanError("the plan needs 'open', a list of site ids")
    if not isinstance(rows, list) or not all(map(_is_capacity, rows)):
        raise PlanError("each of 'capacities' needs a site, a whole period and a capacity of 0 or more")
    sites = {site.id: site for site in case.sites}
    capacity = {(str(row["site"]), row["period"]): float(row["capacity"]) for row in rows}
    named = dict.fromkeys([*map(str, opened), *(site for site, _ in capacity)])
    if strangers := [name for name in named if name not in sites]:
        raise PlanError(Problem(unknown("site", name, sites)) for name in strangers)
    layout = Layout(frozenset(str(site) for site in opened if sites[str(site)].is_candidate), capacity)
    sized = dict.fromkeys(site for site, _ in capacity)
    if faults := [f"site {i}: {fault}" for i in sized for fault in _capacity_faults(case, sites[i], layout)]:
        raise PlanError(map(Problem, faults))
    return layout


def _is_capacity(row: Any) -> bool:
    if not isinstance(row, Mapping) or "site" not in row or type(row.get("period")) is not int:
        return False
    return type(row.get("capacity")) in (int, float) and 0 <= row["capacity"] < 1e14


def _capacity_faults(case: DesignCase, site: Site, layout: Layout) -> Iterator[str]:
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
        slack = 1e-6 * (1 + max(amounts))
        if min(amounts) < triangle(site.min_capacity).low - slack:
            yield "its capacity is below min_capacity"
        if max(amounts) > _at_most(site.max_capacity) + slack:
            yield "its capacity is above max_capacity"
        if any(not -slack <= step <= _at_most(site.max_growth) + slack for step in growth):
            yield "its capacity shrinks, or grows by more than max_growth"


def _at_most(cell: str | None) -> float:
    return math.inf if cell is None else triangle(cell).high
