"""The few sensible ways to sail each leg.

On one route, the speeds that keep the schedule trade tonnes inside emission control areas against
tonnes outside along a convex curve. A way is a corner of that curve, with a fuel for each zone.
Every sailing worth considering is a mix of the ways of one route.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.bunker.case import ZONES, BunkerCase, Option
from freightloop.model.bunker.voyages import efficient, fuel_curve

_SLACK_HOURS = 1e-9


@dataclass(frozen=True)
class Ways:
    legs: list[slice]  # the ways of each leg
    leg: Ints
    option: Ints  # row of the case's options
    hours: Floats  # way x zone
    tonnes: Floats  # way x zone x fuel


def impossible_legs(case: BunkerCase) -> list[str]:
    """Why no voyage keeps the schedule; empty if one does."""
    top = max(speed.knots for speed in case.speeds)
    shortest = {leg.id: min(sum(o.miles) for o in case.options if o.leg == leg.id) for leg in case.legs}
    return [
        f"leg {leg.id} ({leg.origin} to {leg.destination}) allows {leg.hours:g} hours, but its shortest route "
        f"takes {shortest[leg.id] / top:,.1f} at the top speed of {top:g} knots"
        for leg in case.legs
        if shortest[leg.id] / top > leg.hours + _SLACK_HOURS / 2
    ]


def sensible_ways(case: BunkerCase) -> Ways:
    pace, burn = fuel_curve(case.speeds)
    relative = np.diag([fuel.relative_burn for fuel in case.settings.fuel.values()])
    rows: list[tuple[int, int, Floats, Floats]] = []
    legs = []
    for place, leg in enumerate(case.legs):
        first = len(rows)
        for row, option in enumerate(case.options):
            if option.leg == leg.id:
                fuels = [case.fuels_in(zone) if miles else [0] for zone, miles in zip(ZONES, option.miles, strict=True)]
                for corner, pair in product(_corners(option, leg.hours, pace, burn), product(*fuels)):
                    rows.append((place, row, corner[2:], corner[:2, None] * relative[list(pair)]))
        legs.append(slice(first, len(rows)))
    return Ways(legs, *(np.array(values) for values in zip(*rows, strict=True)))


def _corners(option: Option, allowed: float, pace: Floats, burn: Floats) -> list[Floats]:
    """Tonnes in each zone, then hours in each: one zone at a listed speed, the other as slow as time allows."""
    miles = np.array(option.miles)
    points = []
    for listed, hours_per_mile in product((0, 1), pace):
        other = 1 - listed
        left = allowed - miles[listed] * hours_per_mile
        if left >= miles[other] * pace[0] - _SLACK_HOURS:
            paces = np.full(2, hours_per_mile)
            paces[other] = np.clip(left / miles[other], pace[0], pace[-1]) if miles[other] else 0
            points.append(np.concatenate([miles * np.interp(paces, pace, burn), miles * paces]))
    return [points[place] for place in efficient([point.tolist() for point in points])]
