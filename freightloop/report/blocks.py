"""What a summary or a page is made of.

Kinds describe what to show with these, in plain text; the terminal and the HTML page each render
them, and are the only places where text is escaped.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from freightloop.model.settings import Settings

Tone = Literal["plain", "good", "warning"]


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    tone: Tone = "plain"
    lead: bool = False  # the page's verdict, set large


@dataclass(frozen=True)
class Fact:
    """A labelled figure, with a remark such as its interval."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Facts:
    """Key figures, shown side by side on a page and as a list in the terminal."""

    items: Sequence[Fact]


@dataclass(frozen=True)
class Span:
    """A bar of a timeline. Its `group` sets the colour."""

    row: str
    start: float
    end: float
    group: str = ""
    label: str = ""


@dataclass(frozen=True)
class Detail:
    """What opens under a row of a table: paragraphs, then a small timeline with a line per span."""

    paragraphs: Sequence[str]
    spans: Sequence[Span] = ()


@dataclass(frozen=True)
class Grid:
    """A table of formatted cells."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""  # here and below: how to read it; only on the page
    details: Sequence[Detail] | None = None  # one per row

    def first(self, most: int) -> "Grid":
        """For the terminal: the first `most` rows, under a title that says how many there are."""
        if len(self.rows) <= most:
            return self
        title = shortened_title(self.title, most, len(self.rows))
        return Grid(title, self.header, self.rows[:most])


def shortened_title(title: str, most: int, total: int) -> str:
    """The title of a block that shows at most `most` of `total` items, such as `Orders (5 of 120)`."""
    if total <= most:
        return title
    return f"{title} ({most} of {total:,})"


@dataclass(frozen=True)
class Series:
    """One line, or one set of points or bars, of a `Plot`."""

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    low: Sequence[float] | None = None  # the interval of each y
    high: Sequence[float] | None = None
    labels: Sequence[str] | None = None
    style: Literal["lines", "steps", "points"] | None = None  # where it differs from the plot's
    x_low: Sequence[float] | None = None  # the interval of each x, where that is an estimate too
    x_high: Sequence[float] | None = None


@dataclass(frozen=True)
class Plot:
    """A chart of one or more series over a shared x axis."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    style: Literal["lines", "steps", "points", "bars", "stacked"] = "lines"
    note: str = ""


@dataclass(frozen=True)
class Histogram:
    """The distribution of a sample, such as the cost in each replay."""

    title: str
    x_label: str
    values: Sequence[float]
    marks: Sequence[tuple[str, float]] = ()  # labelled vertical lines
    note: str = ""
    tail: float | None = None  # values from here up are set apart


@dataclass(frozen=True)
class Heatmap:
    """A value for each pair of two sets of labels."""

    title: str
    x_label: str
    y_label: str
    value_label: str
    x: Sequence[str]
    y: Sequence[str]
    values: Sequence[Sequence[float | None]]  # a row per y
    note: str = ""


@dataclass(frozen=True)
class Node:
    """A place on a `Map`."""

    id: str
    x: float | None = None  # without coordinates, a schematic layout is made
    y: float | None = None
    group: str = ""
    layer: int | None = None  # the column in a schematic layout of a chain
    label: str = ""  # shown in place of the id


@dataclass(frozen=True)
class Link:
    """An arrow between two nodes of a `Map`."""

    origin: str
    destination: str
    group: str = ""  # sets the colour
    weight: float = 1  # sets the width
    label: str = ""


@dataclass(frozen=True)
class Map:
    """A network, drawn by its coordinates or as a schematic."""

    title: str
    nodes: Sequence[Node]
    links: Sequence[Link]
    geographic: bool = False  # x is longitude and y latitude
    groups: Sequence[str] = ()  # of links, in the order of their colours; for maps that should agree
    note: str = ""


@dataclass(frozen=True)
class Timeline:
    """A Gantt chart."""

    title: str
    x_label: str
    spans: Sequence[Span]
    note: str = ""
    settings: Settings | None = None  # of the case; with them, hours read as on its clock


Block = Text | Facts | Grid | Plot | Histogram | Heatmap | Map | Timeline


@dataclass(frozen=True)
class Section:
    """A heading of a page, with the blocks below it."""

    title: str
    blocks: Sequence[Block]
