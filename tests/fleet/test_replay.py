import math

import pytest

import freightloop
from tests.fleet.cases import EXAMPLE, timetable

DELAYS = {"delay.probability": 0.6, "delay.hours": 1, "fleet.turn_hours": 0.5}


def test_one_turn_against_the_formulas():
    result = freightloop.plan(
        timetable(["AB 0 1", "BA 2 3"], "A", DELAYS | {"simulation.runs": 30_000, "simulation.engine": "array"})
    )
    (turn,) = result.weak_turns
    assert (turn.delivery, turn.next, turn.slack_hours) == ("d1", "d2", 0.5)
    assert turn.probability == pytest.approx(0.6 * math.exp(-0.5), abs=0.01)
    assert turn.spread_hours == pytest.approx(0.6 * math.exp(-0.5), abs=0.02)
    assert turn.buffer_hours == pytest.approx(math.log(0.6 / 0.1) - 0.5, abs=0.06)
    assert result.assignments[0].on_time == pytest.approx(1 - 0.6 * math.exp(-0.25), abs=0.01)


def test_both_engines_give_the_same_replays():
    simpy, array = (
        freightloop.plan(EXAMPLE, settings={"simulation.engine": engine, "simulation.runs": 200})
        for engine in ("simpy", "array")
    )
    assert [row.on_time for row in simpy.replays] == [row.on_time for row in array.replays]
    assert [row.spread_hours for row in simpy.replays] == pytest.approx([row.spread_hours for row in array.replays])


def test_the_loop_cuts_a_weak_turn_where_a_vehicle_is_worth_it():
    case = timetable(["AB 0 1", "BA 1.5 3"], "AB", DELAYS)
    assert freightloop.plan(case).vehicles_used == 1
    cut = freightloop.plan(case, "loop")
    assert (cut.vehicles_used, cut.weak_turns, cut.status, cut.bound) == (2, (), "feasible", 1)
    assert freightloop.plan(case, "loop", settings={"reliability.hour_cost": 1}).vehicles_used == 1


def test_the_loop_gives_up_no_delivery():
    result = freightloop.plan(timetable(["AB 0 1", "BA 1.5 3"], "A", DELAYS), "loop")
    assert (result.covered, len(result.weak_turns)) == (2, 1)


def test_a_buffer_is_planned_but_absorbs_delay():
    rows = [
        {"id": "out", "origin": "A", "destination": "B", "depart": 0, "arrive": 1, "buffer": 3},
        {"id": "soon", "origin": "B", "destination": "A", "depart": 2, "arrive": 3},
        {"id": "later", "origin": "B", "destination": "A", "depart": 4.5, "arrive": 6},
    ]
    vehicles = [{"id": "v", "start": "A"}]
    result = freightloop.plan(
        freightloop.load(settings={"kind": "fleet", **DELAYS}, deliveries=rows, vehicles=vehicles)
    )
    assert (result.to_dict()["unserved"], result.weak_turns) == (["soon"], ())


def test_the_loop_makes_the_example_more_punctual():
    plain, looped = (
        freightloop.plan(EXAMPLE, method, settings={"simulation.runs": 300}) for method in ("auto", "loop")
    )
    assert looped.covered == plain.covered
    assert looped.score("spread_hours").high < plain.score("spread_hours").low
