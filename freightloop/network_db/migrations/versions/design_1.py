"""The first tables of design."""

import sqlalchemy as sa
from alembic import op

revision = "design_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "design_sites",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("candidate", sa.Boolean(), nullable=True),
        sa.Column("fixed_cost", sa.Text(), nullable=True),
        sa.Column("fixed_impact", sa.Text(), nullable=False),
        sa.Column("social", sa.Text(), nullable=False),
        sa.Column("min_capacity", sa.Text(), nullable=False),
        sa.Column("max_capacity", sa.Text(), nullable=True),
        sa.Column("max_growth", sa.Text(), nullable=True),
        sa.Column("capacity_cost", sa.Text(), nullable=False),
        sa.Column("capacity_impact", sa.Text(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_design_sites_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_design_sites")),
    )
    op.create_table(
        "design_conversions",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("input", sa.Text(), nullable=True),
        sa.Column("output", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("rate", sa.Text(), nullable=False),
        sa.Column("cost", sa.Text(), nullable=False),
        sa.Column("impact", sa.Text(), nullable=False),
        sa.Column("limit", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_design_conversions_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_design_conversions")),
    )
    op.create_table(
        "design_links",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=True),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("km", sa.Text(), nullable=False),
        sa.Column("cost", sa.Text(), nullable=False),
        sa.Column("impact", sa.Text(), nullable=False),
        sa.Column("min_flow", sa.Text(), nullable=False),
        sa.Column("max_flow", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_design_links_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_design_links")),
    )
    op.create_table(
        "design_demand",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("quantity", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_design_demand_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_design_demand")),
    )
    op.create_table(
        "design_modes",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("cost_per_km", sa.Text(), nullable=False),
        sa.Column("impact_per_km", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_design_modes_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_design_modes")),
    )
    op.create_table(
        "design_stores",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("cost", sa.Text(), nullable=False),
        sa.Column("impact", sa.Text(), nullable=False),
        sa.Column("limit", sa.Text(), nullable=True),
        sa.Column("initial", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_design_stores_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_design_stores")),
    )
    op.create_table(
        "design_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("runs", sa.BigInteger(), nullable=False),
        sa.Column("impact", sa.Double(), nullable=True),
        sa.Column("social", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_plans")),
    )
    op.create_table(
        "design_scores",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_scores_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_scores")),
    )
    op.create_table(
        "design_flows",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("mode", sa.Text(), nullable=True),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_flows_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_flows")),
    )
    op.create_table(
        "design_openings",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_openings_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_openings")),
    )
    op.create_table(
        "design_capacities",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("capacity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_capacities_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_capacities")),
    )
    op.create_table(
        "design_production",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("input", sa.Text(), nullable=True),
        sa.Column("output", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("activity", sa.Double(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_production_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_production")),
    )
    op.create_table(
        "design_stocks",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_stocks_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_stocks")),
    )
    op.create_table(
        "design_deliveries",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_deliveries_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_deliveries")),
    )
    op.create_table(
        "design_components",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("impact", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_components_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_components")),
    )
    op.create_table(
        "design_frontier",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("point", sa.BigInteger(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("impact", sa.Double(), nullable=False),
        sa.Column("social", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_frontier_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_frontier")),
    )
    op.create_table(
        "design_frontier_sites",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("point", sa.BigInteger(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_frontier_sites_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_frontier_sites")),
    )
    op.create_table(
        "design_shortfalls",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("probability_low", sa.Double(), nullable=True),
        sa.Column("probability_high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_shortfalls_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_shortfalls")),
    )
    op.create_table(
        "design_replays",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("impact", sa.Double(), nullable=False),
        sa.Column("demand_met", sa.Boolean(), nullable=False),
        sa.Column("fill_rate", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_design_replays_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_design_replays")),
    )
