"""The one table reader: a sheet and a table's description in, typed rows and problems out."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from freightloop.files.cells import is_empty, read_cell
from freightloop.files.sources import Sheet, read_sheet
from freightloop.model.columns import Column, Table
from freightloop.model.errors import InputError, Problem
from freightloop.model.settings import Settings


@dataclass
class ParsedTable:
    source: str
    rows: list[Any] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # where each of `rows` stood
    cells: list[tuple[int, dict[str, Any]]] = field(default_factory=list)  # of faulty rows too
    problems: list[Problem] = field(default_factory=list)

    def complain(self, message: str, row: int | None = None, column: str | None = None) -> None:
        self.problems.append(Problem(message, self.source, row, column))


def read_table(path: Path, table: Table, settings: Settings) -> tuple[Any, ...]:
    """The rows of a table that stands alone, such as events or observations."""
    parsed = parse_table(read_sheet(path, settings.input), table, settings)
    if parsed.problems:
        raise InputError(parsed.problems)
    return tuple(parsed.rows)


def parse_table(sheet: Sheet, table: Table, settings: Settings) -> ParsedTable:
    parsed = ParsedTable(sheet.source)
    rows = [(number, cells) for number, cells in sheet.rows if not all(map(is_empty, cells))]
    if not rows:
        return parsed
    places = _match_header(*rows[0], table, parsed)
    given = {column.name for column, _ in places}
    given |= {other.replaces for other in table.alternatives if other.column.name in given}
    required = [column.name for column in table.columns if column.required]
    for name in required:
        if name not in given:
            parsed.complain(f"the column {name!r} is missing", rows[0][0])
    for number, cells in rows[1:]:
        values, faulty = _read_row(number, cells, places, table, parsed, settings)
        parsed.cells.append((number, values))
        absent = [name for name in required if name not in values]
        for name in absent:
            if name in given and name not in faulty:
                parsed.complain("a value is required", number, name)
        if not absent:
            parsed.rows.append(table.row_type(**values))
            parsed.numbers.append(number)
    _check_keys(table, parsed)
    return parsed


def _match_header(number: int, header: Sequence[Any], table: Table, parsed: ParsedTable) -> list[tuple[Column, int]]:
    columns = [*table.columns, *(other.column for other in table.alternatives)]
    by_name = {name: column for column in columns for name in (*column.aliases, column.name)}
    places = []
    for place, raw in enumerate(header):
        name = str(raw).strip().casefold()
        if name in by_name:
            places.append((by_name[name], place))
        elif close := difflib.get_close_matches(name, by_name, n=1, cutoff=0.8):
            parsed.complain(f"unknown column {raw!r}; did you mean {by_name[close[0]].name!r}?", number)
    return places


def _read_row(
    number: int,
    cells: Sequence[Any],
    places: list[tuple[Column, int]],
    table: Table,
    parsed: ParsedTable,
    settings: Settings,
) -> tuple[dict[str, Any], set[str]]:
    values, faulty = {}, set()
    for column, place in places:
        if place < len(cells) and not is_empty(cells[place]):
            try:
                values[column.name] = read_cell(cells[place], column, settings)
            except ValueError as error:
                parsed.complain(str(error), number, column.name)
                faulty.add(column.name)
    for other in table.alternatives:
        if other.column.name in values:
            try:
                values[other.replaces] = other.derive(values)
            except ValueError as error:
                parsed.complain(str(error), number, other.column.name)
                faulty.add(other.replaces)
            except KeyError:  # a cell that it needs is faulty, and was reported
                faulty.add(other.replaces)
            del values[other.column.name]
    return values, faulty


def _check_keys(table: Table, parsed: ParsedTable) -> None:
    keys = [column for column in table.columns if column.key]
    first_seen: dict[tuple[Any, ...], int] = {}
    for number, values in parsed.cells if keys else ():
        if all(column.name in values or not column.required for column in keys):
            key = tuple(values.get(column.name, column.default) for column in keys)
            if first_seen.setdefault(key, number) != number:
                shown = ", ".join(f"{column.name} {value!r}" for column, value in zip(keys, key, strict=True))
                parsed.complain(f"duplicate {shown}, first in row {first_seen[key]}", number, keys[0].name)
