"""Evaluating a hedge on prices that it was not chosen on: out of sample without delays, and replayed with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from freightloop.methods.bunker.choosing import HedgeDecision
from freightloop.model.arrays import Flags, Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.result import BunkerResult, Call, Replay, ScenarioSet
from freightloop.model.control import Control
from freightloop.model.estimates import Score
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent
from freightloop.opt.bunker.sailing import VoyageSolver
from freightloop.scenarios.bunker.prices import fresh_prices
from freightloop.sim.bunker import replay
from freightloop.sim.pacing import batches, cut_short
from freightloop.sim.statistics import mean_interval, share_interval, tail_mean

_RUNS_AT_ONCE = 2000
_LEAST_RUNS = 50
_REPLAYS_KEPT = 10_000
_OUT_OF_SAMPLE_SHARE = 0.5  # of the time; the rest is for the replay

# Roughly, for one run:
_BYTES_PER_RUN = 80
_BYTES_PER_LEG = 20
_REPLAY_SECONDS_PER_LEG = 5e-5
_TEST_SECONDS_PER_LEG = 5e-6


class _OutOfSample(NamedTuple):
    scores: tuple[Score, ...]
    scenarios: int  # fewer than were asked for after a stop


def require_memory_for_replay(case: BunkerCase) -> None:
    """Refuse `simulation.runs` if their outcomes cannot fit in memory."""
    bytes_each = _BYTES_PER_RUN + _BYTES_PER_LEG * len(case.legs)
    require_memory("simulation.runs", case.settings.simulation.runs, bytes_each)


def evaluation_seconds(case: BunkerCase) -> float:
    """About how long the tests of every scenario set and the replay take."""
    settings = case.settings
    tests = settings.prices.test_scenarios * settings.prices.sets
    return len(case.legs) * (tests * _TEST_SECONDS_PER_LEG + settings.simulation.runs * _REPLAY_SECONDS_PER_LEG)


def evaluated(result: BunkerResult, solver: VoyageSolver, control: Control) -> BunkerResult:
    """The result, with the scores of its hedge out of sample and in the replay."""
    tested = _out_of_sample(result.case, solver, _hedge(result), control.share(_OUT_OF_SAMPLE_SHARE))
    wanted = result.case.settings.prices.test_scenarios
    notes = cut_short("The test on fresh prices", tested.scenarios, wanted, control, "scenarios")
    result = replace(result, out_of_sample=tested.scores, notes=(*result.notes, *notes))
    return _with_replay(result, solver, control)


def with_stability(
    result: BunkerResult, solver: VoyageSolver, decisions: list[HedgeDecision], control: Control
) -> BunkerResult:
    """The result, with each scenario set's figures in and out of sample.

    Only sets that were tested on all the fresh prices can be compared, so a stop drops the others.

    Args:
        decisions: One for each scenario set that was solved, the plan's first.
    """
    settings = result.case.settings.prices
    rows = []
    for number, decision in enumerate(decisions, start=1):
        tested = _out_of_sample(result.case, solver, decision.chosen.hedge, control)
        if tested.scenarios < settings.test_scenarios:
            break
        fresh = {score.measure: score.value for score in tested.scores}
        row = ScenarioSet(
            number=number,
            objective=decision.chosen.cost,
            cvar=decision.chosen.cvar,
            meets_limit=decision.meets_limit,
            test_cost=fresh["cost"],
            test_cvar=fresh["cvar"],
        )
        rows.append(row)
        if control.should_stop():
            break
    notes = cut_short("The test of stability", len(rows), settings.sets, control, "scenario sets")
    stability = tuple(rows) if len(rows) > 1 else ()
    return replace(result, stability=stability, notes=(*result.notes, *notes))


def _out_of_sample(case: BunkerCase, solver: VoyageSolver, hedge: Floats, control: Control) -> _OutOfSample:
    """Every hedge of a case is tested on the same fresh prices."""
    market = solver.market
    parts = []
    for runs in _batches(case.settings.prices.test_scenarios, control, "Testing on fresh prices"):
        prices = fresh_prices(case, "test", runs)
        tonnes = solver.voyages(prices, hedge).tonnes
        parts.append((market.costs(prices, hedge, tonnes), market.emissions_kg(tonnes)))
    costs, emissions = map(np.concatenate, zip(*parts, strict=True))
    return _OutOfSample(_scores(case, costs, emissions), len(costs))


def _with_replay(result: BunkerResult, solver: VoyageSolver, control: Control) -> BunkerResult:
    case = result.case
    market = solver.market
    hedge = _hedge(result)
    wanted = case.settings.simulation.runs
    parts = []
    for runs in _batches(wanted, control, "Replaying the voyage"):
        prices = fresh_prices(case, "replay", runs)
        tonnes, late_hours = replay(case, solver.voyages(prices, hedge), prices, runs)
        parts.append((market.costs(prices, hedge, tonnes), market.emissions_kg(tonnes), late_hours))
    costs, emissions, late_hours = map(np.concatenate, zip(*parts, strict=True))
    count = len(costs)

    is_on_time = late_hours <= case.settings.delay.grace_hours
    shares = is_on_time.mean(axis=1)
    # The calls of one voyage are late together, so a voyage counts as one observation.
    on_time = Score("on_time", *share_interval(float(shares.sum()), count))
    calls = []
    for place, leg in enumerate(case.legs):
        calls.append(_call(leg.id, is_on_time[:, place], late_hours[:, place]))
    kept = np.column_stack([costs, emissions, shares])[:_REPLAYS_KEPT].tolist()
    return replace(
        result,
        notes=(*result.notes, *cut_short("The replay", count, wanted, control)),
        runs=count,
        scores=(*_scores(case, costs, emissions), on_time),
        calls=tuple(calls),
        replays=tuple(Replay(cost=cost, co2_kg=co2_kg, on_time=share) for cost, co2_kg, share in kept),
    )


def _call(leg: str, is_on_time: Flags, late_hours: Floats) -> Call:
    share = share_interval(int(is_on_time.sum()), len(is_on_time))
    return Call(
        leg=leg,
        on_time=share.value,
        on_time_low=share.low,
        on_time_high=share.high,
        mean_late_hours=float(late_hours.mean()),
    )


def trace(result: BunkerResult, replication: int) -> Sequence[TraceEvent]:
    """The events of one replayed voyage. `replication` counts from 1."""
    case = result.case
    hedge = _hedge(result)
    runs = range(replication - 1, replication)
    solver = VoyageSolver(case)
    prices = fresh_prices(case, "replay", runs)
    log = []
    for fuel, price, forward in zip(case.settings.fuel, prices[0], hedge, strict=True):
        detail = f"{price:,.2f} a tonne, with {forward:,.1f} t bought forward"
        log.append(TraceEvent(0.0, fuel, "priced", detail))
    tonnes = replay(case, solver.voyages(prices, hedge), prices, runs, log).tonnes
    by_fuel = zip(case.settings.fuel, tonnes.sum(axis=(0, 1, 2)), strict=True)
    burnt = ", ".join(f"{total:,.1f} t of {fuel}" for fuel, total in by_fuel)
    cost = solver.market.costs(prices, hedge, tonnes)[0]
    end = log[-1].time
    log.append(TraceEvent(end, "voyage", "ends", f"{burnt}; cost {cost:,.0f}"))
    return log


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
