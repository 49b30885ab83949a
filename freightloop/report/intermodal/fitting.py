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

_ON_SCREEN = 12  # groups
_COMPARED_ON_SCREEN = 2
_CHARTED = 24
_OUTLIERS_ON_SCREEN = 5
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
    lists = {name: numbers(text) for name in ("values", "probabilities") if (text := getattr(group.row, name))}
    tail = []
    for threshold, probability in zip(group.thresholds, group.tail_probabilities, strict=True):
        seen, low, high = share_interval(int((group.values > threshold).sum()), group.values.size)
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
    blocks: list[Block] = [Text(_verdict(fitted)), _overview(groups[:_ON_SCREEN])]
    if len(groups) > _ON_SCREEN:
        blocks.append(Text(f"... and {len(groups) - _ON_SCREEN:,} more, on the page."))
    blocks += [_comparison(group) for group in groups[:_COMPARED_ON_SCREEN] if group.trials]
    return [*blocks, _outliers(groups, _OUTLIERS_ON_SCREEN), *(Text(f"Note: {note}") for note in fitted.notes)]


def sections(fitted: FittedTimes) -> list[Section]:
    """The page of the fit, with charts of its largest groups."""
    opening: list[Block] = [
        Text(_verdict(fitted), "good", lead=True),
        _overview(fitted.groups),
        *map(Text, fitted.notes),
    ]
    largest = sorted(fitted.groups, key=lambda group: -group.values.size)[:_CHARTED]
    charts = [Section(group.name, [_tail_chart(group), _histogram(group), _comparison(group)]) for group in largest]
    outliers = _outliers(fitted.groups)
    return [Section("Summary", opening), *charts, *([Section("Outliers", [outliers])] if outliers.rows else [])]


def _verdict(fitted: FittedTimes) -> str:
    return f"{count(len(fitted.groups), 'distribution')} from {count(fitted.observations, 'observation')}."


def _over(group: Group, threshold: float) -> str:
    unit = {"delay": " h late", "factor": " x planned", "travel_time": " h"}[group.row.measure]
    return f"over {number(threshold)}{unit}"


def _overview(groups: tuple[Group, ...]) -> Grid:
    rows = []
    for group in groups:
        family = group.row.distribution
        if group.borrowed:
            family += f", {group.borrowed:.0%} from the mode"
        tails = zip(group.thresholds, group.tail_probabilities, strict=True)
        tail = ", ".join(f"{percent(probability)} {_over(group, threshold)}" for threshold, probability in tails)
        rows.append([group.name, f"{group.values.size:,}", family, tail])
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
        shares = (float((group.values > threshold).mean()) for threshold in group.thresholds)
        rows.append(["observed", "", "", *map(percent, shares)])
    return Grid(
        f"{group.name}: on held-out observations",
        ["Distribution", "Loss", "Tail loss", *(_over(group, threshold) for threshold in group.thresholds)],
        rows,
        f"Each is fitted to {FOLDS - 1} parts of the observations in {FOLDS} and scored on the other, in turn. "
        "The loss is the quantile loss, over all quantiles and over the upper tenth; lower is better.",
    )


def _outliers(groups: tuple[Group, ...], most: int | None = None) -> Grid:
    """Each once, under the narrowest group that finds it; the farthest first."""
    found = {outlier.observation: (outlier, group) for group in groups for outlier in group.outliers}
    ranked = sorted(found.values(), key=lambda pair: -abs(pair[0].value))
    rows = [
        [str(outlier.observation), group.name, f"{number(outlier.value)} {_AXES[group.row.measure]}"]
        for outlier, group in ranked
    ]
    title = "Outliers" if len(rows[:most]) == len(rows) else f"The farthest of {len(rows):,} outliers"
    return Grid(title, ["Observation", "Of", "Value"], rows[:most], "Observations count from 1, below the header.")


def _tail_chart(group: Group) -> Plot:
    low, high = np.quantile(group.values, [0.25, 0.995])
    points = np.unique(np.linspace(low, high, 120)).tolist()

    def curve(name: str, row: Distribution) -> Series:
        return Series(name, points, [100 * probability for probability in tail_probabilities(row, points)])

    marks = points[::5]
    seen = Series("observed", marks, [100 * float((group.values > x).mean()) for x in marks], style="points")
    fitted = (trial.row for trial in group.trials)
    others = [curve(row.distribution, row) for row in fitted if row.distribution != group.row.distribution]
    series = [seen, curve(f"{group.row.distribution} (chosen)", group.row), *others]
    return Plot("Chance of more than this", _AXES[group.row.measure], "%", series)


def _histogram(group: Group) -> Histogram:
    low, high = np.quantile(group.values, [0.005, 0.995], method="nearest")
    shown = group.values[(group.values >= low) & (group.values <= high)]
    note = f"Without the {group.values.size - shown.size:,} most extreme." if shown.size < group.values.size else ""
    marks = [("median", float(np.median(group.values)))]
    return Histogram("Observations", _AXES[group.row.measure], shown.tolist(), marks, note)
