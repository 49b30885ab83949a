"""Where the plan can break, and what the method did about it."""

from collections import defaultdict
from collections.abc import Iterator

from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.scores import Connection
from freightloop.report.blocks import Block, Grid, Plot, Series, Text
from freightloop.report.figures import INTERVALS, UNKNOWN, count, estimate, number, percent, percent_estimate
from freightloop.report.intermodal.cells import in_money
from freightloop.report.intermodal.exposure import connection_cause

_MOST_CONNECTIONS = 2000
_CONNECTIONS_DRAWN = 8


def connections(result: IntermodalResult) -> Iterator[Block]:
    limit = result.case.settings.reliability.max_miss
    weakest = sorted(result.connections, key=lambda c: (-c.miss_probability, -c.containers))
    if not weakest:
        yield Text(f"No connection was missed in {count(result.runs, 'replay')}.", "good")
    else:
        over = sum(connection.miss_probability > limit for connection in weakest)
        text = f"{count(len(weakest), 'connection')} failed in some replay"
        yield Text(f"{text}; {f'{over:,}' if over else 'none'} of them more often than {percent(limit)} of the time.")
        yield _miss_plot(weakest[:_CONNECTIONS_DRAWN])
        yield _connection_table(weakest, limit)
    rows = [
        (queue.terminal, str(queue.cranes), estimate(queue, "mean_wait_hours"), number(queue.misses_per_run))
        for queue in sorted(result.queues, key=lambda queue: -queue.mean_wait_hours)
    ]
    header = ("Terminal", "Cranes", "Mean wait (h)", "Misses it causes per replay")
    yield Grid("Queues for cranes", header, rows, INTERVALS)


def _miss_plot(weakest: list[Connection]) -> Plot:
    distinct = {f"{c.order} at {c.terminal}, onto {c.to_leg}": c for c in reversed(weakest)}
    names = sorted(distinct, key=lambda name: -distinct[name].miss_probability)
    y, low, high = (
        [100 * (getattr(distinct[name], f"miss_probability{end}") or 0) for name in names]
        for end in ("", "_low", "_high")
    )
    series = Series("missed", names, y, low, high)
    return Plot("Most often missed", "", "Replays (%)", [series], "bars", "Whiskers are 95% intervals.")


def _connection_table(weakest: list[Connection], limit: float) -> Grid:
    rows = [
        (
            c.order,
            c.terminal,
            f"{c.from_leg or 'release'} → {c.to_leg}",
            number(c.containers),
            number(c.slack_hours),
            percent_estimate(c, "miss_probability"),
            connection_cause(c),
            "not needed" if c.buffer_hours == 0 else "none helps" if c.buffer_hours is None else number(c.buffer_hours),
        )
        for c in weakest[:_MOST_CONNECTIONS]
    ]
    header = ("Order", "At", "Connection", "Containers", "Slack (h)", "Missed", "Usual cause", "Buffer (h)")
    note = (
        "Slack is the planned time between the cargo being ready and the departure. The buffer is the extra slack"
        f" that would bring misses down to {percent(limit)}. {INTERVALS}"
    )
    title = f"The {len(rows):,} weakest" if len(weakest) > len(rows) else "Slack and cure"
    return Grid(title, header, rows, note)


def rounds(result: IntermodalResult) -> Iterator[Block]:
    yield _candidates(result)
    if len(result.rounds) > 1:
        first, last = result.rounds[0], result.rounds[-1]
        change = percent(last.planned_cost / first.planned_cost - 1, signed=True) if first.planned_cost else UNKNOWN
        yield Text(
            f"Each round plans, replays, and bars the routes that failed. In {len(result.rounds)} rounds, unreliable"
            f" orders went from {first.unreliable_orders:,} to {last.unreliable_orders:,}, and the cost on paper"
            f" changed by {change}."
        )
        yield from _round_plots(result) if len(result.rounds) > 2 else ()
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
    return "The first plan stood after its replay, so no further round was needed."


def _round_table(result: IntermodalResult) -> Grid:
    rows = []
    for before, row in zip((None, *result.rounds), result.rounds, strict=False):
        added = UNKNOWN if before is None else f"{row.planned_cost - before.planned_cost:+,.0f}"
        moved = UNKNOWN if before is None else number(row.moved_orders)
        figures = (row.co2_kg, row.unreliable_orders, row.cuts)
        rows.append((str(row.iteration), moved, number(row.planned_cost), added, *map(number, figures)))
    cost, change = in_money("Cost on paper", result), in_money("Change", result)
    header = ("Round", "Orders moved", cost, change, "CO2e (kg)", "Unreliable orders", "Routes barred")
    return Grid("Round by round", header, rows)


def _cuts(result: IntermodalResult) -> Grid:
    legs = defaultdict(list)
    for row in result.cut_legs:
        legs[row.cut].append(row.leg)
    rows = [(cut.order, str(cut.iteration), " → ".join(legs[cut.cut]), cut.reason) for cut in result.cuts]
    return Grid("Routes that were barred", ("Order", "Round", "Route", "Why"), rows)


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
