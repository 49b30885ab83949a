"""Two workers against one, and the size of the largest case's report."""

import tempfile
from pathlib import Path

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
    run_parts([workers, report], parts)
