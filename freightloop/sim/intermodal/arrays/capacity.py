"""What fits on a service. The limits of all its resources hold at once."""

import math
from typing import Any

from freightloop.jit import routine
from freightloop.model.intermodal.rules import UNLIMITED, containers_that_fit
from freightloop.sim.intermodal.arrays.events import bit, is_booked
from freightloop.sim.intermodal.arrays.state import NONE, Run, Traffic
from freightloop.sim.intermodal.layout import STAY

# Which containers `_used` counts:
_PLANNED = 0  # those that the plan has booked
_HEADING = 1  # those that are heading for the service at this tick
_BEFORE_BOOKED = 2  # those that were seated before a parcel's booked containers
_BEFORE_EXTRA = 3  # those that were seated before its extra containers


@routine
def _used(run: Run, traffic: Traffic, service: int, resource: int, counted: int, skipped: int, aboard: bool) -> float:
    """How much of a resource of a service the `counted` containers use.

    Order `skipped` is the one that asks, and is left out. `aboard` says whether its cargo is on the vehicle already.
    """
    total = 0.0
    now = run.own.state[0].tick
    index = traffic.trips[service].first if is_booked(traffic, service) else NONE
    while index != NONE:
        step = traffic.steps[index]
        parcel = traffic.parcels[step.shipment]
        index = step.next
        count = 0
        if parcel.number == skipped:
            continue
        if counted == _HEADING:
            if skipped == NONE:
                count = step.count
            elif _came_first(parcel.since, parcel.number, now, skipped):
                count = step.count if step.changed <= now else step.first_count
        elif parcel.on_plan and counted == _PLANNED:
            count = step.booked
        elif parcel.on_plan:
            other_is_aboard = step.how == STAY
            goes_first = parcel.number < skipped if other_is_aboard == aboard else other_is_aboard
            if goes_first and counted == _BEFORE_EXTRA:
                count = step.seated
            elif goes_first or counted == _BEFORE_EXTRA:
                count = min(step.seated, step.booked)
        total += count * run.world.use[parcel.part, resource]
    return total


@routine
def _came_first(tick: float, order: int, own_tick: float, own_order: int) -> bool:
    return tick < own_tick or (tick == own_tick and order < own_order)


@routine
def offered(limit: float, share: float) -> float:
    """What is left of a limit at this share of capacity. An infinite limit with no share leaves 0, not NaN."""
    return limit * share if share > 0 else 0.0


@routine
def _set_room(run: Run, service: int, share: float, order: int) -> None:
    """Set `room` to what the service offers in this run. What a plan has booked is taken to exist."""
    for resource in range(run.room.size):
        limit = run.own.limit[service, resource]
        if run.alone and limit < math.inf:
            booked = _used(run, run.own, service, resource, _PLANNED, NONE, False)
            if run.has_background:
                booked += _used(run, run.others, service, resource, _PLANNED, order, False)
            limit = max(limit, booked)
        run.room[resource] = offered(limit, share)


@routine
def _containers_in_room(run: Run, service: int, parcel: Any, counted: int, aboard: bool) -> int:
    """How many of a parcel's containers fit into `room`, after the counted ones."""
    count = UNLIMITED
    for resource in range(run.room.size):
        free = run.room[resource]
        use = run.world.use[parcel.part, resource]
        if use > 0 and free < math.inf:
            if counted == _HEADING:
                free -= _used(run, run.own, service, resource, counted, NONE, aboard)
            if run.has_background:
                free -= _used(run, run.others, service, resource, counted, parcel.number, aboard)
            count = min(count, containers_that_fit(free, use))
    return count


@routine
def room_for(run: Run, service: int, parcel: Any) -> int:
    """How many containers could be rebooked on a service, after all that are heading for it."""
    plan = run.others  # which is `run.own` unless there is a background
    # The recorded spare capacity holds unless this order may be on the service, in the plan or in this run.
    if run.has_background:
        in_plan = plan.users[service] & bit(parcel.number)
        if in_plan or run.own.state[0].booked & bit(service):
            _set_room(run, service, run.shares[service], parcel.number)
            return _containers_in_room(run, service, parcel, _HEADING, False)
    count = UNLIMITED
    for resource in range(run.room.size):
        use = run.world.use[parcel.part, resource]
        count = min(count, containers_that_fit(plan.spare[service, resource], use))
    return count


@routine
def allocate_capacity(run: Run, service: int, share: float) -> None:
    """Lower the `seated` of each booking to what fits: booked containers first, then extra ones."""
    steps = run.own.steps
    first = run.own.trips[service].first
    _set_room(run, service, share, run.own.parcels[steps[first].shipment].number)
    for counted in range(_BEFORE_BOOKED, _BEFORE_EXTRA + 1):
        index = first
        while index != NONE:
            step = steps[index]
            index = step.next
            parcel = run.own.parcels[step.shipment]
            if counted == _BEFORE_BOOKED:
                step.wanted = step.seated
                step.seated = 0
                wanted = min(step.wanted, step.booked)
            else:
                wanted = step.wanted - step.seated
            if wanted:
                count = min(wanted, _containers_in_room(run, service, parcel, counted, step.how == STAY))
                step.seated += count
                for resource in range(run.room.size):
                    run.room[resource] -= count * run.world.use[parcel.part, resource]
