"""Files of observations, which stand outside any case."""

import warnings
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from freightloop.files.layout import header_position
from freightloop.files.sources import read_sheet
from freightloop.files.tables import parse_table, sound_rows
from freightloop.model.clock import zone_of
from freightloop.model.columns import Table
from freightloop.model.settings import Settings


def read_header(path: Path, settings: Settings) -> list[str]:
    """The names of a file's columns, as written."""
    rows = read_sheet(path, settings.input).rows
    return [str(cell) for cell in rows[header_position(rows, None)][1] if cell is not None] if rows else []


def read_observations(
    path: Path, table: Table, settings: Settings, warn: Callable[[str], None] = warnings.warn
) -> tuple[Any, ...]:
    """The rows of a table whose dates need no `start`: without one they count from 1970, in UTC."""
    start = settings.start or datetime(1970, 1, 1)
    dated = settings.model_copy(update={"start": start, "timezone": settings.timezone if zone_of(settings) else "UTC"})
    return sound_rows(parse_table(read_sheet(path, settings.input, table), table, dated, lenient=True), warn)
