"""The final, out-of-sample replay of a plan, as scores."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Cost, Plan, planned_cost
from freightloop.model.intermodal.scores import OrderScore, Replication, Scores, Verdict
from freightloop.model.intermodal.selection import selection_of
from freightloop.scenarios.intermodal.scenarios import ScenarioBatch
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.bottlenecks import QueueTally
from freightloop.sim.intermodal.connections import MissAnalysis
from freightloop.sim.intermodal.engines import by_arrays, by_simpy
from freightloop.sim.intermodal.exact import ExactRisks, exact_in_plan
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.reliability import confidence_bounds, cost_margins, exact_costs, sampled_risks
from freightloop.sim.intermodal.tally import Costs, Tally
from freightloop.sim.statistics import Estimate, mean_interval, share_bounds, tail_mean

_FAMILY_ERROR_RATE = 0.05  # the probability of overturning any verdict by sampling error alone


def score(layout: PlanLayout, plan: Plan, stream: str, verdicts: Mapping[int, Verdict], control: Control) -> Scores:
    """Replay the plan's layout, and estimate all that a result reports. See `Replayer.score`."""
    network = layout.network
    simulation = network.settings.simulation
    exact = exact_in_plan(layout)
    costs = [planned_cost(network, shipments, plan.departures) for shipments in plan.by_order.values()]
    planned = Costs(
        transport=np.array([cost.transport for cost in costs]),
        time=np.array([cost.time for cost in costs]),
        co2_kg=np.array([cost.co2_kg for cost in costs]),
    )
    tally = Tally(layout, planned)
    misses = MissAnalysis(layout)
    queues = QueueTally(network)
    per_run = []
    if simulation.engine == "simpy":
        batches = by_simpy(layout, stream, range(simulation.runs), control)
    else:
        batches = by_arrays(ArrayEngine(layout), stream, range(simulation.runs), control)
    for scenarios, outcome in batches:
        per_run.append(np.column_stack([tally.add(outcome), _extra_revenue(layout, scenarios)]))
        queues.add(outcome)
        misses.add(scenarios, outcome)
        control.progress(f"Replaying: run {tally.runs:,} of {simulation.runs:,}")
    extra, extra_kg, missed, late, extra_revenue = np.concatenate(per_run).T
    selection = selection_of(network, plan)
    total = _total_cost(costs) + selection.cost
    total_kg = sum(cost.co2_kg for cost in costs)
    weighted = tally.expected().priced(layout, network.settings.objective.weights)
    runs = np.column_stack([total + extra, total_kg + extra_kg, missed, late, extra_revenue]).tolist()
    replications = tuple(
        Replication(cost=cost, co2_kg=kg, orders_missed=int(stranded), orders_late=int(overdue), extra_revenue=revenue)
        for cost, kg, stranded, overdue, revenue in runs
    )
    has_delay_data = layout.uncertainty.travel.has_data(np.unique(layout.legs))
    reliable = _final_verdicts(tally, exact, verdicts)
    return Scores(
        engine="simpy" if simulation.engine == "simpy" else "array",
        runs=tally.runs,
        stream=stream,
        **_fields("expected_cost", mean_interval(extra), total),
        **_fields("expected_co2_kg", mean_interval(extra_kg), total_kg),
        **_fields("tail_cost", tail_mean(extra), total),
        expected_weighted_cost=float(weighted.sum()) + selection.weighted(network),
        legs_without_delay_data=int((~has_delay_data).sum()),
        scores=_order_scores(tally, exact, [cost.total for cost in costs], reliable),
        connections=tuple(misses.connections(tally)),
        replications=replications,
        queues=queues.results(),
    )


def _total_cost(costs: list[Cost]) -> float:
    transport = sum(cost.transport for cost in costs)
    time = sum(cost.time for cost in costs)
    co2 = sum(cost.co2 for cost in costs)
    return transport + time + co2


def _extra_revenue(layout: PlanLayout, scenarios: ScenarioBatch) -> Floats:
    """Per run. A container more or fewer earns what those of its order's first shipment do."""
    varying = np.flatnonzero(layout.uncertainty.varies[layout.order_ids])
    orders = layout.orders[varying]
    parts = layout.shipments["part"][orders["first"]]
    rates = np.array([layout.network.parts[part].revenue or 0.0 for part in parts])
    if not rates.any():
        return np.zeros(len(scenarios.runs))
    surplus = scenarios.containers(layout.order_ids[varying]) - orders["containers"]
    return np.asarray(np.maximum(surplus, -orders["booked"]) @ rates)


def _fields(name: str, estimate: Estimate, base: float = 0.0) -> dict[str, Any]:
    """An estimate as the three fields of `Scores` that hold it, each with `base` added."""
    names = (name, f"{name}_low", f"{name}_high")
    values = [None if value is None else base + value for value in estimate]
    return dict(zip(names, values, strict=True))


def _final_verdicts(tally: Tally, exact: ExactRisks, verdicts: Mapping[int, Verdict]) -> Flags:
    """An earlier verdict holds unless a limit is broken beyond sampling error, with Bonferroni's correction."""
    layout = tally.layout
    limits = layout.network.settings.reliability
    service_levels = layout.network.service_level[layout.order_ids]
    sampled_orders = int((~exact.all_known).sum())
    best, _ = confidence_bounds(tally, 1 - _FAMILY_ERROR_RATE / (1 + sampled_orders))
    plausible = best.where_exact(exact, layout, tally.planned).satisfy(limits, service_levels)
    observed = sampled_risks(tally).where_exact(exact, layout, tally.planned).satisfy(limits, service_levels)
    earlier = [
        verdicts[order].reliable if order in verdicts else seen
        for order, seen in zip(layout.order_ids.tolist(), observed, strict=True)
    ]
    return np.asarray(plausible & np.array(earlier, dtype=bool))


def _order_scores(tally: Tally, exact: ExactRisks, planned: list[float], reliable: Flags) -> tuple[OrderScore, ...]:
    layout = tally.layout
    network = tally.layout.network
    expected = planned + tally.mean_extras().priced(layout)
    margin = cost_margins(tally)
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
        low, high = share_bounds(hits, tally.runs)
        columns[f"{name}_low"] = low
        columns[f"{name}_high"] = high
    values = {name: column.tolist() for name, column in columns.items()}
    ids = [network.orders[order].id for order in layout.order_ids.tolist()]
    place_of = {name: place for place, name in enumerate(ids)}
    scores = []
    for order in dict.fromkeys(row.id for row in network.case.orders):  # as the user listed them
        if (place := place_of.get(order)) is not None:
            fields = {name: _finite(column[place]) for name, column in values.items()}
            scores.append(OrderScore(order=order, **fields))
    return tuple(scores)


def _finite(value: float) -> Any:
    return value if math.isfinite(value) else None
