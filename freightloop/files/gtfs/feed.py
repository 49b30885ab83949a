"""Reading a feed, zipped or in a folder, and checking that its files agree."""

import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from freightloop.files import limits
from freightloop.files.delimited import read_delimited
from freightloop.files.gtfs import rows
from freightloop.files.headers import Vocabulary
from freightloop.files.parsed import ParsedTable
from freightloop.files.tables import parse_table
from freightloop.model.errors import InputError, Problem
from freightloop.model.settings import Settings

_FILES = {f"{table.name}.txt": table for table in rows.TABLES}
_REFERENCES = (
    ("trips", "route_id", ("routes",)),
    ("trips", "service_id", ("calendar", "calendar_dates")),
    ("stop_times", "trip_id", ("trips",)),
    ("stop_times", "stop_id", ("stops",)),
    ("frequencies", "trip_id", ("trips",)),
)


@dataclass(frozen=True)
class Feed:
    agency: list[rows.Agency]
    stops: list[rows.Stop]
    routes: list[rows.Route]
    trips: list[rows.Trip]
    stop_times: list[rows.StopTime]
    calendar: list[rows.Calendar]
    calendar_dates: list[rows.CalendarDate]
    frequencies: list[rows.Frequency]


def read_feed(path: Path, warnings: list[str]) -> Feed:
    files = _folder(path) if path.is_dir() else _archive(path)
    missing = [name for name, table in _FILES.items() if table.required and name not in files]
    if not {"calendar.txt", "calendar_dates.txt"} & files.keys():
        missing.append("calendar.txt or calendar_dates.txt")
    if missing:
        raise limits.refusal(f"is not a whole GTFS feed: it lacks {', '.join(missing)}", path.name)
    parsed = {}
    for name, table in _FILES.items():
        sheet = read_delimited(files.pop(name, b""), name, None, Vocabulary(table).count, table.most_rows)
        # Only how it was decoded is worth a warning: a feed has many fields that we do not use.
        warnings += sheet.warnings
        parsed[table.name] = parse_table(sheet, table, Settings())
    problems = [problem for table in parsed.values() for problem in table.problems]
    if problems := problems or _broken_references(parsed):
        raise InputError(problems)
    return Feed(**{name: table.rows for name, table in parsed.items()})


def _folder(path: Path) -> dict[str, bytes]:
    files = {name: path / name for name in _FILES if (path / name).is_file()}
    if sum(file.stat().st_size for file in files.values()) > limits.MOST_BYTES:
        raise limits.too_large(limits.MOST_BYTES, str(path))
    return {name: limits.read_bytes(file) for name, file in files.items()}


def _archive(path: Path) -> dict[str, bytes]:
    """The files that we use. Nothing is written to disk, so the names in the archive lead nowhere."""
    if not path.is_file():
        raise limits.refusal("no such folder or file", path)
    with limits.damage_refused(path.name), zipfile.ZipFile(path) as archive:
        members: dict[str, zipfile.ZipInfo] = {}
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/")).name.lower()
            if name in _FILES and members.setdefault(name, member) is not member:
                raise limits.refusal(f"holds {name} twice; import one feed at a time", path.name)
        limits.require_unpackable(members.values(), path.name)
        return {name: limits.unpack(archive, member) for name, member in members.items()}


def _broken_references(parsed: dict[str, ParsedTable]) -> list[Problem]:
    problems = []
    for name, column, targets in _REFERENCES:
        known = {value for target in targets for _, value in parsed[target].values(column)}
        where = " or ".join(f"{target}.txt" for target in targets)
        problems += [
            Problem(f"{value!r} is not in {where}", parsed[name].source, number, column)
            for number, value in parsed[name].values(column)
            if value not in known
        ]
    return problems
