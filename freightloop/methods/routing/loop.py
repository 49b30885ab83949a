"""Search, replay, and search again with buffers on the stops of the routes that failed too often."""

import math
from dataclasses import replace

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan
from freightloop.model.routing.result import Round
from freightloop.model.routing.settings import Reliability, RoutingSettings
from freightloop.opt.routing.fleet import to_plan
from freightloop.opt.routing.search import HOT, WARM, search, usual_steps
from freightloop.sim.routing import Replayer, Replays

MOST_ROUNDS = 15
LEAST_RUNS = 500  # fewer would hide chances of a few percent
MOST_RUNS = 10_000  # every route's runs are held in memory, for their quantiles


def reliable_plan(
    network: Network, start: Plan, settings: RoutingSettings, control: Control, rng: np.random.Generator
) -> tuple[Plan, list[Round]]:
    """Of all rounds, the plan that serves most stops, then fails least, then burns least on average."""
    runs = min(max(settings.simulation.runs, LEAST_RUNS), MOST_RUNS)
    simulation = settings.simulation.model_copy(update={"runs": runs})
    replayer, steps = Replayer(network, simulation, "tune"), settings.search.work(usual_steps(network))
    buffered, rounds, candidates = network, [], []
    for number in range(1, MOST_ROUNDS + 1):
        effort = (steps, HOT) if number == 1 else (max(1, steps // 3), WARM)
        plan = search(buffered, start, control.share(0.3), rng, *effort)
        replays = replayer.replay(plan, control.share(0.5))
        short, late = _excess_chances(network, plan, replays, settings.reliability)
        expected, unreliable = float(replays.fuel.sum(axis=1).mean()), int((short + late > 0).sum())
        rounds.append(Round(number, network.fuel(plan), expected, len(plan), unreliable))
        candidates.append(((len(network.unserved(plan)), float((short + late).sum()), expected), plan))
        wider = _with_buffers(network, buffered, plan, replays, settings.reliability)
        stuck = np.array_equal(wider.room, buffered.room) and np.array_equal(wider.service, buffered.service)
        if stuck or control.should_stop():
            break
        buffered, start = wider, to_plan(wider, (route.stops for route in plan))
    return min(candidates)[1], rounds


def _aim(limit: float, runs: int) -> float:
    """Two standard errors under the limit, so that a route that passes here also passes on fresh draws."""
    return max(0.0, limit - 2 * math.sqrt(limit * (1 - limit) / runs))


def _excess_chances(network: Network, plan: Plan, replays: Replays, limits: Reliability) -> tuple[Floats, Floats]:
    """Per route, by how much its chances of a refill and of overtime pass the aim."""
    runs = len(replays.fuel)
    short = (replays.refills > 0).mean(axis=0) - _aim(limits.max_refill, runs)
    late = (replays.overtime(network, plan) > 0).mean(axis=0) - _aim(limits.max_overtime, runs)
    return np.maximum(short, 0), np.maximum(late, 0)


def _with_buffers(network: Network, buffered: Network, plan: Plan, replays: Replays, limits: Reliability) -> Network:
    """Spread what a failing route needed on a bad day over its stops, so that it no longer fits.

    Buffers take capacity and time but burn no fuel. They never shrink, and never make a stop too much
    for a vehicle of its own.
    """
    room, service, runs = buffered.room.copy(), buffered.service.copy(), len(replays.fuel)
    short, late = _excess_chances(network, plan, replays, limits)
    for index in np.flatnonzero(short + late).tolist():
        stops, vehicle = list(plan[index].stops), network.vehicles[plan[index].vehicle]
        planned, refilled = buffered.usage(stops), replays.refills[:, index] > 0
        alone = network.travel[0, stops] + network.travel[stops, 0]
        # Overtime that only refill trips cause is mended with room, not with time.
        direct = replays.duration[~refilled, index]
        needed = _bad_day(direct, _aim(limits.max_overtime, runs)) if direct.size else 0.0
        if late[index] and needed > vehicle.limit:
            wanted = service[stops] + (needed - planned.duration) / len(stops)
            service[stops] = np.maximum(service[stops], np.minimum(wanted, vehicle.limit - alone))
        if short[index] or needed <= vehicle.limit:
            chance = _aim(limits.max_refill, runs) if short[index] else max(refilled.mean() - late[index], 0)
            lacking, swing = (
                _bad_day(replays.demand[:, index], chance) - planned.room,
                (network.demand * network.spread)[stops],
            )
            wanted = room[stops] + lacking * swing / (swing.sum() or 1.0)
            largest = max(v.capacity for v in network.vehicles if v.limit >= vehicle.limit)
            room[stops] = np.maximum(room[stops], np.minimum(wanted, largest))
    return replace(buffered, room=room, service=service)


def _bad_day(values: Floats, chance: float) -> float:
    """The value that is passed with this chance."""
    return float(np.quantile(values, 1 - chance, method="higher"))
