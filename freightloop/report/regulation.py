"""A regulation as a summary and as a page."""

from freightloop.model.regulation.result import RegulationResult, Road
from freightloop.report.blocks import Block, Fact, Facts, Grid, Link, Map, Node, Plot, Section, Series, Text
from freightloop.report.figures import count, money, number, percent, proof
from freightloop.report.infeasible import no_plan

_ROWS_ON_SCREEN = 10


def summary(result: RegulationResult) -> list[Block]:
    if result.status == "infeasible":
        return [Facts([proof(result)])]
    return [
        _verdict(result),
        _facts(result),
        _reductions(result).first(_ROWS_ON_SCREEN),
        *_carriers(result),
        *_curve_table(result),
    ]


def sections(result: RegulationResult) -> list[Section]:
    if result.status == "infeasible":
        return [no_plan(result), Section("Network", [_map(result, "Roads", regulated=False)])]
    maps = [_map(result, "Trucks under the regulation", True), _map(result, "Trucks without regulation", False)]
    page = [
        Section("Verdict", [_verdict(result), _facts(result), *_carriers(result)]),
        Section("Regulation", [*maps, _reductions(result), _rerouting(result)]),
    ]
    if len(result.curve) > 1:
        page.append(Section("What a budget buys", [*_curve_plots(result), *_curve_table(result)]))
    return page


def _verdict(result: RegulationResult) -> Text:
    if not result.reductions:
        return Text("No reduction within the budget was found to lower the pollution.", lead=True)
    return Text(
        f"Removing {count(sum(result.reductions.values()), 'unit')} of capacity takes the pollution from "
        f"{number(result.unregulated_pollution)} to {number(result.objective)}, and the carriers' profit from "
        f"{number(result.unregulated_profit)} to {number(result.carrier_profit)}.",
        "good",
        lead=True,
    )


def _facts(result: RegulationResult) -> Facts:
    case, currency = result.case, result.case.settings.currency
    budget, reductions = case.settings.regulation.budget, result.reductions
    removed = f"on {count(len(reductions), 'link')}; the budget of {budget:.2%} allows {case.units(budget):,}"
    return Facts(
        [
            proof(result),
            Fact("Pollution", number(result.objective), f"{number(result.unregulated_pollution)} without regulation"),
            Fact("At worst", number(result.worst_pollution), "if carriers break ties against the regulator"),
            Fact(
                "Carrier profit",
                money(result.carrier_profit, currency),
                f"{money(result.unregulated_profit, currency)} without regulation",
            ),
            Fact("Demand served", percent(result.served)),
            Fact("Capacity removed", number(sum(reductions.values())), removed),
        ]
    )


def _road_grid(title: str, result: RegulationResult, roads: list[Road]) -> Grid:
    links = {link.id: link for link in result.case.links}
    rows = [
        (
            road.link,
            *map(number, (links[road.link].capacity, road.reduction, road.trucks_unregulated, road.trucks)),
            number(links[road.link].pollution * (road.trucks - road.trucks_unregulated)),
        )
        for road in roads
    ]
    return Grid(title, ("Link", "Capacity", "Removed", "Trucks before", "Trucks after", "Change in pollution"), rows)


def _reductions(result: RegulationResult) -> Grid:
    roads = sorted((road for road in result.roads if road.reduction), key=lambda road: -road.reduction)
    return _road_grid("Reductions", result, roads)


def _rerouting(result: RegulationResult) -> Grid:
    moved = [road for road in result.roads if not road.reduction and road.trucks != road.trucks_unregulated]
    return _road_grid("Other links whose traffic changes", result, moved)


def _carriers(result: RegulationResult) -> list[Grid]:
    accounts = result.by_carrier()
    rows = [(name, number(sum(a["sales"].values())), number(a["profit"])) for name, a in accounts.items()]
    return [Grid("Carriers", ("Carrier", "Truckloads sold", "Profit"), rows)] if len(rows) > 1 else []


def _curve_table(result: RegulationResult) -> list[Grid]:
    rows = [
        (f"{point.budget:.2%}", *map(number, (point.removed, point.pollution, point.bound, point.carrier_profit)))
        for point in result.curve
    ]
    header = ("Budget", "Removed", "Pollution", "Proven least", "Carrier profit")
    return [Grid("By budget", header, rows)] if len(rows) > 1 else []


def _curve_plots(result: RegulationResult) -> list[Plot]:
    budgets, axis = [100 * point.budget for point in result.curve], "budget (% of capacity)"
    pollution = Series("pollution", budgets, [point.pollution for point in result.curve])
    profit = Series("carrier profit", budgets, [point.carrier_profit for point in result.curve])
    return [
        Plot("Pollution against the budget", axis, "pollution", [pollution]),
        Plot("Carrier profit against the budget", axis, "profit", [profit]),
    ]


def _map(result: RegulationResult, title: str, regulated: bool) -> Map:
    case, roads = result.case, {road.link: road for road in result.roads}
    placed = all(node.lat is not None and node.lon is not None for node in case.nodes)
    roles = {node: "demand" for carrier in case.carriers.values() for node in carrier.outlets}
    roles |= {node: "source" for carrier in case.carriers.values() for node in carrier.sources}
    nodes = [
        Node(n.id, n.lon if placed else None, n.lat if placed else None, roles.get(n.id, "junction"))
        for n in case.nodes
    ]
    links = []
    for link in case.links:
        road = roads.get(link.id, Road(link.id, 0, 0, 0))
        trucks, reduction = (road.trucks, road.reduction) if regulated else (road.trucks_unregulated, 0)
        label = f"{link.id}: {number(trucks)} trucks, capacity {number(link.capacity - reduction)}"
        group = "reduced" if reduction else "used" if trucks else "unused"
        links.append(Link(link.origin, link.destination, group, trucks, label))
    return Map(title, nodes, links, geographic=placed, groups=("used", "reduced", "unused"))
