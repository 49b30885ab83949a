"""Bookings and the steps of batches. Each function works within the caller's transaction."""

from collections import defaultdict
from collections.abc import Collection

import sqlalchemy as sa

from freightloop.model.operation import COUNTED, Amounts
from freightloop.network_db.schema import metadata, now_utc, runs

bookings = sa.Table(
    "bookings",
    metadata,
    sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("network", sa.Text, nullable=False, index=True),  # the case's name
    sa.Column("booked_utc", sa.DateTime, nullable=False),
)

booked_slots = sa.Table(
    "booked_slots",
    metadata,
    sa.Column("run_id", sa.ForeignKey("bookings.run_id"), primary_key=True),
    sa.Column("service", sa.Text, primary_key=True),
    sa.Column("slots", sa.BigInteger, nullable=False),
)

booked_capacity = sa.Table(
    "booked_capacity",
    metadata,
    sa.Column("run_id", sa.ForeignKey("bookings.run_id"), primary_key=True),
    sa.Column("service", sa.Text, primary_key=True),
    sa.Column("resource", sa.Text, primary_key=True),  # any but slots
    sa.Column("amount", sa.Double, nullable=False),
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
    return set(connection.scalars(sa.select(bookings.c.run_id)))


def family_booking(connection: sa.Connection, run: int) -> int | None:
    """The booked one among the runs that descend from the same first plan. They move the same cargo."""
    line = sa.select(runs.c.id, runs.c.parent_id).where(runs.c.id == run).cte("line", recursive=True)
    line = line.union_all(sa.select(runs.c.id, runs.c.parent_id).join(line, runs.c.id == line.c.parent_id))
    family = sa.select(line.c.id).where(line.c.parent_id.is_(None)).cte("family", recursive=True)
    family = family.union_all(sa.select(runs.c.id).join(family, runs.c.parent_id == family.c.id))
    booked: int | None = connection.scalar(sa.select(bookings.c.run_id).join(family, bookings.c.run_id == family.c.id))
    return booked


def held_by(connection: sa.Connection, run: int | None) -> Amounts:
    return _amounts(connection, bookings.c.run_id == run)


def taken(connection: sa.Connection, network: str, but: int | None = None) -> Amounts:
    """What is booked on a network, leaving out one run's."""
    return _amounts(connection, (bookings.c.network == network) & (bookings.c.run_id != but))


def _amounts(connection: sa.Connection, which: sa.ColumnElement[bool]) -> Amounts:
    amounts: dict[tuple[str, str], float] = defaultdict(float)
    for row in connection.execute(sa.select(booked_slots).join(bookings).where(which)):
        amounts[row.service, COUNTED] += row.slots
    for row in connection.execute(sa.select(booked_capacity).join(bookings).where(which)):
        amounts[row.service, row.resource] += row.amount
    return dict(amounts)


def holders(connection: sa.Connection, network: str, services: Collection[str]) -> list[int]:
    """The runs that have booked any of these services."""
    query = sa.select(booked_slots).join(bookings).where(bookings.c.network == network)
    return sorted({row.run_id for row in connection.execute(query) if row.service in services})


def add_booking(connection: sa.Connection, run: int, network: str, amounts: Amounts) -> None:
    connection.execute(bookings.insert().values(run_id=run, network=network, booked_utc=now_utc()))
    slots = []
    others = []
    for (service, resource), amount in amounts.items():
        if resource == COUNTED:
            slots.append({"run_id": run, "service": service, "slots": round(amount)})
        else:
            others.append({"run_id": run, "service": service, "resource": resource, "amount": amount})
    for table, rows in ((booked_slots, slots), (booked_capacity, others)):
        if rows:
            connection.execute(table.insert(), rows)


def remove_booking(connection: sa.Connection, run: int) -> None:
    for table in (booked_capacity, booked_slots, bookings):
        connection.execute(table.delete().where(table.c.run_id == run))


def stored_step(connection: sa.Connection, batch: str, step: int) -> int | None:
    """The run that a step of a batch gave, if it has been taken."""
    query = sa.select(batch_steps.c.run_id).where(batch_steps.c.batch == batch, batch_steps.c.step == step)
    run: int | None = connection.scalar(query)
    return run


def add_step(connection: sa.Connection, batch: str, step: int, now: float, run: int | None) -> None:
    connection.execute(batch_steps.insert().values(batch=batch, step=step, now_hours=now, run_id=run))
