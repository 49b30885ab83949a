"""The scenarios of `commit`, each as a case: those given, moved onto one timetable, or drawn ones."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from freightloop.methods.intermodal.operating.weekly import is_weekly, last_needed, order_times
from freightloop.methods.saa import Sample
from freightloop.model.clock import days_later, in_words, to_datetime
from freightloop.model.columns import Cell, columns_of
from freightloop.model.errors import InputError, Problem, some
from freightloop.model.intermodal.cargo import resized, rows_by_order
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.order_books import by_scenario
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import WEEK
from freightloop.model.settings import Settings
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.scenarios.intermodal.uncertainty import Uncertainty

_TIMES = [column.name for column in columns_of(Order) if column.cell is Cell.TIME]
_ABOUT_A_WEEK = 8 * 24
_NAMED = 5


def given_order_books(case: IntermodalCase) -> tuple[dict[str, IntermodalCase], list[str]]:
    """A case for each scenario that the orders name, and notes on what was moved.

    Where an order id is in several scenarios, all ids get their scenario in front.

    Raises:
        InputError: If some orders have no scenario.
    """
    given = by_scenario(case)
    if without_scenario := given.get(None):
        ids = list(dict.fromkeys(row.id for row in without_scenario))
        raise InputError([Problem(f"other orders have a scenario, but these have none: {some(ids, _NAMED)}", "orders")])
    books = {str(name): rows for name, rows in given.items()}
    settings = case.settings
    notes = []
    if settings.start is not None and case.services:
        week = _week_of([row.depart for row in case.services], settings)
        moved = 0
        for name, rows in books.items():
            shift = week - _week_of([row.release for row in rows], settings)
            if shift:
                books[name] = [_shifted(row, shift, settings) for row in rows]
                moved += 1
        if moved:
            case = _with_timetable_for(case, [row for rows in books.values() for row in rows])
            begins = in_words(days_later(0, 7 * week, settings), settings)
            notes.append(f"{moved:,} of the {len(books):,} scenarios are moved by whole weeks, to that of {begins}.")
    if _repeats_ids(case.orders):
        for name, rows in books.items():
            books[name] = [_in_scenario(row, name) for row in rows]
    cases = {name: replace(case, orders=tuple(rows)) for name, rows in books.items()}
    return cases, notes


def _repeats_ids(orders: Sequence[Order]) -> bool:
    """Whether some order id is in several scenarios."""
    ids = {row.id for row in orders}
    ids_by_scenario = {(row.scenario, row.id) for row in orders}
    return len(ids) < len(ids_by_scenario)


def drawn_order_books(uncertainty: Uncertainty, sample: Sample) -> dict[str, IntermodalCase]:
    """By name, a case for each scenario of a sample. Each order's containers are drawn as the replay draws them."""
    network = uncertainty.network
    rows = rows_by_order(network.case.orders)
    scenarios = SampledScenarios(uncertainty, sample.name, range(sample.size))
    draws = scenarios.containers(np.arange(len(network.orders)))
    batch = sample.name.removeprefix("fresh ")
    books = {}
    for number, sizes in enumerate(draws.tolist(), start=1):
        name = f"{batch}.{number}" if sample.size > 1 else batch
        drawn = []
        for order, own in rows.items():
            size = sizes[network.order_index[order]]
            drawn += [_in_scenario(row, name) for row in resized(own, size, {})]
        books[name] = replace(network.case, orders=tuple(drawn))
    return books


def as_stated(case: IntermodalCase) -> IntermodalCase:
    """The case with its orders as the only scenario."""
    return replace(case, orders=tuple(replace(row, scenario="as stated") for row in case.orders))


def _in_scenario(row: Order, name: str) -> Order:
    return replace(row, id=f"{name}/{row.id}", scenario=name)


def _week_of(times: Sequence[float], settings: Settings) -> int:
    """Counted from the start. For about a week of times it is that of most of them, and else that of the first."""
    span = max(times) - min(times)
    time = statistics.median_low(times) if span <= _ABOUT_A_WEEK else min(times)
    week = math.floor(time / WEEK + 0.5)
    # After a change of the clocks, a week begins an hour before or after a multiple of WEEK.
    return week - 1 if time < days_later(0, 7 * week, settings) else week


def _shifted(row: Order, weeks: int, settings: Settings) -> Order:
    later: dict[str, Any] = {}
    for name in _TIMES:
        time = getattr(row, name)
        if time is not None:
            later[name] = days_later(time, 7 * weeks, settings)
    return replace(row, **later)


def _with_timetable_for(case: IntermodalCase, orders: Sequence[Order]) -> IntermodalCase:
    """Weekly lines are paid by the departure, so they end where they would for these orders alone."""
    settings = case.settings
    last = to_datetime(last_needed(order_times(orders), settings), settings)

    def is_needed(name: str, depart: float) -> bool:
        leaves = to_datetime(depart, settings) if is_weekly(name) else None
        return leaves is None or last is None or leaves.date() <= last.date()

    services = tuple(row for row in case.services if is_needed(row.id, row.depart))
    return replace(case, services=services)
