"""How many scenarios fit in memory and in the time limit. Each scenario of each plan costs an LP."""

import math
import time
from dataclasses import dataclass
from typing import Self

from freightloop.methods.inventory.results import on_sample
from freightloop.methods.saa import BATCHES, Sample
from freightloop.model.control import Control, core_count
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan
from freightloop.model.inventory.settings import Saa
from freightloop.model.memory import require_memory
from freightloop.opt.inventory.extensive import variables_per_scenario
from freightloop.opt.model_size import BYTES_PER_VARIABLE
from freightloop.sim.inventory.scoring import replay_count
from freightloop.sim.pacing import with_grace

# A cell is one product at one customer in one period of one scenario.
_BYTES_PER_EVALUATED_CELL = 120
_BYTES_PER_SEARCHED_CELL = 250
_BYTES_PER_RUN = 150
_BYTES_PER_CUSTOMER = 32
_REPLAY_SECONDS_PER_CELL = 3e-7
_TIMED_CELLS = 10_000  # enough that setting up the LPs does not count for much
_MOST_TIMED_SCENARIOS = 100
_LEAST_SCENARIOS = 2
_MOST_PLANS_PICKED_FROM = 12  # beyond these, a stop drops plans, which is better than a tiny test sample

# The largest shares of the time that is left:
_ONE_SAMPLE_SHARE = 0.02  # for evaluating one plan on one sample, which is done dozens of times
_PICKING_SHARE = 0.15  # for evaluating all the samples' plans on the test sample
_MOST_FOR_ONE_PLAN = 0.25  # of that


def require_memory_for_replay(case: InventoryCase) -> None:
    """Refuse `simulation.runs` if their outcomes cannot fit in memory."""
    if not case.settings.certain:
        bytes_each = _BYTES_PER_RUN + _BYTES_PER_CUSTOMER * len(case.customers)
        require_memory("simulation.runs", case.settings.simulation.runs, bytes_each)


def require_memory_for_estimate(case: InventoryCase, instance: Instance) -> None:
    """Refuse `saa.fresh_scenarios` if the batches that are solved at once cannot fit in memory."""
    saa = case.settings.saa
    at_once = min(_workers(saa), BATCHES) / BATCHES
    bytes_each = at_once * instance.demand.size * _BYTES_PER_EVALUATED_CELL
    require_memory("saa.fresh_scenarios", saa.fresh_scenarios, bytes_each)


def require_memory_for_samples(case: InventoryCase, instance: Instance, largest: int) -> None:
    """Refuse `saa.scenarios` or `saa.test_scenarios` if they cannot fit in memory.

    Samples grow to `largest` scenarios, and the test sample with them. A last search takes twice the test sample.
    """
    saa = case.settings.saa
    at_once = min(_workers(saa), max(saa.samples, 2))
    cells = instance.demand.size * at_once
    require_memory("saa.scenarios", saa.scenarios, cells * _BYTES_PER_SEARCHED_CELL)
    growth = largest / saa.scenarios
    per_cell = max(2 * _BYTES_PER_SEARCHED_CELL, growth * _BYTES_PER_EVALUATED_CELL)
    require_memory("saa.test_scenarios", saa.test_scenarios, cells * per_cell)


def require_memory_for_extensive(case: InventoryCase, instance: Instance) -> None:
    """Refuse `saa.scenarios` if the MILPs that are solved at once cannot fit in memory."""
    saa = case.settings.saa
    at_once = min(saa.samples, _workers(saa))
    require_memory("saa.scenarios", saa.scenarios, at_once * variables_per_scenario(instance) * BYTES_PER_VARIABLE)


def replay_seconds(case: InventoryCase, instance: Instance) -> float:
    """Roughly how long the replay takes."""
    return replay_count(case) * instance.demand.size * _REPLAY_SECONDS_PER_CELL


@dataclass(frozen=True)
class ScenarioTiming:
    """What one scenario costs on this machine. Without a deadline it is not measured, and everything fits."""

    seconds: float
    workers: int

    @classmethod
    def measure(cls, case: InventoryCase, instance: Instance, plan: Plan, control: Control) -> Self:
        """Time the recourse LPs of a plan on a small sample."""
        workers = min(_workers(case.settings.saa), core_count())
        if not math.isfinite(control.deadline):
            return cls(seconds=0.0, workers=workers)
        size = min(max(_TIMED_CELLS // instance.demand.size, _LEAST_SCENARIOS), _MOST_TIMED_SCENARIOS)
        started = time.thread_time()
        on_sample(case, instance, plan, Sample("timing", size))
        return cls(seconds=(time.thread_time() - started) / size, workers=workers)

    def seconds_for(self, scenarios: int) -> float:
        """How long all workers take to evaluate a plan on so many scenarios."""
        return scenarios * self.seconds / self.workers

    def fit(self, wanted: int, seconds: float, least: int = _LEAST_SCENARIOS) -> int:
        """How many of the `wanted` scenarios one worker evaluates in this time, but no fewer than `least`."""
        if wanted * self.seconds <= seconds:
            return wanted
        return min(wanted, max(least, int(seconds / self.seconds)))

    def fresh_scenarios(self, saa: Saa, control: Control) -> int:
        """How many fresh scenarios all workers evaluate in the time that is left."""
        return self.fit(saa.fresh_scenarios, control.seconds_left() * self.workers, least=BATCHES)

    def smaller_samples(self, saa: Saa, control: Control) -> Saa:
        """The settings, with samples that fit the time that is left."""
        seconds = with_grace(control).seconds_left()
        plans = min(saa.samples + 2, _MOST_PLANS_PICKED_FROM)
        per_plan = min(self.workers / plans, _MOST_FOR_ONE_PLAN)
        sizes = {
            "scenarios": self.fit(saa.scenarios, _ONE_SAMPLE_SHARE * seconds),
            "max_scenarios": self.fit(saa.max_scenarios, _ONE_SAMPLE_SHARE * seconds),
            "test_scenarios": self.fit(saa.test_scenarios, _PICKING_SHARE * seconds * per_plan),
        }
        return saa.model_copy(update=sizes)


def _workers(saa: Saa) -> int:
    return saa.workers or core_count()
