"""How far past `--time-limit` a run goes on large inputs, in every kind but intermodal."""

from benchmarks.measuring import ROOT, SHARED, command, header, row, run_parts

LIMIT = 2
EXAMPLES = ROOT / "freightloop" / "examples"
STOPS = SHARED / "data/cvrp/X-n1001-k43.vrp"
CUSTOMERS = SHARED / "data/mmirp/mmirp-100-5-5-7-1.dat"
FLIGHTS = SHARED / "cases/air-6102"
VOYAGE = SHARED / "cases/wwl-bunker"
SPREAD = "uncertainty.demand_spread=0.2"
DELAYS = "delay.probability=0.3"
MANY_RUNS = "simulation.runs=100000"

# The case, the method and further settings.
LARGE = (
    (STOPS, "search", SPREAD),
    (STOPS, "loop", SPREAD),
    (STOPS, "partition", SPREAD),
    (STOPS, "milp"),
    (STOPS, "columns"),
    (STOPS, "genetic"),
    (CUSTOMERS, "saa", SPREAD),
    (CUSTOMERS, "saa", SPREAD, "saa.solver=extensive"),
    (SHARED / "data/irp-dimacs/L_abs1n200_3_H.dat", "deterministic"),
    (FLIGHTS, "auto", DELAYS, MANY_RUNS),
    (FLIGHTS, "loop", DELAYS),
    (FLIGHTS, "branch_and_price", "fleet.max_hours=30"),
    (VOYAGE, "decomposition", MANY_RUNS, "prices.sets=100"),
    (VOYAGE, "extensive", "prices.scenarios=2000"),
    (SHARED / "data/roads-tntp/EMA_net.tntp", "milp"),
    (SHARED / "data/cflp/cap134.txt", "frontier"),
    (EXAMPLES / "design-gas", "frontier", MANY_RUNS),
    (EXAMPLES / "alliance", "rounds"),
)


def plan(case, method, *settings):
    return command("plan", case, "--method", method, "--time-limit", LIMIT, *(f"--set={each}" for each in settings))


def large():
    """Run it twice on a new machine: the seconds include compiling, which the limit leaves out."""
    header("case", "method", "settings", f"seconds of planning, limit {LIMIT}", "replays", "peak MB")
    for case, method, *settings in LARGE:
        result, _, peak_mb = plan(case, method, *settings)
        replays = (result.get("simulation") or {}).get("runs", 0)
        row(case.stem, method, " ".join(settings), f"{result['seconds']:.1f}", f"{replays:,}", f"{peak_mb:,.0f}")


def main(parts):
    run_parts([large], parts)
