"""Fitted travel times as JSON, on the terminal and on a page."""

from dataclasses import asdict
from typing import Any

import numpy as np

from freightloop.model.intermodal.observed import FittedTimes, Group
from freightloop.model.intermodal.uncertainty import Distribution, numbers
from freightloop.report.blocks import Block, Grid, Histogram, Plot, Section, Series, Text
from freightloop.report.figures import count, number, percent
from freightloop.scenarios.intermodal.families import FOLDS, tail_probabilities
from freightloop.sim.statistics import share_interval

_GROUPS_ON_SCREEN = 12
_COMPARISONS_ON_SCREEN = 2
_OUTLIERS_ON_SCREEN = 5
_GROUPS_CHARTED = 24
_CURVE_POINTS = 120
_CURVE_POINTS_PER_MARKER = 5
# The quantiles of the observations between which each chart is drawn.
_TAIL_CHART_RANGE = (0.25, 0.995)
_HISTOGRAM_RANGE = (0.005, 0.995)
_AXES = {"delay": "hours late", "factor": "times the planned hours", "travel_time": "hours of travel"}


def document(fitted: FittedTimes) -> dict[str, Any]:
    """The fit as JSON."""
    return {
        "observations": fitted.observations,
        "groups": list(map(_document, fitted.groups)),
        "notes": fitted.notes,
        "unread_columns": fitted.unread,
    }


def _document(group: Group) -> dict[str, Any]:
    lists = {}
    for name in ("values", "probabilities"):
        if text := getattr(group.row, name):
            lists[name] = numbers(text)
    tail = []
    for threshold, probability in zip(group.thresholds, group.tail_probabilities, strict=True):
        above = int((group.values > threshold).sum())
        seen, low, high = share_interval(above, group.values.size)
        tail.append({"over": threshold, "fitted": probability, "observed": seen, "observed_interval": [low, high]})
    return {
        "name": group.name,
        "observations": group.values.size,
        **asdict(group.row),
        **lists,
        "borrowed": group.borrowed,
        "tail": tail,
        "held_out": [
            {
                "distribution": trial.row.distribution,
                "loss": trial.loss,
                "tail_loss": trial.tail_loss,
                "tail": trial.tail_probabilities,
            }
            for trial in group.trials
        ],
        "outliers": [asdict(outlier) for outlier in group.outliers],
    }


def summary(fitted: FittedTimes) -> list[Block]:
    """The fit on one screen."""
    groups = fitted.groups
    blocks: list[Block] = [Text(_verdict(fitted)), _overview(groups[:_GROUPS_ON_SCREEN])]
    hidden = len(groups) - _GROUPS_ON_SCREEN
    if hidden > 0:
        blocks.append(Text(f"... and {hidden:,} more, on the page."))
    blocks += [_comparison(group) for group in groups[:_COMPARISONS_ON_SCREEN] if group.trials]
    blocks.append(_outliers(groups, _OUTLIERS_ON_SCREEN))
    blocks += [Text(f"Note: {note}") for note in fitted.notes]
    return blocks


def sections(fitted: FittedTimes) -> list[Section]:
    """The page of the fit, with charts of its largest groups."""
    opening: list[Block] = [
        Text(_verdict(fitted), "good", lead=True),
        _overview(fitted.groups),
        *map(Text, fitted.notes),
    ]
    page = [Section("Summary", opening)]
    largest_first = sorted(fitted.groups, key=lambda group: -group.values.size)
    for group in largest_first[:_GROUPS_CHARTED]:
        page.append(Section(group.name, [_tail_chart(group), _histogram(group), _comparison(group)]))
    outliers = _outliers(fitted.groups)
    if outliers.rows:
        page.append(Section("Outliers", [outliers]))
    return page


def _verdict(fitted: FittedTimes) -> str:
    distributions = count(len(fitted.groups), "distribution")
    observations = count(fitted.observations, "observation")
    return f"{distributions} from {observations}."


