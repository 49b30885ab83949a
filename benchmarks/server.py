"""The server on a large booked network: how quickly it answers, under load, and with racing bookings."""

import math
import os
import random
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import httpx
import psutil

import freightloop
from benchmarks.measuring import ROOT, SHARED, command, header, row, run_parts, timed

QUOTES = 200
PAGE_LOADS = 20
CLIENTS = 10
LOAD_SECONDS = 60
RACERS = 8
ASKED = ("origin", "destination", "containers", "release", "due", "holding_cost", "late_penalty")
ASKED += ("size", "weight_t", "reefer", "dangerous")


class Site:
    """A server, and the case that is booked on it."""

    def __init__(self, process, address, token, db, folder):
        self.process = process
        self.address = address
        self.token = token
        self.db = db
        self.folder = folder
        self.case = freightloop.load(folder)
        self.network = f"/api/v1/networks/{self.case.name}"

    def client(self):
        headers = {"Authorization": f"Bearer {self.token}"}
        return httpx.Client(base_url=self.address, headers=headers, timeout=300, trust_env=False)

    def quote(self, client, draw):
        """For an order like one of the case's own."""
        order = draw.choice(self.case.orders)
        return client.post(f"{self.network}/quote", json={name: getattr(order, name) for name in ASKED})

    def memory_mb(self):
        server = psutil.Process(self.process.pid)
        return sum(process.memory_info().rss for process in (server, *server.children())) / 2**20


@cache
def booked(name, *options):
    """A folder with a database in which the case is booked. It is planned once for all parts."""
    folder = tempfile.TemporaryDirectory()
    command("plan", SHARED / "cases" / name, *options, db=Path(folder.name, "runs.db"))
    command("book", 1, db=Path(folder.name, "runs.db"))
    return folder


