"""The one table reader: a sheet and a table's description in, typed rows and problems out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from freightloop.files import layout
from freightloop.files.cargo_names import STAND_INS, is_legs, is_orders
from freightloop.files.cargo_values import box_of, complete_legs, complete_orders
from freightloop.files.cells import CellReader
from freightloop.files.currencies import currencies_in, currency_of, is_money
from freightloop.files.departures import Horizon, expand
from freightloop.files.doubts import check_column, check_split_duration
from freightloop.files.finding import find_table
from freightloop.files.headers import Header, MatchedColumn
from freightloop.files.magnitudes import check_sentinels, check_thousands
from freightloop.files.numbers import AmbiguousError
from freightloop.files.own_cells import keep_own_cells
from freightloop.files.parsed import FAULTY, ParsedTable
from freightloop.files.sheets import Sheet
from freightloop.files.time_units import convert_times
from freightloop.files.unread import Ignored
from freightloop.files.validity import cancel_invalid, take_validities
from freightloop.files.weekly import date_cutoffs, take_timetable
from freightloop.model.columns import Table
from freightloop.model.errors import InputError, Problem
from freightloop.model.own_columns import keeps_own_columns
from freightloop.model.settings import Settings


def valid_rows(parsed: ParsedTable, warn: Callable[[str], None]) -> tuple[Any, ...]:
    """The rows of a table that has no problem.

    Args:
        parsed: The table.
        warn: Is called with each of its warnings.

    Raises:
        InputError: With its problems, sorted by row.
    """
    if parsed.problems:
        raise InputError(sorted(parsed.problems, key=lambda problem: problem.row or 0))
    for warning in parsed.warnings:
        warn(warning)
    return tuple(parsed.rows)


def parse_table(
    sheet: Sheet,
    table: Table,
    settings: Settings,
    horizon: Horizon | None = None,
    lenient: bool = False,
    has_sizes: bool = False,
) -> ParsedTable:
    """Read the rows of a sheet. Problems are collected in the result, not raised.

    Args:
        sheet: The raw cells.
        table: What the sheet should hold.
        settings: The case's, for dates, notation and `input.ignore`.
        horizon: The time over which weekly rows repeat.
        lenient: For observations, whose times may lie before the start or in an hour that the clocks repeat.
        has_sizes: Whether the case's orders give sizes, so that a TEU is not a container.
    """
    reading = _Reading(sheet, table, settings, horizon=horizon, lenient=lenient, has_sizes=has_sizes)
    return reading.parse(rejected={})


@dataclass(frozen=True)
class _Reading:
    """The arguments of `parse_table`, kept so that the table can be read again."""

    sheet: Sheet
    table: Table
    settings: Settings
    horizon: Horizon | None
    lenient: bool
    has_sizes: bool

    def parse(self, rejected: dict[int, Problem]) -> ParsedTable:
        """Read the table without the rejected columns, and again if further ones are rejected."""
        sheet = self.sheet
        parsed = ParsedTable(
            sheet.source,
            warnings=list(sheet.warnings),
            guesses=sheet.warnings,
            other_sheets=sheet.others,
            own_currency=self.settings.currency,
            rejected=rejected,
        )
        if sheet.rows:
            self._fill(parsed)
        elif sheet.delimiter:
            parsed.warn("is empty, without even a header")
        parsed.problems = list(dict.fromkeys(parsed.problems))
        if parsed.tentative:
            parsed.read_again = self.parse
        return parsed.without_rejected(parsed.problems)

    def _fill(self, parsed: ParsedTable) -> None:
        table = self.table
        settings = self.settings
        ignored = Ignored(settings.input.ignore)
        header, rows = find_table(
            self.sheet, table, ignored, parsed, is_for_plan=not self.lenient, has_sizes=self.has_sizes
        )
        # Sure columns come first, so that they decide the currency.
        sure_first = sorted(header.matched.values(), key=lambda matched: matched.tentative)
        for matched in sure_first:
            if matched.tentative:
                parsed.tentative |= dict.fromkeys((matched.column.name, matched.header), matched.index)
        columns = {matched.column.name: layout.cells_of(matched, rows) for matched in sure_first}
        distinct = ((matched.column, set(columns[matched.column.name])) for matched in sure_first)
        reader = CellReader.of(distinct, self.sheet.points_expected, settings, self.lenient)
        parsed.records = [(number, {}) for number, _ in rows]
        validities = {}
        timetable = []
        if table.weekly:
            validities = take_validities(columns, reader.times.date_order, settings, parsed)
            timetable = take_timetable(columns, parsed)
            date_cutoffs(columns, reader.times.date_order)
        for name, cells in columns.items():
            matched = header.matched[name]
            check_column(matched, cells, header, settings, parsed)
            _read_column(matched, cells, reader, parsed)
            convert_times(matched, cells, settings, parsed)
            if matched.column.sure_once_read and any(parsed.values(name)):
                parsed.tentative.pop(name, None)
                parsed.tentative.pop(matched.header, None)
        check_split_duration(header, rows, parsed)
        check_currencies([parsed])
        if is_orders(table):
            complete_orders(header, rows, parsed)
        elif is_legs(table):
            complete_legs(header, rows, self.has_sizes, parsed)
        if keeps_own_columns(table.row_type):
            keep_own_cells(header, rows, parsed)
        _require_values(table, header, parsed)
        cancel_invalid(validities, settings, parsed)
        if timetable:
            expand(timetable, validities, self.horizon, table.most_rows, settings, parsed)
        _derive(table, parsed)
        _make_rows(table, parsed)
        _check_keys(table, parsed)


def check_currencies(tables: Sequence[ParsedTable]) -> None:
    """Refuse each currency but the case's own or, if it names none, the first that the tables name."""
    expected = None
    named_in = ""
    for parsed in tables:
        if expected is None:
            expected = currency_of(parsed.own_currency)
            named_in = "the setting currency"
        for code, (row, column) in list(parsed.currencies.items()):
            if expected is None:
                expected = code
                named_in = parsed.source
            if code != expected:
                both = " and ".join(sorted((expected, code)))
                message = f"money is in {both}: {code} here, and {expected} in {named_in}; convert it to one currency"
                parsed.complain(message, row, column)
                del parsed.currencies[code]  # said once


