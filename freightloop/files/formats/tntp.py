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
from freightloop.files.formats.tntp_files import TntpFile, TntpLink, read_coordinates, read_file, read_roads, read_trips
from freightloop.files.limits import refusal
from freightloop.files.sources import Sheet
from freightloop.files.unread import Unread, unread_part
from freightloop.model.columns import LARGEST_NUMBER
from freightloop.model.errors import some

_LINK_HEADER = ("id", "origin", "destination", "capacity", "cost", "pollution")
_MARKUP = 1.5  # the price, over the cost of reaching the farthest customer
_PRICE_DECIMALS = 6
_BUDGET = 0.02  # the setting regulation.budget
_SHORTEST_TIME = 1e-12  # in a sparse matrix, a zero would be no road
_NAMES_SHOWN = 3
_TOTAL_TOLERANCE = 0.001  # of the stated total of trips, through rounding
_NET_METADATA = ("NUMBER OF LINKS", "NUMBER OF NODES", "FIRST THRU NODE")
_KNOWN_METADATA = {*_NET_METADATA, "NUMBER OF ZONES", "TOTAL OD FLOW", "ORIGINAL HEADER", "END OF METADATA"}
_NO_CONGESTION = "b and power are ignored, so a link costs its free-flow time however full it is"


def read_tntp(path: Path) -> RawCase | None:
    """The network as a regulation case, or None if the file is not TNTP. Raises InputError if it is faulty."""
    if not _is_network(path):
        return None
    warnings: list[str] = []
    net = read_file(path)
    roads, other_columns = read_roads(net)
    _check_count(net, len(roads), warnings)
    trips_path = _beside(path, "trips")
    trips_file = read_file(trips_path)
    source, trips = _busiest_origin(trips_file, warnings)
    # Zones below the first through node are ends of trips only.
    first_through = net.number("FIRST THRU NODE") or 0
    roads = _usable(roads, net.name, warnings)
    roads = [road for road in roads if road.origin >= first_through or road.origin == source]
    ends = {end for road in roads for end in (road.origin, road.destination)}
    ids = sorted({source, *trips, *ends})
    times = _travel_times(roads, ids, source)
    cut_off = [str(zone) for zone in trips if math.isinf(times[zone])]
    if cut_off:
        zones = some(cut_off, _NAMES_SHOWN)
        warnings.append(f"{net.name}: no road leads from zone {source} to zone {zones}")
    reached = [times[zone] for zone in trips if math.isfinite(times[zone])]
    price = round(_MARKUP * max(reached, default=0), _PRICE_DECIMALS)
    unread = _unread_metadata(net) + _unread_metadata(trips_file) + _unread_columns(net, other_columns)
    node_path = _beside(path, "node")
    coordinates = read_coordinates(read_file(node_path)) if node_path.is_file() else {}
    if node_path.is_file() and not coordinates:  # it would serve only the picture
        unread.append(Unread(node_path.name))
    nodes = []
    for node in ids:
        row = {
            "id": str(node),
            "source": node == source,
            "demand": trips.get(node, 0),
            "price": price * (node in trips),
        }
        nodes.append(row | coordinates.get(node, {}))
    return RawCase(
        {"name": path.stem.removesuffix("_net"), "regulation": {"budget": _BUDGET}},
        {"nodes": nodes, "links": _links(net, roads, sum(trips.values()), warnings)},
        warnings=tuple(warnings),
        files=(path, trips_path, *([node_path] if node_path.is_file() else [])),
        unread=tuple(unread),
    )


def _is_network(path: Path) -> bool:
    """Whether the file holds the links of a network. Raises InputError if it is another of the format's files."""
    head = first_text(path).upper()
    if "<TOTAL OD FLOW>" in head:
        raise refusal("holds only trips; give the NAME_net.tntp file beside it", path.name)
    has_metadata = any(f"<{name}>" in head for name in _NET_METADATA)
    if has_metadata or path.name.lower().endswith("_net.tntp"):
        return True
    if path.suffix.lower() == ".tntp":
        raise refusal("holds no network; give the NAME_net.tntp file", path.name)
    return False


def _beside(path: Path, part: str) -> Path:
    """The network's other file, in any capitals, and with or without a plural s."""
    stem = re.sub("_net(work)?$", "", path.stem, flags=re.IGNORECASE)
    usual = path.with_name(f"{stem}_{part}{path.suffix}")
    if usual.is_file():
        return usual
    singular = part.removesuffix("s")
    name = re.compile(rf"{re.escape(stem)}_{singular}s?\.(tntp|txt|tntp\.txt)", re.IGNORECASE)
    fitting = [file for file in path.parent.glob("*") if name.fullmatch(file.name)]
    return min(fitting, default=usual)


