"""The arrays that the compiled search works on."""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.chance import Random, new_random
from freightloop.opt.inventory.needs import net_needs

NEVER = 1e100  # a cost that rules a choice out
TINY = 1e-7


class Data(NamedTuple):
    km: Floats
    capacity: Floats
    empty_cost: Floats
    load_cost: Floats
    need: Floats  # [i, s, m, t]
    headroom: Floats  # [i, s, t]
    holding: Floats  # [i, s, m] less the supplier's, so it may be negative
    shortage: Floats  # [i, m]
    supply: Floats
    mean_need: Floats  # [i, t]
    mean_headroom: Floats  # [i, t]
    mean_holding: Floats  # [i]
    mean_shortage: Floats  # [i]
    nearest: Ints  # [i, rank], starting with i itself
    supply_binds: bool
    supply_keeps: bool
    stored_when_used: int  # 1 if goods take up storage in the period in which they are used
    must_serve: bool
    unit_scale: float
    prohibitive: float  # a penalty per unit of excess at which a shortage is always cheaper


class State(NamedTuple):
    """A solution. All fields are views of the first two, so that copying it takes two loops."""

    floats: Floats
    ints: Ints
    quantity: Floats  # [i, s, m, t]
    drop: Floats  # [i, t] the mean weight delivered
    unit_cost: Floats  # [i, t] of carrying, as the quantities assumed it
    own_cost: Floats  # [i] mean holding and shortage
    load: Floats  # [t, k, s]
    shipped: Floats  # [s, m, t], counted as `supply` is
    stops: Ints  # [t, k, position]
    length: Ints  # [t, k]
    vehicle: Ints  # [i, t], or -1
    pinched: Ints  # [i] 1 if a full vehicle or the supply shaped its quantities


class Scratch(NamedTuple):
    random: Random
    chosen: Ints  # customers taken out
    bias: Floats  # [t, k] a factor on the price of joining that route
    unit_now: Floats  # [i, t]
    # One customer's visits, by period.
    vehicle: Ints
    unit_cost: Floats
    room: Floats
    headroom: Floats
    supply_left: Floats
    # Its options, by period: option 0 is no visit.
    options: Ints  # how many
    pick: Ints
    option_vehicle: Ints
    option_position: Ints
    option_fixed: Floats
    option_unit: Floats
    option_room: Floats
    onward_cost: Floats
    next_visit: Ints


def search_data(instance: Instance, scenarios: Scenarios) -> Data:
    need, headroom, _ = net_needs(instance, scenarios)
    holding = scenarios.holding - instance.supplier_holding
    between = instance.km[:-1, :-1] + instance.km[:-1, :-1].T - np.eye(instance.depot)
    most_shipped = (need.cumsum(axis=3) + headroom[:, :, None]).sum(axis=1).max(axis=0)

    def by_customer(values: Floats) -> Floats:
        return np.array(values.swapaxes(0, 1), order="C")

    return Data(
        km=instance.km,
        capacity=instance.capacity,
        empty_cost=instance.empty_cost,
        load_cost=instance.load_cost,
        need=by_customer(need),
        headroom=by_customer(headroom),
        holding=by_customer(holding),
        shortage=instance.shortage,
        supply=instance.supply,
        mean_need=need.sum(axis=2).mean(axis=0),
        mean_headroom=headroom.mean(axis=0),
        mean_holding=holding.mean(axis=(0, 2)),
        mean_shortage=instance.shortage.mean(axis=1),
        nearest=np.argsort(between, axis=1, kind="stable"),
        supply_binds=bool((most_shipped > instance.supply).any()),
        supply_keeps=instance.supply_keeps,
        stored_when_used=int(instance.limit_after_delivery),
        must_serve=instance.must_serve,
        unit_scale=instance.unit_scale,
        prohibitive=2 * float(instance.shortage.max()) + instance.unit_scale,
    )


def new_state(data: Data, plan: Plan) -> State:
    """The routes, as yet without deliveries."""
    n, samples, _, periods = data.need.shape
    vehicles = len(data.capacity)
    visits = (n, periods)
    floats = _views(float, data.need.shape, visits, visits, (n,), (periods, vehicles, samples), data.need.shape[1:])
    ints = _views(np.int64, (periods, vehicles, n), (periods, vehicles), visits, (n,))
    state = State(floats[0], ints[0], *floats[1:], *ints[1:])
    state.vehicle[:] = -1
    for t, k, stops in plan:
        state.stops[t, k, : len(stops)] = stops
        state.length[t, k] = len(stops)
        state.vehicle[stops, t] = k
    return state


def plan_in(state: State, instance: Instance) -> Plan:
    return instance.plan_of(
        (t, int(instance.fleet_of[k]), tuple(state.stops[t, k, :length].tolist()))
        for (t, k), length in np.ndenumerate(state.length)
    )


def new_scratch(data: Data, seed: int) -> Scratch:
    n, _, _, periods = data.need.shape
    vehicles = len(data.capacity)
    options = (periods, 2 * vehicles + 1)
    return Scratch(
        random=new_random(seed),
        chosen=np.zeros(n, np.int64),
        bias=np.ones((periods, vehicles)),
        unit_now=np.zeros((n, periods)),
        vehicle=np.zeros(periods, np.int64),
        unit_cost=np.zeros(periods),
        room=np.zeros(periods),
        headroom=np.zeros(periods),
        supply_left=np.zeros(periods),
        options=np.zeros(periods, np.int64),
        pick=np.zeros(periods, np.int64),
        option_vehicle=np.full(options, -1, np.int64),
        option_position=np.zeros(options, np.int64),
        option_fixed=np.zeros(options),
        option_unit=np.zeros(options),
        option_room=np.zeros(options),
        onward_cost=np.zeros(periods + 1),
        next_visit=np.zeros(periods, np.int64),
    )


def _views(dtype: Any, *shapes: tuple[int, ...]) -> list[Any]:
    """One flat array, and consecutive views of it."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    flat = np.zeros(ends[-1], dtype)
    return [flat, *(part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True))]
