"""Two airline timetables: the plain problem, its extensions, and the loop."""

from benchmarks.measuring import ROOT, SHARED, command, header, row, run_parts

COLUMNS = "covered", "at best", "vehicles", "objective", "bound", "gap", "seconds"


def plan(name, *settings, method="auto"):
    return command("plan", SHARED / "cases" / name, "--method", method, *(f"--set={each}" for each in settings))


def figures(result, seconds):
    counts = (f"{result[key]:,}" for key in ("covered", "covered_bound", "vehicles_used"))
    return *counts, f"{result['objective']:,.2f}", f"{result['bound']:,.2f}", f"{result['gap']:.2%}", f"{seconds:.1f}"


def plain():
    header("case", *COLUMNS)
    for name in ("air-464", "air-6102"):
        row(name, *figures(*plan(name)[:2]))


def extensions():
    command("plan", "--set=fleet.max_hours=8", ROOT / "freightloop/examples/fleet")  # compiles the pricing
    header("air-464 with", *COLUMNS)
    for setting in ("fleet.max_hours=8", "fleet.balance=hours"):
        row(setting, *figures(*plan("air-464", setting)[:2]))


def loop():
    header("case", "method", "covered", "vehicles", "weak turns", "on time", "hours passed on", "seconds")
    for name in ("air-464", "air-6102"):
        for method in ("auto", "loop"):
            result, seconds, _ = plan(name, "delay.probability=0.3", method=method)
            replay = result["simulation"]
            counts = result["covered"], result["vehicles_used"], len(replay["weak_turns"])
            delays = f"{replay['on_time']:.1%}", f"{replay['spread_hours']:.1f}"
            row(name, method, *(f"{each:,}" for each in counts), *delays, f"{seconds:.1f}")


def main(parts):
    run_parts([plain, extensions, loop], parts)
