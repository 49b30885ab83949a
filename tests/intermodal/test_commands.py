"""The intermodal commands, used as a planner would."""

import json
import shutil
import signal
import time

import pytest

import freightloop
from freightloop.files.case_writer import write_case
from freightloop.scenarios.intermodal.synthetic import synthetic_case
from tests.intermodal.planning_cases import tight_connection
from tests.support import document, start_program


@pytest.fixture
def folder(tmp_path):
    write_case(tight_connection({"name": "tight"}), tmp_path / "tight")
    return tmp_path / "tight"


def test_a_run_is_shown_replayed_and_traced_after_its_files_are_gone(cli, folder, tmp_path):
    planned = document(cli("plan", folder, "--method", "deterministic", "--json"))
    (tmp_path / "plan.json").write_text(json.dumps(planned))
    assert document(cli("simulate", folder, "--plan", "plan.json", "--json"))["orders"] == planned["orders"]
    shutil.rmtree(folder)
    assert document(cli("show", 1, "--json")) == planned
    assert document(cli("simulate", 1, "--json"))["expected_cost"] == planned["expected_cost"]
    assert "feeder" in cli("trace", 1, "--replication", 3).stdout
    assert [run["method"] for run in document(cli("runs", "--json"))] == ["deterministic", "simulate", "simulate"]


def test_the_summary_answers_a_planners_questions_on_one_screen(cli, folder):
    text = cli("plan", folder, "--method", "loop").stdout
    for answer in ("On paper", "992", "Expected", "Against all-truck", "rail 100%", "1 of 1 order", "1 cut on 1 order"):
        assert answer in text
    assert len(text.splitlines()) <= 24
    assert "early at Hub: feeder is late" in cli("plan", folder, "--method", "deterministic").stdout


def test_exit_codes(cli, folder, tmp_path):
    (tmp_path / "back.csv").write_text(
        "id,origin,destination,containers,release\n[red]x,Plant,Port,1,0\ny,Port,Hub,1,0\n"
    )
    partial = cli("plan", folder, "--orders", "back.csv")
    assert (partial.exit_code, "[red]x" in partial.stdout) == (3, True)
    assert document(cli("show", 1, "--json"))["status"] == "partial"
    for mistake in (["--method", "lop"], ["--set", "solver.formulaton=arcs"], ["--solver", "none-such"], ["--runs", 0]):
        assert cli("plan", folder, *mistake).exit_code == 2
    assert len(document(cli("runs", "--json"))) == 1


def test_generate_is_seeded_and_reads_back(cli, tmp_path):
    for name, seed in (("a", 5), ("b", 5), ("c", 6)):
        assert cli("generate", name, "--services", 60, "--orders", 7, "--windows", 0.5, "--seed", seed).exit_code == 0
    a, b, c = (freightloop.load(tmp_path / name) for name in "abc")
    assert a == b == synthetic_case(20, 60, 7, 0.5, 5)
    assert a.orders != c.orders
    assert cli("generate", "a").exit_code == 2


def test_demo_plans_the_example_and_writes_its_report(cli, tmp_path):
    result = document(cli("demo", "--runs", 100, "--json"))
    assert (result["engine"], len(result["orders"]) >= 50, result["unserved"]) == ("array", True, [])
    assert "Ports to the Danube" in (tmp_path / "run-1.html").read_text(encoding="utf-8")


def test_ctrl_c_keeps_the_best_plan_so_far(folder, tmp_path):
    program = start_program("plan", folder, "--method", "saa", "--set", "saa.samples=1000", "--set",
                            "saa.scenarios=100000", "--json", cwd=tmp_path)  # fmt: skip
    assert "Sample" in program.stderr.readline()  # the first line of progress
    time.sleep(0.1)
    program.send_signal(signal.SIGINT)
    result = json.loads(program.communicate(timeout=120)[0])
    assert (program.returncode, result["interrupted"], len(result["orders"])) == (130, True, 1)
    assert freightloop.load_run(1, db=tmp_path / "freightloop.db").objective == result["objective"]
