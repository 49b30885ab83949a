"""Each kind's verdict tells what the replay found, and is green only where that is good news."""

from dataclasses import replace
from itertools import takewhile

import pytest

import freightloop
from freightloop.kinds import get_kind
from freightloop.report.blocks import Facts, Text
from freightloop.report.figures import number, percent
from freightloop.runner.loading import example_path
from tests.bunker.cases import one_leg
from tests.design.test_design import depots
from tests.fleet.cases import timetable
from tests.inventory.tiny import CERTAIN, one_farm
from tests.regulation.test_regulation import network
from tests.routing.cases import on_a_line


def opening(result):
    """The tone and the words of the verdict, which the terminal and the page share with the figures below it."""
    kind = get_kind(result.kind)
    summary = kind.summary(result)
    texts = list(takewhile(lambda block: isinstance(block, Text), summary))
    assert isinstance(summary[len(texts)], Facts)
    assert list(kind.sections(result)[0].blocks[: len(texts) + 1]) == list(summary[: len(texts) + 1])
    assert [text.lead for text in texts] == [True] + [False] * (len(texts) - 1)
    return texts[0].tone, texts[0].text, " ".join(text.text for text in texts[1:])


def farm_visits(settings, *periods):
    routes = [{"period": period, "vehicle": "lorry", "stops": ["farm"]} for period in periods]
    return freightloop.simulate(one_farm({"currency": "EUR", **settings}), {"routes": routes})


def test_inventory_pairs_the_replays_cost_with_its_fill_rate():
    result = farm_visits({"uncertainty.demand_spread": 0.8, "policy.safety": 0, "reliability.min_fill_rate": 0.99}, 1)
    replay = result.to_dict()["simulation"]
    tone, finding, concerns = opening(result)
    assert tone == "warning" and replay["cost"] > 1.05 * result.objective
    assert f"{number(replay['cost'])} EUR" in finding and percent(replay["fill_rate"]) in finding
    assert number(result.objective) not in finding and f"above the {number(result.objective)} EUR" in concerns
    assert f"out of stock in {percent(replay['stockout_probability'])}" in concerns
    assert "below the 99.0% asked for at farm" in concerns
    assert "does not load the model's quantities" in concerns


def test_certain_inventory_is_green_only_if_all_demand_is_met():
    tone, finding, _ = opening(farm_visits(CERTAIN, 1))
    assert tone == "good" and "all demand for 40 EUR" in finding
    small = [{"id": "lorry", "capacity": 15, "fuel_empty": 2}]
    routes = [{"period": 1, "vehicle": "lorry", "stops": ["farm"]}]
    short = freightloop.simulate(one_farm(CERTAIN, vehicles=small), {"routes": routes})
    tone, finding, concerns = opening(short)
    assert tone == "warning" and "only part" in finding and "not met at farm" in concerns


def test_bunker_quotes_the_tail_of_the_voyages_whose_mean_it_quotes():
    result = freightloop.plan(one_leg({"delay.port_hours": 30, "delay.grace_hours": 0, "risk.margin": 0.01}, hours=60))
    replay = result.to_dict()["simulation"]
    tone, finding, concerns = opening(result)
    assert result.cvar < replay["cost"] < replay["cvar"]
    assert tone == "warning" and number(replay["cost"]) in finding and number(replay["cvar"]) in finding
    assert number(result.cvar) not in finding
    assert f"above the limit of {number(result.max_cvar)}" in concerns
    assert f"most often B, in {percent(1 - replay['on_time'])}" in concerns


def test_bunker_without_delays_is_green_unless_the_limit_is_missed():
    tone, finding, _ = opening(freightloop.plan(one_leg()))
    assert tone == "good" and "without delays" in finding
    assert opening(freightloop.plan(one_leg({"risk.max_cvar": 1})))[0] == "warning"


def full_van(**settings):
    return freightloop.simulate(on_a_line((1, 5), (2, 5), **settings), {"routes": [{"stops": ["A", "B"]}]})


@pytest.mark.parametrize("limit", [0.05, 1])
def test_a_generous_limit_does_not_make_frequent_refills_green(limit):
    result = full_van(uncertainty__demand_spread=0.5, reliability__max_refill=limit)
    tone, finding, concerns = opening(result)
    assert tone == "warning" and number(result.score("fuel").value) in finding
    assert f"vehicle 1, in {percent(result.routes[0].refill_probability)}" in concerns


