import math
import threading
from dataclasses import replace

import numpy as np
import pytest

import freightloop
from freightloop.checks.bunker import check
from freightloop.model.control import Control
from freightloop.model.errors import InputError, PlanError
from freightloop.opt.bunker.extensive import solve_extensive
from freightloop.opt.bunker.hedging import HedgeSearch
from freightloop.opt.bunker.sailing import VoyageSolver
from freightloop.runner.loading import with_settings
from freightloop.runner.planning import plan_case
from freightloop.scenarios.bunker.prices import matched_prices
from tests.bunker.cases import EXAMPLE, QUICK, fuel, one_leg, random_case
from tests.support import document, shared


@pytest.mark.parametrize(
    ("settings", "leg", "route", "cost"),
    [
        ({}, {}, "around", 20 * 600 + 80 * 300),
        ({"fuel.dirty.spot": 500}, {}, "through", 80 * 600),
        ({"objective.co2_price": 300}, {}, "through", 80 * (600 + 900)),
        ({"objective.co2_price": 300}, {"carbon_share": 0.5}, "around", 36_000 + 100 * 450),
        ({}, {"hours": 90}, "around", 20 * 600 + 100 * 300),  # it hurries where fuel is cheap
        ({}, {"hours": 45}, "through", 150 * 600),
        ({"fuel.clean.hedge": 80, "fuel.clean.unused_penalty": 0.5}, {}, "through", 80 * 600),
        ({"fuel.clean.hedge": 80, "fuel.clean.unused_penalty": 0.1}, {}, "around", 36_000 + 60 * 60),
        ({"fuel.gas": fuel("both", 400, relative_burn=0.5)}, {}, "through", 40 * 400),
    ],
)
@pytest.mark.parametrize("method", ["decomposition", "extensive"])
def test_voyages_worked_out_on_paper(method, settings, leg, route, cost):
    result = freightloop.plan(one_leg({"prices.scenarios": 1, **settings}, **leg), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.to_dict()["scenarios"][0]["options"] == [route]


@pytest.mark.parametrize(("seed", "fuels"), [(1, 2), (2, 2), (3, 2), (4, 2), (5, 3)])
def test_the_decomposition_agrees_with_the_plain_model(seed, fuels):
    case = random_case(seed, fuels)
    prices = matched_prices(case)
    search = HedgeSearch(case, VoyageSolver(case), prices, Control())
    neutral, safest = search.cheapest(), search.safest(0)
    limit = 0.7 * safest.incumbent.cvar + 0.3 * neutral.incumbent.cvar
    limited = search.cheapest(limit, safest.incumbent)
    assert limited.incumbent.cvar <= limit < neutral.incumbent.cvar
    for goal, choice, value in ((math.inf, neutral, "cost"), (limit, limited, "cost"), (None, safest, "cvar")):
        optimum = solve_extensive(case, prices, goal, Control(), gap=1e-8)[0].objective
        assert choice.bound <= optimum * (1 + 1e-7)
        assert getattr(choice.incumbent, value) == pytest.approx(optimum, rel=1e-5 if fuels == 2 else 2e-4)


@pytest.mark.parametrize("seed", range(8))
def test_voyages_at_a_fixed_hedge_agree_with_the_plain_model(seed):
    case, hedge = random_case(seed, 3), np.random.default_rng(seed).uniform(0, 130, 3)
    case = with_settings(case, {f"fuel.{name}.hedge": t for name, t in zip(case.settings.fuel, hedge, strict=True)})
    optimum = solve_extensive(case, matched_prices(case), math.inf, Control(), gap=1e-8)[0].objective
    assert freightloop.plan(case).objective == pytest.approx(optimum, rel=1e-7)


def test_a_long_loop_of_alike_legs_keeps_a_true_bound():
    short = random_case(3)
    legs = tuple(replace(leg, id=f"{leg.id}{lap}") for lap in range(4) for leg in short.legs)
    options = tuple(replace(option, leg=f"{option.leg}{lap}") for lap in range(4) for option in short.options)
    case = with_settings(replace(short, legs=legs, options=options), {"fuel.clean.hedge": 500, "fuel.dirty.hedge": 700})
    optimum = solve_extensive(case, matched_prices(case), math.inf, Control(), gap=1e-6)[0]
    result = freightloop.plan(case)
    assert result.bound <= optimum.objective * (1 + 1e-9)
    assert result.objective == pytest.approx(optimum.objective, rel=1e-3)


def test_planes_lie_below_the_cost_at_every_hedge():
    case, random = random_case(7, 3), np.random.default_rng(0)
    solver, prices = VoyageSolver(case), matched_prices(case)
    scenario, intercept, slope = solver.solve(prices, np.array([60.0, 90, 20])).planes
    for hedge in random.uniform(0, 200, (30, 3)):
        bounds = [(intercept + slope @ hedge)[scenario == row].min() for row in range(len(prices))]
        assert (bounds <= solver.solve(prices, hedge).costs + 1e-6).all()


def test_a_forward_contract_is_no_option_to_sell():
    """If unneeded fuel could be sold back while buying spot, this cheap contract would pay."""
    settings = {"fuel.clean": fuel("eca", 600, 300, forward_premium=0.001, unused_penalty=0.05)}
    assert freightloop.plan(one_leg(settings)).hedge == {"clean": 0, "dirty": 0}


@pytest.mark.parametrize("method", ["decomposition", "extensive"])
def test_an_impossible_limit_is_answered_with_the_lowest_possible(method):
    case = random_case(2)
    refused = freightloop.plan(case, method, settings={"risk.max_cvar": 1000})
    lowest = math.ceil(refused.lowest_cvar)
    assert refused.status == "infeasible"
    assert f"can be met is {lowest:,}" in refused.notes[0]
    assert freightloop.plan(case, method, settings={"risk.max_cvar": lowest}).status != "infeasible"
    assert freightloop.plan(case, method, settings={"risk.max_cvar": lowest * 0.9995}).status == "infeasible"


def test_fixed_hedges_are_named_as_a_cause_of_missing_the_limit():
    result = freightloop.plan(one_leg({"risk.max_cvar": 1000, "fuel.clean.hedge": 0, "fuel.dirty.hedge": 0}))
    assert "cannot be met with the fixed hedges. The lowest limit that can be met is 36,00" in result.notes[0]
    assert (
        "is not the 0 t that the case fixes"
        in check(replace(result, hedges=(replace(result.hedges[0], tonnes=5), result.hedges[1])))[0]
    )


def test_a_schedule_that_cannot_be_kept_names_the_leg():
    result = freightloop.plan(one_leg(hours=39))
    assert (result.status, result.objective) == ("infeasible", None)
    assert "leg a (A to B) allows 39 hours, but its shortest route takes 40.0" in result.notes[0]
    with pytest.raises(PlanError, match="allows 39 hours"):
        freightloop.simulate(result.case, {"hedge": {}})


@pytest.mark.parametrize("method", ["decomposition", "extensive"])
def test_a_run_stopped_at_once_still_meets_the_limit(method):
    stop = threading.Event()
    stop.set()
    result = plan_case(freightloop.load(EXAMPLE, settings=QUICK), method, Control(stop=stop))
    assert (result.status, result.bound) == ("feasible", None)
    assert result.cvar <= result.max_cvar


@pytest.fixture(scope="module")
def planned():
    return freightloop.plan(random_case(1), settings={"risk.margin": 0.08})


def test_scoring_a_plan_gives_its_own_figures(planned):
    scored = freightloop.simulate(planned.case, planned)
    assert (scored.scenarios, scored.scores, scored.bound) == (planned.scenarios, planned.scores, None)
    unhedged = freightloop.simulate(planned.case, {"hedge": {}})
    assert (unhedged.status, unhedged.cvar) == ("infeasible", pytest.approx(planned.neutral_cvar))


@pytest.mark.parametrize("plan", [{}, {"hedge": [1]}, {"hedge": {"clen": 1}}, {"hedge": {"clean": -1}}])
def test_a_faulty_plan_is_refused(plan):
    with pytest.raises(PlanError, match=r"hedge|did you mean 'clean'"):
        freightloop.simulate(one_leg(), plan)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"knots": 1.0}, "hours where"),
        ({"knots": 25.0}, "does not suffice"),
        ({"tonnes": 1.0}, "does not suffice"),
        ({"fuel": "dirty"}, "cannot be burnt"),
        ({"option": "9"}, "one of its routes"),
    ],
)
def test_the_checker_finds_a_broken_voyage(planned, change, rule):
    broken = replace(planned, stretches=(replace(planned.stretches[0], **change), *planned.stretches[1:]))
    assert any(rule in fault for fault in check(broken))


