"""The replay: arrays against SimPy, scaling with the runs, verdicts, fits, and what ignoring correlation costs."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import freightloop
from benchmarks.measuring import ROOT, SHARED, header, row, run_parts
from freightloop.methods.intermodal.given import read_plan
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.observed import Fit, Observation
from freightloop.scenarios.intermodal.fitting import fit_times
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal import Replayer
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.engines import by_arrays, by_simpy
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.statistics import mean_interval


def cpu(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


@cache
def planned(name):
    """The network of a case and its deterministic plan, which has many tight connections."""
    result = freightloop.plan(
        SHARED / "cases" / name, "deterministic", settings={"solver.time_limit": 30, "simulation.runs": 2}
    )
    network = Network(freightloop.load(SHARED / "cases" / name))
    return network, read_plan(network, result.to_dict())


def engines():
    """Each engine alone, drawing its numbers included."""
    header("case", "shipments", "SimPy ms a run", "array ms a run", "ratio", "same runs")
    for name, simpy_runs, array_runs in (
        ("region", 50, 2000),
        ("region-life", 50, 2000),
        ("continent", 3, 200),
        ("continent-life", 3, 200),
    ):
        network, plan = planned(name)
        layout = PlanLayout(
            Uncertainty(network), Roads(network), list(plan.by_order.values()), plan.departures, alone=False
        )
        engine = ArrayEngine(layout)
        costs(by_arrays, engine, 1)  # these two load the compiled code
        costs(by_simpy, layout, 1)
        defined, slow = cpu(costs, by_simpy, layout, simpy_runs)
        found, fast = cpu(costs, by_arrays, engine, array_runs)
        slow *= 1000 / simpy_runs
        fast *= 1000 / array_runs
        same = np.allclose(defined, found[:simpy_runs], rtol=0, atol=1e-6)
        row(name, len(plan.shipments), f"{slow:.0f}", f"{fast:.2f}", f"{slow / fast:.0f}", same)


def costs(replay, subject, runs):
    """By run and order."""
    batches = replay(subject, "score", range(runs), Control())
    return np.vstack([outcome.transport + outcome.time for _, outcome in batches])


def within():
    """Each order's own shipments as an option, against their value in the whole plan; and 10,000 options."""
    header("case", "orders valued as in the plan", "largest difference", "s for 10,000 options x 200 runs")
    for name in ("region-life", "continent-life"):
        network, plan = planned(name)
        replayer = Replayer(network)
        options = list(plan.by_order.values())
        together = replayer.appraise_plan(plan, "score", 200, Control())
        apart = replayer.appraise_within(plan, options, "score", 200, Control())
        difference = np.abs((apart.transport + apart.time) / (together.transport + together.time) - 1)
        many = [option for option in options[:500] for _ in range(20)]
        _, seconds = cpu(replayer.appraise_within, plan, many, "score", 200, Control())
        row(name, f"{(difference < 1e-9).mean():.1%}", f"{difference.max():.2%}", f"{seconds:.1f}")


def compiling():
    """The first replay on a machine, and a later one."""
    script = (
        "import sys, time, freightloop; case, plan = sys.argv[1:]; began = time.process_time();"
        "freightloop.simulate(case, plan); print(time.process_time() - began)"
    )
    case = SHARED / "cases/missed-train"
    header("replay", "CPU s")
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.json")
        plan.write_text(json.dumps(freightloop.plan(case, "deterministic").to_dict()))
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(ROOT)}
        for label in ("first", "later"):
            line = [sys.executable, "-c", script, case, plan]
            row(label, f"{float(subprocess.check_output(line, cwd=folder, env=environment)):.1f}")


