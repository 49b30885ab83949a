"""Checks a design and its flows against the crisp reading of the case, and adds up its objectives again."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

from freightloop.checks.amounts import differs, exceeds
from freightloop.model.design.result import DesignResult
from freightloop.model.periods import Key


def check(result: DesignResult) -> list[str]:
    """The faults of a result: unknown rows, broken constraints of the crisp model, and wrong objectives."""
    if result.objective is None:
        return []
    if unknown_rows := list(_unknown_rows(result)):
        return unknown_rows
    families = (_balances, _yields, _capacities, _limits, _demand, _totals)
    return [fault for family in families for fault in family(result)]


def _amounts(rows: Any) -> dict[Key, float]:
    """The quantities by the other fields of their rows, and 0 for any other key."""
    amounts: dict[Key, float] = defaultdict(float)
    for row in rows:
        *key, quantity = astuple(row)
        amounts[tuple(key)] = quantity
    return amounts


def _open_sites(result: DesignResult) -> set[str]:
    existing = {site.id for site in result.case.sites if not site.is_candidate}
    return existing | set(result.open)


def _unknown_rows(result: DesignResult) -> Iterator[str]:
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
    case = result.case
    open_sites = _open_sites(result)
    gained: dict[Key, float] = defaultdict(float)
    spent = _amounts(result.deliveries)
    for (site, product, period), store in case.horizon.stores.items():
        if period == 1 and site in open_sites:
            gained[site, product, 1] += case.settings.fuzzy.allowance(store.initial)
    for stock in result.stocks:
        spent[stock.site, stock.product, stock.period] += stock.quantity
        gained[stock.site, stock.product, stock.period + 1] += stock.quantity
    for flow in result.flows:
        spent[flow.origin, flow.product, flow.period] += flow.quantity
        gained[flow.destination, flow.product, flow.period] += flow.quantity
    for row in result.production:
        gained[row.site, row.output, row.period] += row.quantity
    # Joint products share one activity, which counts once.
    inputs = {(row.site, row.input, row.period): row.activity for row in result.production if row.input}
    for key, used in inputs.items():
        spent[key] += used
    for key in {**gained, **spent}:
        site, product, period = key
        if period in case.horizon.periods and differs(gained[key], spent[key]):
            yield f"site {site}: {product} does not balance in period {period}"


def _yields(result: DesignResult) -> Iterator[str]:
    conversions = result.case.horizon.conversions
    crisp = result.case.settings.fuzzy
    made = {(row.site, row.input, row.output, row.period): row for row in result.production}
    activities = {(conversions[key].process, row.period): row.activity for key, row in made.items()}
    for key, row in conversions.items():
        period = key[-1]
        activity = activities.get((row.process, period), 0)
        quantity = made[key].quantity if key in made else 0
        low, high = crisp.band(row.rate)
        if exceeds(low * activity, quantity) or exceeds(quantity, high * activity):
            yield f"site {row.site}: the output of {row.output} in period {period} does not follow from its rate"
        if _above_limit(result, quantity, row.limit):
            yield f"site {row.site}: the output of {row.output} in period {period} is above its limit"


def _above_limit(result: DesignResult, amount: float, limit: str | None) -> bool:
    return limit is not None and exceeds(amount, result.case.settings.fuzzy.allowance(limit))


def _capacities(result: DesignResult) -> Iterator[str]:
    crisp = result.case.settings.fuzzy
    open_sites = _open_sites(result)
    built = result.layout.capacity
    load: dict[Key, float] = defaultdict(float)
    for flow in result.flows:
        load[flow.destination, flow.period] += flow.quantity
    for row in result.production:
        load[row.site, row.period] += 0 if row.input else row.activity
    for site in result.case.sites:
        for period in result.case.horizon.periods:
            used = load[site.id, period]
            where = f"site {site.id}, period {period}"
            capacity = built.get((site.id, period), 0) if site.is_sized else used
            growth = capacity - built.get((site.id, period - 1), capacity)
            if site.id not in open_sites:
                if exceeds(used, 0):
                    yield f"{where}: it is used but not open"
            elif exceeds(used, capacity) or _above_limit(result, capacity, site.max_capacity):
                yield f"{where}: its capacity is exceeded"
            elif site.is_sized and exceeds(crisp.need(site.min_capacity), capacity):
                yield f"{where}: its capacity is below min_capacity"
            elif exceeds(0, growth) or _above_limit(result, growth, site.max_growth):
                yield f"{where}: its capacity shrinks or grows too fast"


def _limits(result: DesignResult) -> Iterator[str]:
    rows = result.case.horizon
    crisp = result.case.settings.fuzzy
    open_sites = _open_sites(result)
    flows = _amounts(result.flows)
    stocks = _amounts(result.stocks)
    for key, link in rows.links.items():
        *_, period = key
        flow = flows[key]
        both_open = link.origin in open_sites and link.destination in open_sites
        least = crisp.need(link.min_flow) if both_open else 0
        if exceeds(least, flow) or _above_limit(result, flow, link.max_flow):
            yield f"link {link.origin} > {link.destination}: the flow in period {period} is outside its limits"
    for (site, product, period), store in rows.stores.items():
        if _above_limit(result, stocks[site, product, period], store.limit):
            yield f"site {site}: the stock of {product} in period {period} is above its limit"


def _demand(result: DesignResult) -> Iterator[str]:
    delivered = _amounts(result.deliveries)
    for (site, product, period), demand in result.case.horizon.demand.items():
        needed = result.case.settings.fuzzy.need(demand.quantity)
        if exceeds(needed, delivered[site, product, period]):
            yield f"site {site}: the demand for {product} in period {period} is not met"


def _totals(result: DesignResult) -> Iterator[str]:
    case = result.case
    open_sites = _open_sites(result)
    rows = case.horizon
    crisp = case.settings.fuzzy
    targets = case.settings.design
    sites = {site.id: site for site in case.sites if site.id in open_sites}
    terms: list[tuple[float, Any, Any]] = []  # an amount, with its fuzzy cost and impact per unit
    terms += [(1, site.fixed_cost or "0", site.fixed_impact) for site in sites.values()]
    for built in result.capacities:
        if site := sites.get(built.site):
            terms.append((built.capacity, site.capacity_cost, site.capacity_impact))
    for made in result.production:
        conversion = rows.conversions[made.site, made.input, made.output, made.period]
        terms.append((made.quantity, conversion.cost, conversion.impact))
    for key, quantity in _amounts(result.stocks).items():
        store = rows.stores[key]
        terms.append((quantity, store.cost, store.impact))
    for key, quantity in _amounts(result.flows).items():
        terms.append((quantity, *case.link_rates(rows.links[key])))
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
