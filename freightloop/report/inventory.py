"""The summary and the page of an inventory plan."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from freightloop.model.errors import some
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
from freightloop.report.figures import (
    count,
    heading,
    mass,
    money,
    number,
    percent,
    percent_estimate,
    proof,
    scored,
)
from freightloop.report.infeasible import no_plan
from freightloop.report.verdicts import amount_fact, few_replays, is_risky, overrun, share_fact, verdict

_ROUTES_ON_SCREEN = 12
_STOPS_ON_SCREEN = 12
_MOST_MAPS = 12
_NAMES_IN_VERDICT = 5


def summary(result: InventoryResult) -> list[Block]:
    """What the terminal shows: the verdict, the main figures and the first routes."""
    if result.status == "infeasible":
        return no_plan(result)
    routes = _routes(result, on_screen=True).first(_ROUTES_ON_SCREEN)
    return [*_verdict(result), _facts(result), routes]


def sections(result: InventoryResult) -> list[Section]:
    """The page: the verdict, routes and stocks, and under uncertainty the replay and the bounds."""
    if result.status == "infeasible":
        return [Section("Verdict", no_plan(result))]
    found = [
        Section("Verdict", [*_verdict(result), _facts(result)]),
        Section("Routes by period", [*_maps(result), _routes(result, on_screen=False)]),
        Section("Stock over time", [_total_stock(result), _stock_by_customer(result)]),
    ]
    if not result.case.settings.certain:
        found.append(Section("Replay", _replay(result)))
    if result.samples:
        found.append(Section("Bounds", _bounds(result)))
    return found


def _verdict(result: InventoryResult) -> list[Text]:
    case = result.case
    currency = case.settings.currency
    routes = count(len(result.routes), "route")
    periods = count(case.periods, "period")
    customers = count(len(case.customers), "customer")
    plan = f"The plan has {routes} over {periods} for {customers}."
    cost = result.score("cost")
    fill = result.score("fill_rate")
    if case.settings.certain or not (cost and fill):
        served = "only part of the demand" if any(row.short for row in result.levels) else "all demand"
        finding = f"{plan} It serves {served} for {money(result.objective, currency)}, if demand is as forecast."
        return verdict(finding, _planned_shortages(result))
    replays = count(result.runs, "replay")
    finding = (
        f"In {replays}, {percent(fill.value)} of the demand is served, "
        f"at a mean cost of {money(cost.value, currency)}. {plan}"
    )
    basis = "of the model, which knows demand in advance" if result.scenarios else "planned for mean demand"
    concerns = [
        *_planned_shortages(result),
        *_replayed_shortages(result),
        *overrun("cost", cost.value, result.objective, currency, basis),
        *few_replays(result.runs),
    ]
    if case.settings.policy.name == "planned":
        return verdict(finding, concerns)
    loading = "The replay tops up each customer by its stock on hand. It does not load the model's quantities."
    return [*verdict(finding, concerns), Text(loading)]


def _planned_shortages(result: InventoryResult) -> Iterator[str]:
    """At mean demand. Under sampled demand some shortage is planned for, and the replay tells how much."""
    short = list(dict.fromkeys(row.customer for row in result.levels if row.short))
    if short and not result.scenarios:
        yield f"Even the forecast demand is not met at {some(short, _NAMES_IN_VERDICT)}."


def _replayed_shortages(result: InventoryResult) -> Iterator[str]:
    if result.underserved:
        level = percent(result.case.settings.reliability.min_fill_rate)
        yield f"The fill rate is below the {level} asked for at {some(result.underserved, _NAMES_IN_VERDICT)}."
    stockout = result.score("stockout_probability")
    if stockout and is_risky(stockout.value):
        worst = max(result.service, key=lambda row: row.stockout_probability)
        yield (
            f"Some customer runs out of stock in {percent(stockout.value)} of the replays; "
            f"most often customer {worst.customer}, in {percent(worst.stockout_probability)}."
        )


def _facts(result: InventoryResult) -> Facts:
    settings = result.case.settings
    status = proof(result, settings.currency)
    if not settings.certain:
        return Facts([*_replay_facts(result), *_model_facts(result), status])
    co2 = _co2_fact("CO2e", result.co2_kg, result.fuel)
    return Facts([_planned_cost("Cost", result), co2, status])


def _co2_fact(label: str, kg: float | None, fuel: float | None) -> Fact:
    return Fact(label, mass(kg), f"from {number(fuel)} units of fuel")


def _planned_cost(label: str, result: InventoryResult) -> Fact:
    parts = {"fuel": result.fuel_cost, "holding": result.holding_cost, "shortage": result.shortage_cost}
    split = [f"{name} {number(cost)}" for name, cost in parts.items() if cost]
    total = money(result.objective, result.case.settings.currency)
    return Fact(label, total, ", ".join(split))


def _replay_facts(result: InventoryResult) -> Iterator[Fact]:
    if fill := result.score("fill_rate"):
        yield share_fact("Fill rate in the replay", fill)
    if stockout := result.score("stockout_probability"):
        yield share_fact("Replays with a stock-out", stockout)
    if cost := result.score("cost"):
        yield amount_fact("Cost in the replay", cost, result.case.settings.currency)
    penalty = result.score("shortage_cost")
    if penalty and penalty.value:
        yield amount_fact("Of that, the penalty for lost demand", penalty, result.case.settings.currency)
    co2 = result.score("co2_kg")
    fuel = result.score("fuel")
    if co2 and fuel:
        yield _co2_fact("CO2e in the replay", co2.value, fuel.value)


def _model_facts(result: InventoryResult) -> Iterator[Fact]:
    settings = result.case.settings
    if not result.scenarios:
        yield _planned_cost("Cost at mean demand", result)
    if cost := result.estimate("objective"):
        yield amount_fact("Cost in the model", cost, settings.currency)
    if result.service_rounds:
        level = f"for a fill rate of {percent(settings.reliability.min_fill_rate)} at every customer"
        yield Fact("Planned again", count(result.service_rounds, "time"), level)


def _routes(result: InventoryResult, on_screen: bool) -> Grid:
    stops = result.stops()
    capacity = {row.id: row.capacity for row in result.case.vehicles}
    rows = []
    for tour in result.routes:
        visits = stops[tour.period, tour.vehicle]
        names = _first_stops(visits) if on_screen else _stops_with_quantities(visits)
        full = percent(tour.load / capacity[tour.vehicle])
        figures = number(tour.km), full, number(tour.fuel)
        rows.append([str(tour.period), tour.vehicle, " > ".join(names), *figures])
    products = " / ".join(row.id for row in result.case.products)
    units = "mean units" if result.scenarios else "units"
    note = "" if on_screen else f"In brackets, the {units} of {products}."
    title = "Routes" if result.case.settings.certain else "Routes, with the model's quantities"
    return Grid(title, ["Period", "Vehicle", "Stops", "km", "Full", "Fuel (units)"], rows, note=note)


def _first_stops(visits: dict[str, list[float]]) -> list[str]:
    names = list(visits)
    if len(names) <= _STOPS_ON_SCREEN:
        return names
    shown = _STOPS_ON_SCREEN - 1
    return [*names[:shown], f"{len(names) - shown} more"]


def _stops_with_quantities(visits: dict[str, list[float]]) -> list[str]:
    names = []
    for customer, quantities in visits.items():
        units = " / ".join(number(round(quantity, 1)) for quantity in quantities)
        names.append(f"{customer} [{units}]")
    return names


def _maps(result: InventoryResult) -> list[Block]:
    case = result.case
    if all(row.x is not None and row.y is not None for row in case.customers):
        nodes = [Node(SUPPLIER, case.settings.supplier.x, case.settings.supplier.y, group="supplier")]
        nodes += [Node(row.id, row.x, row.y, group="customer") for row in case.customers]
    else:
        nodes = [Node(SUPPLIER, None, None, group="supplier")]
        nodes += [Node(row.id, None, None, group="customer") for row in case.customers]
    links: dict[int, list[Link]] = defaultdict(list)
    for (period, vehicle), stops in result.stops().items():
        for origin, destination in pairwise([SUPPLIER, *stops, SUPPLIER]):
            links[period].append(Link(origin, destination, group=f"vehicle {vehicle}"))
    vehicles = [f"vehicle {row.id}" for row in case.vehicles]
    periods = list(links)[:_MOST_MAPS]
    return [Map(f"Period {period}", nodes, links[period], groups=vehicles) for period in periods]


def _total_stock(result: InventoryResult) -> Plot:
    case = result.case
    series = []
    periods = list(range(case.periods + 1))
    for product in case.products:
        start = sum(row.initial for row in case.stocks if row.product == product.id)
        planned = [start] + [0.0] * case.periods
        replayed = planned.copy()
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
        load = row.replay_stock * weight[row.product]
        held[row.customer][row.period - 1] += load
    used = []
    for customer in case.customers:
        capacity = customer.capacity or 1
        percentages = [100 * load / capacity for load in held[customer.id]]
        used.append([round(percentage, 1) for percentage in percentages])
    return Heatmap(
        title="Storage in use, in the replay",
        x_label="End of period",
        y_label="Customer",
        value_label="%",
        x=[str(period + 1) for period in range(case.periods)],
        y=list(held),
        values=used,
    )


def _replay(result: InventoryResult) -> list[Block]:
    settings = result.case.settings
    model = "Two-stage model" if result.scenarios else "At mean demand"
    sees = "sets quantities knowing all future demand" if result.scenarios else "takes demand to be its mean"
    difference = Text(
        f"The model {sees}. In {count(result.runs, 'replay')}"
        f" demand shows only after each period's deliveries, which follow the policy {settings.policy.name}."
    )
    costs = Histogram(
        title="Cost in the replay",
        x_label=heading("Cost", settings.currency),
        values=[run.cost for run in result.replays],
        marks=[(model, result.objective or 0)],
    )
    return [difference, _model_and_replay(result, model), costs, _service(result)]


def _model_and_replay(result: InventoryResult, model: str) -> Grid:
    currency = result.case.settings.currency
    rows = []
    for label, measure, planned in (
        (heading("Cost", currency), "cost", result.objective),
        ("Fuel (units)", "fuel", result.fuel),
        ("CO2e (kg)", "co2_kg", result.co2_kg),
        (heading("Holding cost", currency), "holding_cost", result.holding_cost),
        (heading("Shortage cost", currency), "shortage_cost", result.shortage_cost),
    ):
        rows.append([label, number(planned), scored(result.score(measure))])
    in_model = scored(result.estimate("stockout_probability"), percent)
    in_replay = scored(result.score("stockout_probability"), percent)
    rows.append(["Chance of a stock-out", in_model, in_replay])
    return Grid("Model and replay", ["", model, "Replay"], rows)


def _service(result: InventoryResult) -> Grid:
    rows = [
        [row.customer, percent_estimate(row, "fill_rate"), percent_estimate(row, "stockout_probability")]
        for row in sorted(result.service, key=lambda row: row.fill_rate)
    ]
    return Grid("Service by customer", ["Customer", "Fill rate", "Chance of a stock-out"], rows)


def _bounds(result: InventoryResult) -> list[Block]:
    return [
        Text("These figures are for the two-stage model, which sets quantities knowing all future demand."),
        _sample_plot(result),
        _estimates(result),
    ]


def _sample_plot(result: InventoryResult) -> Plot:
    """The samples of the last size that was tried, against the bound and the plan's cost."""
    size = result.samples[-1].scenarios
    samples = [row for row in result.samples if row.scenarios == size]
    numbers = [row.sample for row in samples]

    def level(name: str, value: float) -> Series:
        return Series(name, numbers, [value] * len(samples))

    objectives = [row.objective for row in samples]
    series = [Series("plan found for the sample", numbers, objectives, style="points")]
    if result.bound is not None:
        bounds = [row.bound or 0.0 for row in samples]
        series.append(Series("proven bound", numbers, bounds, style="points"))
        series.append(level("lower bound: their mean", result.bound))
    series.append(level("expected cost of the plan", result.objective or 0.0))
    cost = heading("Cost", result.case.settings.currency)
    return Plot(f"Samples of {count(size, 'scenario')}", "Sample", cost, series)


def _estimates(result: InventoryResult) -> Grid:
    rows = []
    for label, name in (
        ("Lower bound on the best expected cost", "bound"),
        (f"This plan, on {result.scenarios:,} fresh scenarios", "objective"),
        ("The plan for mean demand, on the same", "mean_plan_cost"),
        ("Value of the stochastic solution", "vss"),
        ("Value of perfect information, at least", "evpi"),
    ):
        if figure := result.estimate(name):
            rows.append([label, scored(figure)])
    cost = heading("Cost", result.case.settings.currency)
    return Grid("Estimates, with 95% intervals", ["", cost], rows)
