"""Tables whose rows hold in one period, or in every period that has no row of its own."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from freightloop.model.columns import Cell, column, columns_of

MOST_PERIODS = 1000

Row = TypeVar("Row")
Key = tuple[Any, ...]


def period_column() -> Any:
    """The optional key column `period` of a row."""
    doc = "From 1. If empty, the row holds in every period that has no row of its own."
    return column(Cell.INTEGER, doc, default=None, positive=True, high=MOST_PERIODS, key=True)


def last_period(*tables: Iterable[Any]) -> int:
    """The highest period that any row names, and at least 1."""
    return max((row.period or 1 for rows in tables for row in rows), default=1)


def by_period(rows: Sequence[Row], periods: int) -> dict[Key, Row]:
    """The row in force in each period, keyed by its other key columns and then the period.

    Args:
        rows: Of one table. A row without a period holds in every period that has no row of its own.
        periods: The last period, counted from 1. Later rows are left out.
    """
    if not rows:
        return {}
    columns = columns_of(type(rows[0]))
    names = [spec.name for spec in columns if spec.key and spec.name != "period"]
    in_force: dict[Key, Row] = {}
    for row in rows:
        key = tuple(getattr(row, name) for name in names)
        period = getattr(row, "period", None)
        if period is None:
            for each in range(1, periods + 1):
                in_force.setdefault((*key, each), row)
        elif period <= periods:
            in_force[*key, period] = row
    return in_force
