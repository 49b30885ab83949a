"""Quotes on a network that is kept in memory, and booking one of their options."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from freightloop.methods.intermodal.operating import proposals, views, weekly
from freightloop.methods.intermodal.quotes import Quoter
from freightloop.model.control import Control
from freightloop.model.errors import BookingError, PlanError
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import OrderReason
from freightloop.model.intermodal.rows import Order
from freightloop.model.network_state import NetworkState, Scope
from freightloop.model.operation import Booking
from freightloop.model.quote import Quote
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner.bookings import book_run
from freightloop.runner.deleting import delete_runs
from freightloop.runner.network_files import as_files, named_network
from freightloop.runner.quoting import QUOTE_ID, quoted, read_order
from freightloop.runner.solving import score_plan
from freightloop.runner.storage import save

_COST_ROUNDING = 0.01
_MOST_QUOTERS = 6  # for one network, each with another length of its weekly timetable


class _Variant(NamedTuple):
    """All of an order that decides on which case it is quoted. Orders that agree in it share a `Quoter`."""

    ready_before_clock: bool
    departures: int  # weekly lines reach as far as the order needs


class NetworkQuoter:
    """Quotes on one network without its files. It reads the network once, and again whenever that has changed.

    It serves one thread at a time.
    """

    _state: NetworkState
    _files: IntermodalCase
    _is_weekly: bool

    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        self._name = name
        self._version: int | None = None
        self._quoters: dict[_Variant, Quoter] = {}

    def quote(self, cells: Mapping[str, Any], control: Control) -> Quote:
        """The options for one order, given the cells of its row by column. Raises `InputError` for a wrong cell."""
        self._refresh()
        warnings: list[str] = []
        order = read_order(self._files, QUOTE_ID, cells, warnings.append)
        quoter, notes = self._quoter_for(order)
        return quoted(quoter, order, [*notes, *warnings], control)

    def warm_up(self, control: Control) -> None:
        """Read the network and load the compiled code, so that the next quote need not wait for either."""
        self._refresh()
        if self._quoters:
            return
        legs = self._files.services or self._files.roads
        if legs:
            origin = legs[0].origin
            destination = legs[0].destination
        else:
            origin = self._files.terminals[0].id
            destination = self._files.terminals[1].id
        release = self._state.clock or 0.0
        order = Order(id=QUOTE_ID, origin=origin, destination=destination, containers=1, release=release)
        quoter, _ = self._quoter_for(order)
        quoted(quoter, order, [], control)

    def book(
        self,
        order_id: str,
        cells: Mapping[str, Any],
        legs: Sequence[Mapping[str, Any]],
        cost: float | None,
        control: Control,
    ) -> Booking:
        """Add an order to the network, booked on one option of its quote.

        Args:
            order_id: An id that the network does not have yet.
            cells: The order's row, by column.
            legs: Those of the option, each with its `id` and `depart`.
            cost: What was quoted; None to accept any.
            control: Takes progress, and may ask to stop.

        Raises:
            BookingError: If the route is no longer free or has another cost, or the id is in use. Nothing is stored.
        """
        self._refresh()
        order = read_order(self._files, order_id, cells, lambda warning: None)
        with stored.reading(self._database) as connection:
            network = named_network(connection, self._name)
            if network.entries([order.id], [order.id]):
                raise BookingError(f"nothing was booked: the network already has an order {order.id!r}")
        quoter, _ = self._quoter_for(order)
        case = replace(quoter.case, orders=(order,))
        shipment = {"containers": order.containers, "legs": legs}
        plan = {"orders": [{"id": order.id, "shipments": [shipment]}]}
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
        self._is_weekly = any(weekly.is_weekly(row.id) for row in self._files.services)
        self._quoters.clear()
        self._version = network.version

    def _quoter_for(self, order: Order) -> tuple[Quoter, list[str]]:
        clock = self._state.clock
        files = self._files
        notes: list[str] = []
        if self._is_weekly:
            files, notes = weekly.continued(files, clock or 0.0, [order])
        ready_before_clock = clock is not None and order.release < clock
        variant = _Variant(ready_before_clock, departures=len(files.services))
        if variant not in self._quoters:
            if len(self._quoters) >= _MOST_QUOTERS:
                oldest = next(iter(self._quoters))
                del self._quoters[oldest]
            # As early as any order of the variant, so that the case has every closure that could hold one up.
            release = order.release if variant.ready_before_clock else clock or 0.0
            stand_in = replace(order, id=QUOTE_ID, release=release, via=None)
            state = views.with_names(self._state, {}, reserved=[QUOTE_ID])
            start = proposals.for_plan(replace(files, orders=(stand_in,)), state)
            self._quoters[variant] = Quoter(start.case)
        return self._quoters[variant], notes
