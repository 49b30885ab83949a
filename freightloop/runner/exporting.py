"""A result as JSON, a workbook or CSV files."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from freightloop.files.case_folders import is_exported_folder, sole_workbook
from freightloop.files.case_writer import case_sheets, write_case
from freightloop.files.opening import EXPORTED, hides_workbook
from freightloop.files.replacing import all_or_nothing, explained
from freightloop.files.writing import Records, write_csv, write_text, write_workbook
from freightloop.model.errors import InputError
from freightloop.model.result import Result
from freightloop.model.settings import flatten
from freightloop.network_db.database import Database
from freightloop.runner.overwriting import Guard, kind_in_folder

_CASE_FOLDER = "case"
_SPREADSHEET_FIRST_YEAR = 1900


def export_result(result: Result, path: Path, database: Database | None = None, force: bool = False) -> list[str]:
    """Write a result as JSON, a workbook or CSV, whole or not at all.

    Args:
        result: What to write.
        path: Its suffix chooses: `.json`, `.xlsx`, `.csv` for the main table, or none for a folder of all tables.
        database: If given, the files that its runs were read from are protected too.
        force: Whether a file that a case is read from may be replaced.

    Returns:
        Warnings for the user.
    """
    suffix = path.suffix.lower()
    if suffix not in (".json", ".xlsx", ".csv"):
        _export_folder(result, path, database, force)
        return []
    warnings = []
    workbook = sole_workbook(path.parent) if hides_workbook(path) else None
    if workbook:
        warnings.append(f"with {path.name} beside it, the folder is no longer read as {workbook.name}")
        if not force:
            raise InputError(f"{warnings[0]}; choose another name, or add --force")
    with all_or_nothing(Guard([result.case], database, force).check):
        if suffix == ".json":
            write_text(path, json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n")
        elif suffix == ".xlsx":
            write_workbook(path, _sheets(result))
        else:
            header, rows = next(iter(result._records().values()))  # the main table is the first
            write_csv(path, header, rows)
    return warnings


def _sheets(result: Result) -> dict[str, Records]:
    """The result's tables, and then those of its case."""
    sheets = {name: _with_dates(table) for name, table in _tables(result).items()}
    for name, records in case_sheets(result.case).items():
        sheets[EXPORTED + name] = records
    return sheets


def _with_dates(table: Records) -> Records:
    """Columns such as `depart_at` as date cells, in local time."""
    header, rows = table
    places = {place for place, title in enumerate(header) if title.endswith("_at")}
    if not places:
        return table
    dated_rows = []
    for row in rows:
        dated_rows.append([_date(cell) if place in places else cell for place, cell in enumerate(row)])
    return header, dated_rows


def _date(cell: Any) -> Any:
    if isinstance(cell, str) and "T" in cell:
        with suppress(ValueError):  # a column of the user's may have such a name
            moment = datetime.fromisoformat(cell).replace(tzinfo=None)
            return moment if moment.year > _SPREADSHEET_FIRST_YEAR else cell
    return cell


def _export_folder(result: Result, folder: Path, database: Database | None, force: bool) -> None:
    with explained(folder):
        if folder.suffix and not folder.is_dir():
            raise InputError(f"cannot export to {folder.name!r}: use .json, .xlsx, .csv, or a folder without a suffix")
        if not force and _holds_other_tables(folder, result.kind):
            raise InputError(
                f"{folder} holds tables that are not an export's and could be overwritten; "
                "choose another, or add --force"
            )
    copy = folder / _CASE_FOLDER
    own_folders = [folder] if copy.is_symlink() else [folder, copy]
    with all_or_nothing(Guard([result.case], database, force, own_folders).check):
        for name, (header, rows) in _tables(result).items():
            write_csv(folder / f"{name}.csv", header, rows)
        write_case(result.case, copy)


def _holds_other_tables(folder: Path, kind: str) -> bool:
    """Whether the folder is a case, or holds a user's tables or their case in a folder named `case`."""
    if kind_in_folder(folder, [kind]) or sole_workbook(folder):
        return True
    has_tables = any(folder.glob("*.csv")) or (folder / _CASE_FOLDER).exists()
    return has_tables and not is_exported_folder(folder)


def _tables(result: Result) -> dict[str, Records]:
    """A summary of the single values, notes and warnings, and then the result's own tables."""
    values = []
    for key, value in flatten(result.to_dict()).items():
        if not isinstance(value, list | dict):
            values.append((key, value))
    values += [("note", note) for note in result.notes]
    values += [("warning", warning) for warning in result.case.provenance.warnings]
    values += [("not read", name) for name in result.case.provenance.unread]
    return {"summary": (["key", "value"], values), **result._records()}
