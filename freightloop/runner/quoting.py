"""`quote`: the ways for one order that is not booked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from freightloop import compiling
from freightloop.files.parsed import ParsedTable
from freightloop.methods.intermodal.operating import proposals, weekly
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.quotes import quote_order
from freightloop.model.clock import in_words
from freightloop.model.columns import columns_of
from freightloop.model.control import Control
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.quote import Quote
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner import news_files
from freightloop.runner.case_files import Source, Warn, read_case

_ID = "(quote)"
_FLAGS = {"origin": "--from", "destination": "--to"}


def run_quote(
    source: Source,
    cells: Mapping[str, Any],
    overrides: Mapping[str, Any],
    database: Database,
    warn: Warn,
    control: Control,
) -> Quote:
    """`cells` are those of a row of orders, by column."""
    # What is doubtful about the case's own orders does not bear on this one.
    read = read_case(source, overrides, None, database, lambda text: None if text.startswith("orders") else warn(text))
    order = _read_order(read.case, cells, warn)
    times = weekly.order_times([order])
    reach = Reach(order.release, weekly.last_needed(times, read.case.settings))
    services, _, notes = read.timetable(reach, (*read.case.orders, order))
    case = replace(read.case, services=tuple(services), orders=(order,))
    if state := stored.read_view(database, case):
        case = proposals.for_plan(case, state).case
        if (now := case.settings.replan.now) is not None:
            notes.append(f"The network's clock stands at {in_words(now, case.settings)}; nothing leaves before it.")
    else:
        notes.append(f"Nothing is booked for {case.name} in {database.name}, so all capacity counts as free.")
    with compiling.reported_to(control.progress):
        return replace(quote := quote_order(case, control), notes=(*quote.notes, *notes))


def _read_order(case: IntermodalCase, cells: Mapping[str, Any], warn: Warn) -> Order:
    columns = [column.name for column in columns_of(Order) if column.name != "id"]
    if unknown_names := [name for name in cells if name not in columns]:
        raise InputError(Problem(unknown("order column", name, columns)) for name in unknown_names)
    row = {"id": _ID} | {name: value for name, value in cells.items() if value is not None}
    table = news_files.read_orders([row], case.settings)
    table.problems += table.rejected.values()  # in a file such a column stays unread, but here it was asked for
    try:
        news = news_files.checked(replace(case, orders=()), ParsedTable("events"), table, 0.0, warn)
    except InputError as error:
        raise InputError(Problem(problem.message, _flag(problem.column)) for problem in error.problems) from None
    order: Order = news.orders[0].as_order()
    return order


def _flag(column: str | None) -> str | None:
    return column and _FLAGS.get(column, f"--{column.replace('_', '-')}")
