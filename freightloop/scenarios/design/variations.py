"""Campaigns' `scale.*` keys on fuzzy columns, which the general rule takes for text."""

from dataclasses import replace
from typing import Any

from freightloop.model.columns import tables_of
from freightloop.model.design.case import DesignCase
from freightloop.model.errors import InputError, unknown
from freightloop.model.fuzzy import Triangle, read_fuzzy, triangle

_FUZZY = {(table.name, column.name) for table in tables_of(DesignCase) for column in table.columns if column.numbers}


def scaled(case: DesignCase, key: str, factor: float) -> DesignCase | None:
    """Multiply a fuzzy column by a factor.

    Args:
        case: The case to vary.
        key: `scale.TABLE.COLUMN`, or `scale.TABLE.ID.COLUMN` for one row.
        factor: The multiplier of all three points.

    Returns:
        The new case, or None for any other key.

    Raises:
        InputError: If the row is unknown, or a scaled cell is not valid.
    """
    parts = key.split(".")
    if parts[0] != "scale" or len(parts) < 3 or (parts[1], parts[-1]) not in _FUZZY:
        return None
    name = parts[1]
    row_id = ".".join(parts[2:-1])
    column = parts[-1]
    rows = getattr(case, name)
    if row_id and row_id not in (ids := [row.id for row in rows if hasattr(row, "id")]):
        raise InputError(f"{key}: {unknown('row', row_id, ids)}")

    def scale(row: Any) -> Any:
        if (cell := getattr(row, column)) is None or (row_id and row.id != row_id):
            return row
        product = triangle(cell).times(Triangle(factor, factor, factor))
        return replace(row, **{column: read_fuzzy(str(product), signed=triangle(cell).low < 0)})

    try:
        changed: dict[str, Any] = {name: tuple(map(scale, rows))}
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
    return replace(case, **changed)
