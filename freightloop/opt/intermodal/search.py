"""The network as the label search needs it, and its findings as options."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from freightloop.model.arrays import Floats
from freightloop.model.control import Control, core_count
from freightloop.opt.intermodal import labels
from freightloop.opt.intermodal.options import TAILS, Ban, Option, Risk, Routes

_LOTS_PER_BATCH = 128


class Found(NamedTuple):
    options: list[Option]  # at planned times
    lowest: Floats  # per lot: without risk, no route costs less per container, prices included

    def lagrange_bound(self, containers: ArrayLike, prices: Floats, free: Floats) -> float:
        """No plan costs less than every container on its cheapest route, less the worth of all free slots."""
        return float(np.dot(containers, self.lowest) - prices @ np.where(prices > 0, free, 0))


def lower_bounds(routes: Routes, values: Floats, recourse: Floats | None = None) -> Floats:
    """The least sum of the offered legs' `values` to each destination (row) from each terminal."""
    network, offered = routes.network, slice(routes.network.offered_count)
    size = len(network.terminals)
    least = np.full((size, size), np.inf) if recourse is None else recourse.copy()
    np.minimum.at(least, (network.destination[offered], network.origin[offered]), values[offered])
    goals = np.unique(network.order_destination)
    bounds = np.full((size, size), np.inf)
    bounds[goals] = csgraph.dijkstra(csgraph.csgraph_from_dense(least, null_value=np.inf), indices=goals)
    return bounds


