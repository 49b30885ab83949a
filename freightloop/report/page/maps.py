"""A map of nodes and links as a Plotly figure. It needs no tiles, so it works offline."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from freightloop.report.blocks import Link, Map, Node
from freightloop.report.page import style
from freightloop.report.page.basemap import Window, basemap, longitude_labels
from freightloop.report.page.labels import label_sides, obstacles
from freightloop.report.page.placing import Places, has_coordinates, place_nodes
from freightloop.report.page.style import Json, axis, figure, hover, inert

# About the size on a desktop; labels are spaced for it.
_WIDTH_PX = 900
_HEIGHT_PX = 520
_SMALL_MAP_NODES = 10
_SMALL_MAP_SCALE = 0.55
_MOST_ARROWS = 150
_OVERHANG_PX = 90  # of a label beyond the outermost node; paper has no room for more
_NARROWEST_PX = 380  # of any map, so a tall network has room for labels at its sides
_MOST_LABELS = 60
_LABELS_WHEN_CROWDED = 20
_LONGEST_NAME = 26  # characters
_FEW_NODES = 30  # of one group; more get smaller markers
_MANY_NODES = 200
# Sizes as width + i height.
_PADDING_PX = 130 + 60j  # around the nodes of a geographic map, for their labels
_DRAWN_PX = 1100 + 1000j  # of land; it fills the view at any width of the page
_LONE_NODE_DEGREES = 4 + 4j


def is_small(chart: Map) -> bool:
    """Whether half the page's width is enough."""
    return len(chart.nodes) <= _SMALL_MAP_NODES


def is_on_globe(chart: Map) -> bool:
    """Whether every node has a longitude and a latitude, so that coasts can be drawn."""
    return chart.geographic and has_coordinates(chart)


def map_figure(chart: Map) -> Json:
    """The Plotly figure of a map. On the globe it is an equirectangular projection, true at the centre's latitude."""
    known = {node.id for node in chart.nodes}
    chart = replace(chart, links=[link for link in chart.links if {link.origin, link.destination} <= known])
    places = place_nodes(chart)
    low = complex(min(p.real for p in places.values()), min(p.imag for p in places.values()))
    high = complex(max(p.real for p in places.values()), max(p.imag for p in places.values()))
    centre = (low + high) / 2
    on_globe = is_on_globe(chart)
    # A degree of longitude shrinks towards the poles.
    stretch = 1 / max(0.2, math.cos(math.radians(centre.imag))) if on_globe else 1
    size = _stretched(high - low, stretch)
    if on_globe and not size:
        size = _LONE_NODE_DEGREES
    degrees_per_pixel = max(size.real / _WIDTH_PX, size.imag / _HEIGHT_PX, 1e-12)
    scale = (_SMALL_MAP_SCALE if is_small(chart) else 1) / degrees_per_pixel
    pixels = {name: _stretched(place, stretch) * scale for name, place in places.items()}

    shown = {"showticklabels": on_globe, "showgrid": False, "zeroline": False, "ticksuffix": "°"}
    shown |= {"tickfont": {"size": 10, "color": style.GREY}}
    shown["automargin"] = False  # with a fixed aspect, margins and ticks would chase each other
    layout: Json = {
        "xaxis": axis("", **shown),
        "yaxis": axis("", scaleanchor="x", scaleratio=stretch, **shown),
        "margin": {"l": 0, "r": 0, "t": 14, "b": 0},
        "plot_bgcolor": "#f8fafb",
    }
    if on_globe:
        # Ranges are given, or Plotly would widen them to all the land drawn. It still widens one to keep the aspect.
        view = _window(centre, size + _PADDING_PX / scale, stretch)
        drawn = _window(centre, _DRAWN_PX / scale, stretch)
        layout["xaxis"] |= {"range": [view.west, view.east], "labelalias": longitude_labels(drawn)}
        layout["yaxis"] |= {"range": [view.south, view.north]}
        layout["margin"] = {"l": 48, "r": 16, "t": 14, "b": 28}
        layout["shapes"] = basemap(drawn, scale)
    traces = [*_link_traces(chart, places, stretch), *_node_traces(chart, places, pixels)]
    return figure(traces, round(max(320, size.imag * scale + 100)), **layout)


def _window(centre: complex, size: complex, stretch: float) -> Window:
    """`size` is in degrees of longitude both ways."""
    half = _stretched(size, 1 / stretch) / 2
    return Window(centre.real - half.real, centre.real + half.real, centre.imag - half.imag, centre.imag + half.imag)


