"""Delays down a rotation: a delivery leaves on schedule, or once its vehicle has arrived and turned."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import simpy

from freightloop.model.arrays import Floats
from freightloop.model.fleet.case import Delivery, FleetCase
from freightloop.scenarios.draws import stream_key, uniforms

ROUNDING_HOURS = 1e-6  # a smaller delay is rounding noise


def own_delays(case: FleetCase, route: Sequence[Delivery], purpose: str, runs: range) -> Floats:
    """Draw the primary delays, by delivery (rows) and run (columns).

    A delay is exponential with its probability, and otherwise 0. These are common random numbers: within one
    stream, a delivery has the same delays in every plan.

    Args:
        route: The deliveries to draw for.
        purpose: Names the random stream.
        runs: The numbers of the runs, from 0.
    """
    keys = [stream_key(case.settings.simulation.seed, purpose, delivery.id) for delivery in route]
    parameters = np.array([case.delay(delivery) for delivery in route])
    probability, mean = parameters.T[:, :, None]
    draws = uniforms(keys, np.array(runs))
    return np.asarray(mean * np.log(np.maximum(probability / draws, 1)))


def inherited_by_simpy(route: Sequence[Delivery], turn_hours: float, own: Floats) -> Floats:
    """The propagated delays: how late each delivery leaves, given the primary delays `own`.

    The runs are independent, so each is a process on one clock.
    """
    environment = simpy.Environment()
    inherited = np.zeros_like(own)

    def vehicle(run: int) -> Generator[simpy.Event, Any, None]:
        delays = own[:, run].tolist()
        for place, delivery in enumerate(route):
            if environment.now < delivery.depart:
                yield environment.timeout(delivery.depart - environment.now)
            inherited[place, run] = environment.now - delivery.depart
            yield environment.timeout(delivery.hours + delays[place] + turn_hours)

    for run in range(own.shape[1]):
        environment.process(vehicle(run))
    environment.run()
    return _without_rounding_noise(inherited)


def inherited_by_arrays(route: Sequence[Delivery], turn_hours: float, own: Floats) -> Floats:
    """The same delays by Lindley's recursion, for all runs at once: max(0, previous arrival delay - slack)."""
    inherited = np.zeros_like(own)
    for place in range(1, len(route)):
        slack = route[place].depart - route[place - 1].arrive - turn_hours
        arrival_delay = inherited[place - 1] + own[place - 1]
        inherited[place] = np.maximum(arrival_delay - slack, 0)
    return _without_rounding_noise(inherited)


def _without_rounding_noise(hours: Floats) -> Floats:
    return np.where(hours > ROUNDING_HOURS, hours, 0.0)
