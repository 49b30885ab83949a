"""The Python side of the label search: it turns a query into arrays, and the routes found into options."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, pairwise
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Floats, Ints, Records, record_type
from freightloop.model.control import Control, core_count
from freightloop.model.intermodal.rules import ANY_MODE
from freightloop.opt.intermodal import label_data as data
from freightloop.opt.intermodal.bundles import first_of_each
from freightloop.opt.intermodal.labels import find_routes
from freightloop.opt.intermodal.options import TAILS, ConnectionCut, RiskPricing, RouteOption, Toll
from freightloop.opt.intermodal.potentials import Potentials
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import TimeFunction

Rule = Literal["modes", "dangerous", "via", "latest_arrival", "cutoff", "gates"]

# Between two checks of the clock. A lot takes longer where there are more terminals.
_LOTS_PER_BATCH = 256
_TERMINALS_PER_BATCH = 100_000
_SLOPE_QUANTILE = 0.15  # share of the lots for which the steepest slope may be too steep to be of use
_SLOPE_RANGE = 16  # the middle slope is the geometric mean of the others, with the lowest at least 1/16 of the steepest
_LEGS_PER_ROUTE = 100  # room for them, on average
_PROBABILITY_OF_ANY_DELAY = 0.9  # assumed for a delay below the lowest quantile
# The search's estimates of risk are rough, so its limits get a margin and the replay's appraisal decides.
_MISS_MARGIN = 1.4
_EXTRA_COST_MARGIN = 1.6

_REQUEST = record_type(data.LotRequest)
_CUT = record_type(ConnectionCut)
_HOLDING = record_type(data.Holding)
_TOLL = record_type(Toll)


@dataclass(frozen=True)
class Query:
    """Up to `routes` routes for each lot, on the capacity that is `free`."""

    lots: Sequence[int]
    free: Floats  # by limit, as are the prices
    prices: Floats | None = None
    below: Floats | None = None  # per lot, the cost per container that a route must beat, prices included
    cuts: Mapping[int, Sequence[ConnectionCut]] = field(default_factory=dict)  # by order
    routes: int = 1
    dominators: int = 1  # a label is dropped once this many dominate it; the cheapest route is found with any number
    arrive_by: Floats | None = None  # per lot
    whole: bool = False  # a route must have room for the whole lot, even if that may be split
    held: Mapping[int, Sequence[data.Holding]] = field(default_factory=dict)  # by lot: its room beyond `free`
    tolls: Mapping[int, Sequence[Toll]] = field(default_factory=dict)  # by lot
    waived: frozenset[Rule] = frozenset()  # to learn what a rule costs


class FoundRoutes(NamedTuple):
    """The answer to a query. Options follow the order of its lots, each lot's cheapest first."""

    options: list[RouteOption]  # at planned times
    arrivals: list[float]  # of each
    lowest: Floats  # per lot: without risk, no route costs less per container, prices included

    def lagrangian_bound(self, containers: ArrayLike, prices: Floats, free: Floats) -> float:
        """L = sum of containers * lowest - prices @ free: the Lagrangian relaxation of the capacity constraints."""
        return float(np.dot(containers, self.lowest) - capacity_value(prices, free))


class _Found(NamedTuple):
    """One route of the answer."""

    place: int  # of its lot in the query
    option: RouteOption
    arrival: float


def capacity_value(prices: Floats, free: Floats) -> float:
    """prices @ free, where a limit without a price counts for nothing even if it is infinite."""
    priced_capacity = np.where(prices > 0, free, 0)
    return float(prices @ priced_capacity)


