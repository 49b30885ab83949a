"""The header and rows of a table on its sheet, and an account of every column that is not read."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from freightloop.files import layout, unread
from freightloop.files.cargo_headers import CargoHeaders
from freightloop.files.header_rows import whole_header
from freightloop.files.headers import Header, Vocabulary, judge_unread, match_header
from freightloop.files.limits import MOST_COLUMNS, too_many_rows
from freightloop.files.matrices import unfolded
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import Row, Sheet, first_values
from freightloop.files.split_times import find_split_times
from freightloop.files.times import is_time_of_day
from freightloop.files.unit_columns import check_titles, take_unit_columns
from freightloop.files.unread import OWN_MARK, Ignored
from freightloop.model.columns import Table

_ROWS_GLANCED_AT = 20


def find_table(
    sheet: Sheet, table: Table, ignored: Ignored, parsed: ParsedTable, is_for_plan: bool, has_sizes: bool
) -> tuple[Header, list[Row]]:
    """The header and the rows below it. What is wrong with them, or is not read, goes to `parsed`."""
    vocabulary = Vocabulary(table)
    position = layout.header_position(sheet.rows, vocabulary)
    if not _names_both_ends(sheet.rows[position][1], vocabulary) and (pairs := unfolded(sheet, table)):
        sheet = pairs
        position = layout.header_position(sheet.rows, vocabulary)
    top = whole_header(sheet.rows, position, vocabulary)
    rows = list(sheet.rows[top.last + 1 :])
    if vocabulary.count(top.titles) > 1:  # exports that were joined or printed repeat their header
        repeated = [cells for _, cells in sheet.rows[top.first : top.last + 1]]
        rows = [row for row in rows if row[1] not in repeated]
    given = {place: str(title) for place, title in enumerate(top.titles) if title is not None}
    silenced = {place for place, title in given.items() if ignored.has_column(table.name, title)}
    marked = {place for place, title in given.items() if title.startswith(OWN_MARK)} - silenced
    left_out = {*silenced, *marked, *parsed.misfits}
    titles = [None if place in left_out else title for place, title in enumerate(top.titles)]
    cargo = CargoHeaders(table, vocabulary, rows, has_sizes)
    header = _match(titles, rows, vocabulary, cargo)
    if rows and layout.is_units(rows[0][1], header):
        message = "looks like a row of units; delete it, or move them into the header: cost (EUR)"
        parsed.complain(message, rows.pop(0)[0])
    if rows and layout.is_total(rows, header):
        parsed.warn("is taken for a row of totals, and left out", rows.pop()[0])
    if len(rows) > table.most_rows:
        raise too_many_rows(table.most_rows, sheet.source)
    take_unit_columns(header, rows, vocabulary, parsed)
    check_titles(sheet.rows[: top.first], header, parsed)
    cargo.imply_columns(header)
    judge_unread(header, vocabulary)
    for message in (*header.problems, *_missing_columns(table, header)):
        parsed.complain(message, sheet.rows[position][0] or None)
    for message in header.warnings:
        parsed.warn(message)
    remarks = _remarks_on_unread(header, rows, is_for_plan)
    remarks |= {place: (given[place], None) for place in marked}
    for place, problem in parsed.misfits.items():
        remarks[place] = given[place], None
        parsed.warn(_misfit_remark(given[place], problem.message, "the whole column"), problem.row, given[place])
    header.own = {place: given[place] for place in (*remarks, *silenced)}
    for place in layout.unnamed(rows, top.titles):
        if not ignored.has_column(table.name, title := f"column {place + 1}"):
            remarks[place] = title, f"{title} has values but no header, and is ignored"
    for _, (title, remark) in sorted(remarks.items()):
        parsed.unread.append(f"{table.name}.{title}")
        if remark:
            parsed.warn(remark)
    for row, message in layout.overflowing(rows, top.titles, sheet):
        parsed.complain(message, row)
    return header, rows


def _names_both_ends(titles: Sequence[Any], vocabulary: Vocabulary) -> bool:
    found = (vocabulary.find(title) for title in titles[:MOST_COLUMNS] if isinstance(title, str))
    return {"origin", "destination"} <= {placed.column.name for placed in found if placed}


def _match(titles: list[Any], rows: Sequence[Row], vocabulary: Vocabulary, cargo: CargoHeaders) -> Header:
    """The header, in which the two halves of a time count as one column."""
    split = find_split_times(titles[:MOST_COLUMNS], rows, vocabulary)
    for pair in split.pairs:
        titles[pair.day_place] = f"{pair.name} ({pair.unit})" if pair.unit else pair.name
        titles[pair.clock_place] = None
    misfits = {place: (str(titles[place]), reason) for place, reason in split.misfits.items()}
    titles = [None if place in misfits else title for place, title in enumerate(titles)]
    header = match_header(titles, vocabulary, cargo.settle)
    header.misfits |= misfits
    header.problems += split.problems
    for pair in split.pairs:
        if (placed := header.placed.get(pair.name)) and placed.place == pair.day_place:
            header.placed[pair.name] = replace(placed, clock_place=pair.clock_place, needs_day=pair.needs_day)
    return header


def _missing_columns(table: Table, header: Header) -> list[str]:
    given = {*header.placed, *header.meant, *header.implied}
    instead = {other.replaces: other.column.name for other in table.alternatives}
    strangers = f"; not recognised: {', '.join(map(repr, list(header.unread.values())[:8]))}" if header.unread else ""
    messages = []
    for name in (column.name for column in table.columns if column.required):
        if name in given or instead.get(name) in given:
            continue
        other = f" (or {instead[name]!r})" if name in instead else ""
        messages.append(f"the column {name!r}{other} is missing{strangers}")
    return messages


def _remarks_on_unread(header: Header, rows: Sequence[Row], is_for_plan: bool) -> dict[int, tuple[str, str | None]]:
    """By place, the header of each unread column, and a warning if it seems to matter."""
    remarks: dict[int, tuple[str, str | None]] = {}
    for place, (title, winner) in header.outranked.items():
        remarks[place] = title, f"the column {title!r} is ignored, because {winner!r} is there"
    for place, (title, reason) in header.misfits.items():
        remarks[place] = title, _misfit_remark(title, reason, f"the column {title!r}")
    for place, title in header.unread.items():
        lost = _consequence(title, place, rows) if is_for_plan else None
        advice = header.advice.get(place)
        remark = (
            f"the column {title!r} is ignored" + (f", so {lost}" if lost else "") + (f"; {advice}" if advice else "")
        )
        remarks[place] = title, remark if lost or advice else None
    return remarks


def _misfit_remark(title: str, reason: str, subject: str) -> str:
    lost = unread.consequence(title)
    return f"{subject} is ignored{f', so {lost}' if lost else ''}. The cause: {reason}"


def _consequence(title: str, place: int, rows: Sequence[Row]) -> str | None:
    """By the header or, in whatever language that is, by cells that hold times."""
    if lost := unread.consequence(title):
        return lost if first_values(rows, place) else None
    values = first_values(rows[:_ROWS_GLANCED_AT], place)
    are_times = values and all(isinstance(value, date) or is_time_of_day(value) for value in values)
    return unread.TIME if are_times and not unread.is_label(title) else None
