"""Many replays, summed up with intervals; and one replay, event by event."""

from dataclasses import dataclass

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.estimates import Score
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.result import CustomerService, ReplayRun
from freightloop.model.result import TraceEvent
from freightloop.scenarios.inventory import replay_scenarios
from freightloop.sim.inventory.policy import Dispatcher
from freightloop.sim.inventory.replay import EventName, replay
from freightloop.sim.pacing import batches
from freightloop.sim.statistics import Estimate, mean_interval, share_interval

REPORTED_DRAWS = "replay"  # the name of their random streams
_CELLS_AT_ONCE = 2_000_000
_LEAST_RUNS = 20
_RUNS_KEPT = 10_000


@dataclass(frozen=True)
class InventoryScores:
    """What the replays of one plan found."""

    count: int
    figures: tuple[Score, ...]
    service: tuple[CustomerService, ...]
    runs: tuple[ReplayRun, ...]  # the first of them
    stock: Floats  # [i, m, t] the means, as weights
    short: Floats


def replay_count(case: InventoryCase) -> int:
    """The runs that a replay should make. Where nothing is uncertain, all would be the same."""
    return 1 if case.settings.certain else case.settings.simulation.runs


def score(
    case: InventoryCase, dispatcher: Dispatcher, control: Control, draws: str = REPORTED_DRAWS
) -> InventoryScores:
    """Replay a plan, and estimate its costs and service from all runs, or from those made before a stop.

    Args:
        draws: The name of the random streams. Another name gives independent runs.
    """
    instance = dispatcher.instance
    settings = case.settings
    wanted = replay_count(case)
    largest = max(1, _CELLS_AT_ONCE // instance.demand.size)
    stock = np.zeros(instance.shape)
    short = np.zeros(instance.shape)
    parts = []
    for batch in batches(wanted, min(_LEAST_RUNS, largest), largest, control):
        control.progress(f"Replaying: {batch.start:,} of {wanted:,}")
        scenarios = replay_scenarios(case, instance, draws, batch)
        outcome = replay(dispatcher, scenarios)
        stock += outcome.stock.sum(axis=0)
        short += outcome.short.sum(axis=0)
        lost_weight = outcome.short.sum(axis=3)
        shortage_cost = (lost_weight * instance.shortage).sum(axis=(1, 2))
        lost = lost_weight @ (1 / instance.weight)  # units, by [run, i]
        demand = scenarios.demand.sum(axis=3) @ (1 / instance.weight)
        parts.append((outcome.fuel_cost, outcome.holding_cost, shortage_cost, lost, demand))
    fuel_cost, holding_cost, shortage_cost, lost, demand = map(np.concatenate, zip(*parts, strict=True))

    fuel = fuel_cost / settings.fuel.price
    by_run = {
        "cost": fuel_cost + holding_cost + shortage_cost,
        "co2_kg": fuel * settings.fuel.co2_kg,
        "fill_rate": _fill_rates(lost.sum(axis=1), demand.sum(axis=1)),
        "fuel": fuel,
        "holding_cost": holding_cost,
        "shortage_cost": shortage_cost,
    }
    estimates = {name: mean_interval(values) for name, values in by_run.items()}
    estimates["fill_rate"] = _within_one(estimates["fill_rate"])
    estimates["stockout_probability"] = _stockout_probability(lost.sum(axis=1), settings.certain)
    service = []
    for customer, own_lost, own_demand in zip(case.customers, lost.T, demand.T, strict=True):
        service.append(_service(customer.id, own_lost, own_demand, settings.certain))
    outcomes = np.column_stack([by_run["cost"], by_run["co2_kg"], by_run["fill_rate"]])
    kept = outcomes[:_RUNS_KEPT].tolist()
    count = len(fuel_cost)
    return InventoryScores(
        count=count,
        figures=tuple(Score(name, *estimate) for name, estimate in estimates.items()),
        service=tuple(service),
        runs=tuple(ReplayRun(cost, co2_kg, fill_rate) for cost, co2_kg, fill_rate in kept),
        stock=stock / count,
        short=short / count,
    )


def _service(customer: str, lost: Floats, demand: Floats, certain: bool) -> CustomerService:
    fill_rate = _within_one(mean_interval(_fill_rates(lost, demand)))
    stockout = _stockout_probability(lost, certain)
    return CustomerService(
        customer=customer,
        fill_rate=fill_rate.value,
        fill_rate_low=fill_rate.low,
        fill_rate_high=fill_rate.high,
        stockout_probability=stockout.value,
        stockout_probability_low=stockout.low,
        stockout_probability_high=stockout.high,
    )


def _fill_rates(lost: Floats, demand: Floats) -> Floats:
    served: Floats = 1 - np.divide(lost, demand, out=np.zeros_like(lost), where=demand > 0)
    return served


def _within_one(share: Estimate) -> Estimate:
    if share.low is None or share.high is None:
        return share
    return Estimate(share.value, max(share.low, 0.0), min(share.high, 1.0))


def _stockout_probability(lost: Floats, certain: bool) -> Estimate:
    hits = int(np.count_nonzero(lost))
    if certain:
        return Estimate(float(hits), None, None)
    return share_interval(hits, np.size(lost))


def _goods_in_words(case: InventoryCase, units: Floats) -> str:
    amounts = []
    for amount, product in zip(units, case.products, strict=True):
        if amount > 1e-6:
            amounts.append(f"{amount:,.1f} of {product.id}")
    return ", ".join(amounts) or "nothing"


def trace(case: InventoryCase, dispatcher: Dispatcher, replication: int) -> list[TraceEvent]:
    """The events of one of the reported runs. `replication` counts from 1."""
    events = []

    def observe(time: float, what: EventName, k: int | None, i: int | None, weights: Floats) -> None:
        goods = _goods_in_words(case, weights[0] / dispatcher.instance.weight)
        customer = "" if i is None else f"customer {case.customers[i].id}"
        if k is None:
            events.append(TraceEvent(time, customer, what, goods))
        else:
            vehicle = f"vehicle {case.vehicles[k].id}"
            detail = f"{goods} to {customer}" if customer else f"with {goods}"
            events.append(TraceEvent(float(time), vehicle, what, detail))

    run = range(replication - 1, replication)
    replay(dispatcher, replay_scenarios(case, dispatcher.instance, REPORTED_DRAWS, run), observe)
    return events
