"""What to hedge, how to sail at which prices, and what the protection costs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from freightloop.model.bunker.result import BunkerResult
from freightloop.model.estimates import find_score
from freightloop.report.blocks import Block, Detail, Fact, Facts, Grid, Histogram, Plot, Section, Series, Text
from freightloop.report.figures import (
    INTERVALS,
    UNKNOWN,
    chance,
    count,
    interval,
    mass,
    money,
    number,
    percent,
    proof,
    scored,
)
from freightloop.report.infeasible import no_plan

Pattern = Sequence[dict[str, Any]]  # the scenarios that take the same routes

_PATTERNS_ON_SCREEN, _PATTERNS_IN_CHART = 5, 6
_MEASURES = {"cost": "Expected cost", "cvar": "CVaR", "co2_kg": "Expected CO2 (t)", "worst_co2_kg": "Worst CO2 (t)"}


def summary(result: BunkerResult) -> list[Block]:
    if not result.scenarios:
        return [Facts([proof(result)])]
    return [
        _verdict(result),
        _facts(result),
        _hedges(result),
        _sailing(result, _patterns(result)).first(_PATTERNS_ON_SCREEN),
        _stability(result),
    ]


def sections(result: BunkerResult) -> list[Section]:
    if not result.scenarios:
        return [no_plan(result, "No voyage keeps the schedule.")]
    patterns = _patterns(result)
    return [
        Section("Verdict", [_verdict(result), _facts(result)]),
        Section("What to hedge", [_hedges(result), _protection(result)]),
        Section("How to sail at which prices", [_sailing(result, patterns), _price_map(result, patterns)]),
        Section("Tests on fresh prices", [_tests(result), _replayed_costs(result), _calls(result), _stability(result)]),
    ]


def _verdict(result: BunkerResult) -> Text:
    currency = result.case.settings.currency
    bought = " and ".join(f"{number(round(t, 1))} t of {fuel}" for fuel, t in result.hedge.items() if t >= 0.05)
    advice = f"Buy {bought} forward." if bought else "Buy nothing forward."
    tail = f"The dearest {_tail(result)} of voyages average {money(result.cvar, currency)}"
    if result.status == "infeasible":
        return Text(
            f"The limit of {money(result.max_cvar, currency)} is not met. {tail} at this hedge.", "warning", True
        )
    if bought and (result.protection_cost or 0) > 0:
        price = money(result.protection_cost, currency)
        tail += f" instead of {number(result.neutral_cvar)}, for {price} more on the average voyage"
    return Text(f"{advice} {tail}.", "good", lead=True)


def _tail(result: BunkerResult) -> str:
    return f"{100 * (1 - result.case.settings.risk.confidence):.4g}%"


def _facts(result: BunkerResult) -> Facts:
    currency = result.case.settings.currency
    limit = "no limit" if result.max_cvar is None else f"limit {number(result.max_cvar)}"
    facts = [
        proof(result),
        Fact("Expected cost", money(result.objective, currency), count(len(result.scenarios), "price scenario")),
        Fact("CVaR", money(result.cvar, currency), limit),
        Fact("CO2", mass(result.co2_kg), f"{mass(result.worst_co2_kg)} in the worst {_tail(result)}"),
    ]
    for label, scores, measure in (
        ("CVaR on fresh prices", result.out_of_sample, "cvar"),
        ("Cost with delays", result.scores, "cost"),
        ("CVaR with delays", result.scores, "cvar"),
    ):
        if score := find_score(scores, measure):
            facts.append(Fact(label, money(score.value, currency), interval(score.low, score.high)))
    if score := result.score("on_time"):
        facts.append(Fact("Calls on time", percent(score.value), interval(score.low, score.high, share=True)))
    return Facts(facts)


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
    return Grid("Forward contracts", ["Fuel", "Buy (t)", "Forward price", "Expected burn (t)", "Hedged"], rows)


def _protection(result: BunkerResult) -> Grid:
    figures = ("Expected cost", result.neutral_cost, result.objective), ("CVaR", result.neutral_cvar, result.cvar)
    rows = [[name, number(was), number(now), number((now or 0) - (was or 0))] for name, was, now in figures]
    note = f"CVaR is the mean cost of the dearest {_tail(result)} of the price scenarios."
    return Grid("What the protection costs", ["Measure", "Risk-neutral", "This plan", "Difference"], rows, note)


def _patterns(result: BunkerResult) -> list[Pattern]:
    by_routes = defaultdict(list)
    for scenario in result.scenario_documents():
        by_routes[tuple(scenario["options"])].append(scenario)
    return sorted(by_routes.values(), key=len, reverse=True)


def _routes(pattern: Pattern) -> str:
    return ", ".join(map(str, pattern[0]["options"]))


def _range(values: Iterable[float | None], digits: int = 0) -> str:
    known = [round(value, digits) for value in values if value is not None]
    return " to ".join(dict.fromkeys(map(number, (min(known), max(known))))) if known else UNKNOWN


def _sailing(result: BunkerResult, patterns: Sequence[Pattern]) -> Grid:
    rows = [
        [
            _routes(pattern),
            percent(len(pattern) / len(result.scenarios)),
            *(_range(scenario["prices"][fuel] for scenario in pattern) for fuel in result.hedge),
            number(fmean(scenario["cost"] for scenario in pattern)),
            number(fmean(scenario["co2_kg"] for scenario in pattern) / 1000),
        ]
        for pattern in patterns
    ]
    header = ["Route per leg", "Chance", *(f"Price of {fuel}" for fuel in result.hedge), "Mean cost", "CO2 (t)"]
    details = [_speeds(result, pattern) for pattern in patterns]
    return Grid("Routes by price", header, rows, "Open a row for the speeds on each leg.", details)


def _speeds(result: BunkerResult, pattern: Pattern) -> Detail:
    lines = []
    for place, leg in enumerate(result.case.legs):
        knots = {zone: _range((each["knots"][place][zone] for each in pattern), 1) for zone in ("eca", "open")}
        zones = {"inside the ECA": knots["eca"], "outside": knots["open"]}
        speeds = ", ".join(f"{value} knots {zone}" for zone, value in zones.items() if value != UNKNOWN)
        lines.append(f"{leg.origin} to {leg.destination}: route {pattern[0]['options'][place]}, {speeds}.")
    return Detail(lines)


def _price_map(result: BunkerResult, patterns: Sequence[Pattern]) -> Plot:
    """Against the prices of the two fuels on which most is spent; with one fuel, against the cost."""
    first, *rest = (row.fuel for row in sorted(result.hedges, key=lambda row: -row.expected_burn * row.forward_price))
    groups = {f"Routes {_routes(pattern)}": pattern for pattern in patterns[:_PATTERNS_IN_CHART]}
    groups["Other routes"] = [scenario for pattern in patterns[_PATTERNS_IN_CHART:] for scenario in pattern]
    series = [
        Series(
            name,
            [scenario["prices"][first] for scenario in group],
            [scenario["prices"][rest[0]] if rest else scenario["cost"] for scenario in group],
        )
        for name, group in groups.items()
        if group
    ]
    y_label = f"Price of {rest[0]}" if rest else "Cost"
    return Plot("The routes in each price scenario", f"Price of {first}", y_label, series, "points")


def _tests(result: BunkerResult) -> Grid:
    planned = result.objective, result.cvar, result.co2_kg, result.worst_co2_kg
    rows = []
    for (measure, label), value in zip(_MEASURES.items(), planned, strict=True):
        show = (lambda kg: number(kg / 1000)) if measure.endswith("_kg") else number
        tested = (scored(find_score(scores, measure), show) for scores in (result.out_of_sample, result.scores))
        rows.append([label, show(value or 0), *tested])
    header = ["Measure", "Planned", "Fresh prices", "Fresh prices and delays"]
    note = f"The limit holds for the planned scenarios, without delays. {INTERVALS}"
    return Grid("The hedge out of sample", header, rows, note)


def _replayed_costs(result: BunkerResult) -> Histogram:
    costs = sorted(row.cost for row in result.replays)
    marks = [("planned", result.objective or 0), *([("limit", result.max_cvar)] if result.max_cvar else [])]
    tail = costs[int(result.case.settings.risk.confidence * len(costs))] if costs else None
    return Histogram(f"Cost of {count(len(costs), 'replayed voyage')}", "Cost", costs, marks, tail=tail)


def _calls(result: BunkerResult) -> Grid:
    rows = [
        [
            f"{leg.origin} to {leg.destination}",
            chance(call, "on_time"),
            number(call.mean_late_hours),
        ]
        for leg, call in zip(result.case.legs, result.calls, strict=True)
    ]
    note = f"On time is at most {number(result.case.settings.delay.grace_hours)} hours late."
    return Grid("Schedule reliability", ["Leg", "On time", "Mean lateness (h)"], rows, note)


def _stability(result: BunkerResult) -> Grid:
    rows = [
        [
            str(row.number) + ("" if row.meets_limit else " (limit not met)"),
            *map(number, (row.objective, row.cvar, row.test_cost, row.test_cvar)),
        ]
        for row in result.stability
    ]
    header = ["Scenario set", "Expected cost", "CVaR", "Cost on fresh prices", "CVaR on fresh prices"]
    return Grid(f"Stability: the objectives differ by {result.spread or 0:.3%}", header, rows)
