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
        key: `scale.TABLE.COLUMN`, or `scale.TABLE.ID.COLUMN` for one row.
        factor: The multiplier of all three points.

    Returns:
        The new case, or None for any other key.

    Raises:
        InputError: If the row is unknown, or a scaled cell is not valid.
    """
    match key.split("."):
        case ["scale", name, *id_parts, column] if (name, column) in _FUZZY:
            row_id = ".".join(id_parts)
        case _:
            return None
    rows = getattr(case, name)
    ids = [row.id for row in rows if hasattr(row, "id")]
    if row_id and row_id not in ids:
        raise InputError(f"{key}: {unknown('row', row_id, ids)}")

    def scale(row: Any) -> Any:
        cell = getattr(row, column)
        if cell is None or (row_id and row.id != row_id):
            return row
        number = triangle(cell)
        product = number.times(Triangle(factor, factor, factor))
        text = read_fuzzy(str(product), signed=number.low < 0)
        return replace(row, **{column: text})

    try:
        changed: dict[str, Any] = {name: tuple(map(scale, rows))}
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
    return replace(case, **changed)
