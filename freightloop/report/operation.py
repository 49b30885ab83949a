"""Bookings, batches and comparisons as blocks."""

import json
from collections.abc import Iterator, Sequence

from freightloop.model.comparison import Comparison, Difference
from freightloop.model.operation import Batch, BatchOutcome, Booking, Move
from freightloop.model.result import Result
from freightloop.report.blocks import Block, Fact, Facts, Grid, Text
from freightloop.report.figures import (
    UNKNOWN,
    count,
    mass,
    moment,
    money,
    number,
    percent,
    relative_change,
    signed_number,
)
from freightloop.report.measures import LATE_ON_PAPER, ON_TIME, Measure, punctuality

_ROWS_SHOWN = 20
_OF_A_REPLAN = ("replan.now", "replan.news")


def booking_line(booking: Booking) -> str:
    """What `book` or `release` did, in one line."""
    total = count(sum(booking.slots.values()), "slot")
    services = count(len(booking.slots), "service")
    slots = f"{total} on {services} of {booking.name}"
    if booking.booked and booking.changed:
        instead = f", in place of run {booking.other_run}'s" if booking.other_run else ""
        return f"Booked run {booking.run}: {slots}{instead}."
    if booking.booked:
        return f"Run {booking.run} was booked already: {slots}. Nothing changed."
    if booking.changed:
        return f"Released run {booking.run}: {slots}."
    holder = f" The slots for its cargo are held by run {booking.other_run}." if booking.other_run else ""
    return f"Run {booking.run} is not booked. Nothing changed.{holder}"


def batch_summary(batch: Batch) -> list[Block]:
    """A batch's steps, and its cost beside the baselines."""
    settings = batch.result.case.settings
    steps = []
    for step in batch.steps:
        run = f"{step.run} (resumed)" if step.resumed else str(step.run)
        figures = map(number, (step.events, step.new_orders, step.changes, step.cost))
        steps.append((moment(step.now, settings), run, *figures))
    outcomes = {
        "Realised": batch.realised,
        "First plan, on paper": batch.first_plan,
        "Never replanning": batch.never_replanning,
        "Perfect hindsight": batch.hindsight,
    }
    blocks: list[Block] = [
        Grid("Steps", ("Now", "Run", "Events", "New orders", "Changes", "Planned cost"), steps),
        Grid(
            "What the period cost",
            ("", "Cost", "Realised against it", "CO2e", "Orders", "Unserved"),
            [_outcome_row(label, outcome, batch.realised) for label, outcome in outcomes.items()],
        ),
        Text(_hindsight_remark(batch)),
    ]
    if any(outcome.unserved for outcome in outcomes.values()):
        blocks.append(Text("Unserved orders are in no cost, so rows that differ in them do not compare.", "warning"))
    return blocks


def _outcome_row(label: str, outcome: BatchOutcome, realised: BatchOutcome) -> tuple[str, ...]:
    against = ""
    if outcome.cost and outcome is not realised:
        against = relative_change(realised.cost, outcome.cost)
    orders = number(outcome.orders), number(outcome.unserved)
    return label, number(outcome.cost), against, mass(outcome.co2_kg), *orders


def _hindsight_remark(batch: Batch) -> str:
    if batch.hindsight_bound is None:
        return "Hindsight is the best plan found with all known from the start; it is not a proven bound."
    objective = number(batch.realised.objective)
    bound = number(batch.hindsight_bound)
    return (
        f"The realised objective is {objective}. Proven: with this timetable and these orders, none is below {bound}."
    )


def comparison_summary(comparison: Comparison, most_moves: int | None = _ROWS_SHOWN) -> list[Block]:
    """Two runs side by side.

    Args:
        comparison: The runs and their differences.
        most_moves: How many changes of route to list, the largest first; None for all.
    """
    runs = (comparison.first, comparison.second)
    names = [f"run {result.run}" for result in runs]
    inputs = f"differ in {', '.join(comparison.tables)}" if comparison.tables else "the same"
    currency = comparison.second.case.settings.currency
    measures = [
        _measure_row(Measure.named(name, currency, comparison.objective), found)
        for name, found in comparison.measures.items()
    ]
    blocks: list[Block] = [
        *_different_orders(comparison),
        *_punctuality(comparison),
        Facts([*map(_run_fact, runs), Fact("Inputs", inputs)]),
        Grid("Measures", ("", *names, "Difference", "Share", "95% interval"), measures),
        Grid("Settings that differ", ("", *names), _setting_rows(comparison)),
    ]
    if comparison.moves is not None:
        blocks += _moves(comparison.moves, currency, most_moves)
    return blocks


