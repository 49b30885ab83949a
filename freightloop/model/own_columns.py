"""The user's own columns, such as a customer or a reference. They stay with their row, and play no part in a plan."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import field, fields
from typing import Any

OWN_COLUMNS = "own_columns"


def own_columns_field() -> Any:
    """A row's field for a JSON object from header to text, in the order of the file."""
    return field(default=None, compare=False, repr=False)


def keeps_own_columns(row_type: type) -> bool:
    """Whether rows of this class have a field for the user's own columns."""
    return any(f.name == OWN_COLUMNS for f in fields(row_type))


def packed(cells: Mapping[str, str]) -> str | None:
    """Cells by header as the JSON text that a row keeps; None if all are empty."""
    return json.dumps(cells, ensure_ascii=False) if any(cells.values()) else None


def own_cells(row: Any) -> dict[str, str]:
    """By header, the text of a row's own columns."""
    text = getattr(row, OWN_COLUMNS, None)
    return dict(json.loads(text)) if text else {}


def joined_cells(rows: Iterable[Any]) -> dict[str, str]:
    """By header, the different texts that the rows have there."""
    texts: dict[str, dict[str, None]] = {}
    for row in rows:
        for header, text in own_cells(row).items():
            texts.setdefault(header, {})[text] = None
    return {header: ", ".join(filter(None, different)) for header, different in texts.items()}
