"""Contracts and declined cargo as users meet them. Figures are worked by hand on the line from A to C."""

from datetime import datetime, timedelta

import pandas as pd
import pytest

import freightloop
from freightloop.model.errors import InputError, PlanError
from tests.operation.cases import ROADS, event, lane, line, order, service
from tests.support import document

DECLINE = {"selection.decline": True}


def direct(name="train", depart=2, **more):
    """A container costs 120 on it with its lifts, and 720 by truck."""
    return service(name, "A", "C", depart, **more)


def free_order(name="O1", **more):
    return order(name, holding_cost=0, **more)


def plan(services, orders, method="deterministic", db=None, roads=ROADS, **settings):
    return freightloop.plan(line(services, orders, roads, **settings), method, db=db)


def contract(result, name):
    return next(row for row in result.contracts if row.contract == name)


@pytest.mark.parametrize(("containers", "bought", "total"), [(4, [], 4 * 720 + 500), (6, ["train"], 6 * 120 + 3500)])
def test_a_train_is_bought_from_its_break_even_load_on(containers, bought, total):
    result = plan([direct(fixed_cost=3500, cancel_cost=500)], [free_order(containers=containers)])
    keys = result.to_dict()
    assert (keys["bought"], keys["cost"]["total"], keys["expected_cost"]) == (bought, total, total)
    assert keys["cost"]["fixed"] == (3500 if bought else 500)
    row = contract(result, "train")
    assert (row.break_even_containers, row.break_even_load_factor) == pytest.approx((5, 0.25))
    assert (row.reversal_loss, row.load_factor) == (pytest.approx(600), 0.3 if bought else None)


@pytest.mark.parametrize("settling", [{"bought": True}, {"bought": False}])
def test_a_settled_choice_is_kept_and_its_price_is_told(settling):
    result = plan([direct(fixed_cost=3000, **settling)], [free_order(containers=8)])
    assert result.objective == (3960 if settling["bought"] else 5760)
    assert contract(result, "train").reversal_loss == pytest.approx(1800 if settling["bought"] else -1800)


def test_a_contract_is_needed_only_if_orders_have_no_other_way_however_large_the_amounts():
    busy = contract(plan([direct(fixed_cost=100, capacity=None)], [free_order(containers=3000)]), "train")
    assert (busy.needed, busy.reversal_loss) == (False, pytest.approx(3000 * 600 - 100))
    only_way = contract(plan([direct(fixed_cost=10**7, bought=True)], [free_order()], roads=[]), "train")
    assert (only_way.needed, only_way.reversal_loss) == (True, None)
    refused = contract(plan([direct(fixed_cost=10**7, bought=False)], [free_order()]), "train")
    assert refused.reversal_loss == pytest.approx(10**7 - 5 * 600)


def test_the_settings_overrule_the_tables_and_a_wrong_name_is_refused():
    services = [direct(fixed_cost=3000, bought=True)]
    assert plan(services, [free_order()], **{"selection.cancel": "train"}).bought == []
    with pytest.raises(InputError, match=r"selection\.buy.*'trian'.*'train'"):
        line(services, **{"selection.buy": ["trian"]})


def test_bought_cells_that_conflict_are_refused():
    legs = [service("1", "A", "B", 2, vehicle="V", bought="yes"), service("2", "B", "C", 14, vehicle="V", bought="no")]
    with pytest.raises(InputError, match=r"bought.*both are in the contract 'V'"):
        line(legs)


def test_a_vehicle_is_bought_with_its_legs_that_cost_nothing():
    legs = [service("1", "A", "B", 2, vehicle="V", fixed_cost=10**6), service("2", "B", "C", 14, vehicle="V")]
    assert [row.leg for row in plan(legs, [free_order(origin="B")]).legs] == ["BC"]


def test_what_does_not_fit_and_does_not_pay_is_declined_at_a_price_that_would_turn_it():
    services = [direct(capacity=3)]
    result = plan(services, [free_order(revenue=300, reject_cost=50)], **DECLINE)
    (declined,) = result.to_dict()["declined"]
    assert (declined["order"], declined["containers"], declined["price"]) == ("O1", 2, pytest.approx(670))
    assert (result.status, result.unserved, result.declined_cost) == ("optimal", (), 700)
    assert result.profit == 5 * 300 - 3 * 120 - 700
    for revenue, count in ((669, 1), (671, 0)):
        assert len(plan(services, [free_order(revenue=revenue, reject_cost=50)], **DECLINE).declined) == count


def test_revenue_alone_declines_nothing():
    result = plan([direct(capacity=3)], [free_order(revenue=300)])
    assert (result.declined, result.profit) == ((), 1500 - 360 - 1440)


