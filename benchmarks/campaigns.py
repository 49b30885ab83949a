"""Two workers against one, the check of the largest campaign, and the size of the largest case's report."""

import os
import tempfile
from pathlib import Path

import tomli_w

from benchmarks.measuring import SHARED, command, header, row, run_parts

CAMPAIGN = """
case = '{case}'
seeds = {seeds}
[grid]
method = ["loop", "expected"]
"objective.co2_price" = [0, 70, 200]
[scenarios.base]
[scenarios.low_water]
"scale.barge.capacity" = 0.5
"""
SEEDS = 3


def workers():
    """Target: two workers at least 1.7 times as fast as one, on a campaign of a minute or more."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "study.toml")
        case = SHARED / "cases" / "egs-1600"
        file.write_text(CAMPAIGN.format(case=case, seeds=list(range(1, SEEDS + 1))))
        for method in ("loop", "expected"):  # compiles, which neither side should pay for
            command("plan", case, "--method", method)
        one, two = (command("campaign", file, "--workers", count) for count in (1, 2))
    results = [[(run["objective"], run["expected_cost"]) for run in side.result["runs"]] for side in (one, two)]
    header("runs", "1 worker (s)", "2 workers (s)", "speed-up", "same results")
    same = "yes" if results[0] == results[1] else "NO"
    row(len(results[0]), f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{one.seconds / two.seconds:.2f}", same)


def _steps(count, first=1.0, last=2.0):
    return [round(first + (last - first) * step / count, 6) for step in range(count)]


LARGEST_GRIDS = {
    "seeds": {"simulation.seed": list(range(100_000))},
    "one setting": {"objective.co2_price": _steps(100_000)},
    "three settings": {
        "objective.co2_price": _steps(100),
        "recourse.surcharge": _steps(100, 0, 1),
        "objective.weights": [[1, 1, weight] for weight in range(10)],
    },
    "three factors": {"scale.demand": _steps(100), "scale.rail.cost": _steps(100), "scale.barge.hours": _steps(10)},
}


def dry_run():
    """Target: the permitted 100,000 runs are checked in well under a minute."""
    header("grid on egs-200", "runs", "checked in (s)", "CPU (s)", "peak (MB)")
    for name, grid in LARGEST_GRIDS.items():
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "study.toml")
            file.write_text(tomli_w.dumps({"case": str(SHARED / "cases" / "egs-200"), "grid": grid}))
            before = _cpu_of_children()
            checked = command("campaign", file, "--dry-run")
            cpu = _cpu_of_children() - before
        row(name, len(checked.result["runs"]), f"{checked.seconds:.1f}", f"{cpu:.1f}", f"{checked.peak_mb:.0f}")


def _cpu_of_children():
    times = os.times()
    return times.children_user + times.children_system


def report():
    """Target: the report of `continent` is under 15 MB."""
    with tempfile.TemporaryDirectory() as folder:
        db, page = Path(folder, "runs.db"), Path(folder, "continent.html")
        # The plan on paper has the most broken connections to list.
        planned = command(
            "plan", SHARED / "cases" / "continent", "--method", "deterministic", "--time-limit", 30, db=db
        )
        written = command("report", planned.result["run"], "--out", page, db=db)
        header("case", "orders", "report (MB)", "written in (s)")
        row("continent", len(planned.result["orders"]), f"{page.stat().st_size / 1e6:.1f}", f"{written.seconds:.1f}")


def main(parts):
    run_parts([workers, dry_run, report], parts)
