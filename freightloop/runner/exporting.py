"""A result as JSON, a workbook or CSV files."""

import json
from pathlib import Path

from freightloop.files.case_writer import case_sheets, write_case
from freightloop.files.opening import EXPORTED
from freightloop.files.writing import Records, write_csv, write_text, write_workbook
from freightloop.model.errors import InputError
from freightloop.model.result import Result
from freightloop.model.settings import flatten


def export_result(result: Result, path: Path) -> None:
    """The suffix chooses: `.json`, `.xlsx`, `.csv` for the main table, or none for a folder of all."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_text(path, json.dumps(result.to_dict(), indent=1, allow_nan=False) + "\n")
    elif suffix == ".xlsx":
        inputs = {EXPORTED + name: records for name, records in case_sheets(result.case).items()}
        write_workbook(path, _tables(result) | inputs)
    elif suffix == ".csv":
        write_csv(path, *next(iter(result._records().values())))
    elif suffix and not path.is_dir():
        raise InputError(f"cannot export to {path.name!r}: use .json, .xlsx, .csv, or a folder without a suffix")
    elif (path / "case.toml").exists() or (path.is_dir() and _holds_other_tables(path)):
        raise InputError(f"{path} holds tables that are not an export's and could be overwritten; choose another")
    else:
        for name, (header, rows) in _tables(result).items():
            write_csv(path / f"{name}.csv", header, rows)
        write_case(result.case, path / "case")


def _holds_other_tables(folder: Path) -> bool:
    """Whether an export would overwrite a user's tables, or their case in a folder named `case`."""
    return (any(folder.glob("*.csv")) or (folder / "case").exists()) and not _is_export(folder)


def _is_export(folder: Path) -> bool:
    try:
        with (folder / "summary.csv").open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(100).replace('"', "").startswith("key,value\nrun,")
    except OSError:
        return False


def _tables(result: Result) -> dict[str, Records]:
    values = [(key, value) for key, value in flatten(result.to_dict()).items() if not isinstance(value, list | dict)]
    return {"summary": (["key", "value"], [*values, *(("note", note) for note in result.notes)]), **result._records()}
