"""Reading grows linearly up to the limits, and what is past them is refused quickly.

Times are those of `check`'s work, in CPU seconds, without starting Python.
"""

import random
import tempfile
import time
import zipfile
from pathlib import Path

import freightloop
from benchmarks.measuring import SHARED, command, header, row, run_parts
from freightloop.files.gtfs.importing import Terms, import_feed
from freightloop.files.writing import write_csv, write_workbook

WEEKLY = "id,mode,origin,destination,days,depart,hours,cost\n"


def tables(departures, orders=None):
    """A case in the proportions of the limits."""
    draw = random.Random(1)
    names = [f"T{n}" for n in range(max(2, departures // 250))]
    services = [
        [
            f"S{n}",
            "rail",
            *draw.sample(names, 2),
            draw.randrange(40_000) / 60,
            draw.randrange(1, 400) / 10,
            80,
            n % 90_000 / 100,
        ]
        for n in range(departures)
    ]
    cargo = [
        [f"O{n}", *draw.sample(names, 2), draw.randint(1, 30), n % 500, n % 500 + 96]
        for n in range(orders or departures * 2 // 5)
    ]
    return {
        "terminals": (["id"], [[name] for name in names]),
        "services": (["id", "mode", "origin", "destination", "depart", "hours", "capacity", "cost"], services),
        "orders": (["id", "origin", "destination", "containers", "release", "due"], cargo),
    }


def as_csv(folder, departures, orders=None):
    for name, records in tables(departures, orders).items():
        write_csv(folder / f"{name}.csv", *records)
    return folder


def as_workbook(folder, departures, orders=None):
    write_workbook(folder / "case.xlsx", tables(departures, orders))
    return folder / "case.xlsx"


def as_weekly(folder, departures):
    """Daily trains over 100 days."""
    as_csv(folder, 500, 1)
    (folder / "case.toml").write_text('start = 2026-03-02\ntimezone = "Europe/Berlin"\ninput.timetable_days = 95\n')
    lines = (f"S{n},rail,T0,T1,daily,{n % 24}:{n % 60:02},10,100\n" for n in range(departures // 100))
    (folder / "services.csv").write_text(WEEKLY + "".join(lines))
    return folder


def growth():
    header("format", "departures", "orders", "CPU s", "microseconds a row")
    for name, write, sizes in (
        ("CSV", as_csv, (5_000, 50_000, 500_000)),
        ("Excel", as_workbook, (5_000, 20_000, 80_000)),
        ("weekly timetable", as_weekly, (5_000, 50_000, 500_000)),
    ):
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                path = write(Path(folder), size)
                began = time.process_time()
                case = freightloop.load(path)
                seconds = time.process_time() - began
            counts = len(case.services), len(case.orders)
            row(name, *(f"{count:,}" for count in counts), f"{seconds:.2f}", f"{1e6 * seconds / sum(counts):.0f}")
            del case


def long_file(folder):
    with (as_csv(folder, 10) / "orders.csv").open("a") as file:
        file.writelines(f"X{n},T0,T1,1,0,9\n" for n in range(3_000_000))
    return folder


def large_file(folder):
    with (as_csv(folder, 10) / "orders.csv").open("ab") as file:
        file.truncate(1_000_000_000)
    return folder


def packed(path, *names):
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in names:
            archive.writestr(name, b"\n" * 100_000_000)
    return path


def refusals():
    header("input", "CPU s", "message")
    load = freightloop.load
    feed_files = "stops.txt", "routes.txt", "trips.txt"
    for name, write, read in (
        ("3,000,000 orders", long_file, load),
        ("a CSV file of 1 GB", large_file, load),
        ("a workbook that unpacks to 300 MB", lambda f: packed(as_workbook(f, 10), "a.xml", "b.xml", "c.xml"), load),
        ("a weekly timetable of 5,000,000 departures", lambda folder: as_weekly(folder, 5_000_000), load),
        (
            "a feed that unpacks to 300 MB",
            lambda f: packed(f / "feed.zip", *feed_files),
            lambda p: import_feed(p, Terms()),
        ),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder))
            began = time.process_time()
            try:
                read(path)
            except freightloop.InputError as error:
                row(name, f"{time.process_time() - began:.2f}", error.problems[0].message.split(";")[0])
            else:
                raise RuntimeError(f"{name} was accepted")


def gtfs():
    feed = SHARED / "data/gtfs/Core_Rails.zip"
    if not feed.exists():
        print("../shared/data/gtfs is absent")
        return
    header("command", "seconds, start to exit", "outcome")
    with tempfile.TemporaryDirectory() as folder:
        imported = command("import", "gtfs", feed, "--out", Path(folder, "rail"))
        row(
            "import gtfs Core_Rails.zip",
            f"{imported.seconds:.1f}",
            f"{imported.result['tables']['services']:,} departures",
        )
        planned = command("plan", Path(folder, "rail"))
        row("plan", f"{planned.seconds:.1f}", planned.result["status"])


def main(parts):
    run_parts([growth, refusals, gtfs], parts)
