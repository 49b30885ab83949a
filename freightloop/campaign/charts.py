"""The charts of a campaign: those that its file asks for, or the usual ones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from freightloop.campaign.comparison import Point, comparable, frontier, label_of
from freightloop.campaign.design import SCENARIO
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.spec import ChartSpec
from freightloop.campaign.variations import is_variation
from freightloop.kinds import get_kind
from freightloop.model.errors import unknown
from freightloop.report.blocks import Block, Heatmap, Plot, Series, Text
from freightloop.report.figures import number
from freightloop.report.measures import MORE_IS_BETTER, ON_TIME, PROFIT, PUNCTUALITY, Measure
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
        self.measures = {name: Measure.named(name, case.settings.currency, kind.objective) for name in result._measures}
        self._values: dict[str, list[Any]] = {SCENARIO: list(self._spec.scenarios)}
        self._values |= {key: self._spec.grid[key] for key in result.design.axes}
        self._varying = [key for key, values in self._values.items() if len(values) > 1]
        criteria = kind.criteria if kind.criteria[0] in self.measures else ("objective",)
        self.criteria = [self.measures[name] for name in criteria if name in self.measures]
        self.profit = [self.measures[name] for name in (PROFIT,) if name in self.measures]
        # Empty where no order has a due.
        self.punctuality = [self.measures[name] for name in PUNCTUALITY if {name, ON_TIME} <= self.measures.keys()]

    def chosen(self) -> Iterator[Block]:
        """The charts that the campaign's file asks for."""
        for chart in self._spec.charts:
            yield from self._draw(chart)

    def usual(self) -> Iterator[Block]:
        """The share on time and each criterion, along the grid's longest numeric key."""
        if not self._varying:
            return
        x = max(self._varying, key=lambda key: (self._is_numeric(key), key != SCENARIO, len(self._values[key])))
        for measure in filter(self._varies, [*self.punctuality[:1], *self.profit, *self.criteria]):
            yield from self._draw(ChartSpec(x=x, y=measure.name))

    def frontiers(self) -> Iterator[Block]:
        """Pareto frontiers of the main criterion against each other one; of four, also the third against the second."""
        if not self._varying or not self.criteria:
            return
        main, *others = self.criteria
        pairs = [(main, other) for other in (*self.punctuality[:1], *others)]
        if len(others) == 3:
            second, third, _ = others
            pairs.append((third, second))
        for x, y in pairs:
            if self._varies(x) and self._varies(y):
                yield self._trade_off(ChartSpec(x=x.name, y=y.name), x, y, comparable(self._points))

    def constants(self) -> Iterator[Text]:
        """The criteria that need no chart."""
        if not self._varying:
            return
        for measure in self.criteria[1:]:
            if len(levels := self._levels(measure)) == 1:
                yield Text(f"{measure.heading}: {levels.pop()} in every combination.")

    def _levels(self, measure: Measure) -> set[str]:
        return {number(measure.scaled(mean).value) for point in self._points if (mean := point.mean(measure.name))}

    def _varies(self, measure: Measure) -> bool:
        return len(self._levels(measure)) > 1

    def differences(self) -> Iterator[Block]:
        """For each main measure, a bar for each combination's difference from its baseline."""
        for measure in (*self.punctuality[:1], *self.profit, *self.criteria[:2]):
            found = [(point.label, d) for point in self._points if (d := point.difference(measure.name))]
            if 0 < len(found) <= _MOST_DIFFERENCES and self._varies(measure):
                y, low, high = zip(*(measure.scaled(difference) for _, difference in found), strict=True)
                series = Series(measure.title, [label for label, _ in found], y, low, high)
                yield Plot(f"{measure.title}: difference from the baseline", "", measure.heading, [series], "bars")

    def _draw(self, chart: ChartSpec) -> Iterator[Block]:
        if chart.value:
            named = [chart.value]
        elif chart.x in self._values:
            named = chart.ys
        else:
            named = [*chart.ys, chart.x]
        if missing := [name for name in (*named, *chart.maximize) if name not in self.measures]:
            yield Text(f"A chart is left out: {unknown('measure', missing[0], self.measures)}", "warning")
        elif chart.value:
            yield from self._heatmaps(chart, self.measures[chart.value])
        elif chart.x in self._values:
            yield self._along(chart)
        else:
            for y in chart.ys:
                yield self._trade_off(chart, self.measures[chart.x], self.measures[y], self._points)

    def _is_numeric(self, key: str) -> bool:
        return all(isinstance(value, int | float) and not isinstance(value, bool) for value in self._values[key])

    def _groups(self, *but: str) -> dict[str, list[Point]]:
        """The points that differ only in these keys."""
        groups = defaultdict(list)
        for point in self._points:
            groups[label_of(point.coordinates, [key for key in self._varying if key not in but])].append(point)
        return groups

    def _along(self, chart: ChartSpec) -> Plot:
        """Measures against one key, with a series for each combination of the others."""
        measures = [self.measures[name] for name in chart.ys]
        numeric = self._is_numeric(chart.x)
        series = []
        for label, points in self._groups(chart.x).items():
            for measure in measures:
                found = [
                    (p.coordinates[chart.x], *measure.scaled(mean)) for p in points if (mean := p.mean(measure.name))
                ]
                if not found:
                    continue
                x, y, low, high = zip(*(sorted(found) if numeric else found), strict=True)
                names_measure = len(measures) > 1 or not label
                name = ", ".join(filter(None, (label, measure.title if names_measure else "")))
                ticks = x if numeric else [setting_text(value) for value in x]
                has_intervals = low != high
                series.append(Series(name, ticks, y, low, high) if has_intervals else Series(name, ticks, y))
        units = " or ".join(dict.fromkeys(measure.unit for measure in measures if measure.unit))
        y_label = chart.y_label or (measures[0].heading if len(measures) == 1 else units)
        title = chart.title or f"{', '.join(measure.title for measure in measures)} by {chart.x}"
        return Plot(title, chart.x_label or chart.x, y_label, series, "lines" if numeric else "bars")

    def _heatmaps(self, chart: ChartSpec, measure: Measure) -> Iterator[Heatmap]:
        keys = chart.x, chart.ys[0]
        xs, ys = ([setting_text(value) for value in self._values[key]] for key in keys)
        for label, points in self._groups(*keys).items():
            cells = {
                tuple(setting_text(point.coordinates[key]) for key in keys): measure.scaled(mean).value
                for point in points
                if (mean := point.mean(measure.name))
            }
            title = ": ".join(filter(None, (chart.title or measure.title, label)))
            values = [[cells.get((x, y)) for x in xs] for y in ys]
            yield Heatmap(title, chart.x_label or keys[0], chart.y_label or keys[1], measure.heading, xs, ys, values)

    def _trade_off(self, chart: ChartSpec, x: Measure, y: Measure, among: Sequence[Point]) -> Plot:
        """A frontier per what-if, since a planner chooses among settings but not among scenarios."""
        choices = [key for key in self._varying if key != SCENARIO and not is_variation(key)] or self._varying
        included = set(among)
        series: list[Series] = []
        for label, points in self._groups(*choices).items():
            shown = [point for point in points if point in included]
            series += _frontier_series(label or "plans", shown, choices, x, y, chart.maximize)
        title = chart.title or f"{y.title} against {x.phrase}"
        return Plot(title, chart.x_label or x.heading, chart.y_label or y.heading, series, "points")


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
    texts = [f"{first} and {len(more)} more" if more else first for first, *more in labels.values()]
    maximized = (*MORE_IS_BETTER, *maximize)
    x_sign = -1 if x.name in maximized else 1
    y_sign = -1 if y.name in maximized else 1
    best = frontier([(x_sign * spot_x, y_sign * spot_y) for spot_x, spot_y in labels])
    return [
        Series(name, xs, ys, low=low, high=high, labels=texts, x_low=x_low, x_high=x_high),
        Series(name, [xs[i] for i in best], [ys[i] for i in best], style="lines"),
    ]
