"""Cuts that random cases seldom need. A split order misses if any part does, though each route may be reliable."""

import pytest

import freightloop
from tests.intermodal.brute_force import BruteForce
from tests.intermodal.planning_cases import routes_of
from tests.operation.cases import lane, order, service


def two_risky_routes(**settings):
    """Each of two routes takes half the order, and misses in 4% of replays. Together they miss in 7.84%."""
    services = [service("safe", "A", "C", 0, hours=22, cost=300)]
    for hub, cost in (("B1", 100), ("B2", 110)):
        services += [
            service(f"to-{hub}", "A", hub, 0, capacity=2, cost=cost, congested_hours=15, congested_prob=0.04),
            service(f"from-{hub}", hub, "C", 12),
        ]
    return freightloop.load(
        settings={"reliability.rule": "miss", "reliability.max_miss": 0.05, **settings},
        terminals=[{"id": name} for name in ("A", "B1", "B2", "C")],
        services=[row | {"vehicle": row["id"]} for row in services],
        roads=[lane("B1", "C", 6, 400), lane("B2", "C", 6, 400), lane("A", "C", 11, 700)],
        orders=[order(containers=4, due=99)],
    )


def test_on_paper_the_order_takes_both_and_is_called_unreliable():
    (score,) = freightloop.plan(two_risky_routes(), "deterministic").scores
    assert (score.reliable, score.miss_probability) == (False, pytest.approx(1 - 0.96**2, abs=0.02))


def test_expected_gives_up_only_the_split_and_proves_it():
    case = two_risky_routes()
    result = freightloop.plan(case, "expected")
    assert routes_of(result, "O1") == {("to-B1", "from-B1"): 2, ("safe",): 2}
    assert (result.status, result.expected_objective) == ("optimal", pytest.approx(BruteForce(case).expected()))


@pytest.mark.parametrize("method", ["loop", "saa"])
def test_the_other_methods_end_reliable(method):
    result = freightloop.plan(two_risky_routes(**{"saa.samples": 2, "saa.scenarios": 5000}), method)
    routes = routes_of(result, "O1")
    assert result.scores[0].reliable and routes[("safe",)] >= 2
    assert method == "loop" or len(routes) == 2  # the loop cuts every connection that failed


@pytest.mark.parametrize("method", ["loop", "expected"])
def test_a_service_that_often_does_not_run_is_given_up(method):
    strike = {"id": "strike", "event": "cancel", "probability": 0.3, "start": 0, "hours": 1}
    case = freightloop.load(
        settings={"simulation.runs": 200},
        terminals=[{"id": "A"}, {"id": "C"}],
        services=[service("struck", "A", "C", 0.5), service("later", "A", "C", 5, cost=150)],
        roads=[lane("A", "C", 11, 700)],
        orders=[order()],
        disruptions=[strike],
    )
    assert routes_of(freightloop.plan(case, "deterministic"), "O1") == {("struck",): 5}
    assert routes_of(freightloop.plan(case, method), "O1") == {("later",): 5}
