"""A priori tours: one vehicle keeps to a fixed order of all stops, and refills when random demand empties it."""

from dataclasses import replace
from typing import get_args

import numpy as np

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Route, Tour
from freightloop.model.routing.result import APrioriTour, RoutingResult, TourStop
from freightloop.model.routing.settings import Refill, Simulation
from freightloop.sim.pacing import cut_short
from freightloop.sim.routing.replay import Replayer, Replays
from freightloop.sim.statistics import mean_interval

FILL_SHARES = (1, 0.85, 0.7, 0.5, 0.35, 0.25, 0.12, 0.06)
TUNING_RUNS = 40


def with_a_priori(result: RoutingResult, network: Network, tour: Tour, control: Control) -> RoutingResult:
    """Adds the tour's expected fuel on the largest vehicle, with split and with unsplit refills."""
    if network.has_windows:
        return replace(result, notes=(*result.notes, "There is no a priori tour, because it cannot keep time windows."))
    largest = int(np.argmax([vehicle.capacity for vehicle in network.vehicles]))
    route = Route(largest, tour)
    refills = get_args(Refill)
    scores = []
    notes = list(result.notes)
    for done, refill in enumerate(refills):
        policy = result.case.settings.simulation.model_copy(update={"refill": refill})
        step = control.share(1 / (len(refills) - done))
        fill = _best_fill(network, route, policy, step.share(0.5))
        replays = Replayer(network, policy, fill=fill).replay([route], step)
        scores.append(_scored(refill, fill, replays))
        subject = f"The replay of the tour with {refill} refills"
        notes += cut_short(subject, len(replays.fuel), policy.runs, control)
    stops = tuple(TourStop(network.ids[stop]) for stop in tour)
    return replace(result, a_priori=tuple(scores), tour=stops, notes=tuple(notes))


def _scored(refill: str, fill: float, replays: Replays) -> APrioriTour:
    fuel = mean_interval(replays.fuel[:, 0])
    return APrioriTour(
        refill=refill,
        fill=fill,
        expected_fuel=fuel.value,
        expected_fuel_low=fuel.low,
        expected_fuel_high=fuel.high,
        refills=float(replays.refills.mean()),
    )


def _best_fill(network: Network, route: Route, policy: Simulation, control: Control) -> float:
    """The load to take on at the depot. Where load costs fuel, more refills with less aboard can be cheaper."""
    vehicle = network.vehicles[route.vehicle]
    full = min(vehicle.capacity, float(network.demand @ (1 + network.spread)))
    if not vehicle.per_load:
        return full
    tuning = Replayer(network, policy.model_copy(update={"runs": TUNING_RUNS}), "tune")
    fuel = {}
    for share in FILL_SHARES:
        if control.should_stop():
            break
        # Each fill gets all its runs, or they could not be compared.
        fill = share * full
        replays = replace(tuning, fill=fill).replay([route], Control(control.progress))
        fuel[fill] = float(replays.fuel.mean())
    return min(fuel, key=fuel.__getitem__, default=full)
