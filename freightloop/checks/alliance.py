"""Checks the allies' plan from its case alone: the flows, each party's money, and the claim of a compromise."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.checks.amounts import differs, exceeds
from freightloop.model.alliance.result import AllianceResult
from freightloop.model.alliance.rows import PRODUCT, RETURNS, Site
from freightloop.model.alliance.settings import UPPER
from freightloop.model.periods import Key


class _Ledger:
    """What one site sends, receives and keeps in one period."""

    def __init__(self) -> None:
        self.sent: dict[str, float] = defaultdict(float)
        self.received: dict[str, float] = defaultdict(float)
        self.by_chain: dict[tuple[str, int | None], float] = defaultdict(float)  # by item and the other end's chain
        self.kept: dict[str, float] = defaultdict(float)


def check(result: AllianceResult) -> list[str]:
    if result.objective is None:
        return []
    case = result.case
    strays = [
        f for f in result.flows if (f.origin, f.destination, f.item, f.period) not in case.lanes or f.quantity < 0
    ]
    if strays:
        return [f"{flow.item} cannot go from {flow.origin} to {flow.destination}" for flow in strays]
    ledgers = _ledgers(result)
    faults = [
        f"site {site.id}, period {period}: {fault}"
        for site in case.sites
        for period in case.horizon.periods
        for rule in (_balances, _capacities)
        for fault in rule(result, site, period, ledgers)
    ]
    return [*faults, *_money(result), *_satisfaction(result)]


def _ledgers(result: AllianceResult) -> dict[Key, _Ledger]:
    chain = {site.id: site.chain for site in result.case.sites}
    ledgers: dict[Key, _Ledger] = defaultdict(_Ledger)
    for flow in result.flows:
        sender, receiver = ledgers[flow.origin, flow.period], ledgers[flow.destination, flow.period]
        sender.sent[flow.item] += flow.quantity
        sender.by_chain[flow.item, chain[flow.destination]] += flow.quantity
        receiver.received[flow.item] += flow.quantity
        receiver.by_chain[flow.item, chain[flow.origin]] += flow.quantity
    for stock in result.stocks:
        ledgers[stock.site, stock.period].kept[stock.item] += stock.quantity
    return ledgers


def _balances(result: AllianceResult, site: Site, period: int, ledgers: dict[Key, _Ledger]) -> Iterator[str]:
    case, now, before = result.case, ledgers[site.id, period], ledgers[site.id, period - 1]
    sides = []
    if site.role == "customer":
        sides.append((PRODUCT, now.received[PRODUCT], case.demanded(site.id, period)))
        sides.append((RETURNS, now.sent[RETURNS], before.received[PRODUCT]))
    for item in case.items:
        had = now.received[item.id] + before.kept[item.id] - now.kept[item.id]
        if site.role == "plant" and item.role != "component":
            sides.append((item.id, had, item.share * now.sent[PRODUCT]))
        elif site.role == "assembler" and item.role == "component":
            sides.append((item.id, had, item.share * sum(now.sent.values())))
        elif site.role == "supplier" and item.role == "raw":
            sides.append((item.id, had, sum(made.raw_per_unit * now.sent[made.id] for made in case.items)))
        elif site.role == "collection_centre" and item.role == "part":
            for chain, share in enumerate(case.settings.alliance.recovery, start=1):
                sides.append((item.id, now.by_chain[item.id, chain], share * item.share * now.by_chain[RETURNS, chain]))
    yield from (f"{name} does not balance" for name, left, right in sides if differs(left, right))


def _capacities(result: AllianceResult, site: Site, period: int, ledgers: dict[Key, _Ledger]) -> Iterator[str]:
    rows, now = result.case.horizon, ledgers[site.id, period]
    handled, facility = now.sent[PRODUCT] + now.received[RETURNS], rows.facilities.get((site.id, period))
    if exceeds(handled, 0) and not any((o.site, o.period) == (site.id, period) for o in result.openings):
        yield "it is used but not open"
    if facility and facility.capacity is not None and exceeds(handled, facility.capacity):
        yield "its capacity is exceeded"
    for item in result.case.items:
        offer, store = rows.offers.get((site.id, item.id, period)), rows.stores.get((site.id, item.id, period))
        if offer and offer.capacity is not None and exceeds(now.sent[item.id], offer.capacity):
            yield f"it sells more {item.id} than it can"
        used = item.share * now.sent[PRODUCT] if store else 0
        if exceeds(max(now.kept[item.id], used), store.capacity if store else 0):
            yield f"it uses or keeps more {item.id} than it can"


def _money(result: AllianceResult) -> Iterator[str]:
    case, weights = result.case, result.case.settings.weights.model_dump()
    party = {site.id: site.party for site in case.sites}
    gain = dict.fromkeys(weights, 0.0)

    def book(site: str, component: str, amount: float) -> None:
        if name := party[site]:
            gain[name] += weights[name].get(component, 0) * amount

    for flow in result.flows:
        lane = case.lanes[flow.origin, flow.destination, flow.item, flow.period]
        book(flow.origin, "margin", lane.price * flow.quantity)
        book(
            flow.destination,
            "purchasing" if lane.destination.role == "plant" else "margin",
            -lane.price * flow.quantity,
        )
        haulage = case.settings.alliance.cost_per_km * lane.km * flow.quantity
        book(flow.origin if flow.item == PRODUCT else flow.destination, "transport", -haulage)
    for opening in result.openings:
        if facility := case.horizon.facilities.get((opening.site, opening.period)):
            book(opening.site, "fixed", -facility.fixed_cost)
    for stock in result.stocks:
        if store := case.horizon.stores.get((stock.site, stock.item, stock.period)):
            book(stock.site, "holding", -store.holding_cost * stock.quantity)
    for standing in result.standings:
        value = -gain[standing.party] if standing.party in UPPER else gain[standing.party]
        if differs(value, standing.value):
            yield f"the value of {standing.party} is {value:g}, not {standing.value:g}"


def _satisfaction(result: AllianceResult) -> Iterator[str]:
    rules, values = result.case.settings.alliance, {standing.party: standing.value for standing in result.standings}
    found = {goal.party: goal.satisfaction(values[goal.party]) for goal in result.goals}
    upper = min(found[party] for party in UPPER)
    if any(differs(found[party], stated) for party, stated in result.satisfaction.items()):
        yield "the satisfactions do not follow from the payoff table"
    if differs(sum(result.case.party_weights.get(party, 1) * own for party, own in found.items()), result.objective):
        yield "the objective is not the weighted sum of the satisfactions"
    if exceeds(rules.min_satisfaction, upper):
        yield "a chain's plants get less than alliance.min_satisfaction"
    for goal in result.goals:
        if result.outcome == "compromise" and goal.party not in UPPER and not goal.indifferent:
            own = found[goal.party]
            if exceeds(rules.ratio[0] * upper, own) or exceeds(own, rules.ratio[1] * upper):
                yield f"the ratio of {goal.party} is out of range, so this is no compromise"
