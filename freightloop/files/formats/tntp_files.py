"""The files of the TNTP format: metadata in angle brackets, comments after `~`, then lines of numbers."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from freightloop.files.limits import read_bytes, refusal
from freightloop.files.names import key

_METADATA = re.compile(r"<([^<>]+)>(.*)")
_USUAL_COLUMNS = ("from", "to", "capacity", "length", "time", "b", "power", "speed", "toll", "link_type")
_NEEDED = _USUAL_COLUMNS[:5]
_LINK_NEEDS = "a link needs two node numbers, then a capacity, length and free-flow time of 0 or more"
# A header may have spaces both within and between its names, so it is searched for each of them.
_COLUMN_NAMES = {
    "from": r"(?:init|from|tail|start)(?:[ _]?node)?",
    "to": r"(?:term|to|head|end)(?:[ _]?node)?",
    "capacity": r"cap(?:acity)?",
    "length": r"length|dist(?:ance)?",
    "speed": r"(?:free[ _-]?flow[ _]?)?speed(?:[ _]?limit)?",  # before the time, which begins alike
    "time": r"free[ _-]?flow(?:[ _]?(?:travel[ _]?)?time)?|fftt?|ftime|time",
    "b": r"b|alpha",
    "power": r"power|beta",
    "toll": r"toll",
    "link_type": r"(?:link[ _]?)?type",
}
_KNOWN_NAMES = [rf"(?P<{name}>(?:{spellings})\b)" for name, spellings in _COLUMN_NAMES.items()]
_OTHER_NAME = r"[^\s;]+"
_HEADER_NAME = re.compile("|".join([*_KNOWN_NAMES, _OTHER_NAME]), re.IGNORECASE)


@dataclass
class TntpFile:
    """One file, split into its metadata, its comments and its numbered lines of data."""

    name: str
    metadata: dict[str, str] = field(default_factory=dict)  # by its key in capitals
    comments: list[str] = field(default_factory=list)  # those above the first line of data
    lines: list[tuple[int, str]] = field(default_factory=list)

    def number(self, name: str) -> float | None:
        """The number that an entry of the metadata states; None if there is none."""
        stated = re.match(r"\d+(?:\.\d*)?(?:e[-+]?\d{1,2})?", self.metadata.get(name, ""), re.IGNORECASE)
        return float(stated[0]) if stated else None


class TntpLink(NamedTuple):
    """A road, with the line of the file on which it stands."""

    line: int
    origin: int
    destination: int
    capacity: float  # these three may be infinite
    length: float
    time: float


def read_file(path: Path) -> TntpFile:
    """Split any of the format's files into its parts. Raises InputError if it is absent."""
    if not path.is_file():
        raise refusal("is needed, and is not there", path)
    file = TntpFile(path.name)
    for number, raw in enumerate(read_bytes(path).removeprefix(b"\xef\xbb\xbf").splitlines(), start=1):
        line = raw.decode("latin-1").strip().rstrip("\x1a")
        data, _, comment = line.partition("~")
        if stated := _METADATA.match(line):
            name, value = stated.groups()
            name = " ".join(name.upper().split())
            file.metadata[name] = value.strip()
        elif data.strip("; \t"):
            file.lines.append((number, data.strip()))
        elif comment and not file.lines:
            file.comments.append(comment)
    return file


def read_roads(file: TntpFile) -> tuple[list[TntpLink], list[str]]:
    """The links, and the names of the further columns that hold anything but 0."""
    lines = file.lines
    headers = file.comments
    if _has_bare_header(file):
        (_, header), *lines = lines
        headers = [header]
    columns = _columns(headers)
    indices = [columns.index(name) for name in _NEEDED]
    roads = []
    filled: set[int] = set()
    for number, line in lines:
        cells = line.replace(";", " ").split()
        try:
            origin, destination, capacity, length, time = (cells[index] for index in indices)
            road = TntpLink(
                line=number,
                origin=_node(origin),
                destination=_node(destination),
                capacity=_amount(capacity),
                length=_amount(length),
                time=_amount(time),
            )
        except IndexError:
            raise refusal(f"{_LINK_NEEDS}; it has {len(cells)} values", file.name, number) from None
        except ValueError as error:
            raise refusal(f"{_LINK_NEEDS}; not {error}", file.name, number) from None
        roads.append(road)
        filled.update(index for index, cell in enumerate(cells) if cell.strip("0."))
    others = sorted(filled.difference(indices))
    return roads, [_column_name(columns, index) for index in others]


def _column_name(columns: list[str], index: int) -> str:
    return columns[index] if index < len(columns) else f"column {index + 1}"


def _has_bare_header(file: TntpFile) -> bool:
    """Whether the first line of data is a header without its `~`."""
    if not file.lines:
        return False
    _, text = file.lines[0]
    return _is_word(text)


def _is_word(text: str) -> bool:
    return text[0].isalpha()


def _columns(headers: list[str]) -> list[str]:
    """The columns' names, by the last header that names all that is needed; else the usual ones."""
    for header in reversed(headers):
        without_units = re.sub(r"\([^)]*\)|\[[^]]*]", " ", header)
        names = [found.lastgroup or found[0] for found in _HEADER_NAME.finditer(without_units)]
        # An unknown word may be a column or half of a name, so it must not come before those needed.
        if set(_NEEDED) == set(names[: len(_NEEDED)]):
            return names
    return list(_USUAL_COLUMNS)


def read_trips(file: TntpFile) -> dict[int, dict[int, float]]:
    """The trips by origin and destination. An entry that stands twice counts twice. Raises InputError."""
    trips: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    origin = None
    for number, line in file.lines:
        try:
            entries = line
            if heading := re.match(r"origin\s*:?\s*(\d+)\s*:?", line, re.IGNORECASE):
                origin = int(heading[1])
                entries = line[heading.end() :]
            entries = re.sub(r"\s*:\s*", ":", entries)
            for entry in entries.replace(";", " ").split():
                zone, amount = entry.split(":")
                flow = _amount(amount)
                if origin is None or math.isinf(flow):
                    raise ValueError(line)
                trips[origin][_node(zone)] += flow
        except ValueError:
            message = "expected 'Origin N' or entries 'zone : trips;', with finite trips of 0 or more"
            raise refusal(message, file.name, number) from None
    return trips


def read_coordinates(file: TntpFile) -> dict[int, dict[str, float]]:
    """By node, its `lon` and `lat`; none if the file holds anything else."""
    rows = [line.replace(";", " ").split() for _, line in file.lines]
    header = []
    if rows and _is_word(rows[0][0]):
        header = [key(name) for name in rows.pop(0)]
    is_latitude_first = header[1:2] in (["y"], ["lat"], ["latitude"])
    first_axis, second_axis = ("lat", "lon") if is_latitude_first else ("lon", "lat")
    nodes = {}
    try:
        for node, one, other, *_ in rows:
            nodes[_node(node)] = {first_axis: float(one), second_axis: float(other)}
    except ValueError:
        return {}
    return nodes if all(map(_is_in_degrees, nodes.values())) else {}


def _is_in_degrees(point: dict[str, float]) -> bool:
    return abs(point["lon"]) <= 180 and abs(point["lat"]) <= 90


def _node(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}(\.0*)?", text):
        raise ValueError(repr(text))
    return int(text.partition(".")[0])


def _amount(text: str) -> float:
    """A number of 0 or more. `nan` counts as infinite: both come of dividing by a speed or a length of 0."""
    try:
        amount = float(text)
    except ValueError:
        amount = -1
    if amount < 0:
        raise ValueError(repr(text))
    return math.inf if math.isnan(amount) else amount