@contextmanager
def serving(name, *options):
    warnings.simplefilter("ignore")
    psutil.cpu_times_percent()
    with tempfile.TemporaryDirectory() as folder:
        db = shutil.copy(Path(booked(name, *options).name, "runs.db"), folder)
        token = secrets.token_urlsafe()
        environment = os.environ | {"PYTHONPATH": str(ROOT), "FREIGHTLOOP_TOKEN": token}
        line = [sys.executable, "-m", "freightloop", "serve", "--port", "0", "--db", db]
        with subprocess.Popen(line, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                address = re.search(r"http://[\d.:]+", process.stdout.readline())[0]
                yield Site(process, address, token, db, SHARED / "cases" / name)
            finally:
                process.terminate()
    if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
        print(f"\nThe host of this virtual machine took {stolen:.0f}% of the processors' time.")


def seconds_of(request, *arguments):
    response, seconds = timed(request, *arguments)
    response.raise_for_status()
    return seconds


def percentiles(seconds):
    """The median, the 95th percentile and the longest, in ms."""
    ranked = sorted(seconds)
    return [f"{1000 * ranked[math.ceil(share * len(ranked)) - 1]:,.0f}" for share in (0.5, 0.95, 1)]


def in_browser(site):
    """Seconds from asking for the desk to its load event, in a tab that has the token and shows another page."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto(f"{site.address}/?token={site.token}")
        seconds = []
        for _ in range(PAGE_LOADS):
            page.goto(f"{site.address}/runs")
            seconds.append(timed(page.goto, site.address)[1])
            assert page.locator("#departures tbody tr").count()
    return seconds


def answer_times(name, *options):
    draw = random.Random(1)
    with serving(name, *options) as site, site.client() as client:
        first = seconds_of(site.quote, client, draw)
        measured = {
            "quote": [seconds_of(site.quote, client, draw) for _ in range(QUOTES)],
            "desk": [seconds_of(client.get, "/") for _ in range(QUOTES)],
            "desk, loaded in Chromium": in_browser(site),
            "search of the orders": [seconds_of(client.get, f"/desk/orders?q=T{number}") for number in range(50)],
            "JSON of status": [seconds_of(client.get, site.network) for _ in range(50)],
        }
        order = {key: getattr(site.case.orders[0], key) for key in ASKED}
        option = client.post(f"{site.network}/quote", json=order).json()["options"][0]
        body = {"id": "sold", "order": order, "option": option}
        measured["booking an option"] = [seconds_of(lambda: client.post(f"{site.network}/orders", json=body))]
        with ThreadPoolExecutor() as pool, site.client() as other:
            desk = pool.submit(seconds_of, other.get, "/")
            measured["first quote after it"] = [seconds_of(site.quote, client, draw)]
            measured["first desk after it"] = [desk.result()]
        measured["first quote after the start"] = [first]
        memory = site.memory_mb()
    header(name, "requests", "median ms", "95th percentile ms", "longest ms")
    for what, seconds in measured.items():
        row(what, len(seconds), *percentiles(seconds))
    print(f"\nAll processes hold {memory:,.0f} MB.")


def answers():
    answer_times("continent")


def answers_with_boxes():
    answer_times("continent-boxes", "--method", "deterministic")


def answers_with_charters():
    answer_times("continent-charters", "--method", "deterministic")


def load():
    """The case is planned again and again for as long as the clients ask."""
    with serving("continent") as site, site.client() as client:
        seconds_of(site.quote, client, random.Random(0))
        files = [("files", (file.name, file.read_bytes())) for file in site.folder.iterdir()]
        case = client.post("/api/v1/cases", files=files).json()["id"]
        deadline = time.monotonic() + LOAD_SECONDS

        def ask(number):
            draw = random.Random(number)
            answered = []
            with site.client() as own:
                requests = {
                    "quote": lambda: site.quote(own, draw),
                    "desk": lambda: own.get("/"),
                    "JSON of status": lambda: own.get(site.network),
                    "JSON of runs": lambda: own.get("/api/v1/runs"),
                }
                while time.monotonic() < deadline:
                    what = draw.choice(list(requests))
                    response, seconds = timed(requests[what])
                    answered.append((what, response.status_code, seconds))
            return answered

        plans = []
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = pool.map(ask, range(CLIENTS))
            while time.monotonic() < deadline:
                job = client.post("/api/v1/jobs", json={"case": case}).json()
                while job["state"] in ("queued", "running"):
                    time.sleep(0.5)
                    verb = "GET" if time.monotonic() < deadline else "DELETE"
                    job = client.request(verb, f"/api/v1/jobs/{job['id']}").json()
                plans.append(f"{job['state']} after {job['seconds']:.0f} s")
            answered = [answer for own in clients for answer in own]
    header(
        f"{CLIENTS} clients for {LOAD_SECONDS} s", "requests", "errors", "median ms", "95th percentile ms", "longest ms"
    )
    for what in sorted({answer[0] for answer in answered}):
        own = [(status, seconds) for name, status, seconds in answered if name == what]
        row(what, len(own), sum(status != 200 for status, _ in own), *percentiles([seconds for _, seconds in own]))
    print(f"\nPlans meanwhile: {'; '.join(plans)}.")


def race():
    """Each racer wants a third of one departure's free slots: first as stored runs, then as options of a quote."""
    header(f"{RACERS} at once", "free slots", "each wants", "booked", "refused", "other answers", "overbooked services")
    with serving("continent") as site, site.client() as client:
        roomy = [
            service for service in client.get(site.network).json()["services"] if 6 <= (service["free"] or 0) <= 20
        ]
        for service, make_requests in zip(roomy, (racing_runs, racing_options), strict=False):
            order = {"origin": service["origin"], "destination": service["destination"], "via": service["id"]}
            order |= {"containers": service["free"] // 3, "release": max(0.0, service["depart"] - 2)}
            requests = make_requests(site, client, order)
            with ThreadPoolExecutor(RACERS) as pool:
                statuses = Counter(pool.map(lambda request: request().status_code, requests))
            after = freightloop.status(db=site.db).services
            overbooked = sum(row.slots.booked > (row.slots.capacity or math.inf) for row in after if row.load)
            won = statuses.pop(200, 0) + statuses.pop(201, 0)
            refused = statuses.pop(409, 0)
            what = make_requests.__name__.removeprefix("racing_")
            row(what, service["free"], order["containers"], won, refused, statuses.total(), overbooked)


def racing_runs(site, client, order):
    """Six are booked through the server, and two by the command on the same database."""

    def by_command(run):
        line = [sys.executable, "-m", "freightloop", "book", str(run), "--db", site.db]
        exit_code = subprocess.run(line, cwd=ROOT, capture_output=True).returncode
        return httpx.Response({0: 200, 3: 409}.get(exit_code, 503))

    requests = []
    for number in range(RACERS):
        own = replace(site.case.orders[0], id=f"R{number}", due=None, splittable=False, **order)
        run = freightloop.plan(replace(site.case, orders=(own,)), "deterministic", db=site.db).run
        book = by_command if number % 4 == 0 else lambda run: client.post(f"/api/v1/runs/{run}/book")
        requests.append(lambda book=book, run=run: book(run))
    return requests


def racing_options(site, client, order):
    option = client.post(f"{site.network}/quote", json=order).json()["options"][0]
    bodies = [{"id": f"Q{number}", "order": order, "option": option} for number in range(RACERS)]
    return [lambda body=body: client.post(f"{site.network}/orders", json=body) for body in bodies]


def main(parts):
    run_parts([answers, answers_with_boxes, answers_with_charters, load, race], parts)
