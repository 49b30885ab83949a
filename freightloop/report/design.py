"""A network design as a summary and as a page."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import DesignResult
from freightloop.report.blocks import Block, Fact, Facts, Grid, Histogram, Link, Map, Node, Plot, Section, Series, Text
from freightloop.report.chains import summed_links
from freightloop.report.figures import (
    count,
    heading,
    money,
    number,
    percent,
    percent_estimate,
    proof,
)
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
        marks = [] if result.objective is None else [("planned", result.objective)]
        costs = [replay.cost for replay in result.replays]
        note = "Demand that is not served costs nothing here."
        histogram = Histogram("Cost over the samples", _cost_heading(result), costs, marks, note)
        foresight = Text(
            "Each sample is run as well as it can be, knowing its own future. Real operation does no better."
        )
        page.append(Section("When the fuzzy numbers are sampled", [foresight, _shortfalls(result), histogram]))
    return [*page, Section("Flows", _flow_tables(result))] if result.flows else page


def _verdict(result: DesignResult) -> list[Text]:
    currency = result.case.settings.currency
    design = f"The design opens {count(len(result.open), 'site')}"
    # Without an objective, the design was given and fails the crisp model. The first note says so.
    concerns = list(result.notes[:1]) if result.objective is None else []
    if not result.scores:
        cost = "" if result.objective is None else f" and meets all demand for {money(result.objective, currency)}"
        return verdict(f"{design}{cost}.", concerns)
    met, served, expected, _ = result.scores
    cost = money(expected.value, currency)
    if not result.case.is_fuzzy:
        return verdict(f"{design} and serves {percent(served.value)} of the demand for {cost}.", concerns)
    finding = (
        f"All demand is met in {percent(met.value)} of {count(result.runs, 'sample')}. "
        f"On average {percent(served.value)} of it is served, for {cost}. {design}."
    )
    if is_risky(1 - met.value):
        worst = result.shortfalls[0]
        concerns.append(
            f"Demand falls short in {percent(1 - met.value)} of the samples; most often {worst.product} "
            f"at {worst.site} in period {worst.period}, in {percent(worst.probability)}."
        )
    concerns += overrun("cost", expected.value, result.objective, currency, "planned")
    concerns += few_replays(result.runs, "sample")
    return verdict(finding, concerns)


def _facts(result: DesignResult) -> Facts:
    case = result.case
    fuzzy = case.settings.fuzzy
    reading = f"{fuzzy.method.replace('_', ' ')}, feasibility {fuzzy.feasibility:g}" if case.is_fuzzy else ""
    planned = " as planned" if result.scores else ""
    candidates = sum(site.is_candidate for site in case.sites)
    facts = list(_replay_facts(result))
    if result.objective is not None:
        facts.append(Fact(f"Cost{planned}", money(result.objective, case.settings.currency), reading))
    if result.impact and not result.scores:
        facts.append(Fact("Impact", number(result.impact), "in the case's unit"))
    if result.social:
        facts.append(Fact("Social benefit", number(result.social), "in the case's unit"))
    facts.append(Fact("Sites opened", number(len(result.open)), f"of {count(candidates, 'candidate')}"))
    return Facts([*facts, proof(result, case.settings.currency)])


def _replay_facts(result: DesignResult) -> Iterator[Fact]:
    if not result.scores:
        return
    met, served, cost, impact = result.scores
    yield share_fact("All demand met", met)
    yield share_fact("Quantity served", served)
    yield amount_fact("Expected cost", cost, result.case.settings.currency)
    if impact.value:
        planned = "" if result.impact is None else f"; {number(result.impact)} as planned"
        yield Fact("Expected impact", number(impact.value), f"in the case's unit{planned}")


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
            capacities = [number(built.get((site.id, period))) for period in capacity_columns.values()]
            rows.append([site.id, site.stage or "", *capacities, number(sent[site.id])])
    return Grid("Sites", ["Site", "Stage", *capacity_columns, "Sent in all periods"], rows)


def _components(result: DesignResult) -> Grid:
    rows = [(part.name, number(part.cost), number(part.impact)) for part in result.components]
    return Grid("Where cost and impact arise, as planned", ("Component", _cost_heading(result), "Impact"), rows)


def _capacity_plot(result: DesignResult) -> Plot:
    built = result.layout.capacity
    periods = result.case.horizon.periods
    sites = dict.fromkeys(site for site, _ in built) if len(periods) > 1 else {}
    series = [Series(site, [str(t) for t in periods], [built[site, t] for t in periods]) for site in sites]
    return Plot("Capacity by period", "period", "capacity, in the site's unit", series)


def _frontier_table(result: DesignResult) -> Grid:
    cheapest = set(result.open)
    rows = []
    for point in result.frontier:
        sites = result.open_at(point)
        added = [f"+{site}" for site in sites if site not in cheapest]
        dropped = [f"-{site}" for site in result.open if site not in sites]
        figures = map(number, (point.cost, point.impact, point.social))
        rows.append((str(point.point), *figures, ", ".join(added + dropped)))
    header = ("Design", _cost_heading(result), "Impact", "Social", "Sites against the cheapest")
    return Grid("Efficient designs, as planned", header, rows)


def _frontier_plots(result: DesignResult) -> list[Plot]:
    points = result.frontier
    costs = [point.cost for point in points]
    labels = [str(point.point) for point in points]
    axes = {"impact": [point.impact for point in points], "social benefit": [point.social for point in points]}
    plots = []
    for name, values in axes.items():
        if len(set(values)) > 1:
            series = Series("efficient designs", values, costs, labels=labels)
            plots.append(Plot(f"Cost against {name}", name, _cost_heading(result), [series], "points"))
    return plots


def _shortfalls(result: DesignResult) -> Grid:
    rows = [(s.site, s.product, str(s.period), percent_estimate(s, "probability")) for s in result.shortfalls]
    return Grid("Demand that falls short", ("Customer", "Product", "Period", "How often"), rows)


def _flow_tables(result: DesignResult) -> list[Block]:
    flows = [
        (f.origin, f.destination, f.product, f.mode or "", str(f.period), number(f.quantity)) for f in result.flows
    ]
    made = [(p.site, p.input or "", p.output, str(p.period), number(p.quantity)) for p in result.production]
    kept = [(s.site, s.product, str(s.period), number(s.quantity)) for s in result.stocks]
    return [
        Grid("Transport", ("From", "To", "Product", "Mode", "Period", "Quantity"), flows),
        Grid("Production", ("Site", "Input", "Output", "Period", "Quantity"), made),
        Grid("Stock at the end of a period", ("Site", "Product", "Period", "Quantity"), kept),
    ]


def _map(result: DesignResult) -> Map:
    case = result.case
    opened = set(result.open)
    geographic = all(site.lat is not None and site.lon is not None for site in case.sites)
    layers = _layers(case)
    nodes = []
    for site in case.sites:
        closed = site.is_candidate and site.id not in opened and result.status != "infeasible"
        x, y = (site.lon, site.lat) if geographic else (None, None)
        nodes.append(Node(site.id, x, y, "closed" if closed else site.stage or "site", layers.get(site.id)))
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
