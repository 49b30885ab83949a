"""A network design as a summary and as a page."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import DesignResult
from freightloop.report.blocks import Block, Fact, Facts, Grid, Histogram, Link, Map, Node, Plot, Section, Series, Text
from freightloop.report.chains import summed_links
from freightloop.report.figures import count, heading, money, number, percent, percent_estimate, proof
from freightloop.report.infeasible import no_plan
from freightloop.report.verdicts import amount_fact, few_replays, is_risky, overrun, share_fact, verdict

_ROWS_ON_SCREEN = 12


def summary(result: DesignResult) -> list[Block]:
    """The blocks for the terminal."""
    if result.status == "infeasible":
        return no_plan(result)
    grids = (_shortfalls(result), _sites(result), _frontier_table(result))
    return [
        *_verdict(result),
        _facts(result),
        *(grid.first(_ROWS_ON_SCREEN) for grid in grids),
    ]


def sections(result: DesignResult) -> list[Section]:
    """The sections of the page."""
    if result.status == "infeasible":
        return [Section("Verdict", no_plan(result)), Section("Network", [_map(result)])]
    page = [
        Section("Verdict", [*_verdict(result), _facts(result)]),
        Section("Design", [_map(result), _sites(result), _components(result), _capacity_plot(result)]),
    ]
    if result.frontier:
        page.append(Section("Trade-offs", [*_frontier_plots(result), _frontier_table(result)]))
    if result.replays:
        page.append(Section("When the fuzzy numbers are sampled", _samples(result)))
    if result.flows:
        page.append(Section("Flows", [_transport(result), _production(result), _stocks(result)]))
    return page


def _samples(result: DesignResult) -> list[Block]:
    foresight = Text("Each sample is run as well as it can be, knowing its own future. Real operation does no better.")
    histogram = Histogram(
        title="Cost over the samples",
        x_label=_cost_heading(result),
        values=[replay.cost for replay in result.replays],
        marks=[] if result.objective is None else [("planned", result.objective)],
        note="Demand that is not served costs nothing here.",
    )
    return [foresight, _shortfalls(result), histogram]


def _verdict(result: DesignResult) -> list[Text]:
    currency = result.case.settings.currency
    design = f"The design opens {count(len(result.open), 'site')}"
    # Without an objective, the design was given and fails the crisp model. The first note says so.
    concerns = list(result.notes[:1]) if result.objective is None else []
    if not result.scores:
        if result.objective is not None:
            design += f" and meets all demand for {money(result.objective, currency)}"
        return verdict(f"{design}.", concerns)
    met, served, expected, _ = result.scores
    cost = money(expected.value, currency)
    share_served = percent(served.value)
    if not result.case.is_fuzzy:
        return verdict(f"{design} and serves {share_served} of the demand for {cost}.", concerns)
    samples = count(result.runs, "sample")
    finding = (
        f"All demand is met in {percent(met.value)} of {samples}. "
        f"On average {share_served} of it is served, for {cost}. {design}."
    )
    shortfall_probability = 1 - met.value
    if is_risky(shortfall_probability):
        worst = result.shortfalls[0]
        where = f"{worst.product} at {worst.site} in period {worst.period}"
        concerns.append(
            f"Demand falls short in {percent(shortfall_probability)} of the samples; "
            f"most often {where}, in {percent(worst.probability)}."
        )
    concerns += overrun("cost", expected.value, result.objective, currency, "planned")
    concerns += few_replays(result.runs, "sample")
    return verdict(finding, concerns)


def _facts(result: DesignResult) -> Facts:
    case = result.case
    currency = case.settings.currency
    facts = list(_replay_facts(result))
    if result.objective is not None:
        label = "Cost as planned" if result.scores else "Cost"
        facts.append(Fact(label, money(result.objective, currency), _fuzzy_method(case)))
    if result.impact and not result.scores:
        facts.append(Fact("Impact", number(result.impact), "in the case's unit"))
    if result.social:
        facts.append(Fact("Social benefit", number(result.social), "in the case's unit"))
    candidates = count(sum(site.is_candidate for site in case.sites), "candidate")
    facts.append(Fact("Sites opened", number(len(result.open)), f"of {candidates}"))
    return Facts([*facts, proof(result, currency)])


def _fuzzy_method(case: DesignCase) -> str:
    """How the fuzzy numbers were made crisp, if the case has any."""
    if not case.is_fuzzy:
        return ""
    fuzzy = case.settings.fuzzy
    method = fuzzy.method.replace("_", " ")
    return f"{method}, feasibility {fuzzy.feasibility:g}"


def _replay_facts(result: DesignResult) -> Iterator[Fact]:
    if not result.scores:
        return
    met, served, cost, impact = result.scores
    yield share_fact("All demand met", met)
    yield share_fact("Quantity served", served)
    yield amount_fact("Expected cost", cost, result.case.settings.currency)
    if impact.value:
        detail = "in the case's unit"
        if result.impact is not None:
            detail += f"; {number(result.impact)} as planned"
        yield Fact("Expected impact", number(impact.value), detail)


def _cost_heading(result: DesignResult) -> str:
    return heading("Cost", result.case.settings.currency)


def _sites(result: DesignResult) -> Grid:
    sent: dict[str, float] = defaultdict(float)
    for flow in result.flows:
        sent[flow.origin] += flow.quantity
    built = result.layout.capacity
    opened = set(result.open)
    last = result.case.horizon.periods[-1]
    capacity_columns = {"Capacity at first": 1, "Capacity at last": last} if built else {}
    rows = []
    for site in result.case.sites:
        if site.id in opened or (site.id, 1) in built:
            capacities = [built.get((site.id, period)) for period in capacity_columns.values()]
            figures = map(number, (*capacities, sent[site.id]))
            rows.append([site.id, site.stage or "", *figures])
    return Grid("Sites", ["Site", "Stage", *capacity_columns, "Sent in all periods"], rows)


def _components(result: DesignResult) -> Grid:
    rows = [(part.name, number(part.cost), number(part.impact)) for part in result.components]
    return Grid("Where cost and impact arise, as planned", ("Component", _cost_heading(result), "Impact"), rows)


def _capacity_plot(result: DesignResult) -> Plot:
    built = result.layout.capacity
    periods = result.case.horizon.periods
    series = []
    if len(periods) > 1:
        labels = [str(period) for period in periods]
        for site in dict.fromkeys(site for site, _ in built):
            capacities = [built[site, period] for period in periods]
            series.append(Series(site, labels, capacities))
    return Plot("Capacity by period", "period", "capacity, in the site's unit", series)


def _frontier_table(result: DesignResult) -> Grid:
    cheapest = set(result.open)
    rows = []
    for point in result.frontier:
        sites = result.open_at(point)
        added = [f"+{site}" for site in sites if site not in cheapest]
        dropped = [f"-{site}" for site in result.open if site not in sites]
        figures = map(number, (point.cost, point.impact, point.social))
        changes = ", ".join(added + dropped)
        rows.append((str(point.point), *figures, changes))
    header = ("Design", _cost_heading(result), "Impact", "Social", "Sites against the cheapest")
    return Grid("Best trade-offs found, as planned", header, rows)


def _frontier_plots(result: DesignResult) -> list[Plot]:
    points = result.frontier
    costs = [point.cost for point in points]
    labels = [str(point.point) for point in points]
    axes = {"impact": [point.impact for point in points], "social benefit": [point.social for point in points]}
    plots = []
    for name, values in axes.items():
        if len(set(values)) > 1:
            series = Series("designs found", values, costs, labels=labels)
            plots.append(Plot(f"Cost against {name}", name, _cost_heading(result), [series], "points"))
    return plots


def _shortfalls(result: DesignResult) -> Grid:
    rows = []
    for shortfall in result.shortfalls:
        how_often = percent_estimate(shortfall, "probability")
        rows.append((shortfall.site, shortfall.product, str(shortfall.period), how_often))
    return Grid("Demand that falls short", ("Customer", "Product", "Period", "How often"), rows)


def _transport(result: DesignResult) -> Grid:
    rows = []
    for flow in result.flows:
        link = (flow.origin, flow.destination, flow.product, flow.mode or "")
        rows.append((*link, str(flow.period), number(flow.quantity)))
    return Grid("Transport", ("From", "To", "Product", "Mode", "Period", "Quantity"), rows)


def _production(result: DesignResult) -> Grid:
    rows = []
    for made in result.production:
        process = (made.site, made.input or "", made.output)
        rows.append((*process, str(made.period), number(made.quantity)))
    return Grid("Production", ("Site", "Input", "Output", "Period", "Quantity"), rows)


def _stocks(result: DesignResult) -> Grid:
    rows = []
    for stock in result.stocks:
        rows.append((stock.site, stock.product, str(stock.period), number(stock.quantity)))
    return Grid("Stock at the end of a period", ("Site", "Product", "Period", "Quantity"), rows)


def _map(result: DesignResult) -> Map:
    case = result.case
    opened = set(result.open)
    geographic = all(site.lat is not None and site.lon is not None for site in case.sites)
    layers = _layers(case)
    nodes = []
    for site in case.sites:
        closed = site.is_candidate and site.id not in opened and result.status != "infeasible"
        x, y = (site.lon, site.lat) if geographic else (None, None)
        group = "closed" if closed else (site.stage or "site")
        nodes.append(Node(site.id, x, y, group=group, layer=layers.get(site.id)))
    if result.flows:
        links = summed_links((flow.origin, flow.destination, flow.product, flow.quantity) for flow in result.flows)
        return Map("Flows over all periods", nodes, links, geographic=geographic)
    possible = dict.fromkeys((link.origin, link.destination, link.product) for link in case.links)
    return Map("Possible links", nodes, [Link(*ends) for ends in possible], geographic=geographic)


def _layers(case: DesignCase) -> dict[str, int]:
    """A column per stage, in the order of the sites table; without stages the page chooses."""
    if any(site.stage is None for site in case.sites):
        return {}
    stages = list(dict.fromkeys(site.stage for site in case.sites))
    return {site.id: stages.index(site.stage) for site in case.sites}
