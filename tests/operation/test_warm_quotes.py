"""A quoter that is kept must answer as a fresh one does, whatever it was asked before."""

import random

import pytest

import freightloop
from freightloop.model.control import Control
from freightloop.network_db.database import Database
from freightloop.runner.loading import example_path
from freightloop.runner.network_quoting import NetworkQuoter

SETTINGS = {"simulation.runs": 50, "recourse.policy": "truck", "correlation.day": 0.3}
STRIKE = [{"id": "strike", "event": "cancel", "mode": "rail", "probability": 0.3, "hours": 24}]


def test_a_kept_quoter_agrees_with_the_command(tmp_path):
    db = tmp_path / "runs.db"
    case = freightloop.load(example_path("intermodal"), settings=SETTINGS, disruptions=STRIKE)
    freightloop.book(freightloop.plan(case, "deterministic", db=db), db=db)
    quoter = NetworkQuoter(Database(db), case.name)
    quoter.warm_up(Control())
    events = [{"at": 30, "event": "close", "target": "Duisburg", "value": 20}]
    draw = random.Random(1)
    for number, known in enumerate(draw.sample(case.orders, 12)):
        if number == 4:
            freightloop.book(freightloop.replan(case, events, 36, db=db), db=db)
        cells = {"origin": known.origin, "destination": known.destination, "containers": draw.randint(1, 9)}
        cells["release"] = draw.choice([5, 40, 90, 900])
        cells |= draw.choice([{}, {"size": 40, "weight_t": 25}, {"reefer": True, "due": cells["release"] + 120}])
        assert quoter.quote(cells, Control()).to_dict() == freightloop.quote(case, db=db, **cells).to_dict()


def test_weekly_lines_go_on_for_a_later_order_which_can_be_booked(tmp_path):
    db = tmp_path / "runs.db"
    ends = {"origin": "A", "destination": "B"}
    case = freightloop.load(
        settings={"name": "weekly", "start": "2027-03-01", "simulation.runs": 10},
        terminals=[{"id": "A"}, {"id": "B"}],
        services=[ends | {"id": "T", "mode": "rail", "days": "Tue", "depart": "18:00", "hours": 5, "cost": 90}],
        orders=[ends | {"id": "O1", "containers": 1, "release": "2027-03-01 08:00"}],
    )
    freightloop.book(freightloop.plan(case, "deterministic", db=db), db=db)
    quoter = NetworkQuoter(Database(db), "weekly")
    cells = ends | {"containers": 2, "release": "2027-05-03 08:00"}
    quote = quoter.quote(cells, Control()).to_dict()
    option = quote["options"][0]
    assert (option["legs"][0]["id"], option["cost"]) == ("T@2027-05-04", pytest.approx(180))
    assert any("its last week is repeated" in note for note in quote["notes"])
    assert quoter.book("N1", cells, option["legs"], option["cost"], Control()).slots == {"T@2027-05-04": 2}
    assert freightloop.status(db=db).problems == []
