"""The header and rows of a table on its sheet, and an account of every column that is not read."""

from collections.abc import Sequence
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
    position = layout.header_position(sheet.rows, vocabulary)
    if not _names_both_ends(sheet.rows[position][CELLS], vocabulary) and (pairs := unfolded(sheet, table)):
        sheet = pairs
        position = layout.header_position(sheet.rows, vocabulary)
    top = whole_header(sheet.rows, position, vocabulary)
    rows = _rows_below(sheet, top, vocabulary)
    given = {index: str(title) for index, title in enumerate(top.titles) if title is not None}
    silenced = {index for index, title in given.items() if ignored.has_column(table.name, title)}
    marked = {index for index, title in given.items() if title.startswith(OWN_MARK)} - silenced
    left_out = {*silenced, *marked, *parsed.rejected}
    titles = [None if index in left_out else title for index, title in enumerate(top.titles)]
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
        remarks[index] = given[index], None
        parsed.warn(_rejection_remark(given[index], problem.message, "the whole column"), problem.row, given[index])
    header.own = {index: given[index] for index in (*remarks, *silenced)}
    for index in layout.unnamed(rows, top.titles):
        if not ignored.has_column(table.name, title := f"column {index + 1}"):
            remarks[index] = title, f"{title} has values but no header, and is ignored"
    for _, (title, remark) in sorted(remarks.items()):
        parsed.unread.append(f"{table.name}.{title}")
        if remark:
            parsed.warn(remark)
    for row, message in layout.overflowing(rows, top.titles, sheet):
        parsed.complain(message, row)
    return header, rows


def _rows_below(sheet: Sheet, top: HeaderRows, vocabulary: Vocabulary) -> list[Row]:
    """The rows below the header, without its repeats: exports that were joined or printed have those."""
    rows = list(sheet.rows[top.last + 1 :])
    if vocabulary.count(top.titles) <= 1:
        return rows
    repeated = [cells for _, cells in sheet.rows[top.first : top.last + 1]]
    return [row for row in rows if row[CELLS] not in repeated]


def _drop_units_and_totals(rows: list[Row], header: Header, parsed: ParsedTable) -> None:
    if rows and layout.is_units(rows[0][CELLS], header):
        number, _ = rows.pop(0)
        parsed.complain("looks like a row of units; delete it, or move them into the header: cost (EUR)", number)
    if rows and layout.is_total(rows, header):
        number, _ = rows.pop()
        parsed.warn("is taken for a row of totals, and left out", number)


def _names_both_ends(titles: Sequence[Any], vocabulary: Vocabulary) -> bool:
    found = (vocabulary.find(title) for title in titles[:MOST_COLUMNS] if isinstance(title, str))
    return {"origin", "destination"} <= {matched.column.name for matched in found if matched}


def _match(titles: list[Any], rows: Sequence[Row], vocabulary: Vocabulary, cargo: CargoHeaders) -> Header:
    """The header, in which the two halves of a time count as one column."""
    split = find_split_times(titles[:MOST_COLUMNS], rows, vocabulary)
    for pair in split.pairs:
        titles[pair.day_index] = f"{pair.name} ({pair.unit})" if pair.unit else pair.name
        titles[pair.clock_index] = None
    rejected = {index: (str(titles[index]), reason) for index, reason in split.rejected.items()}
    titles = [None if index in rejected else title for index, title in enumerate(titles)]
    header = match_header(titles, vocabulary, cargo.resolve)
    header.rejected |= rejected
    header.problems += split.problems
    for pair in split.pairs:
        if (matched := header.matched.get(pair.name)) and matched.index == pair.day_index:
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


def _remarks_on_unread(header: Header, rows: Sequence[Row], is_for_plan: bool) -> dict[int, tuple[str, str | None]]:
    """By index, the header of each unread column, and a warning if it seems to matter."""
    remarks: dict[int, tuple[str, str | None]] = {}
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


def _rejection_remark(title: str, reason: str, subject: str) -> str:
    lost = unread.consequence(title)
    return f"{subject} is ignored{f', so {lost}' if lost else ''}. The cause: {reason}"


def _consequence(title: str, index: int, rows: Sequence[Row]) -> str | None:
    """By the header or, in whatever language that is, by cells that hold times."""
    if lost := unread.consequence(title):
        return lost if first_values(rows, index) else None
    values = first_values(rows[:_ROWS_SAMPLED], index)
    are_times = values and all(isinstance(value, date) or is_time_of_day(value) for value in values)
    return unread.TIME if are_times and not unread.is_label(title) else None
