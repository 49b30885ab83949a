"""The punctuality of rotations, and the turns that spread delay."""

import math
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
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent
from freightloop.sim.fleet import inherited_by_arrays, inherited_by_simpy, own_delays
from freightloop.sim.pacing import cut_short, reserving
from freightloop.sim.statistics import mean_interval, share_interval

_MOST_FOR_SIMPY = 100_000  # deliveries times runs
_RUNS_AT_ONCE = 20_000
_REPLAYS_KEPT = 10_000
_FIRST_REPLAY_SECONDS = 0.5  # of one that no stop cuts short
_LEAST_RUNS = 10
_GROWTH = 20  # from one replay to the next
_SAFE_SHARE = 0.8  # of the time that is left, for a replay that is lost unless it ends
# Roughly, for one delivery in one run:
_SIMPY_SECONDS = 5e-6
_ARRAY_SECONDS = 1e-7
_BYTES_PER_DELIVERY = 56


class Delays(NamedTuple):
    """Hours late, by delivery (rows) and run (columns)."""

    leaving: Floats
    arriving: Floats


def prepare_replay(case: FleetCase, control: Control) -> Control:
    """Refuse more runs than fit in memory, and return the control for the search that comes first."""
    if not case.has_delays:
        return control
    runs = case.settings.simulation.runs
    require_memory("simulation.runs", runs, _BYTES_PER_DELIVERY * (1 + _longest_rotation(case)))
    return reserving(control, runs * len(case.deliveries) * _seconds_per_delivery(case))


def _longest_rotation(case: FleetCase) -> int:
    """An upper bound on a vehicle's deliveries: the most that follow one another in time."""
    count = 0
    free_at = -math.inf
    for delivery in sorted(case.deliveries, key=lambda delivery: delivery.arrive):
        if delivery.depart >= free_at:
            count += 1
            free_at = delivery.arrive + case.settings.fleet.turn_hours
    return count


def _seconds_per_delivery(case: FleetCase) -> float:
    return _SIMPY_SECONDS if case.settings.simulation.engine == "simpy" else _ARRAY_SECONDS


def _in_simpy(case: FleetCase, purpose: str, delivery_runs: int) -> bool:
    engine = case.settings.simulation.engine
    return engine == "simpy" or (engine == "auto" and purpose == "score" and delivery_runs <= _MOST_FOR_SIMPY)


def replay_routes(result: FleetResult, purpose: str, runs: int) -> Iterator[tuple[str, list[Delivery], Delays]]:
    """Each vehicle with its route and its delays. Vehicles do not delay each other, so each is replayed alone.

    Args:
        result: The rotations.
        purpose: Names the random stream.
        runs: How many runs to make, from the first.
    """
    case = result.case
    inherit = inherited_by_simpy if _in_simpy(case, purpose, result.covered * runs) else inherited_by_arrays
    turn_hours = case.settings.fleet.turn_hours
    numbers = range(runs)
    batches = [numbers[first : first + _RUNS_AT_ONCE] for first in numbers[::_RUNS_AT_ONCE]]
    for vehicle, route in result.rotations().items():
        own = [own_delays(case, route, purpose, batch) for batch in batches]
        leaving = np.hstack([inherit(route, turn_hours, part) for part in own])
        yield vehicle, route, Delays(leaving, leaving + np.hstack(own))


def with_replay(result: FleetResult, control: Control, purpose: str = "score") -> FleetResult:
    """Add the figures of a replay, with fewer runs if time is short. A case without delays is not replayed.

    Args:
        result: The rotations.
        control: Stops the replay, and receives its progress.
        purpose: Names the random stream, so that the final score can use other delays than the search.
    """
    case = result.case
    if not (case.has_delays and result.assignments):
        return result
    wanted = case.settings.simulation.runs
    seconds_per_run = result.covered * _seconds_per_delivery(case)
    replayed = None
    if wanted * seconds_per_run <= _SAFE_SHARE * control.seconds_left():
        replayed = _replayed(result, wanted, purpose, control)
    if replayed is None:
        least = min(wanted, max(_LEAST_RUNS, int(_FIRST_REPLAY_SECONDS / seconds_per_run)))
        replayed = _longest_replay(result, least, purpose, control)
    notes = cut_short("The replay", replayed.runs, wanted, control) if purpose == "score" else ()
    return replace(replayed, notes=(*result.notes, *notes))


