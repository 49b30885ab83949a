"""Solomon's files of routing with time windows, and Gehring and Homberger's in the same layout."""

import re
from pathlib import Path

from freightloop.files.cases import RawCase
from freightloop.files.limits import refusal
from freightloop.files.sources import Sheet

_SIGNATURE = re.compile(rb"^\s*VEHICLES?\s+NUMBER\s+CAPACITY\s", re.MULTILINE | re.IGNORECASE)
_STOP_COLUMNS = ("id", "x", "y", "demand", "earliest", "latest", "service_time")
_FLEET_COLUMNS = ("id", "count", "capacity")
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
    rows = _data_rows(text)
    if len(rows) < 2:
        raise refusal("ends before the first row of CUSTOMER", path.name)
    (fleet_line, fleet), *stops = rows
    if len(fleet) != 2:
        raise refusal("expected the NUMBER of vehicles and their CAPACITY", path.name, fleet_line)
    for number, cells in stops:
        if len(cells) != len(_STOP_COLUMNS):
            message = "expected a customer's number, x, y, demand, ready time, due date and service time"
            raise refusal(message, path.name, number)
    vehicle = (fleet_line, ["vehicle", *fleet])
    tables = {
        "stops": Sheet(path.name, [(0, _STOP_COLUMNS), *stops]),
        "vehicles": Sheet(path.name, [(0, _FLEET_COLUMNS), vehicle]),
    }
    return RawCase({}, tables)


def _data_rows(text: str) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line below the heading VEHICLE that is not a heading itself."""
    rows = []
    has_begun = False
    for number, line in enumerate(text.splitlines(), start=1):
        cells = line.split()
        if not cells:
            continue
        first = cells[0].upper()
        has_begun = has_begun or first.startswith("VEHICLE")
        if has_begun and not first.startswith(_HEADINGS):
            rows.append((number, cells))
    return rows