def test_an_order_that_is_declined_whole_has_no_time_cost_and_is_not_late(cli, tmp_path):
    orders = [order("A", revenue=50, splittable=False, due=1, late_penalty=9), order("B", due=99, late_penalty=1)]
    result = plan([direct()], orders, db=tmp_path / "freightloop.db", **DECLINE)
    assert (result.time_cost, result.on_time_share, result.late_on_paper) == (12, 1, 0)
    assert "declines 5 containers of 1 order" in " ".join(cli("show", 1).stdout.split())


def test_an_unserved_order_brings_no_revenue():
    result = plan([direct()], [free_order(revenue=200), free_order("back", origin="C", destination="A", revenue=999)])
    assert (result.status, result.profit) == ("partial", 5 * (200 - 120))


@pytest.mark.parametrize("method", ["deterministic", "expected", "loop", "saa"])
def test_a_plan_may_decline_everything(cli, tmp_path, method):
    services = [direct(fixed_cost=900, cancel_cost=100)]
    result = plan(services, [order(revenue=10)], method, db=tmp_path / "freightloop.db", **DECLINE)
    assert (result.objective, result.expected_cost, result.legs) == (150, 150, ())
    assert cli("report", 1, "--out", "page.html").exit_code == cli("book", 1).exit_code == 0
    assert [row["state"] for row in document(cli("status", "--json"))["orders"]] == ["declined"]


@pytest.mark.parametrize("engine", ["array", "simpy"])
@pytest.mark.parametrize(("bought", "way_on"), [(["backup"], 100), ([], 500)])
def test_cargo_is_rebooked_only_on_what_is_bought(engine, bought, way_on):
    services = [
        service("feeder", "A", "B", 2, congested_hours=20, congested_prob=1),
        service("tight", "B", "C", 14),
        service("backup", "B", "C", 36, fixed_cost=70),
    ]
    case = line(services, [free_order(containers=1)], **{"recourse.policy": "rebook", "simulation.engine": engine})
    given = {"orders": [{"id": "O1", "shipments": [{"containers": 1, "legs": ["feeder", "tight"]}]}], "bought": bought}
    assert freightloop.simulate(case, given).expected_cost == 140 + way_on + 70 * len(bought)


@pytest.mark.parametrize(("bought", "truck"), [(["quick"], 200), ([], 400)])
def test_a_recourse_truck_needs_its_contract_but_no_capacity(bought, truck):
    services = [service("feeder", "A", "B", 2, congested_hours=20, congested_prob=1), service("tight", "B", "C", 14)]
    roads = [*ROADS, lane("B", "C", 2, 200) | {"id": "quick", "fixed_cost": 30, "capacity": 0}]
    given = {"orders": [{"id": "O1", "shipments": [{"containers": 1, "legs": ["feeder", "tight"]}]}], "bought": bought}
    result = freightloop.simulate(line(services, [free_order(containers=1)], roads), given)
    assert result.expected_cost == 140 + 1.25 * truck + 30 * len(bought)


def test_a_given_plan_buys_what_it_uses_unless_it_says_otherwise():
    case = line([direct(fixed_cost=900), direct("other", fixed_cost=500, cancel_cost=50)], [free_order()])
    given = {"orders": [{"id": "O1", "shipments": [{"containers": 5, "legs": ["train"]}]}]}
    assert freightloop.simulate(case, given).fixed_cost == 950
    with pytest.raises(PlanError, match="'train' carries cargo, but its contract 'train' is not bought"):
        freightloop.simulate(case, given | {"bought": ["other"]})
    with pytest.raises(PlanError, match="no contract 'trian'"):
        freightloop.simulate(case, given | {"bought": ["train", "trian"]})


def test_the_spread_of_profit_counts_the_revenue_of_containers_that_turn_up():
    orders = [free_order(revenue=200, containers_min=5, containers_max=11)]
    result = plan([direct()], orders, **{"simulation.runs": 2000})
    low, high = result.to_dict()["expected_profit_interval"]
    assert result.profit == 400 and low < 80 * (5 + 5 + 11) / 3 < high


@pytest.mark.parametrize("header", ["Capacity (t)", "Capacity (TEU)"])
def test_a_roads_capacity_in_another_unit_is_not_taken_for_containers(header):
    case = line([direct()], [order(size=40)], [road | {header: 2} for road in ROADS])
    assert {road.capacity for road in case.roads} == {None} and f"roads.{header}" in case.provenance.unread


# Daily operation


