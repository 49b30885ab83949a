"""A log of observed journeys."""

import re
import statistics
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from freightloop.files.formats.distributions import write_distributions
from freightloop.files.formats.journey_headers import OBSERVATIONS, VOCABULARY, Match, choose, match
from freightloop.files.header_rows import whole_header
from freightloop.files.limits import HEADER_WITHIN, MOST_COLUMNS, refusal
from freightloop.files.names import key, words
from freightloop.files.numbers import number_in
from freightloop.files.observations import (
    read_header,
    read_observations,
    renamed,
    says_no_value,
    unread_names,
    with_headers,
)
from freightloop.files.sheets import CELLS, Row, Sheet, cell_at, first_values, is_filled
from freightloop.files.sources import read_sheet
from freightloop.files.times import SPREADSHEET_DAY_ZERO, is_time_of_day
from freightloop.files.unread import Ignored
from freightloop.model.errors import InputError
from freightloop.model.intermodal.observed import Observation
from freightloop.model.intermodal.rows import MODES
from freightloop.model.settings import Settings

__all__ = ["Log", "has_journeys", "mode_in_name", "read_journeys", "write_distributions"]

_JOURNEY_WORDS = re.compile(
    "arriv|delay|hours|travel|transit|duration|actual|reali[sz]ed|observed|^ata$", re.IGNORECASE
)
_TIMES = ("planned_arrival", "actual_arrival", "actual_departure")
_MEASURED = (*_TIMES, "delay", "hours", "planned_hours")
_ENOUGH = ({"delay"}, {"hours"}, {"planned_arrival", "actual_arrival"}, {"actual_departure", "actual_arrival"})
_CANCELLED = {"cancelled", "canceled", "cancel", "canc", "ausfall", "ausgefallen"}
_MODE_WORDS = {key(word) for mode, others in MODES.items() for word in (mode, *others)}
# 2000 and 2050, as a spreadsheet counts days.
_FIRST_SERIAL_DATE = 36_526
_LAST_SERIAL_DATE = 54_789
_PAST_MIDNIGHT = 18  # hours between two times of day, beyond which they are taken to lie in different days
_SUSPECT_DELAY = 5  # a median of whole numbers, from which they may well be minutes


@dataclass(frozen=True)
class Log:
    """The journeys of one file, and how the file was read."""

    journeys: tuple[Observation, ...]
    columns: dict[str, str]  # of an observation, the headers that each was read from
    unread: tuple[str, ...]
    notes: tuple[str, ...]


def has_journeys(path: Path, settings: Settings) -> bool:
    """Whether the file's header suggests a log of journeys."""
    header = read_header(path, settings)
    measured = {found.column for found in map(match, header) if found} & set(_MEASURED)
    return bool(measured) or any(map(_JOURNEY_WORDS.search, header))


def read_journeys(path: Path, settings: Settings) -> Log:
    """Read a log. If guessing at its headers leads to a problem, the known headers alone are tried.

    Args:
        path: A CSV file or a workbook with a row for each journey.
        settings: For the notation, the time zone and the columns to leave unread.

    Raises:
        InputError: With the problems of the first reading, if the second gives no delays or travel times.
    """
    sheet = read_sheet(path, settings.input, OBSERVATIONS)
    try:
        return _read(sheet, settings, guessing=True)
    except InputError:
        with suppress(InputError):
            log = _read(sheet, settings, guessing=False)
            if any(needed <= log.columns.keys() for needed in _ENOUGH):
                return log
        raise


def _read(sheet: Sheet, settings: Settings, guessing: bool) -> Log:
    top = whole_header(sheet.rows, _header_position(sheet.rows), VOCABULARY)
    number, first_row = sheet.rows[top.first]
    rows = sheet.rows[top.last + 1 :]
    if len(first_row) > 1:  # logs that were joined repeat their header
        rows = [row for row in rows if row[CELLS] != first_row]
    chosen = choose(_candidates(top.titles, rows, settings, guessing), sheet.source)
    columns = _headers_read(chosen, top.titles)
    others = [title for index, title in enumerate(top.titles) if index not in chosen]
    unread = unread_names(sheet, others, settings)
    notes: list[str] = []
    header = renamed(top.titles, {index: found.title for index, found in chosen.items()})
    above = [*sheet.rows[: top.first], (number, header)]
    try:
        journeys = _observations(replace(sheet, rows=above), _tidied(rows, chosen, notes), settings, notes)
    except InputError as error:
        raise InputError(with_headers(error.problems, columns)) from None
    if _has_only_times_of_day(rows, chosen, unread, sheet.source):
        journeys = _across_midnight(journeys, notes)
    notes += _doubt_about_minutes(journeys, rows, chosen, top.titles)
    return Log(tuple(journeys), columns, unread, tuple(notes))


