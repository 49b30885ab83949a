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
from freightloop.files.observations import read_header, read_observations, renamed, says_no_value, unread_names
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
    rows = [row for row in sheet.rows[top.last + 1 :] if len(first_row) < 2 or row[CELLS] != first_row]
    chosen = choose(_candidates(top.titles, rows, settings, guessing), sheet.source)
    columns: dict[str, str] = {}
    for index, found in sorted(chosen.items()):
        columns[found.column] = " and ".join(filter(None, (columns.get(found.column), str(top.titles[index]))))
    unread = unread_names(sheet, (title for index, title in enumerate(top.titles) if index not in chosen), settings)
    notes: list[str] = []
    header = renamed(top.titles, {index: found.title for index, found in chosen.items()})
    above = [*sheet.rows[: top.first], (number, header)]
    try:
        journeys = _observations(replace(sheet, rows=above), _tidied(rows, chosen, notes), settings, notes)
    except InputError as error:
        raise InputError(replace(each, column=columns.get(each.column or "")) for each in error.problems) from None
    if _has_only_times_of_day(rows, chosen, unread, sheet.source):
        journeys = _across_midnight(journeys, notes)
    notes += _doubt_about_minutes(journeys, rows, chosen, top.titles)
    return Log(tuple(journeys), columns, unread, tuple(notes))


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
        # A guess must hold what it seems to: `Late` may hold yes and no.
        cells = [cell for cell in first_values(rows, index) if not says_no_value(cell)]
        if found.column == "mode":
            return guessing and {key(cell) for cell in cells} <= _MODE_WORDS
        is_flag = found.column == "delay" and not found.unit and {str(cell) for cell in cells} <= {"0", "1"}
        return guessing and not is_flag and any(re.search(r"\d", str(cell)) for cell in cells)

    return [title if title and may_be_read(index, str(title)) else None for index, title in enumerate(titles)]


def _observations(top: Sheet, rows: Sequence[Row], settings: Settings, notes: list[str]) -> list[Observation]:
    """`top` ends with the header. A row of nothing but gaps stays, so that the others keep their numbers."""
    # input.ignore names headers as they were written, and has been applied.
    settings = settings.model_copy(update={"input": settings.input.model_copy(update={"ignore": ()})})
    sheet = replace(top, rows=[*top.rows, *(row for row in rows if is_filled(row[CELLS]))])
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
        changes: dict[Any, Any] = dict.fromkeys([*cancellations, *filter(says_no_value, filled)])
        if found.column in _TIMES and not found.unit and (dates := _serial_dates(filled - changes.keys())):
            notes.append(f"The numbers of {found.column} are read as a spreadsheet's dates.")
            changes |= dates
        if not changes:
            continue
        for position, cells in enumerate(table):
            if (cell := cell_at(cells, index)) in changes:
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
    """Raises InputError where the days of the times are in doubt."""
    kinds = {}
    for index, found in chosen.items():
        cells = [cell for cell in first_values(rows, index) if re.search(r"\d", str(cell))]
        if found.column in _TIMES and cells and (found.half or not any(map(number_in, cells))):
            kinds[found.column] = not found.half and all(map(is_time_of_day, cells))
            if not (kinds[found.column] or found.half) and all(re.fullmatch(r"\d+:[\d:]+", str(c)) for c in cells):
                return False  # hours that run past 24:00
    start = "planned_arrival" if "planned_arrival" in kinds else "actual_departure"
    used = {name: kinds[name] for name in (start, "actual_arrival") if name in kinds}
    if len(used) < 2 or not any(used.values()):
        return False
    if not all(used.values()) or sum("date" in words(name) for name in unread) > 1:
        bare = next(name for name, is_bare in used.items() if is_bare)
        raise refusal(f"{bare} holds times of day without their dates; put date and time in one cell", file)
    return True


def _across_midnight(journeys: Sequence[Observation], notes: list[str]) -> list[Observation]:
    """Due at 23:50 and in at 00:20 is half an hour late, not a day early."""
    adjusted = []
    for journey in journeys:
        planned = journey.planned_arrival
        left = journey.actual_departure
        if (arrived := journey.actual_arrival) is not None:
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
    index = next((index for index, found in chosen.items() if found.column == "delay" and not found.unit), None)
    delays = [abs(journey.delay) for journey in journeys if journey.delay]
    if index is None or not delays or {"h", "hours"} & {*words(titles[index])}:
        return []
    are_whole = all(delay.is_integer() for delay in delays) and any(map(number_in, first_values(rows, index)))
    if not are_whole or (typical := statistics.median(delays)) < _SUSPECT_DELAY:
        return []
    return [f"{titles[index]!r} is read as hours, typically {typical:g}. If it is minutes, call it 'delay (min)'."]


def mode_in_name(path: Path) -> str | None:
    """The one mode that a file's name mentions, as in `barge-arrivals.csv`."""
    tokens = {word.removesuffix("s") for word in re.findall("[a-z]+", path.stem.casefold())}
    found = [mode for mode, others in MODES.items() if {mode, *others} & tokens]
    return found[0] if len(found) == 1 else None
