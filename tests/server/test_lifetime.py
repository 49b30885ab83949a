"""Stopping a job, a worker that dies, and a server that is killed and started again."""

import socket

import psutil

from tests.server.support import serving


def test_a_crash_or_a_restart_loses_only_the_work_under_way(tmp_path, monkeypatch):
    monkeypatch.delenv("FREIGHTLOOP_TOKEN", raising=False)
    with serving(tmp_path, "--workers", 1) as server:
        case = server.add_line("kept")
        stopped = server.start_endless(case)
        server.api("DELETE", f"/jobs/{stopped}")
        assert server.wait(stopped)["state"] == "stopped"
        run = server.wait(stopped)["run"]
        best = server.api("GET", f"/runs/{run}")
        assert (best["interrupted"], best["objective"]) == (True, 1224)

        crashed = server.start_endless(case)
        unfinished = server.start(case=case, method="deterministic")
        for worker in server.workers():
            worker.kill()
        assert "worker process ended" in server.wait(crashed)["error"]
        assert server.wait(unfinished)["state"] == "done"
        assert server.api("POST", f"/runs/{run}/book")["booked"]

        running = server.start_endless(case)
        queued = server.start(case=case)
        workers = server.workers()
        server.process.kill()
        server.process.communicate(timeout=60)  # which ends once no worker holds its standard error
        _, left = psutil.wait_procs(workers, timeout=1)
        assert [worker for worker in left if worker.status() != psutil.STATUS_ZOMBIE] == []

    token = "a token of the planners' own"
    monkeypatch.setenv("FREIGHTLOOP_TOKEN", token)
    with serving(tmp_path) as again:
        again.client.headers["Authorization"] = f"Bearer {server.token}"
        again.api("GET", "/runs", 401)
        again.client.headers["Authorization"] = f"Bearer {token}"
        states = {job["id"]: job["state"] for job in again.api("GET", "/jobs")}
        assert states == {
            stopped: "stopped",
            crashed: "broken",
            unfinished: "done",
            running: "broken",
            queued: "broken",
        }
        assert "the server was stopped" in again.client.get(f"/jobs/{running}").text
        assert again.api("GET", f"/cases/{case}")["name"] == "kept"
        assert again.api("GET", "/networks/kept")["orders"][0]["run"] == run
        assert token not in again.greeting + again.stop()
        assert again.process.returncode == 0


def test_it_says_why_it_cannot_start(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", taken.getsockname()[1])
    assert outcome.exit_code == 1 and "cannot listen" in outcome.stderr
    assert "in memory" in cli("serve", "--db", "sqlite://").stderr
