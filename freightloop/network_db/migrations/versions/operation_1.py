"""The first tables of operation."""

import sqlalchemy as sa
from alembic import op

revision = "operation_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "batch_steps",
        sa.Column("batch", sa.Text(), nullable=False),
        sa.Column("step", sa.Integer(), nullable=False),
        sa.Column("now_hours", sa.Double(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_batch_steps_run_id")),
        sa.PrimaryKeyConstraint("batch", "step", name=op.f("pk_batch_steps")),
    )
    op.create_table(
        "bookings",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("booked_utc", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bookings_run_id")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_bookings")),
    )
    op.create_table(
        "booked_slots",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("service", sa.Text(), nullable=False),
        sa.Column("slots", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["bookings.run_id"], name=op.f("fk_booked_slots_run_id")),
        sa.PrimaryKeyConstraint("run_id", "service", name=op.f("pk_booked_slots")),
    )
    op.create_index(op.f("ix_bookings_network"), "bookings", ["network"], unique=False)