class RouteSearch:
    def __init__(self, routes: Routes, risk: Risk | None = None, with_recourse: bool = False) -> None:
        self._routes, self._network = routes, routes.network
        self._graph = self._build_graph(risk, with_recourse)
        self._requests = np.array([self._request(lot) for lot in range(len(self._network.lots))], labels.REQUEST)
        rules = self._network.settings.reliability
        priced = risk is not None and risk.priced
        # The estimates are rough, so the limits get a margin and the appraisal has the last word.
        self._reach = labels.Reach(
            routes=1,
            rivals=1,
            now=float(self._network.now),
            risky=risk is not None,
            max_miss=1.4 * rules.max_miss + 0.001,
            max_extra=1.6 * rules.max_extra_cost if priced and rules.rule == "either" else 0.0,
            risk_weight=float(priced),
            recourse=with_recourse,
        )

    def find(
        self,
        lots: Sequence[int],
        limits: Floats,
        free: Floats,
        prices: Floats,
        bans: Mapping[int, Sequence[Ban]],
        control: Control,
        routes: int = 1,
        rivals: int = 1,
    ) -> Found:
        """Up to `routes` routes for each lot that cost less per container than its limit."""
        graph = self._graph._replace(free=free, price=prices)
        if not free.any():
            graph = graph._replace(cost_to_go=self._cost_by_road)
        reach = self._reach._replace(routes=routes, rivals=rivals)

        def search_batch(begin: int) -> Found:
            batch = slice(begin, begin + _LOTS_PER_BATCH)
            if control.should_stop():
                return Found([], np.full(len(lots[batch]), -np.inf))
            return self._search(graph, lots[batch], limits[batch], bans, reach)

        with ThreadPoolExecutor(core_count()) as pool:
            batches = list(pool.map(search_batch, range(0, len(lots), _LOTS_PER_BATCH)))
        options = [option for batch in batches for option in batch.options]
        return Found(options, np.concatenate([np.empty(0), *(batch.lowest for batch in batches)]))

    @cached_property
    def _cost_by_road(self) -> Floats:
        """The bound for a search without slots. It is far tighter, as services are so much cheaper."""
        is_lane = np.arange(self._network.hours.size) >= self._network.service_count
        recourse = self._graph.recourse_cost if self._reach.recourse else None
        return lower_bounds(self._routes, np.where(is_lane, self._graph.cost, np.inf), recourse)

    def _search(
        self,
        graph: labels.Graph,
        lots: Sequence[int],
        limits: Floats,
        bans: Mapping[int, Sequence[Ban]],
        reach: labels.Reach,
    ) -> Found:
        cargo = self._network.lots
        own_bans = [bans.get(cargo[lot].order, ()) for lot in lots]
        first_ban = np.cumsum([0, *map(len, own_bans)], dtype=np.int64)
        ban_rows = np.array([ban for group in own_bans for ban in group], dtype=float).reshape(-1, 3)
        room = labels.MOST_LABELS + graph.leaving.size
        sizes = room, graph.lift_cost.size, graph.depart.size
        work = labels.Work(np.empty(room, labels.LABEL), *(np.empty(size, np.int64) for size in sizes))
        routes = np.empty(len(lots) * reach.routes, labels.ROUTE)
        found = labels.Findings(routes, np.empty(room + 100 * routes.size, np.int64), limits.astype(float))
        count = labels.search(graph, self._requests[lots], first_ban, ban_rows, reach, work, found)
        options, begin = [], 0
        for index, end, unit, arrival in routes[:count].tolist():
            route = (*cargo[lots[index]].legs, *found.legs[begin:end][::-1].tolist())
            options.append(self._routes.option(lots[index], route, unit, arrival))
            begin = end
        return Found(options, found.lowest)

    def _request(self, lot: int) -> labels.Request:
        network, cargo = self._network, self._network.lots[lot]
        order = network.orders[cargo.order]
        terminal, time, cost = self._routes.start(lot)
        per_container = self._routes.time_weight / order.containers
        return labels.Request(
            terminal=terminal,
            destination=network.order_destination[cargo.order],
            leg=cargo.legs[-1] if cargo.legs else -1,
            time=time,
            ready=self._routes.ready(cargo.order, terminal, time, transfer=bool(cargo.legs)),
            cost=cost,
            containers=order.containers,
            slots=1 if order.splittable else cargo.containers,
            due=math.inf if order.due is None else order.due,
            release=order.release,
            holding=per_container * order.holding_cost,
            lateness=per_container * order.late_penalty,
        )

    def _build_graph(self, risk: Risk | None, with_recourse: bool) -> labels.Graph:
        network, routes = self._network, self._routes
        origins = network.origin[: network.offered_count]
        following = network.next_leg
        continues = (following >= 0) & (network.origin[following] == network.destination[: following.size])
        direct = network.direct_lane.T
        surcharge = network.settings.recourse.surcharge * network.settings.objective.weights[0]
        recourse_cost = np.append(routes.leg_cost + surcharge * network.cost, np.inf)[direct]
        recourse_hours = np.append(network.hours, np.inf)[direct]
        tails = np.array([0.9, *TAILS])
        return labels.Graph(
            first=np.cumsum([0, *np.bincount(origins, minlength=len(network.terminals))], dtype=np.int64),
            leaving=np.argsort(origins, kind="stable").astype(np.int64),
            destination=network.destination,
            hours=network.hours,
            cost=routes.leg_cost,
            depart=network.depart,
            depart_latest=network.depart_latest,
            next_leg=np.where(continues, following, -1),
            free=network.capacity,
            price=np.zeros(network.service_count),
            lift_cost=routes.lift_cost,
            lift_hours=network.lift_hours,
            transfer_hours=network.transfer_hours,
            reopens=network.reopens,
            cost_to_go=lower_bounds(routes, routes.leg_cost, recourse_cost if with_recourse else None),
            hours_to_go=lower_bounds(routes, network.hours, recourse_hours if with_recourse else None),
            recourse_cost=np.ascontiguousarray(recourse_cost),
            recourse_hours=np.ascontiguousarray(recourse_hours),
            ladder=np.zeros((1, len(TAILS))) if risk is None else np.ascontiguousarray(risk.ladder, dtype=float),
            rung_chance=np.append(np.sqrt(tails[:-1] * tails[1:]), 0.0),
        )
