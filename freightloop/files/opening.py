"""A case folder or workbook, opened as far as is possible without knowing its kind."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from freightloop.files.cases import RawCase
from freightloop.files.discovery import find_tables
from freightloop.files.limits import read_bytes, refusal
from freightloop.files.names import key, misspelt
from freightloop.files.settings import read_toml, settings_in
from freightloop.files.sources import Worksheet
from freightloop.files.unread import Ignored, Unread, unread_part
from freightloop.files.workbooks import SUFFIXES, Workbook
from freightloop.model.columns import Table, tables_of
from freightloop.model.intermodal.case import IntermodalCase

SETTINGS_SHEET = "settings"
EXPORTED = "case "  # begins the titles of a case's sheets in an exported result
GUIDE_SHEET = "guide"  # of the template

_SETTINGS_NAMES = ("case", "settings", "config")
_MOST_SETTINGS = 10_000
_DEFAULT_TABLES = tuple(table for table in tables_of(IntermodalCase) if not table.internal)


def open_case(path: Path, tables: Sequence[Table] = _DEFAULT_TABLES) -> RawCase | None:
    """Read the settings of a case, and list the files or sheets that may hold its tables.

    Args:
        path: A folder, its `case.toml`, or a workbook.
        tables: Those that a folder without `case.toml` would hold.

    Returns:
        The case before validation, or None for a file that only a kind's own reader can know.

    Raises:
        InputError: The path cannot be read, or its settings cannot be found or parsed.
    """
    try:
        if not path.exists():
            raise refusal("no such folder or file", path)
        if path.is_dir():
            return _open_folder(path, tables)
        if path.name.lower() == "case.toml":
            return _open_folder(path.parent, tables)
    except OSError as error:
        raise refusal(f"cannot be read: {error.strerror}", path) from None
    return _open_workbook(path, path.stem) if path.suffix.lower() in SUFFIXES else None


def hides_workbook(file: Path, tables: Sequence[Table] = _DEFAULT_TABLES) -> bool:
    """Whether a folder with this file is read as its CSV files, even if it has a `case.xlsx`."""
    return file.suffix.lower() == ".csv" and bool(find_tables({file.name: file}, tables, {}, Ignored(())).tables)


def _open_folder(folder: Path, tables: Sequence[Table]) -> RawCase:
    # Hidden files, and the locks of open workbooks, are not the user's.
    files = {f.name: f for f in sorted(folder.iterdir()) if not f.is_dir() and not f.name.startswith((".", "~$"))}
    name = folder.resolve().name
    toml = [file for label, file in files.items() if label.lower() == "case.toml"]
    workbook = [file for label, file in files.items() if label.lower() == "case.xlsx"]
    if workbook and not toml and not any(hides_workbook(file, tables) for file in files.values()):
        raw = _open_workbook(workbook[0], name)
        others = (file for file in files.values() if file not in workbook)
        beside = [file for file in others if file.suffix.lower() in (".csv", *SUFFIXES)]
        return replace(raw, unread=tuple(unread_part(file.name, file.stem, file.name) for file in beside))
    if len(toml) > 1:
        raise refusal(f"holds both {toml[0].name} and {toml[1].name}; keep one", folder)
    remarks = {file.name: "is ignored, because the folder has case.toml or tables as CSV files" for file in workbook}
    for label in files:
        if not toml and label not in remarks and _looks_like_settings(label):
            remarks[label] = "is ignored; settings are read from case.toml"
    warnings: list[str] = []
    settings = read_toml(toml[0], warnings) if toml else {}
    return RawCase(
        {"name": name, **settings},
        source="case.toml",
        candidates={label: file for label, file in files.items() if label not in remarks},
        warnings=tuple(warnings),
        files=tuple(toml),
        unread=tuple(Unread(label, warning=f"{label}: {remark}") for label, remark in remarks.items()),
    )


def _looks_like_settings(label: str) -> bool:
    stem, _, suffixes = label.lower().partition(".")
    return stem in _SETTINGS_NAMES or (suffixes == "toml" and misspelt(key(stem), _SETTINGS_NAMES) is not None)


def _open_workbook(path: Path, name: str) -> RawCase:
    workbook = Workbook(read_bytes(path), path.name)
    exported = EXPORTED + SETTINGS_SHEET in workbook.titles and "summary" in workbook.titles
    titles = [title for title in workbook.titles if not exported or title.startswith(EXPORTED)]
    own = [title for title in titles if key(title) in (*_SETTINGS_NAMES, "casesettings")]
    own = [title for title in own if title not in workbook.hidden] or own
    if len(own) > 1:
        raise refusal(f"the sheets {own[0]!r} and {own[1]!r} could each hold the settings; keep one", path.name)
    if not own and (misspellings := [title for title in titles if misspelt(key(title), [SETTINGS_SHEET])]):
        raise refusal(f"the sheet {misspellings[0]!r} is not read; did you mean {SETTINGS_SHEET!r}?", path.name)
    settings: dict[str, Any] = settings_in(workbook.sheet(own[0], _MOST_SETTINGS)) if own else {}
    others = [title for title in titles if title not in (*own, GUIDE_SHEET)]
    sheets = {f"{path.name}, sheet {title}": Worksheet(workbook, title) for title in others}
    source = f"{path.name}, sheet {own[0] if own else SETTINGS_SHEET}"
    return RawCase({"name": name, **settings}, source=source, candidates=sheets, files=(path,))
