"""The summary and the page of an inventory plan."""

from collections import defaultdict
from itertools import pairwise

from freightloop.model.estimates import Score
from freightloop.model.inventory.result import InventoryResult
from freightloop.model.inventory.rows import SUPPLIER
from freightloop.report.blocks import (
    Block,
    Fact,
    Facts,
    Grid,
    Heatmap,
    Histogram,
    Link,
    Map,
    Node,
    Plot,
    Section,
    Series,
    Text,
)
from freightloop.report.figures import chance, count, interval, mass, money, number, percent, proof, scored
from freightloop.report.infeasible import no_plan

_ROUTES_ON_SCREEN, _STOPS_ON_SCREEN = 12, 12
_MOST_MAPS = 12


def summary(result: InventoryResult) -> list[Block]:
    if result.status == "infeasible":
        return [Facts([proof(result)])]
    return [_verdict(result), _facts(result), _routes(result, on_screen=True).first(_ROUTES_ON_SCREEN)]


def sections(result: InventoryResult) -> list[Section]:
    if result.status == "infeasible":
        return [no_plan(result)]
    found = [
        Section("Verdict", [_verdict(result), _facts(result)]),
        Section("Routes by period", [*_maps(result), _routes(result, on_screen=False)]),
        Section("Stock over time", [_total_stock(result), _stock_by_customer(result)]),
    ]
    if not result.case.settings.certain:
        found.append(Section("Replay", _replay(result)))
    if result.samples:
        found.append(Section("Bounds", _bounds(result)))
    return found


def _verdict(result: InventoryResult) -> Text:
    case, fill = result.case, result.score("fill_rate")
    text = (
        f"{count(len(result.routes), 'route')} over {count(case.periods, 'period')} for "
        f"{count(len(case.customers), 'customer')}, at {'an expected' if result.scenarios else 'a'} cost of "
        f"{money(result.objective, case.settings.currency)}."
    )
    if fill and not case.settings.certain:
        text += f" Delivering without knowing future demand, they serve {percent(fill.value)} of it."
    return Text(text, "warning" if result.underserved or result.status == "partial" else "good", lead=True)


def _facts(result: InventoryResult) -> Facts:
    settings = result.case.settings
    parts = ("fuel", result.fuel_cost), ("holding", result.holding_cost), ("shortage", result.shortage_cost)
    split = ", ".join(f"{name} {number(cost)}" for name, cost in parts if cost)
    facts = [Fact("Status", result.status, "the bound is an estimate") if result.estimate("gap") else proof(result)]
    if not result.scenarios:
        facts.append(Fact("Cost", money(result.objective, settings.currency), split))

    def add(label: str, figure: Score | None, share: bool = False) -> None:
        if figure:
            value = percent(figure.value) if share else money(figure.value, settings.currency)
            facts.append(Fact(label, value, interval(figure.low, figure.high, share)))

    add("Expected cost", result.estimate("objective"))
    add("Lower bound", result.estimate("bound"))
    if gap := result.estimate("gap"):
        detail = "" if gap.low is None else f"95% interval {gap.low:.2%} to {gap.high:.2%}"
        facts.append(Fact("Gap", f"{gap.value:.2%}", detail))
    facts.append(Fact("CO2e", mass(result.co2_kg), f"from {number(result.fuel)} units of fuel"))
    add("Saved over the mean-demand plan", result.estimate("vss"))
    add("Foresight would save", result.estimate("evpi"))
    if not settings.certain:
        add("Cost in the replay", result.score("cost"))
        add("Fill rate in the replay", result.score("fill_rate"), share=True)
        add("Replays with a stock-out", result.score("stockout_probability"), share=True)
    if result.service_rounds:
        level = f"to reach a fill rate of {percent(settings.reliability.min_fill_rate)} everywhere"
        facts.append(Fact("Planned again", count(result.service_rounds, "time"), level))
    return Facts(facts)


def _routes(result: InventoryResult, on_screen: bool) -> Grid:
    stops, capacity = result.stops(), {row.id: row.capacity for row in result.case.vehicles}
    rows = []
    for tour in result.routes:
        visits = stops[tour.period, tour.vehicle]
        if not on_screen:
            names = [
                f"{name} [{' / '.join(number(round(units, 1)) for units in drop)}]" for name, drop in visits.items()
            ]
        elif len(names := list(visits)) > _STOPS_ON_SCREEN:
            names[_STOPS_ON_SCREEN - 1 :] = [f"{len(names) - _STOPS_ON_SCREEN + 1} more"]
        full = percent(tour.load / capacity[tour.vehicle])
        rows.append([str(tour.period), tour.vehicle, " > ".join(names), number(tour.km), full, number(tour.fuel)])
    products = " / ".join(row.id for row in result.case.products)
    note = "" if on_screen else f"In brackets, the {'mean ' if result.scenarios else ''}units delivered of {products}."
    return Grid("Routes", ["Period", "Vehicle", "Stops", "km", "Full", "Fuel"], rows, note=note)


