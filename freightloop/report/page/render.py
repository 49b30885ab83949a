"""Sections to a page. Jinja escapes what goes into the markup; the script only ever sets text."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from freightloop.report import blocks
from freightloop.report.blocks import Block, Fact, Grid, Section, Text
from freightloop.report.page import basemap, charts, style
from freightloop.report.page.histograms import histogram_figure
from freightloop.report.page.maps import is_on_globe, is_small, map_figure
from freightloop.report.page.style import Json
from freightloop.report.page.timelines import timeline_figure

_ROWS_SHOWN = 15  # a longer table gets a search box and pages
_FIGURE = re.compile(r"[-+±]?\d[\d.,]*(e[-+]\d+)?( ?(%|pt|[a-zA-Z]{1,3}))?( ?[(±].*)?")
_SMALL_CHARTS = (blocks.Plot, blocks.Histogram, blocks.Heatmap)
# A column is set flush right if this share of its filled cells, in so many first rows, are figures.
_NUMERIC_SHARE = 0.7
_ROWS_SAMPLED = 500


@dataclass(frozen=True)
class Page:
    """What a page says. `tags` stand under the title, `notices` above the first section."""

    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    tags: Sequence[Fact] = ()
    notices: Sequence[Text] = ()

    def document(self) -> str:
        """One self-contained HTML document."""
        body = render_sections(self.sections, self.notices)
        template = _environment().get_template("page.html")
        return template.render(
            title=self.title,
            subtitle=self.subtitle,
            tags=self.tags,
            body=body,
            css=_asset(__package__, "assets/page.css"),
            script=_asset(__package__, "assets/page.js"),
            plotly=_asset("plotly", "package_data/plotly.min.js") if body.has_charts else "",
        )


class Body(NamedTuple):
    """Sections as markup. It needs `page.css` and `page.js`, and Plotly if it has charts."""

    html: Markup
    headings: list[str]  # of the sections, whose ids are section-1, section-2 and so on
    has_charts: bool


def render_page(title: str, sections: Sequence[Section], *, subtitle: str = "") -> str:
    """One self-contained HTML document."""
    return Page(title, sections, subtitle).document()


def render_sections(sections: Sequence[Section], notices: Sequence[Text] = ()) -> Body:
    """The body of a page, for a document of its own or for the server's layout.

    Args:
        sections: Those without content are left out.
        notices: What stands above the first section.
    """
    shown = []
    for section in sections:
        if views := list(_views(section.blocks)):
            shown.append((section.title, views))
    template = _environment().get_template("sections.html")
    html = template.render(notices=notices, sections=shown, rows_shown=_ROWS_SHOWN)
    has_charts = any("figure" in view for _, views in shown for view in views)
    return Body(Markup(html), [heading for heading, _ in shown], has_charts)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["script_data"] = _script_data
    return environment


def _asset(package: str, path: str) -> Markup:
    return Markup(files(package).joinpath(path).read_text(encoding="utf-8"))


def _views(content: Sequence[Block]) -> Iterator[Json]:
    """What the template needs of each block. Small charts that follow each other stand in pairs."""
    for small, group in groupby(filter(_has_content, content), _is_small):
        run = list(group)
        paired = len(run) // 2 * 2 if small else 0
        for place, block in enumerate(run):
            view: Json = {"type": type(block).__name__, "block": block, "half": place < paired}
            if isinstance(block, Grid):
                view |= _table(block)
            elif figure := _figure(block):
                view["figure"] = figure
            if isinstance(block, blocks.Map) and is_on_globe(block):
                view["credit"] = basemap.CREDIT
            yield view


def _is_small(block: Block) -> bool:
    return is_small(block) if isinstance(block, blocks.Map) else isinstance(block, _SMALL_CHARTS)


def _has_content(block: Block) -> bool:
    match block:
        case blocks.Plot():
            return any(len(series.y) for series in block.series)
        case blocks.Histogram():
            return bool(np.isfinite(np.asarray(block.values, dtype=float)).any())
        case (
            blocks.Text(text=content)
            | blocks.Facts(items=content)
            | blocks.Grid(rows=content)
            | blocks.Heatmap(values=content)
            | blocks.Map(nodes=content)
            | blocks.Timeline(spans=content)
        ):
            return len(content) > 0


def _figure(block: Block) -> Json | None:
    match block:
        case blocks.Plot():
            return charts.plot_figure(block)
        case blocks.Histogram():
            return histogram_figure(block)
        case blocks.Heatmap():
            return charts.heatmap_figure(block)
        case blocks.Timeline():
            return timeline_figure(block)
        case blocks.Map():
            return map_figure(block)
    return None


def _table(grid: Grid) -> Json:
    """What the page's script needs to show, sort and search a table."""
    rows = [[str(cell) for cell in row] for row in grid.rows]
    numeric = [_is_numeric(rows, column) for column in range(len(grid.header))]
    data: Json = {"rows": rows, "numeric": numeric}
    if grid.details is not None:
        spans = [span for detail in grid.details for span in detail.spans]
        data["colours"] = style.colours(span.group for span in spans)
        data["details"] = [_detail_data(detail) for detail in grid.details]
    searchable = len(grid.rows) > _ROWS_SHOWN or grid.details is not None
    return {"table": data, "searchable": searchable}


def _detail_data(detail: blocks.Detail) -> list[Any]:
    """A row's detail as lists without keys, which keeps a large page small."""
    spans = []
    for span in detail.spans:
        start = round(span.start, 2)
        end = round(span.end, 2)
        spans.append([span.row, start, end, span.group, span.label])
    return [detail.paragraphs, spans]


def _is_numeric(rows: Sequence[Sequence[str]], column: int) -> bool:
    """Whether a column mostly holds figures. The first one names the rows."""
    if column == 0:
        return False
    cells = [row[column] for row in rows[:_ROWS_SAMPLED]]
    filled = [cell for cell in cells if cell not in ("", "-")]
    figures = [cell for cell in filled if _FIGURE.fullmatch(cell)]
    return len(figures) >= _NUMERIC_SHARE * len(filled)


def _script_data(value: Any) -> Markup:
    """JSON in which nothing can close the script element that holds it."""
    text = json.dumps(_finite(value), ensure_ascii=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c").replace(">", "\\u003e"))


def _finite(value: Any) -> Any:
    """The value in JSON's own types, which are neither NumPy's nor NaN. Charts leave a gap at null."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _finite(value.tolist())
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, Sequence) else value
