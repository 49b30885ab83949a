"""A case as a folder or as sheets that read back the same."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from freightloop.files.headers import Vocabulary
from freightloop.files.limits import refusal
from freightloop.files.opening import SETTINGS_SHEET
from freightloop.files.own_cells import written_header
from freightloop.files.replacing import all_or_nothing
from freightloop.files.unread import Ignored
from freightloop.files.writing import Records, write_csv, write_text
from freightloop.model.case import Case
from freightloop.model.clock import to_datetime, to_hours
from freightloop.model.columns import Cell, Column, Table, tables_of
from freightloop.model.own_columns import own_cells
from freightloop.model.settings import Settings, flatten

_LARGEST_EXACT_INTEGER = 2**53  # a spreadsheet holds every number as a float
_FIRST_SPREADSHEET_YEAR = 1900  # its dates stand for durations


def case_records(case: Case) -> dict[str, Records]:
    """The case's tables, without empty ones and without columns that only hold their default."""
    records = {}
    for table in user_tables(case):
        if getattr(case, table.name):
            records[table.name] = table_records(case, table, _used_columns(case, table))
    return records


def _used_columns(case: Case, table: Table) -> list[Column]:
    rows = getattr(case, table.name)
    used = []
    for column in table.columns:
        if any(getattr(row, column.name) != column.default for row in rows):
            used.append(column)
    return used


def user_tables(case: Case) -> list[Table]:
    """The tables that users supply, without those that freightloop fills itself."""
    return [table for table in tables_of(type(case)) if not table.internal]


def table_records(case: Case, table: Table, columns: list[Column]) -> Records:
    """The header and rows of one of the case's tables: the given columns, and after them the user's own."""
    rows = getattr(case, table.name)
    header = [column.name for column in columns]
    cells = [_cells(column, rows, case.settings) for column in columns]
    own = [own_cells(row) for row in rows]
    vocabulary = Vocabulary(table)
    for title in dict.fromkeys(title for texts in own for title in texts):
        header.append(written_header(title, vocabulary))
        cells.append([texts.get(title) or None for texts in own])
    return header, [list(row) for row in zip(*cells, strict=True)]


def case_sheets(case: Case) -> dict[str, Records]:
    """The settings and the tables of a case, by the title of their sheet."""
    written = flatten(written_settings(case))
    settings = [(name, setting_cell(value)) for name, value in written.items()]
    return {SETTINGS_SHEET: (["setting", "value"], settings), **case_records(case)}


def written_settings(case: Case) -> dict[str, Any]:
    """The kind, the name, and the settings that differ from their default."""
    changed = case.settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    if case.settings.input.ignore:
        changed["input"]["ignore"] = _harmless_ignores(case)
    return {"kind": case.kind, "name": case.name, **changed}


def _harmless_ignores(case: Case) -> list[str]:
    """The entries of `input.ignore` that name no written column.

    Any other entry named another column of the user's file, and would now hide the one that was read.
    """
    written: list[tuple[str, str]] = []
    for table in user_tables(case):
        written += [(table.name, column.name) for column in _used_columns(case, table)]
    harmless = []
    for entry in case.settings.input.ignore:
        ignored = Ignored([entry])
        if not any(ignored.has_column(table, column) for table, column in written):
            harmless.append(entry)
    return harmless


def setting_cell(value: Any) -> Any:
    """A setting's value for a spreadsheet: as TOML where a cell could not hold it, or would change it."""
    if isinstance(value, str):
        fits_a_cell = value[:1].isalnum() and value.isprintable() and value == value.strip()
    elif isinstance(value, int):
        fits_a_cell = abs(value) < _LARGEST_EXACT_INTEGER
    else:
        fits_a_cell = value is None or isinstance(value, float)
    return value if fits_a_cell else toml_text(value)


def toml_text(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, Mapping):
        entries = [f"{toml_text(name)} = {toml_text(item)}" for name, item in value.items()]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def write_case(case: Case, folder: Path, remarks: Sequence[str] = ()) -> None:
    """Write `case.toml` and a CSV file for each table, all or none.

    Args:
        case: The case to write.
        folder: Where to write it. It is made if it does not exist.
        remarks: Comments for the top of `case.toml`.

    Raises:
        InputError: A file cannot be written.
    """
    comments = "".join(f"# {_printable(remark)}\n" for remark in remarks)
    records = case_records(case)
    with all_or_nothing():
        write_text(folder / "case.toml", comments + tomli_w.dumps(written_settings(case)))
        for table in user_tables(case):
            path = folder / f"{table.name}.csv"
            if table.name in records:
                write_csv(path, *records[table.name])
            elif path.exists():  # of an earlier export, and it would be read as part of this case
                write_csv(path, [column.name for column in table.columns], [])


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def require_empty(folder: Path) -> None:
    """Raise InputError unless the folder is absent or empty, so that a new case is written over nothing."""
    try:
        taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise refusal(f"cannot be written: {error.strerror}", folder) from None
    if taken:
        raise refusal("already exists and is not an empty folder; choose another", folder)


def _cells(column: Column, rows: tuple[Any, ...], settings: Settings) -> list[Any]:
    """A column's values; times as dates if the case has dates and whole seconds lose nothing."""
    values = [getattr(row, column.name) for row in rows]
    if column.cell is not Cell.TIME or settings.start is None or settings._time_unit() != "hour":
        return values
    dates: dict[float | None, datetime | None] = {None: None}
    for hours in set(values) - {None}:
        moment = to_datetime(hours, settings)
        if moment is None or moment.year <= _FIRST_SPREADSHEET_YEAR:
            return values
        if moment.microsecond or to_hours(moment, settings) != hours:
            return values
        dates[hours] = moment
    return [dates[hours] for hours in values]