def _link_traces(chart: Map, places: Places, stretch: float) -> list[Json]:
    """Per group, a line for each width and one set of arrows, which also carry the hover text."""
    links = chart.links
    heaviest = max((link.weight for link in links), default=0) or 1
    widest = _widest_line(links)
    curves = _curves(links, places, stretch, is_on_globe(chart))

    def line_width(link: Link) -> float:
        return widest * math.sqrt(max(0, link.weight) / heaviest)

    traces = []
    for group, colour in style.colours([*chart.groups, *(link.group for link in links)]).items():
        if not (own := [(link, curve) for link, curve in curves if link.group == group]):
            continue
        by_width: dict[float, list[complex | None]] = defaultdict(list)
        for link, curve in own:
            by_width[max(0.7, round(line_width(link)))] += [*curve, None]
        common = {"type": "scatter", "legendgroup": inert(f"link {group}"), "showlegend": False, "hoverinfo": "skip"}
        for width, points in sorted(by_width.items()):
            line = {"color": colour, "width": width, "shape": "spline"}
            opacity = 0.35 if width < 2 and len(links) > _MOST_ARROWS else 0.75
            traces.append(common | _xy(points) | {"mode": "lines", "line": line, "opacity": opacity})
        key = {"name": inert(group), "showlegend": bool(group), "mode": "lines", "line": {"color": colour, "width": 4}}
        traces.append(common | _xy([None]) | key)
        arrows = {
            "symbol": "triangle-up",
            "angle": [_bearing(curve, stretch) for _, curve in own],
            "size": [7 + line_width(link) for link, _ in own],
            "color": colour,
            "line": {"width": 0},
            "opacity": int(len(links) <= _MOST_ARROWS),
        }
        texts = [hover(f"{link.origin} → {link.destination}", group, link.label) for link, _ in own]
        tips = {"mode": "markers", "marker": arrows, "hovertext": texts, "hoverinfo": "text"}
        traces.append(common | _xy([curve[len(curve) // 2] for _, curve in own]) | tips)
    return traces


def _widest_line(links: Sequence[Link]) -> int:
    """In pixels. Where all links weigh the same, width says nothing."""
    if len({link.weight for link in links}) == 1:
        return 2
    return 9 if len(links) <= _MOST_ARROWS else 6


def _curves(links: Sequence[Link], places: Places, stretch: float, on_globe: bool) -> list[tuple[Link, list[complex]]]:
    """A link is straight where it is alone between two nodes; else each bends further to its right.

    On the globe it goes the short way round. If that leaves the map, it is drawn twice: going out and coming in.
    """
    between = Counter(frozenset((link.origin, link.destination)) for link in links)
    drawn: Counter[tuple[str, str]] = Counter()
    curves = []
    for link in links:
        start = places[link.origin]
        end = places[link.destination]
        turn = 360 * round((end - start).real / 360) if on_globe else 0
        end -= turn
        drawn[link.origin, link.destination] += 1
        alone = between[frozenset((link.origin, link.destination))] == 1
        bend = 0 if alone else 0.07 * drawn[link.origin, link.destination] - 0.02
        aside = _stretched(_stretched(end - start, stretch) * -1j * bend, 1 / stretch)
        steps = (0, 0.5, 1) if alone else (0, 0.25, 0.5, 0.75, 1)
        curve = [start + t * (end - start) + 4 * t * (1 - t) * aside for t in steps]
        curves.append((link, curve))
        if turn:
            curves.append((link, [point + turn for point in curve]))
    return curves


def _bearing(curve: Sequence[complex], stretch: float) -> float:
    """The direction from its start to its end on the page, in degrees clockwise from straight up."""
    return 90 - math.degrees(cmath.phase(_stretched(curve[-1] - curve[0], stretch)))


def _stretched(point: complex, stretch: float) -> complex:
    return complex(point.real, point.imag * stretch)


def _xy(points: Sequence[complex | None]) -> Json:
    return {
        "x": [None if point is None else round(point.real, 4) for point in points],
        "y": [None if point is None else round(point.imag, 4) for point in points],
    }


def _node_traces(chart: Map, places: Places, pixels: Places) -> list[Json]:
    sides = _label_sides(chart, pixels)
    groups = dict.fromkeys(node.group for node in chart.nodes)
    linked = {end for link in chart.links for end in (link.origin, link.destination)}
    traces = []
    for position, group in enumerate(groups):
        nodes = [node for node in chart.nodes if node.group == group]
        marker = {
            "symbol": style.SYMBOLS[position % len(style.SYMBOLS)],
            "size": _marker_size(len(nodes)),
            "opacity": [0.35 if linked and node.id not in linked else 1 for node in nodes],
            "color": ("white", style.INK, style.GREY)[position % 3],
            "line": {"color": style.INK, "width": 1.5 if len(nodes) <= _FEW_NODES else 1},
        }
        traces.append(
            _xy([places[node.id] for node in nodes])
            | {
                "type": "scatter",
                "mode": "markers+text",
                "name": inert(group),
                "showlegend": bool(group),
                "marker": marker,
                "text": [inert(_name(node)) if node.id in sides else "" for node in nodes],
                "textposition": [sides.get(node.id, "top center") for node in nodes],
                "textfont": {"size": 12, "shadow": "0 0 3px white, 0 0 3px white, 0 0 3px white"},
                "cliponaxis": False,
                "hovertext": [hover(node.id, node.label, group) for node in nodes],
                "hoverinfo": "text",
            }
        )
    return traces


def _marker_size(node_count: int) -> int:
    if node_count <= _FEW_NODES:
        return 11
    return 7 if node_count <= _MANY_NODES else 4


def _name(node: Node) -> str:
    name = node.label or node.id
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _label_sides(chart: Map, pixels: Places) -> dict[str, str]:
    """The busiest nodes are labelled first."""
    traffic: dict[str, float] = defaultdict(float)
    for link in chart.links:
        traffic[link.origin] += link.weight
        traffic[link.destination] += link.weight
    nodes = sorted(chart.nodes, key=lambda node: -traffic[node.id])
    lines = []
    if len(pixels) > _MOST_LABELS:
        nodes = nodes[:_LABELS_WHEN_CROWDED]
    else:
        lines = [(pixels[link.origin], pixels[link.destination]) for link in chart.links]
    across = [point.real for point in pixels.values()]
    overhang = _OVERHANG_PX / 3 if is_small(chart) else _OVERHANG_PX
    overhang = max(overhang, (_NARROWEST_PX - (max(across) - min(across))) / 2)
    left = min(across) - overhang
    right = max(across) + overhang
    labels = [(_name(node), pixels[node.id]) for node in nodes]
    sides = label_sides(labels, obstacles(pixels.values(), lines), left, right)
    return {node.id: side for node, side in zip(nodes, sides, strict=True) if side}
