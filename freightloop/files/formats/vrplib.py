"""Routing files in the VRPLIB format, with capacities and time windows.

The `vrplib` package drops node ids and line numbers, and results and error messages need both.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from freightloop.files.cases import RawCase
from freightloop.files.limits import refusal
from freightloop.files.sheets import Row, Sheet
from freightloop.files.unread import Ignored, unread_part
from freightloop.model.columns import LARGEST_NUMBER
from freightloop.model.errors import InputError
from freightloop.model.routing.case import MOST_STOPS
from freightloop.model.routing.settings import RoutingSettings

Line = tuple[int, list[str]]  # its number and its cells
Nodes = dict[str, tuple[int, dict[str, Any]]]  # by id: the line on which a node first stands, and its cells

_SIGNATURE = re.compile(rb"^\s*(DIMENSION\s*:|(NODE_COORD|EDGE_WEIGHT)_SECTION)", re.MULTILINE | re.IGNORECASE)
_NODE_COLUMNS = {
    "DISPLAY_DATA": ("x", "y"),  # first, so that true coordinates replace it
    "NODE_COORD": ("x", "y"),
    "DEMAND": ("demand",),
    "SERVICE_TIME": ("service_time",),
    "TIME_WINDOW": ("earliest", "latest"),
}
# The classic DISTANCE counts service times too, so it limits a duration.
_DURATION_LIMITS = ("DISTANCE", "VEHICLES_MAX_DURATION")
_DISTANCE_LIMIT = "VEHICLES_MAX_DISTANCE"
_HEADERS = {
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "SERVICE_TIME", *_DURATION_LIMITS),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", _DISTANCE_LIMIT),
}
# Which cells of the matrix a format lists, row by row.
_MATRIX_FORMATS: dict[str, Callable[[int, int], bool]] = {
    "FULL_MATRIX": lambda row, column: True,
    "LOWER_ROW": lambda row, column: column < row,
    "LOWER_DIAG_ROW": lambda row, column: column <= row,
    "UPPER_ROW": lambda row, column: column > row,
    "UPPER_DIAG_ROW": lambda row, column: column >= row,
}


@dataclass
class _File:
    """A file, split into its headers and its sections."""

    name: str
    header: dict[str, str] = field(default_factory=dict)
    header_lines: dict[str, int] = field(default_factory=dict)  # where each header stands
    sections: dict[str, list[Line]] = field(default_factory=dict)

    def value(self, key: str) -> str | None:
        """The text of a header, or None if the file has no such one."""
        return self.header.get(key)

    def heeded(self, key: str, settings: RoutingSettings) -> str | None:
        """The value, unless `input.ignore` names its header."""
        ignored = Ignored(settings.input.ignore)
        return None if ignored.has(key, f"header {key}") else self.value(key)

    def error(self, message: str, line: int | None = None) -> InputError:
        """An error that names this file, and the line if one is at fault."""
        return refusal(message, self.name, line)


def read_vrplib(path: Path) -> RawCase | None:
    """The file as a case, or None if it has another format."""
    try:
        with path.open("rb") as stream:
            if not _SIGNATURE.search(stream.read(4096)):
                return None
        file = _split(path.name, path.read_text(encoding="utf-8-sig", errors="replace"))
    except OSError:
        return None
    _refuse_other_problems(file)
    nodes = _nodes(file)
    tables: dict[str, Any] = {"stops": partial(_stops, file, nodes), "vehicles": partial(_vehicles, file)}
    if "EDGE_WEIGHT" in file.sections:
        tables["distances"] = _distances(file, list(nodes))
    unread = []
    for key in file.header:
        if key not in _HEADERS:
            name = f"header {key}"
            unread.append(unread_part(name, key, f"{file.name}, {name}"))
    return RawCase({"routing": {"depot": _depot(file, nodes)}}, tables, unread=tuple(unread))


def _split(name: str, text: str) -> _File:
    file = _File(name)
    section = None
    for number, line in enumerate(text.splitlines(), start=1):
        key, colon, value = (part.strip() for part in line.partition(":"))
        if key.upper() == "EOF":
            break
        if key.upper().endswith("_SECTION"):
            section = file.sections.setdefault(key.upper().removesuffix("_SECTION"), [])
        elif colon:
            file.header[key.upper()] = value
            file.header_lines[key.upper()] = number
        elif key and not key.startswith("#"):
            if section is None:
                raise file.error("expected 'KEY : value' or the name of a section", number)
            section.append((number, key.split()))
    return file


def _refuse_other_problems(file: _File) -> None:
    if unknown := sorted(file.sections.keys() - {*_NODE_COLUMNS, "EDGE_WEIGHT", "DEPOT"}):
        raise file.error(f"{unknown[0]}_SECTION is not supported: routing knows capacities, windows and limits")
    weights = (file.value("EDGE_WEIGHT_TYPE") or "EUC_2D").upper()
    if weights not in ("EUC_2D", "EXACT_2D", "EXPLICIT"):
        raise file.error(f"EDGE_WEIGHT_TYPE {weights} is not supported: use EUC_2D or EXPLICIT")
    if (file.value("TYPE") or "").upper().startswith(("OVRP", "VRPB", "VRPSPD")):
        raise file.error(f"TYPE {file.value('TYPE')} is not supported: routes deliver, and return to the depot")
    for section in ("EDGE_WEIGHT" if weights == "EXPLICIT" else "NODE_COORD", "DEMAND"):
        if section not in file.sections:
            raise file.error(f"{section}_SECTION is missing")
    for key in ("DIMENSION", "CAPACITY"):
        if not file.value(key):
            raise file.error(f"{key} is missing")


def _nodes(file: _File) -> Nodes:
    size = file.header["DIMENSION"]
    if not re.fullmatch("[0-9]{1,9}", size) or not 0 < int(size) <= MOST_STOPS:
        raise file.error(f"DIMENSION must be a whole number from 1 to {MOST_STOPS:,}", file.header_lines["DIMENSION"])
    nodes: Nodes = {}
    for section in (name for name in _NODE_COLUMNS if name in file.sections):
        columns = _NODE_COLUMNS[section]
        seen = set()
        for line, (node, *cells) in file.sections[section]:
            if len(cells) != len(columns) or not all(map(_is_number, cells)):
                raise file.error(f"expected a node's id and then {' and '.join(columns)} in figures", line)
            if "x" not in columns and min(map(float, cells)) < 0:
                quantity = section.lower().replace("_", " ")
                raise file.error(f"the {quantity} of node {node} is negative", line)
            if node in seen:
                raise file.error(f"node {node} is listed twice", line)
            if node not in nodes and len(nodes) == int(size):
                raise file.error(f"node {node} is one more than DIMENSION", line)
            seen.add(node)
            _, values = nodes.setdefault(node, (line, {"id": node}))
            values.update(zip(columns, cells, strict=True))
            if section == "TIME_WINDOW" and float(values["latest"]) > LARGEST_NUMBER:  # stands for no limit
                del values["latest"]
        if len(seen) != int(size):
            raise file.error(f"{section}_SECTION lists {len(seen)} nodes, but DIMENSION is {size}")
    return nodes


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _stops(file: _File, nodes: Nodes, settings: RoutingSettings) -> Sheet:
    columns = ["id", "x", "y", "demand", "service_time"]
    if "TIME_WINDOW" in file.sections:
        columns += _NODE_COLUMNS["TIME_WINDOW"]
    usual = {"service_time": file.heeded("SERVICE_TIME", settings)}
    rows: list[Row] = [(0, columns)]
    for line, own in nodes.values():
        cells = usual | own
        rows.append((line, [cells.get(column) for column in columns]))
    return Sheet(file.name, rows)


def _vehicles(file: _File, settings: RoutingSettings) -> Sheet:
    durations = [_limit(file, key, settings) for key in _DURATION_LIMITS]
    cells = {
        "id": "vehicle",
        "count": file.heeded("VEHICLES", settings),
        "capacity": file.heeded("CAPACITY", settings),
        "limit": min(filter(None, durations), default=None),
        "max_distance": _limit(file, _DISTANCE_LIMIT, settings),
    }
    header = (0, list(cells))
    vehicle = (file.header_lines["CAPACITY"], list(cells.values()))
    return Sheet(file.name, [header, vehicle])


def _limit(file: _File, key: str, settings: RoutingSettings) -> float | None:
    text = file.heeded(key, settings)
    if not text:
        return None
    if not _is_number(text) or not float(text) >= 0:
        raise file.error(f"{key} must be a number of 0 or more, not {text!r}", file.header_lines[key])
    return float(text) if 0 < float(text) <= LARGEST_NUMBER else None  # collections write 0 or 2**63 for no limit


def _distances(file: _File, ids: list[str]) -> Sheet:
    layout = (file.value("EDGE_WEIGHT_FORMAT") or "FULL_MATRIX").upper()
    if layout not in _MATRIX_FORMATS:
        raise file.error(f"EDGE_WEIGHT_FORMAT {layout} is not supported: use {', '.join(_MATRIX_FORMATS)}")
    if all(map(_is_number, ids)):
        ids = sorted(ids, key=float)
    is_listed = _MATRIX_FORMATS[layout]
    pairs: list[tuple[str, str]] = []
    for row, origin in enumerate(ids):
        pairs += [(origin, destination) for column, destination in enumerate(ids) if is_listed(row, column)]
    weights = _cells(file.sections["EDGE_WEIGHT"])
    if len(weights) != len(pairs):
        raise file.error(f"EDGE_WEIGHT_SECTION has {len(weights)} numbers, but this {layout} needs {len(pairs)}")
    rows: list[Row] = [(0, ("origin", "destination", "distance"))]
    for (origin, destination), (line, weight) in zip(pairs, weights, strict=True):
        if origin != destination:
            rows.append((line, [origin, destination, weight]))
    return Sheet(file.name, rows)


def _cells(section: list[Line]) -> list[tuple[int, str]]:
    """Each cell of a section, with the number of its line."""
    return [(line, cell) for line, cells in section for cell in cells]


def _depot(file: _File, nodes: dict[str, Any]) -> str:
    """The id that DEPOT_SECTION lists before its closing -1, or else the first node's."""
    cells = _cells(file.sections.get("DEPOT", []))
    depots = [(line, node) for line, node in cells if node != "-1"]
    if not depots:
        return next(iter(nodes))
    if len(depots) > 1:
        second_line, _ = depots[1]
        raise file.error("only one depot is supported", second_line)
    _, depot = depots[0]
    return depot
