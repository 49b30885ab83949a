"""A campaign in a few sentences: how punctual its plans are, what they cost, and what each scenario does."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from freightloop.campaign.charts import Charts
from freightloop.campaign.comparison import Point, comparable
from freightloop.report.blocks import Text
from freightloop.report.figures import money, percent, signed_number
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
    yield from (_cost_range(points, profit) for profit in charts.profit if _ranked(points, profit.name))
    yield _cost_range(points, cost)
    yield from _scenario_effects(points, cost)


def _value(point: Point, measure: str) -> float | None:
    mean = point.mean(measure)
    return mean.value if mean else None


def _ranked(points: Sequence[Point], measure: str) -> list[tuple[Point, float]]:
    """The points that can be compared, each with its mean, from the lowest to the highest."""
    values = {point: value for point in points if (value := _value(point, measure)) is not None}
    ascending = sorted(comparable(list(values)), key=values.__getitem__)
    return [(point, values[point]) for point in ascending]


def _punctuality_of(point: Point) -> str:
    on_time = _value(point, ON_TIME)
    return "" if on_time is None else punctuality(on_time, _value(point, LATE_ON_PAPER))


def _punctuality_range(points: Sequence[Point]) -> Text:
    ranked = [point for point, _ in _ranked(points, ON_TIME)]
    if len(set(map(_punctuality_of, ranked))) == 1:
        return Text(f"Orders are {_punctuality_of(ranked[0])}{_throughout(ranked, points)}.", lead=True)
    best = f"{_punctuality_of(ranked[-1])} ({ranked[-1].label})"
    worst = f"{_punctuality_of(ranked[0])} ({ranked[0].label})"
    return Text(f"At best orders are {best}; at worst {worst}.", lead=True)


def _cost_range(points: Sequence[Point], cost: Measure) -> Text:
    ranked = _ranked(points, cost.name)
    lowest, least = ranked[0]
    highest, most = ranked[-1]
    low = money(least, cost.unit)
    high = money(most, cost.unit)
    if low == high:
        return Text(f"{cost.title} is {low}{_throughout([point for point, _ in ranked], points)}.", lead=True)
    text = f"{cost.title} is lowest at {low} ({_described(lowest)}) and highest at {high} ({_described(highest)})."
    return Text(text, lead=True)


def _described(point: Point) -> str:
    return ": ".join(filter(None, (point.label, _punctuality_of(point))))


def _throughout(ranked: Sequence[Point], points: Sequence[Point]) -> str:
    """Where a figure holds that is the same for all the ranked points."""
    if len(ranked) == len(points):
        return " throughout" if len(points) > 1 else ""
    return f" ({ranked[0].label})" if len(ranked) == 1 else f" in {len(ranked):,} of {len(points):,} combinations"


def _scenario_effects(points: Sequence[Point], cost: Measure) -> Iterator[Text]:
    costs = defaultdict(list)  # by scenario, as shares of the baseline's
    on_time = defaultdict(list)  # by scenario, in percentage points
    for point, _ in _ranked(points, cost.name):
        if point.baseline is None or point.baseline.scenario == point.scenario:
            continue
        if (difference := point.difference(cost.name)) and (base := _value(point.baseline, cost.name)):
            costs[point.scenario].append(difference.value / abs(base))
        if difference := point.difference(ON_TIME):
            on_time[point.scenario].append(round(100 * difference.value, 1))
    for scenario in sorted(costs, key=lambda name: -max(map(abs, costs[name])))[:_SCENARIOS_IN_WORDS]:
        effect = _span(percent(share, signed=True) for share in sorted(costs[scenario]))
        if on_time[scenario]:
            effect += f" and the share on time by {_span(map(signed_number, sorted(on_time[scenario])))} points"
        across = ", depending on the grid" if " to " in effect else ""
        yield Text(f"Scenario {scenario} changes it by {effect}{across}.")


def _span(ascending: Iterable[str]) -> str:
    texts = list(ascending)
    return texts[0] if texts[0] == texts[-1] else f"{texts[0]} to {texts[-1]}"
