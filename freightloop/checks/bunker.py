"""Recomputes a bunker result from its case, one scenario at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

from freightloop.checks.amounts import differs
from freightloop.model.bunker.case import ZONES, BunkerCase, Leg, Speed
from freightloop.model.bunker.result import BunkerResult, Stretch

_TOLERANCE = 1e-7  # relative


def check(result: BunkerResult) -> list[str]:
    """Each rule that the result breaks, in words; empty if it is right."""
    if not result.scenarios:
        return [] if result.status == "infeasible" else ["the result has no scenarios"]
    if result.hedge.keys() != result.case.settings.fuel.keys():
        return ["the hedge does not name the case's fuels"]
    return [*_hedge_rules(result), *_scenario_rules(result), *_totals(result)]


def _hedge_rules(result: BunkerResult) -> Iterator[str]:
    for name, fuel in result.case.settings.fuel.items():
        if not result.hedge[name] >= 0:
            yield f"the hedge of {name} is negative"
        if fuel.hedge is not None and differs(result.hedge[name], fuel.hedge):
            yield f"the hedge of {name} is not the {fuel.hedge:g} t that the case fixes"


def _scenario_rules(result: BunkerResult) -> Iterator[str]:
    case = result.case
    hedge = result.hedge
    miles = {}
    for option in case.options:
        miles[option.leg, option.option] = dict(zip(ZONES, option.miles, strict=True))
    prices = {(row.scenario, row.fuel): row.price for row in result.prices}
    sailed = defaultdict(list)
    for stretch in result.stretches:
        sailed[stretch.scenario, stretch.leg].append(stretch)
    for scenario in result.scenarios:
        number = scenario.scenario
        cost = 0.0
        co2 = 0.0
        burnt = dict.fromkeys(hedge, 0.0)
        for leg in case.legs:
            stretches = sailed[number, leg.id]
            routes = {(leg.id, stretch.option) for stretch in stretches}
            broken = ["needs one of its routes"]
            if len(routes) == 1 and routes <= miles.keys():
                broken = list(_leg_rules(case, leg, miles[routes.pop()], stretches))
            for rule in broken:
                yield f"scenario {number}, leg {leg.id}: {rule}"
            for stretch in stretches:
                emitted = stretch.tonnes * case.settings.fuel[stretch.fuel].co2_per_tonne
                burnt[stretch.fuel] += stretch.tonnes
                co2 += emitted
                cost += emitted * leg.carbon_share * case.settings.objective.co2_price
        for name, fuel in case.settings.fuel.items():
            forward = fuel.spot * (1 + fuel.forward_premium)
            bought_spot = max(burnt[name] - hedge[name], 0)
            left_over = max(hedge[name] - burnt[name], 0)
            cost += forward * hedge[name] + prices[number, name] * bought_spot
            cost -= forward * (1 - fuel.unused_penalty) * left_over
        co2_kg = 1000 * co2
        if differs(scenario.cost, cost) or differs(scenario.co2_kg, co2_kg):
            yield f"scenario {number} costs {cost:,.2f} and emits {co2_kg:,.0f} kg, which is not what it states"


def _leg_rules(case: BunkerCase, leg: Leg, miles: dict[str, float], stretches: Sequence[Stretch]) -> Iterator[str]:
    fuels = case.settings.fuel
    hours = 0.0
    for stretch in stretches:
        is_allowed = fuels[stretch.fuel].burnt in (stretch.zone, "both")
        if not is_allowed or stretch.tonnes < 0:
            yield f"{stretch.tonnes:g} t of {stretch.fuel} cannot be burnt on {stretch.zone} miles"
    for zone in filter(miles.get, ZONES):
        own = [stretch for stretch in stretches if stretch.zone == zone]
        knots = {stretch.knots for stretch in own}
        if len(knots) != 1 or min(knots) <= 0:
            yield f"needs one speed on its {zone} miles"
            continue
        hours += miles[zone] / own[0].knots
        needed = miles[zone] * _least_burn(case.speeds, own[0].knots)
        supplied = sum(stretch.tonnes / fuels[stretch.fuel].relative_burn for stretch in own)
        if supplied < needed * (1 - _TOLERANCE):
            yield f"the fuel does not suffice for its {zone} miles at {own[0].knots:g} knots"
    if hours > leg.hours * (1 + _TOLERANCE):
        yield f"takes {hours:.2f} hours where {leg.hours:g} are allowed"


class _Chord(NamedTuple):
    """The mixes of two listed speeds. Paces are hours per mile."""

    fast_pace: float
    slow_pace: float
    burn: float  # tonnes per mile, at the fast pace
    slope: float  # of the burn over the pace


def _least_burn(speeds: tuple[Speed, ...], knots: float) -> float:
    """Tonnes per mile from the best mix of two listed speeds; infinite outside their range."""
    pace = 1 / knots
    least = math.inf
    for fast_pace, slow_pace, burn, slope in _chords(speeds):
        if fast_pace - 1e-9 <= pace <= slow_pace + 1e-9:
            least = min(least, burn + slope * (pace - fast_pace))
    return least


@cache
def _chords(speeds: tuple[Speed, ...]) -> list[_Chord]:
    """One for each pair of listed speeds, and for each speed alone."""
    points = sorted((1 / speed.knots, speed.tonnes_per_nm) for speed in speeds)
    chords = []
    for (fast_pace, fast_burn), (slow_pace, slow_burn) in combinations_with_replacement(points, 2):
        slope = 0.0
        if slow_pace > fast_pace:
            slope = (slow_burn - fast_burn) / (slow_pace - fast_pace)
        chords.append(_Chord(fast_pace=fast_pace, slow_pace=slow_pace, burn=fast_burn, slope=slope))
    return chords


def _totals(result: BunkerResult) -> Iterator[str]:
    probabilities = [scenario.probability for scenario in result.scenarios]
    tail = 1 - result.case.settings.risk.confidence
    costs = [scenario.cost for scenario in result.scenarios]
    emissions = [scenario.co2_kg for scenario in result.scenarios]
    totals = {
        "objective": _mean_of_worst(costs, probabilities, 1),
        "cvar": _mean_of_worst(costs, probabilities, tail),
        "co2_kg": _mean_of_worst(emissions, probabilities, 1),
        "worst_co2_kg": _mean_of_worst(emissions, probabilities, tail),
    }
    if differs(sum(probabilities), 1):
        yield "the scenarios' probabilities do not add up to 1"
    for name, value in totals.items():
        if differs(getattr(result, name), value):
            yield f"{name} is {value:,.2f}, which is not what the result states"
    if result.status == "infeasible":
        return
    cvar = totals["cvar"]
    for limit in {result.max_cvar, result.case.settings.risk.max_cvar}:
        if limit is not None and cvar > limit and differs(limit, cvar):
            yield f"the CVaR of {cvar:,.2f} is above the limit of {limit:,.2f}"


def _mean_of_worst(values: Sequence[float], probabilities: Sequence[float], share: float) -> float:
    total = 0.0
    left = share
    for value, probability in sorted(zip(values, probabilities, strict=True), reverse=True):
        total += value * min(probability, left)
        left -= min(probability, left)
    return total / share
