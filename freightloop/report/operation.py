"""Bookings, batches and comparisons as blocks."""

import json
from collections.abc import Iterator, Sequence

from freightloop.model.comparison import Comparison, Difference
from freightloop.model.operation import Batch, BatchOutcome, Booking, Move
from freightloop.report.blocks import Block, Fact, Facts, Grid, Text
from freightloop.report.figures import UNKNOWN, count, mass, moment, money, number, percent, signed_number
from freightloop.report.measures import LATE_ON_PAPER, ON_TIME, Measure, punctuality

_ROWS_SHOWN = 20
_OF_A_REPLAN = ("replan.now", "replan.news")


def booking_line(booking: Booking) -> str:
    """What `book` or `release` did, in one line."""
    slots = f"{count(sum(booking.slots.values()), 'slot')} on {count(len(booking.slots), 'service')} of {booking.name}"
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
    steps = [
        (
            moment(s.now, settings),
            f"{s.run}{' (resumed)' * s.resumed}",
            *map(number, (s.events, s.new_orders, s.changes, s.cost)),
        )
        for s in batch.steps
    ]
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
    against = percent(realised.cost / outcome.cost - 1, signed=True) if outcome.cost and outcome is not realised else ""
    return label, number(outcome.cost), against, mass(outcome.co2_kg), number(outcome.orders), number(outcome.unserved)


def _hindsight_remark(batch: Batch) -> str:
    if batch.hindsight_bound is None:
        return "Hindsight is the best plan found with all known from the start; it is not a proven bound."
    objective = number(batch.realised.objective)
    bound = number(batch.hindsight_bound)
    return (
        f"The realised objective is {objective}. Proven: with this timetable and these orders, none is below {bound}."
    )


def comparison_summary(comparison: Comparison, most_moves: int | None = _ROWS_SHOWN) -> list[Block]:
    """Two runs side by side, with the largest `most_moves` changes of route, or all if that is None."""
    runs = (comparison.first, comparison.second)
    names = [f"run {result.run}" for result in runs]
    facts = [Fact(f"Run {r.run}", r.case.name, f"{r.kind}, {r.method}, {r.status}") for r in runs]
    facts.append(Fact("Inputs", f"differ in {', '.join(comparison.tables)}" if comparison.tables else "the same"))
    currency = comparison.second.case.settings.currency
    measures = [
        _measure_row(Measure.named(name, currency, comparison.objective), found)
        for name, found in comparison.measures.items()
    ]
    settings = [(key, *map(_setting, values)) for key, values in comparison.settings.items() if key not in _OF_A_REPLAN]
    if "replan.now" in comparison.settings:
        times = zip(comparison.settings["replan.now"], runs, strict=True)
        settings.append(
            ("replan.now", *(UNKNOWN if at is None else moment(at, run.case.settings) for at, run in times))
        )
    return [
        *_different_orders(comparison),
        *_punctuality(comparison),
        Facts(facts),
        Grid("Measures", ("", *names, "Difference", "Share", "95% interval"), measures),
        Grid("Settings that differ", ("", *names), settings),
        *(() if comparison.moves is None else _moves(comparison.moves, currency, most_moves)),
    ]


def _different_orders(comparison: Comparison) -> Iterator[Text]:
    """A run is cheaper also where orders have merely left it, as when some were delivered in between."""
    runs = (comparison.first, comparison.second)
    first, second = ({row.id for row in getattr(run.case, "orders", ())} for run in runs)
    if first != second:
        only = f"{len(first - second):,} only in run {comparison.first.run}"
        only += f", and {len(second - first):,} only in run {comparison.second.run}"
        yield Text(f"These runs have different orders, so their totals do not compare: {only}.", "warning")


def _punctuality(comparison: Comparison) -> Iterator[Text]:
    """How punctual each run is, so that a saving is never read without what it costs in lateness."""
    on_time = comparison.measures.get(ON_TIME)
    if on_time is None:
        return
    late = comparison.measures.get(LATE_ON_PAPER, Difference(None, None, None, None))
    sides = ((comparison.first, on_time.first, late.first), (comparison.second, on_time.second, late.second))
    for result, share, late_on_paper in sides:
        words = "no share on time is known" if share is None else punctuality(share, late_on_paper)
        yield Text(f"Run {result.run}: {words}.")
    cost = comparison.measures.get("expected_cost")
    low, high = on_time.interval or (0, 0)
    if cost and cost.difference and on_time.difference and cost.difference * on_time.difference > 0:
        cheaper = comparison.second if cost.difference < 0 else comparison.first
        doubt = ", though that may be chance" if low < 0 < high else ""
        yield Text(f"Run {cheaper.run} is cheaper, but less punctual{doubt}.", "warning")


def _setting(value: object) -> str:
    if value is None:
        return UNKNOWN
    return value if isinstance(value, str) else json.dumps(value)


def _measure_row(measure: Measure, found: Difference) -> tuple[str, ...]:
    is_share = measure.unit == "%"
    show = percent if is_share else number
    change = found.difference
    signed = percent(change, signed=True) if is_share else signed_number(change)
    relative = percent(change / abs(found.first), signed=True) if change and found.first and not is_share else ""
    interval = " to ".join(map(show, found.interval or ()))
    title = measure.title if is_share else measure.heading
    return title, show(found.first), show(found.second), signed, relative, interval


def _moves(moves: Sequence[Move], currency: str, most: int | None) -> list[Block]:
    if not moves:
        return [Text("Every order takes the same routes in both.")]
    largest = sorted(moves, key=lambda move: -abs(_extra_cost(move)))[:most]
    rows = [
        (m.order, m.reason, m.before or UNKNOWN, m.after or UNKNOWN, signed_number(_extra_cost(m))) for m in largest
    ]
    total = sum(map(_extra_cost, moves))
    line = f"{count(len(moves), 'order')} changed, for {money(abs(total), currency)} {'less' if total < 0 else 'more'}"
    rest = f" The {len(rows)} largest changes are shown; --json has all." if len(moves) > len(rows) else ""
    grid = Grid("What moved", ("Order", "Why", "Before", "After", "Cost"), rows)
    return [grid, Text(f"{line} at planned times.{rest}")]


def _extra_cost(move: Move) -> float:
    return (move.cost_after or 0) - (move.cost_before or 0)
