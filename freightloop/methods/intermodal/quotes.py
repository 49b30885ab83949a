"""The ways for one order that are Pareto-optimal in expected cost, arrival and CO2e, among those found."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from operator import le
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Route, Shipment, delivery, itinerary, planned_cost, timetable
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.scores import Appraisals
from freightloop.model.quote import Interval, Quote, QuotedLeg, QuotedWay
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.search import Query, RouteSearch
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal import appraising
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.engines import by_arrays
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.outcome import AS_PLANNED, UNDELIVERED
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.tally import costs_of, planned_costs
from freightloop.sim.statistics import Estimate, mean_interval, share_interval

_MOST_WAYS = 5  # besides the truck
_CHEAPEST_ROUTES = 16
_DOMINATORS = 4
_SHARES_OF_THE_TIME = (0.95, 0.8, 0.65, 0.5, 0.4, 0.3, 0.2, 0.1)  # that the cheapest route takes
_SHARES_UNTIL_DUE = (1.0, 0.9, 0.75)
_MOST_EARLIER_ARRIVALS = 8
_SURE = 0.95  # chance of being on time
_GREENEST_ROUTES = 3
_CO2_ONLY = {"weights": (1e-6, 0.0, 1.0), "co2_price": 1000.0}
_ROUNDING = 1e-6


class _Sampled(NamedTuple):
    """What the replay found for one route, by run."""

    costs: Floats
    missed: Flags
    arrivals: Floats  # infinite where the cargo is not delivered


class Quoter:
    """Quotes one order after another on a case's timetable and free capacity.

    What does not depend on the order is computed once. The case's own order only stands in for those to come.
    """

    def __init__(self, case: IntermodalCase) -> None:
        self.case = case
        self._network = _buying_nothing(Network(case))
        self._uncertainty = Uncertainty(self._network)
        self._timetable = Routes(self._network).timetable
        self._green_timetable = Routes(_priced_by_co2(self._network)).timetable

    def quote(self, order: Order, control: Control) -> Quote:
        """The ways to carry an order, with the direct truck if there is one.

        Args:
            order: One row, with its times in the case's hours.
            control: After a stop, fewer routes are found and the replay has fewer runs.
        """
        network = self._network
        if self.case.orders != (order,):
            network = _buying_nothing(network.with_orders((order,)))
        routes = Routes(network)
        routes.timetable = self._timetable
        green_routes = Routes(_priced_by_co2(network))
        green_routes.timetable = self._green_timetable
        return _quote(routes, green_routes, self._uncertainty.for_orders(network), control)


def _buying_nothing(network: Network) -> Network:
    """A quote buys no contract."""
    return network.with_bought(network.certain_contracts)


def _priced_by_co2(network: Network) -> Network:
    """The same network, under an objective that counts next to nothing but CO2e."""
    green = copy(network)
    objective = network.settings.objective.model_copy(update=_CO2_ONLY)
    green.settings = network.settings.model_copy(update={"objective": objective})
    return green


def _quote(routes: Routes, green_routes: Routes, uncertainty: Uncertainty, control: Control) -> Quote:
    network = routes.network
    case = network.case
    lane = routes.direct_lane(0)
    has_truck = lane >= 0 and routes.is_allowed(0, (lane,))
    truck = (lane,) if has_truck else None
    found = list(_candidates(routes, green_routes, control))
    if truck:
        found.append(truck)
    ways, notes = _appraised(uncertainty, list(dict.fromkeys(found)), truck, control)
    level = float(network.service_level[0])
    punctual = [way for way in ways if way.direct_truck or _is_on_time_with(way, level - _ROUNDING)]
    if len(punctual) < len(ways):
        notes.append(f"Ways with less than a {level:.0%} chance of being on time are left out.")
    if all(way.direct_truck for way in ways):
        notes.append("No other way was found that has room for all the containers; a plan may split them.")
    if case.settings.recourse.policy != "truck":
        notes.append("After a missed connection, a quote counts on a truck, not on rebooking.")
    options = sorted(_chosen(punctual, float(network.due[0])), key=_criteria)
    return Quote(
        order=network.orders[0],
        options=options,
        runs=case.settings.simulation.runs,
        notes=notes,
        settings=case.settings,
    )


def _candidates(routes: Routes, green_routes: Routes, control: Control) -> Iterator[Route]:
    """The cheapest routes, the cheapest that arrive by earlier times and by `due`, and the greenest."""
    search = RouteSearch(routes)
    query = Query([0], routes.capacity, whole=True)
    found = search.find(replace(query, routes=_CHEAPEST_ROUTES, dominators=_DOMINATORS), control)
    if not found.options:
        return
    yield from (option.legs for option in found.options)
    cargo = routes.cargo[0]
    begin = max(cargo.release, routes.network.now)
    limits = [begin + share * (found.arrivals[0] - begin) for share in _SHARES_OF_THE_TIME]
    if math.isfinite(cargo.due):
        limits += [begin + share * (cargo.due - begin) for share in _SHARES_UNTIL_DUE]
    earliest = min(found.arrivals)
    for _ in range(_MOST_EARLIER_ARRIVALS):
        lots = [0] * len(limits)  # the only lot, once for each limit
        by_then = replace(query, lots=lots, arrive_by=np.array(limits), routes=2, dominators=2)
        found = search.find(by_then, control)
        yield from (option.legs for option in found.options)
        if not found.options and len(limits) == 1:
            break
        earliest = min([earliest, *found.arrivals])
        limits = [earliest - 10 * MOMENT]
    greenest = RouteSearch(green_routes).find(replace(query, routes=_GREENEST_ROUTES, dominators=2), control)
    yield from (option.legs for option in greenest.options)


def _appraised(
    uncertainty: Uncertainty, found: Sequence[Route], truck: Route | None, control: Control
) -> tuple[list[QuotedWay], list[str]]:
    """The routes as ways, and notes. Each is replayed alone, on the same draws."""
    if not found:
        return [], []
    network = uncertainty.network
    roads = Roads(network)
    containers = network.orders[0].containers
    options = [[Shipment(order=0, containers=containers, legs=legs, lot=0)] for legs in found]
    exact = appraising.alone(uncertainty, roads, options, None)
    layout = PlanLayout(uncertainty, roads, options, network.depart, alone=True)
    planned_costs(layout)  # gives each its earliest timetable
    runs = range(network.settings.simulation.runs)
    outcomes = [outcome for _, outcome in by_arrays(ArrayEngine(layout), "quote", runs, control)]
    costs = np.concatenate([costs_of(outcome).priced(layout) for outcome in outcomes])
    fates = np.concatenate([outcome.fate for outcome in outcomes])
    arrivals = np.concatenate([outcome.arrival for outcome in outcomes])
    arrivals[fates == UNDELIVERED] = np.inf
    missed = fates > AS_PLANNED

    ways = []
    for index, (shipment,) in enumerate(options):
        sampled = _Sampled(costs=costs[:, index], missed=missed[:, index], arrivals=arrivals[:, index])
        ways.append(_way(network, shipment, sampled, exact, index, direct_truck=shipment.legs == truck))
    has_data = uncertainty.travel.has_data(np.unique(layout.legs))
    return ways, [] if has_data.all() else ["Some legs have no delay data, and count as never late."]


def _way(
    network: Network, shipment: Shipment, sampled: _Sampled, exact: Appraisals, index: int, direct_truck: bool
) -> QuotedWay:
    """A route with its figures. Its exact values, at `index` in `exact`, take the place of sampled ones."""
    departures = timetable(network, [shipment])
    assert departures is not None
    stages = itinerary(network, shipment, departures)
    cost = planned_cost(network, [shipment], departures)
    due = network.due[0]
    if exact.exact[index]:
        expected = _exactly(exact.transport[index] + exact.time[index] + exact.co2[index])
        miss = _exactly(exact.miss_probability[index])
        on_time = _exactly(exact.on_time_probability[index])
    else:
        expected = mean_interval(sampled.costs)
        miss = _share_of_runs(sampled.missed)
        on_time = _share_of_runs(sampled.arrivals <= due + MOMENT)
    has_due = math.isfinite(due)
    legs = [
        QuotedLeg(
            id=network.legs.id_of(leg),
            mode=network.legs.mode(leg),
            origin=network.terminals[network.legs[leg].origin].id,
            destination=network.terminals[network.legs[leg].destination].id,
            depart=round(stage.depart, 9),
            arrive=round(stage.arrive, 9),
        )
        for leg, stage in zip(shipment.legs, stages, strict=True)
    ]
    return QuotedWay(
        legs=legs,
        direct_truck=direct_truck,
        cost=cost.total,
        expected_cost=expected.value,
        expected_cost_interval=_interval(expected),
        co2_kg=cost.co2_kg,
        arrival=round(delivery(network, shipment, stages), 9),
        arrival_p95=_quantile_95(sampled.arrivals),
        miss_probability=miss.value,
        miss_probability_interval=_interval(miss),
        on_time_probability=on_time.value if has_due else None,
        on_time_probability_interval=_interval(on_time) if has_due else None,
        reliable=bool(exact.reliable[index]),
    )


def _exactly(value: float) -> Estimate:
    return Estimate(float(value), None, None)


def _share_of_runs(hits: Flags) -> Estimate:
    return share_interval(int(hits.sum()), len(hits))


def _interval(estimate: Estimate) -> Interval:
    if estimate.low is None or estimate.high is None:
        return None
    return estimate.low, estimate.high


def _quantile_95(arrivals: Floats) -> float | None:
    value = float(np.quantile(arrivals, 0.95, method="inverted_cdf"))
    return round(value, 6) if math.isfinite(value) else None


def _criteria(way: QuotedWay) -> tuple[float, ...]:
    return round(way.expected_cost, 6), round(way.arrival, 6), round(way.co2_kg, 6)


def _weakly_dominates(way: QuotedWay, other: QuotedWay) -> bool:
    """Whether it is no worse in any criterion."""
    return all(map(le, _criteria(way), _criteria(other)))


def _rank(way: QuotedWay) -> tuple[float, ...]:
    """Of ways that tie in all criteria, the truck comes first, and then the one that misses least."""
    return *_criteria(way), not way.direct_truck, way.miss_probability


def _is_on_time_with(way: QuotedWay, probability: float) -> bool:
    return (way.on_time_probability or 0) >= probability


def _chosen(ways: Sequence[QuotedWay], due: float) -> list[QuotedWay]:
    """The truck, and up to five others that none dominates.

    Those are the best in each criterion, the cheapest that is in time, the cheapest that is sure to be, and then the
    cheapest of the rest, those in time first.
    """
    front: list[QuotedWay] = []
    for way in sorted(ways, key=_rank):
        if not any(_weakly_dominates(other, way) for other in front):
            front.append(way)
    trucks = [way for way in ways if way.direct_truck]
    others = [way for way in front if not way.direct_truck]
    if not others:
        return trucks
    in_time = [way for way in others if way.arrival <= due + MOMENT]
    sure = [way for way in in_time if _is_on_time_with(way, _SURE)]
    preferred = [min(others, key=lambda way: _criteria(way)[place]) for place in range(3)]
    preferred += in_time[:1] + sure[:1]
    preferred += in_time + others
    distinct = {id(way): way for way in preferred}
    return list(distinct.values())[:_MOST_WAYS] + trucks
