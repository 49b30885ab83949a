"""Replanning after 20 events against planning afresh, as whole commands and without start-up and storing."""

import csv
import random
import tempfile
from collections import Counter
from pathlib import Path

import freightloop
from benchmarks.measuring import SHARED, command, header, row, run_parts

NOW = 84  # Thursday noon in a week that starts on Monday


def twenty_events(plan, now):
    """Seeded, and all about what the plan uses and has yet to happen: idle services would be no work."""
    draw = random.Random(1)
    loads = draw.sample([load for load in plan.loads if load.depart > now], 15)
    orders = draw.sample([order for order in plan.case.orders if order.release > now], 4)
    terminal = draw.choice(sorted({leg.origin for leg in plan.legs if now < leg.depart < now + 6}))
    return [
        *((now, "delay", load.service, draw.randint(2, 12)) for load in loads[:8]),
        *((now, "cancel", load.service, "") for load in loads[8:12]),
        *((now, "capacity", load.service, load.containers // 2) for load in loads[12:]),
        *((now, "resize", order.id, order.containers + 3) for order in orders[:2]),
        *((now, "withdraw", order.id, "") for order in orders[2:]),
        (now, "close", terminal, 6),
    ]


def departed(result, now):
    left = Counter()
    for order in result["orders"]:
        for shipment in order["shipments"]:
            for leg in shipment["legs"]:
                if leg["depart"] < now - 1e-6:
                    left[order["id"], leg["id"], round(leg["depart"], 6)] += shipment["containers"]
    return left


def measure(case, *method):
    with tempfile.TemporaryDirectory() as folder:
        db, events = Path(folder, "runs.db"), Path(folder, "events.csv")
        afresh = command("plan", SHARED / "cases" / case, *method, db=db)
        with events.open("w", newline="") as file:
            rows = twenty_events(freightloop.load_run(1, db=db), NOW)
            csv.writer(file).writerows([("at", "event", "target", "value"), *rows])
        again = command("replan", 1, "--events", events, "--now", NOW, db=db)
    inner, inner_again = afresh.result["seconds"], again.result["seconds"]
    header("case", "method", "plan s", "replan s", "times faster", "the method alone", "changed", "past kept")
    row(
        case,
        again.result["method"],
        f"{afresh.seconds:.1f}",
        f"{again.seconds:.1f}",
        f"{afresh.seconds / again.seconds:.1f}",
        f"{inner:.1f} s and {inner_again:.1f} s",
        f"{len(again.result['changes'])} of {len(afresh.result['orders'])}",
        "yes" if departed(afresh.result, NOW) == departed(again.result, NOW) else "NO",
    )


def egs():
    measure("egs-200")


def continent():
    measure("continent")


def continent_deterministic():
    measure("continent", "--method", "deterministic")


def main(parts):
    run_parts([egs, continent, continent_deterministic], parts)
