"""A whole case from its settings and sheets, with every problem found at once."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from freightloop.files.cargo_names import is_orders
from freightloop.files.departures import Horizon
from freightloop.files.discovery import FoundTables, find_tables
from freightloop.files.parsed import ParsedTable
from freightloop.files.setting_doubts import doubtful_settings
from freightloop.files.settings import build_settings, valid_part
from freightloop.files.sources import Worksheet, sheet_name, sheet_of
from freightloop.files.tables import check_currencies, parse_table
from freightloop.files.unread import Ignored, Unread, unread_part
from freightloop.model.case import Case, Flaw, Provenance
from freightloop.model.columns import Cell, Table, tables_of
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.intermodal.cargo import Contradiction
from freightloop.model.memory import collector_paused
from freightloop.model.settings import Settings, overlay

C = TypeVar("C", bound=Case)

_COMPARISONS = 200_000  # of names, for suggestions; past that, unknown names are only listed


@dataclass(frozen=True)
class RawCase:
    """A case before validation.

    A table is a path, a `Sheet`, a DataFrame, a list of dicts, or a function from the settings to one of these.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)  # `kind` included
    tables: Mapping[str, Any] = field(default_factory=dict)
    source: str = "case.toml"  # where the settings stand
    candidates: Mapping[str, Path | Worksheet] = field(default_factory=dict)  # where further tables may be
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # that were read to make it
    unread: tuple[Unread, ...] = ()


def build_case(case_type: type[C], raw: RawCase, overrides: Mapping[str, Any]) -> tuple[C, list[str]]:
    """Validate a raw case.

    Args:
        case_type: The kind's subclass of `Case`.
        raw: The settings as written, and where the tables are.
        overrides: Settings that replace the written ones, with dotted or nested keys.

    Returns:
        The case with its provenance, and warnings about how its files were read.

    Raises:
        InputError: With every problem found, sorted by file and row.
    """
    settings_type = get_type_hints(case_type)["settings"]
    written = {key: value for key, value in raw.settings.items() if key != "kind"}
    problems: list[Problem] = []
    try:
        settings = build_settings(settings_type, written, overrides, raw.source)
    except InputError as error:
        problems += error.problems
        settings = valid_part(settings_type, written, overrides)
    has_required_settings = any(setting.is_required() for setting in settings_type.model_fields.values())
    has_whole_settings = not problems or not has_required_settings

    tables = [table for table in tables_of(case_type) if not table.internal]
    ignored = Ignored(settings.input.ignore)
    found = find_tables(raw.candidates, tables, raw.tables, ignored)
    problems += found.problems
    parsed = _parse_tables(tables, found, settings, raw)
    # A problem in a tentative column rejects that column. Its table is then read, and the case checked, again.
    while True:
        for table in tables:
            _check_references(table, parsed, found.meant)
        check_currencies(list(parsed.values()))
        case = case_type(settings=settings, **_rows_by_table(parsed))
        of_cells = [problem for table in parsed.values() for problem in table.problems]
        flaws = list(case.flaws()) if has_whole_settings else []
        of_case = [_locate(flaw, parsed, raw.source) for flaw in flaws if not isinstance(flaw, Contradiction)]
        of_both = of_cells + of_case
        reread = {name: table.without_rejected(of_both) for name, table in parsed.items()}
        if all(reread[name] is table for name, table in parsed.items()):
            break
        parsed = reread
    problems += of_cells
    problems += _flaws(flaws, parsed, of_cells, raw.source)
    if problems:
        problems += _rejections_behind(problems, parsed)
        raise InputError(sorted(dict.fromkeys(problems), key=_file_and_row))
    doubts = doubtful_settings(settings, overlay(written, overrides))
    provenance = _provenance(raw, tables, found, parsed, _unread_parts(raw, found, parsed, ignored), doubts)
    return replace(case, provenance=provenance), list(provenance.warnings)


def _rows_by_table(parsed: Mapping[str, ParsedTable]) -> dict[str, Any]:
    return {name: tuple(table.rows) for name, table in parsed.items()}


def _file_and_row(problem: Problem) -> tuple[str, int]:
    return problem.file or "", problem.row or 0


def _rejections_behind(problems: Sequence[Problem], parsed: Mapping[str, ParsedTable]) -> list[Problem]:
    """Why columns of the faulty tables were rejected. A column that was left unread may be the cause of a problem."""
    faulty_files = {problem.file for problem in problems}
    causes: list[Problem] = []
    for table in parsed.values():
        if table.source in faulty_files:
            causes += table.rejected.values()
    return causes