def test_one_lucky_replay_is_not_taken_for_certainty():
    tone, finding, _ = opening(full_van())
    assert tone == "good" and "4 units of fuel" in finding
    assert "4 litres of fuel" in opening(full_van(units__fuel="litres"))[1]
    tone, _, concerns = opening(full_van(uncertainty__travel_cv=0.2, simulation__runs=1))
    assert tone == "warning" and "from 1 replay" in concerns


@pytest.mark.parametrize(("probability", "tone"), [(0, "good"), (0.01, "good"), (0.5, "warning")])
def test_a_fleet_that_covers_all_is_green_only_if_punctual(probability, tone):
    result = freightloop.plan(timetable(["AB 1 2", "BA 2 3"], "A", {"delay.probability": probability}))
    assert result.status == "optimal" and opening(result)[0] == tone


def test_a_punctual_fleet_that_leaves_a_delivery_is_not_green():
    result = freightloop.plan(timetable(["AB 1 2", "CA 5.5 7"], "A", {"delay.probability": 0.01}))
    tone, finding, concerns = opening(result)
    assert tone == "warning" and "of the covered deliveries" in finding and "1 delivery is not served" in concerns
    assert "day 1 05:30" in get_kind("fleet").sections(result)[0].blocks[-1].rows[0]


@pytest.mark.parametrize(("capacity", "tone"), [(18, "good"), (10, "warning")])
def test_a_design_is_judged_by_its_shortages_and_not_by_the_feasibility_degree(capacity, tone):
    settings = {"simulation.runs": 40, "fuzzy.feasibility": 0.2}
    result = freightloop.plan(depots([{"fixed_cost": 7, "max_capacity": capacity}], "0/6/18", settings))
    met = result.score("demand_met_probability").value
    assert met > 0.2 and opening(result)[0] == tone and percent(met) in opening(result)[1]
    assert result._measures()["shortage_probability"] == pytest.approx(1 - met)


def test_a_regulation_that_cleans_the_air_by_stopping_deliveries_says_so():
    town = ("s", "t", 10, 1, 5)
    tone, _, concerns = opening(freightloop.plan(network([town], units=4)))
    assert tone == "warning" and "40.0% of the demand is not served" in concerns
    assert opening(freightloop.plan(network([town, ("s", "t", 10, 2, 1)], units=4)))[0] == "good"


def test_a_regulation_that_rests_on_a_tie_says_so():
    tone, _, concerns = opening(freightloop.plan(network([("s", "t", 10, 1, 5), ("s", "t", 10, 1, 1)])))
    assert tone == "warning" and "up to 50" in concerns


def test_talks_without_a_compromise_are_not_green():
    result = freightloop.plan(example_path("alliance"), settings={"alliance.rounds": 1})
    assert opening(result)[:2] == (
        "warning",
        "No compromise yet. The plan shown is that of the last round that had one.",
    )
    assert opening(replace(result, outcome="compromise"))[0] == "good"


@pytest.mark.parametrize(
    "case",
    [
        lambda: one_leg(hours=1),
        lambda: on_a_line((1, 50)),
        lambda: depots([{"max_capacity": 1}]),
        lambda: network([("s", "t", 1, 1, 1)], min_served=1),
    ],
)
def test_a_run_without_a_plan_opens_with_a_warning(case):
    result = freightloop.plan(case())
    assert result.status == "infeasible" and result.notes and opening(result)[0] == "warning"


@pytest.mark.parametrize(
    "run",
    [
        lambda: farm_visits({}, 1),
        lambda: freightloop.plan(one_leg({"delay.port_hours": 3})),
        lambda: freightloop.plan(timetable(["AB 1 2", "BA 2 3"], "A", {"delay.probability": 0.5})),
        lambda: freightloop.plan(depots([{"capacity_cost": 2}], "0/6/18")),
        lambda: full_van(uncertainty__demand_spread=0.5),
    ],
)
def test_comparisons_and_campaigns_lead_with_a_replayed_measure(run):
    result = run()
    assert next(iter(result._measures())) in result._samples()
    assert get_kind(result.kind).criteria[0] in result._samples()
