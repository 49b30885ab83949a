"""A whole case from its settings and sheets, with every problem found at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from freightloop.files.settings import build_settings, read_toml
from freightloop.files.sources import Sheet, read_sheet, sheet_from_records
from freightloop.files.tables import ParsedTable, parse_table
from freightloop.model.case import Case, Flaw
from freightloop.model.columns import Table, tables_of
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.settings import Settings

C = TypeVar("C", bound=Case)


@dataclass(frozen=True)
class RawCase:
    """A case before validation. A table is a path, a `Sheet`, a DataFrame or a list of dicts."""

    settings: Mapping[str, Any] = field(default_factory=dict)  # `kind` included
    tables: Mapping[str, Any] = field(default_factory=dict)
    source: str = "case.toml"  # where the settings stand


def open_case(path: Path) -> RawCase | None:
    """The case in a folder, or None for a file that only a kind's own reader can know."""
    if not path.exists():
        raise InputError([Problem("no such folder or file", str(path))])
    if not path.is_dir():
        return None
    settings = read_toml(path / "case.toml") if (path / "case.toml").exists() else {}
    tables = {file.stem: file for file in sorted(path.glob("*.csv"))}
    return RawCase({"name": path.resolve().name, **settings}, tables)


def build_case(case_type: type[C], raw: RawCase, overrides: Mapping[str, Any]) -> tuple[C, list[str]]:
    """The validated case, and warnings about how its files were read."""
    settings_type = get_type_hints(case_type)["settings"]
    written = {key: value for key, value in raw.settings.items() if key != "kind"}
    problems: list[Problem] = []
    try:
        settings = build_settings(settings_type, written, overrides, raw.source)
    except InputError as error:
        problems += error.problems
        settings = settings_type.model_construct()
    settings_are_sound = not problems

    tables = [table for table in tables_of(case_type) if not table.internal]
    parsed = {table.name: _parse(table, raw.tables.get(table.name), settings) for table in tables}
    for table in tables:
        _check_references(table, parsed)
    case = case_type(settings=settings, **{name: tuple(table.rows) for name, table in parsed.items()})
    problems += [problem for table in parsed.values() for problem in table.problems]
    if settings_are_sound or all(not f.is_required() for f in settings_type.model_fields.values()):
        problems += [_place(flaw, parsed, raw.source) for flaw in case.flaws()]
    if problems:
        raise InputError(sorted(problems, key=lambda problem: (problem.file or "", problem.row or 0)))
    return case, []


def _parse(table: Table, source: Any, settings: Settings) -> ParsedTable:
    if source is None:
        parsed = ParsedTable(f"{table.name}.csv")
        if table.required:
            parsed.complain(f"the table {table.name!r} is missing")
        return parsed
    try:
        if isinstance(source, str | Path):
            source = read_sheet(Path(source), settings.input)
    except InputError as error:
        return ParsedTable(Path(source).name, problems=list(error.problems))
    parsed = parse_table(
        source if isinstance(source, Sheet) else sheet_from_records(table.name, source), table, settings
    )
    if table.required and not parsed.cells and not parsed.problems:
        parsed.complain("the table has no rows")
    return parsed


def _check_references(table: Table, parsed: Mapping[str, ParsedTable]) -> None:
    explain = cache(unknown)
    for column in table.columns:
        if column.refers is None:
            continue
        known = dict.fromkeys(values["id"] for _, values in parsed[column.refers].cells if "id" in values)
        if not known and parsed[column.refers].problems:
            continue  # that table is unreadable, which is the one thing to say
        names = tuple(known)
        for number, values in parsed[table.name].cells:
            if column.name in values and values[column.name] not in known:
                message = explain(column.refers.removesuffix("s"), values[column.name], names)
                parsed[table.name].complain(message, number, column.name)


def _place(flaw: Flaw, parsed: Mapping[str, ParsedTable], settings_source: str) -> Problem:
    if flaw.table is None:
        return Problem(flaw.message, settings_source)
    table = parsed[flaw.table]
    return Problem(flaw.message, table.source, None if flaw.index is None else table.numbers[flaw.index], flaw.column)
