"""What the label search reads and writes. Arrays of records have the fields of the named tuples here."""

from typing import Any, NamedTuple

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal.rules import Gates, LegTable
from freightloop.opt.intermodal.bundles import BundledTimetable
from freightloop.opt.intermodal.routes import CostWeights

ROOT = 0  # the label of a lot where it starts
MOST_LABELS = 200_000  # for one lot
SLOPES = 3  # of the profiles


class SearchGraph(NamedTuple):
    """The network with the capacities and prices of one query, and the lower bounds that guide the search."""

    legs: LegTable
    timetable: BundledTimetable
    lanes: Ints  # the listed ones, by origin
    first_lane: Ints  # per terminal
    offers_made_lanes: bool
    direct_lanes: Ints  # by origin and destination, for recourse
    direct_dangerous_lanes: Ints
    terminals: Records
    lift_cost: Floats  # weighted
    reopens: Floats
    gates: Gates
    weights: CostWeights
    surcharge: float  # on the price of a recourse truck
    now: float
    free: Floats  # by leg and resource, as is the next; lanes have rows only if some are limited
    price: Floats
    scan_free: Floats  # the same in the order of the scan
    scan_price: Floats
    potentials: Floats
    lane_potentials: Floats  # the same for cargo that leaves by a lane
    slopes: Floats
    delay_quantiles: Floats
    tail_probability: Floats  # the probability of a delay that lies above this many of those quantiles


class LotRequest(NamedTuple):
    """What one lot asks of the search. `first_` and `end_` give its rows in the arrays of `LotRequests`."""

    terminal: int
    last_leg: int  # that it has taken, or -1
    checked_in: int  # a service whose cut-off it has met already, or -1
    containers: int  # the fewest for which a service must have room
    via_terminal: int
    via_pending: int  # 1 until the order's `via` is met
    cost_row: int  # of the potentials
    hours_row: int
    first_cut: int
    end_cut: int
    first_via: int
    end_via: int
    first_held: int
    end_held: int
    first_toll: int
    end_toll: int
    time: float  # when it gets to the terminal
    ready: float  # and when it can leave
    cost: float


class Holding(NamedTuple):
    """Containers of the lot that have room on a leg already."""

    leg: int
    containers: int


class LotRequests(NamedTuple):
    """A batch of lots to search for, sorted by destination."""

    lots: Records  # a `LotRequest` each
    cargo: Records  # with all time rates weighted and per container
    use: Floats  # by lot and resource
    cuts: Records
    via_services: Ints
    held: Records
    tolls: Records


class Breadth(NamedTuple):
    """How widely to search."""

    routes: int  # per lot
    dominators: int  # a label is dropped once this many dominate it; 1 finds the optimum
    risky: bool  # estimate the cost of delays; the search is then a heuristic
    max_miss: float  # with `risky`, a label past both of these is dropped
    max_extra: float
    risk_weight: float
    recourse: bool  # cargo may also leave by the recourse truck, which bounds expected cost


class Label(NamedTuple):
    """A way of reaching a terminal. Costs are per container."""

    key: float  # f = g + h: all of its costs, and a lower bound on the rest
    cost: float
    surcharge: float  # for capacity, at the dual prices
    risk: float  # the estimated cost of delays
    time: float
    miss: float  # the estimated probability of having missed a service
    leg: int
    parent: int
    service: int  # the last one boarded
    via_pending: int
    next_on_ground: int  # the label that was unloaded at the same terminal before it


class LabelWorkspace(NamedTuple):
    """The arrays that one thread's searches reuse."""

    labels: Records
    heap: Ints
    on_ground: Ints  # by terminal and `via_pending`: the last label that was unloaded there
    boarded: Ints  # by service and `via_pending`: how many labels have arrived by it
    # The profiles, by place in the scan and slope:
    onward: Floats  # from the end of the service
    aboard: Floats  # from its start
    best: Floats  # the least `aboard` of the departures from its origin, from it on
    least_use: Floats  # by resource
    held_for: Ints  # by leg: a destination for which it counts as having room
    toll: Floats  # by leg, for the lot that is being searched


class ScanGoal(NamedTuple):
    """What a run of lots with one destination have in common: the least TEU, and its rows of the potentials."""

    terminal: int
    teu: float
    cost_row: int
    hours_row: int


class LotSearch(NamedTuple):
    """One lot's search."""

    graph: SearchGraph
    requests: LotRequests
    breadth: Breadth
    work: LabelWorkspace
    lot: Any  # its `LotRequest`
    cargo: Any
    goal: ScanGoal
    number: int  # its place among the requests
    limit: float  # on the key of a label


class FoundRoute(NamedTuple):
    """A route that the search has written down."""

    lot: int  # its place among the requests
    end: int  # of its legs
    cost: float  # per container: legs, lifts and demurrage
    arrival: float


class SearchOutput(NamedTuple):
    """What the search writes for a batch of lots."""

    routes: Records
    legs: Ints  # of one route after another, each from its last leg to its first
    lowest: Floats  # per lot: its limit going in, and a lower bound on any route's cost coming out
