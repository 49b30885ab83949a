"""The draws of single legs, for compiled code. A replay asks for them as it goes, since cargo may take any leg."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.jit import also_compiled, kernel, reference, routine
from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import compiled_rules  # noqa: F401
from freightloop.model.intermodal.rules import LegTable, leg_at
from freightloop.scenarios.distributions import EXPONENTIAL, LINEAR
from freightloop.scenarios.draws import DRAW_BITS, splitmix
from freightloop.scenarios.intermodal.travel import LEAST_SHARE, Laws

Keys = NDArray[np.uint64]

CANCELLED = -1.0  # in place of a service's share of capacity
# Which legs draw the same quantile in a run. These also number the first four `PURPOSES`.
SHARING_MODES = 4
ALONE, BY_CORRIDOR, BY_MODE, BY_DAY = range(SHARING_MODES)
PURPOSES = ("travel", "corridor", "mode", "day", "cancel")
_CANCEL = PURPOSES.index("cancel")
# A disruption: how long it lasts, the hours that it adds, and the share of capacity that it leaves.
DISRUPTION = np.dtype([("hours", float), ("delay", float), ("share", float)])


class UncertaintyTables(NamedTuple):
    """`Uncertainty` for compiled code."""

    legs: LegTable
    travel: Records  # `TravelTimes.rows`
    named_lanes: Ints
    laws: Laws
    leg_keys: Keys  # by way of sharing and row of `travel`
    terminal_keys: Keys
    order_keys: Keys
    release_days: Keys
    depart: Floats
    cancel_prob: Floats
    disruptions: Records
    exposed: Flags  # by disruption and service


class DrawSource(NamedTuple):
    """All that compiled code needs to draw for a batch of runs. A `row` is a run's place in the batch."""

    is_nominal: bool  # all goes as planned
    first_run: int
    sharing: Ints  # by row
    stream_keys: Keys  # by purpose
    disruption_starts: Floats  # by row and disruption
    uncertainty: UncertaintyTables


def pair_key(first: Any, second: Any) -> Any:
    """A hash of two 64-bit keys, or of two arrays of them."""
    bits = first * np.uint64(0xD1342543DE82EF95) + second
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))


also_compiled(pair_key)
also_compiled(splitmix)


@routine
def _uniform(source: DrawSource, row: int, purpose: int, key: np.uint64) -> float:
    """The number that `draws.uniforms` gives."""
    stream = pair_key(source.stream_keys[purpose], key)
    bits = splitmix(stream, np.uint64(source.first_run + row))
    return float((np.int64(bits) + 0.5) / 2.0**DRAW_BITS)


@routine
def _quantile(laws: Laws, law: int, level: float) -> float:
    """The inverse distribution function of a law, as `distributions.quantiles` gives it."""
    levels = laws.levels
    knot = laws.start[law]
    last = laws.start[law + 1] - 1
    if last - knot <= 2:  # three points, without a branch that the processor could not predict
        knot += (levels[knot] < level) + (levels[min(knot + 1, last)] < level)
    else:
        while knot < last:
            middle = (knot + last) >> 1
            if levels[middle] < level:
                knot = middle + 1
            else:
                last = middle
    value: float = laws.values[knot]
    if laws.form[law] == LINEAR:
        rise = value - laws.values[knot - 1]
        width = levels[knot] - levels[knot - 1]
        value -= rise * (levels[knot] - level) / width
    elif laws.form[law] == EXPONENTIAL:
        value = -math.log1p(-level)
    return value


@routine
def _is_disrupted(source: DrawSource, row: int, disruption: int, service: int) -> bool:
    uncertainty = source.uncertainty
    since = uncertainty.depart[service] - source.disruption_starts[row, disruption]
    return bool(uncertainty.exposed[disruption, service] and 0 <= since < uncertainty.disruptions[disruption].hours)


@routine
def _row_of_made_lane(uncertainty: UncertaintyTables, lane: int) -> int:
    """A made lane's own row of `travel` if a distribution names it, and else the row for all other lanes."""
    named = uncertainty.named_lanes
    low = 0
    high = named.size
    while low < high:
        middle = (low + high) >> 1
        if named[middle] == lane:
            return uncertainty.legs.listed.size + middle
        if named[middle] < lane:
            low = middle + 1
        else:
            high = middle
    return uncertainty.travel.size - 1


@routine
def travel_hours(source: DrawSource, row: int, leg: int, order: int) -> float:
    """The travel time of a leg in a run, by inverse transform sampling.

    Args:
        row: The run's place in the batch.
        order: Ignored on a service, which has one time for all its cargo. A lane has one per order, and belongs
            to that order's day of release.
    """
    uncertainty = source.uncertainty
    sharing = source.sharing[row]
    is_made = leg >= uncertainty.legs.listed.size
    index = _row_of_made_lane(uncertainty, leg) if is_made else leg
    own = uncertainty.travel[index]
    planned: float = own.hours
    key = uncertainty.leg_keys[sharing, index]
    if is_made:
        lane = leg_at(uncertainty.legs, leg)
        planned = lane.hours
        if sharing == ALONE:
            key = pair_key(uncertainty.terminal_keys[lane.origin], uncertainty.terminal_keys[lane.destination])
        elif sharing == BY_CORRIDOR:
            key = uncertainty.terminal_keys[lane.origin] ^ uncertainty.terminal_keys[lane.destination]
    if source.is_nominal:
        return planned
    is_service = leg < uncertainty.depart.size
    if not is_service and sharing == ALONE:
        key = pair_key(key, uncertainty.order_keys[order])
    elif not is_service and sharing == BY_DAY:
        key = uncertainty.release_days[order]
    value = _quantile(uncertainty.laws, own.law, _uniform(source, row, sharing, key))
    shift = own.shift + own.shift_per_hour * planned
    scale = own.scale + own.scale_per_hour * planned
    hours: float = shift + scale * value
    hours = max(hours, own.least, LEAST_SHARE * planned)
    if is_service:
        for disruption in range(uncertainty.disruptions.size):
            if _is_disrupted(source, row, disruption, leg):
                hours += uncertainty.disruptions[disruption].delay
    return hours


@routine
def capacity_share(source: DrawSource, row: int, service: int) -> float:
    """The share of each resource that a service offers, or `CANCELLED`. `row` is the run's place in the batch."""
    uncertainty = source.uncertainty
    share = 1.0
    if source.is_nominal:
        return share
    risk = uncertainty.cancel_prob[service]
    if risk > 0:
        key = uncertainty.leg_keys[ALONE, service]
        if _uniform(source, row, _CANCEL, key) < risk:
            return CANCELLED
    for disruption in range(uncertainty.disruptions.size):
        if _is_disrupted(source, row, disruption, service):
            share = min(share, uncertainty.disruptions[disruption].share)
    return share


@kernel
def fill_hours(tables: DrawSource, legs: Ints, orders: Ints, hours: Floats) -> None:
    """Fill `hours`, by run and leg, with `travel_hours`."""
    source = reference(tables)
    for row in range(len(hours)):
        for column in range(legs.size):
            hours[row, column] = travel_hours(source, row, legs[column], orders[column])


@kernel
def fill_shares(tables: DrawSource, services: Ints, shares: Floats) -> None:
    """Fill `shares`, by run and service, with `capacity_share`."""
    source = reference(tables)
    for row in range(len(shares)):
        for column in range(services.size):
            shares[row, column] = capacity_share(source, row, services[column])
