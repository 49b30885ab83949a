"""The SAA machinery on a newsvendor, whose true optimum is known."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from freightloop.methods.saa import SolvedSample, approximate, replicate
from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.saa import SaaSettings
from freightloop.scenarios.draws import stream_key
from freightloop.scenarios.stratified import latin_hypercube

# Demand is the sum of two uniforms on (0, 1); a unit costs 1 and a unit short 8. The best order
# leaves a chance of 1/8 of running out, so it is 1.5, and the expected shortage is 0.5**3 / 6.
OPTIMUM = 1.5 + 8 * 0.5**3 / 6


def newsvendor(seed, proven=True, **settings):
    def demand(sample):
        return latin_hypercube([stream_key(seed, sample.name, part) for part in range(2)], sample.size).sum(axis=0)

    def score(order, sample):
        return SimpleNamespace(cost=order + 8 * np.maximum(demand(sample) - order, 0).mean())

    def solve(sample, control):
        order = float(np.quantile(demand(sample), 7 / 8, method="inverted_cdf"))
        cost = score(order, sample).cost
        return SolvedSample(order, cost, cost if proven else None)

    return approximate(solve, score, SaaSettings(**{"workers": 1} | settings), Control())


def test_the_intervals_cover_the_true_optimum_and_the_true_cost():
    rounds = [newsvendor(seed, target_gap=1)[-1] for seed in range(100)]
    true_costs = [each.plan + 8 * (2 - each.plan) ** 3 / 6 for each in rounds]
    assert sum(each.lower.low <= OPTIMUM <= each.upper.high for each in rounds) >= 92
    assert sum(each.upper.low <= cost <= each.upper.high for each, cost in zip(rounds, true_costs, strict=True)) >= 89
    assert sum(cost / OPTIMUM - 1 <= each.gap.high for each, cost in zip(rounds, true_costs, strict=True)) >= 92


def test_samples_double_until_the_gap_is_met():
    rounds = newsvendor(1, scenarios=2, target_gap=0.02)
    assert [each.scenarios for each in rounds] == [2 * 2**step for step in range(len(rounds))]
    assert len(rounds) > 1
    assert [each.gap.high <= 0.02 for each in rounds] == [False] * (len(rounds) - 1) + [True]


def test_a_heuristic_value_is_no_bound():
    (only,) = newsvendor(1, proven=False, scenarios=2)
    assert only.lower is None and only.gap is None


def test_the_number_of_workers_changes_nothing():
    assert newsvendor(3, workers=1) == newsvendor(3, workers=4)


def test_replications_are_numbered_and_say_which_is_speaking():
    lines = []
    numbers = replicate(lambda n, inner: inner.progress("solving") or n, 2, Control(lines.append), workers=1)
    assert numbers == [1, 2]
    assert lines == ["Sample 1 of 2", "Sample 1 of 2: solving", "Sample 2 of 2", "Sample 2 of 2: solving"]


def test_a_latin_hypercube_has_a_point_in_every_slice():
    points = latin_hypercube([1, 2, 3], 7)
    assert (np.sort((points * 7).astype(int)) == np.arange(7)).all()


def test_an_interrupt_reaches_running_jobs():
    control, together = Control(), threading.Barrier(2, action=lambda: control.stop.set())
    assert run_jobs(lambda _, inner: (together.wait(30), inner.stop.wait(30))[1], [1, 2], control, 2) == [True, True]


def test_a_failing_job_stops_the_others_but_not_the_caller():
    control, stopped = Control(), []

    def work(job, inner):
        stopped.append(inner.stop.wait(30) if job else 1 / job)

    with pytest.raises(ZeroDivisionError):
        run_jobs(work, [1, 0], control, 2)
    assert stopped == [True] and not control.interrupted
