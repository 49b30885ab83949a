"""Fitted rows into a `distributions` table, such that the case around it still loads."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from freightloop.files.case_folders import (
    files_in,
    holds_a_table,
    sole_workbook,
    table_at,
    tables_among,
    would_stop_loading,
)
from freightloop.files.cases import RawCase, build_case
from freightloop.files.headers import Vocabulary
from freightloop.files.layout import header_position
from freightloop.files.limits import refusal
from freightloop.files.names import key
from freightloop.files.opening import hides_workbook, open_case
from freightloop.files.settings import valid_part
from freightloop.files.sheets import CELLS, cell_at
from freightloop.files.sources import read_sheet
from freightloop.files.tables import parse_table
from freightloop.files.writing import write_csv
from freightloop.model.columns import tables_of
from freightloop.model.errors import InputError, some
from freightloop.model.intermodal.case import MADE_LANE_PREFIX, IntermodalCase
from freightloop.model.intermodal.rows import Terminal
from freightloop.model.intermodal.uncertainty import Distribution, names_of
from freightloop.model.settings import Settings

_TABLES = {table.name: table for table in tables_of(IntermodalCase) if not table.internal}
_DISTRIBUTIONS = _TABLES["distributions"]
_NAMES_SHOWN = 8

_Target = tuple[str | None, ...]  # the legs to which a row applies


@dataclass
class _Existing:
    """What the file holds before the new rows are added."""

    rows: Sequence[Distribution] = ()
    own_columns: dict[str, dict[_Target, Any]] = field(default_factory=dict)  # the user's, such as remarks


def write_distributions(path: Path, rows: Sequence[Distribution]) -> list[str]:
    """Add fitted rows to a CSV file. Its rows for other legs and modes stay, so that several fits can add up.

    Args:
        path: The table, which need not exist. If it is a case's, the rows are fitted to that case's terminals.
        rows: The new rows. Each replaces the file's row for the same legs.

    Returns:
        Notes for the user on rows that were skipped, renamed or replaced.

    Raises:
        InputError: The case around the file would no longer load, or the file holds something else.
    """
    if path.suffix.lower() != ".csv":
        raise refusal("distributions are a table; give a name that ends in .csv", path)
    faults: list[str] = []
    for row in rows:
        faults += [f"{column} {message}" for column, message in row.faults()]
    if faults:
        raise refusal(f"is not written, because a case would refuse the fit: {faults[0]}", path)
    notes: list[str] = []
    raw = _case_around(path)
    settings = valid_part(Settings, _common_settings(raw), {}) if raw else Settings()
    if raw:
        rows = _within_case(rows, _terminals(path.parent, settings), notes)
        if not rows:
            raise refusal(f"is not written: no lane is the case's. {' '.join(notes)} Or set fit.mode", path)
        notes += _unused_legs(rows, raw)
    existing = _existing(path, settings)
    merged = {row.target: row for row in (*existing.rows, *rows)}
    replaced = len(existing.rows) + len(rows) - len(merged)
    if replaced:
        notes.append(f"Rows of {path.name} for the same legs, which these replace: {replaced:,}.")
    _write(path, list(merged.values()), existing.own_columns)
    return notes


def _write(path: Path, rows: Sequence[Distribution], own_columns: dict[str, dict[_Target, Any]]) -> None:
    """Write the columns that hold a value, and after them the user's own."""
    used = []
    for column in _DISTRIBUTIONS.columns:
        if any(getattr(row, column.name) is not None for row in rows):
            used.append(column.name)
    lines = []
    for row in rows:
        cells = [getattr(row, name) for name in used]
        cells += [own.get(row.target) for own in own_columns.values()]
        lines.append(cells)
    write_csv(path, [*used, *own_columns], lines)


def _case_around(path: Path) -> RawCase | None:
    """The case that will read the file, if there is one."""
    workbook = sole_workbook(path.parent) if hides_workbook(path) else None
    if workbook:
        message = f"would keep this folder from being read as {workbook.name}"
        raise refusal(f"{message}; write it elsewhere with --out, and copy it to a sheet 'distributions'", path)
    if not holds_a_table(files_in(path.parent), [_TABLES["terminals"]]):
        return None
    tables = list(_TABLES.values())
    table = table_at(path, tables)
    if table is None and not would_stop_loading(path, tables):
        return None
    if table != _DISTRIBUTIONS.name or would_stop_loading(path, tables):
        message = "would stop the case in this folder from loading; it needs one table of distributions, of that name"
        raise refusal(message, path)
    return open_case(path.parent)


