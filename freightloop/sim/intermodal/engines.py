"""Choosing an engine, and running it over many runs in batches of bounded size."""

import gc
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from freightloop.model.control import Control, core_count
from freightloop.model.errors import InputError
from freightloop.model.intermodal.network import Network
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.outcome import Outcome
from freightloop.sim.intermodal.queues import replay_with_queues
from freightloop.sim.intermodal.simpy_engine import Run
from freightloop.sim.intermodal.simpy_state import Draws, Facts

T = TypeVar("T")

_BATCH_CELLS = 1_000_000  # runs times legs
_MOST_THREADS = 4  # each holds a batch


def beyond_arrays(network: Network) -> str | None:
    """What the case has that only SimPy can score."""
    if network.settings.recourse.policy == "rebook":
        return 'recourse.policy = "rebook"'
    if congested := next((t for t in network.terminals if t.cranes and t.lift_hours), None):
        return f"queues for the cranes of terminal {congested.id!r}"
    return None


def refuse_array(network: Network, reason: str | None) -> None:
    if reason and network.settings.simulation.engine == "array":
        raise InputError(f'simulation.engine: the array replay does not model {reason}; use "auto" or "simpy"')


def choose_engine(layout: Layout) -> str:
    reason = beyond_arrays(layout.network) or _dead_end(layout)
    refuse_array(layout.network, reason)
    return "simpy" if reason or layout.network.settings.simulation.engine == "simpy" else "array"


def beyond_trucks(layout: Layout) -> bool:
    """Whether stranded cargo may go on by other services."""
    return layout.network.settings.recourse.policy == "rebook" or bool(_dead_end(layout))


def _dead_end(layout: Layout) -> str | None:
    """A boarding that can fail with no road on, so that the cargo would have to wait for later services."""
    hazards, network = layout.hazards, layout.network
    shaky = hazards.cancel_prob > 0
    for step in layout.dead_ends.tolist():
        order, leg = layout.source[layout.steps["shipment"][step]].order, layout.legs[step]
        if layout.position[step] or hazards.threats or shaky[leg] or hazards.varies[order] or hazards.late_prob[order]:
            stop, goal = network.services[leg].origin, network.orders[order].destination
            return f"recourse where there is no road, as from {stop!r} to {goal!r}"
    return None


def batches(
    layout: Layout, engine: str, stream: str, runs: range, control: Control
) -> Iterator[tuple[Scenarios, Outcome]]:
    """The outcomes of the runs. After an interrupt it ends early, but not before the first run."""
    facts = Facts(layout) if engine == "simpy" else None
    width = layout.steps.size + (facts.in_play.size if facts else layout.trips.size)
    size = max(1, _BATCH_CELLS // max(width, 250))
    parts = [range(start, min(start + size, runs.stop)) for start in range(runs.start, runs.stop, size)]

    def replay(part: range) -> tuple[Scenarios, Outcome]:
        scenarios = Scenarios(layout.hazards, stream, part)
        return scenarios, _simulate(facts, scenarios, control) if facts else replay_with_queues(layout, scenarios)

    for batch in map(replay, parts) if facts or len(parts) == 1 else _ahead(replay, parts):
        yield batch
        if control.interrupted:
            return


def _ahead(work: Callable[[range], T], parts: list[range]) -> Iterator[T]:
    """The results in order, while other cores work on the next few. The compiled loops release the GIL."""
    threads = min(core_count(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[T]] = deque()
        for part in parts:
            pending.append(pool.submit(work, part))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _simulate(facts: Facts, scenarios: Scenarios, control: Control) -> Outcome:
    draws, runs = Draws(facts, scenarios), scenarios.runs
    outcome = Outcome.blank(len(runs), len(facts.order_ids), facts.layout.legs.size, len(facts.cranes))
    grace = 1 + 20_000 // max(1, facts.layout.legs.size)  # runs that fit in a fraction of a second
    for row, run in enumerate(runs):
        draws.turn_to(row)
        with _collector_paused():
            Run(facts, draws).play(outcome, row)
        if control.interrupted and row + 1 >= grace:
            return outcome.first(row + 1)
        if (run + 1) % (4 * grace) == 0:
            control.progress(f"Replaying: run {run + 1:,}")
    return outcome


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A run's objects live until it ends. Searching them for garbage meanwhile only sets off full collections."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
