"""Checks the allies' plan from its case alone: the flows, each party's money, and the claim of a compromise."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.checks.amounts import differs, exceeds
from freightloop.model.alliance.result import AllianceResult, Opening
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
    """The faults of a result: impossible shipments, balances, capacities, money and satisfactions."""
    if result.objective is None:
        return []
    case = result.case
    faults = []
    for flow in result.flows:
        lane = (flow.origin, flow.destination, flow.item, flow.period)
        if lane not in case.lanes or flow.quantity < 0:
            faults.append(f"{flow.item} cannot go from {flow.origin} to {flow.destination}")
    if faults:
        return faults
    ledgers = _ledgers(result)
    for site in case.sites:
        for period in case.horizon.periods:
            for rule in (_balances, _capacities):
                for fault in rule(result, site, period, ledgers):
                    faults.append(f"site {site.id}, period {period}: {fault}")
    return [*faults, *_money(result), *_satisfaction(result)]


def _ledgers(result: AllianceResult) -> dict[Key, _Ledger]:
    chain = {site.id: site.chain for site in result.case.sites}
    ledgers: dict[Key, _Ledger] = defaultdict(_Ledger)
    for flow in result.flows:
        sender = ledgers[flow.origin, flow.period]
        receiver = ledgers[flow.destination, flow.period]
        sender.sent[flow.item] += flow.quantity
        sender.by_chain[flow.item, chain[flow.destination]] += flow.quantity
        receiver.received[flow.item] += flow.quantity
        receiver.by_chain[flow.item, chain[flow.origin]] += flow.quantity
    for stock in result.stocks:
        ledgers[stock.site, stock.period].kept[stock.item] += stock.quantity
    return ledgers


def _balances(result: AllianceResult, site: Site, period: int, ledgers: dict[Key, _Ledger]) -> Iterator[str]:
    case = result.case
    now = ledgers[site.id, period]
    before = ledgers[site.id, period - 1]
    sides = []
    if site.role == "customer":
        sides.append((PRODUCT, now.received[PRODUCT], case.demanded(site.id, period)))
        sides.append((RETURNS, now.sent[RETURNS], before.received[PRODUCT]))
    for item in case.items:
        available = now.received[item.id] + before.kept[item.id]
        consumed = available - now.kept[item.id]
        if site.role == "plant" and item.role != "component":
            sides.append((item.id, consumed, item.share * now.sent[PRODUCT]))
        elif site.role == "assembler" and item.role == "component":
            assembled = sum(now.sent.values())
            sides.append((item.id, consumed, item.share * assembled))
        elif site.role == "supplier" and item.role == "raw":
            needed = sum(made.raw_per_unit * now.sent[made.id] for made in case.items)
            sides.append((item.id, consumed, needed))
        elif site.role == "collection_centre" and item.role == "part":
            for chain, share in enumerate(case.settings.alliance.recovery, start=1):
                recovered = share * item.share * now.by_chain[RETURNS, chain]
                sides.append((item.id, now.by_chain[item.id, chain], recovered))
    for name, left, right in sides:
        if differs(left, right):
            yield f"{name} does not balance"


def _capacities(result: AllianceResult, site: Site, period: int, ledgers: dict[Key, _Ledger]) -> Iterator[str]:
    rows = result.case.horizon
    now = ledgers[site.id, period]
    handled = now.sent[PRODUCT] + now.received[RETURNS]
    facility = rows.facilities.get((site.id, period))
    if exceeds(handled, 0) and Opening(site.id, period) not in result.openings:
        yield "it is used but not open"
    if facility and facility.capacity is not None and exceeds(handled, facility.capacity):
        yield "its capacity is exceeded"
    for item in result.case.items:
        offer = rows.offers.get((site.id, item.id, period))
        store = rows.stores.get((site.id, item.id, period))
        if offer and offer.capacity is not None and exceeds(now.sent[item.id], offer.capacity):
            yield f"it sells more {item.id} than it can"
        used = item.share * now.sent[PRODUCT] if store else 0
        room = store.capacity if store else 0
        if exceeds(max(now.kept[item.id], used), room):
            yield f"it uses or keeps more {item.id} than it can"


def _money(result: AllianceResult) -> Iterator[str]:
    case = result.case
    weights = result.case.settings.weights.model_dump()
    party = {site.id: site.party for site in case.sites}
    gain = dict.fromkeys(weights, 0.0)

    def book(site: str, component: str, amount: float) -> None:
        if name := party[site]:
            gain[name] += weights[name].get(component, 0) * amount

    for flow in result.flows:
        lane = case.lanes[flow.origin, flow.destination, flow.item, flow.period]
        book(flow.origin, "margin", lane.price * flow.quantity)
        buyer_account = "purchasing" if lane.destination.role == "plant" else "margin"
        book(flow.destination, buyer_account, -lane.price * flow.quantity)
        haulage = case.settings.alliance.cost_per_km * lane.km * flow.quantity
        book(flow.origin if flow.item == PRODUCT else flow.destination, "transport", -haulage)
    for opening in result.openings:
        if facility := case.horizon.facilities.get((opening.site, opening.period)):
            book(opening.site, "fixed", -facility.fixed_cost)
    for stock in result.stocks:
        if store := case.horizon.stores.get((stock.site, stock.item, stock.period)):
            book(stock.site, "holding", -store.holding_cost * stock.quantity)
    for standing in result.standings:
        value = gain[standing.party]
        if standing.party in UPPER:  # their value is a cost
            value = -value
        if differs(value, standing.value):
            yield f"the value of {standing.party} is {value:g}, not {standing.value:g}"


def _satisfaction(result: AllianceResult) -> Iterator[str]:
    rules = result.case.settings.alliance
    values = {standing.party: standing.value for standing in result.standings}
    satisfaction = {goal.party: goal.satisfaction(values[goal.party]) for goal in result.goals}
    upper = min(satisfaction[party] for party in UPPER)
    if any(differs(satisfaction[party], stated) for party, stated in result.satisfaction.items()):
        yield "the satisfactions do not follow from the payoff table"
    weights = result.case.party_weights
    total = sum(weights.get(party, 1) * degree for party, degree in satisfaction.items())
    if differs(total, result.objective):
        yield "the objective is not the weighted sum of the satisfactions"
    if exceeds(rules.min_satisfaction, upper):
        yield "a chain's plants get less than alliance.min_satisfaction"
    for goal in result.goals:
        if result.outcome == "compromise" and goal.party not in UPPER and not goal.indifferent:
            degree = satisfaction[goal.party]
            low, high = rules.ratio
            if exceeds(low * upper, degree) or exceeds(degree, high * upper):
                yield f"the ratio of {goal.party} is out of range, so this is no compromise"
