"""The one table reader: a sheet and a table's description in, typed rows and problems out."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from freightloop.files import layout
from freightloop.files.cells import CellReader
from freightloop.files.currencies import currencies_in, currency_of, is_money
from freightloop.files.departures import Horizon, expand
from freightloop.files.doubts import check_column, check_rates, check_split_duration
from freightloop.files.finding import find_table
from freightloop.files.headers import Placed, container_column
from freightloop.files.magnitudes import check_stand_ins, check_thousands
from freightloop.files.numbers import AmbiguousError
from freightloop.files.parsed import FAULTY, ParsedTable
from freightloop.files.sheets import Sheet
from freightloop.files.sources import read_sheet
from freightloop.files.unread import Ignored
from freightloop.files.weekly import take_timetable
from freightloop.model.columns import Table
from freightloop.model.errors import InputError
from freightloop.model.settings import Settings


def read_table(
    path: Path, table: Table, settings: Settings, warn: Callable[[str], None] = warnings.warn
) -> tuple[Any, ...]:
    """The rows of a table that stands alone, such as events."""
    return sound_rows(parse_table(read_sheet(path, settings.input, table), table, settings), warn)


def sound_rows(parsed: ParsedTable, warn: Callable[[str], None]) -> tuple[Any, ...]:
    if parsed.problems:
        raise InputError(sorted(parsed.problems, key=lambda problem: problem.row or 0))
    for warning in parsed.warnings:
        warn(warning)
    return tuple(parsed.rows)


def parse_table(
    sheet: Sheet, table: Table, settings: Settings, horizon: Horizon | None = None, lenient: bool = False
) -> ParsedTable:
    """`horizon` is the time over which weekly rows repeat. `lenient` is for observations: see `TimeReader`."""
    parsed = ParsedTable(
        sheet.source, warnings=list(sheet.warnings), guesses=sheet.warnings, own_currency=settings.currency
    )
    if not sheet.rows:
        if sheet.delimiter:
            parsed.warn("is empty, without even a header")
        return parsed
    header, rows = find_table(sheet, table, Ignored(settings.input.ignore), parsed, is_for_plan=not lenient)
    columns = {name: layout.cells_of(placed, rows) for name, placed in header.placed.items()}
    distinct = ((header.placed[name].column, set(cells)) for name, cells in columns.items())
    reader = CellReader.of(distinct, sheet.points_expected, settings, lenient)
    parsed.records = [(number, {}) for number, _ in rows]
    timetable = take_timetable(columns, parsed) if table.weekly else []
    for name, cells in columns.items():
        check_column(header.placed[name], cells, header, settings, parsed)
        _read_column(header.placed[name], cells, reader, parsed)
    check_rates(header, parsed)
    check_split_duration(header, rows, parsed)
    check_currencies([parsed])
    _require_values(table, set(header.placed), parsed)
    if timetable:
        expand(timetable, horizon, table.most_rows, settings, parsed)
    _derive(table, parsed)
    _make_rows(table, parsed)
    _check_keys(table, container_column(header), parsed)
    parsed.problems = list(dict.fromkeys(parsed.problems))
    return parsed


def check_currencies(tables: Sequence[ParsedTable]) -> None:
    """Refuse each currency but the case's own or, if it names none, the first that the tables name."""
    first = None
    for parsed in tables:
        if first is None and (own := currency_of(parsed.own_currency)):
            first = own, "the setting currency"
        for code, (row, column) in list(parsed.currencies.items()):
            first = first or (code, parsed.source)
            if code != first[0]:
                both = " and ".join(sorted((first[0], code)))
                message = f"money is in {both}: {code} here, and {first[0]} in {first[1]}; convert it to one currency"
                parsed.complain(message, row, column)
                del parsed.currencies[code]  # said once


def _read_column(placed: Placed, cells: Sequence[Any], reader: CellReader, parsed: ParsedTable) -> None:
    name = placed.column.name
    known: dict[Any, Any] = {}  # most cells repeat an earlier one
    in_doubt = False
    for (number, values), raw in zip(parsed.records, cells, strict=True):
        if raw is None:
            continue
        if raw not in known:
            try:
                known[raw] = reader.read(raw, placed.column, placed.scale)
            except ValueError as error:
                known[raw] = error.with_traceback(None)
        value = known[raw]
        if isinstance(value, ValueError):
            ambiguous = isinstance(value, AmbiguousError)
            if not (ambiguous and in_doubt):  # one setting mends them all
                parsed.complain(str(value), number, name)
            in_doubt, value = in_doubt or ambiguous, FAULTY
        values[name] = value
    if known and is_money(name):
        for label in currencies_in(placed.unit):
            parsed.note_currency(label, None, placed.header)
    while reader.currencies:
        label = next(iter(reader.currencies))
        parsed.note_currency(label, parsed.records[cells.index(reader.currencies.pop(label))][0], name)
    check_thousands(placed, cells, known, reader.times.numbers, parsed)
    check_stand_ins(placed, cells, known, parsed)


def _require_values(table: Table, given: set[str], parsed: ParsedTable) -> None:
    for column in table.columns:
        sources = [column.name, *(other.column.name for other in table.alternatives if other.replaces == column.name)]
        if column.required and (present := [name for name in sources if name in given]):
            for number, values in parsed.records:
                if column.name not in values and not any(name in values for name in present):
                    parsed.complain("a value is required", number, present[0])


def _derive(table: Table, parsed: ParsedTable) -> None:
    for other in table.alternatives:
        for number, values in parsed.records:
            if other.column.name not in values:
                continue
            try:
                values[other.replaces] = other.derive({k: v for k, v in values.items() if v is not FAULTY})
            except ValueError as error:
                parsed.complain(str(error), number, other.column.name)
                values[other.replaces] = FAULTY
            except KeyError:  # a cell that it needs is faulty or absent, which was reported
                values.setdefault(other.replaces, FAULTY)
            del values[other.column.name]


def _make_rows(table: Table, parsed: ParsedTable) -> None:
    """A row with a faulty optional cell is made without it, so that its other faults show too."""
    required = {column.name for column in table.columns if column.required}
    for number, values in parsed.records:
        sound = {name: value for name, value in values.items() if value is not FAULTY} if parsed.problems else values
        if required <= sound.keys():
            parsed.rows.append(table.row_type(**sound))
            parsed.numbers.append(number)


def _check_keys(table: Table, container_label: str | None, parsed: ParsedTable) -> None:
    hint = ""
    if container_label and any(column.name == "containers" for column in table.columns):
        hint = f"; {container_label!r} suggests a row per container, but an order must be one row, with its count"
    keys = [(column.name, FAULTY if column.required else column.default) for column in table.columns if column.key]
    first_seen: dict[tuple[Any, ...], int] = {}
    reported = set()  # a weekly row is reported once
    for number, values in parsed.records if keys else ():
        key = tuple([values.get(name, absent) for name, absent in keys])
        if FAULTY not in key and first_seen.setdefault(key, number) != number and number not in reported:
            shown = ", ".join(
                f"{name} {value!r}" for (name, _), value in zip(keys, key, strict=True) if value is not None
            )
            parsed.complain(f"duplicate {shown}, first in row {first_seen[key]}{hint}", number, keys[0][0])
            reported.add(number)
