"""The files that a run was read from, what was not read, and the warnings."""

import sqlalchemy as sa
from alembic import op

revision = "common_2"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "run_provenance",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_run_provenance_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_run_provenance")),
    )
