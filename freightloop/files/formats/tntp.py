"""TNTP road networks: `NAME_net.tntp`, with `NAME_trips.tntp` and perhaps `NAME_node.tntp` beside it.

The format knows no carrier, so one is made: it loads at the zone that most trips leave, and those
trips are its demand.
"""

import math
import re
from pathlib import Path
from typing import Any

from freightloop.files.cases import RawCase
from freightloop.files.formats.peeking import first_text
from freightloop.files.sources import Sheet
from freightloop.model.errors import InputError, Problem

_LINK_HEADER = ("id", "origin", "destination", "capacity", "cost", "pollution")
_MARKUP = 1.5  # the price, over the cost of reaching the farthest customer
_BUDGET = 0.02

_Road = tuple[int, int, float, float, float]  # origin, destination, capacity, length, free-flow time


def read_tntp(path: Path) -> RawCase | None:
    head = first_text(path)
    if "<TOTAL OD FLOW>" in head:
        raise InputError([Problem("holds only trips; give the NAME_net.tntp file beside it", path.name)])
    if "<NUMBER OF LINKS>" not in head:
        return None
    roads = _roads(path, head)
    source, trips = _busiest_origin(_beside(path, "trips"))
    # Zones below the first through node are ends of trips only.
    first_through = _metadata(head, "FIRST THRU NODE") or 1
    roads = {line: road for line, road in roads.items() if road[0] >= first_through or road[0] == source}
    ids = sorted({source, *trips, *(end for road in roads.values() for end in road[:2])})
    price, places = _price(list(roads.values()), ids, source, trips), _coordinates(_beside(path, "node"))
    nodes = [
        {"id": str(i), "source": i == source, "demand": trips.get(i, 0), "price": price * (i in trips)}
        | places.get(i, {})
        for i in ids
    ]
    settings = {"name": path.stem.removesuffix("_net"), "regulation": {"budget": _BUDGET}}
    return RawCase(settings, {"nodes": nodes, "links": _links(path, roads)})


def _beside(path: Path, part: str) -> Path:
    return path.with_name(f"{re.sub('_net$', '', path.stem, flags=re.IGNORECASE)}_{part}{path.suffix}")


def _metadata(head: str, key: str) -> int | None:
    match = re.search(rf"<{key}>[ \t]*(\d+)", head)
    return int(match[1]) if match else None


def _lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that are neither metadata, comments nor empty."""
    try:
        lines = enumerate(path.read_text(encoding="latin-1").splitlines(), start=1)
    except OSError as error:
        raise InputError([Problem(f"is needed and cannot be read: {error.strerror}", str(path))]) from None
    return [(number, text) for number, line in lines if (text := line.partition("~")[0].strip()) and "<" not in text]


def _amount(text: str) -> float:
    if not 0 <= (amount := float(text)) < math.inf:
        raise ValueError(text)
    return amount


def _roads(path: Path, head: str) -> dict[int, _Road]:
    roads = {}
    for number, line in _lines(path):
        try:
            origin, destination, capacity, length, time, *_ = line.replace(";", " ").split()
            roads[number] = int(origin), int(destination), _amount(capacity), _amount(length), _amount(time)
        except ValueError:
            message = "a link needs two node numbers, then a capacity, length and free-flow time of 0 or more"
            raise InputError([Problem(message, path.name, number)]) from None
    if len(roads) != (stated := _metadata(head, "NUMBER OF LINKS")):
        raise InputError([Problem(f"holds {len(roads)} links, but its metadata say {stated}", path.name)])
    return roads


def _links(path: Path, roads: dict[int, _Road]) -> Sheet:
    rows: list[tuple[int, Any]] = [(0, _LINK_HEADER)]
    taken = set()
    for line, (origin, destination, capacity, length, time) in roads.items():
        name = f"{origin}-{destination}"
        name = f"{name}-line{line}" if name in taken else name
        taken.add(name)
        rows.append((line, (name, str(origin), str(destination), round(capacity), time, length)))
    return Sheet(path.name, rows)


def _busiest_origin(path: Path) -> tuple[int, dict[int, int]]:
    trips: dict[int, dict[int, int]] = {}
    origin = None
    for number, line in _lines(path):
        try:
            if line.lower().startswith("origin"):
                origin = int(line[len("origin") :])
                continue
            for entry in filter(str.strip, line.split(";")):
                zone, amount = entry.split(":")
                if origin is None:
                    raise ValueError(line)
                if int(zone) != origin and (whole := round(_amount(amount))):
                    trips.setdefault(origin, {})[int(zone)] = whole
        except ValueError:
            raise InputError([Problem("expected 'Origin N' or entries 'zone : trips;'", path.name, number)]) from None
    if not trips:
        raise InputError([Problem("holds no trips", path.name)])
    return max(trips.items(), key=lambda entry: sum(entry[1].values()))


def _price(roads: list[_Road], ids: list[int], source: int, trips: dict[int, int]) -> float:
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    index = {node: place for place, node in enumerate(ids)}
    times = sparse.dok_array((len(ids), len(ids)))
    for origin, destination, _, _, time in sorted(roads, key=lambda road: -road[4]):  # the quickest of twins stays
        times[index[origin], index[destination]] = max(time, 1e-12)  # a zero would be no road
    reach = dijkstra(times.tocsr(), indices=index[source])
    farthest = max((reach[index[zone]] for zone in trips if math.isfinite(reach[index[zone]])), default=0)
    return round(_MARKUP * float(farthest), 6)


def _coordinates(path: Path) -> dict[int, dict[str, Any]]:
    """Longitudes and latitudes, if the file is there and holds them. They serve only the picture."""
    try:
        rows = [line.split() for _, line in _lines(path)[1:]]
        places = {int(node): {"lon": float(x), "lat": float(y)} for node, x, y, *_ in rows}
    except (InputError, ValueError):
        return {}
    return places if all(abs(p["lon"]) <= 180 and abs(p["lat"]) <= 90 for p in places.values()) else {}
