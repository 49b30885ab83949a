"""An alliance's compromise as a summary and as a page."""

from freightloop.model.alliance.result import AllianceResult
from freightloop.model.alliance.settings import LOWER, UPPER
from freightloop.report.blocks import Block, Fact, Facts, Grid, Link, Map, Node, Plot, Section, Series, Text
from freightloop.report.chains import summed_links
from freightloop.report.figures import UNKNOWN, count, heading, number, proof

_LAYERS = {"raw_supplier": 0, "supplier": 1, "assembler": 2, "plant": 3, "customer": 4, "collection_centre": 5}
_ROUNDS_ON_SCREEN = 8
_BETWEEN_THE_CHAINS = 1.5  # where common sites are drawn, since the chains are 1 and 2
_OUTCOMES = {
    "compromise": "a compromise",
    "open": "no compromise yet",
    "stalled": "the rounds found no compromise",
    "no_compromise": "no compromise exists",
    "no_plan": "no plan meets the demand",
}


def summary(result: AllianceResult) -> list[Block]:
    """The blocks for the terminal."""
    return [_verdict(result), _facts(result), _parties(result), _rounds(result, _ROUNDS_ON_SCREEN)]


def sections(result: AllianceResult) -> list[Section]:
    """The sections of the page."""
    opening: list[Block] = [_verdict(result), _facts(result), _parties(result)]
    page = [Section("Verdict", opening)]
    if result.positions:
        page.append(Section("Rounds", [*_round_plots(result), _rounds(result)]))
    page.append(Section("What each party could get alone", [_payoffs(result), _judges(result)]))
    page.append(Section("Network", [_map(result), _accounts(result), _flows(result)]))
    return page


def _verdict(result: AllianceResult) -> Text:
    """Without a compromise, the notes say what can be done."""
    if result.outcome != "compromise":
        text = f"{_OUTCOMES[result.outcome].capitalize()}."
        if result.standings:
            text += " The plan shown is that of the last round that had one."
        return Text(text, "warning", lead=True)
    low, high = result.case.settings.alliance.ratio
    plants = " and ".join(_degree(result.satisfaction[party]) for party in UPPER)
    indifferent = any(goal.indifferent and goal.party in LOWER for goal in result.goals)
    others = "Each other party with something at stake" if indifferent else "Each other party"
    text = (
        f"A compromise: on a scale of 0 to 1, the two chains' plants have a satisfaction of {plants}. "
        f"{others} is {low:g} to {high:g} times as satisfied as the less satisfied chain."
    )
    return Text(text, "good", lead=True)


def _name(party: str) -> str:
    return party.replace("_", " ")


def _degree(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.3f}"


def _facts(result: AllianceResult) -> Facts:
    rounds = len(result.iterations)
    after = f"after {count(rounds, 'round')}" if rounds else ""
    facts = [Fact("Outcome", _OUTCOMES[result.outcome], after)]
    if result.objective is not None:
        most = len(UPPER) + 1
        facts.append(Fact("Weighted satisfaction", _degree(result.objective), f"of at most {most}"))
    return Facts([*facts, proof(result)])


def _parties(result: AllianceResult) -> Grid:
    values = {standing.party: standing.value for standing in result.standings}
    weights = result.case.party_weights
    rows = [
        (
            _name(goal.party),
            "cost" if goal.party in UPPER else "profit",
            f"{weights[goal.party]:.4f}" if goal.party in weights else UNKNOWN,
            *map(number, (goal.worst, values.get(goal.party), goal.best)),
            _degree(result.satisfaction.get(goal.party)),
        )
        for goal in result.goals
    ]
    title = "Parties; costs and profits are weighted scores, not money"
    return Grid(title, ("Party", "Score", "Weight", "Worst", "This plan", "Best", "Satisfaction"), rows)


def _rounds(result: AllianceResult, most: int = 0) -> Grid:
    """The last `most` rounds; 0 gives all."""
    parties = list(result.case.party_weights)
    rows = []
    for iteration in result.iterations[-most:]:
        cells = [str(iteration["round"])]
        cells += [_degree(iteration["satisfaction"].get(party)) for party in UPPER]
        for party, level in zip(parties, iteration["levels"], strict=True):
            ratio = iteration["ratios"].get(party)
            cells.append(f"{_degree(ratio)} ({level:.3f})")
        rows.append(cells)
    title = "By round: the plants' satisfaction, and each lower party's ratio (and minimum level)"
    names = [_name(party).capitalize() for party in (*UPPER, *parties)]
    return Grid(title, ["Round", *names], rows)


def _round_plots(result: AllianceResult) -> list[Plot]:
    low, high = result.case.settings.alliance.ratio
    satisfactions = [_by_round(result, party, "satisfaction") for party in (*LOWER, *UPPER)]
    ratios = [_by_round(result, party, "ratio") for party in LOWER]
    return [
        Plot("Satisfaction", "round", "satisfaction", satisfactions),
        Plot(f"Ratios (allowed: {low:g} to {high:g})", "round", "ratio", ratios),
    ]


def _by_round(result: AllianceResult, party: str, field: str) -> Series:
    """One field of a party's positions, over the rounds in which it has a value."""
    rounds = []
    values = []
    for position in result.positions:
        value = getattr(position, field)
        if position.party == party and value is not None:
            rounds.append(str(position.round))
            values.append(value)
    return Series(_name(party), rounds, values)


def _payoffs(result: AllianceResult) -> Grid:
    rows = []
    for optimized, payoffs in result.payoff_table.items():
        rows.append((_name(optimized), *map(number, payoffs.values())))
    parties = [_name(party).capitalize() for party in result.payoff_table]
    note = "Weighted cost for the plants, weighted profit for the others."
    return Grid("Payoff table", ("Optimized for", *parties), rows, note=note)


def _judges(result: AllianceResult) -> Grid:
    rows = [(judge, f"{ratio:.2f}") for judge, ratio in result.case.consistency.items()]
    return Grid("Judgments behind the weights", ("Judge", "Consistency ratio"), rows, note="Up to 0.1 is usual.")


def _accounts(result: AllianceResult) -> Grid:
    weights = result.case.settings.weights.model_dump()
    rows = []
    for account in result.accounts:
        weight = weights[account.party][account.component]
        rows.append((_name(account.party), account.component, number(account.amount), number(weight)))
    amount = heading("Amount", result.case.settings.currency)
    return Grid("Accounts", ("Party", "Component", amount, "Its weight"), rows)


def _flows(result: AllianceResult) -> Grid:
    rows = []
    for flow in result.flows:
        rows.append((flow.origin, flow.destination, flow.item, str(flow.period), number(flow.quantity)))
    return Grid("Shipments", ("From", "To", "Item", "Period", "Quantity"), rows)


def _map(result: AllianceResult) -> Map:
    case = result.case
    nodes = []
    for site in sorted(case.sites, key=lambda site: site.chain or _BETWEEN_THE_CHAINS):
        group = f"chain {site.chain}" if site.chain else "common"
        nodes.append(Node(site.id, group=group, layer=_LAYERS[site.role]))
    if not result.flows:
        return Map("Possible links", nodes, [Link(link.origin, link.destination) for link in case.links])
    roles = {item.id: item.role for item in case.items}
    flows = []
    for flow in result.flows:
        goods = roles.get(flow.item, flow.item)
        flows.append((flow.origin, flow.destination, goods, flow.quantity))
    return Map("Flows over all periods", nodes, summed_links(flows))
