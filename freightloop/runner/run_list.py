"""The stored runs, without their plans."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from freightloop.network_db import store
from freightloop.network_db.database import Database
from freightloop.network_db.operation import booked_runs

_AS_STORED = ("kind", "name", "method", "status", "objective", "bound", "gap", "co2_kg", "seconds", "seed")


@dataclass(frozen=True, kw_only=True)
class ListedRun:
    """One line of `runs`."""

    run: int
    parent: int | None
    created: datetime  # in UTC
    kind: str
    name: str
    method: str
    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    co2_kg: float | None
    seconds: float
    seed: int
    booked: bool  # whether it holds any order of a network

    def to_dict(self) -> dict[str, Any]:
        """The line as `--json` prints it."""
        return asdict(self) | {"created": f"{self.created.isoformat()}Z"}


def list_runs(database: Database) -> list[ListedRun]:
    """All stored runs, oldest first."""
    with database.reading() as connection:
        booked = booked_runs(connection)
        return [_listed(row, booked) for row in store.list_runs(connection)]


def listed_run(database: Database, run: int) -> ListedRun:
    """One stored run. Raises `InputError` if there is no such run."""
    with database.reading() as connection:
        return _listed(store.find_run(connection, run), booked_runs(connection))


def _listed(row: sa.Row[Any], booked: set[int]) -> ListedRun:
    values = {name: getattr(row, name) for name in _AS_STORED}
    return ListedRun(run=row.id, parent=row.parent_id, created=row.created_utc, booked=row.id in booked, **values)
