"""The tables of daily operation. Only `networks.py` reads or writes those of a network."""

from typing import Any

import sqlalchemy as sa

from freightloop.model.intermodal.rows import Lane, Order, Service, Terminal
from freightloop.model.intermodal.state import Acceptance, Commitment, Event, PriorLeg
from freightloop.model.intermodal.uncertainty import Disruption, Distribution
from freightloop.model.network_state import OrderEntry
from freightloop.network_db.kind_tables import columns_for
from freightloop.network_db.schema import metadata

networks = sa.Table(
    "networks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),  # that of its cases
    sa.Column("now_hours", sa.Double),  # its clock; empty until a replan is booked
    sa.Column("previous_now_hours", sa.Double),
    sa.Column("method", sa.Text),
    sa.Column("last_run_id", sa.ForeignKey("runs.id")),
    sa.Column("settings", sa.Text, nullable=False),  # as JSON
    sa.Column("version", sa.Integer, nullable=False, server_default="0"),  # rises with every change to the network
)


def _of_network(name: str, row_type: type, key: tuple[str, ...], *more: Any, indexed: tuple[str, ...] = ()) -> sa.Table:
    """A table of the networks: the network's name, a column for each field of `row_type`, and `more`.

    Within one network, `key` names the columns of the primary key, and each of `indexed` gets an index.
    """
    return sa.Table(
        f"network_{name}",
        metadata,
        sa.Column("network", sa.ForeignKey("networks.name"), nullable=False),
        *columns_for(row_type),
        *more,
        sa.PrimaryKeyConstraint("network", *key),
        *(sa.Index(f"ix_network_{name}_{column}", "network", column) for column in indexed),
    )


def _row_number() -> sa.Column[int]:
    return sa.Column("row_number", sa.Integer, nullable=False)


terminals = _of_network("terminals", Terminal, ("row_number",), _row_number())
distributions = _of_network("distributions", Distribution, ("row_number",), _row_number())
disruptions = _of_network("disruptions", Disruption, ("row_number",), _row_number())
# A road that the files have dropped stays unlisted, for the cargo that took it.
roads = _of_network("roads", Lane, ("id",), sa.Column("listed", sa.Boolean, nullable=False))
# As events have left them, and as the files had those that events changed.
services = _of_network("services", Service, ("id",), sa.Column("ends", sa.Double, nullable=False), indexed=("ends",))
published_services = _of_network("published_services", Service, ("id",))
orders = _of_network(
    "orders", OrderEntry, ("key",), sa.ForeignKeyConstraint(["run_id"], ["runs.id"]), indexed=("id", "closed", "run_id")
)
# `id` is the order's key here. `stage` is open, held, or published for the files' rows where events changed them.
order_rows = _of_network(
    "order_rows", Order, ("id", "row_number"), _row_number(), sa.Column("stage", sa.Text, nullable=False)
)
legs = _of_network("legs", PriorLeg, ("order", "row_number"), _row_number(), indexed=("leg",))
acceptances = _of_network("acceptances", Acceptance, ("order", "sort"))
commitments = _of_network("commitments", Commitment, ("contract",))
events = _of_network("events", Event, ("row_number",), _row_number(), indexed=("target", "event", "at"))

# These two sum up a network's legs by run, for those who read the database.
bookings = sa.Table(
    "bookings",
    metadata,
    sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("network", sa.Text, nullable=False, index=True),
    sa.Column("booked_utc", sa.DateTime, nullable=False),
)

booked_slots = sa.Table(
    "booked_slots",
    metadata,
    sa.Column("run_id", sa.ForeignKey("bookings.run_id"), primary_key=True),
    sa.Column("service", sa.Text, primary_key=True),
    sa.Column("slots", sa.BigInteger, nullable=False),
)

batch_steps = sa.Table(
    "batch_steps",
    metadata,
    sa.Column("batch", sa.Text, primary_key=True),  # a fingerprint of all that the batch was given
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("now_hours", sa.Double, nullable=False),
    sa.Column("run_id", sa.ForeignKey("runs.id"), nullable=False),
)


def booked_runs(connection: sa.Connection) -> set[int]:
    """The runs that hold a booking."""
    return set(connection.scalars(sa.select(bookings.c.run_id)))


def stored_step(connection: sa.Connection, batch: str, step: int) -> int | None:
    """The run that a step of a batch gave; None if it has not been taken. `batch` is the batch's fingerprint."""
    own = batch_steps.c
    query = sa.select(own.run_id).where(own.batch == batch, own.step == step)
    run: int | None = connection.scalar(query)
    return run


def forget_steps(connection: sa.Connection, run: int) -> None:
    """Delete each step that gave this run, and all later ones, so that its batch goes on from the step before."""
    own = batch_steps.c
    query = sa.select(own.batch, own.step).where(own.run_id == run)
    for batch, step in connection.execute(query).all():
        delete = batch_steps.delete().where(own.batch == batch, own.step >= step)
        connection.execute(delete)


def add_step(connection: sa.Connection, batch: str, step: int, now: float, run: int | None) -> None:
    """Note the run that a step of a batch gave.

    Args:
        connection: Within a transaction that writes.
        batch: A fingerprint of all that the batch was given.
        step: The step's number within the batch.
        now: The step's clock, in hours from the case's start.
        run: The id of the stored run.
    """
    connection.execute(batch_steps.insert().values(batch=batch, step=step, now_hours=now, run_id=run))
