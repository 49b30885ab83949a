"""Campaigns on real worker processes."""

import csv
import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from importlib import metadata

import psutil
import pytest

import freightloop
from freightloop.campaign.worker import edition
from freightloop.network_db.database import Database
from freightloop.network_db.store import current_versions, run_versions
from tests.campaign.fixtures import write_campaign
from tests.support import ROOT, document

STUDY = """
seeds = [1, 2]
[grid]
method = ["deterministic", "loop"]
[scenarios.base]
[scenarios."=low_water"]
"scale.barge.capacity" = 0.5
"""

# Loaded by workers. By its seed a run fails, dies, or waits at a gate while a file `hold` exists.
FAULTS = """
import os, pathlib, time
from freightloop.runner import solving

plan_case, here = solving.plan_case, pathlib.Path(__file__).parent

def faulty(case, method, control):
    seed = case.settings.simulation.seed
    first_try = not (here / f"tried-{seed}").exists()
    (here / f"tried-{seed}").touch()
    if seed == 101 or (seed == 102 and first_try):
        raise ZeroDivisionError("planted")
    if seed == 105 or (seed == 103 and first_try):
        os._exit(1)
    while seed == 104 and (here / "hold").exists():
        (here / f"held-{os.getpid()}").touch()
        time.sleep(0.05)
    return plan_case(case, method, control)

solving.plan_case = faulty
"""


@pytest.fixture
def faults(tmp_path):
    folder = tmp_path / "faults"
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(FAULTS)
    (folder / "hold").touch()
    return folder


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def held_worker(faults):
    return int(wait_for(lambda: list(faults.glob("held-*")))[0].name.removeprefix("held-"))


def stored(folder):
    with closing(sqlite3.connect(folder / "freightloop.db", timeout=60)) as connection:
        return dict(connection.execute("SELECT id, seed FROM runs"))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_runs_equal_single_plans_and_are_never_repeated(cli, tmp_path):
    path = write_campaign(tmp_path, STUDY)
    first = document(cli("campaign", path, "--workers", 2, "--json"))
    for run in first["runs"][:4]:
        alone = freightloop.plan(tmp_path / "case", run["method"], settings={"simulation.seed": run["seed"]})
        assert (run["objective"], run["expected_cost"]) == (alone.objective, alone.expected_cost)
    assert freightloop.load_run(first["runs"][-1]["run"]).case.services[0].capacity == 4
    with (tmp_path / "campaign-1" / "comparison.csv").open() as file:
        row = [row for row in csv.DictReader(file) if row["measure"] == "expected_cost"][-1]
    assert (row["scenario"], row["against"]) == ("'=low_water", "base, loop")
    assert 0 < float(row["difference_low"]) < float(row["difference"]) < float(row["difference_high"])

    again = document(cli("campaign", path, "--json"))
    assert all(again[key] == first[key] for key in ("campaign", "runs", "comparison"))

    write_campaign(tmp_path, STUDY.replace("0.5", "0.55"))  # 4 slots as before, so the same results on one worker
    changed = freightloop.run_campaign(path, workers=1, db="freightloop.db").to_dict()
    assert changed["campaign"] == 2 and "changed since campaign 1; 4 of 8" in changed["notes"][0]
    assert [run["expected_cost"] for run in changed["runs"]] == [run["expected_cost"] for run in first["runs"]]
    assert len(stored(tmp_path)) == 12


def test_failures_are_retried_or_reported_while_the_rest_go_on(cli, tmp_path, faults, monkeypatch):
    monkeypatch.syspath_prepend(faults)
    path = write_campaign(tmp_path, "seeds = [103, 101, 102, 1]")
    runs = document(cli("campaign", path, "--workers", 1, "--json"), exit_code=1)["runs"]
    assert [run["error"] for run in runs] == [None, "ZeroDivisionError: planted", None, None]
    assert runs[1]["status"] == "failed"
    assert sorted(stored(tmp_path).values()) == [1, 102, 103]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_campaign_leaves_no_process_and_resumes(cli, tmp_path, faults, ending):
    path = write_campaign(tmp_path, "seeds = [1, 104]")
    command = [sys.executable, "-m", "freightloop", "campaign", path, "--workers", "1", "--json"]
    with start(command, tmp_path, faults, stdout=subprocess.PIPE) as program:
        worker = held_worker(faults)
        before = wait_for(lambda: stored(tmp_path))
        sockets = [c for pid in (program.pid, worker) for c in psutil.Process(pid).net_connections()]
        assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        os.killpg(program.pid, ending)
        wait_for(lambda: has_ended(worker))  # even while nobody has collected the program's exit code
        printed, _ = program.communicate()
    if ending != signal.SIGKILL:
        assert program.returncode == 130
        assert [run["run"] for run in json.loads(printed)["runs"]] == [1, None]
    assert [run["run"] for run in document(cli("campaign", path, "--json"))["runs"]] == [1, 2]
    assert stored(tmp_path) == before | {2: 104}