class RouteSearch:
    """Finds each lot's cheapest routes: a resource-constrained shortest path problem with time-dependent costs.

    Args:
        routes: The lots and the network.
        risk: Its delay quantiles steer the search to reliable routes. The search is then a heuristic.
        with_recourse: Lets `lowest` count routes that end by the recourse truck, for the bound on expected cost.
    """

    def __init__(self, routes: Routes, risk: RiskPricing | None = None, with_recourse: bool = False) -> None:
        self._routes = routes
        self._network = network = routes.network
        self.potentials = Potentials(routes, with_recourse=with_recourse)
        self._cargo = self._cargo_per_container()
        self._graph = self._build_graph(risk)
        self._use = np.array(routes.use, dtype=float).reshape(-1, routes.resources)
        self._idle: list[data.LabelWorkspace] = []  # a search leaves its workspace ready for the next
        self._via_services: list[int] = []
        requests = [self._request(lot) for lot in range(len(network.lots))]
        self._requests = np.array(requests, _REQUEST)
        destinations = self._cargo["destination"]
        self._requests["hours_row"] = self.potentials.hours_rows(destinations)
        self._requests["cost_row"] = self.potentials.cost_rows(destinations, self._cargo["teu"])
        reliability = network.settings.reliability
        priced = risk is not None and risk.priced
        allows_extra_cost = priced and reliability.rule == "either"
        self._breadth = data.Breadth(
            routes=1,
            dominators=1,
            risky=risk is not None,
            max_miss=_MISS_MARGIN * reliability.max_miss + TAILS[-1],
            max_extra=_EXTRA_COST_MARGIN * reliability.max_extra_cost if allows_extra_cost else 0.0,
            risk_weight=float(priced),
            recourse=with_recourse,
        )

    def find(self, query: Query, control: Control) -> FoundRoutes:
        """Search for all of the query's lots, on several threads.

        Lots for which there was no time have no routes, and minus infinity as their lowest cost.
        """
        graph = self._graph_for(query)
        potentials = self.potentials
        if not (graph.free[: self._network.service_count].any() or query.held):
            potentials = self._potentials_by_road
            graph = _without_services(graph, potentials)
        breadth = self._breadth._replace(routes=query.routes, dominators=query.dominators)
        size = min(_LOTS_PER_BATCH, _TERMINALS_PER_BATCH // graph.terminals.size)

        # Lots with one destination share a scan of the timetable.
        lots = np.array(query.lots, dtype=np.int64)
        by_goal = np.argsort(self._cargo["destination"][lots], kind="stable")
        limits = np.full(lots.size, np.inf)
        if query.below is not None:
            limits = query.below.astype(float)
        lowest = np.full(lots.size, -np.inf)

        def search_batch(begin: int) -> list[_Found]:
            batch = by_goal[begin : begin + size]
            if control.should_stop():
                return []
            requests = self._requests_for(query, lots[batch].tolist(), batch)
            potentials.compute(requests.lots["cost_row"])
            potentials.compute(requests.lots["hours_row"])
            below = limits[batch]  # a copy, which the search overwrites
            routes = self._search(graph, requests, breadth, below)
            lowest[batch] = below
            places = batch.tolist()
            return [self._found(query, places[route.lot], route, legs) for route, legs in routes]

        with ThreadPoolExecutor(core_count()) as pool:
            batches = pool.map(search_batch, range(0, lots.size, size))
            found = sorted(chain.from_iterable(batches), key=attrgetter("place"))
        options = [route.option for route in found]
        arrivals = [route.arrival for route in found]
        return FoundRoutes(options=options, arrivals=arrivals, lowest=lowest)

    def _found(self, query: Query, place: int, route: data.FoundRoute, legs: list[int]) -> _Found:
        lot = query.lots[place]
        whole_route = (*self._network.lots[lot].legs, *legs)
        option = self._routes.option(lot, whole_route, route.cost, route.arrival)
        return _Found(place, option, route.arrival)

    def bounds_to_go(self, lot: int) -> tuple[list[float], list[float]]:
        """From each terminal to the lot's destination: lower bounds on the cost of the legs, and on the hours."""
        cost_row = self._requests["cost_row"].item(lot)
        hours_row = self._requests["hours_row"].item(lot)
        self.potentials.compute([cost_row, hours_row])
        table = self.potentials.table
        return table[cost_row].tolist(), table[hours_row].tolist()

    @cached_property
    def _potentials_by_road(self) -> Potentials:
        """The bounds for a search in which no service has room. They are far tighter, as services are so cheap."""
        return Potentials(self._routes, with_services=False, with_recourse=self._breadth.recourse)

    def _search(
        self, graph: data.SearchGraph, requests: data.LotRequests, breadth: data.Breadth, below: Floats
    ) -> Iterator[tuple[data.FoundRoute, list[int]]]:
        """Each route with its legs. `below` becomes each lot's lower bound."""
        try:
            work = self._idle.pop()
        except IndexError:
            work = self._new_workspace()
        work.held_for[:] = -1
        routes = np.empty(below.size * breadth.routes, record_type(data.FoundRoute))
        room_for_legs = work.heap.size + _LEGS_PER_ROUTE * routes.size
        found = data.SearchOutput(routes=routes, legs=np.empty(room_for_legs, np.int64), lowest=below)
        count = find_routes(graph, requests, breadth, work, found)
        routes = routes[:count]
        self._idle.append(work)
        ends = [0, *routes["end"].tolist()]
        legs = found.legs[: ends[-1]].tolist()
        own_legs = (legs[begin:end][::-1] for begin, end in pairwise(ends))  # they were written last leg first
        return zip(map(data.FoundRoute._make, routes.tolist()), own_legs, strict=True)

    def _new_workspace(self) -> data.LabelWorkspace:
        services = self._network.service_count
        terminals = len(self._network.terminals)
        room = data.MOST_LABELS + len(self._network.legs.listed) + terminals + 1
        return data.LabelWorkspace(
            labels=np.empty(room, record_type(data.Label)),
            heap=np.empty(room, np.int64),
            on_ground=np.full((terminals, 2), -1, np.int64),
            boarded=np.zeros((services, 2), np.int64),
            onward=np.empty((services, data.SLOPES)),
            aboard=np.empty((services, data.SLOPES)),
            best=np.empty((services, data.SLOPES)),
            least_use=np.empty(self._routes.resources),
            held_for=np.empty(len(self._network.free), np.int64),
            toll=np.zeros(len(self._network.free)),
        )

    def _slopes(self) -> Floats:
        """The slopes of the profiles: from the usual cost of an hour before the due time to that of one after it."""
        holding = self._cargo["container_holding_cost"]
        if not holding.size:
            return np.zeros(data.SLOPES)
        low = float(np.median(holding))
        when_late = holding + self._cargo["container_late_penalty"]
        high = max(low, float(np.quantile(when_late, _SLOPE_QUANTILE)))
        middle = math.sqrt(max(low, high / _SLOPE_RANGE) * high)
        return np.array([low, middle, high])

    def _graph_for(self, query: Query) -> data.SearchGraph:
        shape = self._graph.free.shape
        graph = self._graph._replace(free=query.free.reshape(shape))
        if query.prices is not None:
            graph = graph._replace(price=query.prices.reshape(shape))
        services = graph.timetable.scan["service"]
        graph = graph._replace(scan_free=graph.free[services], scan_price=graph.price[services])
        if "cutoff" in query.waived:
            departures = graph.timetable.departures.copy()
            departures["cutoff"] = math.nan
            graph = graph._replace(timetable=graph.timetable._replace(departures=departures))
        if "gates" in query.waived:
            graph = graph._replace(gates=graph.gates._replace(first=np.zeros_like(graph.gates.first)))
        return graph

    def _requests_for(self, query: Query, lots: list[int], batch: Ints) -> data.LotRequests:
        """The arrays for a batch of lots. `batch` has their places in the query."""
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
        orders = cargo["order"].tolist()
        cuts = _ragged(requests, "cut", query.cuts, orders, _CUT)
        held = _ragged(requests, "held", query.held, lots, _HOLDING)
        tolls = _ragged(requests, "toll", query.tolls, lots, _TOLL)
        return data.LotRequests(
            lots=requests,
            cargo=cargo,
            use=self._use[lots],
            cuts=cuts,
            via_services=self._via_table,
            held=held,
            tolls=tolls,
        )

    @cached_property
    def _via_table(self) -> Ints:
        return np.array(self._via_services, dtype=np.int64)

    def _cargo_per_container(self) -> Records:
        """Each lot's cargo with weighted rates. The relaxation spreads an order's time cost over its containers."""
        cargo = np.array(self._routes.cargo, self._routes.weighted_cargo.dtype)
        weight = self._routes.weights.time
        share = weight / cargo["order_containers"]
        cargo["container_holding_cost"] = share * cargo["holding_cost"] + weight * cargo["container_holding_cost"]
        cargo["container_late_penalty"] = share * cargo["late_penalty"] + weight * cargo["container_late_penalty"]
        cargo["demurrage"] *= weight
        return cargo

    def _request(self, lot: int) -> data.LotRequest:
        network = self._network
        routes = self._routes
        taken = network.lots[lot].legs
        cargo = routes.cargo[lot]
        start = routes.start(lot)
        via = network.via.get(cargo.order)
        first_via = len(self._via_services)
        if via:
            self._via_services += sorted(via.services)
        return data.LotRequest(
            terminal=start.terminal,
            last_leg=taken[-1] if taken else -1,
            checked_in=self._checked_in.get((cargo.order, start.terminal), -1),
            containers=1 if cargo.splittable else routes.containers[lot],
            via_terminal=via.terminal if via else -1,
            via_pending=not routes.satisfies_via(cargo, taken),
            cost_row=0,
            hours_row=0,
            first_cut=0,
            end_cut=0,
            first_via=first_via,
            end_via=len(self._via_services),
            first_held=0,
            end_held=0,
            first_toll=0,
            end_toll=0,
            time=start.time,
            ready=routes.ready(lot, start.terminal, TimeFunction(start.time), transfer=bool(taken)).earliest,
            cost=start.cost,
        )

    @cached_property
    def _checked_in(self) -> dict[tuple[int, int], int]:
        """By order and terminal, the service whose cut-off the order has met there."""
        checked_in = {}
        for order, service in sorted(self._network.checked_in):
            terminal = self._network.legs[service].origin
            checked_in[order, terminal] = service
        return checked_in

    def _build_graph(self, risk: RiskPricing | None) -> data.SearchGraph:
        network = self._network
        legs = network.legs
        origins = legs.table.listed["origin"]
        count = network.service_count
        tails = np.array([_PROBABILITY_OF_ANY_DELAY, *TAILS])
        between_quantiles = np.sqrt(tails[:-1] * tails[1:])  # the geometric mean of the tails on either side
        quantiles = np.zeros((1, len(TAILS))) if risk is None else risk.delay_quantiles
        return data.SearchGraph(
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
            scan_free=network.free,
            scan_price=network.free,
            potentials=self.potentials.table,
            lane_potentials=self.potentials.lane_table,
            slopes=self._slopes(),
            delay_quantiles=np.ascontiguousarray(quantiles, dtype=float),
            tail_probability=np.append(between_quantiles, 0.0),
        )


def _without_services(graph: data.SearchGraph, by_road: Potentials) -> data.SearchGraph:
    nothing = np.zeros_like(graph.timetable.first_leaving)
    timetable = graph.timetable._replace(first_leaving=nothing, first_by_time=nothing, scan=graph.timetable.scan[:0])
    return graph._replace(timetable=timetable, potentials=by_road.table, lane_potentials=by_road.lane_table)


def _ragged(
    requests: Records, name: str, rows: Mapping[int, Sequence[Any]], keys: Sequence[int], record: np.dtype[Any]
) -> Records:
    """The rows of each request's key, end to end. Each request's `first_NAME` and `end_NAME` are set to its own."""
    groups = [rows.get(key, ()) for key in keys]
    sizes = np.fromiter(map(len, groups), np.int64, len(groups))
    requests[f"end_{name}"] = np.cumsum(sizes)
    requests[f"first_{name}"] = requests[f"end_{name}"] - sizes
    return np.array(list(chain.from_iterable(groups)), record)
