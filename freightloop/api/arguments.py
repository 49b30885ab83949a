"""The arguments that the public functions share."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from freightloop.model.control import Control

if TYPE_CHECKING:
    from freightloop.network_db.database import Database

Location = str | os.PathLike[str]
Progress = Callable[[str], None]


def database_at(db: Location | None) -> Database | None:
    from freightloop.network_db.database import Database

    return None if db is None else Database(db)


def control_for(progress: Progress | None) -> Control:
    return Control(progress) if progress else Control()
