"""The summary and the page of `commit`: which contracts to buy, and how that choice does on other order books."""

from collections.abc import Iterator

from freightloop.model.estimates import find_score
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report import verdicts
from freightloop.report.blocks import Block, Fact, Facts, Grid, Plot, Section, Series, Text
from freightloop.report.figures import count, interval, money, number, percent, proof
from freightloop.report.intermodal import flows, selection
from freightloop.report.intermodal.cells import in_money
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
    return [
        *_verdict(result),
        Facts([*_costs(result), *_savings(result), *_replay(result), proof(result, _unit(result))]),
        selection.contract_table(result).first(_ROWS),
        _scenario_table(result).first(_ROWS),
        _unserved(result).first(_ROWS),
    ]


def sections(result: IntermodalResult) -> list[Section]:
    """The page about the choice of contracts."""
    parts: dict[str, list[Block]] = {
        "Verdict": [*_verdict(result), Facts(list(_costs(result))), Facts(list(_replay(result)))],
        "What it saves": list(_comparison(result)),
        "Contracts": list(selection.contracts(result)),
        "Scenarios": [_scenario_plot(result), _scenario_table(result), _unserved(result)],
        "Flows of all scenarios together": list(flows.network(result)) if result.legs else [],
    }
    return [Section(title, blocks) for title, blocks in parts.items()]


def _unit(result: IntermodalResult) -> str:
    """An objective with weights is no amount of money."""
    settings = result.case.settings
    return settings.currency if tuple(settings.objective.weights) == (1, 1, 1) else "in the weighted objective"


def _verdict(result: IntermodalResult) -> list[Text]:
    currency = result.case.settings.currency
    finding = f"Buy {len(result.bought):,} of {count(len(result.contracts), 'contract')}."
    if result.on_time_share is not None:
        finding += f" Expect {percent(result.on_time_share)} of the orders with a due time to be on time."
    finding += (
        f" Over {count(len(result.scenarios), 'scenario')}, an order book costs {money(result.expected_cost, currency)}"
        " on average, delays included."
    )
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
        if not (saving := find_score(result.estimates, name)):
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
        detail = "on paper, on scenarios that played no part in the choice", interval(held_out.low, held_out.high)
        yield Fact("Tested", money(held_out.value, _unit(result)), "; ".join(filter(None, detail)))
    yield from selection.profit_facts(result)
    if len(profits := sorted(row.profit for row in result.scenarios if row.profit is not None)) > 1:
        spread = f"{number(profits[0])} to {money(profits[-1], currency)}"
        yield Fact("Its spread", spread, "on paper, from the worst scenario to the best")


def _savings(result: IntermodalResult) -> Iterator[Fact]:
    for name, other in _SAVINGS.items():
        if saving := find_score(result.estimates, name):
            is_unsure = saving.low is not None and saving.high is not None and saving.low < 0 < saving.high
            detail = [f"against {other}", interval(saving.low, saving.high)]
            if is_unsure:
                detail.append("it may be sampling error")
            yield Fact("Saves", money(saving.value, _unit(result)), "; ".join(filter(None, detail)))


def _replay(result: IntermodalResult) -> Iterator[Fact]:
    yield from punctuality_facts(result)
    spread = interval(result.expected_cost_low, result.expected_cost_high)
    detail = f"for these scenarios, from {count(result.runs, 'replay')} of each", spread
    yield Fact(
        "With delays", money(result.expected_cost, result.case.settings.currency), "; ".join(filter(None, detail))
    )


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
    series = Series("On paper", [row.id for row in result.scenarios], [row.planned_cost for row in result.scenarios])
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
    shown = {title: cells for title, cells in columns.items() if any(cell is not None for cell in cells)}
    rows = [(row.id, *map(number, cells)) for row, *cells in zip(result.scenarios, *shown.values(), strict=True)]
    return Grid("Scenarios", ("Scenario", *shown), rows)


def _unserved(result: IntermodalResult) -> Grid:
    return Grid("Not served", ("Order", "Reason"), [(row.order, row.reason) for row in result.unserved])