def _headers_read(chosen: Mapping[int, Match], titles: Sequence[Any]) -> dict[str, str]:
    """For each column of an observation, its header in the file; both, if it stands in two."""
    headers: dict[str, list[str]] = {}
    for index, found in sorted(chosen.items()):
        headers.setdefault(found.column, []).append(str(titles[index]))
    return {column: " and ".join(own) for column, own in headers.items()}


def _header_position(rows: Sequence[Row]) -> int:
    """The first row that names the most columns."""
    counts = []
    for _, cells in rows[:HEADER_WITHIN]:
        matches = (match(cell) for cell in cells[:MOST_COLUMNS] if isinstance(cell, str))
        counts.append(len({found.column for found in matches if found}))
    return counts.index(max(counts))


def _candidates(titles: Sequence[Any], rows: Sequence[Row], settings: Settings, guessing: bool) -> list[Any]:
    """The titles, with None for those that must not be read."""
    ignored = Ignored(settings.input.ignore)

    def may_be_read(index: int, title: str) -> bool:
        found = match(title)
        if found is None or ignored.has(title):
            return False
        if VOCABULARY.find(title):
            return True
        return guessing and _holds_what_it_seems(found, first_values(rows, index))

    candidates = []
    for index, title in enumerate(titles):
        is_candidate = title and may_be_read(index, str(title))
        candidates.append(title if is_candidate else None)
    return candidates


def _holds_what_it_seems(guess: Match, values: Sequence[Any]) -> bool:
    """Whether a column's first values fit the guess at its header. `Late` may hold yes and no, and not a delay."""
    cells = [cell for cell in values if not says_no_value(cell)]
    if guess.column == "mode":
        return set(map(key, cells)) <= _MODE_WORDS
    is_bare_delay = guess.column == "delay" and not guess.unit
    if is_bare_delay and set(map(str, cells)) <= {"0", "1"}:
        return False
    return any(map(_has_digit, cells))


def _has_digit(cell: Any) -> bool:
    return re.search(r"\d", str(cell)) is not None


def _observations(top: Sheet, rows: Sequence[Row], settings: Settings, notes: list[str]) -> list[Observation]:
    """`top` ends with the header. A row of nothing but gaps stays, so that the others keep their numbers."""
    # input.ignore names headers as they were written, and has been applied.
    settings = settings.model_copy(update={"input": settings.input.model_copy(update={"ignore": ()})})
    filled = [row for row in rows if is_filled(row[CELLS])]
    sheet = replace(top, rows=[*top.rows, *filled])
    read = iter(read_observations(sheet, OBSERVATIONS, settings, notes.append))
    journeys = (next(read, None) if is_filled(cells) else Observation() for _, cells in rows)
    return [journey for journey in journeys if journey]  # less a row of totals


def _tidied(rows: Sequence[Row], chosen: Mapping[int, Match], notes: list[str]) -> list[Row]:
    """The rows with gaps as empty cells, and with dates for a spreadsheet's day numbers."""
    table = [list(cells) for _, cells in rows]
    cancelled = set()
    for index, found in chosen.items():
        if found.column not in _MEASURED:
            continue
        filled = {cell_at(cells, index) for cells in table} - {None}
        cancellations = {cell for cell in filled if isinstance(cell, str) and key(cell) in _CANCELLED}
        gaps = cancellations.union(filter(says_no_value, filled))
        changes: dict[Any, Any] = dict.fromkeys(gaps)
        is_bare_time = found.column in _TIMES and not found.unit
        dates = _serial_dates(filled - gaps) if is_bare_time else {}
        if dates:
            notes.append(f"The numbers of {found.column} are read as a spreadsheet's dates.")
            changes |= dates
        if not changes:
            continue
        for position, cells in enumerate(table):
            cell = cell_at(cells, index)
            if cell in changes:
                cells[index] = changes[cell]
                if cell in cancellations:
                    cancelled.add(position)
    if cancelled:
        notes.append(
            f"Cancelled: {len(cancelled):,} of {len(rows):,} journeys. No distribution holds that risk; "
            "give it as cancel_prob."
        )
    return [(number, cells) for (number, _), cells in zip(rows, table, strict=True)]


