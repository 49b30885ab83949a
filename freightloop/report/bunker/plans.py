"""What to hedge, how to sail at which prices, and what the protection costs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any

from freightloop.model.bunker.result import BunkerResult
from freightloop.model.estimates import find_score
from freightloop.report.blocks import Block, Detail, Fact, Facts, Grid, Histogram, Plot, Section, Series, Text
from freightloop.report.figures import (
    INTERVALS,
    UNKNOWN,
    count,
    count_of,
    heading,
    is_or_are,
    mass,
    money,
    number,
    percent,
    percent_estimate,
    proof,
    scored,
    value_range,
)
from freightloop.report.infeasible import no_plan
from freightloop.report.verdicts import amount_fact, few_replays, is_risky, overrun, share_fact, verdict

RouteGroup = Sequence[dict[str, Any]]  # the scenarios that take the same routes

_GROUPS_ON_SCREEN = 5
_GROUPS_IN_CHART = 6
_LEAST_TONNES_NAMED = 0.05
_NO_VOYAGE = "No voyage keeps the schedule."
# The limit is met on the planned scenarios. Other prices alone move CVaR by about this share.
_LIMIT_TOLERANCE = 0.005


def summary(result: BunkerResult) -> list[Block]:
    """What the terminal shows: the verdict, the main figures, the hedge and the most likely routes."""
    if not result.scenarios:
        return no_plan(result, _NO_VOYAGE)
    return [
        *_verdict(result),
        _facts(result),
        _hedges(result),
        _sailing(result, _route_groups(result)).first(_GROUPS_ON_SCREEN),
        _stability(result),
    ]


def sections(result: BunkerResult) -> list[Section]:
    """The page: the verdict, the hedge, the routes by price, and the replay."""
    if not result.scenarios:
        return [Section("Verdict", no_plan(result, _NO_VOYAGE))]
    groups = _route_groups(result)
    return [
        Section("Verdict", [*_verdict(result), _facts(result)]),
        Section("What to hedge", [_hedges(result), _protection(result)]),
        Section("How to sail at which prices", [_sailing(result, groups), _price_map(result, groups)]),
        Section("Replay", [_tests(result), _replayed_costs(result), _calls(result), _stability(result)]),
    ]


def _verdict(result: BunkerResult) -> list[Text]:
    currency = result.case.settings.currency
    bought = _purchases(result)
    if result.status == "infeasible":
        finding = f"The limit on CVaR is not met with {bought} bought forward."
    else:
        finding = f"The plan buys {bought} forward."
    concerns = [*_over_limit(result), *_late_calls(result)]
    cost = result.score("cost")
    cvar = result.score("cvar")
    if cost and cvar:
        replays = count(result.runs, "replay")
        delays = "with delays" if result.has_delays else "without delays"
        mean = money(cost.value, currency)
        at_worst = money(cvar.value, currency)
        finding += (
            f" In {replays} {delays}, a voyage costs {mean} on average,"
            f" and {at_worst} in the most expensive {_tail(result)} (CVaR)."
        )
        basis = "planned without delays" if result.has_delays else "planned"
        concerns += overrun("mean cost", cost.value, result.objective, currency, basis)
        concerns += few_replays(result.runs)
    return verdict(finding, concerns)


def _purchases(result: BunkerResult) -> str:
    """Such as `120 t of HFO and 35.5 t of MGO`."""
    purchases = []
    for hedge in result.hedges:
        if hedge.tonnes >= _LEAST_TONNES_NAMED:
            tonnes = number(round(hedge.tonnes, 1))
            purchases.append(f"{tonnes} t of {hedge.fuel}")
    return " and ".join(purchases) or "nothing"


def _over_limit(result: BunkerResult) -> Iterator[str]:
    currency = result.case.settings.currency
    replayed = result.score("cvar")
    if result.max_cvar is None:
        return
    limit = money(result.max_cvar, currency)
    if result.status == "infeasible":
        yield f"Even as planned, CVaR is {money(result.cvar, currency)}, above the limit of {limit}."
    elif replayed and replayed.value > result.max_cvar * (1 + _LIMIT_TOLERANCE):
        excess = money(replayed.value - result.max_cvar, currency)
        scope = "without delays" if result.has_delays else "on the planned prices; raise prices.scenarios"
        yield f"CVaR is {excess} above the limit of {limit}, which the plan meets only {scope}."


def _late_calls(result: BunkerResult) -> Iterator[str]:
    late = [call for call in result.calls if is_risky(1 - call.on_time)]
    if not late:
        return
    worst = min(late, key=lambda call: call.on_time)
    port = next(leg.destination for leg in result.case.legs if leg.id == worst.leg)
    calls = count_of(len(late), len(result.calls), "port call")
    grace_hours = number(result.case.settings.delay.grace_hours)
    yield (
        f"{calls} {is_or_are(len(late))} often more than {grace_hours} h late; "
        f"most often {port}, in {percent(1 - worst.on_time)} of the replays."
    )


def _tail(result: BunkerResult) -> str:
    """The share of the worst outcomes whose mean is the CVaR, such as `10%`."""
    return f"{100 * (1 - result.case.settings.risk.confidence):.4g}%"


def _facts(result: BunkerResult) -> Facts:
    currency = result.case.settings.currency
    facts = []
    if cost := result.score("cost"):
        facts.append(amount_fact("Cost in the replay", cost, currency))
    if cvar := result.score("cvar"):
        facts.append(amount_fact("CVaR in the replay", cvar, currency))
    on_time = result.score("on_time")
    if on_time and result.has_delays:
        facts.append(share_fact("Calls on time", on_time))
    co2 = result.score("co2_kg")
    worst_co2 = result.score("worst_co2_kg")
    if co2 and worst_co2:
        at_worst = f"{mass(worst_co2.value)} in the worst {_tail(result)}"
        facts.append(Fact("CO2 in the replay", mass(co2.value), at_worst))
    scenarios = f"{count(len(result.scenarios), 'price scenario')}, without delays"
    limit = "no limit" if result.max_cvar is None else f"limit {money(result.max_cvar, currency)}"
    facts.append(Fact("Cost as planned", money(result.objective, currency), scenarios))
    facts.append(Fact("CVaR as planned", money(result.cvar, currency), limit))
    if (result.protection_cost or 0) > 0:
        gain = f"per voyage; without it CVaR as planned is {money(result.neutral_cvar, currency)}"
        facts.append(Fact("Cost of the protection", money(result.protection_cost, currency), gain))
    return Facts([*facts, proof(result, currency)])


def _in_money(title: str, result: BunkerResult) -> str:
    return heading(title, result.case.settings.currency)


def _per_tonne(title: str, result: BunkerResult) -> str:
    currency = result.case.settings.currency
    return heading(title, f"{currency}/t" if currency else "per t")


def _hedges(result: BunkerResult) -> Grid:
    rows = [
        [
            row.fuel,
            number(round(row.tonnes, 1)),
            number(row.forward_price),
            number(round(row.expected_burn, 1)),
            percent(row.tonnes / row.expected_burn) if row.expected_burn else UNKNOWN,
        ]
        for row in result.hedges
    ]
    header = ["Fuel", "Buy (t)", _per_tonne("Forward price", result), "Planned burn (t)", "Hedged"]
    return Grid("Forward contracts", header, rows)


def _protection(result: BunkerResult) -> Grid:
    figures = [
        ("Expected cost", result.neutral_cost, result.objective),
        ("CVaR", result.neutral_cvar, result.cvar),
    ]
    rows = []
    for name, neutral, planned in figures:
        difference = (planned or 0) - (neutral or 0)
        rows.append([_in_money(name, result), number(neutral), number(planned), number(difference)])
    note = f"CVaR is the mean cost of the most expensive {_tail(result)} of the price scenarios."
    return Grid(
        "What the protection costs, without delays", ["Measure", "Risk-neutral", "This plan", "Difference"], rows, note
    )


def _route_groups(result: BunkerResult) -> list[RouteGroup]:
    by_routes = defaultdict(list)
    for scenario in result.scenario_documents():
        by_routes[tuple(scenario["options"])].append(scenario)
    return sorted(by_routes.values(), key=len, reverse=True)


def _routes(group: RouteGroup) -> str:
    return ", ".join(map(str, group[0]["options"]))


def _range(values: Iterable[float | None], digits: int = 0) -> str:
    known = [round(value, digits) for value in values if value is not None]
    return value_range(known) if known else UNKNOWN


def _sailing(result: BunkerResult, groups: Sequence[RouteGroup]) -> Grid:
    rows = [
        [
            _routes(group),
            percent(len(group) / len(result.scenarios)),
            *(_range(scenario["prices"][fuel] for scenario in group) for fuel in result.hedge),
            number(fmean(scenario["cost"] for scenario in group)),
            _in_tonnes(fmean(scenario["co2_kg"] for scenario in group)),
        ]
        for group in groups
    ]
    prices = [_per_tonne(fuel, result) for fuel in result.hedge]
    header = ["Route per leg", "Chance", *prices, _in_money("Cost", result), "CO2 (t)"]
    details = [_speeds(result, group) for group in groups]
    return Grid(
        "Routes by price, without delays", header, rows, note="Open a row for the speeds on each leg.", details=details
    )


def _speeds(result: BunkerResult, group: RouteGroup) -> Detail:
    lines = []
    for place, leg in enumerate(result.case.legs):
        parts = []
        for zone, where in (("eca", "inside the ECA"), ("open", "outside")):
            knots = _range((scenario["knots"][place][zone] for scenario in group), digits=1)
            if knots != UNKNOWN:
                parts.append(f"{knots} knots {where}")
        speeds = ", ".join(parts)
        route = group[0]["options"][place]
        lines.append(f"{leg.origin} to {leg.destination}: route {route}, {speeds}.")
    return Detail(lines)


def _price_map(result: BunkerResult, groups: Sequence[RouteGroup]) -> Plot:
    """The scenarios by the prices of the two fuels on which most is spent; with one fuel, by its price and the cost."""
    by_spending = sorted(result.hedges, key=lambda row: -row.expected_burn * row.forward_price)
    first = by_spending[0].fuel
    second = by_spending[1].fuel if len(by_spending) > 1 else None
    named = {f"Routes {_routes(group)}": group for group in groups[:_GROUPS_IN_CHART]}
    named["Other routes"] = [scenario for group in groups[_GROUPS_IN_CHART:] for scenario in group]
    series = []
    for name, group in named.items():
        if not group:
            continue
        xs = [scenario["prices"][first] for scenario in group]
        if second is None:
            ys = [scenario["cost"] for scenario in group]
        else:
            ys = [scenario["prices"][second] for scenario in group]
        series.append(Series(name, xs, ys))
    x_label = _per_tonne(f"Price of {first}", result)
    y_label = _in_money("Cost", result) if second is None else _per_tonne(f"Price of {second}", result)
    return Plot("The routes in each price scenario", x_label, y_label, series, "points")


def _in_tonnes(kg: float) -> str:
    return number(kg / 1000)


def _tests(result: BunkerResult) -> Grid:
    rows = []
    for measure, label, value in (
        ("cost", _in_money("Expected cost", result), result.objective),
        ("cvar", _in_money("CVaR", result), result.cvar),
        ("co2_kg", "Expected CO2 (t)", result.co2_kg),
        ("worst_co2_kg", f"CO2 in the worst {_tail(result)} (t)", result.worst_co2_kg),
    ):
        show = _in_tonnes if measure.endswith("_kg") else number
        on_fresh_prices = scored(find_score(result.out_of_sample, measure), show)
        in_replay = scored(find_score(result.scores, measure), show)
        rows.append([label, show(value or 0), on_fresh_prices, in_replay])
    header = ["Measure", "Planned", "Fresh prices", "Replay with delays" if result.has_delays else "Replay"]
    note = f"The limit holds for the planned scenarios, without delays. {INTERVALS}"
    return Grid("The hedge out of sample", header, rows, note)


def _replayed_costs(result: BunkerResult) -> Histogram:
    costs = sorted(row.cost for row in result.replays)
    marks = [("planned", result.objective or 0)]
    if result.max_cvar:
        marks.append(("limit on CVaR", result.max_cvar))
    confidence = result.case.settings.risk.confidence
    tail = costs[int(confidence * len(costs))] if costs else None
    title = f"Cost of {count(len(costs), 'replayed voyage')}"
    note = f"The most expensive {_tail(result)} are set apart. Their mean is the CVaR."
    return Histogram(title, _in_money("Cost", result), costs, marks=marks, note=note, tail=tail)


def _calls(result: BunkerResult) -> Grid:
    rows = [
        [
            f"{leg.origin} to {leg.destination}",
            percent_estimate(call, "on_time"),
            number(call.mean_late_hours),
        ]
        for leg, call in zip(result.case.legs, result.calls, strict=True)
    ]
    note = f"On time is at most {number(result.case.settings.delay.grace_hours)} hours late."
    return Grid(
        "Schedule reliability", ["Leg", "On time", "Mean lateness (h)"], rows if result.has_delays else [], note
    )


def _stability(result: BunkerResult) -> Grid:
    rows = [
        [
            str(row.number) + ("" if row.meets_limit else " (limit not met)"),
            *map(number, (row.objective, row.cvar, row.test_cost, row.test_cvar)),
        ]
        for row in result.stability
    ]
    header = ["Scenario set", "Expected cost", "CVaR", "Cost on fresh prices", "CVaR on fresh prices"]
    title = _in_money("Stability without delays", result)
    spread = result.spread or 0
    return Grid(f"{title}: the expected costs differ by {spread:.3%}", header, rows)
