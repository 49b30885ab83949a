"""The charts of a campaign: those that its file asks for, or the usual ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from freightloop.campaign.comparison import Point, comparable, frontier, label_of
from freightloop.campaign.design import SCENARIO
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.spec import ChartSpec
from freightloop.campaign.variations import is_number, is_variation
from freightloop.kinds import get_kind
from freightloop.model.errors import unknown
from freightloop.report.blocks import Block, Heatmap, Plot, Series, Text
from freightloop.report.figures import joined, number
from freightloop.report.measures import MORE_IS_BETTER, ON_TIME, PROFIT, PUNCTUALITY, Measure, Scaled
from freightloop.report.page.frame import setting_text

_MOST_DIFFERENCES = 40


class Charts:
    """Draws the charts of one campaign.

    Attributes:
        measures: Every measure that some run has, by name.
        criteria: The kind's criteria among them, the main cost first.
        profit: The expected profit, if the runs have one.
        punctuality: The share on time and the orders late on paper, if the orders have due times.
    """

    def __init__(self, result: CampaignResult) -> None:
        self._points = result._points
        self._spec = result.design.spec
        case = result.design.cases.base
        kind = get_kind(case.kind).for_case(case)
        currency = case.settings.currency
        self.measures = {name: Measure.named(name, currency, kind.objective) for name in result._measures}
        self._values: dict[str, list[Any]] = {SCENARIO: list(self._spec.scenarios)}
        self._values |= {key: self._spec.grid[key] for key in result.design.axes}
        self._varying = [key for key, values in self._values.items() if len(values) > 1]
        has_main_criterion = kind.criteria[0] in self.measures
        self.criteria = self._present(kind.criteria if has_main_criterion else ["objective"])
        self.profit = self._present([PROFIT])
        self.punctuality = self._present(PUNCTUALITY) if ON_TIME in self.measures else []
        self._on_time = self._present([ON_TIME])

    def _present(self, names: Iterable[str]) -> list[Measure]:
        """Those of the named measures that some run has."""
        return [self.measures[name] for name in names if name in self.measures]

    def chosen(self) -> Iterator[Block]:
        """The charts that the campaign's file asks for."""
        for chart in self._spec.charts:
            yield from self._draw(chart)

    def usual(self) -> Iterator[Block]:
        """The share on time and each criterion, along the grid's longest numeric key."""
        if not self._varying:
            return
        x = max(self._varying, key=self._fitness_as_axis)
        for measure in (*self._on_time, *self.profit, *self.criteria):
            if self._varies(measure):
                yield from self._draw(ChartSpec(x=x, y=measure.name))

    def _fitness_as_axis(self, key: str) -> tuple[bool, bool, int]:
        """Numbers go before names, grid keys before scenarios, and many values before few."""
        return self._is_numeric(key), key != SCENARIO, len(self._values[key])

    def frontiers(self) -> Iterator[Block]:
        """Pareto frontiers of the main criterion against each other one; of four, also the third against the second."""
        if not self._varying or not self.criteria:
            return
        main, *others = self.criteria
        pairs = [(main, other) for other in (*self._on_time, *others)]
        if len(others) == 3:
            second, third, _ = others
            pairs.append((third, second))
        for x, y in pairs:
            if self._varies(x) and self._varies(y):
                chart = ChartSpec(x=x.name, y=y.name)
                yield self._trade_off(chart, x, y, comparable(self._points))

    def constants(self) -> Iterator[Text]:
        """The criteria that need no chart."""
        if not self._varying:
            return
        for measure in self.criteria[1:]:
            levels = self._levels(measure)
            if len(levels) == 1:
                yield Text(f"{measure.heading}: {levels.pop()} in every combination.")

    def _levels(self, measure: Measure) -> set[str]:
        """The different means of a measure, as they are shown."""
        return {number(mean.value) for _, mean in _means(self._points, measure)}

    def _varies(self, measure: Measure) -> bool:
        return len(self._levels(measure)) > 1

    def differences(self) -> Iterator[Block]:
        """For each main measure, a bar for each combination's difference from its baseline."""
        for measure in (*self._on_time, *self.profit, *self.criteria[:2]):
            labels = []
            differences = []
            for point in self._points:
                if difference := point.difference(measure.name):
                    labels.append(point.label)
                    differences.append(measure.scaled(difference))
            if 0 < len(differences) <= _MOST_DIFFERENCES and self._varies(measure):
                y, low, high = zip(*differences, strict=True)
                series = Series(measure.title, labels, y, low=low, high=high)
                yield Plot(f"{measure.title}: difference from the baseline", "", measure.heading, [series], "bars")

    def _draw(self, chart: ChartSpec) -> Iterator[Block]:
        if chart.value:
            named = [chart.value]
        elif chart.x in self._values:
            named = chart.ys
        else:
            named = [*chart.ys, chart.x]
        missing = [name for name in (*named, *chart.maximize) if name not in self.measures]
        if missing:
            reason = unknown("measure", missing[0], self.measures)
            yield Text(f"A chart is left out: {reason}", "warning")
        elif chart.value:
            yield from self._heatmaps(chart, self.measures[chart.value])
        elif chart.x in self._values:
            yield self._along(chart)
        else:
            x = self.measures[chart.x]
            for y in chart.ys:
                yield self._trade_off(chart, x, self.measures[y], self._points)

    def _is_numeric(self, key: str) -> bool:
        return all(map(is_number, self._values[key]))

    def _groups(self, *but: str) -> dict[str, list[Point]]:
        """The points that differ only in these keys, under a label of what they share."""
        shared_keys = [key for key in self._varying if key not in but]
        groups = defaultdict(list)
        for point in self._points:
            groups[label_of(point.coordinates, shared_keys)].append(point)
        return groups

    def _along(self, chart: ChartSpec) -> Plot:
        """Measures against one key, with a series for each combination of the others."""
        measures = [self.measures[name] for name in chart.ys]
        numeric = self._is_numeric(chart.x)
        series = []
        for label, points in self._groups(chart.x).items():
            names_measure = len(measures) > 1 or not label
            for measure in measures:
                name = joined(label, measure.title) if names_measure else label
                if means := _means(points, measure):
                    series.append(_series_along(name, means, chart.x, numeric))
        titles = ", ".join(measure.title for measure in measures)
        return Plot(
            title=chart.title or f"{titles} by {chart.x}",
            x_label=chart.x_label or chart.x,
            y_label=chart.y_label or _axis_label(measures),
            series=series,
            style="lines" if numeric else "bars",
        )

    def _heatmaps(self, chart: ChartSpec, measure: Measure) -> Iterator[Heatmap]:
        """A measure over two keys, with a heatmap for each combination of the others."""
        x_key = chart.x
        y_key = chart.ys[0]
        xs = [setting_text(value) for value in self._values[x_key]]
        ys = [setting_text(value) for value in self._values[y_key]]
        for label, points in self._groups(x_key, y_key).items():
            cells = {}
            for point, mean in _means(points, measure):
                x = setting_text(point.coordinates[x_key])
                y = setting_text(point.coordinates[y_key])
                cells[x, y] = mean.value
            yield Heatmap(
                title=joined(chart.title or measure.title, label, by=": "),
                x_label=chart.x_label or x_key,
                y_label=chart.y_label or y_key,
                value_label=measure.heading,
                x=xs,
                y=ys,
                values=[[cells.get((x, y)) for x in xs] for y in ys],
            )

    def _trade_off(self, chart: ChartSpec, x: Measure, y: Measure, among: Sequence[Point]) -> Plot:
        """A frontier per what-if, since a planner chooses among settings but not among scenarios."""
        settings = [key for key in self._varying if key != SCENARIO and not is_variation(key)]
        choices = settings or self._varying
        included = set(among)
        series: list[Series] = []
        for label, points in self._groups(*choices).items():
            shown = [point for point in points if point in included]
            series += _frontier_series(label or "plans", shown, choices, x, y, chart.maximize)
        return Plot(
            title=chart.title or f"{y.title} against {x.phrase}",
            x_label=chart.x_label or x.heading,
            y_label=chart.y_label or y.heading,
            series=series,
            style="points",
        )