def _check_count(net: TntpFile, links: int, warnings: list[str]) -> None:
    stated = net.number("NUMBER OF LINKS")
    if stated is None or links == stated:
        return
    message = f"holds {links} links, but its metadata say {stated:.0f}"
    if links < stated:
        raise refusal(f"{message}; if it is not cut short, correct <NUMBER OF LINKS>", net.name)
    warnings.append(f"{net.name}: {message}; all are read")


def _usable(roads: list[TntpLink], file: str, warnings: list[str]) -> list[TntpLink]:
    endless = [road for road in roads if max(road.time, road.length) >= LARGEST_NUMBER]
    loops = [road for road in roads if road.origin == road.destination]
    for dropped, why in ((endless, "of infinite or unknown time or length"), (loops, "from a node to itself")):
        if dropped:
            warnings.append(f"{file}: links {why} are dropped {_listed(dropped)}")
    left_out = {*endless, *loops}
    return [road for road in roads if road not in left_out]


def _listed(roads: list[TntpLink]) -> str:
    names = [f"{road.origin}-{road.destination} in line {road.line}" for road in roads]
    return f"({len(roads):,}): {some(names, _NAMES_SHOWN)}"


def _links(net: TntpFile, roads: list[TntpLink], all_trips: int, warnings: list[str]) -> Sheet:
    unlimited = [road for road in roads if road.capacity > LARGEST_NUMBER]
    if unlimited:
        warnings.append(f"{net.name}: links of infinite or unknown capacity take all trips {_listed(unlimited)}")
    narrow = [road for road in roads if 0 < road.capacity <= 0.5]
    if narrow:
        warnings.append(f"{net.name}: links whose capacity rounds to 0 take no truck {_listed(narrow)}")
    rows: list[tuple[int, Any]] = [(0, _LINK_HEADER)]
    taken = set()
    for road in roads:
        name = f"{road.origin}-{road.destination}"
        if name in taken:
            name += f"-line{road.line}"
        taken.add(name)
        capacity = all_trips if road.capacity > LARGEST_NUMBER else round(road.capacity)
        cells = (name, str(road.origin), str(road.destination), capacity, road.time, road.length)
        rows.append((road.line, cells))
    return Sheet(net.name, rows)


def _busiest_origin(file: TntpFile, warnings: list[str]) -> tuple[int, dict[int, int]]:
    """The zone that most trips leave, and its whole trips to each other zone."""
    flows = read_trips(file)
    total = sum(sum(own.values()) for own in flows.values())
    trips = {origin: _whole_trips(origin, own) for origin, own in flows.items()}
    if not any(trips.values()):
        raise refusal("holds no whole trip from one zone to another", file.name)
    stated = file.number("TOTAL OD FLOW")
    if stated is not None:
        tolerance = max(1, _TOTAL_TOLERANCE * stated)
        if abs(total - stated) > tolerance:
            warnings.append(f"{file.name}: holds {total:,.0f} trips, but its metadata say {stated:,.0f}")
    source = max(trips, key=lambda origin: sum(trips[origin].values()))
    kept = sum(trips[source].values())
    if not math.isclose(kept, total):
        warnings.append(
            f"{file.name}: only the {kept:,} whole trips that leave zone {source}, the busiest, are planned; "
            f"the file holds {total:,.1f}"
        )
    return source, trips[source]


def _whole_trips(origin: int, flows: dict[int, float]) -> dict[int, int]:
    """The rounded flows to the other zones, without those that round to 0."""
    rounded = {zone: round(flow) for zone, flow in flows.items() if zone != origin}
    return {zone: trips for zone, trips in rounded.items() if trips}


def _travel_times(roads: list[TntpLink], ids: list[int], source: int) -> dict[int, float]:
    """The shortest free-flow time from the source to each node; infinite where no road leads."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    index = {node: position for position, node in enumerate(ids)}
    times = sparse.dok_array((len(ids), len(ids)))
    for road in sorted(roads, key=lambda road: -road.time):  # of parallel links, the quickest stays
        times[index[road.origin], index[road.destination]] = max(road.time, _SHORTEST_TIME)
    shortest = dijkstra(times.tocsr(), indices=index[source])
    return dict(zip(ids, shortest.tolist(), strict=True))


def _unread_metadata(file: TntpFile) -> list[Unread]:
    unread = []
    for name in file.metadata:
        label = f"{file.name} <{name}>"
        if name in ("TOLL FACTOR", "DISTANCE FACTOR"):
            warning = f"{label}: is ignored, so a link costs only its free-flow time"
            unread.append(Unread(label, (name,), warning if file.number(name) else None))
        elif name not in _KNOWN_METADATA:
            unread.append(unread_part(label, name, label))
    return unread


def _unread_columns(net: TntpFile, names: list[str]) -> list[Unread]:
    unread = []
    for name in names:
        if name == "b":
            unread.append(Unread("links.b", (name,), f"{net.name}: {_NO_CONGESTION}"))
        else:
            label = f"{net.name}, column {name}"
            unread.append(unread_part(f"links.{name}", name, label))
    return unread