def test_a_booked_contract_is_paid_for_whatever_a_replan_does(tmp_path):
    db = tmp_path / "runs.db"
    services = [direct(depart=20, fixed_cost=2000, cancel_cost=100)]
    first = plan(services, [free_order(), free_order("O2", origin="B")], db=db)
    withdrawal = [event(1, "withdraw", "O1")]
    assert freightloop.replan(first, withdrawal, 1, db=db).fixed_cost == 100
    freightloop.book(first, db=db)
    for source in (first, first.case):
        assert freightloop.replan(source, withdrawal, 1, db=db).bought == ["train"]
    assert plan(services, [free_order("O3", containers=1)], db=db).objective == 2120
    assert "no longer bought: train" in freightloop.release(first, db=db).warnings[-1]
    assert plan(services, [free_order("O3", containers=1)], db=db).objective == 820


def test_accepted_cargo_stays_accepted_and_declined_cargo_is_no_problem(tmp_path):
    db = tmp_path / "runs.db"
    orders = [free_order(revenue=300, release=10), free_order("poor", revenue=50, release=10)]
    first = plan([direct(depart=20, capacity=3)], orders, db=db, **DECLINE)
    freightloop.book(first, db=db)
    status = freightloop.status(db=db)
    assert ({row.id: row.state for row in status.orders}, status.problems) == ({"O1": "booked", "poor": "declined"}, [])

    quiet = freightloop.replan(first.case, None, 1, db=db)
    assert (quiet.changes, quiet.objective) == ((), first.objective)
    second = freightloop.replan(first.case, [event(2, "cancel", "train")], 2, db=db)
    assert [(row.order, row.leg, row.containers) for row in second.legs] == [("O1", "AC", 3)]
    assert {row.order: row.containers for row in second.declined} == {"O1": 2, "poor": 5}
    for now in (11, 12):
        freightloop.book(third := freightloop.replan(first.case, [event(2, "cancel", "train")], now, db=db), db=db)
    assert "poor" not in {row.order for row in third.declined} and freightloop.status(db=db).problems == []


def test_a_new_order_that_is_declined_is_among_the_changes(tmp_path):
    db = tmp_path / "runs.db"
    orders = [free_order(revenue=300, release=10)]
    freightloop.book(plan([direct(depart=20)], orders, db=db, **DECLINE), db=db)
    case = line([direct(depart=20)], [*orders, free_order("new", revenue=50, release=10)], **DECLINE)
    (change,) = freightloop.replan(case, None, 1, db=db).changes
    assert (change.order, change.reason.split(":")[0]) == ("new", "new order; declined")


def test_a_lanes_capacity_is_shared_by_all_bookings(tmp_path):
    db = tmp_path / "runs.db"
    roads = [*ROADS, lane("A", "C", 12, 200) | {"id": "cheap", "capacity": 7}]
    first, rival = (plan([], [free_order(name)], db=db, roads=roads) for name in ("O1", "O2"))
    freightloop.book(first, db=db)
    with pytest.raises(freightloop.BookingError, match="cheap: needs 5, but 2 of its 7"):
        freightloop.book(rival, db=db)
    assert {row.leg: row.containers for row in plan([], [free_order("O2")], db=db, roads=roads).legs} == {
        "cheap": 2,
        "AC": 3,
    }


def test_a_quote_offers_only_what_is_bought(tmp_path):
    db = tmp_path / "runs.db"
    case = line([direct(fixed_cost=2000)], [free_order()])

    def ways():
        quote = freightloop.quote(case, origin="A", destination="C", containers=1, release=0, db=db)
        return {way.legs[0].id for way in quote.options}

    assert "train" not in ways()
    freightloop.book(freightloop.plan(case, "deterministic", db=db), db=db)
    assert "train" in ways()


# Before the orders are known


def weeks(*sizes):
    return [free_order(containers=size, scenario=f"w{number}") for number, size in enumerate(sizes)]


def test_commit_buys_for_the_mean_and_tests_its_choice_on_the_scenarios_left_out():
    """The train saves 600 a container and costs 3,000. Without the large week, the others would not buy it."""
    result = plan([direct(fixed_cost=3000)], weeks(2, 3, 4, 15), "commit")
    keys = result.to_dict()
    assert (keys["status"], keys["bought"], keys["objective"], keys["bound"]) == ("optimal", ["train"], 3720, 3720)
    assert [(row["id"], row["objective"]) for row in keys["scenarios"]][::3] == [("w0", 3240), ("w3", 4800)]
    held_out = (3240 + 3360 + 3480 + 15 * 720) / 4
    assert keys["held_out_objective"] == pytest.approx(held_out)
    assert keys["saving_against_everything"] == pytest.approx(3720 - held_out)
    assert keys["saving_against_nothing"] == keys["saving_against_typical"] == pytest.approx(6 * 720 - held_out)
    assert contract(result, "train").reversal_loss == pytest.approx(600)


