"""Running an engine over many runs, in batches of bounded size."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from freightloop.model.control import Control, core_count
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.outcome import Outcome
from freightloop.sim.intermodal.simpy_engine import Run
from freightloop.sim.intermodal.simpy_state import Draws, Facts

T = TypeVar("T")
Batch = tuple[Scenarios, Outcome]

_BATCH_CELLS = 300_000  # runs times legs
_MOST_BATCH_RUNS = 2000
_MOST_THREADS = 4  # each holds a batch
# However late it is, a replay makes this many runs, or as many as take about a second.
_LEAST_RUNS = 100
_LEAST_CELLS = 5_000_000
_LEAST_SIMPY_CELLS = 20_000


def by_arrays(engine: ArrayEngine, stream: str, runs: range, control: Control) -> Iterator[Batch]:
    """The outcomes of the runs. It ends early at the deadline or an interrupt, but not before a few runs."""
    least = min(_LEAST_RUNS, _LEAST_CELLS // max(1, engine.width))
    parts = _split(runs, engine.width)

    def replay(part: range) -> Batch:
        scenarios = Scenarios(engine.layout.hazards, stream, part)
        return scenarios, engine.replay(scenarios)

    for scenarios, outcome in map(replay, parts) if len(parts) == 1 else _ahead(replay, parts):
        yield scenarios, outcome
        if control.should_stop() and scenarios.runs.stop >= least:
            return


def by_simpy(layout: Layout, stream: str, runs: range, control: Control) -> Iterator[Batch]:
    """The same outcomes, from the engine that defines them."""
    facts = Facts(layout)
    least = min(_LEAST_RUNS, _LEAST_SIMPY_CELLS // max(1, layout.legs.size))
    for part in _split(runs, layout.legs.size + facts.services):
        scenarios = Scenarios(layout.hazards, stream, part)
        draws = Draws(facts, scenarios)
        outcome = Outcome.blank(len(part), layout.orders.size, layout.legs.size, len(facts.cranes))
        for row, run in enumerate(part):
            draws.turn_to(row)
            Run(facts, draws).play(outcome, row)
            if control.should_stop() and run + 1 >= least:
                yield Scenarios(layout.hazards, stream, part[: row + 1]), outcome.first(row + 1)
                return
            if (run + 1) % (4 * least + 1) == 0:
                control.progress(f"Replaying: run {run + 1:,}")
        yield scenarios, outcome


def _split(runs: range, width: int) -> list[range]:
    size = min(_MOST_BATCH_RUNS, max(1, _BATCH_CELLS // max(1, width)))
    return [runs[start : start + size] for start in range(0, len(runs), size)]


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
