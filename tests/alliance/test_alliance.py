import re
from dataclasses import replace
from itertools import combinations

import pytest

import freightloop
from freightloop.checks.alliance import check
from freightloop.model.alliance.settings import LOWER
from freightloop.model.control import Control
from freightloop.model.errors import InputError
from freightloop.opt.alliance.bargaining import CompromiseMilp
from freightloop.opt.goals import NothingFound
from freightloop.runner.loading import example_path
from freightloop.runner.solving import plan_case
from tests.support import document


def rows(header, *lines):
    return [dict(zip(header.split(), line, strict=False)) for line in lines]


def small(settings=(), **changed):
    """Only the choice between a cheap and a costly assembler is free."""
    common = [("mill", "raw_supplier"), ("parts", "supplier"), ("bin", "collection_centre")]
    own = [(f"{role[0]}{chain}", role, chain) for role in ("plant", "customer") for chain in (1, 2)]
    sellers = ("mill", "parts", "cheap", "costly", "bin")
    ends = [
        ("mill", "parts"),
        ("parts", "cheap"),
        ("parts", "costly"),
        *((s, p) for s in sellers for p in ("p1", "p2")),
    ]
    ends += [("p1", "c1"), ("p2", "c2"), ("c1", "bin"), ("c2", "bin")]
    tables = {
        "sites": rows("id role chain", *common, ("cheap", "assembler"), ("costly", "assembler"), *own),
        "items": rows(
            "id role share raw_per_unit",
            *[
                ("steel", "raw", 0.2),
                ("frame", "part", 0.5, 2),
                ("drive", "semifinished", 0.3),
                ("gear", "component", 1),
            ],
        ),
        "offers": rows(
            "site item price",
            *[("mill", "steel", 10), ("parts", "frame", 50), ("parts", "gear", 40), ("bin", "frame", 30)],
            *[("cheap", "drive", 100), ("costly", "drive", 200)],
        ),
        "links": rows("origin destination km", *((*pair, 1) for pair in ends)),
        "demand": rows("site period quantity", *((c, t, 100) for c in ("c1", "c2") for t in (1, 2))),
        "facilities": rows("site fixed_cost", ("p1", 1000), ("bin", 500)),
    }
    basis = {"kind": "alliance", "alliance.cost_per_km": 1, "alliance.min_satisfaction": 0.6}
    return freightloop.load(settings=basis | dict(settings), **tables | changed)


def test_each_partys_objective_worked_by_hand():
    # Per chain over both periods: 40 steel, 60 drives, 87.5 new and 12.5 recovered frames, 200 products.
    plants = 0.25 * (40 + 60 + 100 + 200) + 0.55 * (40 * 10 + 60 * 100 + 87.5 * 50 + 12.5 * 30)
    steel = 175 * 2 + 120
    table = freightloop.plan(small()).payoff_table
    assert table["plants_1"] == pytest.approx(
        {
            "plants_1": plants + 0.15 * 2000,
            "plants_2": plants + 0.55 * 60 * 100,  # the tie goes to the assemblers, who weigh that money more
            "common_suppliers": 0.6 * (175 * 50 + 120 * 40 - steel * 10) - 0.4 * steel,
            "collection_centres": 0.5 * 25 * 30 - 0.4 * 200 - 0.1 * 500,
            "raw_suppliers": (steel + 80) * 10,
            "assemblers": 0.8 * (60 * 100 + 60 * 200 - 120 * 40) - 0.2 * 120,
        }
    )
    assert table["assemblers"]["assemblers"] == pytest.approx(0.8 * 120 * 160 - 0.2 * 120)


def test_nothing_is_returned_in_period_one_and_sales_equal_demand():
    flows = freightloop.plan(small({"alliance.min_satisfaction": 0.3})).flows
    assert {(f.period, f.quantity) for f in flows if f.item == "returns"} == {(2, 100)}
    assert {f.quantity for f in flows if f.item == "product"} == {100}


@pytest.mark.parametrize("method", ["rounds", "direct"])
def test_no_compromise_is_proven_and_explained(method):
    """Assemblers are satisfied only once over half of the drives are costly ones, which costs the plants as much."""
    result = freightloop.plan(small(), method)
    assert (result.status, result.outcome, result.objective) == ("infeasible", "no_compromise", None)
    # With a costly share x in both chains, 2x - 1 = 0.4 (1 - x).
    assert f"alliance.min_satisfaction from 0.6 to {5 / 12 - 5e-7:.6f}" in result.notes[1]
    assert freightloop.plan(small({"alliance.min_satisfaction": 0.416666}), "direct").outcome == "compromise"


