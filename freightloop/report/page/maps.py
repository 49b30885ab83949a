"""A map of nodes and links as a Plotly figure. It needs no tiles, so it works offline."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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
_NARROWEST_DEGREE = 0.2  # of longitude, as a share of one of latitude; near a pole the map would stretch without end
_NODE_FILLS = ("white", style.INK, style.GREY)


def is_small(chart: Map) -> bool:
    """Whether half the page's width is enough."""
    return len(chart.nodes) <= _SMALL_MAP_NODES


def is_on_globe(chart: Map) -> bool:
    """Whether every node has a longitude and a latitude, so that coasts can be drawn."""
    return chart.geographic and has_coordinates(chart)


def map_figure(chart: Map) -> Json:
    """The Plotly figure of a map. On the globe it is an equirectangular projection, true at the centre's latitude."""
    known = {node.id for node in chart.nodes}
    links = [link for link in chart.links if link.origin in known and link.destination in known]
    chart = replace(chart, links=links)
    places = place_nodes(chart)
    low, high = _corners(places)
    centre = (low + high) / 2
    on_globe = is_on_globe(chart)
    stretch = _stretch_at(centre.imag) if on_globe else 1
    size = _stretched(high - low, stretch)
    if on_globe and not size:
        size = _LONE_NODE_DEGREES
    degrees_per_pixel = max(size.real / _WIDTH_PX, size.imag / _HEIGHT_PX, 1e-12)
    scale = (_SMALL_MAP_SCALE if is_small(chart) else 1) / degrees_per_pixel
    pixels = {name: _stretched(place, stretch) * scale for name, place in places.items()}

    layout = _layout(on_globe, stretch)
    if on_globe:
        # Ranges are given, or Plotly would widen them to all the land drawn. It still widens one to keep the aspect.
        view = _window(centre, size + _PADDING_PX / scale, stretch)
        drawn = _window(centre, _DRAWN_PX / scale, stretch)
        layout["xaxis"] |= {"range": [view.west, view.east], "labelalias": longitude_labels(drawn)}
        layout["yaxis"] |= {"range": [view.south, view.north]}
        layout["margin"] = {"l": 48, "r": 16, "t": 14, "b": 28}
        layout["shapes"] = basemap(drawn, scale)
    traces = [*_link_traces(chart, places, stretch), *_node_traces(chart, places, pixels)]
    height = round(max(320, size.imag * scale + 100))
    return figure(traces, height, **layout)


def _corners(places: Places) -> tuple[complex, complex]:
    """The lower left and the upper right corner of the bounding box."""
    xs = [place.real for place in places.values()]
    ys = [place.imag for place in places.values()]
    return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def _stretch_at(latitude: float) -> float:
    """How much longer a degree of latitude is than one of longitude, which shrinks towards the poles."""
    return 1 / max(_NARROWEST_DEGREE, math.cos(math.radians(latitude)))


def _layout(on_globe: bool, stretch: float) -> Json:
    both_axes = {
        "showticklabels": on_globe,
        "showgrid": False,
        "zeroline": False,
        "ticksuffix": "°",
        "tickfont": {"size": 10, "color": style.GREY},
        "automargin": False,  # with a fixed aspect, margins and ticks would chase each other
    }
    return {
        "xaxis": axis("", **both_axes),
        "yaxis": axis("", scaleanchor="x", scaleratio=stretch, **both_axes),
        "margin": {"l": 0, "r": 0, "t": 14, "b": 0},
        "plot_bgcolor": "#f8fafb",
    }


def _window(centre: complex, size: complex, stretch: float) -> Window:
    """The window around a centre. `size` is in degrees of longitude both ways."""
    half = _stretched(size, 1 / stretch) / 2
    low = centre - half
    high = centre + half
    return Window(west=low.real, east=high.real, south=low.imag, north=high.imag)


