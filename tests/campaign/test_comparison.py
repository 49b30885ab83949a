import html

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from freightloop.campaign.charts import Charts
from freightloop.campaign.comparison import CampaignRun, frontier
from freightloop.campaign.design import read_design
from freightloop.campaign.outcome import CampaignResult
from freightloop.campaign.page import campaign_page, summary
from freightloop.campaign.running import listing
from freightloop.runner.loading import example_path
from tests.campaign.fixtures import write_campaign

STUDY = """
seeds = [1, 2, 3]
[grid]
"objective.co2_price" = [100, 0]
"recourse.surcharge" = [0.1, 0.5]
[scenarios.dry]
"scale.barge.capacity" = 0.5
[scenarios.base]
"""


def invented(tmp_path, charts=""):
    """Costs that share a large noise by seed; `dry` adds 10 and a little noise of its own."""
    design = read_design(write_campaign(tmp_path, STUDY + charts))
    runs = []
    for job in design.jobs:
        price = job.settings["objective.co2_price"]
        costs = np.random.default_rng(job.seed).normal(1000 + price, 300, 50)
        if job.scenario == "dry":
            costs += np.random.default_rng(job.position + 9).normal(10, 1, 50)
        measures = {"expected_cost": costs.mean(), "co2_kg": 500.0 - price + job.seed**2 * (job.scenario == "dry")}
        runs.append(CampaignRun(job, "feasible", measures=measures, samples={"expected_cost": costs}))
    return CampaignResult(design=design, runs=tuple(runs))


def test_differences_are_paired_by_replay_or_else_by_seed(tmp_path):
    dry = invented(tmp_path)._points[3]
    assert dry.baseline.coordinates == dry.coordinates | {"scenario": "base"}
    own, base = (np.concatenate([run.samples["expected_cost"] for run in p.runs]) for p in (dry, dry.baseline))
    assert dry.difference("expected_cost")[1:] == pytest.approx(stats.ttest_rel(own, base).confidence_interval())
    assert dry.difference("co2_kg")[1:] == pytest.approx(stats.ttest_1samp([1, 4, 9], 0).confidence_interval())


def test_the_base_scenario_is_set_against_its_first_combination(tmp_path):
    table = invented(tmp_path).tables()["comparison"].query("scenario == 'base' and measure == 'co2_kg'")
    assert table["difference"].tolist()[1:] == [0, 100, 100]
    assert set(table["against"].dropna()) == {"base, co2_price 100, surcharge 0.1"}


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), unique=True))
def test_the_frontier_is_what_nothing_dominates(pairs):
    undominated = {a for a in pairs if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in pairs)}
    assert [pairs[i] for i in frontier(pairs)] == sorted(undominated)


def test_a_file_chooses_its_charts(tmp_path):
    charts = """
    [[charts]]
    x = "objective.co2_price"
    y = "co2_kg"
    [[charts]]
    x = "objective.co2_price"
    y = "recourse.surcharge"
    value = "co2_kg"
    [[charts]]
    x = "expected_cost"
    y = "co2_kg"
    maximize = ["co2_kg"]
    [[charts]]
    x = "scenario"
    y = "co2"
    """
    lines, _, heatmap, trade_off, missing = Charts(invented(tmp_path, charts)).chosen()
    assert (lines.series[-1].name, lines.series[-1].x, lines.series[-1].y) == (
        "base, surcharge 0.5",
        (0, 100),
        (500, 400),
    )
    assert (heatmap.title, heatmap.x, heatmap.values) == ("CO2e: base", ["100", "0"], [[400, 500], [400, 500]])
    assert trade_off.series[-1].y == [500]
    assert "did you mean 'co2_kg'" in missing.text


def by_price(tmp_path, **measures):
    """A run for each of three prices, with these measures."""
    design = read_design(write_campaign(tmp_path, '[grid]\n"objective.co2_price" = [0, 1, 2]'))
    runs = [
        CampaignRun(job, "feasible", measures={name: values[job.position] for name, values in measures.items()})
        for job in design.jobs
    ]
    return CampaignResult(design=design, runs=tuple(runs))


def test_punctuality_leads_and_the_cheapest_is_named_with_its_own(tmp_path):
    result = by_price(tmp_path, expected_cost=[900, 1000, 1100], on_time_share=[0.4, 0.9, 0.8], late_on_paper=[2, 0, 0])
    punctuality, cost, table = summary(result)
    assert punctuality.text.startswith("At best orders are 90.0% on time, 0 late on paper (co2_price 1)")
    assert "lowest at 900 EUR (co2_price 0: 40.0% on time, 2 late on paper)" in cost.text
    assert table.rows[0][:4] == ("co2_price 0", "40", "2", "900")
    assert result.to_dict()["comparison"][0]["measure"] == "on_time_share"
    columns = ["status", "expected_cost", "bound", "gap", "error", "on_time_share", "late_on_paper"]
    assert list(result.tables()["runs"].loc[:, "status":]) == columns
    (trade_off,) = Charts(result).frontiers()
    assert trade_off.series[-1].y == [40, 90]  # more on time is better


@pytest.mark.parametrize("shares", [[None] * 3, [None, 0.5, None]], ids=["none", "some"])
def test_runs_without_punctuality_still_show(tmp_path, shares):
    result = by_price(tmp_path, expected_cost=[900, 1000, 1100], on_time_share=shares)
    assert "lowest at 900 EUR (co2_price 0)" in campaign_page(result)
    assert ("on time" in str(summary(result))) == any(shares)
    assert "on time throughout" not in str(summary(result))


def test_a_warning_about_the_case_stands_once_in_the_page_and_the_json(tmp_path):
    path = write_campaign(tmp_path, "[grid]\nstart = [2026-03-02T00:00:00, 2026-03-01T00:00:00]")
    (tmp_path / "case" / "case.toml").write_bytes("# Düsseldorf to München\n".encode("cp1252"))
    result = listing(read_design(path))
    (warning,) = (text for text in result.to_dict()["warnings"] if "case.toml" in text)
    assert html.unescape(campaign_page(result)).count(warning) == 1


def test_the_columns_of_the_first_release_keep_their_places(tmp_path):
    (tmp_path / "study.toml").write_text(f"case = '{example_path('bunker')}'")
    design = read_design(tmp_path / "study.toml")
    names = ["replay_cost", "replay_cvar", "on_time", "objective", "cvar", "hedge_MGO", "hedge_HFO", "seconds"]
    run = CampaignRun(design.jobs[0], "optimal", measures=dict.fromkeys(names, 1.0))
    header = ",".join(CampaignResult(design=design, runs=(run,)).tables()["runs"].loc[:, "status":])
    assert header == "status,objective,cvar,hedge_MGO,hedge_HFO,replay_cost,on_time,seconds,bound,gap,error,replay_cvar"


def test_many_warnings_do_not_push_what_is_not_read_off_the_top_of_the_page(tmp_path):
    path = write_campaign(tmp_path, "")
    orders = tmp_path / "case" / "orders.csv"
    header, *rows = orders.read_text().splitlines()
    extra = "".join(f",toll {letter}" for letter in "abcdefg")
    orders.write_text("\n".join([header + extra, *(row + ",1" * 7 for row in rows)]))
    top, rest = campaign_page(listing(read_design(path))).split("<section", 1)
    assert top.count("not read: orders.toll a") == 1 and "More warnings" in top
    assert "not read: orders" not in rest and "'toll g' is ignored" in html.unescape(rest)
