"""Opening a network, and reading the part of it that a run is about."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sa

from freightloop.methods.intermodal.operating import views
from freightloop.methods.intermodal.operating.booking import Booker
from freightloop.methods.intermodal.replanning.published import published_orders, with_root
from freightloop.model.errors import InputError
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.order_books import COMMIT_IS_NO_PLAN
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Order
from freightloop.model.network_state import NetworkState, Scope
from freightloop.model.result import Result
from freightloop.network_db import networks, store
from freightloop.network_db.database import Database
from freightloop.network_db.networks import StoredNetwork
from freightloop.runner.storage import fetch_within


class View(NamedTuple):
    """The part of a network that a run is about."""

    state: NetworkState  # with the run's names for orders, and hours from the run's start
    keys: Collection[str]  # all that the network has for the run's ids


def operable(result: Result) -> IntermodalResult:
    """The result as one that can be booked and replanned. Raises `InputError` for any other."""
    if not isinstance(result, IntermodalResult):
        raise InputError(f"a plan of kind {result.kind} cannot be booked or replanned")
    if result.scenarios:
        raise InputError(f"{COMMIT_IS_NO_PLAN}, and book that")
    return result


@contextmanager
def reading(database: Database) -> Iterator[sa.Connection]:
    """A transaction that reads networks, after making them from the first release's bookings if need be."""
    with database.reading() as connection:  # one connection where that will do, as each must read the schema
        if not networks.bookings_without_network(connection):
            yield connection
            return
    adopt_released_bookings(database)
    with database.reading() as connection:
        yield connection


def adopt_released_bookings(database: Database) -> None:
    """Make networks of the bookings that the first release left. Every one is kept, even an order's second."""
    with database.reading() as connection:
        if not networks.bookings_without_network(connection):
            return
    with database.writing() as connection:
        for run in networks.bookings_without_network(connection):  # another process may have been first
            result = operable(fetch_within(connection, run))
            result = with_published(connection, result)
            network = open_for_booking(connection, result.case)
            view = view_for(network, result.case, matching=False)
            booked = Booker(view.state, result, view.keys, force=True).book()
            save(network, view.state, booked.state, with_totals=False)


def with_published(connection: sa.Connection, result: IntermodalResult) -> IntermodalResult:
    """A stored run, with the published rows that the first release did not keep."""
    case = result.case
    if not case.events or not store.is_of_first_release(connection, result.run):
        return result
    root = None
    parent = result.parent
    while parent is not None:
        root = parent
        parent = store.find_run(connection, root).parent_id
    if root is None:
        return result
    first_plan = operable(fetch_within(connection, root))
    return replace(result, case=with_root(case, first_plan.case))


def open_for_booking(connection: sa.Connection, case: IntermodalCase) -> StoredNetwork:
    """The case's network. The first booking makes it, with that case's settings and small tables."""
    if network := networks.find(connection, case.name):
        return network
    empty = empty_network(case)
    network = networks.create(connection, empty.case.settings)
    network.save(network.load(Scope()), empty)
    return network


def empty_network(case: IntermodalCase) -> NetworkState:
    """A network with the case's settings and small tables, but no services or orders yet."""
    return NetworkState(
        IntermodalCase(
            settings=views.with_clock(case.settings, None),
            terminals=case.terminals,
            roads=case.roads,
            distributions=case.distributions,
            disruptions=case.disruptions,
        ),
        entries={},
    )


def view_for(
    network: StoredNetwork,
    case: IntermodalCase,
    arriving: Sequence[Order] = (),
    now: float | None = None,
    matching: bool = True,
    holding: int | None = None,
) -> View:
    """Load the part of a network that a case is about: all that is open or coming, and the past of its own rows.

    Args:
        network: Open in a transaction.
        case: Its orders and services are read, whatever their age.
        arriving: New orders that count as the case's own.
        now: The present in the case's hours, if it may lie before the network's clock.
        matching: If False, all the case's orders count as new, even those whose ids the network has.
        holding: The id of a run whose orders are read too.
    """
    new_orders = [row for row in arriving if row.id not in case._whole_orders]
    case = replace(case, orders=(*case.orders, *new_orders))
    names = published_orders(case).keys()
    linked_keys = [link.key for link in case.order_links]
    entries = network.entries(names, [*names, *linked_keys])
    matched = views.match_orders(case, entries, network.settings) if matching else {}
    keys = {name: entry.key for name, entry in matched.items()}
    since = network.clock
    if since is not None and now is not None:
        since = min(since, now + views.offset(case.settings, network.settings))
    held_keys = network.keys_of_run(holding) if holding else ()
    services = [row.id for row in case.services]
    services += [row.target for row in case.revisions]
    scope = Scope(
        since=since,
        orders=[*keys.values(), *held_keys],
        services=services,
        cargo_of=[event.target for event in case.events if event.subject == "service"],
    )
    state = views.from_start(network.load(scope), case.settings)
    state = views.with_names(state, keys, reserved=names)
    return View(state, {entry.key for entry in entries})


def read_view(
    database: Database | None,
    case: IntermodalCase,
    arriving: Sequence[Order] = (),
    now: float | None = None,
    matching: bool = True,
) -> NetworkState | None:
    """`view_for` in a transaction of its own. None without a database, or if the case's name has no network."""
    if database is None or not database.exists():
        return None
    with reading(database) as connection:
        network = networks.find(connection, case.name)
        return None if network is None else view_for(network, case, arriving, now, matching).state


def save(network: StoredNetwork, before: NetworkState, after: NetworkState, with_totals: bool = True) -> None:
    """Write what a booking or a release has changed in a network.

    Args:
        network: Open in a transaction that writes.
        before: As `view_for` gave it, with a run's names and hours.
        after: With the same names and hours.
        with_totals: Whether to bring the tables `bookings` and `booked_slots` up to date.
    """

    def as_stored(state: NetworkState) -> NetworkState:
        return views.with_keys(views.from_start(state, network.settings))

    network.save(as_stored(before), as_stored(after), with_totals)