def _read_column(matched: MatchedColumn, cells: Sequence[Any], reader: CellReader, parsed: ParsedTable) -> None:
    name = matched.column.name
    known: dict[Any, Any] = {}  # most cells repeat an earlier one
    in_doubt = False
    for (number, values), raw in zip(parsed.records, cells, strict=True):
        if raw is None:
            continue
        if raw not in known:
            try:
                known[raw] = reader.read(raw, matched.column, matched.scale)
            except ValueError as error:
                known[raw] = error.with_traceback(None)
        value = known[raw]
        if isinstance(value, ValueError):
            ambiguous = isinstance(value, AmbiguousError)
            if not (ambiguous and in_doubt):  # one setting corrects them all
                parsed.complain(str(value), number, name)
            in_doubt = in_doubt or ambiguous
            value = FAULTY
        values[name] = value
    if known and is_money(name):
        for label in currencies_in(matched.unit):
            parsed.note_currency(label, None, matched.header)
    while reader.currencies:
        label = next(iter(reader.currencies))
        first_cell = reader.currencies.pop(label)
        parsed.note_currency(label, parsed.row_number(cells.index(first_cell)), name)
    check_thousands(matched, cells, known, reader.times.numbers, parsed)
    check_sentinels(matched, cells, known, parsed)


def _require_values(table: Table, header: Header, parsed: ParsedTable) -> None:
    """Report each row that has no value for a required column, nor for one that may stand in for it."""
    for column in table.columns:
        if not column.required:
            continue
        sources = [column.name]
        sources += [other.column.name for other in table.alternatives if other.replaces == column.name]
        if column.name in header.implied:
            sources.append(STAND_INS[column.name])
        present = [name for name in sources if name in header.matched]
        if not present:  # which was reported with the header
            continue
        for number, values in parsed.records:
            if column.name not in values and not any(name in values for name in present):
                parsed.complain("a value is required", number, present[0])


def _derive(table: Table, parsed: ParsedTable) -> None:
    """Replace the values of alternative columns by those of the columns that they stand for."""
    for other in table.alternatives:
        for number, values in parsed.records:
            if other.column.name not in values:
                continue
            try:
                valid = {name: value for name, value in values.items() if value is not FAULTY}
                values[other.replaces] = other.derive(valid)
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
        valid = values
        if parsed.problems:
            valid = {name: value for name, value in values.items() if value is not FAULTY}
        if required <= valid.keys():
            parsed.rows.append(table.row_type(**valid))
            parsed.numbers.append(number)


def _check_keys(table: Table, parsed: ParsedTable) -> None:
    """Report the rows that repeat the key of an earlier one."""
    # The key columns, each with the value that stands for an empty cell.
    keys = {column.name: FAULTY if column.required else column.default for column in table.columns if column.key}
    if not keys:
        return
    has_boxes = is_orders(table)
    first_key_column = next(iter(keys))
    hint = "; rows of one order need different container numbers, sizes or weights" if has_boxes else ""
    first_seen: dict[tuple[Any, ...], int] = {}
    reported = set()  # a weekly row is reported once
    for number, values in parsed.records:
        key = tuple([values.get(name, absent) for name, absent in keys.items()])
        if has_boxes:
            key += (values.get("scenario"), *box_of(values))
        if FAULTY in key or first_seen.setdefault(key, number) == number or number in reported:
            continue
        cells = zip(keys, key, strict=False)
        shown = ", ".join(f"{name} {value!r}" for name, value in cells if value is not None)
        parsed.complain(f"duplicate {shown}, first in row {first_seen[key]}{hint}", number, first_key_column)
        reported.add(number)
