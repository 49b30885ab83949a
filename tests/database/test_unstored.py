"""A database that cannot be written stops a command before its work. One that fails later loses no result."""

import json
import tempfile
from pathlib import Path

import pytest

import freightloop
from freightloop import StoreError
from freightloop.campaign import running
from freightloop.runner import batch, replanning, runs
from tests.campaign.fixtures import write_campaign
from tests.database.support import execute, row_counts
from tests.operation.cases import planned
from tests.support import document

QUICK = ["--method", "deterministic", "--runs", 20]
NEWS = ["--events", "events.csv"]
COMMANDS = {
    "plan": ["plan", "case", *QUICK],
    "demo": ["demo", *QUICK],
    "simulate": ["simulate", "case", "--plan", "plan.json"],
    "again": ["simulate", 1],
    "replan": ["replan", 1, *NEWS, "--now", 6],
    "batch": ["replan", 1, *NEWS, "--every", 6],
    "campaign": ["campaign", "study.toml", "--workers", 1],
}
WORK = [(runs, "plan_case"), (runs, "score_plan"), (replanning, "replanned"), (batch, "replanned")]
FAIL_FROM_NOW = "CREATE TRIGGER fault BEFORE INSERT ON runs BEGIN SELECT RAISE(ABORT, 'planted'); END"


@pytest.fixture
def inputs(tmp_path):
    write_campaign(tmp_path, 'seeds = [1, 2]\n[settings]\n"scale.demand" = 2')
    (tmp_path / "events.csv").write_text("at,event,target\n5,cancel,tight\n")
    result = freightloop.plan(tmp_path / "case", "deterministic")
    (tmp_path / "plan.json").write_text(json.dumps(result.to_dict()))


def routes(printed):
    return {o["id"]: [[leg["id"] for leg in s["legs"]] for s in o["shipments"]] for o in printed["orders"]}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_read_only_database_is_refused_before_the_work(cli, inputs, db, monkeypatch, name):
    document(cli(*COMMANDS["plan"], "--db", db, "--json"))
    for module, function in [*WORK, (running, "_endings")]:
        monkeypatch.setattr(module, function, lambda *_: pytest.fail("the work began"))
    if isinstance(db, Path):
        read_only = f"sqlite:///file:{db.as_posix()}?mode=ro&uri=true"
    else:
        read_only = f"{db}?options=-cdefault_transaction_read_only%3Don"
    assert len(document(cli("runs", "--db", read_only, "--json"))) == 1
    error = document(cli(*COMMANDS[name], "--db", read_only, "--json"), exit_code=1)["error"]
    assert "readonly" in error.replace("-", "")


@pytest.mark.parametrize("name", ["plan", "simulate", "again", "replan", "batch"])
def test_after_a_late_failure_the_plan_is_printed_and_can_be_simulated(cli, inputs, tmp_path, name):
    document(cli(*COMMANDS["plan"], "--json"))
    execute("freightloop.db", FAIL_FROM_NOW)
    printed = document(cli(*COMMANDS[name], "--json"), exit_code=1)
    assert printed["run"] is None and "planted" in printed["error"]
    assert row_counts("freightloop.db")["runs"] == 1
    (file,) = tmp_path.glob("unstored-*.json")
    assert printed["saved_to"] == str(file)
    scored = document(cli("simulate", "case", "--plan", file, "--db", "other.db", "--json"))
    assert routes(scored) == routes(printed)
    if name not in ("plan", "simulate"):
        scored = document(cli("simulate", 1, "--db", file.with_suffix(".db"), "--json"))
    assert scored["objective"] == pytest.approx(printed["objective"])


@pytest.mark.parametrize("name", ["plan", "demo"])
def test_the_summary_is_shown_and_no_saved_plan_is_replaced(cli, inputs, tmp_path, name):
    planned("freightloop.db")
    execute("freightloop.db", FAIL_FROM_NOW)
    outcomes = [cli(*COMMANDS[name]) for _ in range(2)]
    assert all(outcome.exit_code == 1 and outcome.stdout.startswith("Not stored: ") for outcome in outcomes)
    files = list(tmp_path.glob("unstored-*.json"))
    assert [sum(str(file) in outcome.stderr for outcome in outcomes) for file in files] == [1, 1]


def test_a_campaign_shows_what_it_has_and_resumes(cli, inputs, tmp_path):
    planned("freightloop.db")
    execute("freightloop.db", FAIL_FROM_NOW)
    printed = document(cli(*COMMANDS["campaign"], "--json"), exit_code=1)
    (made,) = (run for run in printed["runs"] if run["status"] != "pending")
    (spare,) = tmp_path.glob("unstored-*.db")
    assert freightloop.load_run(1, db=spare).objective == made["objective"]
    assert "Expected cost is" in cli(*COMMANDS["campaign"]).stdout
    execute("freightloop.db", "DROP TRIGGER fault")
    assert [run["run"] for run in document(cli(*COMMANDS["campaign"], "--json"))["runs"]] == [2, 3]


@pytest.mark.parametrize("has_temporary_folder", [True, False])
def test_python_keeps_the_result_even_where_no_file_can_be_written(tmp_path, monkeypatch, has_temporary_folder):
    db = tmp_path / "runs.db"
    expected = planned(db)
    execute(db, FAIL_FROM_NOW)
    monkeypatch.setattr(Path, "cwd", lambda: tmp_path / "gone")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if has_temporary_folder else tmp_path / "gone"))
    with pytest.raises(StoreError, match="is saved as" if has_temporary_folder else "no file could be") as caught:
        planned(db)
    assert caught.value.result.legs == expected.legs
    assert caught.value.saved_to == next(tmp_path.glob("*.json"), None)


def test_demo_prints_one_document_if_its_report_fails(cli, tmp_path):
    (tmp_path / "taken.html").mkdir()
    assert document(cli(*COMMANDS["demo"], "--out", "taken.html", "--json"), exit_code=2)["run"] == 1
    assert "web page" in document(cli(*COMMANDS["demo"], "--out", "plan.csv", "--json"), exit_code=2)["error"]
    assert row_counts("freightloop.db")["runs"] == 1
