"""The header and rows of a table on its sheet, and an account of every column that is not read."""

from collections.abc import Container, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from freightloop.files import layout, unread
from freightloop.files.cargo_headers import CargoHeaders
from freightloop.files.header_rows import HeaderRows, whole_header
from freightloop.files.headers import Header, Vocabulary, judge_unread, match_header
from freightloop.files.limits import MOST_COLUMNS, too_many_rows
from freightloop.files.matrices import unfolded
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import CELLS, Row, Sheet, first_values
from freightloop.files.split_times import find_split_times
from freightloop.files.times import is_time_of_day
from freightloop.files.unit_columns import check_titles, take_unit_columns
from freightloop.files.unread import OWN_MARK, Ignored
from freightloop.model.columns import Table

_ROWS_SAMPLED = 20  # to see whether an unread column holds times
_HEADERS_SHOWN = 8

_Remarks = dict[int, tuple[str, str | None]]  # by index, an unread column's header, and a warning if it seems to matter


def find_table(
    sheet: Sheet, table: Table, ignored: Ignored, parsed: ParsedTable, is_for_plan: bool, has_sizes: bool
) -> tuple[Header, list[Row]]:
    """Locate a table on its sheet, and match its header to the table's columns.

    Args:
        sheet: The raw cells, with at least one row.
        table: What the sheet should hold.
        ignored: The columns that the user has asked to leave unread.
        parsed: Takes the problems, the warnings and the names of the unread columns.
        is_for_plan: Whether to warn of what a plan loses without an unread column.
        has_sizes: Whether the case's orders give sizes.

    Returns:
        The header, and the rows of data below it.
    """
    vocabulary = Vocabulary(table)
    sheet, position = _locate_header(sheet, table, vocabulary)
    top = whole_header(sheet.rows, position, vocabulary)
    rows = _rows_below(sheet, top, vocabulary)
    given = _given_titles(top)
    silenced = {index for index, title in given.items() if ignored.has_column(table.name, title)}
    marked = {index for index, title in given.items() if title.startswith(OWN_MARK)} - silenced
    titles = _without(top.titles, {*silenced, *marked, *parsed.rejected})
    cargo = CargoHeaders(table, vocabulary, rows, has_sizes)
    header = _match(titles, rows, vocabulary, cargo)
    _drop_units_and_totals(rows, header, parsed)
    if len(rows) > table.most_rows:
        raise too_many_rows(table.most_rows, sheet.source)
    take_unit_columns(header, rows, vocabulary, parsed)
    check_titles(sheet.rows[: top.first], header, parsed)
    cargo.imply_columns(header)
    judge_unread(header, vocabulary)
    header_number, _ = sheet.rows[position]
    for message in (*header.problems, *_missing_columns(table, header)):
        parsed.complain(message, header_number or None)
    for message in header.warnings:
        parsed.warn(message)
    remarks = _remarks_on_unread(header, rows, is_for_plan)
    remarks |= {index: (given[index], None) for index in marked}
    for index, problem in parsed.rejected.items():
        title = given[index]
        remarks[index] = title, None
        parsed.warn(_rejection_remark(title, problem.message, "the whole column"), problem.row, title)
    header.own = {index: given[index] for index in (*remarks, *silenced)}
    remarks |= _remarks_on_unnamed(rows, top, table, ignored)
    _note_unread(remarks, table, parsed)
    for row, message in layout.overflowing(rows, top.titles, sheet):
        parsed.complain(message, row)
    return header, rows


def _locate_header(sheet: Sheet, table: Table, vocabulary: Vocabulary) -> tuple[Sheet, int]:
    """The sheet, with a row for each pair if it was a square matrix, and the position of its header."""
    position = layout.header_position(sheet.rows, vocabulary)
    titles = sheet.rows[position][CELLS]
    if {"origin", "destination"} <= vocabulary.columns_named(titles[:MOST_COLUMNS]):
        return sheet, position
    pairs = unfolded(sheet, table)
    if pairs is None:
        return sheet, position
    return pairs, layout.header_position(pairs.rows, vocabulary)


def _given_titles(top: HeaderRows) -> dict[int, str]:
    return {index: str(title) for index, title in enumerate(top.titles) if title is not None}


def _without(titles: Sequence[Any], indices: Container[int]) -> list[Any]:
    """The titles, with None at the indices."""
    return [None if index in indices else title for index, title in enumerate(titles)]


