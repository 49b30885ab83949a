from dataclasses import replace

import pytest

import freightloop
from freightloop.checks.inventory import check
from freightloop.methods.inventory.results import trace
from freightloop.methods.inventory.stochastic import plan_saa
from freightloop.model.control import Control
from freightloop.model.inventory.instance import build_instance
from freightloop.scenarios.inventory import replay_scenarios
from tests.inventory.tiny import CERTAIN, one_farm, random_case


def visits(*periods, **more):
    return {"routes": [{"period": period, "vehicle": "lorry", "stops": ["farm"], **more} for period in periods]}


def test_a_case_worked_by_hand():
    result = freightloop.plan(one_farm(CERTAIN))  # one trip of 10 km with 20 aboard on the way out; 10 are kept
    assert (result.fuel, result.holding_cost, result.objective) == pytest.approx((30, 10, 40))
    assert result.co2_kg == pytest.approx(30 * 2.68)
    assert [(e.time, e.event) for e in trace(result, 1)][:3] == [(1, "leaves"), (1.25, "delivers"), (1.5, "returns")]


def test_the_dispatcher_does_not_know_demand():
    # Loading the mean of a demand uniform on 8 to 12 runs short half of the time, by 0.5 on average.
    settings = {"inventory.periods": 1, "policy.safety": 0, "simulation.runs": 4000}
    result = freightloop.simulate(one_farm(settings), visits(1))
    assert result.estimate("stockout_probability").value == 0
    assert result.score("stockout_probability").value == pytest.approx(0.5, abs=0.03)
    assert result.score("shortage_cost").value == pytest.approx(0.5 * 20, rel=0.08)
    assert result.score("holding_cost").value == pytest.approx(0.5, rel=0.08)


def test_topping_up_with_safety_stock_beats_fixed_quantities():
    results = [freightloop.simulate(one_farm({"policy.name": name}), visits(1, 2)) for name in ("top_up", "planned")]
    top_up, planned = (result.score("fill_rate").value for result in results)
    assert top_up == 1 and planned < 0.98


@pytest.mark.parametrize("seed", range(4))
def test_the_replay_keeps_every_limit(seed):
    case = random_case(
        seed, 3, 1, periods=3, settings={"uncertainty.demand_spread": 1, "policy.safety": 5, "simulation.runs": 1}
    )
    routes = [{"period": period, "vehicle": "v0", "stops": ["c0", "c1", "c2"]} for period in (1, 3)]
    result = freightloop.simulate(case, {"routes": routes})
    # With one run its means are that run, so the checker can judge them as it would a plan.
    demand, levels, deliveries = _demand_of_first_run(case), [], {}
    for row, used in zip(result.levels, demand, strict=True):
        initial = next(s.initial for s in case.stocks if (s.customer, s.product) == (row.customer, row.product))
        opening = initial if row.period == 1 else levels[-1].stock
        deliveries[row.customer, row.product, row.period] = max(row.replay_stock + used - row.replay_short - opening, 0)
        levels.append(replace(row, demand=used, stock=row.replay_stock, short=row.replay_short))
    driven = [replace(row, quantity=deliveries[row.customer, row.product, row.period]) for row in result.deliveries]
    replayed = {name: result.score(name).value for name in ("fuel", "co2_kg", "holding_cost", "shortage_cost")}
    cost = result.score("cost").value
    assert check(replace(result, levels=levels, deliveries=driven, objective=cost, **replayed)) == []


def _demand_of_first_run(case):
    instance = build_instance(case)
    return (replay_scenarios(case, instance, "replay", range(1)).demand[0] / instance.weight[:, None]).ravel()


def test_routes_that_miss_the_service_level_are_planned_again():
    stocks = [{"customer": "farm", "product": "feed", "initial": 18, "shortage_cost": 2}]
    cheap = freightloop.plan(one_farm(stocks=stocks))
    assert not cheap.routes and cheap.service[0].fill_rate < 0.95
    served = freightloop.plan(one_farm({"reliability.min_fill_rate": 0.98}, stocks=stocks))
    assert served.service_rounds > 0 and served.service[0].fill_rate >= 0.98
    assert served.objective > cheap.objective
    assert served.bound == cheap.bound  # still that of the problem without a service level


def test_a_service_level_out_of_reach_is_reported():
    small = [{"id": "lorry", "capacity": 8, "fuel_empty": 2}]
    result = freightloop.plan(one_farm({"reliability.min_fill_rate": 0.98, "reliability.rounds": 2}, vehicles=small))
    assert result.to_dict()["underserved"] == ["farm"] and "fill rate stays below" in result.notes[-1]


def test_the_number_of_workers_changes_nothing():
    case = random_case(5, 4, 2, settings={"saa.scenarios": 5, "saa.max_scenarios": 10, "saa.test_scenarios": 20})
    one, three = (freightloop.plan(case, settings={"saa.workers": count}) for count in (1, 3))
    assert (one.deliveries, one.estimates, one.samples) == (three.deliveries, three.estimates, three.samples)


def test_a_run_that_is_stopped_at_once_has_a_plan_and_no_bound():
    control = Control()
    control.stop.set()
    result = plan_saa(random_case(5, 4, 2), control)
    assert result.routes and result.bound is None and check(result) == []


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({}, "needs a list 'routes'"),
        ({"routes": [7]}, "route 1: needs a period"),
        (visits(3), "from 1 to 2"),
        (visits(1, 1), "route 2: vehicle lorry appears twice"),
        (visits(1, stops=["frm"]), "did you mean 'farm'"),
        (visits(1, quantities=[[-1]]), "none negative"),
        (visits(1, quantities=[[60]]), "above its capacity"),
    ],
)
def test_a_faulty_plan_is_refused(plan, message):
    with pytest.raises(freightloop.PlanError, match=message):
        freightloop.simulate(one_farm(CERTAIN), plan)


def test_given_quantities_stand_where_demand_is_certain():
    assert freightloop.simulate(one_farm(CERTAIN), visits(1, quantities=[[25]])).objective == 20 + 12.5 + 15 + 5
    short = freightloop.simulate(one_farm(CERTAIN), visits(1, quantities=[[15]]))
    assert short.status == "partial" and "5 of feed at farm in period 2" in short.notes[0]


def test_the_checker_finds_false_totals_and_stocks():
    result = freightloop.plan(one_farm(CERTAIN))
    assert "objective" in check(replace(result, objective=39))[0]
    assert "does not follow" in check(replace(result, deliveries=(replace(result.deliveries[0], quantity=19),)))[0]


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("deliveries", {"quantity": -1}, "negative quantity"),
        ("deliveries", {"quantity": 45}, "only 40 are ready"),
        ("routes", {"period": 3}, "cannot drive"),
        ("levels", {"demand": 11}, "demand is not that of the case"),
        ("levels", {"stock": -1}, "below the minimum"),
        ("levels", {"stock": 101}, "more than its capacity"),
        ("levels", {"short": 1}, "demand is not met"),
    ],
)
def test_the_checker_finds_each_broken_rule(table, change, fault):
    case = one_farm(CERTAIN, supply=[{"product": "feed", "quantity": 40}])
    result = freightloop.simulate(case, visits(1, quantities=[[20]]))
    first, *others = getattr(result, table)
    broken = replace(result, **{table: (replace(first, **change), *others)})
    assert any(fault in message for message in check(broken))