def test_rounds_that_cannot_move_say_that_a_compromise_exists():
    result = freightloop.plan(small({"alliance.min_satisfaction": 0.3, "alliance.levels": [0, 0, 0, 0]}))
    assert (result.status, result.outcome, len(result.iterations)) == ("partial", "stalled", 1)
    assert "'direct' finds it" in result.notes[1]


def test_too_little_capacity_is_explained():
    result = freightloop.plan(small(facilities=rows("site period capacity", ("p1", 2, 70))))
    assert result.outcome == "no_plan"
    assert result.notes[1:] == (
        "Add capacity: the capacity of p1 in period 2 from 70 to 100.",
        "Serve less: the demand of c1 in period 2 from 100 to 70.",
    )


def test_weights_follow_the_order_of_the_judgments():
    pairs = combinations(LOWER[::-1], 2)
    case = small(judgments=[{"judge": "j", "party": a, "over": b, "importance": "moderate"} for a, b in pairs])
    weights = list(case.party_weights.values())
    assert list(case.party_weights) == list(LOWER[::-1])
    assert weights == sorted(set(weights), reverse=True)


def test_faults_across_cells_are_listed_together():
    with pytest.raises(InputError) as error:
        small(
            links=rows("origin destination km", ("p1", "c2", 1), ("c1", "mill", 1)),
            demand=rows("site quantity", ("p1", 5)),
            judgments=rows("judge party over importance", ("j", *LOWER[:2], 3), ("j", *LOWER[1:3], 0.2)),
        )
    for complaint in ("different chains", "nothing goes from", "not a customer", "does not compare", "swap"):
        assert complaint in str(error.value)


def test_the_checker_finds_each_kind_of_fault():
    result = freightloop.plan(small({"alliance.min_satisfaction": 0.3}), "direct")
    narrower = small({"alliance.min_satisfaction": 0.9, "alliance.ratio": [0.7, 0.8]})
    richer = tuple(replace(row, value=row.value + 9) for row in result.standings)
    for change, complaint in [
        ({"flows": result.flows[1:]}, "does not balance"),
        ({"openings": ()}, "not open"),
        ({"standings": richer}, "the value of"),
        ({"case": narrower}, "no compromise"),
        ({"case": narrower}, "min_satisfaction"),
    ]:
        assert any(complaint in fault for fault in check(replace(result, **change)))


def test_a_run_stopped_at_once_ends_in_order():
    control = Control()
    control.stop.set()
    result = plan_case(
        freightloop.load(example_path("alliance"), settings={"alliance.min_satisfaction": 0.1}), None, control
    )
    assert result.flows
    assert result.status != "optimal"


def test_rounds_one_at_a_time_follow_the_automatic_ones(cli, tmp_path):
    cli("new", "allies", "--example", "alliance")
    whole = document(cli("plan", "allies", "--json"))
    assert whole["outcome"] == "compromise"
    assert all(0.4 <= ratio <= 0.8 for ratio in whole["iterations"][-1]["ratios"].values())
    first = document(cli("plan", "allies", "--set", "alliance.rounds=1", "--json"))
    assert (first["outcome"], first["iterations"]) == ("open", whole["iterations"][:1])
    setting = re.search(r"alliance.levels=[^\"]+", document(cli("show", 2, "--json"))["notes"][0])[0]
    second = document(cli("plan", "allies", "--set", "alliance.rounds=1", "--set", setting, "--json"))
    assert second["satisfaction"] == pytest.approx(whole["iterations"][1]["satisfaction"], abs=1e-4)
    assert "a compromise" in cli("show", 1).stdout
    cli("report", 1, "--out", "page.html")
    assert "Payoff table" in (tmp_path / "page.html").read_text()


def nothing_found(*_):
    raise NothingFound("no plan was found within the time limit")


def test_a_later_round_that_runs_out_of_time_leaves_the_last_plan(monkeypatch):
    case = freightloop.load(example_path("alliance"), settings={"alliance.rounds": 2})
    first_round = CompromiseMilp.round

    def only_once(*arguments):
        monkeypatch.setattr(CompromiseMilp, "round", nothing_found)
        return first_round(*arguments)

    monkeypatch.setattr(CompromiseMilp, "round", only_once)
    result = freightloop.plan(case)
    assert (result.status, result.outcome, len(result.iterations)) == ("feasible", "open", 1)
    assert result.flows and "Round 2 was stopped" in result.notes[0]


def test_stalled_rounds_keep_their_plan_when_the_exact_search_runs_out_of_time(monkeypatch):
    monkeypatch.setattr(CompromiseMilp, "compromise", nothing_found)
    result = freightloop.plan(small({"alliance.min_satisfaction": 0.3, "alliance.levels": [0, 0, 0, 0]}))
    assert (result.status, result.outcome) == ("partial", "stalled")
    assert result.flows and "One may exist" in result.notes[1]
