"""The page of an intermodal run, from the verdict down to each order."""

from collections.abc import Iterator

import numpy as np

from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.blocks import Block, Fact, Facts, Histogram, Section, Text
from freightloop.report.figures import count, interval, mass, money, number, percent
from freightloop.report.intermodal import flows, orders, risks
from freightloop.report.intermodal.cells import in_money

_RULES = {"either": "{miss} or {extra}", "both": "{miss} and {extra}", "miss": "{miss}"}


def sections(result: IntermodalResult) -> list[Section]:
    if not result.scores:
        return [Section("Verdict", [verdict(result)]), Section("Orders", list(orders.blocks(result)))]
    parts = {
        "Verdict": _overview,
        "Cost": _cost,
        "CO2e": flows.emissions,
        "Flows": flows.network,
        "Weakest connections": risks.connections,
        "How the plan was found": risks.rounds,
        "Capacity": flows.capacity,
        "Orders": orders.blocks,
        "Rules of the replay": _rules,
    }
    return [Section(title, list(blocks(result))) for title, blocks in parts.items()]


def verdict(result: IntermodalResult) -> Text:
    if not result.scores:
        return Text("No order can be served.", "warning", lead=True)
    served, reliable = len(result.scores), sum(score.reliable for score in result.scores)
    currency = result.case.settings.currency
    if reliable == served:
        words = ["The plan holds up under delays:" if not result.unserved else "What is planned holds up under delays:"]
        words.append("its one order is reliable." if served == 1 else f"all {served:,} orders are reliable.")
    else:
        are = "is" if served - reliable == 1 else "are"
        words = [f"The plan is at risk: {served - reliable:,} of {count(served, 'order')} {are} not reliable."]
    if result.unserved:
        words.insert(0, f"{count(len(result.unserved), 'order')} cannot be served.")
    words.append(f"Expect it to cost {money(result.expected_cost, currency)}, {_against_paper(result)}.")
    planned, by_truck, _ = flows.against_trucks(result)
    if by_truck and abs(saved := 1 - planned / by_truck) >= 0.005:
        words.append(f"It emits {abs(saved):.0%} {'less' if saved > 0 else 'more'} CO2e than direct trucks would.")
    return Text(" ".join(words), "good" if reliable == served and not result.unserved else "warning", lead=True)


def _overview(result: IntermodalResult) -> Iterator[Block]:
    served, reliable = len(result.scores), sum(score.reliable for score in result.scores)
    currency = result.case.settings.currency
    yield verdict(result)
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
            Fact("Reliable orders", f"{reliable:,} of {served:,}", _whole_replays(result)),
            Fact("Expected CO2e", mass(result.expected_co2_kg), _co2_interval(result)),
        ]
    )
    yield from _reservations(result)


def _reservations(result: IntermodalResult) -> Iterator[Text]:
    """What the word "reliable" might hide."""
    limit = result.case.settings.reliability.max_miss
    missing = sum(score.reliable and (score.miss_probability_low or 0) > limit for score in result.scores)
    if missing:
        yield Text(
            f"For {count(missing, 'reliable order')} the chance of missing a service is above {percent(limit)}, but"
            " a miss adds little to the cost."
        )
    if late := sum(score.on_time_probability < 0.5 for score in result.scores):
        yield Text(f"Expect {count(late, 'order')} to arrive after the due time more often than not.")
    if result.legs_without_delay_data:
        legs = count(result.legs_without_delay_data, "leg")
        yield Text(f"There is no delay data for {legs} of this plan. A leg without it is never late here.", "warning")


def _against_paper(result: IntermodalResult) -> str:
    extra = result.expected_cost / result.planned_cost - 1 if result.planned_cost else 0
    if abs(extra) < 0.0005:
        return "as on paper"
    return f"{percent(abs(extra))} {'more' if extra > 0 else 'less'} than on paper"


def _whole_replays(result: IntermodalResult) -> str:
    whole = sum(run.orders_missed == 0 for run in result.replications)
    return f"{whole:,} of {count(len(result.replications), 'replay')} had no miss"


def _co2_interval(result: IntermodalResult) -> str:
    low, high = result.expected_co2_kg_low, result.expected_co2_kg_high
    if low is None or high is None:
        return ""
    text, unit = (interval(low, high), "kg") if high < 1000 else (interval(low / 1000, high / 1000), "t")
    return text and f"{text} {unit}"


def _cost(result: IntermodalResult) -> Iterator[Block]:
    costs = np.array([run.cost for run in result.replications])
    marks = [("On paper", result.planned_cost), ("Expected", result.expected_cost), ("Worst 5%", result.tail_cost)]
    varies = costs.size > 0 and np.ptp(costs) > 1e-9 * costs.max()
    yield Histogram(
        f"What the plan cost in {count(costs.size, 'replay')}",
        in_money("Total cost", result),
        costs.tolist(),
        [(f"{name} {number(value)}", value) for name, value in (marks if varies else marks[:1])],
        note="Each replay draws its own delays. The dearest 5% are orange, and the last line is their mean."
        if varies
        else "Every replay cost the same.",
        tail=float(np.quantile(costs, 0.95)) if varies else None,
    )
    currency, paper = result.case.settings.currency, result.planned_cost
    low, high = (None if end is None else end - paper for end in (result.expected_cost_low, result.expected_cost_high))
    yield Facts(
        [
            Fact("Transport and lifts", money(result.transport_cost, currency), "on paper"),
            Fact("Holding and lateness", money(result.time_cost, currency), "on paper"),
            Fact("CO2e at its price", money(result.co2_cost, currency), "on paper"),
            Fact("Added by delays, on average", money(result.expected_cost - paper, currency), interval(low, high)),
        ]
    )


def _rules(result: IntermodalResult) -> Iterator[Block]:
    settings = result.case.settings
    limits, recourse = settings.reliability, settings.recourse
    rule = _RULES[limits.rule].format(
        miss=f"its chance of missing a service is at most {percent(limits.max_miss)}",
        extra=f"delays add at most {percent(limits.max_extra_cost)} to its cost",
    )
    on_time = f" It must also be on time {percent(limits.min_on_time)} of the time." if limits.min_on_time else ""
    yield Text(f"An order counts as reliable if {rule}.{on_time}")
    truck = f"a direct truck at {percent(recourse.surcharge)} above its usual price"
    way_on = truck if recourse.policy == "truck" else f"the cheapest way on: services with free slots, or {truck}"
    yield Text(f"Cargo that misses a service takes {way_on}.")
    shape = settings.simulation.distribution.replace("_", " ")
    yield Text(
        f"Scores come from {count(result.runs, 'replay')} with {shape} travel times, on draws that played no part in"
        " choosing the plan. Intervals show the noise of that sample, not errors in the delay data."
    )
