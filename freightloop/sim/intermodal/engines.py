"""Running an engine over many runs, in batches of bounded size."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from freightloop.model.control import Control, core_count
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.outcome import ReplayOutcome
from freightloop.sim.intermodal.simpy_engine import SimpyRun
from freightloop.sim.intermodal.simpy_state import Draws, PlanData

T = TypeVar("T")
Batch = tuple[SampledScenarios, ReplayOutcome]

_BATCH_CELLS = 300_000  # runs times legs
_MOST_BATCH_RUNS = 2000
_MOST_THREADS = 4  # each holds a batch
# However late it is, a replay makes this many runs, or as many as take about a second.
_LEAST_RUNS = 100
_LEAST_CELLS = 5_000_000
_LEAST_SIMPY_CELLS = 20_000


def by_arrays(engine: ArrayEngine, stream: str, runs: range, control: Control) -> Iterator[Batch]:
    """The scenarios and outcomes of the runs, batch by batch, from the array engine.

    Args:
        engine: Has the layout.
        stream: The name of the draws.
        runs: The numbers of the runs, from 0.
        control: The replay ends early at its deadline or an interrupt, but not before a few runs.
    """
    least = min(_LEAST_RUNS, _LEAST_CELLS // max(1, engine.width))
    parts = _split(runs, engine.width)

    def replay(part: range) -> Batch:
        scenarios = SampledScenarios(engine.layout.uncertainty, stream, part)
        return scenarios, engine.replay(scenarios)

    batches = map(replay, parts) if len(parts) == 1 else _in_threads(replay, parts)
    for scenarios, outcome in batches:
        yield scenarios, outcome
        if control.should_stop() and scenarios.runs.stop >= least:
            return


def by_simpy(layout: PlanLayout, stream: str, runs: range, control: Control) -> Iterator[Batch]:
    """The same as `by_arrays`, from the SimPy engine, which defines the rules."""
    data = PlanData(layout)
    least = min(_LEAST_RUNS, _LEAST_SIMPY_CELLS // max(1, layout.legs.size))
    runs_per_report = 4 * least + 1  # a few seconds at most
    for part in _split(runs, layout.legs.size + data.services):
        scenarios = SampledScenarios(layout.uncertainty, stream, part)
        draws = Draws(data, scenarios)
        outcome = data.blank_outcome(len(part))
        for row, run in enumerate(part):
            draws.select_run(row)
            SimpyRun(data, draws).simulate(outcome, row)
            if control.should_stop() and run + 1 >= least:
                done = part[: row + 1]
                yield SampledScenarios(layout.uncertainty, stream, done), outcome.first(len(done))
                return
            if (run + 1) % runs_per_report == 0:
                control.progress(f"Replaying: run {run + 1:,}")
        yield scenarios, outcome


def _split(runs: range, width: int) -> list[range]:
    size = min(_MOST_BATCH_RUNS, max(1, _BATCH_CELLS // max(1, width)))
    return [runs[start : start + size] for start in range(0, len(runs), size)]


def _in_threads(work: Callable[[range], T], parts: list[range]) -> Iterator[T]:
    """The results in order, while other cores work on the next few. The compiled loops release the GIL."""
    threads = min(core_count(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[T]] = deque()
        for part in parts:
            pending.append(pool.submit(work, part))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
