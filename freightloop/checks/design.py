"""Checks a design and its flows against the crisp reading of the case, and adds up its objectives again."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

from freightloop.checks.amounts import differs, exceeds
from freightloop.model.design.result import DesignResult
from freightloop.model.periods import Key


def check(result: DesignResult) -> list[str]:
    if result.objective is None:
        return []
    if strays := list(_strays(result)):
        return strays
    families = (_balances, _yields, _capacities, _limits, _demand, _totals)
    return [fault for family in families for fault in family(result)]


def _amounts(rows: Any) -> dict[Key, float]:
    return defaultdict(float, {astuple(row)[:-1]: row.quantity for row in rows})


def _running(result: DesignResult) -> set[str]:
    return {site.id for site in result.case.sites if not site.is_candidate} | set(result.open)


def _strays(result: DesignResult) -> Iterator[str]:
    rows = result.case.horizon
    produced = {(row.site, row.input, row.output, row.period): row.quantity for row in result.production}
    for what, amounts, known in (
        ("flow", _amounts(result.flows), rows.links),
        ("stock", _amounts(result.stocks), rows.stores),
        ("delivery", _amounts(result.deliveries), rows.demand),
        ("production", produced, rows.conversions),
    ):
        for key, quantity in amounts.items():
            if key not in known or exceeds(0, quantity):
                yield f"{what} {key} is negative or not in the case"


def _balances(result: DesignResult) -> Iterator[str]:
    case, running = result.case, _running(result)
    gained: dict[Key, float] = defaultdict(float)
    spent = _amounts(result.deliveries)
    for (site, product, period), store in case.horizon.stores.items():
        if period == 1 and site in running:
            gained[site, product, 1] += case.settings.fuzzy.allowance(store.initial)
    for stock in result.stocks:
        spent[stock.site, stock.product, stock.period] += stock.quantity
        gained[stock.site, stock.product, stock.period + 1] += stock.quantity
    for flow in result.flows:
        spent[flow.origin, flow.product, flow.period] += flow.quantity
        gained[flow.destination, flow.product, flow.period] += flow.quantity
    for row in result.production:
        gained[row.site, row.output, row.period] += row.quantity
    for key, used in {
        (row.site, row.input, row.period): row.activity for row in result.production if row.input
    }.items():
        spent[key] += used
    for site, product, period in {**gained, **spent}:
        if period in case.horizon.periods and differs(gained[site, product, period], spent[site, product, period]):
            yield f"site {site}: {product} does not balance in period {period}"


def _yields(result: DesignResult) -> Iterator[str]:
    rows, crisp = result.case.horizon.conversions, result.case.settings.fuzzy
    made = {(row.site, row.input, row.output, row.period): row for row in result.production}
    activity = {(rows[key].process, row.period): row.activity for key, row in made.items()}
    for key, row in rows.items():
        level, quantity = activity.get((row.process, key[-1]), 0), made[key].quantity if key in made else 0
        low, high = crisp.band(row.rate)
        if exceeds(low * level, quantity) or exceeds(quantity, high * level):
            yield f"site {row.site}: the output of {row.output} in period {key[-1]} does not follow from its rate"
        if row.limit is not None and exceeds(quantity, crisp.allowance(row.limit)):
            yield f"site {row.site}: the output of {row.output} in period {key[-1]} is above its limit"


def _capacities(result: DesignResult) -> Iterator[str]:
    crisp, running, built = result.case.settings.fuzzy, _running(result), result.layout.capacity
    load: dict[Key, float] = defaultdict(float)
    for flow in result.flows:
        load[flow.destination, flow.period] += flow.quantity
    for row in result.production:
        load[row.site, row.period] += 0 if row.input else row.activity
    for site in result.case.sites:
        for period in result.case.horizon.periods:
            used, where = load[site.id, period], f"site {site.id}, period {period}"
            capacity = built.get((site.id, period), 0) if site.is_sized else used
            growth = capacity - built.get((site.id, period - 1), capacity)
            if site.id not in running:
                if exceeds(used, 0):
                    yield f"{where}: it is used but not open"
            elif exceeds(used, capacity) or (
                site.max_capacity and exceeds(capacity, crisp.allowance(site.max_capacity))
            ):
                yield f"{where}: its capacity is exceeded"
            elif site.is_sized and exceeds(crisp.need(site.min_capacity), capacity):
                yield f"{where}: its capacity is below min_capacity"
            elif exceeds(0, growth) or (site.max_growth and exceeds(growth, crisp.allowance(site.max_growth))):
                yield f"{where}: its capacity shrinks or grows too fast"


def _limits(result: DesignResult) -> Iterator[str]:
    rows, crisp, running = result.case.horizon, result.case.settings.fuzzy, _running(result)
    flows, stocks = _amounts(result.flows), _amounts(result.stocks)
    for key, link in rows.links.items():
        least = crisp.need(link.min_flow) if link.origin in running and link.destination in running else 0
        if exceeds(least, flows[key]) or (link.max_flow and exceeds(flows[key], crisp.allowance(link.max_flow))):
            yield f"link {link.origin} > {link.destination}: the flow in period {key[-1]} is outside its limits"
    for key, store in rows.stores.items():
        if store.limit and exceeds(stocks[key], crisp.allowance(store.limit)):
            yield f"site {store.site}: the stock of {store.product} in period {key[-1]} is above its limit"


def _demand(result: DesignResult) -> Iterator[str]:
    delivered = _amounts(result.deliveries)
    for key, demand in result.case.horizon.demand.items():
        if exceeds(result.case.settings.fuzzy.need(demand.quantity), delivered[key]):
            yield f"site {demand.site}: the demand for {demand.product} in period {key[-1]} is not met"


def _totals(result: DesignResult) -> Iterator[str]:
    case, running = result.case, _running(result)
    rows, crisp, targets = case.horizon, case.settings.fuzzy, case.settings.design
    sites = {site.id: site for site in case.sites if site.id in running}
    made = ((row.quantity, rows.conversions[row.site, row.input, row.output, row.period]) for row in result.production)
    kept = ((quantity, rows.stores[key]) for key, quantity in _amounts(result.stocks).items())
    built = ((row.capacity, sites[row.site]) for row in result.capacities if row.site in sites)
    terms: list[tuple[float, Any, Any]] = [
        *((1, site.fixed_cost or "0", site.fixed_impact) for site in sites.values()),
        *((capacity, site.capacity_cost, site.capacity_impact) for capacity, site in built),
        *((quantity, row.cost, row.impact) for quantity, row in made),
        *((quantity, row.cost, row.impact) for quantity, row in kept),
        *((quantity, *case.link_rates(rows.links[key])) for key, quantity in _amounts(result.flows).items()),
    ]
    cost = sum(amount * crisp.burden(rate) for amount, rate, _ in terms)
    impact = sum(amount * crisp.burden(rate) for amount, _, rate in terms)
    social = sum(crisp.benefit(site.social) for site in sites.values())
    for name, total, stated in (
        ("cost", cost, result.objective),
        ("impact", impact, result.impact),
        ("social benefit", social, result.social),
    ):
        if differs(total, stated):
            yield f"the {name} is {total:g}, not {stated}"
    if targets.max_impact is not None and exceeds(impact, targets.max_impact):
        yield "the impact is above design.max_impact"
    if targets.min_social is not None and exceeds(targets.min_social, social):
        yield "the social benefit is below design.min_social"
