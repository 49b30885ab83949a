"""`status`, and its load lists as a workbook."""

import math
from pathlib import Path

from freightloop.files.replacing import all_or_nothing
from freightloop.files.writing import write_workbook
from freightloop.methods.intermodal.operating import views
from freightloop.methods.intermodal.operating.status import status_of
from freightloop.model.errors import InputError, Problem, some, unknown
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_state import Scope
from freightloop.model.network_status import Status
from freightloop.model.settings import Settings
from freightloop.network_db import networks, store
from freightloop.network_db.database import Database
from freightloop.network_db.networks import StoredNetwork
from freightloop.report.load_lists import sheets
from freightloop.runner import network as stored
from freightloop.runner.overwriting import Guard
from freightloop.runner.update_files import departure_meant

_RECENT_HOURS = 7 * 24
_NETWORKS_NAMED = 12


def network_status(database: Database, name: str | None, service: str | None, everything: bool) -> Status:
    """What is booked and free on a network, where each order is, and what needs attention.

    Args:
        database: Holds the network.
        name: None where the database has at most one network.
        service: The id of one service, or a weekly line and a day, for its load list. None for all services.
        everything: Whether to include the past before `recent_past`.
    """
    with stored.reading(database) as connection:
        known = networks.names(connection)
        if name is None and len(known) > 1:
            raise InputError(f"this database has several networks; name one of {some(known, _NETWORKS_NAMED)}")
        if name is None and known:
            name = known[0]
        network = None if name is None else networks.find(connection, name)
        if network is None:
            if name is not None and not store.has_runs_named(connection, name):
                raise InputError(unknown("network", name, known))
            if service is not None:
                raise InputError([Problem("nothing is booked yet, so there is no load list", "--service")])
            return Status(network=name, now=None, services=(), orders=(), problems=(), settings=Settings())
        since = -math.inf if everything else recent_past(network)
        if service is not None and not network.existing_services([service]):
            service = departure_meant(service, network.clock or 0.0, network.settings)
        state = network.load(Scope(since=since, cargo_of=[service] if service else []))
    if service is not None:
        ids = [row.id for row in state.case.services]
        if service not in ids:
            raise InputError([Problem(unknown("service", service, ids), "--service")])
    return status_of(views.with_names(state, {}), since, service)


def recent_past(network: StoredNetwork) -> float:
    """Where the past that is shown begins: a week ago, or when the clock last moved if that is earlier."""
    if network.clock is None or network.previous_clock is None:
        return -math.inf
    return min(network.clock - _RECENT_HOURS, network.previous_clock) - MOMENT


def write_load_lists(status: Status, path: Path, database: Database, force: bool = False) -> None:
    """Write the status as a workbook, whole or not at all. With `force` it may replace a file that a case reads."""
    if path.suffix.lower() != ".xlsx":
        raise InputError([Problem("load lists are written as a workbook; end its name in .xlsx", str(path))])
    with all_or_nothing(Guard(database=database, force=force).check):
        write_workbook(path, sheets(status))
