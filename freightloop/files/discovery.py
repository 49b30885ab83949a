"""Which file of a folder, or sheet of a workbook, holds which table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from freightloop.files.names import key, misspelt, words
from freightloop.files.sources import Worksheet, sheet_name
from freightloop.files.unread import Ignored, Unread, unread_part
from freightloop.files.workbooks import SUFFIXES
from freightloop.model.columns import Table
from freightloop.model.errors import Problem

_READABLE = (".csv", ".tsv", ".txt", *SUFFIXES)
_UNREADABLE = ("", ".ods", ".xlsb", ".numbers", ".json", ".parquet", ".cvs", ".zip", ".gz")
_NO_TABLES = ("", ".json", ".zip", ".gz")  # such files are listed only if their name is like a table's
_OTHER_NAMES = {"services": ("timetable", "schedule", "departures"), "roads": ("lanes", "trucks")}


@dataclass
class FoundTables:
    """The outcome of `find_tables`."""

    tables: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    unread: dict[str, Unread] = field(default_factory=dict)  # by label
    meant: set[str] = field(default_factory=set)  # tables that a problem was raised about


def find_tables(
    candidates: Mapping[str, Path | Worksheet], tables: Sequence[Table], given: Mapping[str, Any], ignored: Ignored
) -> FoundTables:
    """Match files or sheets to tables by their names.

    Args:
        candidates: The files or sheets, by the label that messages give them.
        tables: The tables of the case.
        given: By table name, the sources that are known already. These tables are not looked for.
        ignored: What the user has asked to leave unread.
    """
    found = FoundTables(dict(given))
    by_key = {key(table.name): table.name for table in tables}
    required = {table.name for table in tables if table.required}
    unmatched = {}
    labels: dict[str, str] = {}
    for label, source in sorted(candidates.items(), key=lambda item: _is_hidden(item[1])):
        stem, suffix = _stem(source)
        name = by_key.get(key(stem))
        # A bare `demand` in input.ignore means the column, where the case needs a table of that name.
        is_ignored_by_stem = name not in required and ignored.has(stem)
        if is_ignored_by_stem or ignored.has(_name(source), f"sheet {stem}"):
            continue
        if name is None or suffix not in _READABLE or (name in labels and _is_hidden(source)):
            unmatched[label] = source
        elif name in labels:
            message = f"is a second table of {name}, beside {labels[name]}; keep one"
            found.problems.append(Problem(message, label))
        elif name not in given:
            labels[name] = label
            found.tables[name] = source
    for label, source in unmatched.items():
        stem, suffix = _stem(source)
        if suffix not in (*_READABLE, *_UNREADABLE):
            continue
        is_empty = isinstance(source, Worksheet) and source.workbook.is_empty(source.title)
        if remark := _judge_unmatched(label, stem, suffix, by_key, found):
            found.unread[label] = Unread(_name(source), warning=f"{label}: {remark}")
        elif suffix not in _NO_TABLES and not is_empty:
            found.unread[label] = unread_part(_name(source), stem, label)
    return found


def _name(source: Path | Worksheet) -> str:
    return source.name if isinstance(source, Path) else sheet_name(source.workbook.name, source.title)


def _is_hidden(source: Path | Worksheet) -> bool:
    return isinstance(source, Worksheet) and source.title in source.workbook.hidden


def _stem(source: Any) -> tuple[str, str]:
    """The name and the suffix of a file. A sheet counts as a file that ends in .xlsx."""
    if not isinstance(source, Path):
        return source.title.removeprefix("case "), ".xlsx"
    inner = Path(source.stem)
    has_two_suffixes = inner.suffix.lower() in _READABLE  # as in orders.csv.txt
    stem = inner.stem if has_two_suffixes else source.stem
    return stem, source.suffix.lower()


def _judge_unmatched(label: str, stem: str, suffix: str, by_key: Mapping[str, str], found: FoundTables) -> str | None:
    """A misspelling of an absent table is a problem. For a name that only resembles a table's, the warning."""
    spelling = key(stem)
    absent = {known: name for known, name in by_key.items() if name not in found.tables}
    singular = {known.removesuffix("ies") + "y": known for known in by_key}
    meant = None
    if spelling != "notes":  # an ordinary word, though one letter from `nodes`
        meant = singular.get(spelling) or misspelt(spelling, by_key)
    if meant is not None and meant in absent:
        remedy = "save it as CSV or .xlsx" if suffix in _UNREADABLE else "rename it, or else move it away"
        message = f"is not read; did you mean the table {absent[meant]!r}? Then {remedy}"
        found.problems.append(Problem(message, label))
        found.meant.add(absent[meant])
        return None
    if meant is not None and not spelling[-1].isdigit():
        return f"is ignored, because there is another table of {by_key[meant]}"
    for name in absent.values():
        similar = {name, name.removesuffix("s"), *_OTHER_NAMES.get(name, ())}
        if similar.intersection(words(stem)) or name in spelling:
            return f"is ignored; if it is the table {name!r}, call it that"
    return None
