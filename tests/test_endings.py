"""How commands end under SIGTERM, without memory, and when their output cannot be written."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import freightloop
from freightloop.cli import output
from freightloop.compile_clock import COMPILED, COMPILING
from freightloop.report.blocks import Grid
from tests.campaign.fixtures import write_case
from tests.support import ROOT, document

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs process groups and /dev/full")

QUICK = ["--method", "deterministic", "--runs", 20]
# As `timeout` does it: to the process, and then to its whole group. The signals come from a pool's worker.
TERMINATED_IN = """
import os, signal, time
from freightloop.cli import main
from freightloop.methods.workers import run_jobs
from freightloop.runner import replanning, runs, solving

def terminate(_job, control):
    os.kill(os.getpid(), signal.SIGTERM)
    assert control.stop.wait(60)
    os.killpg(0, signal.SIGTERM)
    time.sleep(0.2)

def terminated(work):
    def run(case, *arguments, **keywords):
        run_jobs(terminate, [1], keywords.get("control") or arguments[-1])
        return work(case, *arguments, **keywords)
    return run

runs.plan_case = replanning.plan_case = terminated(solving.plan_case)
runs.score_plan = terminated(solving.score_plan)
main()
"""


def run(*arguments, code="from freightloop.cli import main; main()", **streams):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, env=environment, text=True, start_new_session=True, timeout=600, **streams)


@pytest.fixture
def first_run(cli, tmp_path):
    document(cli("plan", write_case(tmp_path / "case"), *QUICK, "--json"))
    (tmp_path / "events.csv").write_text("at,event,target\n5,cancel,tight\n")


@pytest.mark.parametrize(
    "command",
    [["plan", "case", *QUICK], ["demo", *QUICK], ["simulate", 1], ["replan", 1, "--events", "events.csv", "--now", 6]],
    ids=lambda command: command[0],
)
def test_sigterm_keeps_the_best_plan_so_far(first_run, command):
    ended = run(*command, "--json", code=TERMINATED_IN)
    printed = json.loads(ended.stdout)
    assert (ended.returncode, printed["interrupted"]) == (130, True)
    assert freightloop.load_run(2).objective == printed["objective"]


def test_sigterm_stops_a_batch_which_then_resumes(cli, first_run):
    command = ["replan", 1, "--events", "events.csv", "--every", 6, "--json"]
    ended = run(*command, code=TERMINATED_IN)
    assert (ended.returncode, json.loads(ended.stdout)["error"]) == (130, "interrupted")
    assert document(cli(*command))["run"] == 2


def test_sigterm_before_the_search_is_an_interruption_too(first_run):
    code = """
import signal
import freightloop
from freightloop.cli import main
freightloop.load = lambda *_, **__: signal.raise_signal(signal.SIGTERM)
main()
"""
    ended = run("plan", "case", code=code)
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")


@pytest.mark.parametrize("command", [["--help"], ["--version"], ["runs", "--json"], ["show", 1], ["check", "case"]])
def test_a_full_device_gets_one_line(first_run, command):
    with Path("/dev/full").open("w") as full:
        ended = run(*command, stdout=full)
    (line,) = (line for line in ended.stderr.splitlines() if not line.startswith("warning"))
    assert ended.returncode == 1 and "No space left on device" in line


@pytest.mark.parametrize("command", [["--help"], ["show", 1, "--json"]])
def test_a_closed_pipe_gets_one_line(first_run, command):
    reader, writer = os.pipe()
    os.close(reader)
    ended = run(*command, stdout=writer)
    os.close(writer)
    (line,) = ended.stderr.splitlines()
    assert ended.returncode == 1 and "Broken pipe" in line


def test_a_full_log_does_not_cost_the_plan(first_run):
    with Path("/dev/full").open("w") as full:
        code = f"from freightloop.cli import output\noutput._SECONDS_BETWEEN_LOG_LINES = 0\n{TERMINATED_IN}"
        ended = run("plan", "case", *QUICK, "--json", code=code, stderr=full)
    assert (ended.returncode, json.loads(ended.stdout)["run"]) == (130, 2)


@pytest.mark.parametrize("function", ["freightloop.load", "output.tell"], ids=["in the work", "in printing"])
def test_lack_of_memory_gets_one_line(first_run, function):
    code = f"""
import freightloop
from freightloop.cli import main, output
{function} = lambda *_, **__: bytearray(2**62)
main()
"""
    ended = run("check", "case", code=code)
    assert (ended.returncode, ended.stderr) == (1, f"error: {output.OUT_OF_MEMORY}\n")


def test_a_long_table_is_aligned_and_its_text_stays_text(capsys):
    rows = [(str(number), "[red]\x1b[2J") for number in range(1500)]
    output.print_blocks([Grid("", ("#", "Name"), rows)])
    lines = capsys.readouterr().out.splitlines()
    assert (len(lines), lines[1], lines[-1]) == (1501, r"0     [red]\x1b[2J", r"1499  [red]\x1b[2J")


def test_a_log_says_at_once_and_only_once_that_the_product_compiles(capsys, monkeypatch):
    with output.working() as control:
        control.progress(COMPILING)
        assert capsys.readouterr().err == f"{COMPILING}\n"
        monkeypatch.setattr(output, "_SECONDS_BETWEEN_LOG_LINES", 0)
        for message in (COMPILING, COMPILED, "Round 1"):
            control.progress(message)
    assert capsys.readouterr().err == "Round 1\n"
