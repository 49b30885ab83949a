"""The first tables of fleet."""

import sqlalchemy as sa
from alembic import op

revision = "fleet_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "fleet_deliveries",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("depart", sa.Double(), nullable=False),
        sa.Column("arrive", sa.Double(), nullable=False),
        sa.Column("buffer", sa.Double(), nullable=False),
        sa.Column("delay_probability", sa.Double(), nullable=True),
        sa.Column("delay_hours", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_fleet_deliveries_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_fleet_deliveries")),
    )
    op.create_table(
        "fleet_vehicles",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("start", sa.Text(), nullable=False),
        sa.Column("available", sa.Double(), nullable=False),
        sa.Column("max_hours", sa.Double(), nullable=True),
        sa.Column("max_deliveries", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_fleet_vehicles_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_fleet_vehicles")),
    )
    op.create_table(
        "fleet_preferences",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("delivery", sa.Text(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=True),
        sa.Column("next", sa.Text(), nullable=True),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_fleet_preferences_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_fleet_preferences")),
    )
    op.create_table(
        "fleet_links",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("delivery", sa.Text(), nullable=False),
        sa.Column("linked", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_fleet_links_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_fleet_links")),
    )
    op.create_table(
        "fleet_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("runs", sa.BigInteger(), nullable=False),
        sa.Column("covered_bound", sa.BigInteger(), nullable=True),
        sa.Column("preference_cost", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_plans")),
    )
    op.create_table(
        "fleet_scores",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_scores_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_scores")),
    )
    op.create_table(
        "fleet_assignments",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("delivery", sa.Text(), nullable=False),
        sa.Column("on_time", sa.Double(), nullable=True),
        sa.Column("mean_late_hours", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_assignments_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_assignments")),
    )
    op.create_table(
        "fleet_unserved",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("delivery", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_unserved_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_unserved")),
    )
    op.create_table(
        "fleet_weak_turns",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("delivery", sa.Text(), nullable=False),
        sa.Column("next", sa.Text(), nullable=False),
        sa.Column("slack_hours", sa.Double(), nullable=False),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("probability_low", sa.Double(), nullable=True),
        sa.Column("probability_high", sa.Double(), nullable=True),
        sa.Column("spread_hours", sa.Double(), nullable=False),
        sa.Column("buffer_hours", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_weak_turns_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_weak_turns")),
    )
    op.create_table(
        "fleet_rounds",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("covered", sa.BigInteger(), nullable=False),
        sa.Column("vehicles_used", sa.BigInteger(), nullable=False),
        sa.Column("objective", sa.Double(), nullable=False),
        sa.Column("weak_turns", sa.BigInteger(), nullable=False),
        sa.Column("on_time", sa.Double(), nullable=False),
        sa.Column("chosen", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_rounds_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_rounds")),
    )
    op.create_table(
        "fleet_replays",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("on_time", sa.Double(), nullable=False),
        sa.Column("spread_hours", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_fleet_replays_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_fleet_replays")),
    )
