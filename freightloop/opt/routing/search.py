"""Ruin and recreate under simulated annealing: the schedule around the compiled steps."""

import math

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.control import Control
from freightloop.model.routing.network import TOLERANCE, Network, Plan, Route
from freightloop.opt.routing.strings.annealing import anneal
from freightloop.opt.routing.strings.state import ROUTE, STOP, UNSERVED, VEHICLE, VISIT, Problem, State

# Temperatures, in units of the first plan's fuel per leg.
HOT, WARM, COLD = 2.0, 0.3, 0.02
FROZEN = 1e-12
BATCH = 1_000  # steps between two looks at the clock
STEPS_PER_STOP = 3_000  # without a time limit
MOST_STEPS = 1_500_000
ROUND_STEPS_PER_STOP = 10_000  # beyond this, a new round finds more than slower cooling does
NEIGHBOURS = 128


def usual_steps(network: Network) -> int:
    return min(STEPS_PER_STOP * network.size, MOST_STEPS, ample_steps(network))


def search(
    network: Network, start: Plan, control: Control, rng: np.random.Generator, steps: int, heat: float = HOT
) -> Plan:
    """The best plan within `steps`, or by the deadline."""
    if not network.size or control.should_stop():
        return start
    problem = _problem(network)
    # A short descent first, lest a few absurd legs in the start set the temperature.
    best = _cool(network, problem, start, min(steps, BATCH), (FROZEN, FROZEN), control, rng)
    per_leg = network.fuel(best) / (network.size + len(best)) or 1.0
    full_round = ROUND_STEPS_PER_STOP * network.size
    last_took = 0.0
    while steps > 0 and not control.should_stop():
        began = control.now()
        length = steps if steps < 1.5 * full_round else full_round
        # A round that the deadline will cut short only polishes.
        hot = heat if control.seconds_left() > last_took / 2 else min(heat, WARM)
        found = _cool(network, problem, best, length, (hot * per_leg, COLD * per_leg), control, rng)
        best = min(best, found, key=network.cost)
        steps -= length
        last_took = control.now() - began
    return best


def ample_steps(network: Network) -> int:
    """More than a small case needs, however much time there is."""
    return max(10_000, 200 * network.size**3)


def _cool(
    network: Network,
    problem: Problem,
    start: Plan,
    steps: int,
    temperatures: tuple[float, float],
    control: Control,
    rng: np.random.Generator,
) -> Plan:
    """One round from hot to cold, which hurries if the deadline would come before its last step."""
    states = [_state(network, start) for _ in ("work", "kept", "best")]
    scratch = _scratch(network)

    def advance(heat: Floats) -> None:
        used = max(np.flatnonzero(state.routes["size"]).max(initial=0) for state in states)
        rows = used + 4 + used // 8  # the steps scan every row that they are given
        work, kept, best = (State(s.visits[:rows], s.routes[:rows], s.route_of) for s in states)
        anneal(problem, work, kept, best, *scratch, heat, int(rng.integers(2**31)))

    (hot, cold), seconds = temperatures, control.seconds_left()
    for done in range(0, steps, BATCH):
        if control.should_stop():
            break
        share = max(done / steps, 1 - control.seconds_left() / seconds if math.isfinite(seconds) else 0)
        advance(np.full(min(BATCH, steps - done), hot * (cold / hot) ** share))
        if done % (50 * BATCH) == 0:
            control.progress(f"searching: fuel {network.fuel(_plan(states[-1])):,.2f}, cooled {share:.0%}")
    return _plan(states[-1])


def _problem(network: Network) -> Problem:
    stops = np.rec.fromarrays([network.demand, network.room, network.service, network.unserved_penalty], dtype=STOP)
    slack = 1 + TOLERANCE / 2
    vehicles = [(v.available, v.capacity * slack, v.limit * slack, v.empty, v.per_load) for v in network.vehicles]
    distance = network.distance
    inbound = distance if network.is_symmetric else np.ascontiguousarray(distance.T)
    travel = distance if np.array_equal(distance, network.travel) else network.travel  # less to keep in the cache
    fleet = np.array(vehicles, dtype=VEHICLE)
    return Problem(distance, inbound, travel, network.nearest(NEIGHBOURS), np.asarray(stops), fleet)


def _state(network: Network, plan: Plan) -> State:
    largest = max(vehicle.capacity for vehicle in network.vehicles)
    longest = int(np.searchsorted(np.cumsum(np.sort(network.room[1:])), largest * (1 + 1e-6), side="right"))
    visits = np.zeros((network.size + 1, longest + 2), dtype=VISIT)
    routes = np.zeros(network.size + 1, dtype=ROUTE)
    route_of = np.full(network.size + 1, UNSERVED)
    for r, route in enumerate(plan):
        visits["stop"][r, 1 : len(route.stops) + 1] = route.stops
        routes["size"][r], routes["vehicle"][r] = len(route.stops), route.vehicle
        route_of[list(route.stops)] = r
    return State(visits, routes, route_of)


def _scratch(network: Network) -> tuple[Ints, Floats]:
    return np.zeros(network.size, dtype=np.int64), np.zeros(network.size)


def _plan(state: State) -> Plan:
    sizes, vehicles, stops = state.routes["size"], state.routes["vehicle"], state.visits["stop"]
    return [Route(int(vehicles[r]), tuple(stops[r, 1 : sizes[r] + 1].tolist())) for r in np.flatnonzero(sizes)]
