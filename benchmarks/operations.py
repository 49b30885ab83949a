"""Intermodal planning as operators meet it: real containers, interactions, and very large cases."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np

import freightloop
from benchmarks.intermodal import CASES, generated, plan, unreliable
from benchmarks.measuring import ROOT, command, header, release, row, run_parts
from freightloop.sim.statistics import mean_interval

DEMO = ROOT / "freightloop" / "examples" / "intermodal"
FRESH_DRAWS = {"simulation.seed": 20_261, "simulation.runs": 4000}


def figures(measured):
    result = measured.result
    value = result["expected_objective"] or result["objective"]
    gap = "-" if result["gap"] is None else f"{result['gap']:.2%}"
    return f"{value:,.2f}" if value < 1e5 else f"{value:,.0f}", gap, unreliable(result), *resources(measured)


def resources(measured):
    return f"{measured.seconds:.1f}", f"{measured.peak_mb:,.0f}"


def containers():
    header("case", "method", "objective", "gap", "unreliable orders", "seconds", "peak MB")
    row(
        "`boxes`",
        "deterministic, by arcs",
        *figures(plan(CASES / "boxes", "deterministic", "--set", "solver.formulation=arcs")),
    )
    for name, method in [
        ("boxes", "deterministic"),
        ("region-boxes", "deterministic"),
        ("continent-boxes", "deterministic"),
        ("continent-boxes", "expected"),
    ]:
        row(f"`{name}`", method, *figures(plan(CASES / name, method)))


def against_release(repeats=2):
    """A case that uses no new rule. The two versions take turns."""
    command("plan", CASES / "egs-200", source=release())
    header("case", "method", "release s", "now s", "ratio", "release objective", "now")
    for method in ("deterministic", "expected"):
        arguments = "plan", CASES / "continent", "--method", method
        pairs = [(command(*arguments, source=release()), command(*arguments)) for _ in range(repeats)]
        before, now = (median(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
        objectives = (f"{run.result['expected_objective'] or run.result['objective']:,.0f}" for run in pairs[0])
        row("`continent`", method, f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}", *objectives)


def interactions():
    header("case", "objective", "gap", "unreliable orders", "seconds", "peak MB", "replays")
    for name in ("region-life", "continent-life"):
        measured = plan(CASES / name, "expected")
        row(f"`{name}`", *figures(measured), f"{measured.result['runs']:,}")


def savings():
    """Each plan is replayed on the same fresh draws, so the differences are paired."""
    header("case", "other plan", "its expected cost", "that of `expected`", "saving", "95% interval")
    for name, case in (("the demo", DEMO), ("`region-life`", CASES / "region-life")):
        others = {"`saa`": plan(case, "saa")}
        if case != DEMO:  # the release cannot read today's demo
            others["the release's `expected`"] = command("plan", case, source=release())
        ours = _costs_on_fresh_draws(case, plan(case, "expected"))
        for label, other in others.items():
            theirs = _costs_on_fresh_draws(case, other)
            saving, low, high = mean_interval(theirs - ours)
            share = f"{saving:,.0f} ({saving / theirs.mean():.2%})"
            row(name, label, f"{theirs.mean():,.0f}", f"{ours.mean():,.0f}", share, f"{low:,.0f} to {high:,.0f}")


def _costs_on_fresh_draws(case, measured):
    result = freightloop.simulate(freightloop.load(case), measured.result, settings=FRESH_DRAWS)
    return np.array([run.cost for run in result.replications])


def largest():
    header(
        "terminals",
        "departures",
        "orders",
        "objective",
        "gap",
        "unreliable orders",
        "seconds",
        "peak MB",
        "times `continent`",
    )
    continent_seconds = plan(CASES / "continent", "expected").seconds
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, "runs.db")
        size = 400, 100_000, 50_000
        measured = command("plan", generated(folder, *size), db=database)
        row(*(f"{count:,}" for count in size), *figures(measured), f"{measured.seconds / continent_seconds:.1f}")
        page = Path(folder, "largest.html")
        written = command("report", 1, "--out", page, db=database)
        print(
            f"\n`continent` took {continent_seconds:.1f} s. The report is {page.stat().st_size / 1e6:.0f} MB:",
            *resources(written),
        )


def many_terminals():
    header("terminals", "departures", "orders", "options", "seconds", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for size, options in (((2000, 2000, 5), ()), ((2000, 20_000, 5), ()), ((2000, 2000, 300), ("--time-limit", 5))):
            measured = command("plan", generated(folder, *size), *options)
            row(*(f"{count:,}" for count in size), " ".join(map(str, options)) or "-", *resources(measured))


def main(parts):
    for case in (CASES / "region-boxes", DEMO):  # so that Numba's compilation is not timed
        command("plan", case, "--runs", 100)
    with tempfile.TemporaryDirectory() as folder:
        command("plan", generated(folder, 5, 20, 9000), "--method", "deterministic", "--time-limit", 3, "--runs", 20)
    run_parts([containers, against_release, interactions, savings, largest, many_terminals], parts)
