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


def export_result(result: Result, path: Path, database: Database | None = None, force: bool = False) -> list[str]:
    """Write the result, and return warnings.

    The suffix chooses: `.json`, `.xlsx`, `.csv` for the main table, or none for a folder of all.
    """
    suffix = path.suffix.lower()
    if suffix not in (".json", ".xlsx", ".csv"):
        _export_folder(result, path, database, force)
        return []
    warnings = []
    if hides_workbook(path) and (workbook := sole_workbook(path.parent)):
        warnings.append(f"with {path.name} beside it, the folder is no longer read as {workbook.name}")
        if not force:
            raise InputError(f"{warnings[0]}; choose another name, or add --force")
    with all_or_nothing(Guard([result.case], database, force).check):
        if suffix == ".json":
            write_text(path, json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n")
        elif suffix == ".xlsx":
            inputs = {EXPORTED + name: records for name, records in case_sheets(result.case).items()}
            write_workbook(path, {name: _with_dates(table) for name, table in _tables(result).items()} | inputs)
        else:
            write_csv(path, *next(iter(result._records().values())))
    return warnings


def _with_dates(table: Records) -> Records:
    """Columns such as `depart_at` as date cells, in local time."""
    header, rows = table
    places = {place for place, title in enumerate(header) if title.endswith("_at")}
    if not places:
        return table
    return header, [[_date(cell) if place in places else cell for place, cell in enumerate(row)] for row in rows]


def _date(cell: Any) -> Any:
    if isinstance(cell, str) and "T" in cell:
        with suppress(ValueError):  # a column of the user's may have such a name
            moment = datetime.fromisoformat(cell).replace(tzinfo=None)
            return moment if moment.year > 1900 else cell  # where a spreadsheet's calendar begins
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
    return (any(folder.glob("*.csv")) or (folder / _CASE_FOLDER).exists()) and not is_exported_folder(folder)


def _tables(result: Result) -> dict[str, Records]:
    values = [(key, value) for key, value in flatten(result.to_dict()).items() if not isinstance(value, list | dict)]
    values += [("note", note) for note in result.notes]
    values += [("warning", warning) for warning in result.case.provenance.warnings]
    values += [("not read", name) for name in result.case.provenance.unread]
    return {"summary": (["key", "value"], values), **result._records()}
