"""Tables as they lie in files or in memory, before any cell is given a meaning."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from freightloop.model.errors import InputError, Problem
from freightloop.model.input_settings import InputSettings


@dataclass(frozen=True)
class Sheet:
    """Rows of raw cells, header included, each with the number a spreadsheet would show."""

    source: str
    rows: Sequence[tuple[int, Sequence[Any]]]


def read_sheet(path: Path, settings: InputSettings) -> Sheet:
    """The one table in a file."""
    try:
        text = path.read_bytes().decode(settings.encoding or "utf-8-sig")
        return Sheet(path.name, list(enumerate(csv.reader(io.StringIO(text, newline="")), start=1)))
    except OSError as error:
        raise InputError([Problem(f"cannot be read: {error.strerror}", str(path))]) from None
    except (UnicodeError, LookupError, csv.Error) as error:
        raise InputError([Problem(f"cannot be read as CSV ({error}); set input.encoding", path.name)]) from None


def sheet_from_records(name: str, records: Any) -> Sheet:
    """A table from a DataFrame or a list of dicts. Rows count from 1."""
    if hasattr(records, "to_dict"):
        records = records.astype(object).where(records.notna(), None).to_dict("records")
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [(number, [record.get(key) for key in header]) for number, record in enumerate(records, start=1)]
    return Sheet(name, [(0, header), *rows])
