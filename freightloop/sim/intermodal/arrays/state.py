"""The tables of the array replay. Lists are linked by index, and end in `NONE`.

A record with a `stamp` is valid only while that equals the stamp of the run, so nothing has to be cleared between runs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal.rules import Gates, LegTable
from freightloop.scenarios.intermodal.sampling import Chance
from freightloop.sim.intermodal.layout import STEP, record
from freightloop.sim.intermodal.outcome import Outcome

NONE = -1

# previous, next: the vehicle's other legs. cost, cost_per_teu: weighted, with CO2e.
SERVICE = record(
    "number previous next origin destination mode takes_dangerous", "planned latest arrives cutoff cost cost_per_teu"
)
# first..end: its cranes in `Run.cranes`. column: its place in `Outcome.queues`.
YARD = record("first end column")
# An order's `via`: a terminal, or else the services first..end of `World.via_services`.
VIA = record("wanted terminal first end")
# Orders that are replayed together, and the services on which they are booked.
GROUP = record("first_order end_order first_sailing end_sailing")
# first: its list of bookings. tick: of its planned departure.
SAILING = record("service first", "tick")

# A step in a run; on a service it is a booking. Its `shipment` is its parcel.
#   next: the service's next booking. booked: the containers that have a claim. count: those that are heading for it;
#   it was `first_count` until the tick `changed`. ready: infinite unless the cargo is there. until: when a window may
#   stop waiting for it; infinite while that is unknown. wanted, seated: containers. left: when the service left.
BOOKING = record("next booked count first_count wanted seated", "changed ready until left", STEP)
# Containers that travel together: a shipment, or a part of one that has left its route.
#   order: its place among the orders replayed; number: in the network. size: the whole order's containers.
#   rank: who goes first at one tick. first..end: its steps. step: the next one. time: when it reached that step's
#   terminal or, once `handled`, is ready there. cause: why it is stranded, if it is. next: in the list of those
#   that can move on. since: the tick of its bookings. waited: for a crane. money, kg: per container, so far.
PARCEL = record(
    "order number part size rank on_plan via_met first end step count handled cause next",
    "time since waited gate_hours left_origin money kg",
)
# A service in a run. called: its planned time has come. follower: the service that waits for this vehicle.
TRIP = record("stamp first called gone follower", "planned left arrives")
# The cranes of a terminal in a run. working: how many have been used. first..end: its visits in `Traffic.visits`.
#   cursor: the next of the other orders' visits. busy_until: the end of all the work so far.
QUEUE = record("stamp working first end cursor", "busy_until")
# A transfer by crane. working, busy_until: of its terminal, after it. next: of the same order.
VISIT = record("terminal number crane working next", "tick opens lifting ends busy_until")
# The cheapest known way onto a service: what was paid including it, and the label before.
LABEL = record("stamp before done", "paid")
# The cheapest cargo for which a terminal's departures have been looked through.
SCAN = record("stamp", "ready paid")
# row: the run's, in the batch. steps, parcels, visits: those in use. made: parcels, which gives them their rank.
#   moving: the first parcel that can move on. search: the stamp of labels. full: a table was too small.
STATE = record("stamp row steps parcels visits made moving search full", "tick")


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
    planned_steps: int
    queues: bool  # whether cargo queues for cranes
    rebooks: bool  # whether it may be rebooked
    records: bool  # whether `own` will serve as a background
    within: bool  # whether `others` is one
    own: Traffic
    others: Traffic
    events: Records
    cranes: Floats  # when each is free
    log: Records  # the visits in order of time
    room: Floats  # by resource
    labels: Records  # two per service: before and after the order's `via` is met
    scans: Records  # two per terminal
    frontier: Records
    outcome: Outcome