def _means(points: Sequence[Point], measure: Measure) -> list[tuple[Point, Scaled]]:
    """The points that have the measure, each with its mean in the unit shown."""
    means = []
    for point in points:
        if mean := point.mean(measure.name):
            means.append((point, measure.scaled(mean)))
    return means


def _series_along(name: str, means: Sequence[tuple[Point, Scaled]], key: str, numeric: bool) -> Series:
    """The means against each point's value of the key."""
    rows = [(point.coordinates[key], *mean) for point, mean in means]
    if numeric:
        rows.sort()
    x, y, low, high = zip(*rows, strict=True)
    ticks = x if numeric else [setting_text(value) for value in x]
    if low == high:
        return Series(name, ticks, y)
    return Series(name, ticks, y, low=low, high=high)


def _axis_label(measures: Sequence[Measure]) -> str:
    """The heading of one measure, or the units of several."""
    if len(measures) == 1:
        return measures[0].heading
    units = dict.fromkeys(measure.unit for measure in measures)
    return joined(*units, by=" or ")


def _frontier_series(
    name: str, points: Sequence[Point], keys: Sequence[str], x: Measure, y: Measure, maximize: Sequence[str]
) -> list[Series]:
    """The points, and a line through the non-dominated ones. Those that coincide share a label."""
    labels: dict[tuple[float, float], list[str]] = defaultdict(list)
    intervals = {}
    for point in points:
        x_mean = point.mean(x.name)
        y_mean = point.mean(y.name)
        if not (x_mean and y_mean):
            continue
        across = x.scaled(x_mean)
        up = y.scaled(y_mean)
        spot = round(across.value, 6), round(up.value, 6)
        labels[spot].append(label_of(point.coordinates, keys))
        intervals[spot] = across.low, across.high, up.low, up.high
    if not labels:
        return []
    xs, ys = zip(*labels, strict=True)
    x_low, x_high, low, high = zip(*intervals.values(), strict=True)
    texts = [_shared_label(coinciding) for coinciding in labels.values()]
    maximized = (*MORE_IS_BETTER, *maximize)
    x_sign = -1 if x.name in maximized else 1
    y_sign = -1 if y.name in maximized else 1
    to_minimize = [(x_sign * spot_x, y_sign * spot_y) for spot_x, spot_y in labels]
    efficient = frontier(to_minimize)
    frontier_xs = [xs[i] for i in efficient]
    frontier_ys = [ys[i] for i in efficient]
    return [
        Series(name, xs, ys, low=low, high=high, labels=texts, x_low=x_low, x_high=x_high),
        Series(name, frontier_xs, frontier_ys, style="lines"),
    ]


def _shared_label(labels: Sequence[str]) -> str:
    first, *more = labels
    return f"{first} and {len(more)} more" if more else first
