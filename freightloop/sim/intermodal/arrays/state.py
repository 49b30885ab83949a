"""The tables of the array replay. Lists are linked by index, and end in `NONE`.

A record with a `stamp` is valid only while that equals the stamp of the run, so nothing has to be cleared between runs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal.rules import Gates, LegTable
from freightloop.scenarios.intermodal.sampling import DrawSource
from freightloop.sim.intermodal.outcome import ReplayOutcome

NONE = -1


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# Integers and flags take 32 bits where they can, since waiting for memory is most of a large replay's time.
# A pair `first`, `end` is a half-open range of indices.
_INT = np.int32
_LONG = np.int64

#: An entry of a `heap`.
ENTRY = _record(item=_INT, tie=_LONG, key=float)

SERVICE = _record(
    number=_INT,
    previous=_INT,  # the vehicle's leg before this one
    next=_INT,  # and after it
    origin=_INT,
    destination=_INT,
    mode=_INT,
    takes_dangerous=_INT,
    planned=float,  # its departure
    latest=float,  # the end of its window
    arrives=float,
    cutoff=float,
    cost=float,  # weighted as in the objective, with CO2e
    cost_per_teu=float,  # the same
)

#: The fields of `SERVICE` that the search needs to prune most departures.
LEAVING = _record(number=_INT, destination=_INT, arrives=float, cost=float, cost_per_teu=float)

#: The cranes of a terminal.
YARD = _record(
    first=_INT,  # in `Run.cranes`
    end=_INT,
    column=_INT,  # in `ReplayOutcome.queues`
)

#: An order's `via`: a terminal, or else some services.
VIA = _record(
    wanted=_INT,  # whether there is one to meet
    terminal=_INT,
    first=_INT,  # in `World.via_services`
    end=_INT,
)

#: Orders that are replayed together, and the services on which they are booked.
GROUP = _record(first_order=_INT, end_order=_INT, first_sailing=_INT, end_sailing=_INT)

#: A planned departure, of any mode, on which a group has bookings.
SAILING = _record(
    service=_INT,
    previous=_INT,  # the vehicle's leg before this one
    first=_INT,  # the head of its list of bookings
    end=_INT,  # of its rows in `Run.boardings`
    planned=float,
    tick=float,  # at which its doors close, by the timetable
)

#: The records that a sailing will read, for prefetching.
BOARDING = _record(step=_INT, parcel=_INT)

#: A step of the layout in a run. On a service it is a booking.
BOOKING = _record(
    how=_INT,  # this and the other fields without a comment are those of `layout.STEP`
    shipment=_INT,  # its parcel
    leg=_INT,
    terminal=_INT,
    destination=_INT,
    transfers=_INT,
    next=_INT,  # the service's next booking
    booked=_INT,  # the containers that have a claim
    count=_INT,  # the containers that are heading for it
    first_count=_INT,  # `count` until the tick `changed`
    wanted=_INT,  # the containers that were there at the departure
    seated=_INT,  # those of them that got room
    cutoff=float,
    planned=float,
    latest=float,
    price=float,
    money=float,
    kg=float,
    changed=float,  # the tick at which `count` fell
    ready=float,  # when the cargo checked in; infinite until then
    until=float,  # when a window may stop waiting for it; infinite while that is unknown
    left=float,  # when the service left
)

#: Containers that travel together: a shipment, or a part of one that has left its route.
PARCEL = _record(
    order=_INT,  # its order's place among those replayed
    number=_INT,  # its order's number in the network
    part=_INT,
    size=_INT,  # the containers of the whole order
    on_plan=_INT,  # whether it is still on its planned route
    via_met=_INT,
    first=_INT,  # its steps
    end=_INT,
    step=_INT,  # the next one
    count=_INT,  # its containers
    handled=_INT,  # whether its transfer before that step is done
    cause=_INT,  # why it is stranded, if it is
    next=_INT,  # in the stack of those that can move on
    rank=_LONG,  # breaks ties at one tick
    arrived=_LONG,  # whether it is at its destination
    time=float,  # when it reached its step's terminal or, once `handled`, is ready there
    since=float,  # the tick of its bookings
    waited=float,  # for a crane
    gate_hours=float,  # waited at gates since its last service
    left_origin=float,  # NaN until it has
    money=float,  # per container, so far
    kg=float,  # the same for CO2e
)

#: A service in a run.
TRIP = _record(
    first=_INT,  # the head of its list of bookings
    called=_INT,  # whether its planned time has come
    gone=_INT,
    follower=_INT,  # the service that waits for this vehicle
    stamp=_LONG,
    planned=float,
    left=float,
    arrives=float,
)

#: The cranes of a terminal in a run.
QUEUE = _record(
    working=_INT,  # how many have been used
    first=_INT,  # in `Traffic.visits`
    end=_INT,
    cursor=_INT,  # the next of the other orders' visits
    stamp=_LONG,
    busy_until=float,  # the end of all the work so far
)

#: A transfer by crane.
VISIT = _record(
    terminal=_INT,
    number=_INT,  # of its order
    crane=_INT,
    working=_INT,  # of the terminal's `QUEUE`, after this visit
    next=_INT,  # of the same order
    tick=float,  # at which it joined the queue
    opens=float,  # the earliest time at which lifting could begin
    lifting=float,  # hours
    ends=float,
    busy_until=float,  # of the terminal's `QUEUE`, after this visit
)

#: A label of the search: the cheapest known route up to and including a service.
LABEL = _record(
    before=_INT,  # its predecessor
    done=_INT,  # whether it has been extended
    stamp=_LONG,
    paid=float,
)

#: For dominance: the last label for which a terminal's departures were scanned.
SCAN = _record(stamp=_LONG, ready=float, paid=float)

STATE = _record(
    row=_INT,  # the run's place in the batch
    steps=_INT,  # how many records are in use, as are the next two
    parcels=_INT,
    visits=_INT,
    made=_INT,  # the parcels made by recourse, which gives them their rank
    moving=_INT,  # the top of the stack of parcels that can move on
    full=_INT,  # whether a table was too small
    stamp=_LONG,
    search=_LONG,  # the stamp of labels and scans
    booked=_LONG,  # the `bit` of each service that has bookings
    tick=float,  # the clock
)


class World(NamedTuple):
    """What no run changes: the network with a timetable."""

    legs: LegTable
    gates: Gates
    terminals: Records
    yards: Records
    cargo: Records
    services: Records
    use: Floats
    goal: Ints  # these two and `lower_bounds` are those of `Roads`
    first_lane: NDArray[np.int32]
    now: float
    horizon: float
    surcharge: float
    no_show_fee: float
    # For rebooking:
    prefers_truck: bool
    leaving: Records  # the services by origin and time
    leaving_times: Floats
    first_leaving: Ints  # by terminal
    lower_bounds: Floats
    via: Records
    via_services: Ints
    per_money: float
    per_time: float
    per_kg: float


class Traffic(NamedTuple):
    """What a run changes, and leaves behind for other orders to be replayed against."""

    state: Records  # one record
    steps: Records
    parcels: Records
    trips: Records  # by service
    queues: Records  # by terminal
    visits: Records  # by terminal and time
    first_visit: Ints  # by order
    # Of a whole plan. `spare` and `users` are kept up only where cargo may be rebooked.
    limit: Floats  # by service and resource: what is free, or else what the plan has booked
    spare: Floats  # the same: what this run offers, less what is heading for it
    users: Ints  # by service: the `bit` of each order on it, or all bits once that cargo has changed


class Run(NamedTuple):
    """All that the compiled functions work on. They get it by reference."""

    world: World
    source: DrawSource
    closures: Records
    release: Floats  # by row and `column` of the order
    containers: Ints
    orders: Records
    shipments: Records
    groups: Records
    sailings: Records
    boardings: Records  # by sailing
    in_play: Ints  # the services that a run may need
    planned_steps: int
    alone: bool  # whether each order is replayed apart from the others
    counts_load: bool  # whether `spare` and `users` of `own` are kept up
    queues: bool  # whether cargo queues for cranes
    rebooks: bool  # whether it may be rebooked
    is_background: bool  # whether `own` will serve as a background
    has_background: bool  # whether `others` is one
    own: Traffic
    others: Traffic
    hours: Floats  # these two are the run's draws, by service
    shares: Floats
    events: Records
    cranes: Floats  # when each is free
    log: Records  # the visits in order of time
    room: Floats  # by resource
    labels: Records  # two per service: before and after the order's `via` is met
    scans: Records  # two per terminal
    frontier: Records
    outcome: ReplayOutcome
