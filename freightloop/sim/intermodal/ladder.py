"""How late each leg may arrive: a rough guide for the search for routes."""

from collections.abc import Sequence

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.case import vehicle_legs
from freightloop.scenarios.distributions import EXPONENTIAL, LINEAR
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.scenarios.intermodal.scenarios import CANCELLED, Scenarios

_RUNS = 500
_CANCELLED_HOURS = 1000.0


def delay_ladder(hazards: Hazards, tails: Sequence[float]) -> Floats:
    network = hazards.network
    levels = np.clip(1 - np.asarray(tails, dtype=float), 1e-9, 1 - 1e-9)
    ladder = _own_delays(hazards, levels)
    # Knock-on, cancellations and disruptions are sampled, a few vehicles at a time.
    shaky = (hazards.cancel_prob > 0) | hazards.threatened("cancel", "delay")
    vehicles = [legs for legs in vehicle_legs(network.services) if len(legs) > 1]
    vehicles += [[leg] for leg in np.flatnonzero(shaky & (network.previous_leg < 0) & (network.next_leg < 0)).tolist()]
    scenarios, ranks = Scenarios(hazards, "ladder", range(_RUNS)), np.ceil(levels * _RUNS).astype(int) - 1
    for start in range(0, len(vehicles), 200):
        legs = np.array([leg for vehicle in vehicles[start : start + 200] for leg in vehicle])
        delays = np.ascontiguousarray((scenarios.hours(legs, np.zeros_like(legs)) - network.hours[legs]).T)
        for row in np.flatnonzero(network.previous_leg[legs] >= 0):
            slack = network.depart[legs[row]] - network.depart[legs[row - 1]] - network.hours[legs[row - 1]]
            delays[row] += np.maximum(delays[row - 1] - slack, 0)
        if shaky[legs].any():
            delays[scenarios.slot_shares(legs).T == CANCELLED] = _CANCELLED_HOURS
        delays.sort(axis=1)
        ladder[legs] = np.maximum(ladder[legs], delays[:, ranks])
    return np.maximum(ladder, 0)


def _own_delays(hazards: Hazards, levels: Floats) -> Floats:
    travel, laws = hazards.travel, hazards.travel.laws
    # Adding twice a law's number to its levels lets one search serve all laws.
    number = np.arange(laws.form.size)
    stacked = laws.levels + 2 * np.repeat(number, np.diff(laws.start))
    values = laws.values[np.searchsorted(stacked, levels - 1e-10 + 2 * number[:, None])]
    for law in np.flatnonzero(laws.form == LINEAR):
        knots = slice(laws.start[law], laws.start[law + 1])
        values[law] = np.interp(levels, laws.levels[knots], laws.values[knots])
    values[laws.form == EXPONENTIAL] = -np.log1p(-levels)
    return np.asarray((travel.shift - hazards.network.hours)[:, None] + travel.scale[:, None] * values[travel.law])
