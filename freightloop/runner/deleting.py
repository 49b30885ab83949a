"""Removing stored runs."""

from collections.abc import Sequence

from freightloop.kinds import get_kind
from freightloop.model.errors import BookingError, some
from freightloop.network_db import campaigns, networks, operation, store
from freightloop.network_db.database import Database
from freightloop.runner.network import adopt_released_bookings
from freightloop.runner.storage import tables_for

_RUNS_NAMED = 12


def delete_runs(database: Database, runs: Sequence[int]) -> list[int]:
    """Remove stored runs, all or none, and return their ids. Raises `BookingError` if one holds a booking."""
    runs = list(dict.fromkeys(runs))
    with database.reading() as connection:  # a wrong id must not make a database
        for run in runs:
            store.find_run(connection, run)
    adopt_released_bookings(database)
    with database.writing() as connection:
        booked = sorted(operation.booked_runs(connection).intersection(runs))
        if booked:
            listed = some([str(run) for run in booked], _RUNS_NAMED)
            raise BookingError(
                f"nothing was deleted: a network's orders are booked by run {listed}\n"
                "book a later run in its place, or give it up with 'freightloop release RUN'"
            )
        for run in runs:
            kind = get_kind(store.find_run(connection, run).kind)
            networks.forget_run(connection, run)
            operation.forget_steps(connection, run)
            campaigns.forget_run(connection, run)
            store.delete_run(connection, run, tables_for(kind))
    return runs
