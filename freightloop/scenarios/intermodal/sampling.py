"""The draws of single legs, for compiled code. A replay asks for them as it goes, since cargo may take any leg."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.jit import also_compiled, kernel
from freightloop.jit_reference import reference, routine
from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import compiled_rules  # noqa: F401
from freightloop.model.intermodal.rules import LegTable, leg_at
from freightloop.scenarios.distributions import EXPONENTIAL, LINEAR
from freightloop.scenarios.intermodal.travel import LEAST_SHARE, Laws

Keys = NDArray[np.uint64]

CANCELLED = -1.0  # in place of a service's share of capacity
# Which legs draw the same quantile in a run. These also number the first four `PURPOSES`.
ALONE, BY_CORRIDOR, BY_MODE, BY_DAY = range(4)
PURPOSES = ("travel", "corridor", "mode", "day", "cancel")
_CANCEL = PURPOSES.index("cancel")
# A disruption: how long it lasts, the hours that it adds, and the share of capacity that it leaves.
THREAT = np.dtype([("hours", float), ("delay", float), ("share", float)])


class HazardTables(NamedTuple):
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
    threats: Records
    exposed: Flags  # by threat and service


class Chance(NamedTuple):
    """A batch of runs. A `row` is a run's place in it."""

    calm: bool  # all goes as planned
    first_run: int
    sharing: Ints  # by row
    stream_keys: Keys  # by purpose
    disruption_starts: Floats  # by row and threat
    hazards: HazardTables


def pair_key(first: Any, second: Any) -> Any:
    bits = first * np.uint64(0xD1342543DE82EF95) + second
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))


also_compiled(pair_key)


@routine
def _uniform(chance: Chance, row: int, purpose: int, key: np.uint64) -> float:
    """The number that `draws.uniforms` gives."""
    counter = np.uint64(chance.first_run + row + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = pair_key(chance.stream_keys[purpose], key) + counter
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52)


@routine
def _quantile(laws: Laws, law: int, level: float) -> float:
    levels = laws.levels
    knot = laws.start[law]
    last = laws.start[law + 1] - 1
    if last - knot <= 2:  # three points, without a branch that chance decides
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
        value -= (value - laws.values[knot - 1]) * (levels[knot] - level) / (levels[knot] - levels[knot - 1])
    elif laws.form[law] == EXPONENTIAL:
        value = -math.log1p(-level)
    return value


@routine
def _is_struck(chance: Chance, row: int, threat: int, service: int) -> bool:
    hazards = chance.hazards
    since = hazards.depart[service] - chance.disruption_starts[row, threat]
    return bool(hazards.exposed[threat, service] and 0 <= since < hazards.threats[threat].hours)


@routine
def _row_of_made_lane(hazards: HazardTables, lane: int) -> int:
    named = hazards.named_lanes
    low = 0
    high = named.size
    while low < high:
        middle = (low + high) >> 1
        if named[middle] == lane:
            return hazards.legs.listed.size + middle
        if named[middle] < lane:
            low = middle + 1
        else:
            high = middle
    return hazards.travel.size - 1


@routine
def travel_hours(chance: Chance, row: int, leg: int, order: int) -> float:
    """A service has one travel time in a run. A lane has one per order, and belongs to that order's day of release."""
    hazards = chance.hazards
    sharing = chance.sharing[row]
    is_made = leg >= hazards.legs.listed.size
    index = _row_of_made_lane(hazards, leg) if is_made else leg
    own = hazards.travel[index]
    planned: float = own.hours
    key = hazards.leg_keys[sharing, index]
    if is_made:
        lane = leg_at(hazards.legs, leg)
        planned = lane.hours
        if sharing == ALONE:
            key = pair_key(hazards.terminal_keys[lane.origin], hazards.terminal_keys[lane.destination])
        elif sharing == BY_CORRIDOR:
            key = hazards.terminal_keys[lane.origin] ^ hazards.terminal_keys[lane.destination]
    if chance.calm:
        return planned
    is_service = leg < hazards.depart.size
    if not is_service and sharing == ALONE:
        key = pair_key(key, hazards.order_keys[order])
    elif not is_service and sharing == BY_DAY:
        key = hazards.release_days[order]
    value = _quantile(hazards.laws, own.law, _uniform(chance, row, sharing, key))
    hours: float = (own.shift + own.shift_per_hour * planned) + (own.scale + own.scale_per_hour * planned) * value
    hours = max(hours, own.least, LEAST_SHARE * planned)
    if is_service:
        for threat in range(hazards.threats.size):
            if _is_struck(chance, row, threat, leg):
                hours += hazards.threats[threat].delay
    return hours


@routine
def capacity_share(chance: Chance, row: int, service: int) -> float:
    """The share of each resource that a service offers, or `CANCELLED`."""
    hazards = chance.hazards
    share = 1.0
    if chance.calm:
        return share
    risk = hazards.cancel_prob[service]
    if risk > 0 and _uniform(chance, row, _CANCEL, hazards.leg_keys[ALONE, service]) < risk:
        return CANCELLED
    for threat in range(hazards.threats.size):
        if _is_struck(chance, row, threat, service):
            share = min(share, hazards.threats[threat].share)
    return share


@kernel
def fill_hours(chance: Chance, legs: Ints, orders: Ints, hours: Floats) -> None:
    source = reference(chance)
    for row in range(len(hours)):
        for column in range(legs.size):
            hours[row, column] = travel_hours(source, row, legs[column], orders[column])


@kernel
def fill_shares(chance: Chance, services: Ints, shares: Floats) -> None:
    source = reference(chance)
    for row in range(len(shares)):
        for column in range(services.size):
            shares[row, column] = capacity_share(source, row, services[column])
