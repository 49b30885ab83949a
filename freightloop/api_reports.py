"""The public functions for pages and campaigns. Like those in `api`, each imports what it needs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from freightloop.api import Location

if TYPE_CHECKING:
    from freightloop.model.result import Result


def report(run: Result | int, out: Location, *, db: Location | None = None) -> Path:
    """Write a result, or a stored run, as one HTML file that works offline. Returns its path."""
    from freightloop.network_db.database import Database
    from freightloop.runner.reporting import write_report
    from freightloop.runner.storage import fetch

    if isinstance(run, int):
        database = Database(db)
        write_report(fetch(database, run), Path(out), database)
    else:
        write_report(run, Path(out))
    return Path(out)
