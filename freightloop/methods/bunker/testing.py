"""Tests of a hedge on prices that it was not chosen on: in calm seas, and replayed with delays."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.result import BunkerResult, Call, Replay
from freightloop.model.control import Control
from freightloop.model.estimates import Score
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent
from freightloop.opt.bunker.sailing import Navigator
from freightloop.scenarios.bunker.prices import fresh_prices
from freightloop.sim.bunker import replay
from freightloop.sim.pacing import batches, cut_short
from freightloop.sim.statistics import mean_interval, share_interval, tail_mean

_RUNS_AT_ONCE = 2000
_LEAST_RUNS = 50
_REPLAYS_KEPT = 10_000
# Roughly, for one run:
_BYTES_PER_RUN, _BYTES_PER_LEG = 80, 20
_REPLAY_SECONDS_PER_LEG, _TEST_SECONDS_PER_LEG = 5e-5, 5e-6


class Tested(NamedTuple):
    scores: tuple[Score, ...]
    scenarios: int  # fewer than were asked for after a stop


def require_memory_for_replay(case: BunkerCase) -> None:
    require_memory("simulation.runs", case.settings.simulation.runs, _BYTES_PER_RUN + _BYTES_PER_LEG * len(case.legs))


def testing_seconds(case: BunkerCase) -> float:
    """About how long the tests of every scenario set and the replay take."""
    settings = case.settings
    tests = settings.prices.test_scenarios * settings.prices.sets
    return len(case.legs) * (tests * _TEST_SECONDS_PER_LEG + settings.simulation.runs * _REPLAY_SECONDS_PER_LEG)


def out_of_sample(case: BunkerCase, navigator: Navigator, hedge: Floats, control: Control) -> Tested:
    """Every hedge of a case meets the same fresh prices."""
    market, parts = navigator.market, []
    for runs in _batches(case.settings.prices.test_scenarios, control, "Testing on fresh prices"):
        prices = fresh_prices(case, "test", runs)
        tonnes = navigator.voyages(prices, hedge).tonnes
        parts.append((market.costs(prices, hedge, tonnes), market.emissions_kg(tonnes)))
    costs, emissions = map(np.concatenate, zip(*parts, strict=True))
    return Tested(_scores(case, costs, emissions), len(costs))


def with_replay(result: BunkerResult, navigator: Navigator, control: Control) -> BunkerResult:
    case, market, hedge, parts = result.case, navigator.market, _hedge(result), []
    for runs in _batches(case.settings.simulation.runs, control, "Replaying the voyage"):
        prices = fresh_prices(case, "replay", runs)
        sailed = replay(case, navigator.voyages(prices, hedge), prices, runs)
        parts.append(
            (market.costs(prices, hedge, sailed.tonnes), market.emissions_kg(sailed.tonnes), sailed.late_hours)
        )
    costs, emissions, late = map(np.concatenate, zip(*parts, strict=True))
    punctual = late <= case.settings.delay.grace_hours
    shares = punctual.mean(axis=1)
    # The calls of one voyage are late together, so a voyage counts as one observation.
    on_time = Score("on_time", *share_interval(float(shares.sum()), len(shares)))
    calls = [
        Call(leg.id, *share_interval(int(punctual[:, place].sum()), len(late)), float(late[:, place].mean()))
        for place, leg in enumerate(case.legs)
    ]
    kept = np.column_stack([costs, emissions, shares])[:_REPLAYS_KEPT].tolist()
    return replace(
        result,
        notes=(*result.notes, *cut_short("The replay", len(costs), case.settings.simulation.runs, control)),
        runs=len(costs),
        scores=(*_scores(case, costs, emissions), on_time),
        calls=tuple(calls),
        replays=tuple(Replay(*row) for row in kept),
    )


def trace(result: BunkerResult, replication: int) -> Sequence[TraceEvent]:
    case, hedge, runs = result.case, _hedge(result), range(replication - 1, replication)
    navigator, prices = Navigator(case), fresh_prices(case, "replay", runs)
    log = [
        TraceEvent(0.0, fuel, "priced", f"{price:,.2f} a tonne, with {tonnes:,.1f} t bought forward")
        for fuel, price, tonnes in zip(case.settings.fuel, prices[0], hedge, strict=True)
    ]
    tonnes = replay(case, navigator.voyages(prices, hedge), prices, runs, log).tonnes
    burnt = ", ".join(f"{t:,.1f} t of {f}" for f, t in zip(case.settings.fuel, tonnes.sum(axis=(0, 1, 2)), strict=True))
    cost = navigator.market.costs(prices, hedge, tonnes)[0]
    return [*log, TraceEvent(log[-1].time, "voyage", "ends", f"{burnt}; cost {cost:,.0f}")]


def _hedge(result: BunkerResult) -> Floats:
    return np.array([result.hedge[fuel] for fuel in result.case.settings.fuel])


def _batches(count: int, control: Control, doing: str) -> Iterator[range]:
    for runs in batches(count, _LEAST_RUNS, _RUNS_AT_ONCE, control):
        control.progress(f"{doing}: {runs.start:,} of {count:,}")
        yield runs


def _scores(case: BunkerCase, costs: Floats, emissions: Floats) -> tuple[Score, ...]:
    confidence = case.settings.risk.confidence
    return (
        Score("cost", *mean_interval(costs)),
        Score("cvar", *tail_mean(costs, confidence)),
        Score("co2_kg", *mean_interval(emissions)),
        Score("worst_co2_kg", *tail_mean(emissions, confidence)),
    )
