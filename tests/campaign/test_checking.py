"""A large grid is checked without making the case of every run, and no bad value is missed."""

import pytest

import freightloop
from freightloop import InputError
from freightloop.campaign import checking
from freightloop.campaign.cases import CaseMaker
from freightloop.campaign.design import read_design
from freightloop.model.control import Control
from tests.campaign.fixtures import write_campaign


def grid(**axes):
    return "[grid]\n" + "".join(f'"{key.replace("__", ".")}" = {values}\n' for key, values in axes.items())


def faults(path):
    with pytest.raises(InputError) as caught:
        read_design(path)
    return {problem.message for problem in caught.value.problems}


@pytest.fixture
def few_cases(monkeypatch):
    monkeypatch.setattr(checking, "_ROWS_CHECKED", 0)


def test_the_largest_campaign_needs_few_cases_and_reports_progress(tmp_path, monkeypatch):
    made = []
    make = CaseMaker.case
    monkeypatch.setattr(CaseMaker, "case", lambda self, choices: made.append(choices) or make(self, choices))
    hundred = list(range(1, 101))
    text = grid(objective__co2_price=hundred, scale__demand=hundred, scale__rail__cost=hundred[:10])
    lines = []
    design = read_design(write_campaign(tmp_path, text), Control(lines.append))
    assert (len(design.jobs), len(made)) == (100_000, 8)
    assert "Checking value 100 of 100" in lines


@pytest.mark.parametrize(
    "axes",
    [
        {"objective__co2_price": [5, 7, -1, 9, "dear", -3, 11]},
        {"objective__weights": [[1, 1, 1], [0, 0, 0], [1, 0, 2]]},
        {"method": ["loop", "lop", "saa"], "solver__name": ["highs", "nonesuch"]},
        {"scale__services__congested_prob": [1, 3, 0.5, 2.5, -1, 2, 2.2, 1.5]},
        {"scale__demand": [1, -2, 0, "twice", 2]},
        {"scale__orders__due": [1, 2], "scale__barge__capacty": [1, 2, 3]},
        {"drop__service": ["tight", "tigt", 7, "safe"]},
    ],
    ids=lambda axes: next(iter(axes)),
)
def test_the_faults_are_those_of_making_every_case(tmp_path, monkeypatch, axes):
    path = write_campaign(tmp_path, grid(**axes, recourse__surcharge=[step / 20 for step in range(20)]))
    exhaustive = faults(path)
    monkeypatch.setattr(checking, "_ROWS_CHECKED", 0)
    assert faults(path) == exhaustive


def test_values_that_fail_only_together_are_found(tmp_path, few_cases):
    tenths = [1 + step / 10 for step in range(8)]
    text = grid(scale__services__congested_prob=tenths, scale__services__safe__congested_prob=tenths[::-1])
    assert any("1.445 is above 1" in fault for fault in faults(write_campaign(tmp_path, text)))


def test_values_that_hold_only_together_are_accepted(tmp_path, few_cases):
    text = grid(scale__services__congested_prob=[3, 4], objective__co2_price=list(range(40)))
    text += '[scenarios.a]\n"scale.services.safe.congested_prob" = 0.1\n"scale.services.feeder.congested_prob" = 0.1'
    assert len(read_design(write_campaign(tmp_path, text)).jobs) == 80


def test_a_combination_that_was_left_unchecked_fails_alone(tmp_path, few_cases, monkeypatch):
    monkeypatch.setattr(checking, "_FEWEST_CASES", 1)
    text = grid(drop__orders=[["O1", "O2"], ["O1"]], drop__order=[[], ["O3"]])
    with pytest.warns(UserWarning, match="too many combinations"):
        runs = freightloop.run_campaign(write_campaign(tmp_path, text), workers=1, db=tmp_path / "runs.db").runs
    assert [run.status == "failed" for run in runs] == [False, True, False, False]
    assert "no row is left" in runs[1].error
