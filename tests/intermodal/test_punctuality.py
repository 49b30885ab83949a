"""What a run says about lateness, and what asking for a service level does."""

import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import freightloop
from freightloop.kinds import get_kind
from freightloop.report.blocks import Grid
from tests.intermodal.planning_cases import random_case, routes_of, seeds, tight_connection
from tests.support import examples

KIND = get_kind("intermodal")
METHODS = ["loop", "saa", "expected"]
ORDER = {"id": "A", "origin": "Port", "destination": "Plant", "containers": 5, "release": 0, "due": 24}
LEG = {"origin": "Port", "destination": "Plant", "depart": 2, "congested_prob": 0}
BARGE = LEG | {"id": "barge", "mode": "barge", "hours": 100, "cost": 10}
TRAIN = LEG | {"id": "train", "mode": "rail", "hours": 5, "cost": 11}


def two_terminals(services, orders=(ORDER,), roads=(), settings=None):
    terminals = [{"id": "Port"}, {"id": "Plant"}]
    return freightloop.load(
        terminals=terminals, services=services, orders=list(orders), roads=list(roads), settings=settings
    )


def verdict(result):
    return KIND.summary(result)[0]


def on_time(result):
    return {score.order: score.exact_on_time_probability for score in result.scores}


def test_a_late_order_is_reliable_but_its_verdict_is_no_green_one():
    result = freightloop.plan(two_terminals([BARGE, TRAIN]))
    document = result.to_dict()
    assert (document["on_time_share"], document["late_on_paper"], document["orders"][0]["reliable"]) == (0, 1, True)
    assert document["lateness"] == [
        {"order": "A", "hours": 78, "cause": "cheaper", "on_time_cost": 5}
        | {"reason": "lateness is cheaper: on time would cost 5.00 more"}
    ]
    assert verdict(result).tone == "warning"
    assert "late on paper, by 78 h" in verdict(result).text
    assert verdict(result) == KIND.sections(result)[0].blocks[0]


def test_a_due_time_that_nothing_enforces_gets_a_warning():
    def is_warned(order, **settings):
        case = two_terminals([TRAIN], [order], settings=settings)
        return any("due has no effect" in warning for warning in case.provenance.warnings)

    assert is_warned(ORDER)
    assert is_warned(ORDER | {"late_penalty": 5}, objective={"weights": [1, 0, 1]})
    assert not is_warned(ORDER | {"late_penalty": 5})
    assert not is_warned(ORDER | {"latest_arrival": 24})
    assert not is_warned(ORDER, reliability={"min_on_time": 0.5})


@pytest.mark.parametrize(("services", "cause"), [([BARGE], "no route"), ([BARGE, TRAIN | {"capacity": 4}], "no room")])
def test_lateness_that_no_money_avoids_is_told_apart(services, cause):
    (lateness,) = freightloop.plan(two_terminals(services, [ORDER | {"late_penalty": 100}])).lateness
    assert (lateness.cause, lateness.on_time_cost) == (cause, None)


def test_being_on_time_may_use_the_slots_that_the_order_holds_and_a_split():
    services = [BARGE, TRAIN | {"capacity": 3, "cost": 9}, TRAIN | {"id": "express", "cost": 30}]
    result = freightloop.plan(two_terminals(services), "deterministic")
    assert routes_of(result, "A") == {("train",): 3, ("barge",): 2}
    assert result.lateness[0].on_time_cost == 2 * (30 - 10)


def test_the_share_on_time_counts_only_orders_with_a_due_time_and_the_unserved_as_late():
    orders = [
        ORDER,
        ORDER | {"id": "free", "due": None},
        ORDER | {"id": "back", "origin": "Plant", "destination": "Port"},
    ]
    assert freightloop.plan(two_terminals([TRAIN], orders)).on_time_share == 0.5
    assert freightloop.plan(two_terminals([TRAIN], orders[1:2])).on_time_share is None


def test_the_verdict_is_green_only_if_nothing_is_at_risk():
    order = ORDER | {"late_penalty": 1}

    def tone(chance):
        return verdict(
            freightloop.plan(two_terminals([TRAIN | {"congested_hours": 23, "congested_prob": chance}], [order]))
        ).tone

    assert (tone(0.02), tone(0.3)) == ("good", "warning")


def test_rare_but_ruinous_recourse_is_no_green_verdict():
    case = tight_connection({"reliability.max_miss": 0.3})
    roads = (dataclasses.replace(case.roads[0], cost=50_000),)
    result = freightloop.plan(dataclasses.replace(case, roads=roads), "deterministic")
    assert result.scores[0].reliable
    assert verdict(result).tone == "warning"
    assert "times its cost on paper" in verdict(result).text


def test_orders_at_risk_are_ranked_by_harm_and_alike_in_terminal_and_page():
    orders = [ORDER | {"id": name, "late_penalty": penalty} for name, penalty in (("mild", 1), ("grave", 50))]
    result = freightloop.plan(two_terminals([BARGE], orders))
    terminal, page = (
        next(block for block in blocks if isinstance(block, Grid) and block.title.startswith("Orders at risk"))
        for blocks in (KIND.summary(result), KIND.sections(result)[0].blocks)
    )
    assert [row[0] for row in terminal.rows] == ["grave", "mild"]
    assert terminal.rows == page.rows


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("formulation", ["routes", "arcs"])
def test_where_no_route_meets_the_level_the_best_one_is_kept_and_flagged(method, formulation):
    shaky = TRAIN | {"congested_hours": 30, "congested_prob": 0.1}
    road = {"id": "road", "origin": "Port", "destination": "Plant", "hours": 26, "cost": 30}
    limits = {"reliability.min_on_time": 0.95, "solver.formulation": formulation}
    result = freightloop.plan(two_terminals([BARGE, shaky], roads=[road], settings=limits), method)
    assert routes_of(result, "A") == {("train",): 5}
    assert not result.scores[0].reliable
    assert "below the service level" in verdict(result).text


@pytest.mark.parametrize("method", METHODS)
def test_an_order_has_its_own_level_in_place_of_the_setting(method):
    orders = [ORDER | {"id": "own", "min_on_time": 0.9}, ORDER | {"id": "none", "min_on_time": 0}, ORDER]
    result = freightloop.plan(two_terminals([BARGE, TRAIN], orders, settings={"reliability.min_on_time": 0.5}), method)
    assert on_time(result) == {"own": 1, "none": 0, "A": 1}


@settings(max_examples=examples(60))
@given(seeds, st.sampled_from(METHODS), st.sampled_from([0.5, 0.9, 0.99]))
def test_asking_for_a_level_never_lowers_the_chance_of_being_on_time(seed, method, level):
    few = {"simulation.runs": 50, "saa.samples": 2, "saa.test_scenarios": 100}
    case = random_case(seed, windows=False, delays=True, settings=few)
    without = on_time(freightloop.plan(case, method))
    asked = on_time(freightloop.plan(case, method, settings={"reliability.min_on_time": level}))
    assert all(asked[order] >= min(chance, level) - 1e-9 for order, chance in without.items())
