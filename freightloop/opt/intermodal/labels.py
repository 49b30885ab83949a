"""The A* label search that finds each lot's cheapest routes at given slot prices.

A label is a way of reaching a terminal. Labels leave a heap in the order of their cost per
container plus a lower bound on the rest, so routes come out cheapest first.
"""

from typing import NamedTuple

import numpy as np

from freightloop.jit import inner, kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.options import ANYWHERE, ORIGIN

MOST_LABELS = 200_000


class Graph(NamedTuple):
    first: Ints  # per terminal, where its legs begin in `leaving`
    leaving: Ints
    destination: Ints  # per leg, as are the next two
    hours: Floats
    cost: Floats
    depart: Floats  # per service, as are the next four
    depart_latest: Floats
    next_leg: Ints  # -1 unless cargo can stay aboard
    free: Floats
    price: Floats
    lift_cost: Floats  # per terminal, as are the next three
    lift_hours: Floats
    transfer_hours: Floats
    reopens: Floats
    cost_to_go: Floats  # lower bounds, by destination and terminal
    hours_to_go: Floats
    recourse_cost: Floats  # of the direct truck, by destination and terminal
    recourse_hours: Floats
    ladder: Floats
    rung_chance: Floats  # the chance of a delay that lies above this many rungs of the ladder


class Request(NamedTuple):
    """What one lot asks of the search."""

    terminal: int
    destination: int
    leg: int  # the last leg that it took, or -1
    time: float
    ready: float
    cost: float
    containers: float  # of the whole order
    slots: float  # the fewest that a service must have free
    due: float
    release: float
    holding: float  # weighted, per container and hour
    lateness: float


class Reach(NamedTuple):
    """How widely to search."""

    routes: int  # per lot
    rivals: int  # a label is dropped once this many are as cheap and as early; 1 finds the optimum
    now: float
    risky: bool  # estimate the cost of delays; the search is then a heuristic
    max_miss: float  # with `risky`, a label past both of these is dropped
    max_extra: float
    risk_weight: float
    recourse: bool  # cargo may also leave by the recourse truck, which bounds expected cost


class Work(NamedTuple):
    labels: np.ndarray
    heap: Ints
    on_ground: Ints  # per terminal, the last label that was unloaded there
    boarded: Ints  # per service, how many labels have arrived by it


class Findings(NamedTuple):
    routes: np.ndarray
    legs: Ints  # of one route after another, each from its last leg to its first
    lowest: Floats  # per lot: its limit going in, and a lower bound on any route's cost coming out


ROUTE = np.dtype([("lot", np.int64), ("end", np.int64), ("cost", np.float64), ("arrival", np.float64)])
LABEL = np.dtype(
    [(name, np.float64) for name in ("key", "cost", "surcharge", "time", "risk", "miss")]
    + [(name, np.int64) for name in ("leg", "parent", "service", "rival")]
)
REQUEST = np.dtype([(name, np.int64 if sort is int else np.float64) for name, sort in Request.__annotations__.items()])


@inner
def _time_cost(lot: Request, arrival: float) -> float:
    return lot.holding * (arrival - lot.release) + lot.lateness * max(0.0, arrival - lot.due)


@inner
def _miss_chance(graph: Graph, labels: np.ndarray, label: int, slack: float) -> float:
    """Roughly the chance that the last service, or a lane after it, is later than `slack`."""
    in_time = 1.0
    while label >= 0 and labels[label].leg >= 0:
        leg, rungs = labels[label].leg, 0
        while rungs < graph.ladder.shape[1] and graph.ladder[leg, rungs] <= slack + MOMENT:
            rungs += 1
        in_time *= 1 - graph.rung_chance[rungs]
        label = -1 if leg < graph.depart.size else labels[label].parent
    return 1 - in_time


@inner
def _delay_cost(graph: Graph, lot: Request, leg: int, arrival: float) -> float:
    """Roughly what the delays of the last leg add to the time cost."""
    extra = 0.0
    for rung in range(graph.ladder.shape[1]):
        late = _time_cost(lot, arrival + min(graph.ladder[leg, rung], 48.0)) - _time_cost(lot, arrival)
        extra += (graph.rung_chance[rung] - graph.rung_chance[rung + 1]) * late
    return extra


