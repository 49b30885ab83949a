"""A case folder or workbook, opened as far as is possible without knowing its kind."""

from collections.abc import Iterable, Sequence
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
    if file.suffix.lower() != ".csv":
        return False
    found = find_tables({file.name: file}, tables, {}, Ignored(()))
    return bool(found.tables)


def _users_files(folder: Path) -> dict[str, Path]:
    """The files by name, without hidden ones and the locks of open workbooks."""
    files = {}
    for file in sorted(folder.iterdir()):
        if not file.is_dir() and not file.name.startswith((".", "~$")):
            files[file.name] = file
    return files


def _has_csv_table(files: Iterable[Path], tables: Sequence[Table]) -> bool:
    return any(hides_workbook(file, tables) for file in files)


def _open_folder(folder: Path, tables: Sequence[Table]) -> RawCase:
    files = _users_files(folder)
    name = folder.resolve().name
    toml = [file for label, file in files.items() if label.lower() == "case.toml"]
    workbook = [file for label, file in files.items() if label.lower() == "case.xlsx"]
    if workbook and not toml and not _has_csv_table(files.values(), tables):
        raw = _open_workbook(workbook[0], name)
        others = (file for file in files.values() if file not in workbook)
        beside = [file for file in others if file.suffix.lower() in (".csv", *SUFFIXES)]
        unread = [unread_part(file.name, file.stem, file.name) for file in beside]
        return replace(raw, unread=tuple(unread))
    if len(toml) > 1:
        one, other, *_ = toml
        raise refusal(f"holds both {one.name} and {other.name}; keep one", folder)
    remarks = {file.name: "is ignored, because the folder has case.toml or tables as CSV files" for file in workbook}
    for label in files:
        if not toml and label not in remarks and _looks_like_settings(label):
            remarks[label] = "is ignored; settings are read from case.toml"
    warnings: list[str] = []
    settings = read_toml(toml[0], warnings) if toml else {}
    unread = [Unread(label, warning=f"{label}: {remark}") for label, remark in remarks.items()]
    return RawCase(
        {"name": name, **settings},
        source="case.toml",
        candidates={label: file for label, file in files.items() if label not in remarks},
        warnings=tuple(warnings),
        files=tuple(toml),
        unread=tuple(unread),
    )


def _looks_like_settings(label: str) -> bool:
    stem, _, suffixes = label.lower().partition(".")
    if stem in _SETTINGS_NAMES:
        return True
    return suffixes == "toml" and misspelt(key(stem), _SETTINGS_NAMES) is not None


def _open_workbook(path: Path, name: str) -> RawCase:
    workbook = Workbook(read_bytes(path), path.name)
    exported = EXPORTED + SETTINGS_SHEET in workbook.titles and "summary" in workbook.titles
    titles = [title for title in workbook.titles if not exported or title.startswith(EXPORTED)]
    settings_title = _settings_title(workbook, titles)
    settings: dict[str, Any] = {}
    if settings_title:
        settings = settings_in(workbook.sheet(settings_title, _MOST_SETTINGS))
    others = [title for title in titles if title not in (settings_title, GUIDE_SHEET)]
    sheets = {f"{path.name}, sheet {title}": Worksheet(workbook, title) for title in others}
    source = f"{path.name}, sheet {settings_title or SETTINGS_SHEET}"
    return RawCase({"name": name, **settings}, source=source, candidates=sheets, files=(path,))


def _settings_title(workbook: Workbook, titles: Sequence[str]) -> str | None:
    """Which of the sheets holds the settings, if any. Raises InputError if two could, or if its title is misspelt."""
    named = [title for title in titles if key(title) in (*_SETTINGS_NAMES, "casesettings")]
    visible = [title for title in named if title not in workbook.hidden]
    fitting = visible or named
    if len(fitting) > 1:
        one, other, *_ = fitting
        raise refusal(f"the sheets {one!r} and {other!r} could each hold the settings; keep one", workbook.name)
    if fitting:
        return fitting[0]
    for title in titles:
        if misspelt(key(title), [SETTINGS_SHEET]):
            raise refusal(f"the sheet {title!r} is not read; did you mean {SETTINGS_SHEET!r}?", workbook.name)
    return None
