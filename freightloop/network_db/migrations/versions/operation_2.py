"""What bookings hold besides slots."""

import sqlalchemy as sa
from alembic import op

revision = "operation_2"
down_revision = "operation_1"


def upgrade() -> None:
    op.create_table(
        "booked_capacity",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("service", sa.Text(), nullable=False),
        sa.Column("resource", sa.Text(), nullable=False),
        sa.Column("amount", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["bookings.run_id"], name=op.f("fk_booked_capacity_run_id")),
        sa.PrimaryKeyConstraint("run_id", "service", "resource", name=op.f("pk_booked_capacity")),
    )
    # Containers had no size then, so each is one TEU.
    op.execute("INSERT INTO booked_capacity SELECT run_id, service, 'teu', slots FROM booked_slots")