@pytest.mark.parametrize("figure", ["objective", "cvar", "co2_kg", "worst_co2_kg", "max_cvar"])
def test_the_checker_finds_a_wrong_total(planned, figure):
    assert check(replace(planned, **{figure: getattr(planned, figure) * 0.99}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fuel.clean.increment": [5, 0, -5]}, "lowest, likeliest, highest"),
        ({"fuel.clean.increment": [-700, 0, 700]}, "negative price"),
        ({"fuel.clean.burnt": "open"}, "no fuel for the eca miles"),
        ({"fuel.clean.correlation.dirt": 0.5}, "did you mean 'dirty'"),
        ({"fuel.clean.correlation.dirty": 0.5, "fuel.dirty.correlation.clean": 0.4}, "different correlations"),
        ({"fuel.gas": fuel("both", 400), "prices.correlation": -0.9}, "contradict"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        one_leg(settings)


def test_every_command_on_the_example(cli, tmp_path):
    quick = [f"--set={key}={value}" for key, value in (QUICK | {"prices.sets": 2}).items()]
    planned = document(cli("plan", EXAMPLE, *quick, "--json"))
    assert planned["cvar"] <= planned["max_cvar"] * (1 + 1e-9) < planned["risk_neutral"]["cvar"]
    assert len(planned["stability"]["sets"]) == 2
    assert document(cli("show", 1, "--json")) == planned
    assert "t of mgo" in cli("show", 1).stdout
    assert "arrives" in cli("trace", 1).stdout
    assert cli("report", 1, "--out", "page.html").exit_code == 0
    assert "What the protection costs" in (tmp_path / "page.html").read_text()


def wwl(**settings):
    return freightloop.plan(shared("cases/wwl-bunker"), settings=QUICK | {"prices.scenarios": 100} | settings)


TABLE_5 = {250: 5561, 300: 5620, 350: 5671, 400: 5821, 410: 5869, 420: 5913, 450: 5999, 500: 6044, 550: 6046}


@pytest.mark.parametrize(("spot", "tonnes"), TABLE_5.items())
def test_a_risk_neutral_company_hedges_nothing_and_emits_as_published(spot, tonnes):
    result = wwl(**{"prices.scenarios": 1000, "fuel.mgo.spot": spot})
    assert result.hedge == {"mgo": 0, "hfo": 0}
    assert result.co2_kg / 1000 == pytest.approx(tonnes, rel=0.005)


def test_the_published_voyage():
    prices = {"fuel.mgo": {"spot": 413, "increment": [0, 0, 0]}, "fuel.hfo": {"spot": 140, "increment": [0, 0, 0]}}
    voyage = wwl(**prices).to_dict()["scenarios"][0]
    assert voyage["options"] == [5, 5, 4, 5, 5]
    assert voyage["burnt"] == pytest.approx({"mgo": 404.7, "hfo": 1589.9}, abs=0.06)


def test_a_limit_of_392_000_is_met_on_scenario_sets_that_agree():
    result = wwl(**{"risk.max_cvar": 392_000, "prices.sets": 2})
    assert np.mean(sorted(row.cost for row in result.scenarios)[-5:]) <= 392_000.001
    assert result.gap <= 1e-3
    assert 0 < result.spread <= 1e-3
