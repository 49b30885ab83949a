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

_READING_SETTINGS = {"start", "timezone", "currency", "input"}  # those that decide what a cell means


@dataclass(frozen=True)
class CaseFiles:
    """A case as it was read, with all that is needed to read its timetable again."""

    case: IntermodalCase
    _source: Source
    _overrides: Mapping[str, Any]
    _tables: Mapping[str, Any]

    def timetable(self, reach: Reach, orders: Sequence[Order]) -> tuple[Sequence[Service], Reach, list[str]]:
        """The case's services, as they would be read beside other orders.

        Args:
            reach: The hours over which weekly lines are needed.
            orders: All that the services must serve, whether the files list them or not.

        Returns:
            The services, the hours over which weekly lines were in fact repeated, and notes.
        """
        case = self.case
        if isinstance(self._source, Case):
            times = order_times(case.orders) or [reach.begin]
            longer, notes = continued(case, reach.begin, orders)
            own_reach = Reach(min(times), last_needed(times, case.settings))
            return longer.services, own_reach, notes
        has_sizes = _has_sizes(orders)
        if not _may_have_weekly_lines(case) and has_sizes == _has_sizes(case.orders):
            return case.services, reach, []
        terminals = [row.id for row in case.terminals]
        stand_in = _stand_in(terminals, reach, has_sizes, case.settings)
        overrides = overlay(self._overrides, {"input.timetable_days": 0})
        reread, _ = load_case(self._source, overrides, {**self._tables, "orders": stand_in})
        return _intermodal(reread).services, reach, []


def read_case(source: Source, overrides: Mapping[str, Any], services: Any, database: Database, warn: Warn) -> CaseFiles:
    """Read an intermodal case for its network. Its table of orders may be empty, as on a day without new ones.

    Args:
        source: The case or its path.
        overrides: Settings, with dotted or nested keys.
        services: A table to use in place of the case's own, or None.
        database: Holds the network, whose terminals help to read a case without orders.
        warn: Gets each warning about the files.
    """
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
    """Read a timetable by itself, and return a case that holds it.

    Args:
        source: The table of services.
        case: Gives the terminals, and the settings by which cells are read.
        reach: The hours over which weekly lines are repeated.
        orders: Those that the services must serve. Their sizes decide what a column headed TEU means.
        warn: Gets each warning about the table.
    """
    terminals = [row.id for row in case.terminals]
    settings = case.settings.model_dump(include=_READING_SETTINGS, exclude_none=True)
    settings = overlay(settings, {"input.timetable_days": 0})
    tables = {
        "terminals": [{"id": name} for name in terminals],
        "orders": _stand_in(terminals, reach, _has_sizes(orders), case.settings),
        "services": source,
    }
    read, warnings = load_case(None, settings, tables)
    of_stand_ins = set(read.warnings())
    for warning in warnings:
        if warning not in of_stand_ins:
            warn(warning)
    timetable = _intermodal(read)
    roads = {row.id for row in case.roads}
    clashes = [row.id for row in timetable.services if row.id in roads]
    if clashes:
        raise InputError(f"--services: a road has the id {min(clashes)!r} too")
    return timetable


def _without_orders(
    source: str | os.PathLike[str],
    overrides: Mapping[str, Any],
    tables: Mapping[str, Any],
    database: Database,
    error: InputError,
) -> tuple[Case, list[str]]:
    """A case whose table of orders is empty, read beside a stand-in order. Raises `error` if that fails too."""

    def stand_in(settings: Settings) -> list[dict[str, Any]]:
        with stored.reading(database) as connection:
            network = networks.find(connection, settings.name)
            if network is None:
                raise error
            served = network.load(Scope()).case
        ends = [end for row in served.services for end in (row.origin, row.destination)]
        terminals = ends or [row.id for row in served.terminals]
        return _stand_in(terminals, Reach(0, 0), has_sizes=False, settings=settings)

    try:
        case, warnings = load_case(source, overrides, {**tables, "orders": stand_in})
    except InputError:
        raise error from None
    of_stand_in = set(case.warnings())
    case = with_warnings(case, dropped=of_stand_in)
    warnings = [warning for warning in warnings if warning not in of_stand_in]
    return replace(_intermodal(case), orders=()), warnings


def _stand_in(terminals: Sequence[str], reach: Reach, has_sizes: bool, settings: Settings) -> list[dict[str, Any]]:
    """A table with one order between the first two terminals, whose times span `reach`."""
    release = max(reach.begin, 0)
    due = max(reach.end, 0)
    order = {
        "id": "-",
        "origin": terminals[0],
        "destination": terminals[1],
        "containers": 1,
        "release": to_datetime(release, settings) or release,
        "due": to_datetime(due, settings) or due,
    }
    if has_sizes:
        order["size"] = 20
    return [order]


def _may_have_weekly_lines(case: IntermodalCase) -> bool:
    """A case without services may have lines, none of which runs while its own orders do."""
    if case.settings.start is None:
        return False
    return not case.services or any(is_weekly(row.id) for row in case.services)


def _has_sizes(orders: Sequence[Order]) -> bool:
    return any(order.size is not None for order in orders)


def _intermodal(case: Case) -> IntermodalCase:
    if not isinstance(case, IntermodalCase):
        raise InputError(f"a case of kind {case.kind} has no network to replan or to quote on")
    return case
