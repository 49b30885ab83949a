"""Search with buffers, replay, raise the buffers where the replay failed too often, and search again.

Against travel times, the buffers are the safety margins of `model/routing/margins.py`. Against demand, they are
capacity that a stop takes beyond its mean. Buffers cost nothing themselves and never shrink. None is so large that its
stop could not have a vehicle of its own.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.routing.margins import forecast
from freightloop.model.routing.network import AMPLE_SAFETY, Network, Plan, Route
from freightloop.model.routing.result import Round
from freightloop.model.routing.segments import fits, fuel_of
from freightloop.model.routing.settings import RoutingSettings
from freightloop.opt.routing.fleet import to_plan
from freightloop.opt.routing.search import COLD, HOT, WARM, ample_steps, search, usual_steps
from freightloop.sim.routing.days import log_deviation
from freightloop.sim.routing.replay import Replayer, Replays

MOST_ROUNDS = 15
# The loop's own replays. All their visits are held in memory.
LEAST_RUNS = 500  # fewer would hide chances of a few percent
MOST_RUNS = 20_000
MOST_VISITS = 10_000_000
# A chance is kept this many standard errors under its limit, so that the plan also passes on fresh draws.
ERRORS_PER_ROUTE = 2.0
ERRORS_PER_STOP = 2.5  # there are more stops than routes that could fail by chance
LEAST_RAISE = 0.1  # of a safety factor, so that a route that failed is ruled out for sure
REPLAYS_IN_RESERVE = 3
REPLAY_SHARE = 0.5  # of the time that is left


class _Effort(NamedTuple):
    """How hard one round searches."""

    time_share: float  # of the time that is left
    work_share: float  # of the usual steps
    temperature: float


# Margins are nearly right from the start, so the first round counts most. Buffers for demand grow over many rounds.
FIRST_WITH_MARGINS = _Effort(time_share=0.75, work_share=1, temperature=HOT)
AFTER_MARGINS = _Effort(time_share=0.25, work_share=1 / 20, temperature=3 * COLD)
FIRST_WITH_DEMAND = _Effort(time_share=0.3, work_share=1, temperature=HOT)
AFTER_DEMAND = _Effort(time_share=0.3, work_share=1 / 3, temperature=WARM)


class _Aims(NamedTuple):
    """The highest chances that the loop accepts on its own draws."""

    refill: float
    overtime: float
    lateness: float


class _Candidate(NamedTuple):
    """A round's plan. The fields are in the order in which they rank it."""

    unserved: int
    excess_chance: float
    expected_cost: float
    plan: Plan


