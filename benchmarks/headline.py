"""The README's figures, on generated cases. They need no other files."""

import tempfile
from pathlib import Path

from benchmarks.intermodal import generated, unreliable
from benchmarks.measuring import command, header, row, run_parts

SIZE = 150, 10_000, 5_000  # terminals, departures and orders


def methods():
    header("method", "objective", "gap", "expected cost", "unreliable orders", "on time", "seconds", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        case = generated(folder, *SIZE)
        for method in ("deterministic", "expected"):
            result, seconds, peak_mb = command("plan", case, "--method", method)
            low, high = result["expected_cost_interval"]
            row(
                method,
                f"{result['expected_objective'] or result['objective']:,.0f}",
                f"{result['gap']:.2%}",
                f"{result['expected_cost']:,.0f} ± {(high - low) / 2:,.0f}",
                f"{unreliable(result) / len(result['orders']):.1%}",
                f"{result['on_time_share']:.1%}",
                f"{seconds:.1f}",
                f"{peak_mb:.0f}",
            )


def main(parts):
    with tempfile.TemporaryDirectory() as folder:  # so that Numba's compilation is not timed
        command("plan", generated(Path(folder), 10, 200, 100))
    run_parts([methods], parts)