def _run_fact(result: Result) -> Fact:
    detail = ", ".join((result.kind, result.method, result.status))
    return Fact(f"Run {result.run}", result.case.name, detail)


def _setting_rows(comparison: Comparison) -> list[tuple[str, ...]]:
    """The settings that differ. The time of a replan comes last, as on each run's clock."""
    rows = []
    for key, values in comparison.settings.items():
        if key not in _OF_A_REPLAN:
            rows.append((key, *map(_setting, values)))
    if "replan.now" in comparison.settings:
        runs = (comparison.first, comparison.second)
        times = []
        for now, run in zip(comparison.settings["replan.now"], runs, strict=True):
            times.append(UNKNOWN if now is None else moment(now, run.case.settings))
        rows.append(("replan.now", *times))
    return rows


def _different_orders(comparison: Comparison) -> Iterator[Text]:
    """A warning if the orders differ, as when some were delivered in between: that alone makes a run cheaper."""
    first = _order_ids(comparison.first)
    second = _order_ids(comparison.second)
    if first == second:
        return
    only_first = f"{len(first - second):,} only in run {comparison.first.run}"
    only_second = f"{len(second - first):,} only in run {comparison.second.run}"
    yield Text(
        f"These runs have different orders, so their totals do not compare: {only_first}, and {only_second}.", "warning"
    )


def _order_ids(result: Result) -> set[str]:
    return {order.id for order in getattr(result.case, "orders", ())}


def _punctuality(comparison: Comparison) -> Iterator[Text]:
    """How punctual each run is, so that a saving is never read without what it costs in lateness."""
    on_time = comparison.measures.get(ON_TIME)
    if on_time is None:
        return
    late = comparison.measures.get(LATE_ON_PAPER, Difference(None, None, None, None))
    yield _run_punctuality(comparison.first, on_time.first, late.first)
    yield _run_punctuality(comparison.second, on_time.second, late.second)
    cost = comparison.measures.get("expected_cost")
    if not (cost and cost.difference and on_time.difference):
        return
    if cost.difference * on_time.difference > 0:  # cost and punctuality rise or fall together
        cheaper = comparison.second if cost.difference < 0 else comparison.first
        low, high = on_time.interval or (0, 0)
        doubt = ", though that may be chance" if low < 0 < high else ""
        yield Text(f"Run {cheaper.run} is cheaper, but less punctual{doubt}.", "warning")


def _run_punctuality(result: Result, on_time: float | None, late_on_paper: float | None) -> Text:
    words = "no share on time is known" if on_time is None else punctuality(on_time, late_on_paper)
    return Text(f"Run {result.run}: {words}.")


def _setting(value: object) -> str:
    if value is None:
        return UNKNOWN
    return value if isinstance(value, str) else json.dumps(value)


def _measure_row(measure: Measure, found: Difference) -> tuple[str, ...]:
    is_share = measure.unit == "%"
    show = percent if is_share else number
    change = found.difference
    signed = percent(change, signed=True) if is_share else signed_number(change)
    relative = ""
    if change and found.first and not is_share:
        relative = percent(change / abs(found.first), signed=True)
    interval = " to ".join(map(show, found.interval or ()))
    title = measure.title if is_share else measure.heading
    return title, show(found.first), show(found.second), signed, relative, interval


def _moves(moves: Sequence[Move], currency: str, most: int | None) -> list[Block]:
    if not moves:
        return [Text("Every order takes the same routes in both.")]
    largest = sorted(moves, key=lambda move: -abs(_extra_cost(move)))[:most]
    rows = []
    for move in largest:
        routes = move.before or UNKNOWN, move.after or UNKNOWN
        rows.append((move.order, move.reason, *routes, signed_number(_extra_cost(move))))
    total = sum(map(_extra_cost, moves))
    orders = count(len(moves), "order")
    direction = "less" if total < 0 else "more"
    text = f"{orders} changed, for {money(abs(total), currency)} {direction} at planned times."
    if len(moves) > len(rows):
        text += f" The {len(rows)} largest changes are shown; --json has all."
    return [Grid("What moved", ("Order", "Why", "Before", "After", "Cost"), rows), Text(text)]


def _extra_cost(move: Move) -> float:
    return (move.cost_after or 0) - (move.cost_before or 0)
