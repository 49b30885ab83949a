"""Delays down a rotation: a delivery leaves on schedule, or once its vehicle has arrived and turned."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import simpy

from freightloop.model.arrays import Floats
from freightloop.model.fleet.case import Delivery, FleetCase
from freightloop.scenarios.draws import stream_key, uniforms


def own_delays(case: FleetCase, route: Sequence[Delivery], purpose: str, runs: range) -> Floats:
    """Delivery x run. A delivery meets the same delays in every plan."""
    keys = [stream_key(case.settings.simulation.seed, purpose, delivery.id) for delivery in route]
    chance, mean = np.array([case.delay(delivery) for delivery in route]).T[:, :, None]
    return np.asarray(mean * np.log(np.maximum(chance / uniforms(keys, np.array(runs)), 1)))


def inherited_by_simpy(route: Sequence[Delivery], turn_hours: float, own: Floats) -> Floats:
    """Delivery x run: how late each leaves. The runs do not touch, so each is a process on one clock."""
    environment, inherited = simpy.Environment(), np.zeros_like(own)

    def vehicle(run: int) -> Generator[simpy.Event, Any, None]:
        for place, (delivery, delay) in enumerate(zip(route, own[:, run].tolist(), strict=True)):
            if environment.now < delivery.depart:
                yield environment.timeout(delivery.depart - environment.now)
            inherited[place, run] = environment.now - delivery.depart
            yield environment.timeout(delivery.hours + delay + turn_hours)

    for run in range(own.shape[1]):
        environment.process(vehicle(run))
    environment.run()
    return _without_rounding_noise(inherited)


def inherited_by_arrays(route: Sequence[Delivery], turn_hours: float, own: Floats) -> Floats:
    """The same for all runs at once."""
    inherited = np.zeros_like(own)
    for place in range(1, len(route)):
        slack = route[place].depart - route[place - 1].arrive - turn_hours
        inherited[place] = np.maximum(inherited[place - 1] + own[place - 1] - slack, 0)
    return _without_rounding_noise(inherited)


def _without_rounding_noise(hours: Floats) -> Floats:
    return np.where(hours > 1e-6, hours, 0.0)