def _maps(result: InventoryResult) -> list[Block]:
    case = result.case
    placed = all(row.x is not None and row.y is not None for row in case.customers)
    home = (case.settings.supplier.x, case.settings.supplier.y) if placed else (None, None)
    nodes = [Node(SUPPLIER, home[0], home[1], group="supplier")]
    nodes += [Node(row.id, *((row.x, row.y) if placed else home), group="customer") for row in case.customers]
    links: dict[int, list[Link]] = defaultdict(list)
    for (period, vehicle), stops in result.stops().items():
        links[period] += [Link(*leg, group=f"vehicle {vehicle}") for leg in pairwise([SUPPLIER, *stops, SUPPLIER])]
    vehicles = [f"vehicle {row.id}" for row in case.vehicles]
    return [Map(f"Period {period}", nodes, links[period], groups=vehicles) for period in list(links)[:_MOST_MAPS]]


def _total_stock(result: InventoryResult) -> Plot:
    case, series = result.case, []
    periods = list(range(case.periods + 1))
    for product in case.products:
        start = sum(row.initial for row in case.stocks if row.product == product.id)
        planned, replayed = [start] + [0.0] * case.periods, [start] + [0.0] * case.periods
        for row in result.levels:
            if row.product == product.id:
                planned[row.period] += row.stock
                replayed[row.period] += row.replay_stock
        series.append(Series(product.id, periods, planned))
        if not case.settings.certain:
            series.append(Series(f"{product.id}, replayed", periods, replayed))
    return Plot("Stock at all customers", "End of period", "Units", series)


def _stock_by_customer(result: InventoryResult) -> Heatmap:
    case = result.case
    weight = {row.id: row.weight for row in case.products}
    held = {row.id: [0.0] * case.periods for row in case.customers}
    for row in result.levels:
        held[row.customer][row.period - 1] += row.replay_stock * weight[row.product]
    used = [[round(100 * kept / (row.capacity or 1), 1) for kept in held[row.id]] for row in case.customers]
    periods = [str(period + 1) for period in range(case.periods)]
    return Heatmap("Storage in use, in the replay", "End of period", "Customer", "%", periods, list(held), used)


def _replay(result: InventoryResult) -> list[Block]:
    settings = result.case.settings
    rows = [
        [label, number(planned), scored(result.score(name))]
        for label, name, planned in (
            ("Cost", "cost", result.objective),
            ("Fuel", "fuel", result.fuel),
            ("CO2e, kg", "co2_kg", result.co2_kg),
            ("Holding cost", "holding_cost", result.holding_cost),
            ("Shortage cost", "shortage_cost", result.shortage_cost),
        )
    ]
    chances = (scored(find("stockout_probability"), percent) for find in (result.estimate, result.score))
    model = "Two-stage estimate" if result.scenarios else "At mean demand"
    customers = [
        [row.customer, chance(row, "fill_rate"), chance(row, "stockout_probability")]
        for row in sorted(result.service, key=lambda row: row.fill_rate)
    ]
    return [
        Text(
            f"The model sets quantities knowing all future demand. In {count(settings.simulation.runs, 'replay')}"
            f" demand shows only after each period's deliveries, which follow the policy {settings.policy.name}."
        ),
        Grid("Model and replay", ["", model, "Replay"], [*rows, ["Chance of a stock-out", *chances]]),
        Histogram("Cost in the replay", "Cost", [run.cost for run in result.replays], [(model, result.objective or 0)]),
        Grid("Service by customer", ["Customer", "Fill rate", "Chance of a stock-out"], customers),
    ]


def _bounds(result: InventoryResult) -> list[Block]:
    last = [row for row in result.samples if row.scenarios == result.samples[-1].scenarios]
    numbers = [row.sample for row in last]
    series = [Series("best plan for the sample", numbers, [row.objective for row in last], style="points")]
    if result.bound is not None:
        series.append(Series("proven bound", numbers, [row.bound or 0.0 for row in last], style="points"))
        series.append(Series("lower bound: their mean", numbers, [result.bound] * len(last)))
    series.append(Series("expected cost of the plan", numbers, [result.objective or 0.0] * len(last)))
    rows = [
        [label, scored(figure)]
        for label, name in (
            ("Lower bound on the best expected cost", "bound"),
            (f"This plan, on {result.scenarios:,} fresh scenarios", "objective"),
            ("The plan for mean demand, on the same", "mean_plan_cost"),
            ("Value of the stochastic solution", "vss"),
            ("Value of perfect information, at least", "evpi"),
        )
        if (figure := result.estimate(name))
    ]
    return [
        Plot(f"Samples of {count(last[0].scenarios, 'scenario')}", "Sample", "Cost", series),
        Grid("Estimates, with 95% intervals", ["", "Cost"], rows),
    ]