def _share_over(group: Group, threshold: float) -> float:
    """The share of the observations that exceed the threshold."""
    return float((group.values > threshold).mean())


def _over(group: Group, threshold: float) -> str:
    unit = {"delay": " h late", "factor": " x planned", "travel_time": " h"}[group.row.measure]
    return f"over {number(threshold)}{unit}"


def _overview(groups: tuple[Group, ...]) -> Grid:
    rows = []
    for group in groups:
        family = group.row.distribution
        if group.borrowed:
            family += f", {group.borrowed:.0%} from the mode"
        tails = []
        for threshold, probability in zip(group.thresholds, group.tail_probabilities, strict=True):
            tails.append(f"{percent(probability)} {_over(group, threshold)}")
        observations = f"{group.values.size:,}"
        rows.append([group.name, observations, family, ", ".join(tails)])
    return Grid("Distributions", ["For", "Observations", "Distribution", "Chances"], rows)


def _comparison(group: Group) -> Grid:
    rows = [
        [
            trial.row.distribution + (" (chosen)" if trial.row.distribution == group.row.distribution else ""),
            f"{trial.loss:.4f}",
            f"{trial.tail_loss:.4f}",
            *map(percent, trial.tail_probabilities),
        ]
        for trial in group.trials
    ]
    if rows:
        shares = (_share_over(group, threshold) for threshold in group.thresholds)
        rows.append(["observed", "", "", *map(percent, shares)])
    return Grid(
        f"{group.name}: on held-out observations",
        ["Distribution", "Loss", "Tail loss", *(_over(group, threshold) for threshold in group.thresholds)],
        rows,
        f"Each is fitted to {FOLDS - 1} parts of the observations in {FOLDS} and scored on the other, in turn. "
        "The loss is the quantile loss, over all quantiles and over the upper tenth; lower is better.",
    )


def _outliers(groups: tuple[Group, ...], most: int | None = None) -> Grid:
    """The `most` farthest outliers, or all. Each is listed once, under the narrowest group that finds it."""
    found = {outlier.observation: (outlier, group) for group in groups for outlier in group.outliers}
    ranked = sorted(found.values(), key=lambda pair: -abs(pair[0].value))
    rows = []
    for outlier, group in ranked[:most]:
        value = f"{number(outlier.value)} {_AXES[group.row.measure]}"
        rows.append([str(outlier.observation), group.name, value])
    total = len(ranked)
    title = "Outliers" if len(rows) == total else f"The farthest of {total:,} outliers"
    return Grid(title, ["Observation", "Of", "Value"], rows, "Observations count from 1, below the header.")


def _tail_chart(group: Group) -> Plot:
    low, high = np.quantile(group.values, _TAIL_CHART_RANGE)
    points = np.unique(np.linspace(low, high, _CURVE_POINTS)).tolist()

    def curve(name: str, row: Distribution) -> Series:
        return Series(name, points, [100 * probability for probability in tail_probabilities(row, points)])

    markers = points[::_CURVE_POINTS_PER_MARKER]
    observed = [100 * _share_over(group, x) for x in markers]
    chosen = group.row.distribution
    series = [Series("observed", markers, observed, style="points"), curve(f"{chosen} (chosen)", group.row)]
    for trial in group.trials:
        if trial.row.distribution != chosen:
            series.append(curve(trial.row.distribution, trial.row))
    return Plot("Chance of more than this", _AXES[group.row.measure], "%", series)


def _histogram(group: Group) -> Histogram:
    low, high = np.quantile(group.values, _HISTOGRAM_RANGE, method="nearest")
    shown = group.values[(group.values >= low) & (group.values <= high)]
    left_out = group.values.size - shown.size
    note = f"Without the {left_out:,} most extreme." if left_out else ""
    marks = [("median", float(np.median(group.values)))]
    return Histogram("Observations", _AXES[group.row.measure], shown.tolist(), marks=marks, note=note)
