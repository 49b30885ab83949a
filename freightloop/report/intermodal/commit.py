"""The summary and the page of `commit`: which contracts to buy, and how that choice does on other order books."""

from collections.abc import Iterator

from freightloop.model.estimates import Score, find_score
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report import verdicts
from freightloop.report.blocks import Block, Fact, Facts, Grid, Plot, Section, Series, Text
from freightloop.report.figures import count, interval, joined, money, number, percent, proof
from freightloop.report.intermodal import flows, selection
from freightloop.report.intermodal.cells import in_money, reason_table
from freightloop.report.intermodal.exposure import PUNCTUAL
from freightloop.report.intermodal.verdict import punctuality_facts

_ROWS = 8
_FEWEST_SCENARIOS = 5
_NOTICEABLE_LOSS = 0.5  # less is shown as 0
_SAVINGS = {
    "saving_against_typical": "buying for a typical week",
    "saving_against_everything": "buying everything",
    "saving_against_nothing": "buying nothing",
}


def summary(result: IntermodalResult) -> list[Block]:
    """The choice of contracts on one screen."""
    facts = [*_costs(result), *_savings(result), *_replay(result)]
    facts.append(proof(result, _unit(result)))
    return [
        *_verdict(result),
        Facts(facts),
        selection.contract_table(result).first(_ROWS),
        _scenario_table(result).first(_ROWS),
        _unserved(result).first(_ROWS),
    ]


def sections(result: IntermodalResult) -> list[Section]:
    """The page about the choice of contracts."""
    planned = Facts(list(_costs(result)))
    replayed = Facts(list(_replay(result)))
    parts: dict[str, list[Block]] = {
        "Verdict": [*_verdict(result), planned, replayed],
        "What it saves": list(_comparison(result)),
        "Contracts": list(selection.contracts(result)),
        "Scenarios": [_scenario_plot(result), _scenario_table(result), _unserved(result)],
        "Flows of all scenarios together": list(flows.network(result)) if result.legs else [],
    }
    return [Section(title, blocks) for title, blocks in parts.items()]


def _unit(result: IntermodalResult) -> str:
    """The unit of the objective, which is no amount of money if it has weights."""
    settings = result.case.settings
    return settings.currency if tuple(settings.objective.weights) == (1, 1, 1) else "in the weighted objective"


def _verdict(result: IntermodalResult) -> list[Text]:
    currency = result.case.settings.currency
    finding = f"Buy {selection.contracts_bought(result)}."
    if result.on_time_share is not None:
        finding += f" Expect {percent(result.on_time_share)} of the orders with a due time to be on time."
    scenarios = count(len(result.scenarios), "scenario")
    cost = money(result.expected_cost, currency)
    finding += f" Over {scenarios}, an order book costs {cost} on average, delays included."
    return verdicts.verdict(finding, _concerns(result))


def _concerns(result: IntermodalResult) -> Iterator[str]:
    currency = result.case.settings.currency
    if result.unserved:
        yield f"{count(len(result.unserved), 'order')} cannot be served; no cost counts them."
    if len(result.scenarios) < _FEWEST_SCENARIOS:
        yield f"With {count(len(result.scenarios), 'scenario')}, the choice may not suit other order books."
    elif not find_score(result.estimates, "held_out_objective"):
        yield "The choice is not tested on other order books."
    for name, other in _SAVINGS.items():
        saving = find_score(result.estimates, name)
        if not saving:
            continue
        at_most = saving.value if saving.high is None else saving.high
        if at_most < -_NOTICEABLE_LOSS:
            yield f"On scenarios that played no part in the choice, {other} is cheaper."
    if late := sum(score.on_time_probability < PUNCTUAL for score in result.scores):
        yield (
            f"The scenarios are routed at planned times, and {count(late, 'order')} would be on time in under "
            f"{PUNCTUAL:.0%} of replays. Plan real orders on these contracts with the method expected."
        )
    yield from verdicts.overrun("replayed cost", result.expected_cost, result.planned_cost, currency, "on paper")
    yield from verdicts.few_replays(result.runs)
    if selection.makes_a_loss(result):
        yield "On average, the orders do not cover their costs."
    if result.case.provenance.warnings:
        yield "The input gave warnings, which may bear on this choice."
    if result.legs_without_delay_data:
        yield "Some legs have no delay data, and count as never late."


