"""The daily commands on a large booked network, and after a year of history."""

import csv
import random
import shutil
import statistics
import tempfile
import time
import warnings
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path

import freightloop
from benchmarks.measuring import SHARED, command, header, row, run_parts
from benchmarks.replanning import NOW, twenty_events

START = datetime(2027, 1, 4)  # a Monday
DAYS_MEASURED = 3  # at the end of the first week and of the last
ORDER_COLUMNS = ("id", "origin", "destination", "containers", "release", "due", "holding_cost", "late_penalty")
EVENT_COLUMNS = ("at", "event", "target", "value")


def write_rows(path, columns, rows, mode="w"):
    with path.open(mode, newline="") as file:
        csv.writer(file).writerows([*([columns] if mode == "w" else []), *rows])


def cells_of(order):
    return [getattr(order, name) for name in ORDER_COLUMNS]


def copy_case(name, folder):
    case = Path(folder, "case")
    case.mkdir()
    for file in (SHARED / "cases" / name).iterdir():
        shutil.copyfile(file, case / file.name)
    return case


def on_continent(*method):
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder, "runs.db")
        case = copy_case("continent", folder)
        command("plan", case, *method, db=db)
        first = freightloop.load_run(1, db=db)
        coming = [order for order in first.case.orders if order.release > NOW]
        asked = ("--from", coming[0].origin, "--to", coming[0].destination, "--containers", 2)
        times = ("--release", coming[0].release, "--due", coming[0].due)
        measured = {"book": command("book", 1, db=db), "status": command("status", db=db)}
        measured["quote"] = command("quote", case, *asked, *times, db=db)

        new = [replace(order, id=f"N{number}") for number, order in enumerate(random.Random(1).sample(coming, 100))]
        write_rows(case / "orders.csv", ORDER_COLUMNS, map(cells_of, new), mode="a")
        events = Path(folder, "events.csv")
        write_rows(events, EVENT_COLUMNS, twenty_events(first, NOW))
        measured["replan CASE"] = command("replan", case, "--events", events, "--now", NOW, db=db)
        measured["book again"] = command("book", 2, db=db)
    for name, one in measured.items():
        if "error" in one.result:
            raise RuntimeError(f"{name}: {one.result['error']}")
    header("continent, " + first.method, "seconds", "target", "peak MB")
    targets = {"status": 4, "quote": 4, "replan CASE": 10}
    for name, one in measured.items():
        row(name, f"{one.seconds:.1f}", targets.get(name, ""), f"{one.peak_mb:.0f}")


def continent():
    on_continent()


def continent_deterministic():
    on_continent("--method", "deterministic")


class Year:
    """The network of egs-200 with its first week as a weekly timetable, and its 200 orders again every week.

    Each day has a replan with that day's orders and two delays, and a booking. The method is `deterministic` with 100
    replays, since history costs every method the same. Days that are measured read files that hold the whole past.
    """

    def __init__(self, folder):
        self.source = freightloop.load(SHARED / "cases" / "egs-200")
        self.case = copy_case("egs-200", folder)
        self.db = Path(folder, "runs.db")
        self.events_file = Path(folder, "events.csv")
        settings = (self.case / "case.toml").read_text()
        (self.case / "case.toml").write_text(f"start = {START.date()}\n{settings}\n[simulation]\nruns = 100\n")
        self.lines = [service for service in self.source.services if service.depart < 168]
        weekly = [
            {key: value for key, value in asdict(line).items() if value is not None}
            | {"id": line.id.removesuffix("-w1"), "depart": f"{START + timedelta(hours=line.depart):%a %H:%M}"}
            for line in self.lines
        ]
        write_rows(self.case / "services.csv", weekly[0], ([line.get(key) for key in weekly[0]] for line in weekly))
        self.orders = []
        self.events = []
        self.draw = random.Random(1)

    def prepare(self, day, with_past):
        """Write the day's files, and return its time. Orders are known a day before their release."""
        week, weekday = divmod(day + 1, 7)
        orders = [
            cells_of(replace(o, id=f"{o.id}-{week}", release=o.release + 168 * week, due=o.due + 168 * week))
            for o in self.source.orders
            if o.release % 168 // 24 == weekday or (day == 0 and o.release < 24)
        ]
        today = [line for line in self.lines if line.depart // 24 == day % 7]
        events = [
            (24 * day, "delay", f"{line.id.removesuffix('-w1')} today", self.draw.randint(1, 6))
            for line in self.draw.sample(today, min(2, len(today)))
        ]
        self.orders += orders
        self.events += events
        write_rows(self.case / "orders.csv", ORDER_COLUMNS, self.orders if with_past else orders)
        write_rows(self.events_file, EVENT_COLUMNS, self.events if with_past else events)
        return 24 * day

    def by_commands(self, day):
        now = self.prepare(day, with_past=True)
        arguments = ("--events", self.events_file, "--now", now, "--method", "deterministic")
        replanned = command("replan", self.case, *arguments, db=self.db)
        booked = command("book", replanned.result["run"], db=self.db)
        if "error" in booked.result:
            raise RuntimeError(booked.result["error"])
        return replanned.seconds, booked.seconds, command("status", db=self.db).seconds

    def in_process(self, day):
        """CPU seconds, without the start-up that could hide a slowing down."""
        now = self.prepare(day, with_past=False)
        started = time.process_time()
        result = freightloop.replan(self.case, self.events_file, now, method="deterministic", db=self.db)
        freightloop.book(result, db=self.db)
        return time.process_time() - started


def over_weeks(weeks):
    warnings.simplefilter("ignore")
    days = 7 * weeks
    measured = {"first": range(7 - DAYS_MEASURED, 7), "last": range(days - DAYS_MEASURED, days)}
    commands = {}
    inner = {}
    sizes = []
    with tempfile.TemporaryDirectory() as folder:
        year = Year(folder)
        for day in range(days):
            if any(day in week for week in measured.values()):
                commands[day] = year.by_commands(day)
            else:
                inner[day] = year.in_process(day)
            sizes.append(year.db.stat().st_size)
    header("week", "replan s", "book s", "status s", "a day s", "against the first")
    means = {}
    for name, own in measured.items():
        seconds = means[name] = [statistics.mean(part) for part in zip(*map(commands.get, own), strict=True)]
        row(name, *(f"{part:.2f}" for part in (*seconds, sum(seconds))), f"{sum(seconds) / sum(means['first']):.2f}")
    header("week", "CPU s a day, without start-up", "database growth, kB a day", "database, MB")
    for week in sorted({2, max(2, weeks // 2), weeks - 1}):
        own = range(7 * (week - 1), 7 * week)
        growth = (sizes[own[-1]] - sizes[own[0] - 1]) / 7 / 1024
        row(week, f"{statistics.mean(map(inner.get, own)):.2f}", f"{growth:.0f}", f"{sizes[own[-1]] / 2**20:.1f}")


def month():
    over_weeks(4)


def year():
    over_weeks(52)


def main(parts):
    run_parts([continent, continent_deterministic, month, year], parts)
