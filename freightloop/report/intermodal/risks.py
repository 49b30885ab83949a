"""Where the plan can break, and what the method did about it."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.scores import Connection
from freightloop.report.blocks import Block, Grid, Plot, Series, Text
from freightloop.report.figures import (
    INTERVALS,
    UNKNOWN,
    count,
    estimate,
    number,
    percent,
    percent_estimate,
    relative_change,
)
from freightloop.report.intermodal.cells import in_money
from freightloop.report.intermodal.exposure import connection_cause

_MOST_CONNECTIONS = 2000
_CONNECTIONS_DRAWN = 8


def connections(result: IntermodalResult) -> Iterator[Block]:
    """The connections that failed most often, and the queues for cranes."""
    limit = result.case.settings.reliability.max_miss
    weakest = sorted(result.connections, key=lambda connection: (-connection.miss_probability, -connection.containers))
    if not weakest:
        yield Text(f"No connection was missed in {count(result.runs, 'replay')}.", "good")
    else:
        over = sum(connection.miss_probability > limit for connection in weakest)
        text = f"{count(len(weakest), 'connection')} failed in some replay"
        how_many = f"{over:,}" if over else "none"
        yield Text(f"{text}; {how_many} of them more often than {percent(limit)} of the time.")
        yield _miss_plot(weakest[:_CONNECTIONS_DRAWN])
        yield _connection_table(weakest, limit)
    yield _queue_table(result)


def _queue_table(result: IntermodalResult) -> Grid:
    rows = []
    for queue in sorted(result.queues, key=lambda queue: -queue.mean_wait_hours):
        wait = estimate(queue, "mean_wait_hours")
        rows.append((queue.terminal, str(queue.cranes), wait, number(queue.misses_per_run)))
    header = ("Terminal", "Cranes", "Mean wait (h)", "Misses it causes per replay")
    return Grid("Queues for cranes", header, rows, INTERVALS)


def _miss_plot(weakest: list[Connection]) -> Plot:
    distinct = {
        f"{connection.order} at {connection.terminal}, onto {connection.to_leg}": connection
        for connection in reversed(weakest)
    }
    names = sorted(distinct, key=lambda name: -distinct[name].miss_probability)
    shown = [distinct[name] for name in names]
    missed = [100 * connection.miss_probability for connection in shown]
    low = [100 * (connection.miss_probability_low or 0) for connection in shown]
    high = [100 * (connection.miss_probability_high or 0) for connection in shown]
    series = Series("missed", names, missed, low=low, high=high)
    return Plot("Most often missed", "", "Replays (%)", [series], style="bars", note="Whiskers are 95% intervals.")


def _connection_table(weakest: list[Connection], limit: float) -> Grid:
    rows = [
        (
            connection.order,
            connection.terminal,
            f"{connection.from_leg or 'release'} → {connection.to_leg}",
            number(connection.containers),
            number(connection.slack_hours),
            percent_estimate(connection, "miss_probability"),
            connection_cause(connection),
            _buffer(connection.buffer_hours),
        )
        for connection in weakest[:_MOST_CONNECTIONS]
    ]
    header = ("Order", "At", "Connection", "Containers", "Slack (h)", "Missed", "Usual cause", "Buffer (h)")
    note = (
        "Slack is the planned time between the cargo being ready and the departure. The buffer is the extra slack"
        f" that would bring misses down to {percent(limit)}. {INTERVALS}"
    )
    is_complete = len(rows) == len(weakest)
    title = "Slack, and the buffer that is needed" if is_complete else f"The {len(rows):,} weakest"
    return Grid(title, header, rows, note)


def _buffer(hours: float | None) -> str:
    if hours is None:
        return "none helps"
    return number(hours) if hours else "not needed"


def rounds(result: IntermodalResult) -> Iterator[Block]:
    """How the method came to this plan: its candidates or rounds, and its cuts."""
    yield _candidates(result)
    if len(result.rounds) > 1:
        first = result.rounds[0]
        last = result.rounds[-1]
        change = relative_change(last.planned_cost, first.planned_cost) if first.planned_cost else UNKNOWN
        yield Text(
            f"Each round plans, replays, and excludes the routes that failed. In {len(result.rounds)} rounds,"
            f" unreliable orders went from {first.unreliable_orders:,} to {last.unreliable_orders:,}, and the cost on"
            f" paper changed by {change}."
        )
        if len(result.rounds) > 2:
            yield from _round_plots(result)
        yield _round_table(result)
    elif not result.candidates:
        yield Text(_one_round(result))
    yield _cuts(result)


def _round_plots(result: IntermodalResult) -> Iterator[Plot]:
    steps = [row.iteration for row in result.rounds]
    cost = Series("cost on paper", steps, [row.planned_cost for row in result.rounds])
    failing = Series("unreliable orders", steps, [row.unreliable_orders for row in result.rounds])
    yield Plot("Cost on paper", "Round", in_money("Cost", result), [cost])
    yield Plot("Unreliable orders", "Round", "Orders", [failing], "bars")


def _one_round(result: IntermodalResult) -> str:
    if result.method == "simulate":
        return "The plan was given, and only replayed."
    if result.method == "deterministic":
        return "The plan was made for planned times and then replayed; no route was changed for the sake of delays."
    return "The first plan passed its replay, so no further round was needed."


def _round_table(result: IntermodalResult) -> Grid:
    rows = []
    for before, row in zip((None, *result.rounds), result.rounds, strict=False):
        if before is None:
            added = moved = UNKNOWN
        else:
            added = f"{row.planned_cost - before.planned_cost:+,.0f}"
            moved = number(row.moved_orders)
        figures = map(number, (row.co2_kg, row.unreliable_orders, row.cuts))
        rows.append((str(row.iteration), moved, number(row.planned_cost), added, *figures))
    cost = in_money("Cost on paper", result)
    change = in_money("Change", result)
    header = ("Round", "Orders moved", cost, change, "CO2e (kg)", "Unreliable orders", "Routes excluded")
    return Grid("Round by round", header, rows)


def _cuts(result: IntermodalResult) -> Grid:
    legs = defaultdict(list)
    for row in result.cut_legs:
        legs[row.cut].append(row.leg)
    rows = []
    for cut in result.cuts:
        route = " → ".join(legs[cut.cut])
        rows.append((cut.order, str(cut.iteration), route, cut.reason))
    return Grid("Routes that were excluded", ("Order", "Round", "Route", "Why"), rows)


def _candidates(result: IntermodalResult) -> Grid:
    rows = [
        (
            str(row.sample),
            number(row.objective),
            number(row.expected_cost),
            number(row.failing_orders),
            percent(row.worst_miss_probability),
            ("passed" if row.passed else "failed") + (", chosen" if row.chosen else ""),
        )
        for row in result.candidates
    ]
    header = ("Sample", "Objective", in_money("Expected cost", result), "Failing orders", "Worst miss rate", "Test")
    saa = result.case.settings.saa
    note = f"Each was planned on {saa.scenarios:,} scenarios and tested on {saa.test_scenarios:,} others."
    return Grid("Candidate plans", header, rows, note)