def _common_settings(raw: RawCase) -> dict[str, Any]:
    return {name: value for name, value in raw.settings.items() if name in Settings.model_fields}


def _terminals(folder: Path, settings: Settings) -> list[Terminal]:
    """Read by themselves, because the case may lack its orders until it is planned."""
    table = _TABLES["terminals"]
    source = tables_among(files_in(folder), [table])[table.name]
    parsed = parse_table(read_sheet(source, settings.input, table), table, settings)
    if parsed.problems:
        raise InputError(parsed.problems)
    return parsed.rows


def _within_case(rows: Sequence[Distribution], terminals: Sequence[Terminal], notes: list[str]) -> list[Distribution]:
    """The rows whose terminals the case has. A log may call one by its name, or in other capitals."""
    ids = {terminal.id for terminal in terminals}
    spelt: dict[str, set[str]] = defaultdict(set)
    for terminal in terminals:
        for name in filter(None, (terminal.id, terminal.name)):
            spelt[key(name)].add(terminal.id)

    def id_of(name: str) -> str | None:
        fitting = {name} if name in ids else spelt[key(name)]
        return min(fitting) if len(fitting) == 1 else None

    kept: list[Distribution] = []
    targets = {row.target for row in rows}
    skipped: list[str] = []
    respelt: dict[str, str | None] = {}
    for row in rows:
        if not (row.origin and row.destination):
            kept.append(row)
            continue
        known = replace(row, origin=id_of(row.origin), destination=id_of(row.destination))
        repeats_another = known != row and known.target in targets
        if repeats_another or not (known.origin and known.destination):
            skipped.append(f"{row.origin} to {row.destination}")
            continue
        targets.add(known.target)
        kept.append(known)
        respelt |= {row.origin: known.origin, row.destination: known.destination}
    changes = [f"{name} as {terminal}" for name, terminal in respelt.items() if name != terminal]
    if changes:
        notes.append(f"Written by the case's ids: {some(changes, _NAMES_SHOWN)}.")
    if skipped:
        lanes = some(list(dict.fromkeys(skipped)), _NAMES_SHOWN)
        notes.append(f"Skipped, because the case has no terminal of that id: {lanes}.")
    return kept


def _unused_legs(rows: Sequence[Distribution], raw: RawCase) -> list[str]:
    """A note on the rows for legs that the case lacks. They do no harm, and are kept for a later timetable."""
    legs = [row.leg for row in rows if row.leg and not row.leg.startswith(MADE_LANE_PREFIX)]
    if not legs:
        return []
    with suppress(InputError):
        case, _ = build_case(IntermodalCase, raw, {})
        names = {name for leg in (*case.services, *case.roads) for name in names_of(leg)}
        unused = [leg for leg in legs if leg not in names]
        if unused:
            return [f"No effect, as the case has no service or road of that id: {some(unused, _NAMES_SHOWN)}."]
    return []


def _existing(path: Path, settings: Settings) -> _Existing:
    if not path.is_file() or not path.stat().st_size:
        return _Existing()
    try:
        sheet = read_sheet(path, settings.input, _DISTRIBUTIONS)
        parsed = parse_table(sheet, _DISTRIBUTIONS, settings)
        if parsed.problems:
            raise InputError(parsed.problems)
    except InputError as error:
        message = f"exists and is not a valid table of distributions ({error.problems[0].message}); choose another name"
        raise refusal(message, path) from None
    if not parsed.rows:
        return _Existing()
    vocabulary = Vocabulary(_DISTRIBUTIONS)
    titles = sheet.rows[header_position(sheet.rows, vocabulary)][CELLS]
    cells = dict(sheet.rows)
    numbered = zip(parsed.numbers, parsed.rows, strict=True)
    by_target = {row.target: cells[number] for number, row in numbered}
    own_columns = {}
    for index, title in enumerate(titles):
        if title is not None and not vocabulary.find(str(title)):
            own_columns[str(title)] = {target: cell_at(row, index) for target, row in by_target.items()}
    return _Existing(parsed.rows, own_columns)
