"""A table as it lies in a file or in memory, before any cell is given a meaning."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Final

from freightloop.files.limits import refusal, too_many_rows
from freightloop.model.columns import Table

# A cell is None, text, a number, a date, a time or a timedelta. Text is trimmed and never empty.
Row = tuple[int, Sequence[Any]]  # not a named tuple, which is slower to make by the million
CELLS: Final = 1  # the index of a row's cells, after its number

_SAMPLE = 100  # values that show what a column holds
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")  # how pandas fills a gap in a header
_INVISIBLE = "\0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}"
_LAST_SPACE = ord("\N{IDEOGRAPHIC SPACE}")
_SPACES = "".join(filter(str.isspace, map(chr, range(_LAST_SPACE + 1))))
_TRIMMED = _INVISIBLE + _SPACES


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, header included, each with the number a spreadsheet would show."""

    source: str
    rows: Sequence[Row]
    delimiter: str | None = None  # of a text file
    points_expected: bool = True  # whether 1.234 is plainly a little over one
    warnings: tuple[str, ...] = ()
    others: tuple[tuple[str, str], ...] = ()  # the file and title of each sheet beside it that was passed over


def clean(text: str) -> str | None:
    """Text without the differences that nobody can see; None if nothing is left."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text.strip("\0 \t\n\v\f\x1c\x1d\x1e\x1f") or None
    return unicodedata.normalize("NFC", text.strip(_TRIMMED)) or None


def is_filled(cells: Sequence[Any]) -> bool:
    """Whether a row has any value."""
    return cells.count(None) < len(cells)


def first_filled(cells: Sequence[Any]) -> int:
    """The index of the first value of a row that has one."""
    return next(index for index, cell in enumerate(cells) if cell is not None)


def cell_at(cells: Sequence[Any], index: int) -> Any:
    """A row's cell; None beyond its end, since rows differ in length."""
    return cells[index] if index < len(cells) else None


def first_values(rows: Sequence[Row], index: int) -> list[Any]:
    """The first filled cells of a column."""
    values = []
    for _, cells in rows:
        if index < len(cells) and cells[index] is not None:
            values.append(cells[index])
            if len(values) == _SAMPLE:
                break
    return values


def sheet_from_records(name: str, records: Any, most_rows: int = Table.most_rows) -> Sheet:
    """A sheet from a table in memory. Its header is row 0, so its rows count from 1.

    Args:
        name: The table's name, for messages.
        records: A DataFrame or a list of dicts.
        most_rows: The limit for this table.

    Raises:
        InputError: It is neither, or has too many rows.
    """
    if hasattr(records, "itertuples"):
        header, lines = _frame(records)
    else:
        header, lines = _dicts(name, records)
    if hasattr(records, "__len__") and len(records) > most_rows:
        raise too_many_rows(most_rows, name)
    rows = enumerate((list(map(as_cell, line)) for line in lines), start=1)
    has_multi_index = getattr(getattr(records, "columns", None), "nlevels", 1) > 1
    levels = zip(*header, strict=True) if has_multi_index else [header]
    titles = [(0, [_title(label) for label in level]) for level in levels]
    filled = [row for row in (*titles, *rows) if is_filled(row[CELLS])]
    return Sheet(name, filled)


def _title(label: Any) -> Any:
    return None if _UNNAMED.fullmatch(str(label)) else as_cell(label)


def _frame(frame: Any) -> tuple[list[Any], Iterable[Iterable[Any]]]:
    """The header and the rows of a DataFrame. An index that says something becomes a column."""
    is_square = len(frame.index) == len(frame.columns)
    is_matrix = is_square and set(frame.index) == set(frame.columns)
    has_named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
    if is_matrix or has_named_index:
        frame = frame.reset_index(allow_duplicates=True)
    # Not `itertuples`, which widens a float32 0.1 to 0.10000000149.
    arrays = [column.array for _, column in frame.items()]
    return list(frame.columns), zip(*arrays, strict=True)


def _dicts(name: str, records: Any) -> tuple[list[Any], Iterable[Iterable[Any]]]:
    dicts: list[Any] = list(records) if isinstance(records, Iterable) else [None]
    if not all(isinstance(record, Mapping) for record in dicts):
        raise refusal("a table must be a DataFrame, a list of dicts or the path of a file", name)
    header = list(dict.fromkeys(key for record in dicts for key in record))
    return header, (map(record.get, header) for record in dicts)


def as_cell(value: Any) -> Any:
    """A value from Python as a cell."""
    if value is None or type(value) is int:
        return value
    if isinstance(value, str):
        return clean(str(value))
    if isinstance(value, float):
        return None if math.isnan(value) else float(value)
    return _other_cell(value)


def _other_cell(value: Any) -> Any:
    """Python's, NumPy's and pandas' own types as the few that a cell may have."""
    type_name = type(value).__name__
    if type_name in ("NAType", "NaTType"):
        return None
    if type_name in ("datetime64", "timedelta64"):
        return value.astype(f"{type_name}[us]").item()
    if type_name in ("bool", "bool_"):
        return "TRUE" if value else "FALSE"  # not 1, which it equals
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return as_cell(float(str(value) if type_name.startswith("float") else value))
    if type_name == "Timestamp":
        value = value.to_pydatetime(warn=False)
    if isinstance(value, datetime) and value.tzinfo:
        return value.isoformat()  # as objects, the two passes of a repeated hour would be equal
    return value if isinstance(value, date | time | timedelta) else clean(str(value))
