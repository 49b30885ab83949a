"""The page of an intermodal run, from the verdict down to each order."""

from collections.abc import Iterable, Iterator

import numpy as np

from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.blocks import Block, Fact, Facts, Histogram, Section, Text
from freightloop.report.figures import count, interval, mass, money, percent
from freightloop.report.intermodal import capacity, commit, flows, orders, risks, selection
from freightloop.report.intermodal.cells import in_money, with_values
from freightloop.report.intermodal.exposure import Exposure, exposures, orders_at_risk
from freightloop.report.intermodal.verdict import connections_fact, punctuality_facts, verdict, why_late

_RULES = {"either": "{miss} or {extra}", "both": "{miss} and {extra}", "miss": "{miss}"}


def sections(result: IntermodalResult) -> list[Section]:
    """The page of a result. A run of `commit` has a page of its own."""
    if result.scenarios:
        return commit.sections(result)
    ranked = exposures(result)
    choices: dict[str, list[Block]] = {
        "Profit": list(selection.profit(result)),
        "Contracts": list(selection.contracts(result)),
        "Declined orders": [selection.declined_table(result)] if result.declined else [],
    }
    chosen = {title: blocks for title, blocks in choices.items() if blocks}
    parts: dict[str, Iterable[Block]]
    if not result.scores:
        parts = {"Verdict": [verdict(result, ranked)], **chosen, "Orders": orders.blocks(result, ranked)}
        return [Section(title, list(blocks)) for title, blocks in parts.items()]
    parts = {
        "Verdict": _overview(result, ranked),
        **chosen,
        "Cost": _cost(result),
        "CO2e": flows.emissions(result),
        "Flows": flows.network(result),
        "Weakest connections": risks.connections(result),
        "How the plan was found": risks.rounds(result),
        "Capacity": capacity.blocks(result),
        "Orders": orders.blocks(result, ranked),
        "Rules of the replay": _rules(result),
    }
    return [Section(title, list(blocks)) for title, blocks in parts.items()]


def _overview(result: IntermodalResult, ranked: list[Exposure]) -> Iterator[Block]:
    currency = result.case.settings.currency
    yield verdict(result, ranked)
    if punctuality := list(punctuality_facts(result)):
        yield Facts(punctuality)
    yield Facts(
        [
            Fact(
                "Expected cost",
                money(result.expected_cost, currency),
                interval(result.expected_cost_low, result.expected_cost_high),
            ),
            Fact(
                "Cost in the worst 5% of replays",
                money(result.tail_cost, currency),
                interval(result.tail_cost_low, result.tail_cost_high),
            ),
            connections_fact(result),
            Fact("Expected CO2e", mass(result.expected_co2_kg), _co2_interval(result)),
        ]
    )
    yield from why_late(result)
    yield from _caveats(result)
    yield orders_at_risk(result, ranked)


def _caveats(result: IntermodalResult) -> Iterator[Text]:
    limit = result.case.settings.reliability.max_miss
    reliable = [score for score in result.scores if score.reliable]
    missing = sum((score.miss_probability_low or 0) > limit for score in reliable)
    if missing:
        yield Text(
            f"For {count(missing, 'order')} the chance of missing a service is above {percent(limit)}, but"
            " a miss adds little to the cost."
        )
    if result.legs_without_delay_data:
        legs = count(result.legs_without_delay_data, "leg")
        yield Text(f"There is no delay data for {legs} of this plan. A leg without it is never late here.", "warning")


def _co2_interval(result: IntermodalResult) -> str:
    low = result.expected_co2_kg_low
    high = result.expected_co2_kg_high
    if low is None or high is None:
        return ""
    if high < 1000:
        text = interval(low, high)
        unit = "kg"
    else:
        text = interval(low / 1000, high / 1000)
        unit = "t"
    return text and f"{text} {unit}"


def _cost(result: IntermodalResult) -> Iterator[Block]:
    yield _cost_histogram(result)
    yield Facts(list(_cost_parts(result)))


def _cost_histogram(result: IntermodalResult) -> Histogram:
    costs = np.array([run.cost for run in result.replications])
    marks = [("On paper", result.planned_cost)]
    note = "Every replay cost the same."
    tail = None
    if costs.size > 0 and np.ptp(costs) > 1e-9 * costs.max():
        marks += [("Expected", result.expected_cost), ("Worst 5%", result.tail_cost)]
        note = "Each replay draws its own delays. The most expensive 5% are orange, and the last line is their mean."
        tail = float(np.quantile(costs, 0.95))
    return Histogram(
        title=f"What the plan cost in {count(costs.size, 'replay')}",
        x_label=in_money("Total cost", result),
        values=costs.tolist(),
        marks=with_values(marks),
        note=note,
        tail=tail,
    )


def _cost_parts(result: IntermodalResult) -> Iterator[Fact]:
    currency = result.case.settings.currency
    has_demurrage = any(order.demurrage for order in result.case.orders)
    time_label = "Holding, lateness and demurrage" if has_demurrage else "Holding and lateness"
    yield Fact("Transport and lifts", money(result.transport_cost, currency), "on paper")
    yield Fact(time_label, money(result.time_cost, currency), "on paper")
    yield Fact("CO2e at its price", money(result.co2_cost, currency), "on paper")
    if result.contracts:
        yield Fact("Contracts", money(result.fixed_cost, currency), "bought and cancelled")
    if result.declined:
        yield Fact("Declined cargo", money(result.declined_cost, currency), "with its revenue")
    planned = result.planned_cost
    low = None if result.expected_cost_low is None else result.expected_cost_low - planned
    high = None if result.expected_cost_high is None else result.expected_cost_high - planned
    added = money(result.expected_cost - planned, currency)
    yield Fact("Added by delays, on average", added, interval(low, high))


def _rules(result: IntermodalResult) -> Iterator[Block]:
    settings = result.case.settings
    limits = settings.reliability
    recourse = settings.recourse
    rule = _RULES[limits.rule].format(
        miss=f"its chance of missing a service is at most {percent(limits.max_miss)}",
        extra=f"delays add at most {percent(limits.max_extra_cost)} to its cost",
    )
    on_time = f" It must also be on time {percent(limits.min_on_time)} of the time." if limits.min_on_time else ""
    if any(order.min_on_time is not None for order in result.case.orders):
        on_time += " An order with its own min_on_time must meet that."
    on_time = on_time or " That says nothing about being on time."
    yield Text(f"An order keeps the reliability rule if {rule}.{on_time}")
    truck = f"a direct truck at {percent(recourse.surcharge)} above its usual price"
    onward = truck if recourse.policy == "truck" else f"the cheapest onward route: services with free slots, or {truck}"
    yield Text(f"Cargo that misses a service takes {onward}.")
    shape = settings.simulation.distribution.replace("_", " ")
    yield Text(
        f"Scores come from {count(result.runs, 'replay')} with {shape} travel times, on draws that played no part in"
        " choosing the plan. Intervals show the noise of that sample, not errors in the delay data."
    )
