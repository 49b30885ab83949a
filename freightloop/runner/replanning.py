"""Replanning a run after events and new orders."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

from freightloop.files.parsed import ParsedTable
from freightloop.files.sources import sheet_of
from freightloop.files.tables import parse_table
from freightloop.files.times import read_time
from freightloop.kinds import get_kind
from freightloop.model.case import Case
from freightloop.model.columns import Table
from freightloop.model.control import Control
from freightloop.model.errors import InputError, Problem
from freightloop.model.operation import News
from freightloop.model.result import Result
from freightloop.model.settings import flatten
from freightloop.network_db.database import Database
from freightloop.runner.bookings import operation_of, taken_slots
from freightloop.runner.loading import with_settings
from freightloop.runner.planning import GIVEN_PLAN, choose_method, plan_case
from freightloop.runner.rescue import rescuing
from freightloop.runner.storage import ensure_stored, save

Time = float | str | datetime

_FIXED_SETTINGS = ("name", "start", "timezone", "replan.now", "replan.news")


@dataclass(frozen=True)
class Request:
    """What the user gave. A table is a path, a DataFrame, a list of dicts or None."""

    events: Any
    orders: Any
    now: Time | None
    method: str | None
    overrides: Mapping[str, Any]
    warn: Callable[[str], None] = warnings.warn  # about how the tables were read


def run_replan(parent: Result, request: Request, database: Database | None, control: Control) -> Result:
    parent, method = prepare(parent, request, database)
    now = read_now(parent.case, request.now)
    news = read_news(parent.case, request, now).between(-math.inf, now)
    result = replan_once(parent, news, now, method, database, control)
    with rescuing(result, with_case=True):
        return save(database, result) if database else result


def replan_once(
    parent: Result, news: News, now: float, method: str, database: Database | None, control: Control
) -> Result:
    taken = taken_slots(database, parent.case, parent.run)
    news = replace(news, other_method=parent.method not in (method, GIVEN_PLAN))
    plan = partial(plan_case, method=method, control=control)
    result: Result = operation_of(parent.kind).replan(parent, news, now, taken, plan)
    return replace(result, parent=parent.run)


def prepare(parent: Result, request: Request, database: Database | None) -> tuple[Result, str]:
    """The parent under the new settings, and the method."""
    operation_of(parent.kind)
    if fixed := [key for key in flatten(request.overrides) if key in _FIXED_SETTINGS]:
        raise InputError(Problem(f"{key} cannot be set when replanning", "--set") for key in fixed)
    case = with_settings(parent.case, request.overrides)
    inherited = parent.method if parent.method in get_kind(parent.kind).methods else None
    method = choose_method(case, request.method or inherited)
    if database:
        database.prepare()
        parent = ensure_stored(database, parent)
    return replace(parent, case=case), method


def read_now(case: Case, now: Time | None) -> float:
    earliest = operation_of(case.kind).now(case) or 0.0
    try:
        hours = earliest if now is None else read_time(now, case.settings)
    except ValueError as error:
        raise InputError([Problem(str(error), "--now")]) from None
    if hours < earliest:
        raise InputError([Problem(f"hour {hours:g} is before hour {earliest:g}, when this plan was made", "--now")])
    return hours


def read_news(case: Case, request: Request, now: float) -> News:
    operation = operation_of(case.kind)
    parsed = {
        "events": _parse(request.events, operation.events, case),
        "orders": _parse(request.orders, operation.orders, case),
    }
    news = News(tuple(parsed["events"].rows), tuple(parsed["orders"].rows))
    for flaw in operation.flaws(case, news, now):
        table = parsed[str(flaw.table)]
        table.complain(flaw.message, table.numbers[flaw.index or 0], flaw.column)
    if problems := [p for table in parsed.values() for p in sorted(table.problems, key=lambda p: p.row or 0)]:
        raise InputError(problems)
    for warning in (warning for table in parsed.values() for warning in table.warnings):
        request.warn(warning)
    return news


def _parse(source: Any, table: Table, case: Case) -> ParsedTable:
    if source is None:
        return ParsedTable(table.name)
    return parse_table(sheet_of(source, table, case.settings.input), table, case.settings)
