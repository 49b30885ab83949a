"""Reading a case for a network, whose orders are more than the files list.

How far weekly lines are repeated, and what a column headed TEU means, follow from a case's orders. So the timetable is
read once more, beside one stand-in order that spans what the network needs.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.operating.weekly import continued, is_weekly, last_needed, order_times
from freightloop.model.case import Case
from freightloop.model.clock import to_datetime
from freightloop.model.errors import InputError
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.network_state import Scope
from freightloop.model.settings import Settings, overlay
from freightloop.network_db import networks
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner.loading import Warn, load_case, with_settings, with_warnings

Source = Case | str | os.PathLike[str]

_SPELLING = {"start", "timezone", "currency", "input"}


@dataclass(frozen=True)
class CaseFiles:
    case: IntermodalCase
    _source: Source
    _overrides: Mapping[str, Any]
    _tables: Mapping[str, Any]

    def timetable(self, reach: Reach, orders: Sequence[Order]) -> tuple[Sequence[Service], Reach, list[str]]:
        """The services for all these orders, how far they do reach, and notes."""
        case = self.case
        if isinstance(self._source, Case):
            times = order_times(case.orders) or [reach.begin]
            longer, notes = continued(case, reach.begin, orders)
            return longer.services, Reach(min(times), last_needed(times, case.settings)), notes
        has_sizes = _has_sizes(orders)
        may_repeat = case.settings.start and (not case.services or any(is_weekly(row.id) for row in case.services))
        if not may_repeat and has_sizes == _has_sizes(case.orders):
            return case.services, reach, []
        stand_in = _stand_in([row.id for row in case.terminals], reach, has_sizes, case.settings)
        overrides = overlay(self._overrides, {"input.timetable_days": 0})
        return (
            _intermodal(load_case(self._source, overrides, {**self._tables, "orders": stand_in})[0]).services,
            reach,
            [],
        )


def read_case(source: Source, overrides: Mapping[str, Any], services: Any, database: Database, warn: Warn) -> CaseFiles:
    """The table of orders may be empty, as on a day without new ones."""
    tables = {} if services is None else {"services": services}
    if isinstance(source, Case):
        if tables:
            raise InputError("give services with the path of a case, or to load()")
        return CaseFiles(_intermodal(with_settings(source, overrides)), source, overrides, tables)
    try:
        case, warnings = load_case(source, overrides, tables)
    except InputError as error:
        if [problem.message for problem in error.problems] != ["the table has no rows"]:
            raise
        case, warnings = _without_orders(source, overrides, tables, database, error)
    for warning in warnings:
        warn(warning)
    return CaseFiles(_intermodal(case), source, overrides, tables)


def read_services(
    source: Any, case: IntermodalCase, reach: Reach, orders: Sequence[Order], warn: Warn
) -> IntermodalCase:
    """A case that holds a timetable read by itself, for the terminals and orders of another."""
    terminals = [row.id for row in case.terminals]
    settings = overlay(case.settings.model_dump(include=_SPELLING, exclude_none=True), {"input.timetable_days": 0})
    tables = {
        "terminals": [{"id": name} for name in terminals],
        "orders": _stand_in(terminals, reach, _has_sizes(orders), case.settings),
        "services": source,
    }
    read, warnings = load_case(None, settings, tables)
    for warning in (warning for warning in warnings if warning not in set(read.warnings())):
        warn(warning)
    if clashes := sorted({row.id for row in _intermodal(read).services} & {row.id for row in case.roads}):
        raise InputError(f"--services: a road has the id {clashes[0]!r} too")
    return _intermodal(read)


def _without_orders(
    source: str | os.PathLike[str],
    overrides: Mapping[str, Any],
    tables: Mapping[str, Any],
    database: Database,
    error: InputError,
) -> tuple[Case, list[str]]:
    def stand_in(settings: Settings) -> list[dict[str, Any]]:
        with stored.reading(database) as connection:
            if (network := networks.find(connection, settings.name)) is None:
                raise error
            served = network.load(Scope()).case
        ends = [end for row in served.services for end in (row.origin, row.destination)]
        return _stand_in(ends or [row.id for row in served.terminals], Reach(0, 0), False, settings)

    try:
        case, warnings = load_case(source, overrides, {**tables, "orders": stand_in})
    except InputError:
        raise error from None
    of_stand_in = set(case.warnings())
    case = with_warnings(case, dropped=of_stand_in)
    warnings = [warning for warning in warnings if warning not in of_stand_in]
    return replace(_intermodal(case), orders=()), warnings


def _stand_in(terminals: Sequence[str], reach: Reach, has_sizes: bool, settings: Settings) -> list[dict[str, Any]]:
    release, due = (to_datetime(max(time, 0), settings) or max(time, 0) for time in reach)
    order = {"id": "-", "origin": terminals[0], "destination": terminals[1], "containers": 1}
    return [order | {"release": release, "due": due} | ({"size": 20} if has_sizes else {})]


def _has_sizes(orders: Sequence[Order]) -> bool:
    return any(order.size is not None for order in orders)


def _intermodal(case: Case) -> IntermodalCase:
    if not isinstance(case, IntermodalCase):
        raise InputError(f"a case of kind {case.kind} has no network to replan or to quote on")
    return case
