"""Campaigns' `scale.*` keys on fuzzy columns, which the general rule takes for text."""

from dataclasses import replace
from typing import Any

from freightloop.model.columns import tables_of
from freightloop.model.design.case import DesignCase
from freightloop.model.errors import InputError, unknown
from freightloop.model.fuzzy import Triangle, read_fuzzy, triangle

_FUZZY = {(table.name, column.name) for table in tables_of(DesignCase) for column in table.columns if column.numbers}


def scaled(case: DesignCase, key: str, factor: float) -> DesignCase | None:
    """The case under `scale.TABLE.COLUMN` or `scale.TABLE.ID.COLUMN`; None for any other key."""
    parts = key.split(".")
    if parts[0] != "scale" or len(parts) < 3 or (parts[1], parts[-1]) not in _FUZZY:
        return None
    name, only, column = parts[1], ".".join(parts[2:-1]), parts[-1]
    rows = getattr(case, name)
    if only and only not in (ids := [row.id for row in rows if hasattr(row, "id")]):
        raise InputError(f"{key}: {unknown('row', only, ids)}")

    def scale(row: Any) -> Any:
        if (cell := getattr(row, column)) is None or (only and row.id != only):
            return row
        product = triangle(cell).times(Triangle(factor, factor, factor))
        return replace(row, **{column: read_fuzzy(str(product), signed=triangle(cell).low < 0)})

    try:
        changed: dict[str, Any] = {name: tuple(map(scale, rows))}
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
    return replace(case, **changed)
