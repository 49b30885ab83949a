"""The first tables of regulation."""

import sqlalchemy as sa
from alembic import op

revision = "regulation_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "regulation_nodes",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("source", sa.Boolean(), nullable=False),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("price", sa.Double(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=True),
        sa.Column("lon", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_regulation_nodes_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_regulation_nodes")),
    )
    op.create_table(
        "regulation_links",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("capacity", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("pollution", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_regulation_links_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_regulation_links")),
    )
    op.create_table(
        "regulation_markets",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("carrier", sa.Text(), nullable=False),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("source", sa.Boolean(), nullable=False),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("price", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_regulation_markets_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_regulation_markets")),
    )
    op.create_table(
        "regulation_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("carrier_profit", sa.Double(), nullable=True),
        sa.Column("worst_pollution", sa.Double(), nullable=True),
        sa.Column("unregulated_pollution", sa.Double(), nullable=True),
        sa.Column("unregulated_profit", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_regulation_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_regulation_plans")),
    )
    op.create_table(
        "regulation_roads",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("link", sa.Text(), nullable=False),
        sa.Column("reduction", sa.BigInteger(), nullable=False),
        sa.Column("trucks", sa.Double(), nullable=False),
        sa.Column("trucks_unregulated", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_regulation_roads_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_regulation_roads")),
    )
    op.create_table(
        "regulation_carrier_flows",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("carrier", sa.Text(), nullable=False),
        sa.Column("link", sa.Text(), nullable=False),
        sa.Column("trucks", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_regulation_carrier_flows_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_regulation_carrier_flows")),
    )
    op.create_table(
        "regulation_sales",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("carrier", sa.Text(), nullable=False),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("trucks", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_regulation_sales_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_regulation_sales")),
    )
    op.create_table(
        "regulation_curve",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("budget", sa.Double(), nullable=False),
        sa.Column("removed", sa.BigInteger(), nullable=False),
        sa.Column("pollution", sa.Double(), nullable=False),
        sa.Column("bound", sa.Double(), nullable=True),
        sa.Column("carrier_profit", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_regulation_curve_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_regulation_curve")),
    )
