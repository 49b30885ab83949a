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
        for chart in self._spec.charts:
            yield from self._draw(chart)

    def usual(self) -> Iterator[Block]:
        """The share on time and each criterion, along the grid's longest numeric key."""
        if self._varying:
            x = max(self._varying, key=lambda key: (self._is_numeric(key), key != SCENARIO, len(self._values[key])))
            for measure in filter(self._moves, [*self.punctuality[:1], *self.profit, *self.criteria]):
                yield from self._draw(ChartSpec(x=x, y=measure.name))

    def frontiers(self) -> Iterator[Block]:
        """The chief criterion against each other one; of four, also the third against the second."""
        others = [*self.punctuality[:1], *self.criteria[1:]]
        pairs = [(chief, other) for chief in self.criteria[:1] for other in others]
        if len(self.criteria) == 4:
            pairs.append((self.criteria[2], self.criteria[1]))
        for x, y in pairs if self._varying else ():
            if self._moves(x) and self._moves(y):
                yield self._trade_off(ChartSpec(x=x.name, y=y.name), x, y, comparable(self._points))

    def constants(self) -> Iterator[Text]:
        """The criteria that need no chart."""
        for measure in self.criteria[1:] if self._varying else ():
            if len(levels := self._levels(measure)) == 1:
                yield Text(f"{measure.heading}: {levels.pop()} in every combination.")

    def _levels(self, measure: Measure) -> set[str]:
        return {number(measure.scaled(mean)[0]) for point in self._points if (mean := point.mean(measure.name))}

    def _moves(self, measure: Measure) -> bool:
        return len(self._levels(measure)) > 1

    def differences(self) -> Iterator[Block]:
        for measure in (*self.punctuality[:1], *self.profit, *self.criteria[:2]):
            found = [(point.label, d) for point in self._points if (d := point.difference(measure.name))]
            if 0 < len(found) <= _MOST_DIFFERENCES and self._moves(measure):
                y, low, high = zip(*(measure.scaled(difference) for _, difference in found), strict=True)
                series = Series(measure.title, [label for label, _ in found], y, low, high)
                yield Plot(f"{measure.title}: difference from the baseline", "", measure.heading, [series], "bars")

    def _draw(self, chart: ChartSpec) -> Iterator[Block]:
        named = [chart.value] if chart.value else [*chart.ys, *([] if chart.x in self._values else [chart.x])]
        if strangers := [name for name in (*named, *chart.maximize) if name not in self.measures]:
            yield Text(f"A chart is left out: {unknown('measure', strangers[0], self.measures)}", "warning")
        elif chart.value:
            yield from self._heatmaps(chart, self.measures[chart.value])
        elif chart.x in self._values:
            yield self._along(chart)
        else:
            yield from (
                self._trade_off(chart, self.measures[chart.x], self.measures[y], self._points) for y in chart.ys
            )

    def _is_numeric(self, key: str) -> bool:
        return all(isinstance(value, int | float) and not isinstance(value, bool) for value in self._values[key])

    def _groups(self, *but: str) -> dict[str, list[Point]]:
        """The points that differ only in these keys."""
        groups = defaultdict(list)
        for point in self._points:
            groups[label_of(point.place, [key for key in self._varying if key not in but])].append(point)
        return groups

    def _along(self, chart: ChartSpec) -> Plot:
        """Measures against one key, with a series for each combination of the others."""
        measures, numeric = [self.measures[name] for name in chart.ys], self._is_numeric(chart.x)
        series = []
        for label, points in self._groups(chart.x).items():
            for measure in measures:
                found = [(p.place[chart.x], *measure.scaled(mean)) for p in points if (mean := p.mean(measure.name))]
                if found:
                    x, y, low, high = zip(*(sorted(found) if numeric else found), strict=True)
                    name = ", ".join(filter(None, (label, measure.title if len(measures) > 1 or not label else "")))
                    ends = (low, high) if low != high else (None, None)
                    series.append(Series(name, x if numeric else [setting_text(value) for value in x], y, *ends))
        units = " or ".join(dict.fromkeys(measure.unit for measure in measures if measure.unit))
        y_label = chart.y_label or (measures[0].heading if len(measures) == 1 else units)
        title = chart.title or f"{', '.join(measure.title for measure in measures)} by {chart.x}"
        return Plot(title, chart.x_label or chart.x, y_label, series, "lines" if numeric else "bars")

    def _heatmaps(self, chart: ChartSpec, measure: Measure) -> Iterator[Heatmap]:
        keys = chart.x, chart.ys[0]
        xs, ys = ([setting_text(value) for value in self._values[key]] for key in keys)
        for label, points in self._groups(*keys).items():
            cells = {
                tuple(setting_text(point.place[key]) for key in keys): measure.scaled(mean)[0]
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
    """The points, and a line through the efficient ones. Those that coincide share a label."""
    labels: dict[tuple[float, float], list[str]] = defaultdict(list)
    ends = {}
    for point in points:
        if (across := point.mean(x.name)) and (up := point.mean(y.name)):
            spot = round(x.scaled(across)[0], 6), round(y.scaled(up)[0], 6)
            labels[spot].append(label_of(point.place, keys))
            ends[spot] = (*x.scaled(across)[1:], *y.scaled(up)[1:])
    if not labels:
        return []
    xs, ys = zip(*labels, strict=True)
    x_low, x_high, low, high = zip(*ends.values(), strict=True)
    texts = [own[0] if len(own) == 1 else f"{own[0]} and {len(own) - 1} more" for own in labels.values()]
    x_sign, y_sign = (-1 if measure.name in (*MORE_IS_BETTER, *maximize) else 1 for measure in (x, y))
    best = frontier([(x_sign * across, y_sign * up) for across, up in labels])
    return [
        Series(name, xs, ys, low, high, texts, x_low=x_low, x_high=x_high),
        Series(name, [xs[i] for i in best], [ys[i] for i in best], style="lines"),
    ]
