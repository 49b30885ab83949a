from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import freightloop
from freightloop import replan
from freightloop.network_db.database import Database
from freightloop.runner.comparing import _margin
from freightloop.runner.loading import example_path
from freightloop.runner.storage import save
from tests.operation.cases import SERVICES, event, order, planned
from tests.support import document

DB = "freightloop.db"


def test_what_moved_why_and_at_what_cost(cli):
    planned(DB, orders=[order(), order("O2", destination="B")])
    replan(1, [event(5, "cancel", "tight")], 5)
    replan(2, [event(20, "cancel", "safe")], 20)
    printed = document(cli("compare", 1, 3, "--json"))
    assert printed["changes"] == [
        {
            "order": "O1",
            "reason": "tight is cancelled; then safe is cancelled",
            "before": "5 by feeder > tight",
            "after": "5 by feeder > BC",
            "cost_before": 1224,
            "cost_after": 2726,
        }
    ]
    assert printed["measures"]["objective"]["difference"] == 1502
    text = cli("compare", 1, 2).stdout
    assert "tight is cancelled" in text and "1 order changed, for 22 more" in text
    assert "different orders" not in text


def test_unrelated_runs_show_their_settings_and_inputs(cli):
    planned(DB), planned(DB, orders=[order(), order("[red]O2")], **{"objective.co2_price": 90})
    printed = document(cli("compare", 1, 2, "--json"))
    assert (printed["settings"], printed["tables"]) == ({"objective.co2_price": [70, 90]}, ["orders"])
    text = " ".join(cli("compare", 1, 2).stdout.split())
    assert "[red]O2" in text
    assert "their totals do not compare: 0 only in run 1, and 1 only in run 2" in text


def test_the_interval_of_a_sampled_difference_is_paired(cli):
    services = [SERVICES[0] | {"congested_hours": 14, "congested_prob": 0.3}, *SERVICES[1:]]
    first, second = (planned(DB, services=services, **{"recourse.surcharge": s, "simulation.runs": 99}) for s in (0, 1))
    costs = [result._samples()["expected_cost"] for result in (second, first)]
    interval = document(cli("compare", 1, 2, "--json"))["measures"]["expected_cost"]["interval"]
    assert interval == pytest.approx(list(stats.ttest_rel(*costs).confidence_interval()))


@pytest.mark.parametrize("shared_noise", [0, 1])
def test_the_interval_covers_when_the_runs_differ_in_length(shared_noise):
    random, covered = np.random.default_rng(1), 0
    for _ in range(1000):
        long = random.normal(size=120)
        short = shared_noise * long[:40] + random.normal(scale=0.5, size=40)
        covered += abs(long.mean() - short.mean()) <= _margin(short, long)
    assert 930 <= covered <= 970


def test_another_kind_compares_with_itself_only_and_cannot_be_booked(cli):
    other = freightloop.plan(example_path("bunker"), settings={"simulation.runs": 20}, db=DB)
    save(Database(DB), replace(other, objective=other.objective + 1)), planned(DB)
    printed = document(cli("compare", 1, 2, "--json"))
    assert (printed["measures"]["objective"]["difference"], printed["changes"]) == (pytest.approx(1), None)
    assert "Planned cost" in cli("compare", 1, 2).stdout
    for command in (["compare", 1, 3], ["book", 1], ["release", 1], ["replan", 1, "--now", 0]):
        outcome = cli(*command)
        assert outcome.exit_code == 2 and "kind bunker" in outcome.stderr


def test_punctuality_leads_and_a_saving_that_costs_it_is_flagged(cli):
    for penalty in (1000, 1):  # the trains arrive at hour 24, the truck at 11
        planned(DB, orders=[order(due=20, late_penalty=penalty)])
    planned(DB)
    assert cli("compare", 1, 2).stdout.splitlines()[:3] == [
        "Run 1: 100.0% on time, 0 late on paper.",
        "Run 2: 0.0% on time, 1 late on paper.",
        "Run 2 is cheaper, but less punctual.",
    ]
    assert list(document(cli("compare", 1, 2, "--json"))["measures"])[:2] == ["on_time_share", "late_on_paper"]
    assert "Run 3: no share on time is known" in cli("compare", 1, 3).stdout
    assert "on time" not in cli("compare", 3, 3).stdout
