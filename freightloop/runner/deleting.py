"""Removing stored runs."""

from collections.abc import Sequence

from freightloop.kinds import get_kind
from freightloop.model.errors import BookingError, some
from freightloop.network_db import campaigns, networks, operation, store
from freightloop.network_db.database import Database
from freightloop.runner.network import adopt_released_bookings
from freightloop.runner.storage import tables_for


def delete_runs(database: Database, runs: Sequence[int]) -> list[int]:
    """All of them or none. Raises `BookingError` for a run that holds a booking."""
    runs = list(dict.fromkeys(runs))
    with database.reading() as connection:  # a wrong id must not make a database
        for run in runs:
            store.find_run(connection, run)
    adopt_released_bookings(database)
    with database.writing() as connection:
        if needed := sorted(operation.booked_runs(connection) & {*runs}):
            raise BookingError(
                f"nothing was deleted: a network's orders are booked by run {some(list(map(str, needed)), 12)}\n"
                "book a later run in its place, or give it up with 'freightloop release RUN'"
            )
        for run in runs:
            kind = get_kind(store.find_run(connection, run).kind)
            networks.forget_run(connection, run)
            operation.forget_steps(connection, run)
            of_campaigns = campaigns.campaign_runs
            connection.execute(of_campaigns.update().where(of_campaigns.c.run_id == run).values(run_id=None))
            store.delete_run(connection, run, tables_for(kind))
    return runs
