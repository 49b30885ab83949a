"""A priori tours: one vehicle keeps to a fixed order of all stops, and refills when random demand empties it."""

from dataclasses import replace
from typing import get_args

import numpy as np

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Route, Tour
from freightloop.model.routing.result import APrioriTour, RoutingResult, TourStop
from freightloop.model.routing.settings import Refill, Simulation
from freightloop.sim.routing import Replayer
from freightloop.sim.statistics import mean_interval

FILL_SHARES = (1, 0.85, 0.7, 0.5, 0.35, 0.25, 0.12, 0.06)
TUNING_RUNS = 40


def with_a_priori(result: RoutingResult, network: Network, tour: Tour, control: Control) -> RoutingResult:
    """Adds the tour's expected fuel on the largest vehicle, with split and with unsplit refills."""
    largest = int(np.argmax([vehicle.capacity for vehicle in network.vehicles]))
    route, simulation = Route(largest, tour), result.case.settings.simulation
    policies = [simulation.model_copy(update={"refill": refill}) for refill in get_args(Refill)]
    scores = tuple(_score(network, route, policy, control) for policy in policies)
    return replace(result, a_priori=scores, tour=tuple(TourStop(network.ids[stop]) for stop in tour))


def _score(network: Network, route: Route, policy: Simulation, control: Control) -> APrioriTour:
    fill = _best_fill(network, route, policy, control)
    replays = Replayer(network, policy, fill=fill).replay([route], control)
    return APrioriTour(policy.refill, fill, *mean_interval(replays.fuel[:, 0]), float(replays.refills.mean()))


def _best_fill(network: Network, route: Route, policy: Simulation, control: Control) -> float:
    """Where load costs fuel, more refills with less aboard can be cheaper."""
    vehicle = network.vehicles[route.vehicle]
    full = min(vehicle.capacity, float(network.demand @ (1 + network.spread)))
    if not vehicle.per_load or control.interrupted:
        return full
    tuning = Replayer(network, policy.model_copy(update={"runs": TUNING_RUNS}), "tune")
    fills = [share * full for share in FILL_SHARES]
    return min(fills, key=lambda fill: float(replace(tuning, fill=fill).replay([route], control).fuel.mean()))