def reliable_plan(
    network: Network, start: Plan, settings: RoutingSettings, control: Control, rng: np.random.Generator
) -> tuple[Plan, list[Round]]:
    """Search and replay in rounds, until no buffer needs to grow or the time is up.

    Args:
        start: A feasible plan for the first round, which may leave stops unserved.

    Returns:
        The plan that serves most stops, then fails least, then costs least on average; and a record of each round.
    """
    runs = max(LEAST_RUNS, min(MOST_RUNS, MOST_VISITS // network.size))
    replayer = Replayer(network, settings.simulation.model_copy(update={"runs": runs}), "tune")
    aims = _aims(settings, runs)
    caps = _safety_caps(network)
    buffered = _with_first_margins(network, aims, caps)
    effort = FIRST_WITH_DEMAND if network.has_random_demand else FIRST_WITH_MARGINS
    rounds = []
    candidates = []
    for number in range(1, MOST_ROUNDS + 1):
        fills_time = effort is FIRST_WITH_MARGINS and math.isfinite(control.deadline)
        usual = ample_steps(network) if fills_time else effort.work_share * usual_steps(network)
        steps = settings.search.work(usual)
        searching = _time_for_search(control, effort, replayer)
        found = search(buffered, start, searching, rng, steps, effort.temperature)
        plan = buffered.with_departures(found)
        replays = replayer.replay(plan, control.share(REPLAY_SHARE))
        trials = _trials(plan, replays, aims)
        rounds.append(_round(number, network, trials, replays))
        candidates.append(_candidate(network, plan, trials, replays))
        raised = _with_raised_buffers(buffered, trials, caps)
        has_more_room = not np.array_equal(raised.room, buffered.room)
        has_more_safety = (raised.safety > buffered.safety) | (raised.return_safety > buffered.return_safety)
        if not (has_more_room or has_more_safety.any()) or control.should_stop():
            break
        buffered = raised
        start = to_plan(buffered, (route.stops for route in plan)) if has_more_room else found
        effort = AFTER_DEMAND if has_more_room else AFTER_MARGINS
    return min(candidates).plan, rounds


def _candidate(network: Network, plan: Plan, trials: "list[_Trial]", replays: Replays) -> _Candidate:
    return _Candidate(
        unserved=len(network.unserved(plan)),
        excess_chance=sum(trial.excess_chance() for trial in trials),
        expected_cost=float(replays.cost.sum(axis=1).mean()),
        plan=plan,
    )


def _time_for_search(control: Control, effort: _Effort, replayer: Replayer) -> Control:
    """A round's share of the time, but less where the replays of the next rounds would not fit in the rest."""
    left = control.seconds_left()
    seconds = min(effort.time_share * left, left - REPLAYS_IN_RESERVE * replayer.seconds)
    return control.within(max(seconds, effort.time_share * left / 2))


def _aims(settings: RoutingSettings, own_runs: int) -> _Aims:
    """The limits of the settings, less a few standard errors of the difference between two samples."""
    scoring_runs = min(max(settings.simulation.runs, LEAST_RUNS), MOST_RUNS)

    def under(limit: float, errors: float) -> float:
        error = math.sqrt(limit * (1 - limit) * (1 / scoring_runs + 1 / own_runs))
        return max(limit - errors * error, limit / 4)

    limits = settings.reliability
    return _Aims(
        refill=under(limits.max_refill, ERRORS_PER_ROUTE),
        overtime=under(limits.max_overtime, ERRORS_PER_ROUTE),
        lateness=under(1 - limits.min_on_time, ERRORS_PER_STOP),
    )


class _Caps(NamedTuple):
    """Per stop, the highest safety factors that it keeps on a route of its own."""

    safety: Floats
    return_safety: Floats


def _safety_caps(network: Network) -> _Caps:
    places = len(network.ids)
    caps = _Caps(safety=np.full(places, np.inf), return_safety=np.full(places, np.inf))
    if not network.travel_cv:
        return caps
    opening = network.earliest.item(0)
    for stop in network.stops:
        alone = network.segment((stop,))
        limits = [vehicle.limit for vehicle in network.vehicles if fits(vehicle, alone)]
        if not limits:
            continue  # it is reached by way of other stops
        path = (0, stop, 0)
        deadline = network.latest.item(stop)
        caps.safety[stop] = _safety_kept(network, (0, stop), opening, deadline)
        by_closing = _safety_kept(network, path, opening, network.latest.item(0))
        by_limit = _safety_kept(network, path, alone.earliest, alone.earliest + max(limits))
        caps.return_safety[stop] = min(by_closing, by_limit)
    return caps


def _safety_kept(network: Network, path: tuple[int, ...], departure: float, deadline: float) -> float:
    """By how many standard deviations the end of a path is reached before a deadline."""
    end = forecast(network.margins, path, len(path), departure)
    if not end.deviation:
        return math.inf
    return max(deadline - end.arrival, 0.0) / end.deviation


def _normal_quantile(risk: float) -> float:
    """The value that a standard normal passes with this chance."""
    return float(np.clip(ndtri(1 - risk), -AMPLE_SAFETY, AMPLE_SAFETY))


def _with_first_margins(network: Network, aims: _Aims, caps: _Caps) -> Network:
    """The network with the safety factors of the first round.

    A sum of legs is less skewed than one lognormal leg, and more than a normal. So they lie between the two.
    """
    if not network.travel_cv:
        return network
    sigma = log_deviation(network.travel_cv)

    def factor(risk: float) -> float:
        normal = _normal_quantile(risk)
        one_leg = math.expm1(sigma * normal - sigma**2 / 2) / network.travel_cv
        return max((normal + one_leg) / 2, 0.0) if risk < 0.5 else 0.0

    return replace(
        network,
        safety=np.minimum(factor(aims.lateness), caps.safety),
        return_safety=np.minimum(factor(aims.overtime), caps.return_safety),
    )


@dataclass(frozen=True)
class _Trial:
    """One route in the loop's replays. The arrays have a row per run."""

    route: Route
    aims: _Aims
    demand: Floats
    is_refilled: np.ndarray
    is_missed: np.ndarray  # a column per stop for lateness, and a last one for overtime

    def deadline_aims(self) -> Floats:
        """The aim for each column of `is_missed`."""
        at_stops = [self.aims.lateness] * len(self.route.stops)
        return np.array([*at_stops, self.aims.overtime])

    def excess_chance(self) -> float:
        """By how much its chances pass their aims, in all."""
        miss_chances = self.is_missed.mean(axis=0)
        miss_excess = np.maximum(miss_chances - self.deadline_aims(), 0).sum()
        refill_excess = max(self.is_refilled.mean() - self.aims.refill, 0)
        return float(miss_excess + refill_excess)


def _trials(plan: Plan, replays: Replays, aims: _Aims) -> list[_Trial]:
    trials = []
    first = 0
    for index, route in enumerate(plan):
        is_late = replays.is_late[:, first : first + len(route.stops)]
        is_missed = np.column_stack([is_late, replays.overtime[:, index] > 0])
        trial = _Trial(
            route=route,
            aims=aims,
            demand=replays.demand[:, index],
            is_refilled=replays.refills[:, index] > 0,
            is_missed=is_missed,
        )
        trials.append(trial)
        first += len(route.stops)
    return trials


def _round(number: int, network: Network, trials: list[_Trial], replays: Replays) -> Round:
    routes = [trial.route for trial in trials]
    fuel = [fuel_of(network.vehicles[route.vehicle], network.segment(route.stops)) for route in routes]
    return Round(
        round=number,
        fuel=math.fsum(fuel),
        expected_fuel=float(replays.fuel.sum(axis=1).mean()),
        vehicles=len(routes),
        unreliable=sum(trial.excess_chance() > 0 for trial in trials),
    )


def _with_raised_buffers(buffered: Network, trials: list[_Trial], caps: _Caps) -> Network:
    """Buffers under which the routes that failed too often no longer pass."""
    raised = replace(
        buffered, room=buffered.room.copy(), safety=buffered.safety.copy(), return_safety=buffered.return_safety.copy()
    )
    for trial in trials:
        if not trial.excess_chance():
            continue
        # A deadline is missed by slow driving or by a refill trip. Each cause may take at least half of the aim.
        aims = trial.deadline_aims()
        by_refill = (trial.is_missed & trial.is_refilled[:, None]).mean(axis=0)
        by_driving = trial.is_missed.mean(axis=0) - by_refill
        driving_aims = np.maximum(aims - by_refill, aims / 2)
        for place in np.flatnonzero(by_driving > driving_aims).tolist():
            lacking = _normal_quantile(driving_aims[place]) - _normal_quantile(by_driving[place])
            _raise_safety(raised, trial.route, place, max(lacking, 0) + LEAST_RAISE, caps)
        refill_aims = np.maximum(aims - by_driving, aims / 2)
        refill_excess = float((by_refill - refill_aims).max())
        refill_chance = float(trial.is_refilled.mean())
        refill_aim = min(trial.aims.refill, max(refill_chance - refill_excess, 0))
        if refill_chance > refill_aim:
            _raise_room(raised, trial, refill_aim)
    return raised


def _raise_safety(network: Network, route: Route, place: int, more: float, caps: _Caps) -> None:
    """Ask for `more` than the route keeps at one of its stops or, after the last, on its return."""
    departure = network.departure(route)
    stops = list(route.stops)
    if place < len(stops):
        stop = stops[place]
        path = (0, *stops[: place + 1])
        kept = _safety_kept(network, path, departure, network.latest.item(stop))
        # A route that misses its margin already does so for lack of vehicles, and more would not help.
        if network.safety[stop] <= kept + LEAST_RAISE < math.inf:
            safety = min(kept + more, caps.safety[stop])
            network.safety[stop] = max(network.safety[stop], safety)
        return
    vehicle = network.vehicles[route.vehicle]
    deadline = min(departure + vehicle.limit, network.latest.item(0))
    kept = _safety_kept(network, (0, *stops, 0), departure, deadline)
    if network.return_safety[stops].max() <= kept + LEAST_RAISE < math.inf:
        wanted = np.minimum(kept + more, caps.return_safety[stops])
        network.return_safety[stops] = np.maximum(network.return_safety[stops], wanted)


def _raise_room(network: Network, trial: _Trial, chance: float) -> None:
    """Spread what the route lacked on a bad day over its stops, by how much their demands vary."""
    stops = list(trial.route.stops)
    room = network.room[stops]
    bad_day = np.quantile(trial.demand, 1 - chance, method="higher")
    lacking = bad_day - room.sum()
    swing = (network.demand * network.spread)[stops]
    wanted = room + lacking * swing / (swing.sum() or 1.0)
    own = network.vehicles[trial.route.vehicle]
    largest = max(
        vehicle.capacity
        for vehicle in network.vehicles
        if vehicle.limit >= own.limit and vehicle.max_distance >= own.max_distance
    )
    network.room[stops] = np.maximum(room, np.minimum(wanted, largest))
