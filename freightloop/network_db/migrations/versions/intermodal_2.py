"""Real containers, contracts and declined cargo, why orders are late, and a run's ties to its network."""

import sqlalchemy as sa
from alembic import op

revision = "intermodal_2"
down_revision = "intermodal_1"


def upgrade() -> None:
    op.create_table(
        "acceptances",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("order", sa.Text(), nullable=False),
        sa.Column("sort", sa.Text(), nullable=False),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_acceptances_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_acceptances")),
    )
    op.create_table(
        "commitments",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("contract", sa.Text(), nullable=False),
        sa.Column("run", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_commitments_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_commitments")),
    )
    op.create_table(
        "held_orders",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.Column("release", sa.Double(), nullable=False),
        sa.Column("due", sa.Double(), nullable=True),
        sa.Column("holding_cost", sa.Double(), nullable=False),
        sa.Column("late_penalty", sa.Double(), nullable=False),
        sa.Column("splittable", sa.Boolean(), nullable=False),
        sa.Column("containers_min", sa.BigInteger(), nullable=True),
        sa.Column("containers_max", sa.BigInteger(), nullable=True),
        sa.Column("late_release_hours", sa.Double(), nullable=True),
        sa.Column("late_release_prob", sa.Double(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=True),
        sa.Column("weight_t", sa.Double(), nullable=True),
        sa.Column("reefer", sa.Boolean(), nullable=False),
        sa.Column("dangerous", sa.Boolean(), nullable=False),
        sa.Column("modes", sa.Text(), nullable=True),
        sa.Column("via", sa.Text(), nullable=True),
        sa.Column("latest_arrival", sa.Double(), nullable=True),
        sa.Column("min_on_time", sa.Double(), nullable=True),
        sa.Column("container_holding_cost", sa.Double(), nullable=False),
        sa.Column("container_late_penalty", sa.Double(), nullable=False),
        sa.Column("free_until", sa.Double(), nullable=True),
        sa.Column("demurrage", sa.Double(), nullable=False),
        sa.Column("container_no", sa.Text(), nullable=True),
        sa.Column("revenue", sa.Double(), nullable=True),
        sa.Column("reject_cost", sa.Double(), nullable=True),
        sa.Column("scenario", sa.Text(), nullable=True),
        sa.Column("own_columns", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_held_orders_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_held_orders")),
    )
    op.create_table(
        "order_links",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("order", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("booked", sa.Boolean(), nullable=False),
        sa.Column("was", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_order_links_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_order_links")),
    )
    op.create_table(
        "published_orders",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.Column("release", sa.Double(), nullable=False),
        sa.Column("due", sa.Double(), nullable=True),
        sa.Column("holding_cost", sa.Double(), nullable=False),
        sa.Column("late_penalty", sa.Double(), nullable=False),
        sa.Column("splittable", sa.Boolean(), nullable=False),
        sa.Column("containers_min", sa.BigInteger(), nullable=True),
        sa.Column("containers_max", sa.BigInteger(), nullable=True),
        sa.Column("late_release_hours", sa.Double(), nullable=True),
        sa.Column("late_release_prob", sa.Double(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=True),
        sa.Column("weight_t", sa.Double(), nullable=True),
        sa.Column("reefer", sa.Boolean(), nullable=False),
        sa.Column("dangerous", sa.Boolean(), nullable=False),
        sa.Column("modes", sa.Text(), nullable=True),
        sa.Column("via", sa.Text(), nullable=True),
        sa.Column("latest_arrival", sa.Double(), nullable=True),
        sa.Column("min_on_time", sa.Double(), nullable=True),
        sa.Column("container_holding_cost", sa.Double(), nullable=False),
        sa.Column("container_late_penalty", sa.Double(), nullable=False),
        sa.Column("free_until", sa.Double(), nullable=True),
        sa.Column("demurrage", sa.Double(), nullable=False),
        sa.Column("container_no", sa.Text(), nullable=True),
        sa.Column("revenue", sa.Double(), nullable=True),
        sa.Column("reject_cost", sa.Double(), nullable=True),
        sa.Column("scenario", sa.Text(), nullable=True),
        sa.Column("own_columns", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_published_orders_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_published_orders")),
    )
    op.create_table(
        "published_services",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("destination", sa.Text(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("co2_kg", sa.Double(), nullable=True),
        sa.Column("km", sa.Double(), nullable=True),
        sa.Column("congested_hours", sa.Double(), nullable=True),
        sa.Column("congested_prob", sa.Double(), nullable=True),
        sa.Column("disrupted_hours", sa.Double(), nullable=True),
        sa.Column("disrupted_prob", sa.Double(), nullable=True),
        sa.Column("corridor", sa.Text(), nullable=True),
        sa.Column("cost_per_teu", sa.Double(), nullable=False),
        sa.Column("co2_kg_per_teu", sa.Double(), nullable=True),
        sa.Column("takes_dangerous", sa.Boolean(), nullable=False),
        sa.Column("fixed_cost", sa.Double(), nullable=False),
        sa.Column("cancel_cost", sa.Double(), nullable=False),
        sa.Column("contract", sa.Text(), nullable=True),
        sa.Column("bought", sa.Boolean(), nullable=True),
        sa.Column("capacity", sa.BigInteger(), nullable=True),
        sa.Column("mode", sa.Text(), nullable=False),
        sa.Column("depart", sa.Double(), nullable=False),
        sa.Column("depart_latest", sa.Double(), nullable=True),
        sa.Column("vehicle", sa.Text(), nullable=True),
        sa.Column("cancel_prob", sa.Double(), nullable=True),
        sa.Column("capacity_teu", sa.Double(), nullable=True),
        sa.Column("capacity_t", sa.Double(), nullable=True),
        sa.Column("reefer_plugs", sa.BigInteger(), nullable=True),
        sa.Column("cutoff_hours", sa.Double(), nullable=True),
        sa.Column("status", sa.Text(), nullable=True),
        sa.Column("own_columns", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_published_services_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_published_services")),
    )
    op.create_table(
        "revisions",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("change", sa.Text(), nullable=False),
        sa.Column("was", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_revisions_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_revisions")),
    )
    op.create_table(
        "taken_capacity",
        sa.Column("case_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("service", sa.Text(), nullable=False),
        sa.Column("resource", sa.Text(), nullable=False),
        sa.Column("amount", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["case_id"], ["cases.id"], name=op.f("fk_taken_capacity_case_id")),
        sa.PrimaryKeyConstraint("case_id", "row_number", name=op.f("pk_taken_capacity")),
    )
    op.create_table(
        "contracts",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("contract", sa.Text(), nullable=False),
        sa.Column("bought", sa.Boolean(), nullable=False),
        sa.Column("settled", sa.Boolean(), nullable=False),
        sa.Column("legs", sa.BigInteger(), nullable=False),
        sa.Column("fixed_cost", sa.Double(), nullable=False),
        sa.Column("cancel_cost", sa.Double(), nullable=False),
        sa.Column("containers", sa.Double(), nullable=False),
        sa.Column("load_factor", sa.Double(), nullable=True),
        sa.Column("break_even_containers", sa.Double(), nullable=True),
        sa.Column("break_even_load_factor", sa.Double(), nullable=True),
        sa.Column("reversal_loss", sa.Double(), nullable=True),
        sa.Column("needed", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_contracts_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_contracts")),
    )
    op.create_table(
        "declined",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("order", sa.Text(), nullable=False),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("price", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_declined_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_declined")),
    )
    op.create_table(
        "estimates",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("measure", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("low", sa.Double(), nullable=True),
        sa.Column("high", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_estimates_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_estimates")),
    )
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
    op.create_table(
        "resource_loads",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("service", sa.Text(), nullable=False),
        sa.Column("resource", sa.Text(), nullable=False),
        sa.Column("used", sa.Double(), nullable=False),
        sa.Column("capacity", sa.Double(), nullable=False),
        sa.Column("full", sa.Boolean(), nullable=False),
        sa.Column("unit_value", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_resource_loads_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_resource_loads")),
    )
    op.create_table(
        "scenarios",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("row_number", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("objective", sa.Double(), nullable=False),
        sa.Column("planned_cost", sa.Double(), nullable=False),
        sa.Column("expected_cost", sa.Double(), nullable=False),
        sa.Column("profit", sa.Double(), nullable=True),
        sa.Column("containers", sa.BigInteger(), nullable=False),
        sa.Column("declined_containers", sa.BigInteger(), nullable=False),
        sa.Column("unserved_orders", sa.BigInteger(), nullable=False),
        sa.Column("held_out_objective", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_scenarios_run_id")),
        sa.PrimaryKeyConstraint("run_id", "row_number", name=op.f("pk_scenarios")),
    )
    op.add_column("events", sa.Column("service", sa.Text(), nullable=True))
    op.add_column("legs", sa.Column("sort", sa.Text(), server_default=sa.text("''"), nullable=False))
    op.add_column("orders", sa.Column("size", sa.BigInteger(), nullable=True))
    op.add_column("orders", sa.Column("weight_t", sa.Double(), nullable=True))
    op.add_column("orders", sa.Column("reefer", sa.Boolean(), server_default=sa.text("false"), nullable=False))
    op.add_column("orders", sa.Column("dangerous", sa.Boolean(), server_default=sa.text("false"), nullable=False))
    op.add_column("orders", sa.Column("modes", sa.Text(), nullable=True))
    op.add_column("orders", sa.Column("via", sa.Text(), nullable=True))
    op.add_column("orders", sa.Column("latest_arrival", sa.Double(), nullable=True))
    op.add_column("orders", sa.Column("min_on_time", sa.Double(), nullable=True))
    op.add_column(
        "orders", sa.Column("container_holding_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False)
    )
    op.add_column(
        "orders", sa.Column("container_late_penalty", sa.Double(), server_default=sa.text("0.0"), nullable=False)
    )
    op.add_column("orders", sa.Column("free_until", sa.Double(), nullable=True))
    op.add_column("orders", sa.Column("demurrage", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("orders", sa.Column("container_no", sa.Text(), nullable=True))
    op.add_column("orders", sa.Column("revenue", sa.Double(), nullable=True))
    op.add_column("orders", sa.Column("reject_cost", sa.Double(), nullable=True))
    op.add_column("orders", sa.Column("scenario", sa.Text(), nullable=True))
    op.add_column("orders", sa.Column("own_columns", sa.Text(), nullable=True))
    op.add_column("plans", sa.Column("fixed_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("plans", sa.Column("declined_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("prior_legs", sa.Column("sort", sa.Text(), server_default=sa.text("''"), nullable=False))
    op.add_column(
        "replications", sa.Column("extra_revenue", sa.Double(), server_default=sa.text("0.0"), nullable=False)
    )
    op.add_column("roads", sa.Column("cost_per_teu", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("roads", sa.Column("co2_kg_per_teu", sa.Double(), nullable=True))
    op.add_column("roads", sa.Column("takes_dangerous", sa.Boolean(), server_default=sa.text("true"), nullable=False))
    op.add_column("roads", sa.Column("fixed_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("roads", sa.Column("cancel_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("roads", sa.Column("contract", sa.Text(), nullable=True))
    op.add_column("roads", sa.Column("bought", sa.Boolean(), nullable=True))
    op.add_column("roads", sa.Column("capacity", sa.BigInteger(), nullable=True))
    op.add_column("services", sa.Column("cost_per_teu", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("services", sa.Column("co2_kg_per_teu", sa.Double(), nullable=True))
    op.add_column(
        "services", sa.Column("takes_dangerous", sa.Boolean(), server_default=sa.text("true"), nullable=False)
    )
    op.add_column("services", sa.Column("fixed_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("services", sa.Column("cancel_cost", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("services", sa.Column("contract", sa.Text(), nullable=True))
    op.add_column("services", sa.Column("bought", sa.Boolean(), nullable=True))
    op.add_column("services", sa.Column("capacity_teu", sa.Double(), nullable=True))
    op.add_column("services", sa.Column("capacity_t", sa.Double(), nullable=True))
    op.add_column("services", sa.Column("reefer_plugs", sa.BigInteger(), nullable=True))
    op.add_column("services", sa.Column("cutoff_hours", sa.Double(), nullable=True))
    op.add_column("services", sa.Column("status", sa.Text(), nullable=True))
    op.add_column("services", sa.Column("own_columns", sa.Text(), nullable=True))
    op.add_column("shipments", sa.Column("sort", sa.Text(), server_default=sa.text("''"), nullable=False))
    op.add_column("terminals", sa.Column("gate_hours", sa.Text(), nullable=True))