def _serial_dates(cells: set[Any]) -> dict[Any, datetime]:
    """Each cell's date, if all are day numbers; they would pass for hours."""
    dates = {}
    for cell in cells:
        days = number_in(cell)
        if days is None or not _FIRST_SERIAL_DATE <= days <= _LAST_SERIAL_DATE:
            return {}
        dates[cell] = SPREADSHEET_DAY_ZERO + timedelta(seconds=round(days * 86_400))
    return dates


def _has_only_times_of_day(rows: Sequence[Row], chosen: Mapping[int, Match], unread: Sequence[str], file: str) -> bool:
    """Whether the times that give a delay or a duration lack their dates. Raises InputError if those are in doubt."""
    lacks_date = {}
    for index, found in chosen.items():
        cells = list(filter(_has_digit, first_values(rows, index)))
        if found.column not in _TIMES or not cells:
            continue
        if found.half:
            lacks_date[found.column] = False
        elif not any(map(number_in, cells)):
            lacks_date[found.column] = all(map(is_time_of_day, cells))
            are_clock_times = all(re.fullmatch(r"\d+:[\d:]+", str(cell)) for cell in cells)
            if are_clock_times and not lacks_date[found.column]:
                return False  # hours that run past 24:00
    start = "planned_arrival" if "planned_arrival" in lacks_date else "actual_departure"
    used = {name: lacks_date[name] for name in (start, "actual_arrival") if name in lacks_date}
    if len(used) < 2 or not any(used.values()):
        return False
    unread_dates = sum("date" in words(name) for name in unread)
    if not all(used.values()) or unread_dates > 1:
        bare = next(name for name, is_bare in used.items() if is_bare)
        raise refusal(f"{bare} holds times of day without their dates; put date and time in one cell", file)
    return True


def _across_midnight(journeys: Sequence[Observation], notes: list[str]) -> list[Observation]:
    """The journeys with times moved across midnight: due at 23:50 and in at 00:20 is late, not a day early."""
    adjusted = []
    for journey in journeys:
        planned = journey.planned_arrival
        left = journey.actual_departure
        arrived = journey.actual_arrival
        if arrived is not None:
            if planned is not None and abs(arrived - planned) > _PAST_MIDNIGHT:
                planned += 24 if arrived > planned else -24
            if left is not None and left > arrived:
                left -= 24
        adjusted.append(replace(journey, planned_arrival=planned, actual_departure=left))
    crossing = sum(before != after for before, after in zip(journeys, adjusted, strict=True))
    notes.append(f"The times have no dates, so none is read as a day or more apart; {crossing:,} cross midnight.")
    return adjusted


def _doubt_about_minutes(
    journeys: Sequence[Observation], rows: Sequence[Row], chosen: Mapping[int, Match], titles: Sequence[Any]
) -> list[str]:
    """A note if delays without a unit are whole and large, and so may be minutes."""
    without_unit = (index for index, found in chosen.items() if found.column == "delay" and not found.unit)
    index = next(without_unit, None)
    delays = [abs(journey.delay) for journey in journeys if journey.delay]
    if index is None or not delays:
        return []
    title = titles[index]
    if {"h", "hours"}.intersection(words(title)):
        return []
    are_numbers = any(map(number_in, first_values(rows, index)))
    if not are_numbers or not all(delay.is_integer() for delay in delays):
        return []
    typical = statistics.median(delays)
    if typical < _SUSPECT_DELAY:
        return []
    return [f"{title!r} is read as hours, typically {typical:g}. If it is minutes, call it 'delay (min)'."]


def mode_in_name(path: Path) -> str | None:
    """The one mode that a file's name mentions, as in `barge-arrivals.csv`."""
    tokens = {word.removesuffix("s") for word in re.findall("[a-z]+", path.stem.casefold())}
    found = [mode for mode, others in MODES.items() if {mode, *others} & tokens]
    return found[0] if len(found) == 1 else None
