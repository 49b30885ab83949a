"""The sailing patterns of each leg, which are the columns of the voyage LP.

On one route, the speeds that keep the schedule trade tonnes inside emission control areas against
tonnes outside along a convex curve. A pattern is an extreme point of that curve, with a fuel for each
zone. Every sailing that is not dominated is a convex combination of the patterns of one route.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.bunker.case import ZONES, BunkerCase, Option
from freightloop.model.bunker.voyages import FuelCurve, fuel_curve, lower_hull

_TOLERANCE_HOURS = 1e-9


@dataclass(frozen=True)
class SailingPatterns:
    """The patterns of all legs, ordered by leg."""

    legs: list[slice]  # the patterns of each leg
    leg: Ints
    option: Ints  # row of the case's options
    hours: Floats  # pattern x zone
    tonnes: Floats  # pattern x zone x fuel


class _ExtremePoint(NamedTuple):
    tonnes: Floats  # by zone, as in the speeds table
    hours: Floats  # by zone


def impossible_legs(case: BunkerCase) -> list[str]:
    """Why no voyage keeps the schedule; empty if one does."""
    top_speed = max(speed.knots for speed in case.speeds)
    reasons = []
    for leg in case.legs:
        shortest = min(sum(option.miles) for option in case.options if option.leg == leg.id)
        hours = shortest / top_speed
        if hours > leg.hours + _TOLERANCE_HOURS / 2:
            reasons.append(
                f"leg {leg.id} ({leg.origin} to {leg.destination}) allows {leg.hours:g} hours, but its shortest route "
                f"takes {hours:,.1f} at the top speed of {top_speed:g} knots"
            )
    return reasons


def sailing_patterns(case: BunkerCase) -> SailingPatterns:
    """The patterns of a case that has no impossible legs."""
    curve = fuel_curve(case.speeds)
    legs = []
    leg_of = []
    option_of = []
    hours: list[Floats] = []
    tonnes = []
    for place, leg in enumerate(case.legs):
        first = len(hours)
        for row, option in enumerate(case.options):
            if option.leg != leg.id:
                continue
            points = _extreme_points(option, leg.hours, curve)
            for point, fuels in product(points, _fuel_choices(case, option)):
                leg_of.append(place)
                option_of.append(row)
                hours.append(point.hours)
                tonnes.append(point.tonnes[:, None] * fuels)
        legs.append(slice(first, len(hours)))
    return SailingPatterns(
        legs=legs,
        leg=np.array(leg_of),
        option=np.array(option_of),
        hours=np.array(hours),
        tonnes=np.array(tonnes),
    )


def _fuel_choices(case: BunkerCase, option: Option) -> Iterator[Floats]:
    """For each choice of one fuel per zone: by zone and fuel, the tonnes burnt per tonne of the speeds table."""
    relative_burn = np.diag([fuel.relative_burn for fuel in case.settings.fuel.values()])
    any_fuel = [0]  # for a zone without miles
    by_zone = []
    for zone, miles in zip(ZONES, option.miles, strict=True):
        by_zone.append(case.fuels_in(zone) if miles else any_fuel)
    for fuels in product(*by_zone):
        yield relative_burn[list(fuels)]


def _extreme_points(option: Option, allowed_hours: float, curve: FuelCurve) -> list[_ExtremePoint]:
    """One zone is sailed at a listed speed, and the other as slowly as the time allows."""
    miles = np.array(option.miles)
    fastest = curve.pace[0]
    slowest = curve.pace[-1]
    points = []
    for zone, listed_pace in product(range(len(ZONES)), curve.pace):
        other = 1 - zone
        hours_left = allowed_hours - miles[zone] * listed_pace
        if hours_left >= miles[other] * fastest - _TOLERANCE_HOURS:
            paces = np.full(len(ZONES), listed_pace)
            if miles[other]:
                paces[other] = np.clip(hours_left / miles[other], fastest, slowest)
            else:
                paces[other] = 0
            points.append(_ExtremePoint(tonnes=miles * curve.burn_at(paces), hours=miles * paces))
    efficient = lower_hull([(*point.tonnes.tolist(), *point.hours.tolist()) for point in points])
    return [points[place] for place in efficient]
