"""What a path is to the case that lies there, and what a new file would do to that case."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from freightloop.files.cargo_names import STAND_INS
from freightloop.files.discovery import find_tables
from freightloop.files.headers import Vocabulary
from freightloop.files.limits import HEADER_WITHIN
from freightloop.files.opening import EXPORTED, open_case
from freightloop.files.sources import Worksheet, sheet_of
from freightloop.files.unread import Ignored
from freightloop.model.columns import Table
from freightloop.model.errors import InputError
from freightloop.model.input_settings import InputSettings


def files_in(folder: Path) -> dict[str, Path]:
    """The folder's files by name; none if it is not there or may not be listed."""
    try:
        return {file.name: file for file in sorted(folder.iterdir()) if file.is_file()}
    except OSError:
        return {}


def settings_file(folder: Path) -> Path | None:
    """The folder's `case.toml`, in any letter case."""
    for name, file in files_in(folder).items():
        if name.lower() == "case.toml":
            return file
    return None


def sole_workbook(folder: Path) -> Path | None:
    """The `case.xlsx` that the folder is read as. It is read so only while no table lies beside it."""
    files = {name.lower(): file for name, file in files_in(folder).items()}
    if "case.xlsx" not in files:
        return None
    with suppress(InputError):
        raw = open_case(folder)
        if raw and any(isinstance(source, Worksheet) for source in raw.candidates.values()):
            return files["case.xlsx"]
    return None


def has_header_of(source: Any, table: Table) -> bool:
    """Whether a file or sheet has every column that the table requires. Its cells may be faulty."""
    try:
        rows = sheet_of(source, table, InputSettings()).rows[:HEADER_WITHIN]
    except InputError:
        return False
    vocabulary = Vocabulary(table)
    stands_for = {other.column.name: other.replaces for other in table.alternatives}
    stands_for |= {other: name for name, other in STAND_INS.items()}
    required = {column.name for column in table.columns if column.required}
    for _, cells in rows:
        found = vocabulary.columns_named(cells)
        replaced = {stands_for.get(name) for name in found}
        if found and required <= found | replaced:
            return True
    return False


def tables_among(candidates: Mapping[str, Path | Worksheet], tables: Sequence[Table]) -> dict[str, Any]:
    """The file or sheet that each table would be read from, by the table's name.

    Args:
        candidates: The files or sheets, by the label that messages give them.
        tables: The tables to look for. One that is not found is left out.
    """
    return find_tables(candidates, tables, {}, Ignored(())).tables


def holds_a_table(candidates: Mapping[str, Path | Worksheet], tables: Iterable[Table]) -> bool:
    """Whether one of the files or sheets is one of the tables, by its name and by its header.

    Args:
        candidates: The files or sheets, by the label that messages give them.
        tables: The tables to look for.
    """
    by_name = {table.name: table for table in tables}
    found = tables_among(candidates, list(by_name.values()))
    return any(has_header_of(source, by_name[name]) for name, source in found.items())


def table_at(path: Path, tables: Sequence[Table]) -> str | None:
    """The name of the table that a case would read from a file of this name; None if it is none of `tables`."""
    return next(iter(tables_among({path.name: path}, tables)), None)


def would_stop_loading(path: Path, tables: Sequence[Table]) -> bool:
    """Whether a new file of this name would be a second table, or be taken for a misspelt one."""
    files = files_in(path.parent)
    before = find_tables(files, tables, {}, Ignored(()))
    after = find_tables(files | {path.name: path}, tables, {}, Ignored(()))
    return len(after.problems) > len(before.problems)


def is_case_workbook(path: Path, tables: Iterable[Table]) -> bool:
    """Whether a workbook holds a case of the user's. An exported result holds only a copy of one."""
    sheets = _sheets(path)
    if not sheets or _are_exported(sheets):
        return False
    return any(holds_a_table(sheets, [table]) for table in tables)


def is_exported_workbook(path: Path) -> bool:
    """Whether the workbook was written by `freightloop export`."""
    return _are_exported(_sheets(path))


def _sheets(path: Path) -> dict[str, Worksheet]:
    """The sheets that a case would be read from; none if the path is not a workbook."""
    try:
        raw = open_case(path) if path.is_file() else None
    except InputError:
        return {}
    if raw is None:
        return {}
    return {label: sheet for label, sheet in raw.candidates.items() if isinstance(sheet, Worksheet)}


def _are_exported(sheets: Mapping[str, Worksheet]) -> bool:
    copies = (sheet for sheet in sheets.values() if sheet.title.startswith(EXPORTED))
    return any("summary" in sheet.workbook.titles for sheet in copies)


def is_exported_folder(folder: Path) -> bool:
    """Whether the folder was written by `freightloop export`."""
    try:
        with (folder / "summary.csv").open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(100).replace('"', "").startswith("key,value\nrun,")
    except OSError:
        return False
