"""A manager's questions: the profit and its spread, whether each contract pays, and which orders were declined."""

from collections.abc import Iterator

import numpy as np

from freightloop.model.intermodal.result import ContractRow, IntermodalResult
from freightloop.report.blocks import Block, Fact, Facts, Grid, Histogram, Text
from freightloop.report.figures import UNKNOWN, count, interval, money, number, percent, signed_number
from freightloop.report.intermodal.cells import in_money

_SPREAD = (0.05, 0.95)
_CONTRACT_NOTE = (
    "Load is the share of its fullest resource, over all its legs. At the break-even load it pays for itself, if each "
    "container saves what those that would use it do; a dash means that no cargo was found to gain from it. The last "
    "column is about what the objective would rise by with the other choice, after the orders that this touches are "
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
        yield f"It buys {len(result.bought):,} of {count(len(result.contracts), 'contract')}."
    if result.declined:
        containers = sum(row.containers for row in result.declined)
        yield f"It declines {count(containers, 'container')} of {count(len(result.declined), 'order')}."
    if (profit := result._expected_profit) and not _without_revenue(result):
        amount = money(abs(profit.value), result.case.settings.currency)
        yield f"Expect a {'loss' if profit.value < 0 else 'profit'} of {amount}."


def makes_a_loss(result: IntermodalResult) -> bool:
    """Whether the expected profit is negative although every order has a revenue."""
    profit = result._expected_profit
    return profit is not None and profit.value < 0 and not _without_revenue(result)


def profit_facts(result: IntermodalResult) -> Iterator[Fact]:
    """The expected profit and its spread, if any order has a revenue."""
    if (profit := result._expected_profit) is None:
        return
    currency = result.case.settings.currency
    details = [interval(profit.low, profit.high), f"{number(result.profit)} on paper"]
    if result.scenarios:
        details.insert(0, "for these scenarios")
    if unpaid := _without_revenue(result):
        details.append(f"it counts the cost of {count(unpaid, 'order')} without a revenue")
    yield Fact("Expected profit", money(profit.value, currency), "; ".join(filter(None, details)))
    low, high = map(number, np.quantile(result._profits, _SPREAD).tolist())
    if low != high and not result.scenarios:
        yield Fact("Its spread", f"{low} to {high} {currency}".strip(), "in 90% of replays")


def profit(result: IntermodalResult) -> Iterator[Block]:
    """The section on profit, with a histogram where it varies."""
    if (expected := result._expected_profit) is None or result.profit is None:
        return
    yield Facts(list(profit_facts(result)))
    if np.ptp(result._profits) > 1e-9 * np.abs(result._profits).max():
        marks = [("On paper", result.profit), ("Expected", expected.value)]
        yield Histogram(
            f"Profit in {count(len(result._profits), 'replay')}",
            in_money("Profit", result),
            result._profits,
            [(f"{name} {number(value)}", value) for name, value in marks],
            note="Revenue of the containers that are carried, less all costs: time, CO2e and reject_cost too.",
        )


def contracts(result: IntermodalResult) -> Iterator[Block]:
    """The section on contracts, if the case has any."""
    if result.contracts:
        paid = sum(row.fixed_cost for row in result.contracts if row.bought)
        currency = result.case.settings.currency
        share = f"{len(result.bought):,} of {count(len(result.contracts), 'contract')}"
        text = f"The plan buys {share}, for {money(paid, currency)}."
        if cancelling := sum(row.cancel_cost for row in result.contracts if not row.bought):
            text += f" Cancelling the others costs {money(cancelling, currency)}."
        yield Text(text)
        yield contract_table(result)


def contract_table(result: IntermodalResult) -> Grid:
    """Those that are bought come first, and the largest first among them."""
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
        revenues = sorted({part.revenue or 0.0 for part in result.case._parts[row.order]})
        offered = " to ".join(dict.fromkeys(map(number, (revenues[0], revenues[-1]))))
        rows.append((row.order, f"{row.containers:,} of {order.containers:,}", offered, number(row.price), row.reason))
    header = ("Order", "Containers", in_money("Revenue each", result), in_money("Taken at", result), "Why")
    return Grid("Declined", header, rows, _DECLINED_NOTE)


def _without_revenue(result: IntermodalResult) -> int:
    return len({row.id for row in result.case.orders if row.revenue is None})


def _load(containers: float | None, share: float | None) -> str:
    if containers is None:
        return UNKNOWN
    return f"{number(round(containers, 1))} containers" if share is None else percent(share)


def _loss(row: ContractRow) -> str:
    if row.needed:
        return "orders go unserved"
    return UNKNOWN if row.reversal_loss is None else signed_number(round(row.reversal_loss)).removeprefix("+")
