"""Branching on the number of arcs that a plan drives from some set, and rounding.

Early periods are often nearly interchangeable, so forbidding a visit in one only moves it to the
next. Counts over several periods do not have that weakness.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Plan
from freightloop.opt.inventory.bound.pool import PricingPool
from freightloop.opt.inventory.bound.relaxation import CUSTOMER, FLEET, ORIGIN, PERIOD, START, Branch

Span = tuple[int, int]  # a range: the first index, and one past the last

_LEAST_FRACTION = 0.12  # a smaller one may be only the noise of the subgradient method
_BONUS_FROM_START = 0.3  # for a window that begins with the first period
_BONUS_FOR_LENGTH = 0.5  # for a window over all periods
_LEAST_FREQUENCY = 0.3  # of a route that rounding takes, as a share of the highest
_AT_MOST = 1
_AT_LEAST = -1


class Split(NamedTuple):
    """A disjunction: of these arcs, a plan drives either at most `most`, or at least one more."""

    arcs: tuple[Span, Span, Span, Span]  # of periods, fleets, origins and customers
    most: int

    @property
    def cells(self) -> tuple[slice, ...]:
        """The arcs as an index into an array by arc."""
        return tuple(slice(*span) for span in self.arcs)


def root_branch(instance: Instance) -> Branch:
    """The branch that holds every plan."""
    n, _, periods = instance.shape
    no_loops = ~np.eye(n + 1, n, dtype=bool)
    shape = (periods, len(instance.fleets), n + 1, n)
    return Branch(
        allowed=np.broadcast_to(no_loops, shape).copy(),
        arcs=np.zeros((0, 4, 2), np.int64),
        sign=np.zeros(0),
        limit=np.zeros(0),
    )


def children(branch: Branch, split: Split) -> tuple[Branch, Branch]:
    """The down branch and the up branch. Arcs that a side rules out are also forbidden outright."""
    down = _constrained(branch, split, _AT_MOST, split.most)
    up = _constrained(branch, split, _AT_LEAST, split.most + 1)
    if split.most == 0:
        down.allowed[split.cells] = False
    t, end_period = split.arcs[PERIOD]
    customer, end_customer = split.arcs[CUSTOMER]
    if end_period - t == end_customer - customer == 1:  # a customer is reached once a period, so in no other way
        up.allowed[t, :, :, customer] = False
        up.allowed[split.cells] = branch.allowed[split.cells]
    return down, up


def _constrained(branch: Branch, split: Split, sign: float, limit: int) -> Branch:
    return Branch(
        allowed=branch.allowed.copy(),
        arcs=np.concatenate([branch.arcs, [split.arcs]]),
        sign=np.append(branch.sign, sign),
        limit=np.append(branch.limit, limit),
    )


def fractional_splits(flow: Floats, each: int) -> list[Split]:
    """Candidates for branching: the most fractional sets of arcs, each over its best window of periods.

    Args:
        flow: The mean number of vehicles on each arc, by [t, fleet, origin, customer].
        each: How many are taken from each family of arc sets.
    """
    periods, fleets, _, n = flow.shape
    windows = list(combinations(range(periods + 1), 2))
    cumulative = np.concatenate([np.zeros_like(flow[:1]), flow.cumsum(axis=0)])
    window_flow = np.array([cumulative[end] - cumulative[first] for first, end in windows])
    preference = np.array([_preference(window, periods) for window in windows])
    splits = []
    for summed, origins in _families(flow):
        counts = window_flow[:, :, slice(*origins)].sum(axis=summed, keepdims=True)
        fraction = np.abs(counts - counts.round())
        fraction = np.where(fraction > _LEAST_FRACTION, fraction, 0)
        score = fraction * preference[:, None, None, None]
        best = score.max(axis=0)
        for flat in np.argsort(-best, axis=None, kind="stable")[:each]:
            fleet, origin, customer = map(int, np.unravel_index(flat, best.shape))
            if not best[fleet, origin, customer] > 0:
                continue
            window = int(score[:, fleet, origin, customer].argmax())
            arcs = (
                windows[window],
                (0, fleets) if FLEET in summed else _single(fleet),
                origins if ORIGIN in summed else _single(origins[START] + origin),
                (0, n) if CUSTOMER in summed else _single(customer),
            )
            count = counts[window, fleet, origin, customer]
            splits.append(Split(arcs, most=int(count)))
    return list(dict.fromkeys(splits))


def _single(index: int) -> Span:
    return index, index + 1


def _preference(window: Span, periods: int) -> float:
    first, end = window
    return 1 + _BONUS_FROM_START * (first == 0) + _BONUS_FOR_LENGTH * (end - first) / periods


def _families(flow: Floats) -> Iterator[tuple[tuple[int, ...], Span]]:
    """The axes that are summed over, and the origins that count."""
    _, fleets, places, n = flow.shape
    anywhere = (0, places)
    supplier = (n, places)
    yield (FLEET, ORIGIN), anywhere  # visits to a customer
    if fleets > 1:
        yield (ORIGIN,), anywhere  # by one fleet
    yield (ORIGIN, CUSTOMER), supplier  # routes of a fleet
    yield (ORIGIN,), supplier  # routes that start with a customer
    yield (FLEET,), (0, n)  # one customer after another


def integral_split(branch: Branch, flow: Floats) -> Split | None:
    """Where nothing is fractional: a split that fixes one more visit of the plan in use. None if all are fixed."""
    _, fleets, places, _ = flow.shape
    visits = branch.arcs[:, (PERIOD, CUSTOMER)]
    is_one_visit = (np.diff(visits, axis=2) == 1).all(axis=(1, 2))
    is_required = is_one_visit & (branch.sign == _AT_LEAST)
    required = {(t, j) for t, j in visits[is_required, :, START].tolist()}
    arcs_in = branch.allowed.sum(axis=(FLEET, ORIGIN))
    undecided = []
    for t, j in np.argwhere(arcs_in).tolist():
        if arcs_in[t, j] > 1 or (t, j) not in required:
            undecided.append((t, j))
    if not undecided:
        return None

    def total_inflow(visit: tuple[int, int]) -> float:
        t, j = visit
        return float(flow[t, :, :, j].sum())

    t, j = max(undecided, key=total_inflow)
    into_visit = np.s_[t, :, :, j]
    inflow = np.where(branch.allowed[into_visit], flow[into_visit], -1)
    if inflow.max() < 0.5 and (t, j) not in required:
        any_arc_in = (_single(t), (0, fleets), (0, places), _single(j))
        return Split(any_arc_in, most=0)
    fleet, origin = divmod(int(inflow.argmax()), places)
    busiest_arc_in = (_single(t), _single(fleet), _single(origin), _single(j))
    return Split(busiest_arc_in, most=0)


def rounded_plan(instance: Instance, pool: PricingPool) -> Plan:
    """A primal heuristic: the routes that were the best most often, without second visits."""
    routes = []
    visited: set[tuple[int, int]] = set()
    _, _, periods = instance.shape
    free_vehicles = np.tile([len(fleet) for fleet in instance.fleets], (periods, 1))
    least = _LEAST_FREQUENCY * pool.frequency.max()
    frequent = np.flatnonzero(pool.frequency > least).tolist()
    for route in sorted(frequent, key=lambda route: -pool.frequency[route]):
        t, fleet = divmod(int(pool.subproblem[route]), len(instance.fleets))
        on_route = pool.stops[route, : pool.length[route]].tolist()
        stops = tuple(i for i in on_route if (t, i) not in visited)
        if stops and free_vehicles[t, fleet]:
            routes.append((t, fleet, stops))
            visited |= {(t, i) for i in stops}
            free_vehicles[t, fleet] -= 1
    return instance.plan_of(routes)


def leaf_plan(instance: Instance, branch: Branch) -> Plan | None:
    """The one plan of a branch in which every visit is fixed, or None if its arcs make no plan."""
    routes = []
    for t, fleet in np.ndindex(branch.allowed.shape[:2]):
        arcs = branch.allowed[t, fleet]
        for first in np.flatnonzero(arcs[instance.depot]).tolist():
            stops = [first]
            while arcs[stops[-1]].any():
                stops.append(int(arcs[stops[-1]].argmax()))
            routes.append((t, fleet, tuple(stops)))
        if arcs[instance.depot].sum() > len(instance.fleets[fleet]):
            return None
    arcs_driven = sum(len(stops) for _, _, stops in routes)
    if arcs_driven != branch.allowed.sum():  # a subtour, or two arcs from one customer
        return None
    return instance.plan_of(routes)
