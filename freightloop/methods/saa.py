"""Sample average approximation of a two-stage minimization, for any kind.

Independent samples are solved; the mean of their proven bounds estimates a lower bound on the true
optimum. The plan is picked on a test sample, and its cost is estimated on fresh scenarios, so that
a lucky sample cannot flatter it. The samples grow until the gap between the two is small enough.

That mean is a bound only where samples are unbiased and constrain nothing but their own scenarios.
Methods with a chance or CVaR constraint across scenarios therefore use `replicate` alone.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import takewhile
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


class Scored(Protocol):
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
class Solved(Generic[P]):
    """One sample's best plan, its cost there, and a proven bound on that sample's optimum, if any."""

    plan: P
    objective: float
    bound: float | None


@dataclass(frozen=True)
class Round(Generic[P, S]):
    """The outcome for one sample size."""

    scenarios: int
    solved: Sequence[Solved[P]]
    plan: P
    fresh: Sequence[S]  # the plan's score on each batch of `fresh_samples`
    fresh_scenarios: int  # the setting by which those were drawn

    @property
    def upper(self) -> Estimate:
        return mean_interval([score.cost for score in self.fresh])

    @property
    def lower(self) -> Estimate | None:
        """None unless every sample has a bound: those that have one are not a fair selection."""
        bounds = [each.bound for each in self.solved if each.bound is not None]
        return mean_interval(bounds) if bounds and len(bounds) == len(self.solved) else None

    @property
    def gap(self) -> Estimate | None:
        return gap_between(self.upper, self.lower)


def gap_between(upper: Estimate, lower: Estimate | None) -> Estimate | None:
    """`upper / lower - 1` for independent estimates. Noise can make it negative."""
    if lower is None or lower.value <= 0:
        return Estimate(0.0, 0.0, 0.0) if lower is not None and upper.value == lower.value else None
    ratio = upper.value / lower.value
    if upper.high is None or lower.high is None:
        return Estimate(ratio - 1, None, None)
    margin = math.hypot(upper.high - upper.value, ratio * (lower.high - lower.value)) / lower.value
    return Estimate(ratio - 1, ratio - 1 - margin, ratio - 1 + margin)


def fresh_samples(settings: SaaSettings) -> list[Sample]:
    return [Sample(f"fresh {batch}", math.ceil(settings.fresh_scenarios / BATCHES)) for batch in range(BATCHES)]


def estimate(plan: P, score: Callable[[P, Sample], S], settings: SaaSettings, control: Control) -> list[S]:
    """A plan's score on each fresh batch, or on the first few after a stop. All plans meet the same scenarios."""
    samples = fresh_samples(settings)

    def one(batch: int, _share: Control) -> S | None:
        return None if batch >= _LEAST_BATCHES and control.should_stop() else score(plan, samples[batch])

    scores = run_jobs(one, range(BATCHES), control, settings.workers)
    return [each for each in takewhile(lambda each: each is not None, scores) if each is not None]


def saving(dearer: Sequence[Scored], cheaper: Sequence[Scored]) -> Estimate:
    """The paired difference of two plans' scores on the same batches."""
    return mean_interval([one.cost - other.cost for one, other in zip(dearer, cheaper, strict=True)])


def replicate(
    solve: Callable[[int, Control], R], count: int, control: Control, workers: int | None, noun: str = "Sample"
) -> list[R]:
    """`solve(number, control)` for the numbers from 1, each with its share of the time and its own progress line."""

    def run(number: int, limit: Control) -> R:
        return solve(number, limit.labelled(f"{noun} {number} of {count}"))

    return run_jobs(run, range(1, count + 1), control, workers, noun)


def approximate(
    solve: Callable[[Sample, Control], Solved[P]],
    score: Callable[[P, Sample], S],
    settings: SaaSettings,
    control: Control,
    candidates: Sequence[P] = (),
) -> list[Round[P, S]]:
    """A round per sample size; the last is the answer. `candidates` also compete on the test sample.

    `solve` and `score` are called from several threads. `solve` must return a plan even when it is
    stopped at once. After a stop, a round has fewer samples and fewer fresh batches.
    """
    rounds: list[Round[P, S]] = []
    size = settings.scenarios
    while True:
        solved = _solve_samples(solve, size, settings, control.share(_SOLVING_SHARE))
        if rounds and (control.interrupted or len(solved) < settings.samples):
            return rounds
        control.progress("Picking a plan and estimating its cost")
        plans = [*(each.plan for each in rounds), *candidates, *(each.plan for each in solved)]
        test = Sample("test", max(settings.test_scenarios, settings.test_scenarios * size // settings.scenarios))
        plan = _pick(plans, score, test, settings.workers, control.share(0.5))
        known = [each.fresh for each in rounds if each.plan == plan]
        fresh = known[0] if known else estimate(plan, score, settings, control)
        latest = Round(size, solved, plan, fresh, settings.fresh_scenarios)
        if rounds and (len(fresh) < BATCHES or _slack(latest) > max(settings.target_gap, _slack(rounds[-1]))):
            return rounds  # the larger samples were not solved well enough to say more
        rounds.append(latest)
        size *= 2
        if control.should_stop() or size > settings.max_scenarios or not _growth_helps(latest, settings.target_gap):
            return rounds


def _solve_samples(
    solve: Callable[[Sample, Control], Solved[P]], size: int, settings: SaaSettings, control: Control
) -> list[Solved[P]]:
    def one(number: int, limit: Control) -> Solved[P] | None:
        if number > 1 and control.should_stop():
            return None
        return solve(Sample(f"sample {number - 1} of size {size}", size), limit)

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

    return distinct[int(np.argmin(run_jobs(cost, distinct, control, workers)))]


def _slack(latest: Round[P, S]) -> float:
    """The part of the gap that comes from samples not solved to optimality."""
    lower = latest.lower
    if lower is None or lower.value <= 0:
        return math.inf
    return float(np.mean([each.objective for each in latest.solved])) / lower.value - 1


def _growth_helps(latest: Round[P, S], target: float) -> bool:
    """Larger samples remove bias and noise, but not the slack of an unfinished solve.

    A gap that is met, but with an interval that reaches past the target, is worth them only if solving is easy.
    """
    if latest.gap is None:
        return False
    if latest.gap.value > target:
        return _slack(latest) <= target + 1e-7
    return latest.gap.high is not None and latest.gap.high > target and _slack(latest) <= target / 2
