"""Runs side by side: means over seeds, paired differences and trade-off frontiers."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from freightloop.campaign.design import SCENARIO, Design, Job
from freightloop.model.arrays import Floats
from freightloop.model.result import Result
from freightloop.report.page.frame import setting_text
from freightloop.sim.statistics import Estimate, mean_interval


@dataclass(frozen=True)
class CampaignRun:
    """What a campaign keeps of a run; the whole of it is in the database."""

    job: Job
    status: str = "pending"  # or "failed", or the run's own
    run: int | None = None
    bound: float | None = None
    gap: float | None = None
    error: str | None = None
    measures: Mapping[str, float | None] = field(default_factory=dict)
    samples: Mapping[str, Floats] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(cls, job: Job, result: Result) -> "CampaignRun":
        """The measures and samples of a job's result."""
        found = {**result._measures(), "seconds": result.seconds}
        if result.status == "infeasible":  # the zeros of an empty plan are no costs to compare
            found = dict.fromkeys(found) | {"seconds": result.seconds}
        measures = {name: _finite_or_none(value) for name, value in found.items()}
        samples = {}
        for name, values in result._samples().items():
            if len(values):
                samples[name] = np.asarray(values, dtype=float)
        return cls(
            job,
            status=result.status,
            run=result.run,
            bound=_finite_or_none(result.bound),
            gap=_finite_or_none(result.gap),
            measures=measures,
            samples=samples,
        )


def _finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class Point:
    """One scenario at one combination of the grid, with its runs: one for each seed."""

    coordinates: Mapping[str, Any]  # the scenario and each grid key, with its value
    label: str
    runs: Sequence[CampaignRun]
    baseline: "Point | None" = None

    @property
    def scenario(self) -> str:
        """The name of its scenario."""
        return str(self.coordinates[SCENARIO])

    @property
    def complete(self) -> bool:
        """Whether its plans serve all demand. One that does not looks cheap for the wrong reason."""
        return not any(run.status in ("partial", "infeasible") for run in self.runs)

    def having(self, measure: str) -> dict[int, CampaignRun]:
        """By seed, the runs that have a value for the measure."""
        return {run.job.seed: run for run in self.runs if run.measures.get(measure) is not None}

    def mean(self, measure: str) -> Estimate | None:
        """The mean with its 95% interval: over all replays where the measure is sampled, else over the seeds."""
        runs = self.having(measure).values()
        return _pooled([_values(run, measure) for run in runs])

    def difference(self, measure: str) -> Estimate | None:
        """This point less its baseline, paired by seed and replay (common random numbers)."""
        if self.baseline is None:
            return None
        own = self.having(measure)
        other = self.baseline.having(measure)
        shared_seeds = [seed for seed in own if seed in other]
        return _pooled([_paired(own[seed], other[seed], measure) for seed in shared_seeds])


def _pooled(samples: Sequence[Floats]) -> Estimate | None:
    return mean_interval(np.concatenate(samples)) if samples else None


def _values(run: CampaignRun, measure: str) -> Floats:
    """The measure in each replay; or its one value, if it is not sampled."""
    if measure in run.samples:
        return run.samples[measure]
    return np.array([run.measures[measure]], dtype=float)


def _paired(own: CampaignRun, other: CampaignRun, measure: str) -> Floats:
    mine = _values(own, measure)
    theirs = _values(other, measure)
    if (measure in own.samples) != (measure in other.samples):  # one figure is certain
        return mine - theirs
    shared = min(mine.size, theirs.size)
    return mine[:shared] - theirs[:shared]


def points_of(design: Design, runs: Sequence[CampaignRun]) -> list[Point]:
    """The points, each with its baseline.

    A scenario is set against the base scenario at the same grid values, and the base scenario
    against its own first combination.
    """
    scenarios = design.spec.scenarios
    base = "base" if "base" in scenarios else next(iter(scenarios))
    varying = [SCENARIO] if len(scenarios) > 1 else []
    varying += [key for key in design.axes if len(design.spec.grid[key]) > 1]
    groups = defaultdict(list)
    for run in runs:
        grid_values = [run.job.settings[key] for key in design.axes]
        groups[run.job.scenario, repr(grid_values)].append(run)
    points = {}
    for (scenario, values), own in groups.items():
        settings = own[0].job.settings
        coordinates = {SCENARIO: scenario} | {key: settings[key] for key in design.axes}
        label = label_of(coordinates, varying) or scenario
        points[scenario, values] = Point(coordinates, label, own)
    first = next(point for point in points.values() if point.scenario == base)
    with_baselines = []
    for (scenario, values), point in points.items():
        baseline = first if scenario == base else points[base, values]
        with_baselines.append(point if point is first else replace(point, baseline=baseline))
    return with_baselines


def comparable(points: Sequence[Point]) -> Sequence[Point]:
    """The points whose plans serve all demand, or all points if none does."""
    return [point for point in points if point.complete] or points


def label_of(coordinates: Mapping[str, Any], keys: Sequence[str]) -> str:
    """A short name of a point, such as `low_water, loop, co2_price 70`.

    Args:
        coordinates: Its scenario and its value of each grid key.
        keys: Those of the coordinates to name. A key is cut to its last part where that is unambiguous.
    """
    parts = []
    for key in keys:
        value = coordinates[key]
        last = key.rpartition(".")[2]
        unique = sum(other.endswith(f".{last}") for other in coordinates) == 1
        name = last if unique and not key.startswith(("scale.", "drop.")) else key
        speaks_for_itself = isinstance(value, str) and not key.startswith("drop.")
        parts.append(value if speaks_for_itself else f"{name} {setting_text(value)}")
    return ", ".join(parts)


def frontier(pairs: Sequence[tuple[float, float]]) -> list[int]:
    """The Pareto frontier when both values are minimized: the positions of the non-dominated pairs, from the left."""
    efficient: list[int] = []
    lowest = math.inf
    for position in sorted(range(len(pairs)), key=pairs.__getitem__):
        _, second = pairs[position]
        if not efficient or second < lowest:
            efficient.append(position)
            lowest = second
    return efficient
