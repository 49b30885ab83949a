"""Timelines as Plotly figures. Hours are drawn on an axis of dates, whose ticks read as on a clock at any zoom."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from freightloop.model.clock import in_words, to_datetime
from freightloop.model.settings import Settings
from freightloop.report.blocks import Span, Timeline
from freightloop.report.figures import number
from freightloop.report.page import style
from freightloop.report.page.style import Json, axis, categories, figure, hover, inert

_MOST_LABELS = 200
# A case without dates is drawn from a New Year's Day, so that the day of the year is the number of its day.
_DAY_ONE = datetime(2001, 1, 1)
_HOURS_IN_YEAR = 365 * 24


class _Numbers:
    """An axis of plain numbers."""

    def layout(self) -> Json:
        """The Plotly attributes of the axis."""
        return {}

    def bar(self, span: Span) -> tuple[float | str, float]:
        """Where it begins, and its length."""
        return span.start, span.end - span.start

    def words(self, time: float) -> str:
        """A time for a tooltip."""
        return number(time)


@dataclass(frozen=True)
class _Clock:
    """An axis of local times. Plotly knows no zones, and measures a bar in milliseconds."""

    settings: Settings

    def layout(self) -> Json:
        """The Plotly attributes of the axis."""
        day = "%a %d %b %Y" if self.settings.start else "day %-j"
        return {"type": "date", "tickformat": f"%H:%M\n{day}"}

    def bar(self, span: Span) -> tuple[float | str, float]:
        """The local time at which it begins, and its length in milliseconds."""
        start = self._local(span.start)
        length = self._local(span.end) - start
        if length <= timedelta():  # the clocks went back meanwhile
            length = timedelta(hours=span.end - span.start)
        return start.isoformat(" ", "seconds"), length / timedelta(milliseconds=1)

    def words(self, time: float) -> str:
        """A time for a tooltip."""
        return in_words(time, self.settings)

    def shows(self, hours: float) -> bool:
        """Whether the time lies within the dates that the axis can show."""
        if self.settings.start:
            return to_datetime(hours, self.settings) is not None
        return 0 <= hours < _HOURS_IN_YEAR

    def _local(self, hours: float) -> datetime:
        if date := to_datetime(hours, self.settings):
            return date.replace(tzinfo=None)
        return _DAY_ONE + timedelta(seconds=round(hours * 3600))


def timeline_figure(timeline: Timeline) -> Json:
    """The Plotly figure of a timeline, with a trace for each group."""
    scale = _scale(timeline)
    rows = list(dict.fromkeys(span.row for span in timeline.spans))
    colours = style.colours(span.group for span in timeline.spans)
    return figure(
        [_trace(timeline, group, colour, scale) for group, colour in colours.items()],
        min(900, 140 + 26 * len(rows)),
        xaxis=axis(timeline.x_label, zeroline=False, **scale.layout()),
        yaxis=categories("", rows, autorange="reversed"),
        barmode="overlay",
        uniformtext={"mode": "hide", "minsize": 9},
    )


def _scale(timeline: Timeline) -> _Numbers | _Clock:
    if timeline.settings is None or timeline.settings._time_unit() != "hour":
        return _Numbers()
    clock = _Clock(timeline.settings)
    ends = (time for span in timeline.spans for time in (span.start, span.end))
    return clock if all(map(clock.shows, ends)) else _Numbers()


def _trace(timeline: Timeline, group: str, colour: str, scale: _Numbers | _Clock) -> Json:
    spans = [span for span in timeline.spans if span.group == group]
    starts, lengths = zip(*map(scale.bar, spans), strict=True)
    has_labels = len(timeline.spans) <= _MOST_LABELS
    return {
        "type": "bar",
        "orientation": "h",
        "name": inert(group),
        "showlegend": bool(group),
        "y": [inert(span.row) for span in spans],
        "base": starts,
        "x": lengths,
        "text": [inert(span.label) if has_labels else "" for span in spans],
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "hovertext": [_hover_text(span, scale) for span in spans],
        "hoverinfo": "text",
        "marker": {"color": colour, "line": {"color": "white", "width": 0.6}},
    }


def _hover_text(span: Span, scale: _Numbers | _Clock) -> str:
    times = f"{scale.words(span.start)} to {scale.words(span.end)}"
    return hover(span.row, span.label, span.group, times)
