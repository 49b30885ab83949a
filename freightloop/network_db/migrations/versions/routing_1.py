"""The first tables of routing."""

import sqlalchemy as sa
from alembic import op

revision = "routing_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "routing_stops",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("x", sa.Double(), nullable=True),
        sa.Column("y", sa.Double(), nullable=True),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("demand_spread", sa.Double(), nullable=True),
        sa.Column("service_time", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_routing_stops_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_routing_stops")),
    )
    op.create_table(
        "routing_vehicles",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("count", sa.BigInteger(), nullable=True),
        sa.Column("capacity", sa.Double(), nullable=True),
        sa.Column("limit", sa.Double(), nullable=True),
        sa.Column("fuel_empty", sa.Double(), nullable=True),
        sa.Column("fuel_per_load", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_routing_vehicles_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_routing_vehicles")),
    )
    op.create_table(
        "routing_distances",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("distance", sa.Double(), nullable=False),
        sa.Column("time", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_routing_distances_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_routing_distances")),
    )
    op.create_table(
        "routing_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("runs", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_plans")),
    )
    op.create_table(
        "routing_scores",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_scores_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_scores")),
    )
    op.create_table(
        "routing_visits",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.BigInteger(), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("stop", sa.Text(), nullable=False),
        sa.Column("arrival", sa.Double(), nullable=False),
        sa.Column("aboard", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_visits_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_visits")),
    )
    op.create_table(
        "routing_routes",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("vehicle", sa.BigInteger(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("load", sa.Double(), nullable=False),
        sa.Column("distance", sa.Double(), nullable=False),
        sa.Column("duration", sa.Double(), nullable=False),
        sa.Column("fuel", sa.Double(), nullable=False),
        sa.Column("expected_fuel", sa.Double(), nullable=False),
        sa.Column("refill_probability", sa.Double(), nullable=False),
        sa.Column("refill_probability_low", sa.Double(), nullable=False),
        sa.Column("refill_probability_high", sa.Double(), nullable=False),
        sa.Column("overtime_probability", sa.Double(), nullable=False),
        sa.Column("overtime_probability_low", sa.Double(), nullable=False),
        sa.Column("overtime_probability_high", sa.Double(), nullable=False),
        sa.Column("reliable", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_routes_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_routes")),
    )
    op.create_table(
        "routing_unserved",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("stop", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_unserved_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_unserved")),
    )
    op.create_table(
        "routing_replays",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("fuel", sa.Double(), nullable=False),
        sa.Column("refills", sa.Double(), nullable=False),
        sa.Column("overtime", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_replays_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_replays")),
    )
    op.create_table(
        "routing_rounds",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("round", sa.BigInteger(), nullable=False),
        sa.Column("fuel", sa.Double(), nullable=False),
        sa.Column("expected_fuel", sa.Double(), nullable=False),
        sa.Column("vehicles", sa.BigInteger(), nullable=False),
        sa.Column("unreliable", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_rounds_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_rounds")),
    )
    op.create_table(
        "routing_a_priori",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("refill", sa.Text(), nullable=False),
        sa.Column("fill", sa.Double(), nullable=False),
        sa.Column("expected_fuel", sa.Double(), nullable=False),
        sa.Column("expected_fuel_low", sa.Double(), nullable=True),
        sa.Column("expected_fuel_high", sa.Double(), nullable=True),
        sa.Column("refills", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_a_priori_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_a_priori")),
    )
    op.create_table(
        "routing_tour",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("stop", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_routing_tour_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_routing_tour")),
    )
