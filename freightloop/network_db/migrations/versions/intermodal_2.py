"""Why orders are late."""

import sqlalchemy as sa
from alembic import op

revision = "intermodal_2"
down_revision = "intermodal_1"


def upgrade() -> None:
    op.create_table(
        "lateness",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("order", sa.Text(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("on_time_cost", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_lateness_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_lateness")),
    )
