"""The tables that every run has."""

from datetime import UTC, datetime

import sqlalchemy as sa

NAMING = {
    "ix": "ix_%(table_name)s_%(column_0_name)s",
    "uq": "uq_%(table_name)s_%(column_0_name)s",
    "fk": "fk_%(table_name)s_%(column_0_name)s",
    "pk": "pk_%(table_name)s",
}
metadata = sa.MetaData(naming_convention=NAMING)

# One set of input tables. Runs on the same input share it, whatever their settings.
cases = sa.Table(
    "cases",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False, index=True),
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("case_id", sa.ForeignKey("cases.id"), nullable=False),
    sa.Column("parent_id", sa.ForeignKey("runs.id")),
    sa.Column("created_utc", sa.DateTime, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("method", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("objective", sa.Double),
    sa.Column("bound", sa.Double),
    sa.Column("gap", sa.Double),
    sa.Column("co2_kg", sa.Double),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("seed", sa.BigInteger, nullable=False),
    sa.Column("interrupted", sa.Boolean, nullable=False),
)


def now_utc() -> datetime:
    """The present as the `_utc` columns hold it."""
    return datetime.now(UTC).replace(tzinfo=None)


def _pairs(name: str, key: str, value: str) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("row_number", sa.Integer, primary_key=True),
        sa.Column(key, sa.Text, nullable=False),
        sa.Column(value, sa.Text, nullable=False),
    )


run_settings = _pairs("run_settings", "key", "value")  # every setting in force; the value as JSON
run_provenance = _pairs("run_provenance", "key", "value")  # files, unread columns and warnings; the value as JSON
run_versions = _pairs("run_versions", "package", "version")

run_notes = sa.Table(
    "run_notes",
    metadata,
    sa.Column("run_id", sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("row_number", sa.Integer, primary_key=True),
    sa.Column("note", sa.Text, nullable=False),
)
