"""Sample average approximation of a two-stage minimization, for any kind.

Independent samples are solved; the mean of their proven bounds estimates a lower bound on the true
optimum. The plan is picked on a test sample, and its cost is estimated on fresh scenarios, so that
the estimate is free of selection bias. The samples grow until the gap between the two is small enough.

That mean is a bound only where samples are unbiased and constrain nothing but their own scenarios.
Methods with a chance or CVaR constraint across scenarios therefore use `replicate` alone.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.saa import SaaSettings
from freightloop.sim.statistics import Estimate, mean_interval

# Scenarios within a stratified sample are not independent, so intervals come from whole batches.
BATCHES = 20
_LEAST_BATCHES = 3  # of an estimate that is stopped
_SOLVING_SHARE = 0.85  # of the time; the rest is for picking and estimating
_PICKING_SHARE = 0.5  # of that rest


class Scored(Protocol):
    """What a kind's `score` returns."""

    @property
    def cost(self) -> float:
        """A plan's mean cost over one sample."""


P = TypeVar("P", bound=Hashable)
R = TypeVar("R")
S = TypeVar("S", bound=Scored)


@dataclass(frozen=True)
class Sample:
    """`size` scenarios. Samples of different names must be drawn independently."""

    name: str
    size: int


@dataclass(frozen=True)
class SolvedSample(Generic[P]):
    """One sample's best plan, its cost there, and a proven bound on that sample's optimum, if any."""

    plan: P
    objective: float
    bound: float | None


@dataclass(frozen=True)
class SaaRound(Generic[P, S]):
    """The outcome for one sample size."""

    scenarios: int
    solved: Sequence[SolvedSample[P]]
    plan: P
    fresh: Sequence[S]  # the plan's score on each batch of `fresh_samples`
    fresh_scenarios: int  # the setting by which those were drawn

    @property
    def upper(self) -> Estimate:
        """The plan's expected cost, which is an upper bound on the optimum."""
        return mean_cost(self.fresh)

    @property
    def lower(self) -> Estimate | None:
        """The mean of the samples' bounds. None unless all have one: those that do are not a fair selection."""
        bounds = [each.bound for each in self.solved if each.bound is not None]
        if not bounds or len(bounds) < len(self.solved):
            return None
        return mean_interval(bounds)

    @property
    def gap(self) -> Estimate | None:
        """The relative optimality gap, if there is a lower bound."""
        return gap_between(self.upper, self.lower)


def mean_cost(batches: Sequence[Scored]) -> Estimate:
    """The expected cost, by the method of batch means."""
    return mean_interval([batch.cost for batch in batches])


def gap_between(upper: Estimate, lower: Estimate | None) -> Estimate | None:
    """`upper / lower - 1` for independent estimates, with an interval by the delta method. It can be negative."""
    if lower is None:
        return None
    if lower.value <= 0:
        return Estimate(0.0, 0.0, 0.0) if upper.value == lower.value else None
    ratio = upper.value / lower.value
    gap = ratio - 1
    if upper.high is None or lower.high is None:
        return Estimate(gap, None, None)
    upper_margin = upper.high - upper.value
    lower_margin = lower.high - lower.value
    margin = math.hypot(upper_margin, ratio * lower_margin) / lower.value
    return Estimate(gap, gap - margin, gap + margin)


def fresh_samples(settings: SaaSettings) -> list[Sample]:
    """The independent batches that make up `settings.fresh_scenarios`."""
    size = math.ceil(settings.fresh_scenarios / BATCHES)
    return [Sample(f"fresh {batch}", size) for batch in range(BATCHES)]


def estimate(plan: P, score: Callable[[P, Sample], S], settings: SaaSettings, control: Control) -> list[S]:
    """A plan's score on each fresh batch, or on the first few after a stop. All plans get common random numbers.

    Args:
        score: Evaluates a plan on a sample. It is called from several threads.
        settings: Give the number of fresh scenarios, and of workers.
    """
    samples = fresh_samples(settings)

    def one(batch: int, _share: Control) -> S | None:
        if batch >= _LEAST_BATCHES and control.should_stop():
            return None
        return score(plan, samples[batch])

    scores = []
    for scored in run_jobs(one, range(BATCHES), control, settings.workers):
        if scored is None:
            break
        scores.append(scored)
    return scores


def saving(baseline: Sequence[Scored], plan: Sequence[Scored]) -> Estimate:
    """What a plan costs less than a baseline: the paired difference of their scores on the same batches."""
    differences = [one.cost - other.cost for one, other in zip(baseline, plan, strict=True)]
    return mean_interval(differences)


