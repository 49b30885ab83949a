"""A regulation as a summary and as a page."""

import math
from collections.abc import Iterator

from freightloop.model.regulation.result import RegulationResult, RoadTraffic
from freightloop.report.blocks import Block, Fact, Facts, Grid, Link, Map, Node, Plot, Section, Series, Text
from freightloop.report.figures import count, heading, money, number, percent, proof, relative_change
from freightloop.report.infeasible import no_plan
from freightloop.report.verdicts import MOST_OVERRUN, verdict

_ROWS_ON_SCREEN = 10
_ROUNDING = 1e-6


def summary(result: RegulationResult) -> list[Block]:
    """The blocks for the terminal."""
    if result.status == "infeasible":
        return no_plan(result)
    return [
        *_verdict(result),
        _facts(result),
        _reductions(result).first(_ROWS_ON_SCREEN),
        *_carriers(result),
        *_curve_table(result),
    ]


def sections(result: RegulationResult) -> list[Section]:
    """The sections of the page."""
    if result.status == "infeasible":
        roads = _map(result, "Roads", regulated=False)
        return [Section("Verdict", no_plan(result)), Section("Network", [roads])]
    maps = [
        _map(result, "Trucks under the regulation", regulated=True),
        _map(result, "Trucks without regulation", regulated=False),
    ]
    page = [
        Section("Verdict", [*_verdict(result), _facts(result), *_carriers(result)]),
        Section("Regulation", [*maps, _reductions(result), _rerouting(result)]),
    ]
    if len(result.curve) > 1:
        page.append(Section("What a budget buys", [*_curve_plots(result), *_curve_table(result)]))
    return page


def _verdict(result: RegulationResult) -> list[Text]:
    concerns = list(_concerns(result))
    if not result.reductions:
        finding = "No reduction within the budget was found to lower the pollution."
        return verdict(finding, concerns) if concerns else [Text(finding, lead=True)]
    currency = result.case.settings.currency
    before = result.unregulated_pollution
    after = number(result.objective)
    if before:
        after += f" ({relative_change(result.objective or 0, before)})"
    profit_before = money(result.unregulated_profit, currency)
    profit_after = money(result.carrier_profit, currency)
    finding = (
        f"Removing {_units_removed(result)} of road capacity takes the pollution from {number(before)} to {after}, "
        f"and the carriers' profit from {profit_before} to {profit_after}."
    )
    return verdict(finding, concerns)


def _units_removed(result: RegulationResult) -> str:
    return count(sum(result.reductions.values()), "unit")


def _concerns(result: RegulationResult) -> Iterator[str]:
    if result.served is not None and not math.isclose(result.served, 1, abs_tol=_ROUNDING):
        yield (
            f"{percent(1 - result.served)} of the demand is not served, and so causes no pollution. "
            "regulation.min_served sets the least share to serve."
        )
    worst = result.worst_pollution or 0
    if worst > (result.objective or 0) * (1 + MOST_OVERRUN) + _ROUNDING:
        yield f"Carriers earn just as much in other ways, which take the pollution up to {number(worst)}."


def _facts(result: RegulationResult) -> Facts:
    case = result.case
    currency = result.case.settings.currency
    budget = case.settings.regulation.budget
    links = count(len(result.reductions), "link")
    removed = f"on {links}; the budget of {budget:.2%} allows {case.units(budget):,}"
    return Facts(
        [
            Fact("Pollution", number(result.objective), f"{number(result.unregulated_pollution)} without regulation"),
            Fact("At worst", number(result.worst_pollution), "if carriers break ties against the regulator"),
            Fact(
                "Carrier profit",
                money(result.carrier_profit, currency),
                f"{money(result.unregulated_profit, currency)} without regulation",
            ),
            Fact("Demand served", percent(result.served), f"of {number(case.total_demand)} truckloads"),
            Fact("Capacity removed", _units_removed(result), removed),
            proof(result),
        ]
    )


def _road_grid(title: str, result: RegulationResult, roads: list[RoadTraffic]) -> Grid:
    links = {link.id: link for link in result.case.links}
    rows = []
    for road in roads:
        link = links[road.link]
        change = link.pollution * (road.trucks - road.trucks_unregulated)
        figures = link.capacity, road.reduction, road.trucks_unregulated, road.trucks, change
        rows.append((road.link, *map(number, figures)))
    header = ("Link", "Capacity (trucks)", "Removed", "Trucks before", "Trucks after", "Change in pollution")
    return Grid(title, header, rows)


def _reductions(result: RegulationResult) -> Grid:
    roads = sorted((road for road in result.roads if road.reduction), key=lambda road: -road.reduction)
    return _road_grid("Reductions", result, roads)


def _rerouting(result: RegulationResult) -> Grid:
    moved = [road for road in result.roads if not road.reduction and road.trucks != road.trucks_unregulated]
    return _road_grid("Other links whose traffic changes", result, moved)


def _profit_heading(result: RegulationResult) -> str:
    return heading("Carrier profit", result.case.settings.currency)


def _carriers(result: RegulationResult) -> list[Grid]:
    accounts = result.by_carrier()
    if len(accounts) <= 1:
        return []
    rows = []
    for name, account in accounts.items():
        sold = sum(account["sales"].values())
        rows.append((name, number(sold), number(account["profit"])))
    return [Grid("Carriers", ("Carrier", "Truckloads sold", _profit_heading(result)), rows)]


def _curve_table(result: RegulationResult) -> list[Grid]:
    if len(result.curve) <= 1:
        return []
    rows = []
    for point in result.curve:
        figures = point.removed, point.pollution, point.bound, point.carrier_profit
        rows.append((f"{point.budget:.2%}", *map(number, figures)))
    header = ("Budget", "Removed", "Pollution", "Proven least", _profit_heading(result))
    return [Grid("By budget; pollution also falls where carriers stop delivering", header, rows)]


def _curve_plots(result: RegulationResult) -> list[Plot]:
    budgets = [100 * point.budget for point in result.curve]
    axis = "budget (% of capacity)"
    pollution = Series("pollution", budgets, [point.pollution for point in result.curve])
    profit = Series("carrier profit", budgets, [point.carrier_profit for point in result.curve])
    return [
        Plot("Pollution against the budget", axis, "pollution", [pollution]),
        Plot("Carrier profit against the budget", axis, _profit_heading(result), [profit]),
    ]


def _map(result: RegulationResult, title: str, regulated: bool) -> Map:
    case = result.case
    geographic = all(node.lat is not None and node.lon is not None for node in case.nodes)
    roles = {node: "demand" for carrier in case.carriers.values() for node in carrier.outlets}
    roles |= {node: "source" for carrier in case.carriers.values() for node in carrier.sources}
    nodes = []
    for node in case.nodes:
        x = node.lon if geographic else None
        y = node.lat if geographic else None
        role = roles.get(node.id, "junction")
        nodes.append(Node(node.id, x, y, group=role))
    roads = {road.link: road for road in result.roads}
    links = []
    for link in case.links:
        road = roads.get(link.id, RoadTraffic(link.id, reduction=0, trucks=0, trucks_unregulated=0))
        trucks = road.trucks if regulated else road.trucks_unregulated
        reduction = road.reduction if regulated else 0
        group = "used" if trucks else "unused"
        if reduction:
            group = "reduced"
        capacity = number(link.capacity - reduction)
        label = f"{link.id}: {number(trucks)} trucks, capacity {capacity}"
        links.append(Link(link.origin, link.destination, group=group, weight=trucks, label=label))
    return Map(title, nodes, links, geographic=geographic, groups=("used", "reduced", "unused"))
