"""`quote`: the routes for one order that is not booked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from freightloop import compile_clock
from freightloop.files.parsed import ParsedTable
from freightloop.methods.intermodal.operating import proposals, weekly
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.quotes import Quoter
from freightloop.model.clock import in_words
from freightloop.model.columns import columns_of
from freightloop.model.control import Control
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.quote import Quote
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner import update_files
from freightloop.runner.case_files import Source, read_case
from freightloop.runner.loading import Warn

QUOTE_ID = "(quote)"
_FLAGS = {"origin": "--from", "destination": "--to"}


def run_quote(
    source: Source,
    cells: Mapping[str, Any],
    overrides: Mapping[str, Any],
    database: Database,
    warn: Warn,
    control: Control,
) -> Quote:
    """Find the routes for one order on what a case's network has free. Nothing is stored.

    Args:
        source: The case or its path.
        cells: The order's row, by column.
        overrides: Settings, with dotted or nested keys.
        database: Holds the network, if there is one.
        warn: Gets each warning about the files and the cells.
        control: Takes progress, and may ask to stop.
    """

    def warn_unless_about_orders(text: str) -> None:
        if not text.startswith("orders"):  # the case's own orders do not bear on this one
            warn(text)

    read = read_case(source, overrides, None, database, warn_unless_about_orders)
    try:
        order = read_order(read.case, QUOTE_ID, cells, warn)
    except InputError as error:
        raise InputError(Problem(problem.message, _flag(problem.column)) for problem in error.problems) from None
    times = weekly.order_times([order])
    reach = Reach(order.release, weekly.last_needed(times, read.case.settings))
    services, _, notes = read.timetable(reach, (*read.case.orders, order))
    case = replace(read.case, services=tuple(services), orders=(order,))
    if state := stored.read_view(database, case):
        case = proposals.for_plan(case, state).case
    else:
        notes.append(f"Nothing is booked for {case.name} in {database.name}, so all capacity counts as free.")
    return quoted(Quoter(case), order, notes, control)


def quoted(quoter: Quoter, order: Order, notes: Sequence[str], control: Control) -> Quote:
    """The order's quote, with these notes and one on the network's clock."""
    settings = quoter.case.settings
    now = settings.replan.now
    if now is not None:
        notes = [*notes, f"The network's clock stands at {in_words(now, settings)}; nothing leaves before it."]
    with compile_clock.reported_to(control.progress):
        quote = quoter.quote(order, control)
    return replace(quote, notes=(*quote.notes, *notes))


def read_order(case: IntermodalCase, order_id: str, cells: Mapping[str, Any], warn: Warn) -> Order:
    """One order from its cells. Raises `InputError` with the columns that are wrong."""
    columns = [column.name for column in columns_of(Order) if column.name != "id"]
    if unknown_names := [name for name in cells if name not in columns]:
        raise InputError(Problem(unknown("order column", name, columns)) for name in unknown_names)
    filled = {name: value for name, value in cells.items() if value is not None}
    row = {"id": order_id} | filled
    table = update_files.read_orders([row], case.settings)
    table.problems += table.rejected.values()  # in a file such a column stays unread, but here it was asked for
    services = case.services if row.get("via") else ()  # nothing else of an order names one
    context = replace(case, orders=(), services=services)
    try:
        updates = update_files.checked(context, ParsedTable("events"), table, 0.0, warn)
    except InputError as error:
        raise InputError(Problem(problem.message, column=problem.column) for problem in error.problems) from None
    order: Order = updates.orders[0].as_order()
    return order


def _flag(column: str | None) -> str | None:
    """The option of the command `quote` that stands for a column of orders."""
    return column and _FLAGS.get(column, f"--{column.replace('_', '-')}")
