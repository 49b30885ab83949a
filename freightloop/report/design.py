"""A network design as a summary and as a page."""

from collections import defaultdict

from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import DesignResult
from freightloop.report.blocks import Block, Fact, Facts, Grid, Histogram, Link, Map, Node, Plot, Section, Series, Text
from freightloop.report.chains import summed_links
from freightloop.report.figures import chance, count, interval, money, number, percent, proof
from freightloop.report.infeasible import no_plan

_ROWS_ON_SCREEN = 12


def summary(result: DesignResult) -> list[Block]:
    if result.status == "infeasible":
        return [Facts([proof(result)])]
    grids = (_sites(result), _frontier_table(result), _shortfalls(result))
    return [
        _verdict(result),
        Facts([*_facts(result), *_replay_facts(result)]),
        *(grid.first(_ROWS_ON_SCREEN) for grid in grids),
    ]


def sections(result: DesignResult) -> list[Section]:
    if result.status == "infeasible":
        return [no_plan(result), Section("Network", [_map(result)])]
    page = [
        Section("Verdict", [_verdict(result), Facts(_facts(result))]),
        Section("Design", [_map(result), _sites(result), _components(result), _capacity_plot(result)]),
    ]
    if result.frontier:
        page.append(Section("Trade-offs", [*_frontier_plots(result), _frontier_table(result)]))
    if result.replays:
        marks = [] if result.objective is None else [("planned", result.objective)]
        costs = Histogram("Cost over the samples", "cost", [replay.cost for replay in result.replays], marks)
        page.append(
            Section("When the fuzzy numbers are sampled", [Facts(_replay_facts(result)), costs, _shortfalls(result)])
        )
    return [*page, Section("Flows", _flow_tables(result))] if result.flows else page


def _verdict(result: DesignResult) -> Text:
    if result.objective is None:
        return Text(result.notes[0], "warning", lead=True)
    cost = money(result.objective, result.case.settings.currency)
    samples = count(len(result.replays), "sample")
    met = next((f" It meets all demand in {percent(s.value)} of {samples}." for s in result.scores[:1]), "")
    doubtful = any(score.value < result.case.settings.fuzzy.feasibility for score in result.scores[:1])
    text = f"The design opens {count(len(result.open), 'site')} and costs {cost}.{met}"
    return Text(text, "warning" if doubtful else "good", lead=True)


def _facts(result: DesignResult) -> list[Fact]:
    case, fuzzy = result.case, result.case.settings.fuzzy
    reading = f"{fuzzy.method.replace('_', ' ')}, feasibility {fuzzy.feasibility:g}" if case.is_fuzzy else ""
    candidates = sum(site.is_candidate for site in case.sites)
    return [
        proof(result),
        Fact("Cost", money(result.objective, case.settings.currency), reading),
        *([Fact("Impact", number(result.impact))] if result.impact else []),
        *([Fact("Social benefit", number(result.social))] if result.social else []),
        Fact("Sites opened", number(len(result.open)), f"of {count(candidates, 'candidate')}"),
    ]


def _replay_facts(result: DesignResult) -> list[Fact]:
    if not result.scores:
        return []
    met, served, cost, _ = result.scores
    samples = f"of {count(len(result.replays), 'sample')}"
    return [
        Fact(
            "All demand met", percent(met.value), "; ".join(filter(None, (samples, interval(met.low, met.high, True))))
        ),
        Fact("Quantity served", percent(served.value), interval(served.low, served.high, share=True)),
        Fact("Expected cost", money(cost.value, result.case.settings.currency), interval(cost.low, cost.high)),
    ]


def _sites(result: DesignResult) -> Grid:
    sent: dict[str, float] = defaultdict(float)
    for flow in result.flows:
        sent[flow.origin] += flow.quantity
    built, last, opened = result.layout.capacity, result.case.horizon.periods[-1], set(result.open)
    rows = [
        (site.id, site.stage or "", *(number(built.get((site.id, t))) for t in (1, last)), number(sent[site.id]))
        for site in result.case.sites
        if site.id in opened or (site.id, 1) in built
    ]
    header = ("Site", "Stage", "First capacity", "Last capacity", "Sent in all")
    shown = range(len(header)) if built else (0, 1, 4)
    return Grid("Sites", [header[place] for place in shown], [[row[place] for place in shown] for row in rows])


def _components(result: DesignResult) -> Grid:
    rows = [(part.name, number(part.cost), number(part.impact)) for part in result.components]
    return Grid("Where cost and impact arise", ("Component", "Cost", "Impact"), rows)


def _capacity_plot(result: DesignResult) -> Plot:
    built, periods = result.layout.capacity, result.case.horizon.periods
    sites = dict.fromkeys(site for site, _ in built) if len(periods) > 1 else {}
    series = [Series(site, [str(t) for t in periods], [built[site, t] for t in periods]) for site in sites]
    return Plot("Capacity by period", "period", "capacity, in the site's unit", series)


def _frontier_table(result: DesignResult) -> Grid:
    cheapest = set(result.open)
    rows = []
    for point in result.frontier:
        sites = result.open_at(point)
        changes = [f"+{i}" for i in sites if i not in cheapest] + [f"-{i}" for i in result.open if i not in sites]
        rows.append((str(point.point), *map(number, (point.cost, point.impact, point.social)), ", ".join(changes)))
    return Grid("Efficient designs", ("Design", "Cost", "Impact", "Social", "Sites against the cheapest"), rows)


def _frontier_plots(result: DesignResult) -> list[Plot]:
    points = result.frontier
    costs, labels = [point.cost for point in points], [str(point.point) for point in points]
    return [
        Plot(
            f"Cost against {name}", name, "cost", [Series("efficient designs", values, costs, labels=labels)], "points"
        )
        for name, values in (("impact", [p.impact for p in points]), ("social benefit", [p.social for p in points]))
        if len(set(values)) > 1
    ]


def _shortfalls(result: DesignResult) -> Grid:
    rows = [(s.site, s.product, str(s.period), chance(s, "probability")) for s in result.shortfalls]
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
    case, opened = result.case, set(result.open)
    placed, layers = all(site.lat is not None and site.lon is not None for site in case.sites), _layers(case)
    nodes = []
    for site in case.sites:
        closed = site.is_candidate and site.id not in opened and result.status != "infeasible"
        x, y = (site.lon, site.lat) if placed else (None, None)
        nodes.append(Node(site.id, x, y, "closed" if closed else site.stage or "site", layers.get(site.id)))
    if result.flows:
        links = summed_links((flow.origin, flow.destination, flow.product, flow.quantity) for flow in result.flows)
        return Map("Flows over all periods", nodes, links, geographic=placed)
    possible = dict.fromkeys((link.origin, link.destination, link.product) for link in case.links)
    return Map("Possible links", nodes, [Link(*ends) for ends in possible], geographic=placed)


def _layers(case: DesignCase) -> dict[str, int]:
    """A column per stage, in the order of the sites table; without stages the page chooses."""
    if any(site.stage is None for site in case.sites):
        return {}
    stages = list(dict.fromkeys(site.stage for site in case.sites))
    return {site.id: stages.index(site.stage) for site in case.sites}