def scaling():
    """The whole last replay, scores included."""
    network, plan = planned("region")
    header("runs on region", "s", "peak MB")
    for runs in (1000, 10_000):
        simulation = network.settings.simulation.model_copy(update={"runs": runs})
        case = replace(network.case, settings=network.settings.model_copy(update={"simulation": simulation}))
        arguments = (plan, "score", {}, Control())
        _, seconds = cpu(Replayer(Network(case)).score, *arguments)
        replayer = Replayer(Network(case))
        tracemalloc.start()
        replayer.score(*arguments)
        row(f"{runs:,}", f"{seconds:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
        tracemalloc.stop()


def verdicts():
    """What the planning methods wait for."""
    header("case", "orders", "exact", "judge s", "score s", "routes appraised a second")
    for name in ("region", "region-windows", "region-life", "continent", "continent-life"):
        network, plan = planned(name)
        replayer = Replayer(network)
        found, judging = cpu(replayer.judge, plan, "judge", Control())
        _, scoring = cpu(replayer.score, plan, "score", found, Control())
        routes = [(shipment,) for shipment in plan.shipments] * (1 + 50_000 // len(plan.shipments))
        _, appraising = cpu(replayer.appraise, routes)
        exact = np.mean([verdict.exact for verdict in found.values()])
        row(name, len(found), f"{exact:.1%}", f"{judging:.2f}", f"{scoring:.2f}", f"{len(routes) / appraising:,.0f}")


def fits():
    """Fit to a random half of the train arrivals, and predict the other half."""
    with (SHARED / "data/train-delays/arrivals-2024.csv").open(encoding="utf-8") as file:
        planned_at, actual = np.array([line[2:] for line in csv.reader(file)][1:], dtype="datetime64[s]").T
    delays, errors = (actual - planned_at).astype(float) / 3600, []
    for seed in range(100):
        seen, unseen = np.array_split(np.random.default_rng(seed).permutation(delays), 2)
        (group,) = fit_times([Observation(mode="rail", delay=value) for value in seen.tolist()], Fit()).groups
        errors.append(100 * np.abs(np.subtract(group.tail_probabilities, [(unseen > 1).mean(), (unseen > 3).mean()])))
    header("late by over", "mean error, points", "largest", "of 100 splits within 2 points")
    for hours, error in zip((1, 3), np.transpose(errors), strict=True):
        row(f"{hours} h", f"{error.mean():.2f}", f"{error.max():.2f}", (error <= 2).sum())


def correlation():
    """Plan egs-200 as if delays were independent, and as they are; replay each on the same 20,000 runs."""
    case, runs = SHARED / "cases/egs-200", {"simulation.runs": 20_000, "simulation.seed": 2}
    together = {"correlation": {"corridor": 0.3, "mode": 0.2, "day": 0.2}}
    header(
        "method", "planned for", "replayed with", "expected cost", "tail cost", "orders missed, worst 1%", "unreliable"
    )
    for method in ("deterministic", "expected"):
        unaware = freightloop.plan(case, method)
        trials = [(unaware, "independent", {}), (unaware, "independent", together)]
        if method == "expected":
            trials.append((freightloop.plan(case, method, settings=together), "correlated", together))
        costs = []
        for plan, assumed, truth in trials:
            result = freightloop.simulate(case, plan, settings=runs | truth)
            costs.append(np.array([run.cost for run in result.replications]))
            row(
                method,
                assumed,
                "correlated" if truth else "independent",
                f"{result.expected_cost:,.0f} ± {result.expected_cost_high - result.expected_cost:,.0f}",
                f"{result.tail_cost:,.0f} ± {result.tail_cost_high - result.tail_cost:,.0f}",
                f"{np.quantile([run.orders_missed for run in result.replications], 0.99):.0f}",
                sum(not score.reliable for score in result.scores),
            )
    saving = mean_interval(costs[1] - costs[2])
    print(f"\nPlanning for it changes the expected cost by {-saving.value:+,.0f} ± {saving.high - saving.value:,.0f}.")


def main(parts):
    run_parts([engines, within, compiling, scaling, verdicts, fits, correlation], parts)
