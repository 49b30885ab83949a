"""The punctuality of rotations, and the turns that spread delay."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.estimates import Score
from freightloop.model.fleet.case import Delivery, FleetCase
from freightloop.model.fleet.result import Assignment, FleetResult, Replay, Turn
from freightloop.model.result import TraceEvent
from freightloop.sim.fleet import inherited_by_arrays, inherited_by_simpy, own_delays
from freightloop.sim.statistics import mean_interval, share_interval

_MOST_FOR_SIMPY = 100_000  # deliveries times runs
_RUNS_AT_ONCE = 20_000
_REPLAYS_KEPT = 10_000


class Delays(NamedTuple):
    """Delivery x run."""

    leaving: Floats
    arriving: Floats


def replay_routes(result: FleetResult, purpose: str, runs: int) -> Iterator[tuple[str, list[Delivery], Delays]]:
    """Vehicles do not delay each other, so each is replayed by itself."""
    case, engine = result.case, result.case.settings.simulation.engine
    in_simpy = engine == "simpy" or (
        engine == "auto" and purpose == "score" and result.covered * runs <= _MOST_FOR_SIMPY
    )
    inherit = inherited_by_simpy if in_simpy else inherited_by_arrays
    for vehicle, route in result.rotations().items():
        batches = [range(first, min(first + _RUNS_AT_ONCE, runs)) for first in range(0, runs, _RUNS_AT_ONCE)]
        own = [own_delays(case, route, purpose, batch) for batch in batches]
        leaving = np.hstack([inherit(route, case.settings.fleet.turn_hours, part) for part in own])
        yield vehicle, route, Delays(leaving, leaving + np.hstack(own))


def with_replay(result: FleetResult, control: Control, purpose: str = "score") -> FleetResult:
    """Without delays in the case there is nothing to replay."""
    case = result.case
    if not (case.has_delays and result.assignments):
        return result
    runs = min(case.settings.simulation.runs, 1000) if control.interrupted else case.settings.simulation.runs
    punctual, spread, late = np.zeros((3, runs))
    assignments, turns = list[Assignment](), list[Turn]()
    for vehicle, route, delays in replay_routes(result, purpose, runs):
        control.progress(f"Replaying: {len(assignments):,} of {result.covered:,} deliveries")
        on_time = delays.arriving <= case.settings.delay.grace_hours
        punctual += on_time.sum(axis=0) / result.covered
        spread += delays.leaving.sum(axis=0)
        late += delays.arriving.sum(axis=0) / result.covered
        figures = zip(route, on_time.mean(axis=1).tolist(), delays.arriving.mean(axis=1).tolist(), strict=True)
        assignments += [Assignment(vehicle, delivery.id, share, hours) for delivery, share, hours in figures]
        turns += _weak_turns(case, vehicle, route, delays)
    punctual = np.minimum(punctual, 1)
    measures = {"on_time": punctual, "mean_late_hours": late, "spread_hours": spread}
    return replace(
        result,
        runs=runs,
        assignments=tuple(assignments),
        weak_turns=tuple(sorted(turns, key=lambda turn: -turn.spread_hours)),
        scores=tuple(Score(name, *mean_interval(values)) for name, values in measures.items()),
        replays=tuple(map(Replay, punctual[:_REPLAYS_KEPT].tolist(), spread[:_REPLAYS_KEPT].tolist())),
    )


def _weak_turns(case: FleetCase, vehicle: str, route: Sequence[Delivery], delays: Delays) -> Iterator[Turn]:
    limit = case.settings.reliability.max_spread
    for (first, then), passed_on in zip(pairwise(route), delays.leaving[1:], strict=True):
        if (hits := int(np.count_nonzero(passed_on))) > limit * passed_on.size:
            slack = max(round(then.depart - first.arrive - case.settings.fleet.turn_hours, 6), 0.0)
            buffer = float(np.quantile(passed_on, 1 - limit, method="higher"))
            chance = share_interval(hits, passed_on.size)
            yield Turn(vehicle, first.id, then.id, slack, *chance, float(passed_on.mean()), buffer)


def trace(result: FleetResult, replication: int) -> Sequence[TraceEvent]:
    case, events = result.case, list[TraceEvent]()
    for vehicle, route in result.rotations().items():
        own = own_delays(case, route, "score", range(replication - 1, replication))
        leaving = inherited_by_simpy(route, case.settings.fleet.turn_hours, own)
        for each, left, arrived in zip(route, leaving[:, 0].tolist(), (leaving + own)[:, 0].tolist(), strict=True):
            events += [
                TraceEvent(each.depart + left, vehicle, "departs", f"{each.id} from {each.origin}{_late(left)}"),
                TraceEvent(
                    each.arrive + arrived, vehicle, "arrives", f"{each.id} at {each.destination}{_late(arrived)}"
                ),
            ]
    return sorted(events, key=lambda event: event.time)


def _late(hours: float) -> str:
    return f", {hours:.2f} h late" if hours >= 0.005 else ""
