"""Time limits on a clock that moves only when it is read, and refusals on a machine with little memory."""

import itertools
import math

import pytest

import freightloop
from freightloop.model import memory
from freightloop.model.control import Control
from freightloop.opt.model_size import can_build
from freightloop.runner.planning import plan_case, score_plan
from freightloop.sim.pacing import batches, reserving
from tests.support import ROOT

MANY = 1_000_000


def example(kind, **settings):
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    return freightloop.load(ROOT / "freightloop/examples" / kind, settings=dotted)


@pytest.fixture
def hurried(monkeypatch):
    """Each look at the clock takes a fifth of a second."""
    ticks = itertools.count()
    monkeypatch.setattr(Control, "now", lambda _: next(ticks) / 5)


@pytest.fixture
def clock(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr(Control, "now", lambda _: seconds[0])
    return seconds


def test_batches_cover_every_run_once_when_there_is_time(clock):
    for control in (Control(), Control().within(1e6)):
        assert [run for batch in batches(1234, 10, 100, control) for run in batch] == list(range(1234))


def test_batches_end_within_one_run_of_the_deadline(clock):
    for batch in batches(MANY, 10, MANY, Control().within(100)):
        clock[0] += 0.03 * len(batch)
    assert 100 <= clock[0] <= 100.031


def test_the_least_runs_are_made_after_the_deadline():
    assert list(batches(MANY, 10, 100, Control(deadline=-math.inf))) == [range(10)]


def test_a_long_replay_takes_at_most_half_of_the_time_from_the_search(clock):
    control = Control().within(60)
    assert [reserving(control, seconds).seconds_left() for seconds in (0.1, 11, 1000)] == [60, 50, 30]
    assert reserving(Control(), 1000).deadline == math.inf


def test_only_a_limit_keeps_a_model_from_being_built(clock):
    assert can_build(10**7, Control()) and can_build(100, Control().within(1))
    assert not can_build(10**7, Control().within(60))


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("routing", "savings"),
        ("routing", "partition"),
        ("routing", "loop"),
        ("fleet", "auto"),
        ("fleet", "loop"),
        ("bunker", "decomposition"),
        ("bunker", "extensive"),
        ("inventory", "saa"),
        ("inventory", "deterministic"),
        ("design", "milp"),
    ],
)
def test_a_replay_that_the_limit_cuts_short_says_how_many_runs_it_made(hurried, monkeypatch, kind, method):
    monkeypatch.setattr(memory, "machine_memory", lambda: 10**12)
    result = plan_case(example(kind, simulation__runs=MANY, solver__time_limit=0.01), method, Control())
    assert 1 < result.runs < MANY
    assert len(result.replays) == min(result.runs, 10_000)
    assert any(f"after {result.runs:,} of 1,000,000" in note for note in result.notes)


@pytest.mark.parametrize(("kind", "method"), [("routing", "savings"), ("fleet", "auto"), ("bunker", "decomposition")])
def test_a_replay_that_is_cut_short_equals_a_whole_one_of_as_many_runs(hurried, kind, method):
    cut = plan_case(example(kind, simulation__runs=MANY, solver__time_limit=0.01), method, Control())
    whole = score_plan(example(kind, simulation__runs=cut.runs), cut.to_dict(), Control())
    assert whole.runs == cut.runs
    for ours, theirs in zip(cut.scores, whole.scores, strict=True):
        assert (ours.value, ours.low, ours.high) == pytest.approx((theirs.value, theirs.low, theirs.high))


def test_inventory_says_which_samples_it_left_out(hurried):
    case = example("inventory", saa__samples=1000, saa__fresh_scenarios=MANY, solver__time_limit=0.01)
    result = plan_case(case, "saa", Control())
    notes = " ".join(result.notes)
    assert f"saa.samples was {len(result.samples)} and not 1,000" in notes
    assert f"after {result.scenarios:,} of 1,000,000 fresh scenarios" in notes
    assert result.bound is None


def test_a_stability_test_of_one_set_is_not_shown(hurried):
    result = plan_case(example("bunker", prices__sets=100, solver__time_limit=0.01), None, Control())
    assert result.stability == ()
    assert any("of 100 scenario sets" in note for note in result.notes)


def test_a_milp_that_cannot_be_built_in_time_is_named(clock):
    fixed = {"fuel.mgo.hedge": 0, "fuel.hfo.hedge": 0}  # so that the method that takes over has no search to make
    case = example("bunker", prices__scenarios=1000, simulation__runs=10, solver__time_limit=1, **fixed)
    assert "no time to build" in plan_case(case, "extensive", Control()).notes[0]


@pytest.mark.parametrize(
    ("kind", "method", "setting", "count"),
    [
        ("routing", "search", "simulation.runs", 10**7),
        ("fleet", "auto", "simulation.runs", 10**7),
        ("fleet", "loop", "simulation.runs", 10**7),
        ("design", "milp", "simulation.runs", 10**7),
        ("bunker", "decomposition", "simulation.runs", 10**7),
        ("bunker", "decomposition", "prices.scenarios", 10**5),
        ("bunker", "extensive", "prices.scenarios", 5000),
        ("inventory", "deterministic", "simulation.runs", 10**7),
        ("inventory", "saa", "simulation.runs", 10**7),
        ("inventory", "saa", "saa.scenarios", 10**5),
        ("inventory", "saa", "saa.test_scenarios", 10**6),
        ("inventory", "saa", "saa.fresh_scenarios", 10**7),
    ],
)
def test_a_count_that_cannot_fit_in_memory_is_refused_before_the_search(monkeypatch, kind, method, setting, count):
    monkeypatch.setattr(memory, "machine_memory", lambda: 10**9)
    lines = []
    with pytest.raises(freightloop.InputError, match=rf"{setting} = {count} needs .* set it to \d+ or less"):
        plan_case(example(kind, **{setting: count}), method, Control(lines.append))
    assert lines in ([], ["Scenario set 1 of 1"])
