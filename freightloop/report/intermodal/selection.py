"""A manager's questions: the profit and its spread, whether each contract pays, and which orders were declined."""

from collections.abc import Iterator

import numpy as np

from freightloop.model.intermodal.result import ContractRow, IntermodalResult
from freightloop.report.blocks import Block, Fact, Facts, Grid, Histogram, Text
from freightloop.report.figures import UNKNOWN, count, count_of, interval, joined, money, number, percent, value_range
from freightloop.report.intermodal.cells import in_money, with_values

_SPREAD = (0.05, 0.95)
_CONTRACT_NOTE = (
    "Load is the share of its fullest resource, over all its legs. At the break-even load it pays for itself, if every "
    "container saves the mean of those that would use it; a dash means that no cargo was found to gain from it. The "
    "last column is about what the objective would rise by with the other choice, after the orders that it touches are "
    "planned again. A full new plan may lose less, and a figure below 0 is a gain that the search missed. "
    "To be sure, set selection.buy or selection.cancel and compare the runs."
)
_DECLINED_NOTE = (
    "At that revenue per container, carrying all of the declined containers would be no worse than declining them. "
    "It counts the cargo that they would push aside and the contracts that they would need. A lower one may do."
)


def sentences(result: IntermodalResult) -> Iterator[str]:
    """What the verdict says about contracts, declined cargo and profit."""
    if result.contracts:
        yield f"It buys {contracts_bought(result)}."
    if result.declined:
        containers = count(sum(row.containers for row in result.declined), "container")
        orders = count(len(result.declined), "order")
        yield f"It declines {containers} of {orders}."
    profit = result._expected_profit
    if profit and not _without_revenue(result):
        outcome = "loss" if profit.value < 0 else "profit"
        amount = money(abs(profit.value), result.case.settings.currency)
        yield f"Expect a {outcome} of {amount}."


def contracts_bought(result: IntermodalResult) -> str:
    """Such as `3 of 12 contracts`."""
    return count_of(len(result.bought), len(result.contracts), "contract")


def makes_a_loss(result: IntermodalResult) -> bool:
    """Whether the expected profit is negative although every order has a revenue."""
    profit = result._expected_profit
    return profit is not None and profit.value < 0 and not _without_revenue(result)


def profit_facts(result: IntermodalResult) -> Iterator[Fact]:
    """The expected profit and its spread, if any order has a revenue."""
    profit = result._expected_profit
    if profit is None:
        return
    currency = result.case.settings.currency
    details = [interval(profit.low, profit.high), f"{number(result.profit)} on paper"]
    if result.scenarios:
        details.insert(0, "for these scenarios")
    if unpaid := _without_revenue(result):
        details.append(f"it counts the cost of {count(unpaid, 'order')} without a revenue")
    yield Fact("Expected profit", money(profit.value, currency), joined(*details, by="; "))
    low, high = map(number, np.quantile(result._profits, _SPREAD).tolist())
    if low != high and not result.scenarios:
        spread = f"{low} to {high} {currency}".strip()
        yield Fact("Its spread", spread, "in 90% of replays")


def profit(result: IntermodalResult) -> Iterator[Block]:
    """The section on profit, with a histogram where it varies."""
    expected = result._expected_profit
    if expected is None or result.profit is None:
        return
    yield Facts(list(profit_facts(result)))
    profits = result._profits
    if np.ptp(profits) > 1e-9 * np.abs(profits).max():
        yield Histogram(
            title=f"Profit in {count(len(profits), 'replay')}",
            x_label=in_money("Profit", result),
            values=profits,
            marks=with_values([("On paper", result.profit), ("Expected", expected.value)]),
            note="Revenue of the containers that are carried, less all costs: time, CO2e and reject_cost too.",
        )


def contracts(result: IntermodalResult) -> Iterator[Block]:
    """The section on contracts, if the case has any."""
    if result.contracts:
        paid = sum(row.fixed_cost for row in result.contracts if row.bought)
        currency = result.case.settings.currency
        text = f"The plan buys {contracts_bought(result)}, for {money(paid, currency)}."
        if cancelling := sum(row.cancel_cost for row in result.contracts if not row.bought):
            text += f" Cancelling the others costs {money(cancelling, currency)}."
        yield Text(text)
        yield contract_table(result)


def contract_table(result: IntermodalResult) -> Grid:
    """A row per contract. Those that are bought come first, and the largest first among them."""
    rows = [
        (
            row.contract,
            ("yes" if row.bought else "no") + (" (settled)" if row.settled else ""),
            number(row.fixed_cost),
            number(row.cancel_cost),
            _load(row.containers, row.load_factor) if row.bought else UNKNOWN,
            _load(row.break_even_containers, row.break_even_load_factor),
            _loss(row),
        )
        for row in sorted(result.contracts, key=lambda row: (not row.bought, -row.fixed_cost))
    ]
    costs = in_money("If bought", result), in_money("If not", result)
    header = ("Contract", "Bought", *costs, "Load", "Break-even", in_money("Lost by reversing", result))
    return Grid("Contracts", header, rows, _CONTRACT_NOTE)


def declined_table(result: IntermodalResult) -> Grid:
    """The declined orders, with the revenue at which each would be taken."""
    rows = []
    for row in result.declined:
        order = result.case._whole_orders[row.order]
        containers = f"{row.containers:,} of {order.containers:,}"
        revenues = [part.revenue or 0.0 for part in result.case._parts[row.order]]
        rows.append((row.order, containers, value_range(revenues), number(row.price), row.reason))
    header = ("Order", "Containers", in_money("Revenue each", result), in_money("Taken at", result), "Why")
    return Grid("Declined", header, rows, _DECLINED_NOTE)


def _without_revenue(result: IntermodalResult) -> int:
    return len({row.id for row in result.case.orders if row.revenue is None})


def _load(containers: float | None, share: float | None) -> str:
    if containers is None:
        return UNKNOWN
    if share is None:
        return f"{number(round(containers, 1))} containers"
    return percent(share)


def _loss(row: ContractRow) -> str:
    if row.needed:
        return "orders go unserved"
    if row.reversal_loss is None:
        return UNKNOWN
    return number(round(row.reversal_loss))
