"""A server in a process of its own, on loopback, and a small network for it."""

import re
import time
from contextlib import contextmanager

import httpx
import psutil

from tests.operation.cases import ROADS, SERVICES, order
from tests.support import start_program

TERMINALS = [{"id": name, "lift_cost": 10, "transfer_hours": 1} for name in "ABC"]
# So many replays that the job runs until it is stopped.
ENDLESS = {"simulation.runs": 3_000_000, "simulation.engine": "simpy", "delay.rail.congested_prob": 0.5}
ENDLESS["delay.rail.congested_factor"] = 1.5


class Server:
    def __init__(self, folder, *options):
        self.db = folder / "desk.db"
        self.process = start_program("serve", "--port", 0, "--db", self.db, *options, cwd=folder)
        self.greeting = self.process.stdout.readline()
        found = re.search(r"(http://127\.0\.0\.1:\d+)/(?:\?token=(\S+))?", self.greeting)
        assert found, self.process.communicate()
        self.site, self.token = found.groups()
        self.anonymous = httpx.Client(base_url=self.site, timeout=300, trust_env=False)
        self.client = httpx.Client(base_url=self.site, timeout=300, trust_env=False)
        self.client.headers["Authorization"] = f"Bearer {self.token}"

    def api(self, method, path, expected=200, **request):
        response = self.client.request(method, f"/api/v1{path}", **request)
        assert response.status_code == expected, response.text
        return response.json()

    def add_line(self, name, orders=None, services=SERVICES):
        """The case of `tests.operation.cases.line`."""
        tables = {"terminals": TERMINALS, "services": services, "roads": ROADS, "orders": orders or [order()]}
        body = {"tables": tables, "settings": {"name": name, "simulation.runs": 10}}
        return self.api("POST", "/cases", 201, json=body)["id"]

    def start(self, **body):
        return self.api("POST", "/jobs", 202, json=body)["id"]

    def wait(self, job, until=lambda job: job["state"] not in ("queued", "running")):
        deadline = time.monotonic() + 300  # a first run compiles
        while not until(found := self.api("GET", f"/jobs/{job}")):
            assert time.monotonic() < deadline and found["state"] in ("queued", "running"), found
            time.sleep(0.03)
        return found

    def run(self, **body):
        job = self.wait(self.start(**body))
        assert job["state"] == "done", job
        return job["run"]

    def book_line(self, name, **changes):
        run = self.run(case=self.add_line(name, **changes), method="deterministic")
        return self.api("POST", f"/runs/{run}/book")["run"]

    def start_endless(self, case):
        """A job that has its plan, and is replaying it."""
        job = self.start(case=case, method="deterministic", settings=ENDLESS)
        self.wait(job, lambda job: "Replaying" in job["progress"])
        return job

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def stop(self):
        """All that it printed after its first line."""
        self.client.close()
        self.anonymous.close()
        self.process.terminate()
        return "".join(self.process.communicate(timeout=60))


@contextmanager
def serving(folder, *options):
    server = Server(folder, *options)
    try:
        yield server
    finally:
        if server.process.returncode is None:
            server.stop()
