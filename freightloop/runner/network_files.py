"""A network as the case that its files would give, for those who work on it without the files."""

from collections import Counter
from dataclasses import replace

import sqlalchemy as sa

from freightloop.methods.intermodal.operating import views
from freightloop.methods.intermodal.replanning.published import published_orders, published_services
from freightloop.model.errors import InputError, unknown
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order
from freightloop.model.network_state import NetworkState
from freightloop.network_db import networks
from freightloop.network_db.networks import StoredNetwork
from freightloop.runner.network import empty_network


def named_network(connection: sa.Connection, name: str) -> StoredNetwork:
    """The network of this name. Raises `InputError` if nothing was ever booked under it."""
    network = networks.find(connection, name)
    if network is None:
        raise InputError(unknown("network", name, networks.names(connection)))
    return network


def as_files(state: NetworkState) -> IntermodalCase:
    """The timetable and the orders as they were published, so that nothing in them differs from the network.

    Orders that share an id are left out, since files would make one order of them. Orders that files lack stay.
    """
    sharing = Counter(entry.id for entry in state.entries.values())
    named = views.with_names(state, {})
    orders: list[Order] = []
    for name, rows in published_orders(named.case).items():
        if sharing[named.entries[name].id] == 1:
            orders += rows
    services = published_services(state.case).values()
    return replace(empty_network(state.case).case, services=tuple(services), orders=tuple(orders))