@inner
def _is_outdone(labels: np.ndarray, rival: int, cost: float, time: float, rivals: int) -> bool:
    while rival >= 0 and rivals > 0:
        other = labels[rival]
        if other.time <= time and other.cost + other.surcharge + other.risk <= cost:
            rivals -= 1
        rival = other.rival
    return rivals == 0


@inner
def _push(work: Work, size: int, label: int) -> None:
    heap, key = work.heap, work.labels[label].key
    while size and work.labels[heap[(size - 1) // 2]].key > key:
        heap[size], size = heap[(size - 1) // 2], (size - 1) // 2
    heap[size] = label


@inner
def _pop(work: Work, size: int) -> int:
    """Take the cheapest label off a heap that then has this size."""
    heap, labels = work.heap, work.labels
    cheapest, last, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        left, right = 2 * place + 1, min(2 * place + 2, size - 1)
        child = right if labels[heap[right]].key < labels[heap[left]].key else left
        if labels[heap[child]].key >= labels[last].key:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return int(cheapest)


@inner
def _is_barred(bans: Floats, after: int, before: int, slack: float) -> bool:
    for ban in range(bans.shape[0]):
        if (
            bans[ban, 1] == before
            and (bans[ban, 0] == after or bans[ban, 0] == ANYWHERE)
            and slack <= bans[ban, 2] + MOMENT
        ):
            return True
    return False


@inner
def _unload(work: Work, at: int, terminal: int, bans: Floats, rivals: int) -> bool:
    """Whether it is worth taking the label's cargo off here. If so, it becomes a rival to later ones."""
    here = work.labels[at]
    if _is_outdone(work.labels, work.on_ground[terminal], here.cost + here.surcharge + here.risk, here.time, rivals):
        return False
    for ban in range(bans.shape[0]):
        if bans[ban, 0] == here.service:
            return True  # barred from a connection, it cannot stand in for others
    here.rival, work.on_ground[terminal] = work.on_ground[terminal], at
    return True


@inner
def _extend(graph: Graph, lot: Request, work: Work, at: int, leg: int, ready: float, cost: float, new: int) -> float:
    """Fill in the label `new`, for cargo that has cost `cost` when it is ready for `leg`. Returns its slack."""
    here, label, slack = work.labels[at], work.labels[new], 0.0
    label.cost, label.surcharge, label.risk, label.miss = cost + graph.cost[leg], here.surcharge, here.risk, here.miss
    label.leg, label.parent, label.service = leg, at, here.service
    if leg < graph.depart.size:
        slack = graph.depart_latest[leg] - ready
        ready = min(max(ready, graph.depart[leg]), graph.depart_latest[leg])
        label.surcharge, label.service = label.surcharge + graph.price[leg], leg
    end, goal = graph.destination[leg], lot.destination
    label.time = ready + graph.hours[leg]
    soonest = max(label.time + graph.hours_to_go[goal, end], graph.reopens[goal])
    rest = graph.cost_to_go[goal, end] + graph.lift_cost[goal] + _time_cost(lot, soonest)
    label.key = label.cost + label.surcharge + label.risk + rest
    return slack


@inner
def _add_risk(graph: Graph, lot: Request, work: Work, new: int, terminal: int, slack: float, reach: Reach) -> None:
    """Charge a label for the boarding that it may miss, if `slack` is finite, and for arriving late."""
    label, goal, added = work.labels[new], lot.destination, 0.0
    end, whole = graph.destination[label.leg], label.key - label.surcharge - label.risk
    if slack < np.inf:
        chance = _miss_chance(graph, work.labels, label.parent, slack)
        truck = min(graph.recourse_cost[goal, terminal], 2 * whole)
        added = chance * max(0.0, truck - graph.cost[label.leg] - graph.cost_to_go[goal, end])
        label.miss += (1 - label.miss) * chance
        if label.miss > reach.max_miss and label.risk + added >= reach.max_extra * whole:
            label.key = np.inf
    if end == goal:
        added += _delay_cost(graph, lot, label.leg, label.time)
    label.risk += reach.risk_weight * added
    label.key += reach.risk_weight * added


@kernel
def search(
    graph: Graph, lots: np.ndarray, first_ban: Ints, bans: Floats, reach: Reach, work: Work, found: Findings
) -> int:
    """Write down the routes that cost less than each lot's limit, slot prices and time included; count them."""
    labels, services, routes, legs = work.labels, graph.depart.size, 0, 0
    for index in range(lots.size):
        lot, limit, goal = lots[index], found.lowest[index], lots[index].destination
        own_bans, enough = bans[first_ban[index] : first_ban[index + 1]], routes + reach.routes
        for terminal in range(work.on_ground.size):
            work.on_ground[terminal] = -1
        for service in range(services):
            work.boarded[service] = 0
        root = labels[0]
        root.key, root.cost, root.surcharge, root.time, root.risk, root.miss = 0.0, lot.cost, 0.0, lot.time, 0.0, 0.0
        root.leg, root.parent, root.service = lot.leg, -1, ORIGIN
        work.heap[0] = 0
        waiting = count = int(np.int64(1))  # for a plain 1, Numba compiles the functions above twice

        while waiting and routes < enough:
            waiting -= 1
            at = _pop(work, waiting)
            here = labels[at]
            terminal = graph.destination[here.leg] if at else lot.terminal
            is_full = count + graph.leaving.size > labels.size or legs + count > found.legs.size
            if terminal == goal or is_full:
                found.lowest[index] = min(found.lowest[index], here.key)
                if is_full:
                    break
                route = found.routes[routes]
                route.cost, route.arrival = here.cost + graph.lift_cost[goal], max(here.time, graph.reopens[goal])
                while at > 0:
                    found.legs[legs], legs, at = labels[at].leg, legs + 1, labels[at].parent
                route.lot, route.end, routes = index, legs, routes + 1
                continue

            aboard = -1
            if 0 <= here.leg < services:
                if graph.depart[here.leg] == graph.depart_latest[here.leg]:
                    work.boarded[here.leg] += 1  # all who board it arrive together, so only the cheapest count
                    if work.boarded[here.leg] > reach.rivals:
                        continue
                aboard = graph.next_leg[here.leg]
            unloads = _unload(work, at, terminal, own_bans, reach.rivals)
            ready, lifted = lot.ready, here.cost + (2 * graph.lift_cost[terminal] if here.leg >= 0 else 0.0)
            if at:
                handling = graph.transfer_hours[terminal] + 2 * graph.lift_hours[terminal] * lot.containers
                ready = max(here.time, graph.reopens[terminal]) + handling
            if reach.recourse and unloads and graph.recourse_cost[goal, terminal] < np.inf:
                by_truck = lifted + here.surcharge + graph.recourse_cost[goal, terminal] + graph.lift_cost[goal]
                by_truck += _time_cost(lot, ready + graph.recourse_hours[goal, terminal])
                found.lowest[index] = min(found.lowest[index], by_truck)

            for place in range(graph.first[terminal], graph.first[terminal + 1] if unloads or aboard >= 0 else 0):
                leg = graph.leaving[place]
                leaves, cost = (max(here.time, reach.now), here.cost) if leg == aboard else (ready, lifted)
                if leg != aboard and not unloads:
                    continue
                if leg < services and (leaves > graph.depart_latest[leg] + MOMENT or graph.free[leg] < lot.slots):
                    continue
                slack, new = _extend(graph, lot, work, at, leg, leaves, cost, count), labels[count]
                if not new.key < limit:
                    continue
                if leg < services:
                    if work.boarded[leg] >= reach.rivals or _is_barred(own_bans, here.service, leg, slack):
                        continue
                else:
                    rival, spent = work.on_ground[graph.destination[leg]], new.cost + new.surcharge + new.risk
                    if _is_outdone(labels, rival, spent, new.time, reach.rivals):
                        continue
                if reach.risky:
                    transfers = leg < services and leg != aboard
                    _add_risk(graph, lot, work, count, terminal, slack if transfers else np.inf, reach)
                if new.key < limit:
                    _push(work, waiting, count)
                    waiting, count = waiting + 1, count + 1
    return routes
