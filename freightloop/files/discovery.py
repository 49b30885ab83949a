"""Which file of a folder, or sheet of a workbook, holds which table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from freightloop.files.names import key, misspelt, words
from freightloop.files.workbooks import SUFFIXES
from freightloop.model.errors import Problem

_READABLE = (".csv", ".tsv", ".txt", *SUFFIXES)
_UNREADABLE = ("", ".ods", ".xlsb", ".numbers", ".json", ".parquet", ".cvs", ".zip", ".gz")
_OTHER_NAMES = {"services": ("timetable", "schedule", "departures"), "roads": ("lanes", "trucks")}


@dataclass
class Found:
    tables: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    meant: set[str] = field(default_factory=set)  # tables that a problem was raised about


def find_tables(candidates: Mapping[str, Any], names: Sequence[str], given: Mapping[str, Any]) -> Found:
    """Tables among files or sheets, by their labels. Those `given` otherwise are not looked for."""
    found = Found(dict(given))
    by_key = {key(name): name for name in names}
    strangers = {}
    labels: dict[str, str] = {}
    for label, source in candidates.items():
        stem, suffix = _stem(source)
        name = by_key.get(key(stem))
        if name is None or suffix not in _READABLE:
            strangers[label] = stem, suffix
        elif name in labels:
            found.problems.append(Problem(f"is a second table of {name}, beside {labels[name]}; keep one", label))
        elif name not in given:
            labels[name], found.tables[name] = label, source
    for label, (stem, suffix) in strangers.items():
        if suffix in (*_READABLE, *_UNREADABLE):
            _judge_stranger(label, stem, suffix, by_key, found)
    return found


def _stem(source: Any) -> tuple[str, str]:
    if not isinstance(source, Path):
        return source.title.removeprefix("case "), ".xlsx"
    stem = Path(source.stem).stem if Path(source.stem).suffix.lower() in _READABLE else source.stem  # orders.csv.txt
    return stem, source.suffix.lower()


def _judge_stranger(label: str, stem: str, suffix: str, by_key: Mapping[str, str], found: Found) -> None:
    absent = {spelling: name for spelling, name in by_key.items() if name not in found.tables}
    singular = {spelling.removesuffix("ies") + "y": spelling for spelling in by_key}
    slip = singular.get(key(stem)) or misspelt(key(stem), by_key)
    if slip in absent and slip is not None and key(stem) != "notes":
        remedy = "save it as CSV or .xlsx" if suffix in _UNREADABLE else "rename it, or else move it away"
        found.problems.append(Problem(f"is not read; did you mean the table {absent[slip]!r}? Then {remedy}", label))
        found.meant.add(absent[slip])
    elif slip is not None and key(stem) != "notes" and not key(stem)[-1].isdigit():
        found.warnings.append(f"{label}: is ignored, because there is another table of {by_key[slip]}")
    else:
        for name in absent.values():
            if {name, name.removesuffix("s"), *_OTHER_NAMES.get(name, ())} & {*words(stem)} or name in key(stem):
                found.warnings.append(f"{label}: is ignored; if it is the table {name!r}, call it that")
