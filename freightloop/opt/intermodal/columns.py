"""Column generation: the pool of known routes, and the search for those that the relaxation wants."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.master import Master
from freightloop.opt.intermodal.options import Ban, Option, Risk
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.search import RouteSearch

_PRICING_ROUNDS = 200
_RISKY_PRICING_ROUNDS = 8


class Prices(NamedTuple):
    lots: Floats  # per container of each open lot
    slots: Floats
    flows: Mapping[Option, float]
    bound: float | None


class ColumnGenerator(Planner):
    """Finds routes and keeps them through the cuts. A subclass chooses among them."""

    def __init__(self, network: Network, truck_fallback: bool, risk: Risk | None) -> None:
        super().__init__(network, truck_fallback)
        self._risk = risk
        self._search = RouteSearch(self.routes, risk)
        self._master = Master(network, self.costs.unserved)
        self._pool: dict[int, dict[Route, Option | None]] = defaultdict(dict)  # None: seen and refused

    def relaxed_slot_prices(self, control: Control) -> Floats:
        """The worth of a slot on each service in the linear relaxation of the whole case."""
        lots = list(range(len(self.network.lots)))
        self._seed_routes(lots, self.network.capacity)
        return self._generate(lots, self.network.capacity, control).slots

    def ban(self, order: int, cut: Ban | Route) -> None:
        super().ban(order, cut)
        for lot in self.routes.lots_of[order]:
            cut_now = [o for o in self._pool[lot].values() if o and not o.penalty and self._is_cut(o)]
            self._master.drop(cut_now)
            self._keep((option, False) for option in cut_now)

    def adopt(self, options: Iterable[Option]) -> list[Option]:
        """Offer routes from outside, such as those of the plan in force, whatever their risk."""
        priced = [option for option, _ in self._reprice(list(options))]
        self._keep((option, True) for option in priced)
        return priced

    def explore(self, lots: Sequence[int], limits: Floats, free: Floats, control: Control, routes: int) -> list[Option]:
        """The usable routes of these lots on the given slots, after a search below the limits."""
        self._discover(lots, limits, free, control, routes)
        known = (option for lot in lots for option in self._pool[lot].values())
        return [option for option in known if option and not option.penalty]

    def _discover(self, lots: Sequence[int], limits: Floats, free: Floats, control: Control, routes: int) -> None:
        no_prices, rivals = np.zeros(free.size), min(routes, 2)
        self._learn(self._search.find(lots, limits, free, no_prices, self._bans, control, routes, rivals).options)

    def _was_cut(self, lot: int) -> bool:
        order = self.network.lots[lot].order
        return order in self._bans or order in self._banned_endings or order in self.costs.prior

    def _seed_routes(self, lots: Sequence[int], free: Floats) -> None:
        """Enough routes for a plan even if there is no time for more: by road, and the cheapest."""
        unlimited, control = np.full(len(lots), np.inf), Control()
        self._discover(lots, unlimited, np.zeros(free.size), control, 1 if self._risk is None else 2)
        self._discover(lots, unlimited, free, control, 1)
        trucks = [self.routes.priced(lot, legs) for lot in lots if (legs := self._direct_truck(lot))]
        self._learn([truck for truck in trucks if truck])

    def _learn(self, options: Iterable[Option]) -> int:
        """Price and admit the routes not seen before, and count those that are usable."""
        new = list({(o.lot, o.legs): o for o in options if o.legs not in self._pool[o.lot]}.values())
        offered = self.network.offered_count
        verdicts = []
        for option, reliable in self._reprice(new):
            ahead = option.legs[len(self.network.lots[option.lot].legs) :]
            verdicts.append((option, not ahead or (reliable and ahead[-1] < offered and not self._is_cut(option))))
        self._keep(verdicts)
        return sum(usable for _, usable in verdicts)

    def _reprice(self, options: Sequence[Option]) -> Sequence[tuple[Option, bool]]:
        return self._risk.reprice(options) if self._risk and options else [(option, True) for option in options]

    def _keep(self, verdicts: Iterable[tuple[Option, bool]]) -> None:
        columns = []
        for option, usable in verdicts:
            kept = self._pool[option.lot][option.legs] = option if usable else self._as_last_resort(option)
            columns += [kept] if kept else []
        self._master.add(columns)

    def _generate(self, lots: Sequence[int], free: Floats, control: Control) -> Prices:
        """Add the routes that undercut the master's duals until there are none."""
        cargo = [self.network.lots[lot] for lot in lots]
        containers = np.array([lot.containers for lot in cargo], dtype=float)
        footprints = np.array([self.costs.footprints.get(lot.order, 1.0) for lot in cargo])
        self._master.open(lots, containers * footprints, free)
        prices = Prices(np.full(len(lots), np.inf), np.zeros(free.size), {}, None)
        for number in range(_RISKY_PRICING_ROUNDS if self._risk else _PRICING_ROUNDS):
            control.progress(f"finding routes: round {number + 1}")
            if (relaxed := self._master.solve(control)) is None:
                break
            values, slots = relaxed.lot_values[lots], relaxed.slot_prices
            prices = Prices(values, slots, relaxed.flows, prices.bound)
            if self._risk:  # its search only estimates, so it looks a little further
                found = self._search.find(lots, 1.01 * values, free, slots, self._bans, control, 4, 2)
            else:
                found = self._search.find(lots, values * (1 - 1e-9) - 1e-7, free, slots, self._bans, control, 3)
                bound = found.lagrange_bound(containers, slots, free)
                if math.isfinite(bound) and (prices.bound is None or bound > prices.bound):
                    prices = prices._replace(bound=bound)
            if self._learn(found.options) <= (len(lots) // 100 if self._risk else 0):
                break
        return prices

    def _widen(self, lots: Sequence[int], free: Floats, prices: Prices, control: Control) -> None:
        """Whole orders need routes that the relaxation can do without: the near misses."""
        margin, routes, rivals = (1.1, 12, 3) if len(self.network.orders) > 1000 else (1.3, 40, 6)
        limits = margin * prices.lots + 1e-6
        self._learn(self._search.find(lots, limits, free, prices.slots, self._bans, control, routes, rivals).options)