class _Curve(NamedTuple):
    """A link as it is drawn."""

    link: Link
    points: list[complex]
    width: float  # in pixels

    @property
    def middle(self) -> complex:
        """Where its arrow stands."""
        return self.points[len(self.points) // 2]


def _link_traces(chart: Map, places: Places, stretch: float) -> list[Json]:
    """Per group: a line for each width, an entry in the legend, and the arrows, which carry the hover text."""
    curves = _curves(chart.links, places, stretch, is_on_globe(chart))
    is_crowded = len(chart.links) > _MOST_ARROWS
    groups = [*chart.groups, *(link.group for link in chart.links)]
    traces = []
    for group, colour in style.colours(groups).items():
        own = [curve for curve in curves if curve.link.group == group]
        if not own:
            continue
        common = {"type": "scatter", "legendgroup": inert(f"link {group}"), "showlegend": False, "hoverinfo": "skip"}
        parts = _lines(own, colour, is_crowded)
        parts.append(_legend_entry(group, colour))
        parts.append(_arrows(own, colour, stretch, is_crowded))
        traces += [common | part for part in parts]
    return traces


def _lines(curves: Sequence[_Curve], colour: str, is_crowded: bool) -> list[Json]:
    """A trace for each width. None lifts the pen between two curves."""
    by_width: dict[float, list[complex | None]] = defaultdict(list)
    for curve in curves:
        width = max(0.7, round(curve.width))
        by_width[width] += [*curve.points, None]
    traces = []
    for width, points in sorted(by_width.items()):
        line = {"color": colour, "width": width, "shape": "spline"}
        opacity = 0.35 if width < 2 and is_crowded else 0.75
        traces.append(_xy(points) | {"mode": "lines", "line": line, "opacity": opacity})
    return traces


def _legend_entry(group: str, colour: str) -> Json:
    line = {"color": colour, "width": 4}
    return _xy([None]) | {"name": inert(group), "showlegend": bool(group), "mode": "lines", "line": line}


def _arrows(curves: Sequence[_Curve], colour: str, stretch: float, is_crowded: bool) -> Json:
    """An arrow on each curve. On a crowded map they are invisible, but keep their hover text."""
    marker = {
        "symbol": "triangle-up",
        "angle": [_bearing(curve.points, stretch) for curve in curves],
        "size": [7 + curve.width for curve in curves],
        "color": colour,
        "line": {"width": 0},
        "opacity": 0 if is_crowded else 1,
    }
    texts = [_link_text(curve.link) for curve in curves]
    middles = _xy([curve.middle for curve in curves])
    return middles | {"mode": "markers", "marker": marker, "hovertext": texts, "hoverinfo": "text"}


def _link_text(link: Link) -> str:
    return hover(f"{link.origin} → {link.destination}", link.group, link.label)


def _widest_line(links: Sequence[Link]) -> int:
    """In pixels. Where all links weigh the same, width says nothing."""
    if len({link.weight for link in links}) == 1:
        return 2
    return 9 if len(links) <= _MOST_ARROWS else 6


def _curves(links: Sequence[Link], places: Places, stretch: float, on_globe: bool) -> list[_Curve]:
    """The links as curves. One is straight where it is alone between two nodes; else each bends further to its right.

    On the globe it goes the short way round. If that leaves the map, it is drawn twice: going out and coming in.
    """
    heaviest = max((link.weight for link in links), default=0) or 1
    widest = _widest_line(links)
    between = Counter(frozenset((link.origin, link.destination)) for link in links)
    drawn: Counter[tuple[str, str]] = Counter()
    curves = []
    for link in links:
        ends = (link.origin, link.destination)
        start = places[link.origin]
        end = places[link.destination]
        turn = 360 * round((end - start).real / 360) if on_globe else 0
        drawn[ends] += 1
        is_alone = between[frozenset(ends)] == 1
        bend = 0 if is_alone else 0.07 * drawn[ends] - 0.02
        points = _parabola(start, end - turn, bend, stretch)
        width = widest * math.sqrt(max(0, link.weight) / heaviest)
        curves.append(_Curve(link, points, width))
        if turn:
            curves.append(_Curve(link, [point + turn for point in points], width))
    return curves


def _parabola(start: complex, end: complex, bend: float, stretch: float) -> list[complex]:
    """Points of an arc whose middle lies to the right of the straight line, by `bend` times its length."""
    chord = end - start
    right_on_page = _stretched(chord, stretch) * -1j
    aside = _stretched(right_on_page * bend, 1 / stretch)
    steps = (0, 0.25, 0.5, 0.75, 1) if bend else (0, 0.5, 1)
    return [start + t * chord + 4 * t * (1 - t) * aside for t in steps]


def _bearing(points: Sequence[complex], stretch: float) -> float:
    """The direction from the first point to the last on the page, in degrees clockwise from straight up."""
    direction = _stretched(points[-1] - points[0], stretch)
    return 90 - math.degrees(cmath.phase(direction))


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
            "symbol": style.symbol(position),
            "size": _marker_size(len(nodes)),
            "opacity": [0.35 if linked and node.id not in linked else 1 for node in nodes],
            "color": _NODE_FILLS[position % len(_NODE_FILLS)],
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
    if len(name) <= _LONGEST_NAME:
        return name
    return name[: _LONGEST_NAME - 1] + "…"


def _label_sides(chart: Map, pixels: Places) -> dict[str, str]:
    """By node, the side on which its label goes, if there is room. The busiest nodes choose first."""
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
    width = max(across) - min(across)
    overhang = max(overhang, (_NARROWEST_PX - width) / 2)
    left = min(across) - overhang
    right = max(across) + overhang
    labels = [(_name(node), pixels[node.id]) for node in nodes]
    sides = label_sides(labels, obstacles(pixels.values(), lines), left, right)
    return {node.id: side for node, side in zip(nodes, sides, strict=True) if side}
