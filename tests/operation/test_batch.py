import pytest

from freightloop import InputError, load_run, plan, replan_batch
from freightloop.model.control import Control
from freightloop.network_db.database import Database
from freightloop.runner.batch import run_batch
from freightloop.runner.loading import example_path
from freightloop.runner.replanning import Request
from tests.operation.cases import SERVICES, event, order, planned, route, service
from tests.support import document

EVENTS = [event(5, "cancel", "tight"), event(20, "delay", "safe", 2)]


def test_the_four_costs_by_hand():
    direct = service("direct", "A", "C", 1, 30, cost=221)  # 5 x (221 + 2 lifts) + 31 h = 1,236
    batch = replan_batch(planned(services=[*SERVICES, direct]), EVENTS, every=6)
    assert [(step.now, step.events, step.changes) for step in batch.steps] == [(6, 1, 1), (24, 1, 0)]
    assert batch.first_plan.cost == 5 * (200 + 40) + 24
    assert batch.realised.cost == 5 * (200 + 40) + 48
    assert batch.never_replanning.cost == 5 * (100 + 1.25 * 400 + 40) + 19
    assert batch.hindsight.cost == batch.hindsight_bound == pytest.approx(1236)


def test_without_news_all_four_are_the_first_plan():
    batch = replan_batch(planned(), every=6)
    assert batch.realised == batch.first_plan == batch.never_replanning == batch.hindsight


def test_a_batch_on_the_example_with_its_gates_and_cut_offs():
    first = plan(example_path("intermodal"), "deterministic", settings={"simulation.runs": 10})
    busiest = max(first.loads, key=lambda load: load.containers).service
    batch = replan_batch(first, [event(0, "cancel", busiest)], every=24)
    assert busiest not in {load.service for load in batch.result.loads}
    assert batch.hindsight_bound <= batch.realised.cost < batch.never_replanning.cost


def test_an_order_is_known_from_its_release_unless_it_says_otherwise():
    orders = [order("O2", release=1), order("O3", release=1, at=0)]
    batch = replan_batch(planned(), orders=orders, every=4)
    assert [(step.now, step.new_orders) for step in batch.steps] == [(0, 1), (4, 1)]
    assert (route(batch.result, "O2")[0], route(batch.result, "O3")[0]) == (("AB", 4), ("feeder", 2))
    assert batch.hindsight.cost == pytest.approx(1224 + 2 * 1223)
    assert batch.never_replanning.cost == 1224 + 2 * (5 * 720 + 11)


def test_no_news_is_lost_to_rounding():
    batch = replan_batch(planned(), [event(0.1 * n, "delay", "safe", 1) for n in (3, 6, 7)], every=0.1)
    assert [step.events for step in batch.steps] == [1, 1, 1]


def test_there_is_no_bound_where_a_grown_order_would_have_missed_its_transfer():
    batch = replan_batch(planned(lift_hours=0.1), [event(30, "resize", "O1", 9)], every=6)
    assert batch.hindsight_bound is None


def test_an_interrupted_batch_goes_on_from_its_last_step(tmp_path):
    db = tmp_path / "runs.db"
    first = planned(db)
    control = Control(lambda message: message.startswith("Step 2") and control.stop.set())
    with pytest.raises(KeyboardInterrupt):
        run_batch(first, Request(EVENTS, None, None, None, {}), 6, Database(db), control)
    resumed = replan_batch(1, EVENTS, every=6, db=db)
    assert [(step.run, step.resumed) for step in resumed.steps] == [(2, True), (3, False)]
    assert resumed.realised == replan_batch(planned(), EVENTS, every=6).realised
    assert load_run(3, db=db).parent == 2
    assert not replan_batch(1, EVENTS[:1], every=6, db=db).steps[0].resumed


@pytest.mark.parametrize("every", [0, -1, "nan", "often"])
def test_a_bad_interval(every):
    with pytest.raises(InputError, match="--every"):
        replan_batch(planned(), EVENTS, every=every)


def test_on_the_command_line(cli, tmp_path):
    planned(tmp_path / "freightloop.db")
    (tmp_path / "events.csv").write_text("at,event,target,value\n5,cancel,tight,\n")
    printed = document(cli("replan", 1, "--events", "events.csv", "--every", 6, "--json"))
    assert (printed["run"], printed["parent"], printed["batch"]["realised"]["cost"]) == (2, 1, 1246)
    text = cli("replan", 1, "--events", "events.csv", "--every", 6).stdout
    assert "2 (resumed)" in text and "Never replanning" in text
    assert cli("replan", 1, "--events", "events.csv").exit_code == 2
