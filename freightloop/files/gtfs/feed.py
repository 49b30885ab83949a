"""Reading a feed's tables. A fault in one trip is that trip's; a fault elsewhere refuses the feed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from freightloop.files import limits
from freightloop.files.delimited import read_delimited
from freightloop.files.gtfs import rows
from freightloop.files.gtfs.archive import read_files
from freightloop.files.gtfs.omissions import Omissions
from freightloop.files.headers import Vocabulary
from freightloop.files.layout import header_position
from freightloop.files.observations import renamed
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import CELLS, Row, Sheet, cell_at
from freightloop.files.tables import parse_table
from freightloop.model.columns import Table
from freightloop.model.errors import InputError, Problem
from freightloop.model.settings import Settings

_FILES = {f"{table.name}.txt": table for table in rows.TABLES}
_OF_TRIPS = ("trips", "stop_times", "frequencies")
_FARES = "fares are not read; prices come from --cost and --cost-per-km"
# What a plan loses without a file or a column.
_LOST = {
    "transfers.txt": "transfers.txt is not read, so plans may break its minimum times and prohibitions, and make no "
    "transfer between two stations; give transfer_hours in terminals.csv",
    "pathways.txt": "pathways.txt is not read; give the time to change platforms as transfer_hours in terminals.csv",
    "booking_rules.txt": "booking_rules.txt is not read, so plans may book with too little notice",
    "trips.block_id": "block_id is not read, so cargo that could stay aboard for the next trip makes a transfer",
    **dict.fromkeys(("fare_attributes.txt", "fare_products.txt"), _FARES),
}


@dataclass(frozen=True)
class Feed:
    """The rows of each file of a feed."""

    agency: list[rows.Agency]
    stops: list[rows.FeedStop]
    routes: list[rows.FeedRoute]
    trips: list[rows.FeedTrip]
    stop_times: list[rows.StopTime]
    calendar: list[rows.Calendar]
    calendar_dates: list[rows.CalendarDate]
    frequencies: list[rows.Frequency]
    faults: dict[str, Problem]  # per faulty trip, its first


def read_feed(path: Path, omissions: Omissions) -> Feed:
    """Read a zip file or a folder, and note in `omissions` what is not read. Raises InputError."""
    files, others = read_files(path, _FILES)
    missing = [name for name, table in _FILES.items() if table.required and name not in files]
    if not {"calendar.txt", "calendar_dates.txt"} & files.keys():
        missing.append("calendar.txt or calendar_dates.txt")
    if missing:
        raise limits.refusal(f"is not a whole GTFS feed: it lacks {', '.join(missing)}", path.name)
    omissions.unread += others
    parsed = {}
    for name, table in _FILES.items():
        parsed[table.name] = _parse(files.pop(name, b""), name, table, omissions)
    for name in omissions.unread:
        if name in _LOST:
            omissions.note(_LOST[name])
    faults = _faults_of_trips(parsed)
    return Feed(**{name: table.rows for name, table in parsed.items()}, faults=faults)


def _parse(content: bytes, name: str, table: Table, omissions: Omissions) -> ParsedTable:
    vocabulary = Vocabulary(table)
    sheet = read_delimited(content, name, None, vocabulary.count, table.most_rows)
    for warning in sheet.warnings:
        omissions.note(warning)
    if not sheet.rows:
        return ParsedTable(name)
    position = 0
    if not vocabulary.count(sheet.rows[0][CELLS]):
        position = header_position(sheet.rows, vocabulary)
    number, titles = sheet.rows[position]
    below = sheet.rows[position + 1 :]
    body = [row for row in below if row[CELLS] != titles]
    names = _column_names(titles, table)
    for index, title in enumerate(titles):
        if title and index not in names and _has_values(body, index):
            omissions.unread.append(f"{table.name}.{title}")
    required = [column.name for column in table.columns if column.required]
    lacking = [column for column in required if column not in names.values()]
    if lacking and body:
        raise InputError(Problem(f"the column {column!r} is missing", name, number) for column in lacking)
    if table.name != "agency":
        body = _without_repeats(body, list(names), sheet, omissions)
    if not body or not names:
        return ParsedTable(name)
    header = (number, renamed(titles, names))
    return parse_table(replace(sheet, rows=[header, *body]), table, Settings())


def _column_names(titles: Sequence[Any], table: Table) -> dict[int, str]:
    """By index, the column that each known title names. GTFS fixes its names, so a near miss is another field."""
    known = {spelling: column.name for column in table.columns for spelling in (column.name, *column.aliases)}
    names = {}
    for index, title in enumerate(titles):
        if title and title.lower() in known:
            names[index] = known[title.lower()]
    return names


def _has_values(body: Sequence[Row], index: int) -> bool:
    return any(cell_at(cells, index) is not None for _, cells in body)


def _without_repeats(body: Sequence[Row], indices: list[int], sheet: Sheet, omissions: Omissions) -> list[Row]:
    """The rows without those that repeat an earlier one in all the columns that are read."""
    width = max(indices, default=0) + 1
    distinct: dict[tuple[Any, ...], Row] = {}
    for row in body:
        number, cells = row
        if len(cells) < width:
            cells = (*cells, *[None] * width)
        if distinct.setdefault(tuple([cells[index] for index in indices]), row) is not row:
            omissions.note(f"{sheet.source}: rows that repeat an earlier one count once", f"row {number}")
    return list(distinct.values())


def _faults_of_trips(parsed: dict[str, ParsedTable]) -> dict[str, Problem]:
    """The first problem of each faulty trip. Raises InputError for the problems that are no single trip's."""
    general: list[Problem] = []
    for name, table in parsed.items():
        if name not in _OF_TRIPS:
            general += table.problems
    faults: dict[str, Problem] = {}
    for name in _OF_TRIPS:
        problems = list(parsed[name].problems)
        if not general:
            problems += _broken_references(name, parsed)
        trips = dict(parsed[name].values("trip_id")) if problems else {}
        for problem in problems:
            if problem.row in trips:
                faults.setdefault(trips[problem.row], problem)
            else:
                general.append(problem)
    if general:
        raise InputError(general)
    return faults


def _broken_references(name: str, parsed: dict[str, ParsedTable]) -> Iterable[Problem]:
    references = {"trips": ("route_id", "routes"), "stop_times": ("stop_id", "stops")}
    if name not in references:
        return []
    column, target = references[name]
    known = {value for _, value in parsed[target].values(column)}
    return [
        Problem(f"{value!r} is not in {target}.txt", parsed[name].source, number, column)
        for number, value in parsed[name].values(column)
        if value not in known
    ]