def _costs(result: IntermodalResult) -> Iterator[Fact]:
    currency = result.case.settings.currency
    parts = f"contracts {number(result.fixed_cost)}, declined cargo {number(result.declined_cost)}"
    yield Fact("On paper", money(result.planned_cost, currency), f"the mean over the scenarios; {parts}")
    if _unit(result) != currency:
        yield Fact("Objective", number(result.objective), "with the weights")
    if held_out := find_score(result.estimates, "held_out_objective"):
        spread = interval(held_out.low, held_out.high)
        detail = joined("on paper, on scenarios that played no part in the choice", spread, by="; ")
        yield Fact("Tested", money(held_out.value, _unit(result)), detail)
    yield from selection.profit_facts(result)
    profits = [row.profit for row in result.scenarios if row.profit is not None]
    if len(profits) > 1:
        spread = f"{number(min(profits))} to {money(max(profits), currency)}"
        yield Fact("Its spread", spread, "on paper, from the worst scenario to the best")


def _savings(result: IntermodalResult) -> Iterator[Fact]:
    for name, other in _SAVINGS.items():
        if saving := find_score(result.estimates, name):
            doubt = "it may be sampling error" if _may_be_zero(saving) else ""
            detail = joined(f"against {other}", interval(saving.low, saving.high), doubt, by="; ")
            yield Fact("Saves", money(saving.value, _unit(result)), detail)


def _may_be_zero(saving: Score) -> bool:
    if saving.low is None or saving.high is None:
        return False
    return saving.low < 0 < saving.high


def _replay(result: IntermodalResult) -> Iterator[Fact]:
    yield from punctuality_facts(result)
    spread = interval(result.expected_cost_low, result.expected_cost_high)
    detail = joined(f"for these scenarios, from {count(result.runs, 'replay')} of each", spread, by="; ")
    yield Fact("With delays", money(result.expected_cost, result.case.settings.currency), detail)


def _comparison(result: IntermodalResult) -> Iterator[Block]:
    if savings := list(_savings(result)):
        yield Facts(savings)
        yield Text(
            "Each saving is per scenario, at planned times, and paired on the same scenarios. Given scenarios are "
            "tested by cross-validation: each on the contracts that the others would choose. Their intervals are "
            "approximate, since those choices share scenarios. The typical week is the one with the median number of "
            "containers, or the orders as stated where scenarios are drawn."
        )


def _scenario_plot(result: IntermodalResult) -> Plot:
    names = [row.id for row in result.scenarios]
    costs = [row.planned_cost for row in result.scenarios]
    series = Series("On paper", names, costs)
    return Plot("The cost of each scenario", "Scenario", in_money("Cost on paper", result), [series], "bars")


def _scenario_table(result: IntermodalResult) -> Grid:
    columns: dict[str, list[float | None]] = {
        "Containers": [row.containers for row in result.scenarios],
        "Declined": [row.declined_containers or None for row in result.scenarios],
        "Objective": [row.objective for row in result.scenarios],
        "If left out of the choice": [row.held_out_objective for row in result.scenarios],
        in_money("With delays", result): [row.expected_cost for row in result.scenarios],
        in_money("Profit on paper", result): [row.profit for row in result.scenarios],
    }
    shown = {}
    for title, values in columns.items():
        if any(value is not None for value in values):
            shown[title] = values
    rows = []
    for place, scenario in enumerate(result.scenarios):
        cells = [number(values[place]) for values in shown.values()]
        rows.append((scenario.id, *cells))
    return Grid("Scenarios", ("Scenario", *shown), rows)


def _unserved(result: IntermodalResult) -> Grid:
    return reason_table("Not served", result.unserved)
