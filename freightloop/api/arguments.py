"""The arguments that the public functions share."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from threading import Event
from typing import TYPE_CHECKING

from freightloop.model.control import Control
from freightloop.model.errors import InputWarning

if TYPE_CHECKING:
    from freightloop.network_db.database import Database

Location = str | os.PathLike[str]
Progress = Callable[[str], None]


def database_at(db: Location | None) -> Database | None:
    """The database, for a function that uses one only when it is given."""
    from freightloop.network_db.database import Database

    return None if db is None else Database(db)


def control_for(progress: Progress | None, stop: Event | None) -> Control:
    """What the methods poll, made from the caller's two arguments."""
    stop = Event() if stop is None else stop
    return Control(stop=stop) if progress is None else Control(progress, stop=stop)


def warn(message: str) -> None:
    """Issue an `InputWarning` from the place that called this function's caller."""
    warnings.warn(message, InputWarning, stacklevel=3)