def _longest_replay(result: FleetResult, least: int, purpose: str, control: Control) -> FleetResult:
    """The longest whole replay that time allows, with at least `least` runs.

    A replay goes vehicle by vehicle, so a part of one is useless. Longer and longer ones are made while time lasts.
    """
    wanted = result.case.settings.simulation.runs
    started = control.now()
    replayed = _replayed(result, least, purpose, Control(control.progress))
    assert replayed is not None
    while True:
        seconds_per_run = max(control.now() - started, 1e-9) / replayed.runs
        affordable = _SAFE_SHARE * control.seconds_left() / seconds_per_run
        runs = int(min(affordable, _GROWTH * replayed.runs, wanted))
        started = control.now()
        if runs <= replayed.runs:
            return replayed
        longer = _replayed(result, runs, purpose, control)
        if longer is None:
            return replayed
        replayed = longer


def _replayed(result: FleetResult, runs: int, purpose: str, control: Control) -> FleetResult | None:
    """The result with the figures of that many runs, or None after a stop."""
    case = result.case
    punctual, spread, late = np.zeros((3, runs))
    assignments: list[Assignment] = []
    turns: list[Turn] = []
    for vehicle, route, delays in replay_routes(result, purpose, runs):
        if control.should_stop():
            return None
        control.progress(f"Replaying: {len(assignments):,} of {result.covered:,} deliveries")
        on_time = delays.arriving <= case.settings.delay.grace_hours
        punctual += on_time.sum(axis=0) / result.covered
        spread += delays.leaving.sum(axis=0)
        late += delays.arriving.sum(axis=0) / result.covered
        shares = on_time.mean(axis=1).tolist()
        mean_delays = delays.arriving.mean(axis=1).tolist()
        for delivery, share, hours in zip(route, shares, mean_delays, strict=True):
            assignments.append(Assignment(vehicle, delivery.id, on_time=share, mean_late_hours=hours))
        turns += _weak_turns(case, vehicle, route, delays)
    punctual = np.minimum(punctual, 1)
    measures = {"on_time": punctual, "mean_late_hours": late, "spread_hours": spread}
    kept_punctual = punctual[:_REPLAYS_KEPT].tolist()
    kept_spread = spread[:_REPLAYS_KEPT].tolist()
    return replace(
        result,
        runs=runs,
        assignments=tuple(assignments),
        weak_turns=tuple(sorted(turns, key=lambda turn: -turn.spread_hours)),
        scores=tuple(Score(name, *mean_interval(values)) for name, values in measures.items()),
        replays=tuple(map(Replay, kept_punctual, kept_spread)),
    )


def _weak_turns(case: FleetCase, vehicle: str, route: Sequence[Delivery], delays: Delays) -> Iterator[Turn]:
    limit = case.settings.reliability.max_spread
    for (first, then), passed_on in zip(pairwise(route), delays.leaving[1:], strict=True):
        late_runs = int(np.count_nonzero(passed_on))
        if late_runs <= limit * passed_on.size:
            continue
        slack = then.depart - first.arrive - case.settings.fleet.turn_hours
        probability, low, high = share_interval(late_runs, passed_on.size)
        yield Turn(
            vehicle=vehicle,
            delivery=first.id,
            next=then.id,
            slack_hours=max(round(slack, 6), 0.0),
            probability=probability,
            probability_low=low,
            probability_high=high,
            spread_hours=float(passed_on.mean()),
            buffer_hours=float(np.quantile(passed_on, 1 - limit, method="higher")),
        )


def trace(result: FleetResult, replication: int) -> Sequence[TraceEvent]:
    """The departures and arrivals of one replay, in order of time. Replications count from 1."""
    case = result.case
    events = []
    for vehicle, route in result.rotations().items():
        own = own_delays(case, route, "score", range(replication - 1, replication))
        leaving = inherited_by_simpy(route, case.settings.fleet.turn_hours, own)
        departure_delays = leaving[:, 0].tolist()
        arrival_delays = (leaving + own)[:, 0].tolist()
        for delivery, at_departure, at_arrival in zip(route, departure_delays, arrival_delays, strict=True):
            departure = f"{delivery.id} from {delivery.origin}{_late(at_departure)}"
            events.append(TraceEvent(delivery.depart + at_departure, vehicle, "departs", departure))
            arrival = f"{delivery.id} at {delivery.destination}{_late(at_arrival)}"
            events.append(TraceEvent(delivery.arrive + at_arrival, vehicle, "arrives", arrival))
    return sorted(events, key=lambda event: event.time)


def _late(hours: float) -> str:
    return f", {hours:.2f} h late" if hours >= 0.005 else ""
