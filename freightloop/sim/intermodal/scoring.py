"""The last replay of a plan, as scores."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Plan, planned_cost
from freightloop.model.intermodal.scores import OrderScore, Replication, Scores, TerminalQueue, Verdict
from freightloop.sim.intermodal.connections import Inquiry
from freightloop.sim.intermodal.engines import batches, choose_engine
from freightloop.sim.intermodal.exact import Exact
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.reliability import best_and_worst, cost_margins, exact_costs, sampled_risks
from freightloop.sim.intermodal.tally import Costs, Tally
from freightloop.sim.statistics import Estimate, mean_interval, share_bounds, tail_mean


def score(
    layout: Layout, plan: Plan, exact: Exact, stream: str, verdicts: Mapping[int, Verdict], control: Control
) -> Scores:
    network, engine = layout.network, choose_engine(layout)
    costs = [planned_cost(network, shipments, plan.departures) for shipments in plan.by_order.values()]
    tally = Tally(layout, Costs(*(np.array([getattr(cost, name) for cost in costs]) for name in Costs._fields)))
    inquiry, per_run, queues = Inquiry(layout), [], []
    for scenarios, outcome in batches(layout, engine, stream, range(network.settings.simulation.runs), control):
        per_run.append(tally.add(outcome))
        queues.append(outcome.queues)
        inquiry.add(scenarios, outcome)
        control.progress(f"Replaying: run {tally.runs:,} of {network.settings.simulation.runs:,}")
    extra, extra_kg, missed, late = np.concatenate(per_run).T
    total = sum(cost.transport for cost in costs) + sum(cost.time for cost in costs) + sum(cost.co2 for cost in costs)
    total_kg = sum(cost.co2_kg for cost in costs)
    runs = zip((total + extra).tolist(), (total_kg + extra_kg).tolist(), missed.tolist(), late.tolist(), strict=True)
    return Scores(
        engine=engine,
        runs=tally.runs,
        stream=stream,
        **_fields("expected_cost", mean_interval(extra), total),
        **_fields("expected_co2_kg", mean_interval(extra_kg), total_kg),
        **_fields("tail_cost", tail_mean(extra), total),
        expected_weighted_cost=float(tally.expected().priced(layout, network.settings.objective.weights).sum()),
        legs_without_delay_data=int((~layout.hazards.travel.has_data[np.unique(layout.legs)]).sum()),
        scores=_order_scores(tally, exact, [cost.total for cost in costs], _upheld(tally, exact, verdicts)),
        connections=tuple(inquiry.connections(tally)),
        replications=tuple(
            Replication(cost=cost, co2_kg=kg, orders_missed=int(misses), orders_late=int(overdue))
            for cost, kg, misses, overdue in runs
        ),
        queues=_queues(layout, np.concatenate(queues)),
    )


def _fields(name: str, estimate: Estimate, base: float = 0.0) -> dict[str, Any]:
    names = (name, f"{name}_low", f"{name}_high")
    return {key: None if value is None else base + value for key, value in zip(names, estimate, strict=True)}


def _upheld(tally: Tally, exact: Exact, verdicts: Mapping[int, Verdict]) -> Flags:
    """A verdict stands unless a limit is broken beyond the sampling error of all the orders together."""
    layout, limits = tally.layout, tally.layout.network.settings.reliability
    best, _ = best_and_worst(tally, 1 - 0.05 / (1 + int((~exact.all_known).sum())))
    plausible = best.where_exact(exact, layout, tally.planned).keep(
        limits, layout.network.service_level[layout.order_ids]
    )
    observed = (
        sampled_risks(tally)
        .where_exact(exact, layout, tally.planned)
        .keep(limits, layout.network.service_level[layout.order_ids])
    )
    earlier = [
        verdicts[order].reliable if order in verdicts else seen
        for order, seen in zip(layout.order_ids.tolist(), observed, strict=True)
    ]
    return np.asarray(plausible & np.array(earlier, dtype=bool))


def _order_scores(tally: Tally, exact: Exact, planned: list[float], reliable: Flags) -> tuple[OrderScore, ...]:
    layout, network = tally.layout, tally.layout.network
    expected, margin = planned + tally.mean_extras().priced(layout), cost_margins(tally)
    exact_cost = planned + np.round(exact_costs(exact).priced(layout) - planned, 8)
    columns: dict[str, Any] = {
        "planned_cost": np.array(planned),
        "expected_cost": expected,
        "expected_cost_low": expected - margin,
        "expected_cost_high": expected + margin,
        "reliable": reliable,
        "exact_miss_probability": np.where(exact.miss_known, exact.miss, math.nan),
        "exact_on_time_probability": np.where(exact.all_known, exact.on_time, math.nan),
        "exact_expected_cost": np.where(exact.all_known, exact_cost, math.nan),
    }
    for name, hits in (("miss_probability", tally.missed), ("on_time_probability", tally.on_time)):
        columns[name] = hits / tally.runs
        columns[f"{name}_low"], columns[f"{name}_high"] = share_bounds(hits, tally.runs)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    by_id = {network.orders[order].id: row for order, row in zip(layout.order_ids.tolist(), rows, strict=True)}
    return tuple(
        OrderScore(
            order=order.id, **{name: _finite(value) for name, value in zip(columns, by_id[order.id], strict=True)}
        )
        for order in network.case.orders
        if order.id in by_id
    )


def _finite(value: float) -> Any:
    return value if math.isfinite(value) else None


def _queues(layout: Layout, per_run: Floats) -> tuple[TerminalQueue, ...]:
    """The worst bottleneck first. The mean wait is a ratio of two totals, with the delta method's interval."""
    queues = []
    terminals = [terminal for terminal in layout.network.terminals if terminal.cranes and terminal.lift_hours]
    for terminal, (transfers, waited, misses) in zip(terminals, per_run.transpose(1, 2, 0), strict=True):
        per_transfer = 1 / transfers.mean() if transfers.any() else 0.0
        wait = float(waited.mean() * per_transfer)
        _, low, high = mean_interval((waited - wait * transfers) * per_transfer)
        queues.append(
            TerminalQueue(
                terminal=terminal.id,
                cranes=terminal.cranes or 0,
                mean_wait_hours=wait,
                mean_wait_hours_low=None if low is None else max(0.0, wait + low),
                mean_wait_hours_high=None if high is None else wait + high,
                misses_per_run=float(misses.mean()),
            )
        )
    return tuple(sorted(queues, key=lambda queue: (-queue.misses_per_run, -queue.mean_wait_hours)))
