"""The first tables of alliance."""

import sqlalchemy as sa
from alembic import op

revision = "alliance_1"
down_revision = "common_1"


def upgrade() -> None:
    op.create_table(
        "alliance_sites",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("chain", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_sites_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_sites")),
    )
    op.create_table(
        "alliance_items",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("share", sa.Double(), nullable=False),
        sa.Column("raw_per_unit", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_items_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_items")),
    )
    op.create_table(
        "alliance_offers",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("price", sa.Double(), nullable=False),
        sa.Column("capacity", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_offers_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_offers")),
    )
    op.create_table(
        "alliance_links",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("km", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_links_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_links")),
    )
    op.create_table(
        "alliance_demand",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_demand_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_demand")),
    )
    op.create_table(
        "alliance_facilities",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("fixed_cost", sa.Double(), nullable=False),
        sa.Column("capacity", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_facilities_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_facilities")),
    )
    op.create_table(
        "alliance_stores",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=True),
        sa.Column("capacity", sa.Double(), nullable=False),
        sa.Column("holding_cost", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_stores_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_stores")),
    )
    op.create_table(
        "alliance_judgments",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("judge", sa.Text(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("over", sa.Text(), nullable=False),
        sa.Column("importance", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_alliance_judgments_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_alliance_judgments")),
    )
    op.create_table(
        "alliance_plans",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_plans_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_plans")),
    )
    op.create_table(
        "alliance_flows",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_flows_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_flows")),
    )
    op.create_table(
        "alliance_openings",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_openings_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_openings")),
    )
    op.create_table(
        "alliance_stocks",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("period", sa.BigInteger(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_stocks_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_stocks")),
    )
    op.create_table(
        "alliance_accounts",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("component", sa.Text(), nullable=False),
        sa.Column("amount", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_accounts_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_accounts")),
    )
    op.create_table(
        "alliance_standings",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("satisfaction", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_standings_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_standings")),
    )
    op.create_table(
        "alliance_payoffs",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("optimized", sa.Text(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_payoffs_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_payoffs")),
    )
    op.create_table(
        "alliance_goals",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("best", sa.Double(), nullable=False),
        sa.Column("worst", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_goals_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_goals")),
    )
    op.create_table(
        "alliance_positions",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("round", sa.BigInteger(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("level", sa.Double(), nullable=False),
        sa.Column("satisfaction", sa.Double(), nullable=True),
        sa.Column("ratio", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_positions_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_positions")),
    )
    op.create_table(
        "alliance_next_levels",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("party", sa.Text(), nullable=False),
        sa.Column("level", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_alliance_next_levels_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_alliance_next_levels")),
    )
