"""Questions to the label search, and its findings as options."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Floats, Ints, Records, record_type
from freightloop.model.control import Control, core_count
from freightloop.model.intermodal.rules import ANY_MODE
from freightloop.opt.intermodal import label_data as data
from freightloop.opt.intermodal.bundles import first_of_each
from freightloop.opt.intermodal.labels import find_routes
from freightloop.opt.intermodal.options import TAILS, Ban, Option, Risk
from freightloop.opt.intermodal.potentials import Potentials
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import Timing

Rule = Literal["modes", "dangerous", "via", "latest_arrival", "cutoff", "gates"]

_LOTS_PER_BATCH = 128
_LEGS_PER_ROUTE = 100  # room for them, on average
_CHANCE_OF_ANY_DELAY = 0.9  # assumed for a delay below the lowest quantile
# The search's estimates of risk are rough, so its limits get a margin and the appraisal has the last word.
_MISS_MARGIN = 1.4
_EXTRA_COST_MARGIN = 1.6

_REQUEST = record_type(data.Request)
_BAN = record_type(Ban)
_HOLDING = record_type(data.Holding)


@dataclass(frozen=True)
class Query:
    """Up to `routes` routes for each lot, on the capacity that is `free`."""

    lots: Sequence[int]
    free: Floats  # by limit, as are the prices
    prices: Floats | None = None
    below: Floats | None = None  # per lot, the cost per container that a route must beat, prices included
    bans: Mapping[int, Sequence[Ban]] = field(default_factory=dict)  # by order
    routes: int = 1
    dominators: int = 1
    arrive_by: Floats | None = None  # per lot
    whole: bool = False  # a route must have room for the whole lot, even if that may be split
    held: Mapping[int, Sequence[data.Holding]] = field(default_factory=dict)  # by lot: its room beyond `free`
    waived: frozenset[Rule] = frozenset()  # to learn what a rule costs


class Found(NamedTuple):
    options: list[Option]  # at planned times
    arrivals: list[float]  # of each
    lowest: Floats  # per lot: without risk, no route costs less per container, prices included

    def lagrangian_bound(self, containers: ArrayLike, prices: Floats, free: Floats) -> float:
        """No plan costs less than every container on its cheapest route, less the worth of all free capacity."""
        return float(np.dot(containers, self.lowest) - prices @ np.where(prices > 0, free, 0))


class RouteSearch:
    def __init__(self, routes: Routes, risk: Risk | None = None, with_recourse: bool = False) -> None:
        self._routes = routes
        self._network = network = routes.network
        self.potentials = Potentials(routes, with_recourse=with_recourse)
        self._graph = self._build_graph(risk)
        self._cargo = self._cargo_per_container()
        self._use = np.array(routes.use, dtype=float).reshape(-1, routes.resources)
        self._via_services: list[int] = []
        self._requests = np.array([self._request(lot) for lot in range(len(network.lots))], _REQUEST)
        self._requests["hours_row"] = self.potentials.hours_rows(self._cargo["destination"])
        self._requests["cost_row"] = self.potentials.cost_rows(self._cargo["destination"], self._cargo["teu"])
        limits = network.settings.reliability
        priced = risk is not None and risk.priced
        self._breadth = data.Breadth(
            routes=1,
            dominators=1,
            risky=risk is not None,
            max_miss=_MISS_MARGIN * limits.max_miss + TAILS[-1],
            max_extra=_EXTRA_COST_MARGIN * limits.max_extra_cost if priced and limits.rule == "either" else 0.0,
            risk_weight=float(priced),
            recourse=with_recourse,
        )

    def find(self, query: Query, control: Control) -> Found:
        """Lots for which there was no time have no routes, and minus infinity as their lowest cost."""
        graph = self._graph_for(query)
        potentials = self.potentials
        if not (query.free.any() or query.held):
            potentials = self._potentials_by_road
            no_services = graph.timetable._replace(first_leaving=np.zeros_like(graph.timetable.first_leaving))
            graph = graph._replace(timetable=no_services, potentials=potentials.table)
        breadth = self._breadth._replace(routes=query.routes, dominators=query.dominators)

        def search_batch(begin: int) -> Found:
            batch = slice(begin, begin + _LOTS_PER_BATCH)
            lots = query.lots[batch]
            if control.should_stop():
                return Found([], [], np.full(len(lots), -np.inf))
            requests = self._requests_for(query, batch)
            potentials.compute(np.concatenate([requests.lots["cost_row"], requests.lots["hours_row"]]))
            below = np.full(len(lots), np.inf) if query.below is None else query.below[batch].astype(float)
            return self._search(graph, lots, requests, breadth, below)

        with ThreadPoolExecutor(core_count()) as pool:
            batches = list(pool.map(search_batch, range(0, len(query.lots), _LOTS_PER_BATCH)))
        return Found(
            [option for batch in batches for option in batch.options],
            [arrival for batch in batches for arrival in batch.arrivals],
            np.concatenate([np.empty(0), *(batch.lowest for batch in batches)]),
        )

    def bounds_to_go(self, lot: int) -> tuple[list[float], list[float]]:
        """From each terminal to the lot's destination: lower bounds on the cost of the legs, and on the hours."""
        rows = self._requests[["cost_row", "hours_row"]][lot].item()
        self.potentials.compute(rows)
        return self.potentials.table[rows[0]].tolist(), self.potentials.table[rows[1]].tolist()

    @cached_property
    def _potentials_by_road(self) -> Potentials:
        """For a search without capacity. They are far tighter, as services are so much cheaper."""
        return Potentials(self._routes, with_services=False, with_recourse=self._breadth.recourse)

    def _search(
        self, graph: data.Graph, lots: Sequence[int], requests: data.Requests, breadth: data.Breadth, below: Floats
    ) -> Found:
        room = data.MOST_LABELS + graph.legs.listed.size + graph.terminals.size + 1
        work = data.Workspace(
            labels=np.empty(room, record_type(data.Label)),
            heap=np.empty(room, np.int64),
            on_ground=np.full((graph.terminals.size, 2), -1, np.int64),
            boarded=np.zeros((graph.timetable.place.size, 2), np.int64),
        )
        routes = np.empty(len(lots) * breadth.routes, record_type(data.FoundRoute))
        found = data.Findings(routes, np.empty(room + _LEGS_PER_ROUTE * routes.size, np.int64), below)
        count = find_routes(graph, requests, breadth, work, found)
        legs = found.legs[: routes["end"][count - 1] if count else 0].tolist()
        options = []
        begin = 0
        for place, end, cost, arrival in routes[:count].tolist():
            route = (*self._network.lots[lots[place]].legs, *legs[begin:end][::-1])
            options.append(self._routes.option(lots[place], route, cost, arrival))
            begin = end
        return Found(options, routes["arrival"][:count].tolist(), found.lowest)

    def _graph_for(self, query: Query) -> data.Graph:
        shape = self._graph.free.shape
        graph = self._graph._replace(free=query.free.reshape(shape))
        if query.prices is not None:
            graph = graph._replace(price=query.prices.reshape(shape))
        if "cutoff" in query.waived:
            departures = graph.timetable.departures.copy()
            departures["cutoff"] = math.nan
            graph = graph._replace(timetable=graph.timetable._replace(departures=departures))
        if "gates" in query.waived:
            graph = graph._replace(gates=graph.gates._replace(first=np.zeros_like(graph.gates.first)))
        return graph

    def _requests_for(self, query: Query, batch: slice) -> data.Requests:
        lots = list(query.lots[batch])
        requests = self._requests[lots]
        cargo = self._cargo[lots]
        if query.whole:
            requests["containers"] = [self._routes.containers[lot] for lot in lots]
        if "modes" in query.waived:
            cargo["modes"] = ANY_MODE
        if "dangerous" in query.waived:
            cargo["dangerous"] = False
        if "via" in query.waived:
            requests["via_pending"] = 0
        if "latest_arrival" in query.waived:
            cargo["latest_arrival"] = math.inf
        if query.arrive_by is not None:
            cargo["latest_arrival"] = np.minimum(cargo["latest_arrival"], query.arrive_by[batch])
        bans = _ragged(requests, "ban", [query.bans.get(order, ()) for order in cargo["order"].tolist()], _BAN)
        held = _ragged(requests, "held", [query.held.get(lot, ()) for lot in lots], _HOLDING)
        return data.Requests(requests, cargo, self._use[lots], bans, self._via_table, held)

    @cached_property
    def _via_table(self) -> Ints:
        return np.array(self._via_services, dtype=np.int64)

    def _cargo_per_container(self) -> Records:
        """The relaxation spreads an order's time cost over its containers."""
        cargo = np.array(self._routes.cargo, self._routes.weighted_cargo.dtype)
        weight = self._routes.weights.time
        share = weight / cargo["order_containers"]
        cargo["container_holding_cost"] = share * cargo["holding_cost"] + weight * cargo["container_holding_cost"]
        cargo["container_late_penalty"] = share * cargo["late_penalty"] + weight * cargo["container_late_penalty"]
        cargo["demurrage"] *= weight
        return cargo

    def _request(self, lot: int) -> data.Request:
        network = self._network
        routes = self._routes
        taken = network.lots[lot].legs
        cargo = routes.cargo[lot]
        start = routes.start(lot)
        via = network.via.get(cargo.order)
        first_via = len(self._via_services)
        self._via_services += sorted(via.services) if via else ()
        return data.Request(
            terminal=start.terminal,
            last_leg=taken[-1] if taken else -1,
            checked_in=self._checked_in.get((cargo.order, start.terminal), -1),
            containers=1 if cargo.splittable else routes.containers[lot],
            via_terminal=via.terminal if via else -1,
            via_pending=not routes.satisfies_via(cargo, taken),
            cost_row=0,
            hours_row=0,
            first_ban=0,
            end_ban=0,
            first_via=first_via,
            end_via=len(self._via_services),
            first_held=0,
            end_held=0,
            time=start.time,
            ready=routes.ready(lot, start.terminal, Timing(start.time), transfer=bool(taken)).earliest,
            cost=start.cost,
        )

    @cached_property
    def _checked_in(self) -> dict[tuple[int, int], int]:
        network = self._network
        return {(order, network.legs[service].origin): service for order, service in sorted(network.checked_in)}

    def _build_graph(self, risk: Risk | None) -> data.Graph:
        network = self._network
        legs = network.legs
        origins = legs.table.listed["origin"]
        count = network.service_count
        tails = np.array([_CHANCE_OF_ANY_DELAY, *TAILS])
        quantiles = np.zeros((1, len(TAILS))) if risk is None else risk.delay_quantiles
        return data.Graph(
            legs=legs.table,
            timetable=self._routes.timetable,
            lanes=count + np.argsort(origins[count:], kind="stable").astype(np.int64),
            first_lane=first_of_each(origins[count:], len(network.terminals)),
            offers_made_lanes=legs.offers_made_lanes,
            direct_lanes=legs.direct_lanes(dangerous=False),
            direct_dangerous_lanes=legs.direct_lanes(dangerous=True),
            terminals=network.terminal_table,
            lift_cost=self._routes.lift_cost,
            reopens=network.reopens,
            gates=network.gates,
            weights=self._routes.weights,
            surcharge=float(network.settings.recourse.surcharge),
            now=float(network.now),
            free=network.free,
            price=np.zeros_like(network.free),
            potentials=self.potentials.table,
            delay_quantiles=np.ascontiguousarray(quantiles, dtype=float),
            tail_chance=np.append(np.sqrt(tails[:-1] * tails[1:]), 0.0),
        )


def _ragged(requests: Records, name: str, groups: Sequence[Sequence[Any]], record: np.dtype[Any]) -> Records:
    """The groups end to end, with each request told where its own are."""
    sizes = np.fromiter(map(len, groups), np.int64, len(groups))
    requests[f"end_{name}"] = np.cumsum(sizes)
    requests[f"first_{name}"] = requests[f"end_{name}"] - sizes
    return np.array(list(chain.from_iterable(groups)), record)
