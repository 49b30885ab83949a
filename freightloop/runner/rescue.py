"""Keeping a finished result that the database did not take."""

import json
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from freightloop.model.errors import StoreError
from freightloop.model.result import Result
from freightloop.network_db.database import Database
from freightloop.runner.storage import save


@contextmanager
def rescuing(result: Result, with_case: bool = False) -> Iterator[None]:
    """If the block fails to store the result, save it to a file and hand both on with the `StoreError`.

    Args:
        result: The finished work.
        with_case: Also save its case, as a new database. This is for a case that the user has no files of, such as
            one that events have changed.
    """
    try:
        yield
    except StoreError as error:
        file = _save(result)
        if file is None:
            whereabouts = "the result is not stored, and no file could be written here or in the temporary folder"
        else:
            whereabouts = f"the result is not stored, but is saved as {file}"
        spare = _save_with_case(result, file) if file and with_case else None
        if spare:
            whereabouts += f" and, with its case, as run 1 of the database {spare}"
        failure = StoreError(f"{error}\n{whereabouts}")
        failure.result = result
        failure.saved_to = file
        raise failure from None


def _save(result: Result) -> Path | None:
    """Write the result as a new JSON file in the current folder, or else in the temporary one. None if both fail."""
    text = json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n"
    unique = uuid.uuid4().hex[:6]
    name = f"unstored-{datetime.now():%Y%m%d-%H%M%S}-{unique}.json"
    for find_folder in (Path.cwd, tempfile.gettempdir):
        with suppress(OSError):
            path = Path(find_folder(), name)
            _write_new(path, text)
            return path
    return None


def _write_new(path: Path, text: str) -> None:
    path.touch(exist_ok=False)
    try:
        path.write_text(text, encoding="utf-8")
    except OSError:
        path.unlink()  # half a plan must not pass for a saved one
        raise


def _save_with_case(result: Result, file: Path) -> Path | None:
    """Store the result in a new SQLite file, since no case folder can hold departed legs, closures and bookings."""
    path = file.with_suffix(".db")
    try:
        path.touch(exist_ok=False)
    except OSError:
        return None
    try:
        save(Database(path), replace(result, parent=None))
    except StoreError:
        path.unlink()
        return None
    return path