def _rows_below(sheet: Sheet, top: HeaderRows, vocabulary: Vocabulary) -> list[Row]:
    """The rows below the header, without its repeats: exports that were joined or printed have those."""
    rows = list(sheet.rows[top.last + 1 :])
    if vocabulary.count(top.titles) <= 1:
        return rows
    header_rows = sheet.rows[top.first : top.last + 1]
    repeated = [cells for _, cells in header_rows]
    return [row for row in rows if row[CELLS] not in repeated]


def _drop_units_and_totals(rows: list[Row], header: Header, parsed: ParsedTable) -> None:
    if rows and layout.is_units(rows[0][CELLS], header):
        number, _ = rows.pop(0)
        parsed.complain("looks like a row of units; delete it, or move them into the header: cost (EUR)", number)
    if rows and layout.is_total(rows, header):
        number, _ = rows.pop()
        parsed.warn("is taken for a row of totals, and left out", number)


def _match(titles: list[Any], rows: Sequence[Row], vocabulary: Vocabulary, cargo: CargoHeaders) -> Header:
    """The header, in which the two halves of a time count as one column."""
    split = find_split_times(titles[:MOST_COLUMNS], rows, vocabulary)
    for pair in split.pairs:
        unit = f" ({pair.unit})" if pair.unit else ""
        titles[pair.day_index] = pair.name + unit
        titles[pair.clock_index] = None
    header = match_header(_without(titles, split.rejected), vocabulary, cargo.resolve)
    for index, reason in split.rejected.items():
        header.rejected[index] = str(titles[index]), reason
    header.problems += split.problems
    for pair in split.pairs:
        matched = header.matched.get(pair.name)
        if matched and matched.index == pair.day_index:
            header.matched[pair.name] = replace(matched, clock_index=pair.clock_index, needs_day=pair.needs_day)
    return header


def _missing_columns(table: Table, header: Header) -> list[str]:
    given = {*header.matched, *header.meant, *header.implied}
    instead = {other.replaces: other.column.name for other in table.alternatives}
    unknown = list(header.unread.values())[:_HEADERS_SHOWN]
    hint = f"; not recognised: {', '.join(map(repr, unknown))}" if unknown else ""
    messages = []
    for name in (column.name for column in table.columns if column.required):
        if name in given or instead.get(name) in given:
            continue
        other = f" (or {instead[name]!r})" if name in instead else ""
        messages.append(f"the column {name!r}{other} is missing{hint}")
    return messages


def _remarks_on_unread(header: Header, rows: Sequence[Row], is_for_plan: bool) -> _Remarks:
    remarks: _Remarks = {}
    for index, (title, winner) in header.outranked.items():
        remarks[index] = title, f"the column {title!r} is ignored, because {winner!r} is there"
    for index, (title, reason) in header.rejected.items():
        remarks[index] = title, _rejection_remark(title, reason, f"the column {title!r}")
    for index, title in header.unread.items():
        lost = _consequence(title, index, rows) if is_for_plan else None
        advice = header.advice.get(index)
        remark = f"the column {title!r} is ignored"
        if lost:
            remark += f", so {lost}"
        if advice:
            remark += f"; {advice}"
        remarks[index] = title, remark if lost or advice else None
    return remarks


def _remarks_on_unnamed(rows: Sequence[Row], top: HeaderRows, table: Table, ignored: Ignored) -> _Remarks:
    remarks: _Remarks = {}
    for index in layout.unnamed(rows, top.titles):
        title = f"column {index + 1}"
        if not ignored.has_column(table.name, title):
            remarks[index] = title, f"{title} has values but no header, and is ignored"
    return remarks


def _note_unread(remarks: _Remarks, table: Table, parsed: ParsedTable) -> None:
    for _, (title, remark) in sorted(remarks.items()):
        parsed.unread.append(f"{table.name}.{title}")
        if remark:
            parsed.warn(remark)


def _rejection_remark(title: str, reason: str, subject: str) -> str:
    remark = f"{subject} is ignored"
    if lost := unread.consequence(title):
        remark += f", so {lost}"
    return f"{remark}. The cause: {reason}"


def _consequence(title: str, index: int, rows: Sequence[Row]) -> str | None:
    """What a plan loses without a column, judged by its header or else by cells that hold times."""
    if lost := unread.consequence(title):
        return lost if first_values(rows, index) else None
    values = first_values(rows[:_ROWS_SAMPLED], index)
    if not values or unread.is_label(title):
        return None
    are_times = all(isinstance(value, date) or is_time_of_day(value) for value in values)
    return unread.TIME if are_times else None
