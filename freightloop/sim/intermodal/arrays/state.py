"""The tables of the array replay. Lists are linked by index, and end in `NONE`.

A record with a `stamp` is valid only while that equals the stamp of the run, so nothing has to be cleared between runs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal.rules import Gates, LegTable
from freightloop.scenarios.intermodal.sampling import Chance
from freightloop.sim.intermodal.outcome import Outcome

NONE = -1


def record(whole: str, real: str = "", long: str = "") -> np.dtype[Any]:
    """Integers are short unless they are `long`: waiting for memory is most of a large replay's time."""
    sorts = ((whole, np.int32), (long, np.int64), (real, float))
    return np.dtype([(name, sort) for names, sort in sorts for name in names.split()], align=True)


# previous, next: the vehicle's other legs. cost, cost_per_teu: weighted, with CO2e.
SERVICE = record(
    "number previous next origin destination mode takes_dangerous", "planned latest arrives cutoff cost cost_per_teu"
)
# As much of a service as it takes to rule most of them out.
LEAVING = record("number destination", "arrives cost cost_per_teu")
# first..end: its cranes in `Run.cranes`. column: its place in `Outcome.queues`.
YARD = record("first end column")
# An order's `via`: a terminal, or else the services first..end of `World.via_services`.
VIA = record("wanted terminal first end")
# Orders that are replayed together, and the services on which they are booked.
GROUP = record("first_order end_order first_sailing end_sailing")
# previous: of its vehicle. first: its list of bookings. end: of those in `Run.boardings`. tick: of its timetable.
SAILING = record("service previous first end", "planned tick")
BOARDING = record("step parcel")

# A step of the layout in a run; on a service it is a booking. Its `shipment` is its parcel.
#   next: the service's next booking. booked: the containers that have a claim. count: those that are heading for it;
#   it was `first_count` until the tick `changed`. ready: infinite unless the cargo is there. until: when a window may
#   stop waiting for it; infinite while that is unknown. wanted, seated: containers. left: when the service left.
BOOKING = record(
    "how shipment leg terminal destination transfers next booked count first_count wanted seated",
    "cutoff planned latest price money kg changed ready until left",
)
# Containers that travel together: a shipment, or a part of one that has left its route.
#   order: its place among the orders replayed; number: in the network. size: the whole order's containers.
#   rank: who goes first at one tick. first..end: its steps. step: the next one. time: when it reached that step's
#   terminal or, once `handled`, is ready there. cause: why it is stranded, if it is. next: in the list of those
#   that can move on. since: the tick of its bookings. waited: for a crane. money, kg: per container, so far.
PARCEL = record(
    "order number part size on_plan via_met first end step count handled cause next",
    "time since waited gate_hours left_origin money kg",
    long="rank arrived",
)
# A service in a run. called: its planned time has come. follower: the service that waits for this vehicle.
TRIP = record("first called gone follower", "planned left arrives", long="stamp")
# The cranes of a terminal in a run. working: how many have been used. first..end: its visits in `Traffic.visits`.
#   cursor: the next of the other orders' visits. busy_until: the end of all the work so far.
QUEUE = record("working first end cursor", "busy_until", long="stamp")
# A transfer by crane. working, busy_until: of its terminal, after it. next: of the same order.
VISIT = record("terminal number crane working next", "tick opens lifting ends busy_until")
# The cheapest known way onto a service: what was paid including it, and the label before.
LABEL = record("before done", "paid", long="stamp")
# The cheapest cargo for which a terminal's departures have been looked through.
SCAN = record("", "ready paid", long="stamp")
# row: the run's, in the batch. steps, parcels, visits: those in use. made: parcels, which gives them their rank.
#   moving: the first parcel that can move on. search: the stamp of labels. full: a table was too small.
#   booked: the `bit` of each service that has bookings.
STATE = record("row steps parcels visits made moving full", "tick", long="stamp search booked")


class World(NamedTuple):
    """The network with a timetable."""

    legs: LegTable
    gates: Gates
    terminals: Records
    yards: Records
    cargo: Records
    services: Records
    free: Floats
    use: Floats
    goal: Ints  # these two and `lower_bounds` are those of `Roads`
    first_lane: NDArray[np.int32]
    now: float
    give_up: float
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
    chance: Chance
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
    alone: bool
    counts_load: bool
    queues: bool  # whether cargo queues for cranes
    rebooks: bool  # whether it may be rebooked
    records: bool  # whether `own` will serve as a background
    within: bool  # whether `others` is one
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
    outcome: Outcome
