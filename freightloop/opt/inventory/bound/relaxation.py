"""The problem as a choice of routes that earn prices, with everything that links routes priced out.

A parcel is what a visit in period t could bring of one product for the need of a period from t on.
It gains the shortage that it prevents, less its holding. The linking rows (each need is served once,
supply, storage) have a multiplier per scenario; so has "one visit per customer and period". What is
left falls apart into one best route per period and type of vehicle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.inventory.instance import Instance, Scenarios
from freightloop.opt.inventory.needs import Needs, net_needs


class Relaxation(NamedTuple):
    km: Floats
    capacity: Floats  # [fleet], as are the next three
    empty_cost: Floats
    load_cost: Floats
    vehicles: Ints
    first_parcel: Ints  # [t * customers + i], and the end
    size: Floats  # [parcel, s]
    gain: Floats  # [parcel, s] per weight
    first_row: Ints  # [parcel] into `rows`, and the end
    rows: Ints  # the linking rows in which each parcel counts
    limit: Floats  # [row, s]
    worth: Floats  # [row] the multiplier at which serving that need earns nothing; 0 for other rows
    idle_cost: float  # of delivering nothing
    unit_scale: float
    stop_scale: float


class Prices(NamedTuple):
    """None is ever negative."""

    row: Floats  # [row, s]
    visit: Floats  # [t, i]
    counts: Floats  # of each of the branch's counts

    def copy(self) -> "Prices":
        return Prices(self.row.copy(), self.visit.copy(), self.counts.copy())


class Branch(NamedTuple):
    """The plans that use only allowed arcs, and of some sets of arcs at most or at least so many."""

    allowed: Flags  # [t, fleet, from, to] the arcs into customers
    arcs: Ints  # [count, 4, 2] each set, as a range on those four axes
    sign: Floats  # [count] 1 for at most, -1 for at least
    limit: Floats  # [count]


class _Parcel(NamedTuple):
    t: int
    i: int
    m: int
    due: int  # the number of periods, for goods that are never used
    size: Floats


def relax(instance: Instance, scenarios: Scenarios) -> tuple[Relaxation, Prices]:
    """The relaxation, and a guess at its prices."""
    n, _, periods = instance.shape
    needs = net_needs(instance, scenarios)
    parcels = list(_parcels(instance, scenarios, needs))
    size = np.array([parcel.size for parcel in parcels]).reshape(-1, scenarios.size)
    kept = scenarios.holding - instance.supplier_holding
    served = instance.shortage[..., None] + instance.relief
    gain = [(served[i, m, due] if due < periods else 0) - kept[:, i, m] * (due - t) for t, i, m, due, _ in parcels]

    supply = np.broadcast_to(instance.supply, (scenarios.size, *instance.supply.shape))
    limit = np.hstack([part.reshape(scenarios.size, -1) for part in (needs.need, supply, needs.headroom)]).T
    counted = sparse.lil_array((len(parcels), len(limit)))
    for number, parcel in enumerate(parcels):
        counted[number, _rows_of(instance, parcel)] = 1
    is_need = np.arange(len(limit)) < served.size
    binding = np.flatnonzero(np.where(is_need, limit.any(axis=1), (counted.T @ size > limit).any(axis=1)))
    links = sparse.csr_array(counted)[:, binding]
    worth = np.pad(served.ravel(), (0, len(limit) - served.size))[binding]
    leader = [fleet[0] for fleet in instance.fleets]
    relaxation = Relaxation(
        km=instance.km,
        capacity=instance.capacity[leader],
        empty_cost=instance.empty_cost[leader],
        load_cost=instance.load_cost[leader],
        vehicles=np.array([len(fleet) for fleet in instance.fleets]),
        first_parcel=np.searchsorted([parcel.t * n + parcel.i for parcel in parcels], np.arange(periods * n + 1)),
        size=size,
        gain=np.array(gain).reshape(size.shape),
        first_row=links.indptr.astype(np.int64),
        rows=links.indices.astype(np.int64),
        limit=np.ascontiguousarray(limit[binding]),
        worth=worth,
        idle_cost=needs.idle_cost + float((needs.need.mean(axis=0).sum(axis=2) * instance.shortage).sum()),
        unit_scale=instance.unit_scale,
        stop_scale=float(instance.empty_cost.mean() * instance.km[-1, :-1].mean()),
    )
    guess = np.maximum(worth - instance.unit_scale, 0)
    return relaxation, Prices(np.repeat(guess[:, None], scenarios.size, axis=1), np.zeros((periods, n)), np.zeros(0))


def _parcels(instance: Instance, scenarios: Scenarios, needs: Needs) -> Iterator[_Parcel]:
    """Goods are best used first in, first out. So a parcel must fit in store beside those for earlier needs."""
    n, products, periods = instance.shape
    lag = 0 if instance.limit_after_delivery else 1
    for t, i, m in np.ndindex(periods, n, products):
        need = needs.need[:, i, m]
        for due in range(t, periods + 1):
            fits = np.maximum(needs.headroom[:, i, t] - need[:, t + lag : due].sum(axis=1), 0)
            if due == periods:
                size = fits * (scenarios.holding[:, i, m] < instance.supplier_holding[m])
            else:
                size = need[:, due] if due < t + lag else np.minimum(need[:, due], fits)
            if size.any():
                yield _Parcel(t, i, m, due, size)


def _rows_of(instance: Instance, parcel: _Parcel) -> list[int]:
    n, products, periods = instance.shape
    t, i, m, due, _ = parcel
    supply_rows, storage_rows = (n * products + m) * periods, ((n + 1) * products + i) * periods
    need = [(i * products + m) * periods + due] if due < periods else []
    supply = range(supply_rows + t, supply_rows + (periods if instance.supply_keeps else t + 1))
    storage = range(storage_rows + t, storage_rows + min(due + instance.limit_after_delivery, periods))
    return [*need, *supply, *storage]
