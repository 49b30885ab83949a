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
from freightloop.sim.inventory.replay import Happening, replay
from freightloop.sim.pacing import batches
from freightloop.sim.statistics import Estimate, mean_interval, share_interval

SCORING = "replay"  # the name of the draws that are reported
_CELLS_AT_ONCE = 2_000_000
_LEAST_RUNS = 20
_RUNS_KEPT = 10_000


@dataclass(frozen=True)
class Scores:
    count: int
    figures: tuple[Score, ...]
    service: tuple[CustomerService, ...]
    runs: tuple[ReplayRun, ...]
    stock: Floats  # [i, m, t] the means, as weights
    short: Floats


def score(case: InventoryCase, dispatcher: Dispatcher, control: Control, draws: str = SCORING) -> Scores:
    """Of all runs, or of those that were made before a stop."""
    instance, settings = dispatcher.instance, case.settings
    wanted = 1 if settings.certain else settings.simulation.runs
    largest = max(1, _CELLS_AT_ONCE // instance.demand.size)
    parts, (stock, short) = [], np.zeros((2, *instance.shape))
    for batch in batches(wanted, min(_LEAST_RUNS, largest), largest, control):
        control.progress(f"Replaying: {batch.start:,} of {wanted:,}")
        scenarios = replay_scenarios(case, instance, draws, batch)
        outcome = replay(dispatcher, scenarios)
        stock += outcome.stock.sum(axis=0)
        short += outcome.short.sum(axis=0)
        lost, asked = outcome.short.sum(axis=3), scenarios.demand.sum(axis=3)
        costs = outcome.fuel_cost, outcome.holding_cost, (lost * instance.shortage).sum(axis=(1, 2))
        parts.append((*costs, lost @ (1 / instance.weight), asked @ (1 / instance.weight)))
    fuel_cost, holding_cost, shortage_cost, lost, asked = map(np.concatenate, zip(*parts, strict=True))
    runs = len(fuel_cost)
    fuel = fuel_cost / settings.fuel.price
    by_run = {
        "cost": fuel_cost + holding_cost + shortage_cost,
        "co2_kg": fuel * settings.fuel.co2_kg,
        "fill_rate": _served(lost.sum(axis=1), asked.sum(axis=1)),
        "fuel": fuel,
        "holding_cost": holding_cost,
        "shortage_cost": shortage_cost,
    }
    estimates = {name: mean_interval(values) for name, values in by_run.items()}
    estimates["fill_rate"] = _within_one(estimates["fill_rate"])
    estimates["stockout_probability"] = _chance(lost.sum(axis=1), settings.certain)
    return Scores(
        runs,
        tuple(Score(name, *estimate) for name, estimate in estimates.items()),
        tuple(
            CustomerService(
                customer.id,
                *_within_one(mean_interval(_served(lost[:, i], asked[:, i]))),
                *_chance(lost[:, i], settings.certain),
            )
            for i, customer in enumerate(case.customers)
        ),
        tuple(map(ReplayRun, *(by_run[name][:_RUNS_KEPT].tolist() for name in ("cost", "co2_kg", "fill_rate")))),
        stock / runs,
        short / runs,
    )


def _served(lost: Floats, asked: Floats) -> Floats:
    served: Floats = 1 - np.divide(lost, asked, out=np.zeros_like(lost), where=asked > 0)
    return served


def _within_one(share: Estimate) -> Estimate:
    if share.low is None or share.high is None:
        return share
    return Estimate(share.value, max(share.low, 0.0), min(share.high, 1.0))


def _chance(lost: Floats, certain: bool) -> Estimate:
    hits = int(np.count_nonzero(lost))
    return Estimate(float(hits), None, None) if certain else share_interval(hits, np.size(lost))


def trace(case: InventoryCase, dispatcher: Dispatcher, replication: int) -> list[TraceEvent]:
    events = []

    def observe(time: float, what: Happening, k: int | None, i: int | None, weights: Floats) -> None:
        units = zip(weights[0] / dispatcher.instance.weight, case.products, strict=True)
        goods = ", ".join(f"{amount:,.1f} of {product.id}" for amount, product in units if amount > 1e-6) or "nothing"
        customer = "" if i is None else f"customer {case.customers[i].id}"
        if k is None:
            events.append(TraceEvent(time, customer, what, goods))
        else:
            detail = f"{goods} to {customer}" if customer else f"with {goods}"
            events.append(TraceEvent(float(time), f"vehicle {case.vehicles[k].id}", what, detail))

    run = range(replication - 1, replication)
    replay(dispatcher, replay_scenarios(case, dispatcher.instance, SCORING, run), observe)
    return events
