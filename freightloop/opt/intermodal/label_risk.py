"""Rough estimates of what delays add to a label. They steer the search, and the replay appraises what it finds."""

from typing import Any

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import routine
from freightloop.model.arrays import Records
from freightloop.model.intermodal.rules import MOMENT, container_time_cost, leg_at, leg_co2_kg, leg_price
from freightloop.opt.intermodal.label_data import Breadth, SearchGraph

_LONGEST_DELAY = 48.0  # hours; a cancellation stands in the quantiles as a far longer one
_MOST_RECOURSE_FACTOR = 2  # a recourse truck counts as at most this many times the cost of the route


@routine
def leg_cost(graph: SearchGraph, leg: Any, teu: float) -> float:
    """The weighted price and CO2e of one container on a leg."""
    money = graph.weights.money * leg_price(leg, teu)
    co2 = graph.weights.co2_kg * leg_co2_kg(leg, teu)
    return float(money + co2)


@routine
def recourse_lane(graph: SearchGraph, cargo: Any, terminal: int) -> int:
    """The direct lane from a terminal to the cargo's destination, or -1."""
    lanes = graph.direct_dangerous_lanes if cargo.dangerous else graph.direct_lanes
    return int(lanes[terminal, cargo.destination])


@routine
def recourse_cost(graph: SearchGraph, cargo: Any, terminal: int) -> float:
    """The weighted cost of the direct truck at short notice; infinite without one."""
    lane = recourse_lane(graph, cargo, terminal)
    if lane < 0:
        return np.inf
    leg = leg_at(graph.legs, lane)
    surcharge = graph.surcharge * graph.weights.money * leg_price(leg, cargo.teu)
    return float(leg_cost(graph, leg, cargo.teu) + surcharge)


@routine
def _delay_quantile(graph: SearchGraph, leg: int, level: int) -> float:
    listed = graph.legs.listed.size
    if leg < listed:
        return float(graph.delay_quantiles[leg, level])
    # The last two rows give the delay of a made lane as a linear function of its hours.
    fixed = graph.delay_quantiles[listed, level]
    per_hour = graph.delay_quantiles[listed + 1, level]
    return float(fixed + per_hour * leg_at(graph.legs, leg).hours)


@routine
def _miss_probability(graph: SearchGraph, labels: Records, label: int, slack: float) -> float:
    """The probability that the last service, or a lane after it, is delayed by more than `slack`."""
    in_time = 1.0
    levels = graph.delay_quantiles.shape[1]
    while label >= 0 and labels[label].leg >= 0:
        leg = labels[label].leg
        level = 0
        while level < levels and _delay_quantile(graph, leg, level) <= slack + MOMENT:
            level += 1
        in_time *= 1 - graph.tail_probability[level]
        is_service = leg < graph.timetable.place.size
        label = -1 if is_service else labels[label].parent
    return 1 - in_time


@routine
def _delay_cost(graph: SearchGraph, cargo: Any, leg: int, arrival: float) -> float:
    """What the delays of the last leg add to the time cost."""
    extra = 0.0
    for level in range(graph.delay_quantiles.shape[1]):
        delay = min(_delay_quantile(graph, leg, level), _LONGEST_DELAY)
        added = container_time_cost(cargo, arrival + delay) - container_time_cost(cargo, arrival)
        extra += (graph.tail_probability[level] - graph.tail_probability[level + 1]) * added
    return extra


@routine
def add_risk(
    graph: SearchGraph, cargo: Any, labels: Records, new: int, slack: float, onward: float, breadth: Breadth
) -> None:
    """Charge a label for the boarding that it may miss, and for arriving late. Too much risk makes its key infinite.

    Args:
        graph: The network, with its delay quantiles.
        cargo: The lot's cargo.
        labels: All labels of the search.
        new: The number of the label to charge.
        slack: The hours to spare when boarding its leg; infinite where nothing can be missed.
        onward: A lower bound on the cost after its leg.
        breadth: The limits on risk, and its weight.
    """
    label = labels[new]
    leg = leg_at(graph.legs, label.leg)
    whole_route = label.key - label.surcharge - label.risk
    added = 0.0
    if slack < np.inf:
        probability = _miss_probability(graph, labels, label.parent, slack)
        by_truck = min(recourse_cost(graph, cargo, leg.origin), _MOST_RECOURSE_FACTOR * whole_route)
        extra_by_truck = by_truck - leg_cost(graph, leg, cargo.teu) - onward
        added = probability * max(0.0, extra_by_truck)
        label.miss += (1 - label.miss) * probability
        misses_too_often = label.miss > breadth.max_miss
        if misses_too_often and label.risk + added >= breadth.max_extra * whole_route:
            label.key = np.inf
    if leg.destination == cargo.destination:
        added += _delay_cost(graph, cargo, label.leg, label.time)
    label.risk += breadth.risk_weight * added
    label.key += breadth.risk_weight * added
