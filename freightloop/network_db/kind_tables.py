"""A kind's own tables, derived from the dataclasses of its case and result."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

import sqlalchemy as sa

from freightloop.model.columns import tables_of
from freightloop.model.result import own_fields, record_tables
from freightloop.network_db.schema import metadata

_SQL_TYPES: dict[type, Any] = {bool: sa.Boolean, int: sa.BigInteger, float: sa.Double, str: sa.Text}


@dataclass(frozen=True)
class KindTables:
    """The tables that hold the cases and results of one kind."""

    inputs: dict[str, sa.Table]  # by field of the case
    plans: sa.Table  # the result's plain values, a row per run
    records: dict[str, sa.Table]  # by field of the result


@cache
def kind_tables(result_type: type, prefix: str) -> KindTables:
    """The tables of one kind.

    Args:
        result_type: Its subclass of `Result`, whose field `case` gives the class of its cases.
        prefix: The start of each table's name.
    """
    case_type = get_type_hints(result_type)["case"]
    inputs = {}
    for table in tables_of(case_type):
        inputs[table.name] = _table(prefix + table.name, "case", _hints(table.row_type))

    row_types = record_tables(result_type)
    plain_values = {name: hint for name, hint in own_fields(result_type).items() if name not in row_types}
    plans = _table(f"{prefix}plans", "run", plain_values)

    records = {}
    for name, row_type in row_types.items():
        records[name] = _table(prefix + name, "run", _hints(row_type))
    return KindTables(inputs, plans, records)


def columns_for(row_type: type) -> list[sa.Column[Any]]:
    """A column for each field of a dataclass."""
    return [_column(name, hint) for name, hint in _hints(row_type).items()]


def _hints(row_type: type) -> dict[str, Any]:
    hints = get_type_hints(row_type)
    return {f.name: hints[f.name] for f in fields(row_type)}


def _table(name: str, owner: str, hints: dict[str, Any]) -> sa.Table:
    """A table whose rows belong to an `owner`, which is "case" or "run", with a column for each type hint."""
    return sa.Table(
        name,
        metadata,
        sa.Column(f"{owner}_id", sa.ForeignKey(f"{owner}s.id"), primary_key=True),
        sa.Column("row_number", sa.Integer, primary_key=True),
        *(_column(field, hint) for field, hint in hints.items()),
    )


def _column(name: str, hint: Any) -> sa.Column[Any]:
    nullable = type(None) in get_args(hint)
    if nullable:
        hint = next(option for option in get_args(hint) if option is not type(None))
    if get_origin(hint) is Literal:
        hint = str
    return sa.Column(name, _SQL_TYPES[hint], nullable=nullable)