@contextmanager
def start(command, folder, faults=None, stdout=subprocess.DEVNULL):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, (faults, ROOT))))}
    streams = {"stdout": stdout, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_separate_scheduler_with_two_workers_survives_the_death_of_one(tmp_path, faults):
    path = write_campaign(tmp_path, "seeds = [1, 104, 2, 3, 4, 5]")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    dask = [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    loopback += ["--scheduler-file", tmp_path / "scheduler.json"]
    worker = [*dask, "worker", *loopback, "--nthreads", "2", "--no-nanny", "--local-directory", tmp_path / "scratch"]
    with (
        start([*dask, "scheduler", *loopback, "--port", "0"], elsewhere),
        start(worker, elsewhere, faults) as one,
        start(worker, elsewhere, faults) as two,
    ):
        address = json.loads(wait_for(lambda: "".join(f.read_text() for f in tmp_path.glob("*.json"))))["address"]
        command = [sys.executable, "-m", "freightloop", "campaign", path, "--scheduler", address, "--json"]
        with start(command, tmp_path, stdout=subprocess.PIPE) as program:
            victim = {one.pid: one, two.pid: two}[held_worker(faults)]
            victim.kill()
            (faults / "hold").unlink()
            printed, _ = program.communicate(timeout=180)
    assert program.returncode == 0
    assert {run["run"]: run["seed"] for run in json.loads(printed)["runs"]} == stored(tmp_path)
    assert sorted(stored(tmp_path).values()) == [1, 2, 3, 4, 5, 104]
    assert not any(elsewhere.iterdir())


OTHER_VERSION = """
from importlib import metadata
real = metadata.version
metadata.version = lambda name: "9.9" if name == {package!r} else real(name)
"""
RELEASED_WORKER = """
from freightloop.campaign import worker
worker.run_job = lambda batch, packed_case, method: b""
"""


@pytest.mark.parametrize(
    ("on_worker", "finding"),
    [(OTHER_VERSION.format(package="freightloop"), "has freightloop 9.9"), (RELEASED_WORKER, "has an older")],
    ids=["newer", "released"],
)
def test_a_worker_with_another_version_is_refused(cli, tmp_path, faults, monkeypatch, on_worker, finding):
    (faults / "sitecustomize.py").write_text(on_worker)
    monkeypatch.syspath_prepend(faults)
    printed = document(cli("campaign", write_campaign(tmp_path, ""), "--workers", 1, "--json"), exit_code=1)
    assert finding in printed["error"] and metadata.version("freightloop") in printed["error"]
    assert stored(tmp_path) == {}


def test_a_run_records_the_libraries_of_its_worker(cli, tmp_path, faults, monkeypatch):
    (faults / "sitecustomize.py").write_text(OTHER_VERSION.format(package="simpy"))
    monkeypatch.syspath_prepend(faults)
    document(cli("campaign", write_campaign(tmp_path, ""), "--workers", 1, "--json"))
    with Database().reading() as connection:
        assert run_versions(connection, 1) == dict(current_versions()) | {"simpy": "9.9"}


def test_an_edition_follows_the_source_but_not_its_line_ends(tmp_path, monkeypatch):
    monkeypatch.setattr("freightloop.campaign.worker._PACKAGE", tmp_path)
    editions = []
    for source in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "module.py").write_bytes(source)
        editions.append(edition.__wrapped__())
    assert editions[0] == editions[1] != editions[2]


def test_workers_and_a_scheduler_exclude_each_other(cli, tmp_path):
    outcome = cli("campaign", write_campaign(tmp_path, ""), "--workers", 2, "--scheduler", "127.0.0.1:1")
    assert outcome.exit_code == 2 and "not both" in outcome.stderr
