"""Regulation, design and alliance: time from start to exit, and results against published values."""

import csv

from benchmarks.measuring import ROOT, SHARED, command, header, row, run_parts

EXAMPLES = ROOT / "freightloop" / "examples"
NO_CURVE = ("--set", "regulation.curve=[]")
BOOK_WEIGHTS = (0.4504, 0.2090, 0.1416, 0.1990)


def _regulate(runs):
    header("case", "budgets solved", "unregulated", "pollution", "gap", "seconds")
    for name, path, *flags in runs:
        result, seconds, _ = command("plan", SHARED / path, *flags)
        before, after = result["unregulated"]["pollution"], result["objective"]
        gap = "-" if result["gap"] is None else f"{result['gap']:.2%}"
        row(name, len(result["curve"]), f"{before:,.0f}", f"{after:,.0f}", gap, f"{seconds:.1f}")


def regulation():
    """Target: Sioux Falls to 1% in 60 s."""
    _regulate([("sioux-falls", "cases/sioux-falls"), ("sioux-falls", "cases/sioux-falls", *NO_CURVE)])


def tntp():
    _regulate((name, f"data/roads-tntp/{name}_net.tntp", *NO_CURVE) for name in ("SiouxFalls", "EMA"))


def cflp():
    header("instance", "published optimum", "cost", "status", "seconds")
    with (SHARED / "data/cflp/best_known.csv").open() as file:
        for known in csv.DictReader(file):
            result, seconds, _ = command("plan", SHARED / "data/cflp" / f"{known['instance']}.txt")
            costs = (f"{float(cost):,.3f}" for cost in (known["value"], result["objective"]))
            row(known["instance"], *costs, result["status"], f"{seconds:.1f}")


def design():
    header("example", "method", "efficient designs", "samples", "seconds")
    for example in ("design", "design-gas"):
        for method in ("milp", "frontier"):
            result, seconds, _ = command("plan", EXAMPLES / example, "--method", method)
            row(example, method, len(result["frontier"]) or "-", result["simulation"]["runs"], f"{seconds:.1f}")


def alliance():
    header("method", "outcome", "rounds", "objective", "largest miss of the book's weights", "seconds")
    for method in ("rounds", "direct"):
        result, seconds, _ = command("plan", EXAMPLES / "alliance", "--method", method)
        miss = max(abs(ours - theirs) for ours, theirs in zip(result["weights"], BOOK_WEIGHTS, strict=True))
        figures = f"{result['objective']:.4f}", f"{miss:.5f}", f"{seconds:.1f}"
        row(method, result["outcome"], len(result["iterations"]), *figures)


def main(parts):
    run_parts([regulation, tntp, cflp, design, alliance], parts)
