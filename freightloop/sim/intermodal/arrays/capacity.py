"""What fits on a service. All its resources hold at once."""

import math
from typing import Any

from freightloop.jit_reference import routine
from freightloop.model.intermodal.rules import UNLIMITED, containers_that_fit
from freightloop.sim.intermodal.arrays.events import bit, is_booked
from freightloop.sim.intermodal.arrays.state import NONE, Run, Traffic
from freightloop.sim.intermodal.layout import STAY

# Which containers to count: those of the plan; those heading for the service at this tick; those that were seated
# before a parcel's booked containers; or before its extra ones.
_PLANNED, _HEADING, _BEFORE_BOOKED, _BEFORE_EXTRA = range(4)


@routine
def _used(run: Run, traffic: Traffic, service: int, resource: int, counted: int, skipped: int, aboard: bool) -> float:
    """How much of a resource some containers use. Order `skipped` is left out, and is the one that asks."""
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
            goes_first = parcel.number < skipped if (step.how == STAY) == aboard else step.how == STAY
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
    return limit * share if share > 0 else 0.0


@routine
def _measure(run: Run, service: int, share: float, order: int) -> None:
    """Set `room` to what the service offers in this run. What a plan has booked is taken to exist."""
    for resource in range(run.room.size):
        limit = run.own.limit[service, resource]
        if run.alone and limit < math.inf:
            booked = _used(run, run.own, service, resource, _PLANNED, NONE, False)
            if run.within:
                booked += _used(run, run.others, service, resource, _PLANNED, order, False)
            limit = max(limit, booked)
        run.room[resource] = offered(limit, share)


@routine
def _fitting(run: Run, service: int, parcel: Any, counted: int, aboard: bool) -> int:
    """How many of a parcel's containers fit into `room`, after the counted ones."""
    most = UNLIMITED
    for resource in range(run.room.size):
        free = run.room[resource]
        use = run.world.use[parcel.part, resource]
        if use > 0 and free < math.inf:
            if counted == _HEADING:
                free -= _used(run, run.own, service, resource, counted, NONE, aboard)
            if run.within:
                free -= _used(run, run.others, service, resource, counted, parcel.number, aboard)
            most = min(most, containers_that_fit(free, use))
    return most


@routine
def room_for(run: Run, service: int, parcel: Any) -> int:
    """How many containers could be rebooked on a service, after all that are heading for it."""
    plan = run.others  # which is `run.own` unless there is a background
    if run.within and (plan.users[service] & bit(parcel.number) or run.own.state[0].booked & bit(service)):
        _measure(run, service, run.shares[service], parcel.number)
        return _fitting(run, service, parcel, _HEADING, False)
    most = UNLIMITED
    for resource in range(run.room.size):
        most = min(most, containers_that_fit(plan.spare[service, resource], run.world.use[parcel.part, resource]))
    return most


@routine
def ration(run: Run, service: int, share: float) -> None:
    """Lower the `seated` of each booking to what fits: booked containers first, then extra ones."""
    steps = run.own.steps
    first = run.own.trips[service].first
    _measure(run, service, share, run.own.parcels[steps[first].shipment].number)
    for counted in range(_BEFORE_BOOKED, _BEFORE_EXTRA + 1):
        index = first
        while index != NONE:
            step = steps[index]
            index = step.next
            parcel = run.own.parcels[step.shipment]
            if counted == _BEFORE_BOOKED:
                step.wanted = step.seated
                step.seated = 0
            wanted = min(step.wanted, step.booked) if counted == _BEFORE_BOOKED else step.wanted - step.seated
            if wanted:
                count = min(wanted, _fitting(run, service, parcel, counted, step.how == STAY))
                step.seated += count
                for resource in range(run.room.size):
                    run.room[resource] -= count * run.world.use[parcel.part, resource]
