"""The first tables of inventory."""

import sqlalchemy as sa
from alembic import op

revision = "inventory_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "inventory_products",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("supplier_stock", sa.Double(), nullable=False),
        sa.Column("supplier_holding_cost", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_products_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_products")),
    )
    op.create_table(
        "inventory_customers",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("x", sa.Double(), nullable=True),
        sa.Column("y", sa.Double(), nullable=True),
        sa.Column("capacity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_customers_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_customers")),
    )
    op.create_table(
        "inventory_vehicles",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("capacity", sa.Double(), nullable=False),
        sa.Column("fuel_empty", sa.Double(), nullable=False),
        sa.Column("fuel_per_load", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_vehicles_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_vehicles")),
    )
    op.create_table(
        "inventory_demand",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("customer", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_demand_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_demand")),
    )
    op.create_table(
        "inventory_stocks",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("customer", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("initial", sa.Double(), nullable=False),
        sa.Column("minimum", sa.Double(), nullable=False),
        sa.Column("holding_cost", sa.Double(), nullable=False),
        sa.Column("shortage_cost", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_stocks_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_stocks")),
    )
    op.create_table(
        "inventory_supply",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_supply_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_supply")),
    )
    op.create_table(
        "inventory_distances",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("km", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_inventory_distances_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_inventory_distances")),
    )
    op.create_table(
        "inventory_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("runs", sa.BigInteger(), nullable=False),
        sa.Column("scenarios", sa.BigInteger(), nullable=False),
        sa.Column("fuel", sa.Double(), nullable=True),
        sa.Column("holding_cost", sa.Double(), nullable=True),
        sa.Column("shortage_cost", sa.Double(), nullable=True),
        sa.Column("service_rounds", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_plans")),
    )
    op.create_table(
        "inventory_scores",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_scores_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_scores")),
    )
    op.create_table(
        "inventory_routes",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("km", sa.Double(), nullable=False),
        sa.Column("load", sa.Double(), nullable=False),
        sa.Column("fuel", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_routes_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_routes")),
    )
    op.create_table(
        "inventory_deliveries",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("vehicle", sa.Text(), nullable=False),
        sa.Column("stop", sa.BigInteger(), nullable=False),
        sa.Column("customer", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_deliveries_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_deliveries")),
    )
    op.create_table(
        "inventory_levels",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("customer", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("short", sa.Double(), nullable=False),
        sa.Column("stock", sa.Double(), nullable=False),
        sa.Column("replay_stock", sa.Double(), nullable=False),
        sa.Column("replay_short", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_levels_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_levels")),
    )
    op.create_table(
        "inventory_service",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("customer", sa.Text(), nullable=False),
        sa.Column("fill_rate", sa.Double(), nullable=False),
        sa.Column("fill_rate_low", sa.Double(), nullable=True),
        sa.Column("fill_rate_high", sa.Double(), nullable=True),
        sa.Column("stockout_probability", sa.Double(), nullable=False),
        sa.Column("stockout_probability_low", sa.Double(), nullable=True),
        sa.Column("stockout_probability_high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_service_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_service")),
    )
    op.create_table(
        "inventory_estimates",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_estimates_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_estimates")),
    )
    op.create_table(
        "inventory_samples",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("scenarios", sa.BigInteger(), nullable=False),
        sa.Column("sample", sa.BigInteger(), nullable=False),
        sa.Column("objective", sa.Double(), nullable=False),
        sa.Column("bound", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_samples_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_samples")),
    )
    op.create_table(
        "inventory_replays",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("co2_kg", sa.Double(), nullable=False),
        sa.Column("fill_rate", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_inventory_replays_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_inventory_replays")),
    )
