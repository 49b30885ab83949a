"""A campaign in a few sentences: how punctual its plans are, what they cost, and what each scenario does."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from freightloop.campaign.charts import Charts
from freightloop.campaign.comparison import Point, comparable
from freightloop.report.blocks import Text
from freightloop.report.figures import joined, money, percent, signed_number, value_range
from freightloop.report.measures import LATE_ON_PAPER, ON_TIME, Measure, punctuality

_SCENARIOS_IN_WORDS = 6


def findings(points: Sequence[Point], charts: Charts) -> Iterator[Text]:
    """The sentences that open the summary and the page."""
    if not charts.criteria:
        return
    cost = charts.criteria[0]
    if charts.punctuality:
        yield _punctuality_range(points)
    # A declined container costs its revenue, so lower prices would look like a saving.
    for profit in charts.profit:
        if _ranked(points, profit.name):
            yield _cost_range(points, profit)
    yield _cost_range(points, cost)
    yield from _scenario_effects(points, cost)


def _value(point: Point, measure: str) -> float | None:
    mean = point.mean(measure)
    return mean.value if mean else None


def _ranked(points: Sequence[Point], measure: str) -> list[tuple[Point, float]]:
    """The points that can be compared, each with its mean, from the lowest to the highest."""
    values = {}
    for point in points:
        value = _value(point, measure)
        if value is not None:
            values[point] = value
    ascending = sorted(comparable(list(values)), key=values.__getitem__)
    return [(point, values[point]) for point in ascending]


def _punctuality_of(point: Point) -> str:
    on_time = _value(point, ON_TIME)
    return "" if on_time is None else punctuality(on_time, _value(point, LATE_ON_PAPER))


def _punctuality_range(points: Sequence[Point]) -> Text:
    ranked = [point for point, _ in _ranked(points, ON_TIME)]
    worst = ranked[0]
    best = ranked[-1]
    if len(set(map(_punctuality_of, ranked))) == 1:
        return Text(f"Orders are {_punctuality_of(worst)}{_throughout(ranked, points)}.", lead=True)
    at_best = f"{_punctuality_of(best)} ({best.label})"
    at_worst = f"{_punctuality_of(worst)} ({worst.label})"
    return Text(f"At best orders are {at_best}; at worst {at_worst}.", lead=True)


def _cost_range(points: Sequence[Point], cost: Measure) -> Text:
    ranked = _ranked(points, cost.name)
    lowest, least = ranked[0]
    highest, most = ranked[-1]
    low = money(least, cost.unit)
    high = money(most, cost.unit)
    if low == high:
        where = _throughout([point for point, _ in ranked], points)
        return Text(f"{cost.title} is {low}{where}.", lead=True)
    low += f" ({_described(lowest)})"
    high += f" ({_described(highest)})"
    return Text(f"{cost.title} is lowest at {low} and highest at {high}.", lead=True)


def _described(point: Point) -> str:
    return joined(point.label, _punctuality_of(point), by=": ")


def _throughout(ranked: Sequence[Point], points: Sequence[Point]) -> str:
    """Where a figure holds that is the same for all the ranked points."""
    if len(ranked) == len(points):
        return " throughout" if len(points) > 1 else ""
    if len(ranked) == 1:
        return f" ({ranked[0].label})"
    return f" in {len(ranked):,} of {len(points):,} combinations"


def _scenario_effects(points: Sequence[Point], cost: Measure) -> Iterator[Text]:
    """A sentence for each of the scenarios that change the cost most."""
    costs = defaultdict(list)  # by scenario, as shares of the baseline's
    on_time = defaultdict(list)  # by scenario, in percentage points
    for point, _ in _ranked(points, cost.name):
        if point.baseline is None or point.baseline.scenario == point.scenario:
            continue
        cost_difference = point.difference(cost.name)
        base_cost = _value(point.baseline, cost.name)
        if cost_difference and base_cost:
            costs[point.scenario].append(cost_difference.value / abs(base_cost))
        if on_time_difference := point.difference(ON_TIME):
            on_time[point.scenario].append(round(100 * on_time_difference.value, 1))
    largest_effect = {scenario: max(map(abs, shares)) for scenario, shares in costs.items()}
    by_effect = sorted(costs, key=lambda scenario: -largest_effect[scenario])
    for scenario in by_effect[:_SCENARIOS_IN_WORDS]:
        effect = value_range(costs[scenario], partial(percent, signed=True))
        if on_time[scenario]:
            effect += f" and the share on time by {value_range(on_time[scenario], signed_number)} points"
        across = ", depending on the grid" if " to " in effect else ""
        yield Text(f"Scenario {scenario} changes it by {effect}{across}.")
