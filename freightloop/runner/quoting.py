"""`quote`: the ways for one order that is not booked, and booking one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from freightloop import compiling
from freightloop.files.parsed import ParsedTable
from freightloop.methods.intermodal.operating import proposals, views, weekly
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.quotes import Quoter
from freightloop.model.clock import in_words
from freightloop.model.columns import columns_of
from freightloop.model.control import Control
from freightloop.model.errors import BookingError, InputError, PlanError, Problem, unknown
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import OrderReason
from freightloop.model.intermodal.rows import Order
from freightloop.model.network_state import NetworkState, Scope
from freightloop.model.operation import Booking
from freightloop.model.quote import Quote
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner import news_files
from freightloop.runner.bookings import book_run
from freightloop.runner.case_files import Source, Warn, read_case
from freightloop.runner.deleting import delete_runs
from freightloop.runner.network_files import as_files, named_network
from freightloop.runner.planning import score_plan
from freightloop.runner.storage import save

_ID = "(quote)"
_FLAGS = {"origin": "--from", "destination": "--to"}
_COST_ROUNDING = 0.01
_MOST_QUOTERS = 6  # for one network, each with another length of its weekly timetable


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
    try:
        order = _read_order(read.case, _ID, cells, warn)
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
    return _quoted(Quoter(case), order, notes, control)


class _Variant(NamedTuple):
    """What of an order decides the case on which it is quoted."""

    ready_before_clock: bool
    departures: int  # weekly lines reach as far as the order needs


class NetworkQuoter:
    """Quotes on one network without its files. It reads the network once, and again whenever that has changed.

    It serves one thread at a time.
    """

    _state: NetworkState
    _files: IntermodalCase

    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self._name = name
        self._version: int | None = None
        self._quoters: dict[_Variant, Quoter] = {}

    def quote(self, cells: Mapping[str, Any], control: Control) -> Quote:
        """`cells` are those of a row of orders, by column. Raises `InputError` with the columns that are wrong."""
        self._refresh()
        warnings: list[str] = []
        order = _read_order(self._files, _ID, cells, warnings.append)
        quoter, notes = self._quoter_for(order)
        return _quoted(quoter, order, [*notes, *warnings], control)

    def warm_up(self, control: Control) -> None:
        """Read the network and load the compiled code, so that the next quote need not wait for either."""
        self._refresh()
        if self._quoters:
            return
        first = next(iter((*self._files.services, *self._files.roads)), None)
        ends = (first.origin, first.destination) if first else [row.id for row in self._files.terminals[:2]]
        release = self._state.clock or 0.0
        order = Order(id=_ID, origin=ends[0], destination=ends[1], containers=1, release=release)
        _quoted(self._quoter_for(order)[0], order, [], control)

    def book(
        self,
        order_id: str,
        cells: Mapping[str, Any],
        legs: Sequence[Mapping[str, Any]],
        cost: float | None,
        control: Control,
    ) -> Booking:
        """Add an order to the network on the legs of an option, each with its `id` and `depart`.

        Raises `BookingError` if the way is no longer free or no longer has the `cost` that was quoted, or if the id is
        in use. Nothing is stored then.
        """
        self._refresh()
        order = _read_order(self._files, order_id, cells, lambda warning: None)
        with stored.reading(self._database) as connection:
            network = named_network(connection, self._name)
            if network.entries([order.id], [order.id]):
                raise BookingError(f"nothing was booked: the network already has an order {order.id!r}")
        case = replace(self._quoter_for(order)[0].case, orders=(order,))
        plan = {"orders": [{"id": order.id, "shipments": [{"containers": order.containers, "legs": legs}]}]}
        try:
            result = stored.operable(score_plan(case, plan, control))
        except PlanError as error:
            lines = ["nothing was booked: this way is no longer open to the order", str(error), "ask for a new quote"]
            raise BookingError("\n".join(lines)) from None
        own_cost = result.scores[0].planned_cost  # without what the network's contracts cost
        if cost is not None and abs(own_cost - cost) > _COST_ROUNDING:
            change = f"this way now costs {own_cost:,.2f}, not {cost:,.2f}"
            raise BookingError(f"nothing was booked: {change}\nask for a new quote")
        changes = (OrderReason(order=order.id, reason="new order"),)
        run = save(self._database, replace(result, parent=network.last_run, changes=changes)).run
        assert run is not None
        try:
            return book_run(self._database, run)
        except BookingError:
            delete_runs(self._database, [run])
            raise

    def _refresh(self) -> None:
        with stored.reading(self._database) as connection:
            network = named_network(connection, self._name)
            if network.version == self._version:
                return
            self._state = network.load(Scope())
        self._files = as_files(self._state)
        self._quoters.clear()
        self._version = network.version

    def _quoter_for(self, order: Order) -> tuple[Quoter, list[str]]:
        clock = self._state.clock
        files, notes = weekly.continued(self._files, clock or 0.0, [order])
        variant = _Variant(clock is not None and order.release < clock, len(files.services))
        if variant not in self._quoters:
            if len(self._quoters) >= _MOST_QUOTERS:
                del self._quoters[next(iter(self._quoters))]
            # As early as any order of the variant, so that the case has every closure that could hold one up.
            release = order.release if variant.ready_before_clock else clock or 0.0
            stand_in = replace(order, id=_ID, release=release, via=None)
            state = views.with_names(self._state, {}, reserved=[_ID])
            self._quoters[variant] = Quoter(proposals.for_plan(replace(files, orders=(stand_in,)), state).case)
        return self._quoters[variant], notes


def _quoted(quoter: Quoter, order: Order, notes: Sequence[str], control: Control) -> Quote:
    settings = quoter.case.settings
    if (now := settings.replan.now) is not None:
        notes = [*notes, f"The network's clock stands at {in_words(now, settings)}; nothing leaves before it."]
    with compiling.reported_to(control.progress):
        quote = quoter.quote(order, control)
    return replace(quote, notes=(*quote.notes, *notes))


def _read_order(case: IntermodalCase, order_id: str, cells: Mapping[str, Any], warn: Warn) -> Order:
    columns = [column.name for column in columns_of(Order) if column.name != "id"]
    if unknown_names := [name for name in cells if name not in columns]:
        raise InputError(Problem(unknown("order column", name, columns)) for name in unknown_names)
    row = {"id": order_id} | {name: value for name, value in cells.items() if value is not None}
    table = news_files.read_orders([row], case.settings)
    table.problems += table.misfits.values()  # in a file such a column stays unread, but here it was asked for
    try:
        news = news_files.checked(replace(case, orders=()), ParsedTable("events"), table, 0.0, warn)
    except InputError as error:
        raise InputError(Problem(problem.message, column=problem.column) for problem in error.problems) from None
    order: Order = news.orders[0].as_order()
    return order


def _flag(column: str | None) -> str | None:
    return column and _FLAGS.get(column, f"--{column.replace('_', '-')}")
