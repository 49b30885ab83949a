"""Ruin and recreate under simulated annealing: the schedule around the compiled steps.

Routes normally keep every window and limit. They are relaxed, with violations at a price, where that would trap the
search: while stops are unserved, while it tries to do without a vehicle, and where links are forbidden, since then a
route may be feasible only as a whole.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan
from freightloop.opt.cooling import temperature_at
from freightloop.opt.routing.strings.annealer import Annealer
from freightloop.opt.routing.strings.annealing import BatchTotals
from freightloop.opt.routing.strings.state import AcceptanceRules

# Temperatures, in units of the incumbent's cost per leg.
HOT = 2.0
WARM = 0.3
COLD = 0.02

BATCH = 1_000  # steps between two looks at the clock
RELAXED_BATCH = 200  # steps between two changes of the price of violations
STEPS_BETWEEN_REPORTS = 50_000
STEPS_PER_STOP = 3_000  # without a time limit
MOST_STEPS = 1_500_000
ROUND_STEPS_PER_STOP = 10_000  # beyond this, a new round finds more than slower cooling does

REPAIR_SHARE = 0.4  # of the work, at most, for serving every stop
FORBIDDEN_LINKS_REPAIR = 10  # times the work, at most, in its place
REPAIR_TIME_SHARE = 0.6
FIRST_REPAIR_CYCLE = 10  # batches
REPAIR_GROWTH = 1.5  # from one cycle to the next
REPAIR_PRICES = (0.3, 30.0)  # at the beginning and the end of a cycle, in costs per leg
SMALL_MATRIX = 30  # up to this many stops, a case that may break the triangle inequality gets a relaxed round too
SMALL_MATRIX_SHARE = 0.5  # of the time, for that round
FLEET_SHARE = 0.25  # of the work, at most, for doing without vehicles that have a fixed cost
# The price of violations rises while fewer steps than this share are feasible, and falls otherwise.
FEASIBLE_SHARE = 0.3
PRICE_STEP = 1.1
LEAST_PRICE = 0.1  # in costs per leg
FIRST_PRICE = 1.0
HIGHEST_PRICE = 300.0  # a search that is still infeasible here is stuck, so the price starts again
LONGEST_LEG = 50  # times the median; longer legs do not count for the cost per leg


def usual_steps(network: Network) -> int:
    """The work of a search without a time limit."""
    return min(STEPS_PER_STOP * network.size, MOST_STEPS, ample_steps(network))


def ample_steps(network: Network) -> int:
    """More than a small case needs, however much time there is."""
    return max(10_000, 200 * network.size**3)


def search(
    network: Network, start: Plan, control: Control, rng: np.random.Generator, steps: int, temperature: float = HOT
) -> Plan:
    """The best plan that ruin and recreate finds within `steps`, or by the deadline.

    Args:
        network: The case, with any buffers of the loop.
        start: A feasible plan, which may leave stops unserved.
        control: Gives the deadline, and takes reports of progress.
        rng: Seeds the compiled search.
        steps: How often to ruin and recreate. A repair among forbidden links may take more.
        temperature: Where cooling begins, in units of the incumbent's cost per leg.
    """
    if not network.size or control.should_stop():
        return start
    phases = _Phases(network, start, rng)
    # A short descent first, so that a poor start does not set the temperature.
    phases.descend(min(steps, BATCH))
    if phases.last.incumbent.unserved and _has_capacity(network, network.size):
        # Among forbidden links the strict search can do little, so the repair gets more work than was planned.
        most_steps = steps * (FORBIDDEN_LINKS_REPAIR if phases.has_forbidden_links else REPAIR_SHARE)
        taken = phases.repair(phases.incumbent(), network.size, most_steps, control.share(REPAIR_TIME_SHARE))
        steps -= min(taken, int(REPAIR_SHARE * steps))
        if phases.last.incumbent.unserved:
            phases.keep_feasible_routes()
    if any(vehicle.fixed_cost for vehicle in network.vehicles) and not phases.last.incumbent.unserved:
        steps -= phases.reduce_fleet(FLEET_SHARE * steps, control.share(FLEET_SHARE))
    if not network.is_metric and network.size <= SMALL_MATRIX:
        relaxed_steps = min(steps, usual_steps(network))
        phases.cool(relaxed_steps, temperature, may_relax=True, control=control.share(SMALL_MATRIX_SHARE))
    full_round = ROUND_STEPS_PER_STOP * network.size
    last_round_seconds = 0.0
    while steps > 0 and not control.should_stop():
        started = control.now()
        if control.seconds_left() < last_round_seconds / 2:  # a round that the deadline will cut short only polishes
            temperature = min(temperature, WARM)
        length = steps if steps < 1.5 * full_round else full_round
        phases.cool(length, temperature, phases.has_forbidden_links, control)
        steps -= length
        last_round_seconds = control.now() - started
    return phases.incumbent()


class _Phases:
    """The phases of the search. Each begins from a plan, and leaves the best that it finds as the incumbent."""

    def __init__(self, network: Network, start: Plan, rng: np.random.Generator) -> None:
        self._network = network
        self._annealer = Annealer(network, start, int(rng.integers(2**63)))
        self.has_forbidden_links = self._annealer.has_forbidden_links
        self._cost_per_leg = 1.0
        self._violation_price = FIRST_PRICE  # in costs per leg
        self.last: BatchTotals

    def incumbent(self) -> Plan:
        """The best plan so far."""
        return self._annealer.incumbent()

    def descend(self, steps: int) -> None:
        """Accept only improvements."""
        self._advance(steps, 0.0, is_relaxed=False, most_routes=self._network.size)

    def repair(self, plan: Plan, most_routes: int, steps: float, control: Control) -> int:
        """Serve every stop on relaxed routes, until they are all feasible. Returns the steps taken.

        The price of violations rises in cycles, each longer than the last. That anneals the violations themselves.
        """
        self._restart(plan)
        taken = 0
        for price in _repair_prices():
            if taken >= steps or control.should_stop():
                break
            self._violation_price = price
            self._advance(RELAXED_BATCH, WARM, is_relaxed=True, most_routes=most_routes)
            taken += RELAXED_BATCH
            if self.last.feasible_steps:
                break
        return taken

    def keep_feasible_routes(self) -> None:
        """After a repair that failed, go on with those of its routes that are feasible."""
        current = self._annealer.current()
        feasible = [route for route in current if self._network.route_cost(route) < math.inf]
        self._restart(feasible)
        self.descend(BATCH)

    def reduce_fleet(self, steps: float, control: Control) -> int:
        """Drop the shortest route and repair, for as long as that succeeds and pays. Returns the steps taken."""
        taken = 0
        plan = self.incumbent()
        while len(plan) > 1 and _has_capacity(self._network, len(plan) - 1):
            fewer = sorted(plan, key=lambda route: len(route.stops))[1:]
            taken += self.repair(fewer, len(fewer), steps - taken, control)
            if self.last.feasible_steps and not control.should_stop():
                self._advance(BATCH, COLD, is_relaxed=True, most_routes=len(fewer))
                taken += BATCH
            plan = self.incumbent()
            if len(plan) > len(fewer):
                break
        return taken

    def cool(self, steps: int, first_temperature: float, may_relax: bool, control: Control) -> None:
        """One round of geometric cooling, from the incumbent."""
        self._restart(self.incumbent())
        is_relaxed = may_relax and not self.last.incumbent.unserved
        batch = RELAXED_BATCH if is_relaxed else BATCH
        for taken, share in _paced(steps, batch, control):
            temperature = temperature_at(share, first_temperature, COLD)
            self._advance(min(batch, steps - taken), temperature, is_relaxed, self._network.size)
            if taken % STEPS_BETWEEN_REPORTS == 0:
                cost = self._network.cost(self.incumbent())
                control.progress(f"searching: {cost:,.2f}, cooled {share:.0%}")

    def _restart(self, plan: Plan) -> None:
        self._annealer.restart(plan)
        self._cost_per_leg = _cost_per_leg(self._network, plan)
        self._violation_price = FIRST_PRICE

    def _advance(self, steps: int, temperature: float, is_relaxed: bool, most_routes: int) -> None:
        rules = AcceptanceRules(
            temperature=temperature * self._cost_per_leg,
            is_relaxed=is_relaxed,
            violation_price=self._violation_price * self._cost_per_leg if is_relaxed else 0.0,
            most_routes=most_routes,
        )
        self.last = self._annealer.advance(steps, rules)
        if self.last.feasible_steps < FEASIBLE_SHARE * steps:
            self._violation_price *= PRICE_STEP
            if self._violation_price > HIGHEST_PRICE:
                self._violation_price = FIRST_PRICE
        else:
            self._violation_price = max(self._violation_price / PRICE_STEP, LEAST_PRICE)


def _repair_prices() -> Iterator[float]:
    """A price per batch, without end."""
    batches: float = FIRST_REPAIR_CYCLE
    while True:
        yield from np.geomspace(*REPAIR_PRICES, round(batches)).tolist()
        batches *= REPAIR_GROWTH


def _paced(steps: int, batch: int, control: Control) -> Iterator[tuple[int, float]]:
    """Before each batch: the steps taken, and the share of the steps or of the time that is gone, if that is more."""
    seconds = control.seconds_left()
    for taken in range(0, steps, batch):
        if control.should_stop():
            return
        time_share = 1 - control.seconds_left() / seconds if math.isfinite(seconds) else 0.0
        yield taken, max(taken / steps, time_share)


def _has_capacity(network: Network, most_routes: int) -> bool:
    """Whether the largest vehicles, this many at most, could carry everything."""
    capacity = 0.0
    for vehicle in sorted(network.vehicles, key=lambda vehicle: -vehicle.capacity):
        if count := int(min(vehicle.available, most_routes)):
            capacity += count * vehicle.capacity
            most_routes -= count
    return bool(network.room.sum() <= capacity * (1 + 1e-9))


def _cost_per_leg(network: Network, plan: Plan) -> float:
    """The mean cost of driving a leg of the plan, or of a return trip to a stop if the plan is empty."""
    costs = []
    for route in plan:
        vehicle = network.vehicles[route.vehicle]
        aboard = network.demand[list(route.stops)].sum()
        for leg in pairwise((0, *route.stops, 0)):
            aboard -= network.demand.item(leg[0])
            fuel = network.distance.item(leg) * (vehicle.empty + vehicle.per_load * aboard)
            travel = network.travel.item(leg)
            costs.append(vehicle.fuel_price * fuel + vehicle.time_cost * travel)
    positive = [cost for cost in costs if cost > 0]
    if not positive:
        vehicle = network.vehicles[0]
        shortest = float(network.distance[0, 1:].min())
        return vehicle.fuel_price * vehicle.empty * shortest or vehicle.fixed_cost or 1.0
    longest = LONGEST_LEG * float(np.median(positive))
    return float(np.minimum(costs, longest).mean())
