"""What the annealing moves read and write. Arrays of records have the fields of the named tuples here."""

from typing import NamedTuple

from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.opt.chance import Random

MOST_RUINED = 24  # orders in one move, unless it buys or gives up a contract


class OrderRow(NamedTuple):
    """An order, with its range of routes."""

    first: int  # of its routes
    end: int
    containers: int
    splittable: bool
    movable: bool
    may_decline: bool  # false bars its options that decline
    unserved: float  # the penalty
    change: float  # for leaving the plan in force


class RouteRow(NamedTuple):
    """A route, with its ranges of uses and boardings. `unit` and `time` are as in `RouteOption`."""

    order: int
    lot: int
    containers: int  # of the lot
    declines: bool
    prior: int  # containers in the plan in force
    first_use: int
    end_use: int
    first_boarding: int  # only a route with windows has boardings
    end_boarding: int
    unit: float
    time: float


class WindowRow(NamedTuple):
    """What a route with windows needs to follow the timetable."""

    first_service: int  # -1 unless the route begins with it
    has_arrival_row: bool  # if its last service has a window, the boarding at `end_boarding` leads to its destination
    departure: float  # at the earliest, as is the next
    arrival: float
    latest_arrival: float


class UseRow(NamedTuple):
    """What a route takes of one limit."""

    limit: int
    leg: int
    amount: float  # held per container


class BoardingRow(NamedTuple):
    """A `Boarding`, with its `TimeFunction` written out."""

    after: int
    before: int
    first_jump: int
    end_jump: int
    lag: float
    ready: float


class ServiceRow(NamedTuple):
    """A leg, with its range of riders: the routes that use it."""

    first: int  # of its riders
    end: int
    next_leg: int
    previous_leg: int
    earliest: float
    latest: float
    hours: float


class MoveData(NamedTuple):
    """The data that no move changes."""

    orders: Records
    routes: Records  # grouped by order, then by lot, cheapest first
    windows: Records  # by route
    uses: Records
    boardings: Records
    jumps: Records
    services: Records  # and after them the lanes that have a row of capacity
    riders: Ints  # per leg, the routes that use it
    cargo: Records  # by lot, with weighted time rates


class AnnealingState(NamedTuple):
    """The current solution."""

    shipped: Ints  # containers per route
    cost: Floats  # per order
    free: Floats  # per limit
    departure: Floats  # per service
    time: Floats  # per route, its time cost when it was last looked at
    unit: Floats  # and its cost per container
    random: Random


class Undo(NamedTuple):
    """What a move touched, as it was before."""

    orders: Ints
    cost: Floats
    shipped: Ints  # per route
    services: Ints
    departure: Floats


class ContractLimit(NamedTuple):
    """The slots of one of a contract's legs."""

    limit: int
    leg: int
    slots: float  # that are free when the contract is bought and empty


class Contracts(NamedTuple):
    """The contracts that moves may buy and give up. One that is not bought has no free slots."""

    charge: Floats  # per contract, as are the next two
    bought: Flags
    first_limit: Ints
    limits: Records
    of_leg: Ints  # the contract, or -1
    flipped: Ints  # in turn, those that the present move has bought or given up
    flips: Ints  # one number: how many