def test_commit_buys_what_helps_where_money_has_no_weight():
    services = [direct(fixed_cost=3000), direct("dirty", fixed_cost=10, co2_kg=900)]
    roads = [road | {"co2_kg": 500} for road in ROADS]
    result = plan(services, weeks(2, 15), "commit", roads=roads, **{"objective.weights": [0, 0, 1]})
    assert (result.status, result.bought, result.co2_kg) == ("optimal", ["train"], 0)


def test_commit_on_one_order_book_does_not_blame_other_scenarios_for_an_unserved_order():
    result = plan([direct(fixed_cost=300)], [free_order(), free_order("back", origin="C", destination="A")], "commit")
    assert (result.status, result.bought) == ("partial", ["train"])
    assert result.notes[-1] == "Some orders are unserved, so the choice is not compared with other choices."


def test_other_methods_leave_the_scenario_unread():
    orders = [row | {"id": row["scenario"]} for row in weeks(2, 3)]
    result = plan([direct()], orders)
    assert (result.objective, result.to_dict()["unread_columns"]) == (600, ["orders.scenario"])
    assert "planned together" in result.to_dict()["warnings"][-1]
    with pytest.raises(InputError, match=r"duplicate id 'O1'.*--method commit"):
        plan([direct()], weeks(2, 3))


def test_an_order_without_a_scenario_is_refused():
    with pytest.raises(InputError, match="these have none: stray"):
        plan([direct(fixed_cost=1)], [*weeks(2, 3), order("stray")], "commit")


def test_the_past_weeks_of_commit_are_never_booked(tmp_path):
    db = tmp_path / "runs.db"
    result = plan([direct(fixed_cost=3000)], weeks(2, 15), "commit", db=db)
    assert freightloop.load_run(1, db=db) == result
    for action in (freightloop.book, freightloop.simulate, lambda run, db: freightloop.replan(run, None, 1, db=db)):
        with pytest.raises(InputError, match="no plan for real ones"):
            action(result, db=db)


@pytest.mark.parametrize(
    "validity", [{"valid_until": "2027-03-21"}, {"valid_from": "2027-04-05", "valid_until": "2027-04-11"}, {}]
)
def test_dated_weeks_meet_one_weekly_timetable_across_a_clock_change(validity):
    """Each week's order is released as its train leaves, so an hour's error would send it by truck."""
    shuttle = direct("shuttle", fixed_cost=1000) | {"depart": "Tue 08:00"} | validity
    tuesdays = [datetime(2027, 3, 16, 8) + timedelta(weeks=week) for week in range(4)]
    orders = [row | {"release": day} for row, day in zip(weeks(9, 9, 9, 9), tuesdays, strict=True)]
    settings = {"start": "2027-03-15", "timezone": "Europe/Berlin"}
    result = plan([shuttle], orders, "commit", **settings)
    departures = 1 if validity else 3  # `input.timetable_days` adds two weeks
    assert [row.objective for row in result.scenarios] == [9 * 120 + 1000 * departures] * 4
    assert {row.slack_hours for row in result.legs} == {0}
    assert any("valid_until" in warning for warning in result.case.provenance.warnings) == (not validity)


def test_without_scenarios_commit_draws_the_demand():
    """The stated 2 containers would not pay for the train, but the mean of 8 does."""
    orders = [free_order(containers=2, containers_min=2, containers_max=20)]
    keys = plan([direct(fixed_cost=3000)], orders, "commit", **{"commit.fresh_scenarios": 40}).to_dict()
    assert (keys["bought"], len(keys["scenarios"]), keys["status"]) == (["train"], 40, "feasible")
    for name in ("objective", "bound"):
        assert keys[f"{name}_interval"][0] < 3000 + 8 * 120 < keys[f"{name}_interval"][1]
    assert keys["saving_against_typical_interval"][0] > 0


def test_the_example_goes_through_a_managers_commands(cli, tmp_path):
    assert cli("new", "case", "--example", "charters").exit_code == 0
    orders = pd.read_csv("case/history/orders.csv")
    four_weeks = orders.scenario.isin(orders.scenario.unique()[-4:])  # the manual's test plans all twelve
    orders[four_weeks].to_csv("weeks.csv", index=False)
    history = "--orders", "weeks.csv", "--method", "commit", "--set", "commit.folds=2"
    for run, options in enumerate([(), history], start=1):
        keys = document(cli("plan", "case", *options, "--runs", 20, "--json"))
        assert keys["bought"] and keys["declined"] and not keys["warnings"]
        assert cli("show", run).exit_code == cli("export", run, "--out", f"{run}.xlsx").exit_code == 0
        assert cli("report", run, "--out", "page.html").exit_code == 0
        assert "Lost by reversing" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert cli("compare", 1, 2).exit_code == 0
