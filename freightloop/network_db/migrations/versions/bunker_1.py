"""The first tables of bunker."""

import sqlalchemy as sa
from alembic import op

revision = "bunker_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "bunker_legs",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("carbon_share", sa.Double(), nullable=False),
        sa.Column("port_delay", sa.Double(), nullable=True),
        sa.Column("weather_loss", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_bunker_legs_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_bunker_legs")),
    )
    op.create_table(
        "bunker_options",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("leg", sa.Text(), nullable=False),
        sa.Column("option", sa.Text(), nullable=False),
        sa.Column("eca_nm", sa.Double(), nullable=False),
        sa.Column("open_nm", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_bunker_options_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_bunker_options")),
    )
    op.create_table(
        "bunker_speeds",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("knots", sa.Double(), nullable=False),
        sa.Column("tonnes_per_nm", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_bunker_speeds_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_bunker_speeds")),
    )
    op.create_table(
        "bunker_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("runs", sa.BigInteger(), nullable=False),
        sa.Column("cvar", sa.Double(), nullable=True),
        sa.Column("worst_co2_kg", sa.Double(), nullable=True),
        sa.Column("max_cvar", sa.Double(), nullable=True),
        sa.Column("lowest_cvar", sa.Double(), nullable=True),
        sa.Column("neutral_cost", sa.Double(), nullable=True),
        sa.Column("neutral_cvar", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_plans")),
    )
    op.create_table(
        "bunker_scores",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_scores_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_scores")),
    )
    op.create_table(
        "bunker_hedges",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("fuel", sa.Text(), nullable=False),
        sa.Column("tonnes", sa.Double(), nullable=False),
        sa.Column("forward_price", sa.Double(), nullable=False),
        sa.Column("expected_burn", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_hedges_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_hedges")),
    )
    op.create_table(
        "bunker_scenarios",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("scenario", sa.BigInteger(), nullable=False),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("co2_kg", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_scenarios_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_scenarios")),
    )
    op.create_table(
        "bunker_prices",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("scenario", sa.BigInteger(), nullable=False),
        sa.Column("fuel", sa.Text(), nullable=False),
        sa.Column("price", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_prices_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_prices")),
    )
    op.create_table(
        "bunker_stretches",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("scenario", sa.BigInteger(), nullable=False),
        sa.Column("leg", sa.Text(), nullable=False),
        sa.Column("option", sa.Text(), nullable=False),
        sa.Column("zone", sa.Text(), nullable=False),
        sa.Column("knots", sa.Double(), nullable=False),
        sa.Column("fuel", sa.Text(), nullable=False),
        sa.Column("tonnes", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_stretches_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_stretches")),
    )
    op.create_table(
        "bunker_stability",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("objective", sa.Double(), nullable=False),
        sa.Column("cvar", sa.Double(), nullable=False),
        sa.Column("meets_limit", sa.Boolean(), nullable=False),
        sa.Column("test_cost", sa.Double(), nullable=False),
        sa.Column("test_cvar", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_stability_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_stability")),
    )
    op.create_table(
        "bunker_out_of_sample",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_out_of_sample_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_out_of_sample")),
    )
    op.create_table(
        "bunker_calls",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("leg", sa.Text(), nullable=False),
        sa.Column("on_time", sa.Double(), nullable=False),
        sa.Column("on_time_low", sa.Double(), nullable=True),
        sa.Column("on_time_high", sa.Double(), nullable=True),
        sa.Column("mean_late_hours", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_calls_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_calls")),
    )
    op.create_table(
        "bunker_replays",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("co2_kg", sa.Double(), nullable=False),
        sa.Column("on_time", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_bunker_replays_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_bunker_replays")),
    )
