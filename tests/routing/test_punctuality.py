"""Chances of being on time against formulas, and the loop that meets them."""

import math

import pytest
from scipy import stats

import freightloop
from freightloop.kinds.routing import KIND
from freightloop.report.blocks import Timeline
from tests.routing.cases import random_case, routes_of
from tests.routing.test_windows import VAN, line

DELAYS = {"uncertainty__travel_cv": 0.2}


def leg(mean):
    return stats.lognorm(math.sqrt(math.log(1.04)), scale=mean / math.sqrt(1.04))


def chances(result):
    return {visit.stop: visit.on_time_probability for visit in result.visits}


def test_chance_and_promise_follow_the_lognormal_and_waiting_absorbs_delay():
    case = line((10, None, 11), (11, 50, None), (31, None, 75), simulation__runs=20_000, **DELAYS)
    first, second, third = freightloop.simulate(case, {"routes": [{"stops": ["A", "B", "C"], "departure": 0}]}).visits
    assert first.on_time_probability_low < leg(10).cdf(11) < first.on_time_probability_high
    assert first.promise == pytest.approx(leg(10).ppf(0.95), rel=0.01)
    assert (second.promise, second.on_time_probability) == (50, None)
    assert third.on_time_probability == pytest.approx(leg(20).cdf(25), abs=0.01)


def test_a_late_return_to_the_depot_is_overtime():
    case = line((10, 50, None), depot=(0, 62), simulation__runs=20_000, **DELAYS)
    assert freightloop.plan(case, "savings").routes[0].overtime_probability == pytest.approx(leg(10).sf(12), abs=0.01)


@pytest.mark.parametrize("refill", ["split", "unsplit"])
def test_the_replay_in_arrays_equals_the_one_in_events(refill):
    settings = {"uncertainty__demand_spread": 1, "simulation__refill": refill, "simulation__runs": 30, **DELAYS}
    result = freightloop.plan(random_case(1, "money", size=12, **settings), "savings")
    deadlines = sum(chance is not None for chance in chances(result).values())
    for run, replay in enumerate(result.replays, start=1):
        events = KIND.trace(result, run)
        details = {name: [e.detail for e in events if e.event == name] for name in ("returns", "overtime")}
        assert sum(float(text.split()[-1]) for text in details["returns"]) == pytest.approx(replay.fuel, abs=0.05)
        assert sum(float(text.split()[0]) for text in details["overtime"]) == pytest.approx(replay.overtime, rel=1e-4)
        assert sum(event.event == "refills" for event in events) == replay.refills
        assert sum(event.event == "is late" for event in events) == round((1 - replay.on_time_share) * deadlines)
    assert result.score("refills").value > 0 and result.score("on_time_share").value < 1


def test_loop_buys_slack_only_where_it_is_needed():
    case = line((10, None, 14), (20, None, 23), (-10, None, 15), (-20, None, 28), **DELAYS)
    result = freightloop.plan(case, "loop")
    assert ["C", "D"] in routes_of(result)
    assert min(chances(result)[stop] for stop in "ACD") >= 0.95 > chances(result)["B"]
    assert result.notes[0].endswith("fewer than 95% of days: B.")
    assert KIND.summary(result)[0].tone == "warning" and "most often B" in KIND.summary(result)[1].text


@pytest.mark.parametrize(
    ("flavour", "settings"),
    [
        ("windows", {}),
        ("money", {}),
        ("windows", {"uncertainty__demand_spread": 0.3}),
        ("windows", {"reliability__min_on_time": 0.99}),
    ],
)
def test_loop_meets_the_level_at_every_stop_on_fresh_draws(flavour, settings):
    case = random_case(5, flavour, size=25, search__effort=0.2, **DELAYS, **settings)
    level = case.settings.reliability.min_on_time

    def worst(method):
        plan = freightloop.plan(case, method).to_dict()
        fresh = freightloop.simulate(case, plan, settings={"simulation.seed": 9, "simulation.runs": 20_000})
        return min(chance for chance in chances(fresh).values() if chance is not None)

    assert worst("search") < level <= worst("loop")


def test_loop_pays_for_leaving_early_only_as_far_as_it_must():
    paid = [VAN[0] | {"hour_cost": 1}]
    case = line((10, 100, 101), vehicles=paid, fuel__price=1, units__time="h", simulation__runs=20_000, **DELAYS)
    assert freightloop.plan(case).routes[0].departure == 90
    result = freightloop.plan(case, "loop")
    assert 101 - leg(10).ppf(0.98) < result.routes[0].departure < 101 - leg(10).ppf(0.95)
    assert result.objective == pytest.approx(20 + 110 - result.routes[0].departure)


def test_where_time_is_free_a_vehicle_leaves_in_good_time_but_not_at_midnight():
    result = freightloop.plan(line((10, 100, 101), **DELAYS))
    assert 75 < result.routes[0].departure < 85 and chances(result)["A"] > 0.995


def test_loop_with_too_few_vehicles_serves_every_stop_and_says_that_it_is_late():
    case = line((10, None, 14), (-10, None, 31), vehicles=[VAN[0] | {"count": 1}], **DELAYS)
    result = freightloop.plan(case, "loop")
    assert routes_of(result) == [["A", "B"]] and not result.routes[0].reliable


def test_the_page_draws_each_route_against_its_windows():
    result = freightloop.plan(line((10, None, 10), (-10, 5, 10), (12, 40, 45)))
    section = next(section for section in KIND.sections(result) if "windows" in section.title)
    spans = {(s.row, s.group): (s.start, s.end) for b in section.blocks if isinstance(b, Timeline) for s in b.spans}
    assert (spans["2. C", "time window"], spans["2. C", "waiting"]) == ((40, 45), (12, 40))
    assert spans["1. B", "time window"] == (5, 10)


def test_a_margin_never_makes_a_vehicle_leave_earlier_than_its_limit_allows():
    case = line((10, 100, 100.5), vehicles=[VAN[0] | {"limit": 21}], **DELAYS)
    (route,) = freightloop.plan(case, "loop").routes
    assert (route.departure, route.reliable) == (pytest.approx(89), False)
