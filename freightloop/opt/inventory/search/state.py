"""The arrays that the compiled search works on. IRP is the inventory routing problem."""

import math
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.inventory.instance import DemandScenarios, Instance, Plan
from freightloop.opt.inventory.needs import net_needs
from freightloop.opt.random_stream import Random, new_random

FORBIDDEN = 1e100  # a cost that rules a choice out; finite, so that it can be multiplied by 0
TOLERANCE = 1e-7
NO_VEHICLE = -1
NO_VISIT = 0  # the first insertion option of every period


class IrpData(NamedTuple):
    """The instance and one sample. Nothing here changes during a search."""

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
    exact_penalty: float  # a penalty per unit of excess at which a shortage is always cheaper


class IrpState(NamedTuple):
    """A solution. All fields are views of the first two, so that copying it takes two loops."""

    floats: Floats
    ints: Ints
    quantity: Floats  # [i, s, m, t]
    drop: Floats  # [i, t] the mean weight delivered
    unit_cost: Floats  # [i, t] of carrying, when the quantities were chosen
    stock_cost: Floats  # [i] mean holding and shortage cost
    load: Floats  # [t, k, s]
    shipped: Floats  # [s, m, t], counted as `supply` is
    stops: Ints  # [t, k, position]
    length: Ints  # [t, k]
    vehicle: Ints  # [i, t], or NO_VEHICLE
    constrained: Ints  # [i] 1 if a full vehicle or the supply limited its quantities


class IrpWorkspace(NamedTuple):
    """Arrays that the moves write to, so that they allocate nothing."""

    random: Random
    removed: Ints  # the customers that a move has taken out
    bias: Floats  # [t, k] a factor on the cost of the detour to join that route
    carrying_cost: Floats  # [i, t] per weight, on the current routes
    # One customer's visits, by period.
    vehicle: Ints
    unit_cost: Floats
    room: Floats
    headroom: Floats
    supply_left: Floats
    # Its insertion options, by period and option.
    option_count: Ints  # [t]
    selected: Ints  # [t]
    option_vehicle: Ints
    option_position: Ints
    option_fixed: Floats
    option_unit: Floats
    option_room: Floats
    # The shortest path over the periods.
    cost_to_go: Floats
    next_visit: Ints


def search_data(instance: Instance, scenarios: DemandScenarios) -> IrpData:
    """Lay out a sample by customer, since the search handles one customer at a time."""
    need, headroom, _ = net_needs(instance, scenarios)
    holding = scenarios.holding - instance.supplier_holding
    between = instance.km[:-1, :-1]
    round_trip = between + between.T - np.eye(instance.depot)  # each customer sorts first in its own row
    most_delivered = need.cumsum(axis=3) + headroom[:, :, None]
    most_shipped = most_delivered.sum(axis=1).max(axis=0)

    def by_customer(values: Floats) -> Floats:
        return np.array(values.swapaxes(0, 1), order="C")

    return IrpData(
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
        nearest=np.argsort(round_trip, axis=1, kind="stable"),
        supply_binds=bool((most_shipped > instance.supply).any()),
        supply_keeps=instance.supply_keeps,
        stored_when_used=int(instance.limit_after_delivery),
        must_serve=instance.must_serve,
        unit_scale=instance.unit_scale,
        exact_penalty=2 * float(instance.shortage.max()) + instance.unit_scale,
    )


def new_state(data: IrpData, plan: Plan) -> IrpState:
    """A solution with the plan's routes and no deliveries yet."""
    n, scenarios, products, periods = data.need.shape
    vehicles = len(data.capacity)
    floats, float_views = _views(
        float,
        quantity=(n, scenarios, products, periods),
        drop=(n, periods),
        unit_cost=(n, periods),
        stock_cost=(n,),
        load=(periods, vehicles, scenarios),
        shipped=(scenarios, products, periods),
    )
    ints, int_views = _views(
        np.int64,
        stops=(periods, vehicles, n),
        length=(periods, vehicles),
        vehicle=(n, periods),
        constrained=(n,),
    )
    state = IrpState(floats=floats, ints=ints, **float_views, **int_views)
    state.vehicle[:] = NO_VEHICLE
    for t, k, stops in plan:
        state.stops[t, k, : len(stops)] = stops
        state.length[t, k] = len(stops)
        state.vehicle[stops, t] = k
    return state


def plan_in(state: IrpState, instance: Instance) -> Plan:
    """The routes of a solution."""
    routes = []
    for (t, k), length in np.ndenumerate(state.length):
        stops = tuple(state.stops[t, k, :length].tolist())
        routes.append((t, int(instance.fleet_of[k]), stops))
    return instance.plan_of(routes)


def new_workspace(data: IrpData, seed: int) -> IrpWorkspace:
    """The workspace of one search, with a random stream of its own."""
    n, _, _, periods = data.need.shape
    vehicles = len(data.capacity)
    options = (periods, 2 * vehicles + 1)  # no visit, and two positions in each route
    return IrpWorkspace(
        random=new_random(seed),
        removed=np.zeros(n, np.int64),
        bias=np.ones((periods, vehicles)),
        carrying_cost=np.zeros((n, periods)),
        vehicle=np.zeros(periods, np.int64),
        unit_cost=np.zeros(periods),
        room=np.zeros(periods),
        headroom=np.zeros(periods),
        supply_left=np.zeros(periods),
        option_count=np.zeros(periods, np.int64),
        selected=np.zeros(periods, np.int64),
        option_vehicle=np.full(options, NO_VEHICLE, np.int64),
        option_position=np.zeros(options, np.int64),
        option_fixed=np.zeros(options),
        option_unit=np.zeros(options),
        option_room=np.zeros(options),
        cost_to_go=np.zeros(periods + 1),
        next_visit=np.zeros(periods, np.int64),
    )


def _views(dtype: Any, **shapes: tuple[int, ...]) -> tuple[Any, dict[str, Any]]:
    """One flat array, and consecutive views of it by name."""
    flat = np.zeros(sum(map(math.prod, shapes.values())), dtype)
    views = {}
    start = 0
    for name, shape in shapes.items():
        end = start + math.prod(shape)
        views[name] = flat[start:end].reshape(shape)
        start = end
    return flat, views
