"""Files of observations, which stand outside any case."""

from pathlib import Path
from typing import Any

from freightloop.files.sources import read_sheet
from freightloop.files.tables import read_table
from freightloop.model.columns import Table
from freightloop.model.settings import Settings


def read_header(path: Path, settings: Settings) -> list[str]:
    """The names of a file's columns, as written."""
    rows = (cells for _, cells in read_sheet(path, settings.input).rows if any(cells))
    return [str(cell).strip() for cell in next(rows, ()) if cell]


def read_observations(path: Path, table: Table, settings: Settings) -> tuple[Any, ...]:
    """The rows of a table whose dates need no `start`: without one they count from 1970."""
    from datetime import datetime

    return read_table(path, table, settings.model_copy(update={"start": settings.start or datetime(1970, 1, 1)}))
