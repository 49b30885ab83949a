"""The A* label search that finds each lot's cheapest routes at given slot prices.

A label is a way of reaching a terminal. Labels leave a heap in the order of their cost per
container plus a lower bound on the rest, so routes come out cheapest first.
"""

import heapq
from typing import NamedTuple

import numpy as np

from freightloop.jit import inner, jit
from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.case import MOMENT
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


LABEL = np.dtype(
    [(name, np.float64) for name in ("cost", "surcharge", "time", "risk", "miss")]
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


@jit
def search(
    graph: Graph, lots: np.ndarray, limits: Floats, first_ban: Ints, bans: Floats, reach: Reach, labels: np.ndarray
) -> tuple[list[tuple[int, int, float, float]], list[int], Floats]:
    """Routes that cost less than each lot's limit, slot prices and time included.

    Returns (lot, number of legs, cost without prices and time, arrival) per route, all their legs
    in one list, and per lot a lower bound on what any route costs, capped at its limit.
    """
    services = graph.depart.size
    routes = [(0, 0, 0.0, 0.0) for _ in range(0)]
    legs = [0 for _ in range(0)]
    lowest = limits.copy()
    on_ground = np.empty(graph.lift_cost.size, np.int64)  # per terminal, the last label unloaded there
    boarded = np.zeros(services, np.int64)

    for index in range(lots.size):
        lot, limit, goal = lots[index], limits[index], lots[index].destination
        cost_to_go, hours_to_go = graph.cost_to_go[goal], graph.hours_to_go[goal]
        on_ground[:] = -1
        boarded[:] = 0
        root = labels[0]
        root.cost, root.surcharge, root.time, root.risk, root.miss = lot.cost, 0.0, lot.time, 0.0, 0.0
        root.leg, root.parent, root.service = lot.leg, -1, ORIGIN
        heap, count, found = [(0.0, 0)], 1, 0

        while heap and found < reach.routes:
            key, at = heapq.heappop(heap)
            here = labels[at]
            terminal = graph.destination[here.leg] if at else lot.terminal
            spent = here.cost + here.surcharge + here.risk
            if terminal == goal:
                lowest[index] = min(lowest[index], key)
                found, size, step = found + 1, len(legs), at
                while step > 0:
                    legs.append(labels[step].leg)
                    step = labels[step].parent
                arrival = max(here.time, graph.reopens[goal])
                routes.append((index, len(legs) - size, here.cost + graph.lift_cost[goal], arrival))
                continue
            if count + graph.first[terminal + 1] - graph.first[terminal] > labels.size:
                lowest[index] = min(lowest[index], key)
                break

            aboard = -1
            if 0 <= here.leg < services:
                if graph.depart[here.leg] == graph.depart_latest[here.leg]:
                    boarded[here.leg] += 1  # all who board it arrive together, so only the cheapest count
                    if boarded[here.leg] > reach.rivals:
                        continue
                aboard = graph.next_leg[here.leg]
            unloads = not _is_outdone(labels, on_ground[terminal], spent, here.time, reach.rivals)
            if not unloads and aboard < 0:
                continue
            restricted = False  # a label that is barred from a connection cannot stand in for others
            for ban in range(first_ban[index], first_ban[index + 1]):
                restricted |= bans[ban, 0] == here.service
            if unloads and not restricted:
                here.rival, on_ground[terminal] = on_ground[terminal], at

            ready, lifting = lot.ready, 2 * graph.lift_cost[terminal] if here.leg >= 0 else 0.0
            if at:
                handling = graph.transfer_hours[terminal] + 2 * graph.lift_hours[terminal] * lot.containers
                ready = max(here.time, graph.reopens[terminal]) + handling
            if reach.recourse and unloads:
                arrival = ready + graph.recourse_hours[goal, terminal]
                by_truck = spent + lifting + graph.recourse_cost[goal, terminal] + graph.lift_cost[goal]
                if np.isfinite(by_truck):
                    lowest[index] = min(lowest[index], by_truck + _time_cost(lot, arrival))

            for leg in graph.leaving[graph.first[terminal] : graph.first[terminal + 1]]:
                if leg != aboard and not unloads:
                    continue
                leaves = max(here.time, reach.now) if leg == aboard else ready
                cost = here.cost + graph.cost[leg] + (0.0 if leg == aboard else lifting)
                surcharge, risk, miss, slack = here.surcharge, here.risk, here.miss, 0.0
                if leg < services:
                    slack = graph.depart_latest[leg] - leaves
                    if slack < -MOMENT or graph.free[leg] < lot.slots or boarded[leg] >= reach.rivals:
                        continue
                    leaves = min(max(leaves, graph.depart[leg]), graph.depart_latest[leg])
                    surcharge += graph.price[leg]
                end, time = graph.destination[leg], leaves + graph.hours[leg]
                rest = cost_to_go[end] + graph.lift_cost[goal]
                rest += _time_cost(lot, max(time + hours_to_go[end], graph.reopens[goal]))
                if not cost + surcharge + risk + rest < limit:
                    continue

                if leg < services:
                    barred = False
                    for ban in range(first_ban[index], first_ban[index + 1]):
                        same_link = bans[ban, 1] == leg and (bans[ban, 0] == here.service or bans[ban, 0] == ANYWHERE)
                        barred |= same_link and slack <= bans[ban, 2] + MOMENT
                    if barred:
                        continue
                    if reach.risky and leg != aboard:
                        chance = _miss_chance(graph, labels, at, slack)
                        truck = min(graph.recourse_cost[goal, terminal], 2 * (cost + rest))
                        miss += (1 - miss) * chance
                        loss = chance * max(0.0, truck - graph.cost[leg] - cost_to_go[end])
                        risk += reach.risk_weight * loss
                        if miss > reach.max_miss and max(risk, loss) >= reach.max_extra * (cost + rest):
                            continue
                elif _is_outdone(labels, on_ground[end], cost + surcharge + risk, time, reach.rivals):
                    continue
                if reach.risky and end == goal:
                    risk += reach.risk_weight * _delay_cost(graph, lot, leg, time)
                if cost + surcharge + risk + rest < limit:
                    new = labels[count]
                    new.cost, new.surcharge, new.time, new.risk, new.miss = cost, surcharge, time, risk, miss
                    new.leg, new.parent, new.service = leg, at, leg if leg < services else here.service
                    heapq.heappush(heap, (cost + surcharge + risk + rest, count))
                    count += 1
    return routes, legs, lowest