def replicate(
    solve: Callable[[int, Control], R], count: int, control: Control, workers: int | None, noun: str = "Sample"
) -> list[R]:
    """Independent replications, each with its share of the time and its own progress line.

    Args:
        solve: Is called with each number from 1 to `count`, and that replication's control.
        workers: Replications at once; by default one per core.
        noun: What progress calls a replication.
    """

    def run(number: int, limit: Control) -> R:
        return solve(number, limit.labelled(f"{noun} {number} of {count}"))

    return run_jobs(run, range(1, count + 1), control, workers, noun)


def approximate(
    solve: Callable[[Sample, Control], SolvedSample[P]],
    score: Callable[[P, Sample], S],
    settings: SaaSettings,
    control: Control,
    candidates: Sequence[P] = (),
) -> list[SaaRound[P, S]]:
    """Solve ever larger samples, until the gap is met or larger ones would not help.

    Args:
        solve: Finds a plan for a sample, even when it is stopped at once. It is called from several threads.
        score: Evaluates a plan on a sample. It is called from several threads.
        candidates: Further plans that compete on the test sample.

    Returns:
        A round per sample size; the last is the answer. After a stop, it has fewer samples and fewer fresh batches.
    """
    rounds: list[SaaRound[P, S]] = []
    size = settings.scenarios
    while True:
        solved = _solve_samples(solve, size, settings, control.share(_SOLVING_SHARE))
        if rounds and (control.interrupted or len(solved) < settings.samples):
            return rounds
        control.progress("Picking a plan and estimating its cost")
        plans = [each.plan for each in rounds]
        plans += candidates
        plans += [each.plan for each in solved]
        test = Sample("test", settings.test_scenarios * size // settings.scenarios)  # it grows with the samples
        plan = _pick(plans, score, test, settings.workers, control.share(_PICKING_SHARE))
        known = [each.fresh for each in rounds if each.plan == plan]
        fresh = known[0] if known else estimate(plan, score, settings, control)
        latest = SaaRound(
            scenarios=size, solved=solved, plan=plan, fresh=fresh, fresh_scenarios=settings.fresh_scenarios
        )
        if rounds and len(fresh) < BATCHES:
            return rounds
        if rounds and _solver_gap(latest) > max(settings.target_gap, _solver_gap(rounds[-1])):
            return rounds  # the larger samples were not solved well enough to say more
        rounds.append(latest)
        size *= 2
        if control.should_stop() or size > settings.max_scenarios or not _growth_helps(latest, settings.target_gap):
            return rounds


def _solve_samples(
    solve: Callable[[Sample, Control], SolvedSample[P]], size: int, settings: SaaSettings, control: Control
) -> list[SolvedSample[P]]:
    def one(number: int, limit: Control) -> SolvedSample[P] | None:
        if number > 1 and control.should_stop():
            return None
        sample = Sample(f"sample {number - 1} of size {size}", size)
        return solve(sample, limit)

    solved = replicate(one, settings.samples, control, settings.workers, f"{size} scenarios: sample")
    return [each for each in solved if each is not None]


def _pick(
    plans: Sequence[P], score: Callable[[P, Sample], S], test: Sample, workers: int | None, control: Control
) -> P:
    """The cheapest on the test sample of those that were scored before a stop, or else the first."""
    distinct = list(dict.fromkeys(plans))
    if len(distinct) == 1:
        return distinct[0]

    def cost(plan: P, _share: Control) -> float:
        return math.inf if control.should_stop() else score(plan, test).cost

    costs = run_jobs(cost, distinct, control, workers)
    return distinct[int(np.argmin(costs))]


def _solver_gap(latest: SaaRound[P, S]) -> float:
    """The part of the gap that comes from samples not solved to optimality."""
    lower = latest.lower
    if lower is None or lower.value <= 0:
        return math.inf
    mean_objective = float(np.mean([each.objective for each in latest.solved]))
    return mean_objective / lower.value - 1


def _growth_helps(latest: SaaRound[P, S], target: float) -> bool:
    """Whether to solve larger samples. They remove bias and noise, but not the gap of an unfinished solve.

    A gap that is met, but with an interval that reaches past the target, is worth them only if solving is easy.
    """
    gap = latest.gap
    if gap is None:
        return False
    if gap.value > target:
        return _solver_gap(latest) <= target + 1e-7
    may_miss_target = gap.high is not None and gap.high > target
    return may_miss_target and _solver_gap(latest) <= target / 2
