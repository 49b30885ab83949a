"""The one rule on what a command may write over.

A file that a case is read from is replaced only with `force`, and a database never. Nor is a file added
that a case folder would misread. Anything else is replaced, earlier exports among it.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from freightloop.files import case_folders
from freightloop.files.limits import refusal
from freightloop.files.replacing import explained
from freightloop.files.settings import read_toml
from freightloop.kinds import DEFAULT_KIND, kind_names
from freightloop.model.case import Case
from freightloop.model.columns import Table
from freightloop.model.errors import InputError
from freightloop.network_db import store
from freightloop.network_db.database import Database
from freightloop.runner.loading import kind_name, user_tables

_SQLITE_SIGNATURE = b"SQLite format 3\0"
_TELLING_COLUMNS = 3  # a header with fewer required columns says too little about what a file is


@dataclass
class Guard:
    """Decides whether a file may be written. Its `check` goes to `all_or_nothing`, which calls it for every file."""

    cases: Sequence[Case] = ()  # those that the output is about
    database: Database | None = None
    force: bool = False
    own_folders: Sequence[Path] = ()  # those of an export, which may look like a case and are not the user's
    own_table: str | None = None  # the table that the command is there to add to a case

    def check(self, path: Path) -> None:
        """Raise InputError unless `path` may be written."""
        with explained(path):
            if self._is_database(path):
                raise refusal("is a database, and is never replaced; choose another name", path)
            harm = None if self.force else self._harm(path)
        if harm:
            raise refusal(f"{harm}; choose another name, or add --force", path)

    def _is_database(self, path: Path) -> bool:
        if not path.is_file():
            return False
        # By name first: closing any handle on a file drops the locks that this process holds on it.
        if self.database and _is_among(path, [self.database.name]):
            return True
        with suppress(PermissionError), path.open("rb") as file:
            return file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE
        return False

    def _harm(self, path: Path) -> str | None:
        """In words, what writing this file would do to a case; None if nothing."""
        if path.is_file() and _is_among(path, self._input_files):
            return "a case is read from this file"
        if path.parent in self.own_folders:
            return None
        # Either end of a link may lie in a case folder.
        link = _real(path.parent) / path.name
        target = _real(path)
        for place in dict.fromkeys((link, target)):
            if harm := self._harm_to_folder(place):
                return harm
            if case_folders.is_case_workbook(place, _tables_of_every_kind()):
                return "this workbook holds a case"
        table = self._untraced_table(path) if path.is_file() else None
        return f"this file holds a table of {table.name}" if table else None

    @cached_property
    def _input_files(self) -> set[str]:
        files = {file for case in self.cases for file in case.provenance.files}
        if self.database and self.database.exists():
            with self.database.reading() as connection:
                files |= store.input_files(connection)
        return files

    def _harm_to_folder(self, path: Path) -> str | None:
        if path.name.lower() == "case.toml":
            return "a case reads its settings from this file"
        kind = kind_in_folder(path.parent, [case.kind for case in self.cases])
        if kind is None:
            return None
        tables = user_tables(kind)
        table = case_folders.table_at(path, tables)
        if table and table != self.own_table:
            return f"the case in this folder reads its {table} from a file of this name"
        if case_folders.would_stop_loading(path, tables):
            return "the case in this folder would take it for a second or misspelt table, and no longer load"
        return None

    def _untraced_table(self, path: Path) -> Table | None:
        """Runs of the first release name no files, so a table given with `--orders` is known only by its header."""
        kinds = {case.kind for case in self.cases if not case.provenance.files}
        if path.suffix.lower() not in (".csv", ".xlsx") or case_folders.is_exported_workbook(path):
            return None
        for kind in kinds:
            for table in user_tables(kind):
                required = sum(column.required for column in table.columns)
                if required >= _TELLING_COLUMNS and case_folders.has_header_of(path, table):
                    return table
        return None


def kind_in_folder(folder: Path, likely: Iterable[str] = ()) -> str | None:
    """The kind of the case that a folder holds, even a faulty one; None if it holds none.

    Args:
        folder: Need not exist.
        likely: The kinds to try before the default one, where the folder states none.
    """
    kinds = list(dict.fromkeys([*likely, DEFAULT_KIND]))
    if settings := case_folders.settings_file(folder):
        with suppress(InputError):
            stated = kind_name(read_toml(settings, []).get("kind", DEFAULT_KIND))
            if stated in kind_names():
                return stated
        return kinds[0]
    if case_folders.is_exported_folder(folder):
        return None
    files = case_folders.files_in(folder)
    for kind in kinds:
        if case_folders.holds_a_table(files, (table for table in user_tables(kind) if table.required)):
            return kind
    return None


def _tables_of_every_kind() -> Iterable[Table]:
    return (table for kind in kind_names() for table in user_tables(kind) if table.required)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` fails on a loop of links


def _is_among(path: Path, files: Iterable[str]) -> bool:
    """By the file itself, whatever the link or spelling that leads to it."""
    for file in files:
        with suppress(OSError, ValueError):
            if path.samefile(file):
                return True
    return False
