"""Solomon's files of routing with time windows, and Gehring and Homberger's in the same layout."""

import re
from pathlib import Path

from freightloop.files.cases import RawCase
from freightloop.files.sources import Sheet
from freightloop.model.errors import InputError, Problem

_SIGNATURE = re.compile(rb"^\s*VEHICLES?\s+NUMBER\s+CAPACITY\s", re.MULTILINE | re.IGNORECASE)
_STOP_COLUMNS = ("id", "x", "y", "demand", "earliest", "latest", "service_time")
_HEADINGS = ("CUST", "VEHICLE", "NUMBER")


def read_solomon(path: Path) -> RawCase | None:
    """The file as a case, or None if it has another format. Customer numbers are ids, and the first is the depot."""
    try:
        with path.open("rb") as stream:
            if not _SIGNATURE.search(stream.read(4096).removeprefix(b"\xef\xbb\xbf")):
                return None
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        return None
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), start=1) if line.split()]
    fleet_heading = next(index for index, (_, cells) in enumerate(lines) if cells[0].upper().startswith("VEHICLE"))
    rows = [(number, cells) for number, cells in lines[fleet_heading:] if not cells[0].upper().startswith(_HEADINGS)]
    if len(rows) < 2:
        raise InputError([Problem("ends before the first row of CUSTOMER", path.name)])
    (fleet_line, fleet), *stops = rows
    if len(fleet) != 2:
        raise InputError([Problem("expected the NUMBER of vehicles and their CAPACITY", path.name, fleet_line)])
    for number, cells in stops:
        if len(cells) != len(_STOP_COLUMNS):
            message = "expected a customer's number, x, y, demand, ready time, due date and service time"
            raise InputError([Problem(message, path.name, number)])
    tables = {
        "stops": Sheet(path.name, [(0, _STOP_COLUMNS), *stops]),
        "vehicles": Sheet(path.name, [(0, ("id", "count", "capacity")), (fleet_line, ["vehicle", *fleet])]),
    }
    return RawCase({}, tables)
