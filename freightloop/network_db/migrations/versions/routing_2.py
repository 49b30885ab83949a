"""Time windows, costs of vehicles, and each stop's chance of being on time."""

import sqlalchemy as sa
from alembic import op

revision = "routing_2"
down_revision = "routing_1"


def upgrade() -> None:
    op.add_column("routing_replays", sa.Column("cost", sa.Double(), nullable=True))
    op.add_column("routing_replays", sa.Column("on_time_share", sa.Double(), nullable=True))
    op.add_column("routing_routes", sa.Column("departure", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("routing_routes", sa.Column("waiting", sa.Double(), server_default=sa.text("0.0"), nullable=False))
    op.add_column("routing_routes", sa.Column("cost", sa.Double(), nullable=True))
    op.add_column("routing_stops", sa.Column("earliest", sa.Double(), nullable=True))
    op.add_column("routing_stops", sa.Column("latest", sa.Double(), nullable=True))
    op.add_column("routing_vehicles", sa.Column("max_distance", sa.Double(), nullable=True))
    op.add_column("routing_vehicles", sa.Column("fixed_cost", sa.Double(), nullable=True))
    op.add_column("routing_vehicles", sa.Column("hour_cost", sa.Double(), nullable=True))
    op.add_column("routing_visits", sa.Column("start", sa.Double(), nullable=True))
    op.add_column("routing_visits", sa.Column("promise", sa.Double(), nullable=True))
    op.add_column("routing_visits", sa.Column("on_time_probability", sa.Double(), nullable=True))
    op.add_column("routing_visits", sa.Column("on_time_probability_low", sa.Double(), nullable=True))
    op.add_column("routing_visits", sa.Column("on_time_probability_high", sa.Double(), nullable=True))
