"""Splitting the plans in two by how many arcs of some set they drive.

Early periods are often nearly interchangeable, so forbidding a visit in one only moves it to the
next. Counts over several periods do not have that weakness.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Instance, Plan
from freightloop.opt.inventory.bound.pool import Pool
from freightloop.opt.inventory.bound.relaxation import Branch

Span = tuple[int, int]
_FRACTIONAL = 0.12  # below this, a fraction may be no more than the zigzag of the prices


class Split(NamedTuple):
    """Of these arcs, a plan drives either at most `most` or more."""

    arcs: tuple[Span, Span, Span, Span]  # of periods, fleets, origins and customers
    most: int

    @property
    def cells(self) -> tuple[slice, ...]:
        return tuple(slice(*span) for span in self.arcs)


def every_plan(instance: Instance) -> Branch:
    n, _, periods = instance.shape
    allowed = np.broadcast_to(~np.eye(n + 1, n, dtype=bool), (periods, len(instance.fleets), n + 1, n))
    return Branch(allowed.copy(), np.zeros((0, 4, 2), np.int64), np.zeros(0), np.zeros(0))


def children(branch: Branch, split: Split) -> tuple[Branch, Branch]:
    def counting(sign: float, limit: int) -> Branch:
        arcs = np.concatenate([branch.arcs, [split.arcs]])
        return Branch(branch.allowed.copy(), arcs, np.append(branch.sign, sign), np.append(branch.limit, limit))

    fewer, more = counting(1, split.most), counting(-1, split.most + 1)
    if split.most == 0:
        fewer.allowed[split.cells] = False
    (t, end), _, _, (customer, beyond) = split.arcs
    if end - t == beyond - customer == 1:  # a customer is reached once a period, so in no other way
        more.allowed[t, :, :, customer] = False
        more.allowed[split.cells] = branch.allowed[split.cells]
    return fewer, more


def fractional_splits(use: Floats, each: int) -> list[Split]:
    """Of each family of arc sets, the few whose use is furthest from whole, each over its best periods."""
    periods = len(use)
    windows = [(first, end) for first in range(periods) for end in range(first + 1, periods + 1)]
    so_far = np.concatenate([np.zeros_like(use[:1]), use.cumsum(axis=0)])
    within = np.array([so_far[end] - so_far[first] for first, end in windows])
    preference = np.array([1 + 0.3 * (first == 0) + 0.5 * (end - first) / periods for first, end in windows])
    splits = []
    for summed, origins in _families(use):
        counts = within[:, :, slice(*origins)].sum(axis=summed, keepdims=True)
        fraction = np.abs(counts - counts.round())
        score = np.where(fraction > _FRACTIONAL, fraction, 0) * preference[:, None, None, None]
        best = score.max(axis=0)
        for flat in np.argsort(-best, axis=None, kind="stable")[:each]:
            place = tuple(int(index) for index in np.unravel_index(flat, best.shape))
            if best[place] > 0:
                window = int(score[:, *place].argmax())
                whole = (0, use.shape[1]), origins, (0, use.shape[3])
                fleet, origin, customer = (
                    (first, end) if axis in summed else (first + index, first + index + 1)
                    for axis, (index, (first, end)) in enumerate(zip(place, whole, strict=True), 1)
                )
                splits.append(Split((windows[window], fleet, origin, customer), int(counts[window, *place])))
    return list(dict.fromkeys(splits))


def _families(use: Floats) -> Iterator[tuple[tuple[int, ...], Span]]:
    """The axes of [t, fleet, from, to] that are summed over, and the origins that count."""
    _, fleets, places, n = use.shape
    yield (1, 2), (0, places)  # visits to a customer
    if fleets > 1:
        yield (2,), (0, places)  # by one fleet
    yield (2, 3), (n, places)  # routes of a fleet
    yield (2,), (n, places)  # routes that start with a customer
    yield (1,), (0, n)  # one customer after another


def deciding_split(branch: Branch, use: Floats) -> Split | None:
    """Where nothing is fractional: a split towards the one plan in use. None if only one plan is left."""
    _, fleets, places, _ = use.shape
    single = (np.diff(branch.arcs[:, (0, 3)], axis=2) == 1).all(axis=(1, 2)) & (branch.sign < 0)
    required = {(t, customer) for t, customer in branch.arcs[single][:, (0, 3), 0].tolist()}
    ways = branch.allowed.sum(axis=(1, 2))
    undecided = [(t, j) for t, j in np.argwhere(ways).tolist() if ways[t, j] > 1 or (t, j) not in required]
    if not undecided:
        return None
    t, j = max(undecided, key=lambda visit: use[visit[0], :, :, visit[1]].sum())
    flow = np.where(branch.allowed[t, :, :, j], use[t, :, :, j], -1)
    if flow.max() < 0.5 and (t, j) not in required:
        return Split(((t, t + 1), (0, fleets), (0, places), (j, j + 1)), 0)
    fleet, origin = divmod(int(flow.argmax()), places)
    return Split(((t, t + 1), (fleet, fleet + 1), (origin, origin + 1), (j, j + 1)), 0)


def rounded_plan(instance: Instance, pool: Pool) -> Plan:
    """The routes that were the best most often, without second visits."""
    routes, visited = [], set()
    free = np.tile([len(fleet) for fleet in instance.fleets], (instance.shape[2], 1))
    used = np.flatnonzero(pool.share > 0.3 * pool.share.max()).tolist()
    for route in sorted(used, key=lambda route: -pool.share[route]):
        t, fleet = divmod(int(pool.slot[route]), len(instance.fleets))
        on_route = pool.stops[route, : pool.length[route]].tolist()
        stops = tuple(i for i in on_route if (t, i) not in visited)
        if stops and free[t, fleet]:
            routes.append((t, fleet, stops))
            visited |= {(t, i) for i in stops}
            free[t, fleet] -= 1
    return instance.plan_of(routes)


def only_plan(instance: Instance, branch: Branch) -> Plan | None:
    """The plan of a branch that has no open split, or None if its arcs make no plan."""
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
    return instance.plan_of(routes) if sum(len(stops) for *_, stops in routes) == branch.allowed.sum() else None