def _provenance(
    raw: RawCase,
    tables: Sequence[Table],
    found: FoundTables,
    parsed: Mapping[str, ParsedTable],
    unread_parts: Sequence[Unread],
    setting_doubts: Iterable[str],
) -> Provenance:
    """The files that were read, the names of all that was not, and the warnings, each without repeats."""
    table_files = [source for source in found.tables.values() if isinstance(source, str | os.PathLike)]
    files = [str(Path(path).resolve()) for path in (*raw.files, *table_files)]

    unread = [column for table in tables for column in parsed[table.name].unread]
    unread += [part.name for part in unread_parts]

    warnings = [*raw.warnings, *setting_doubts]
    warnings += [part.warning for part in unread_parts if part.warning]
    for table in parsed.values():
        warnings += table.warnings
    return Provenance(
        files=tuple(dict.fromkeys(files)),
        unread=tuple(dict.fromkeys(unread)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _unread_parts(
    raw: RawCase, found: FoundTables, parsed: Mapping[str, ParsedTable], ignored: Ignored
) -> list[Unread]:
    """The files, sheets and file headers that were not read, and that the user has not named."""
    by_label = {part.name: part for part in raw.unread} | found.unread
    for table in parsed.values():
        for file, title in table.other_sheets:
            label = f"{file}, sheet {title}"
            if label not in raw.candidates and label != raw.source:
                by_label[label] = unread_part(sheet_name(file, title), title, label)
    # One file may be given for two tables, or be given from the case's own folder.
    read = {table.source for table in parsed.values()}
    read |= {source.partition(", sheet ")[0] for source in read}
    parts = [part for label, part in by_label.items() if label not in read]
    return [part for part in parts if not ignored.has(part.name, *part.short_names)]


def _parse_tables(
    tables: Sequence[Table], found: FoundTables, settings: Settings, raw: RawCase
) -> dict[str, ParsedTable]:
    """Orders come first and timetables last: what a TEU is, and how long weekly lines run, follow from the orders."""
    parsed: dict[str, ParsedTable] = {}
    has_sizes = False
    with collector_paused():
        for table in sorted(tables, key=lambda table: (table.weekly, not is_orders(table))):
            horizon = _horizon(tables, parsed) if table.weekly else None
            source = found.tables.get(table.name)
            parsed[table.name] = _parse(table, source, settings, horizon, has_sizes)
            if table.required and source is None and table.name not in found.meant:
                parsed[table.name].complain(_missing(table, raw))
            if is_orders(table):
                has_sizes = any(parsed[table.name].values("size"))
    return {table.name: parsed[table.name] for table in sorted(tables, key=lambda table: table.weekly)}


def _parse(table: Table, source: Any, settings: Settings, horizon: Horizon | None, has_sizes: bool) -> ParsedTable:
    if source is None:
        return ParsedTable(table.name)
    try:
        sheet = sheet_of(source(settings) if callable(source) else source, table, settings.input)
        parsed = parse_table(sheet, table, settings, horizon, has_sizes=has_sizes)
    except InputError as error:
        return ParsedTable(table.name, problems=list(error.problems))
    if table.required and not parsed.records and not parsed.problems:
        parsed.complain("the table has no rows")
    return parsed


def _missing(table: Table, raw: RawCase) -> str:
    message = f"the table {table.name!r} is missing"
    sheets = [source.title for source in raw.candidates.values() if isinstance(source, Worksheet)]
    if sheets:
        return f"{message}: no sheet has that name among {', '.join(map(repr, sheets))}"
    return f"{message}: there is no {table.name}.csv" if raw.source == "case.toml" else message


def _horizon(tables: Sequence[Table], parsed: Mapping[str, ParsedTable]) -> Horizon | None:
    """The first and last time in the required tables, over which weekly rows repeat."""
    times: list[float] = []
    for table in tables:
        if not table.required or table.name not in parsed:
            continue
        for column in table.columns:
            if column.cell is Cell.TIME and not column.tentative:
                times += (hours for _, hours in parsed[table.name].values(column.name))
    return (min(times), max(times)) if times else None


def _check_references(table: Table, parsed: Mapping[str, ParsedTable], misnamed: set[str]) -> None:
    """Report each id that the table it refers to lacks."""
    own = parsed[table.name]
    for column in table.columns:
        if column.refers is None:
            continue
        target = parsed[column.refers]
        known = dict.fromkeys(name for _, name in target.values("id"))
        if not known and (target.problems or column.refers in misnamed):
            continue  # that table is unreadable, which is the one thing to say
        messages: dict[Any, str] = {}
        noun = column.refers.removesuffix("s")
        dangling = [(number, name) for number, name in own.values(column.name) if name not in known]
        for number, name in dict.fromkeys(dangling):  # the departures of a weekly row share its number
            if name not in messages:
                choices = known if len(messages) * len(known) < _COMPARISONS else ()
                messages[name] = unknown(noun, str(name), map(str, choices))
            own.complain(messages[name], number, column.name)
        if not all(str(name).isascii() for name in messages):  # the cause may be a wrong code page
            own.problems += map(Problem, (*own.guesses, *target.guesses))


def _flaws(
    flaws: list[Flaw], parsed: Mapping[str, ParsedTable], known: list[Problem], source: str
) -> Iterator[Problem]:
    """The case's flaws, but none about a faulty cell, and one for all departures of a weekly row."""
    of_one_cell = (problem for problem in known if problem.row and problem.column)
    faulty = {(problem.file, problem.row, problem.column) for problem in of_one_cell}
    first_index: dict[tuple[Any, ...], int | None] = {}
    for flaw in flaws:
        problem = _locate(flaw, parsed, source)
        location = problem.file, problem.row, problem.column
        if location not in faulty and first_index.setdefault(location, flaw.index) == flaw.index:
            yield problem


def _locate(flaw: Flaw, parsed: Mapping[str, ParsedTable], settings_source: str) -> Problem:
    if flaw.table is None:
        return Problem(flaw.message, settings_source)
    table = parsed[flaw.table]
    row = None if flaw.index is None else table.numbers[flaw.index]
    return Problem(flaw.message, table.source, row, flaw.column)
