"""Delay quantiles of every leg, knock-on delays included: a rough guide for the search for routes."""

from collections.abc import Sequence

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.case import vehicle_legs
from freightloop.scenarios.distributions import EXPONENTIAL, LINEAR
from freightloop.scenarios.intermodal.sampling import CANCELLED
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.scenarios.intermodal.travel import Laws
from freightloop.scenarios.intermodal.uncertainty import Uncertainty

_RUNS = 500
_STREAM = "ladder"  # another name would change the draws, and so the plans
_VEHICLES_AT_ONCE = 200
_CANCELLED_HOURS = 1000.0  # the delay that stands for a cancellation
_LEAST_TAIL = 1e-9  # keeps a level off 0 and 1, where a quantile may be infinite
_ROUNDING = 1e-10  # of a level


def delay_quantiles(uncertainty: Uncertainty, tails: Sequence[float]) -> Floats:
    """The delay that each leg exceeds with each tail probability. See `Replayer.delay_quantiles`."""
    travel = uncertainty.travel
    hours = uncertainty.network.legs.table.listed["hours"]
    levels = np.clip(1 - np.asarray(tails, dtype=float), _LEAST_TAIL, 1 - _LEAST_TAIL)
    quantiles = _standard_quantiles(travel.laws, levels)
    spread = travel.spread(np.arange(hours.size))
    shift = spread.shift - hours  # from travel time to delay
    listed = shift[:, None] + spread.scale[:, None] * quantiles[spread.law]
    _add_knock_on(uncertainty, levels, listed)

    made = travel.rows[-1]  # the distribution of lanes made from coordinates
    standard = quantiles[made["law"]]
    fixed = made["shift"] + made["scale"] * standard
    per_hour = made["shift_per_hour"] - 1 + made["scale_per_hour"] * standard
    can_be_late = (fixed > 0) | (per_hour > 0)
    return np.vstack([np.maximum(listed, 0), fixed * can_be_late, per_hour * can_be_late])


def _add_knock_on(uncertainty: Uncertainty, levels: Floats, quantiles: Floats) -> None:
    """Raise the quantiles by sampling what a leg's own distribution lacks: knock-on, cancellations and disruptions."""
    network = uncertainty.network
    hours = network.legs.table.listed["hours"]
    at_risk = (uncertainty.cancel_prob > 0) | uncertainty.exposed_to("cancel", "delay")
    vehicles = [legs for legs in vehicle_legs(network.services) if len(legs) > 1]
    is_single_leg = (network.previous_leg < 0) & (network.next_leg < 0)
    vehicles += [[leg] for leg in np.flatnonzero(at_risk & is_single_leg).tolist()]
    scenarios = SampledScenarios(uncertainty, _STREAM, range(_RUNS))
    ranks = np.ceil(levels * _RUNS).astype(int) - 1
    for start in range(0, len(vehicles), _VEHICLES_AT_ONCE):
        batch = vehicles[start : start + _VEHICLES_AT_ONCE]
        legs = np.array([leg for vehicle in batch for leg in vehicle])
        drawn = scenarios.hours(legs, np.zeros_like(legs))
        delays = np.ascontiguousarray((drawn - hours[legs]).T)  # a row per leg
        for row in np.flatnonzero(network.previous_leg[legs] >= 0):
            before = legs[row - 1]
            slack = network.depart[legs[row]] - network.depart[before] - hours[before]
            delays[row] += np.maximum(delays[row - 1] - slack, 0)  # Lindley's recursion
        if at_risk[legs].any():
            delays[scenarios.capacity_shares(legs).T == CANCELLED] = _CANCELLED_HOURS
        delays.sort(axis=1)
        quantiles[legs] = np.maximum(quantiles[legs], delays[:, ranks])


def _standard_quantiles(laws: Laws, levels: Floats) -> Floats:
    """The quantiles before shift and scale, by law and level."""
    # Adding twice a law's number to its levels lets one search serve all laws.
    offsets = 2 * np.arange(laws.form.size)
    stacked = laws.levels + np.repeat(offsets, np.diff(laws.start))
    wanted = levels - _ROUNDING + offsets[:, None]
    values = laws.values[np.searchsorted(stacked, wanted)]
    for law in np.flatnonzero(laws.form == LINEAR):
        knots = slice(laws.start[law], laws.start[law + 1])
        values[law] = np.interp(levels, laws.levels[knots], laws.values[knots])
    values[laws.form == EXPONENTIAL] = -np.log1p(-levels)
    return np.asarray(values)
