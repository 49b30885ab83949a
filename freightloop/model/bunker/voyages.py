"""Voyages and what they cost, as arrays with a row per price scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.bunker.case import BunkerCase, Speed


@dataclass(frozen=True)
class Voyages:
    """The route, the hours and the fuel of each leg."""

    options: Ints  # scenario x leg: rows of the case's options
    hours: Floats  # scenario x leg x zone
    tonnes: Floats  # scenario x leg x zone x fuel


@dataclass(frozen=True)
class FuelMarket:
    """What is known about each fuel before the voyage, per tonne."""

    forward: Floats
    buyback: Floats
    co2_kg: Floats
    carbon: Floats  # leg x fuel: the carbon charge

    @classmethod
    def of(cls, case: BunkerCase) -> Self:
        """The forward, buyback and carbon prices that a case's settings give."""
        fuels = case.settings.fuel.values()
        forward = np.array([fuel.spot * (1 + fuel.forward_premium) for fuel in fuels])
        kept = np.array([1 - fuel.unused_penalty for fuel in fuels])
        co2 = np.array([fuel.co2_per_tonne for fuel in fuels])
        covered = [leg.carbon_share for leg in case.legs]
        carbon = case.settings.objective.co2_price * np.outer(covered, co2)
        return cls(forward=forward, buyback=forward * kept, co2_kg=1000 * co2, carbon=carbon)

    def fuel_bill(self, prices: Floats, hedge: Floats, burnt: Floats) -> Floats:
        """Each scenario's bill. Forward fuel is burnt first, the rest is bought spot, and what is left is sold back.

        Args:
            prices: Spot prices, by scenario and fuel.
            hedge: Tonnes bought forward, by fuel: one row for all scenarios, or a row for each.
            burnt: Tonnes, by scenario and fuel.
        """
        beyond = burnt - hedge
        marginal_price = np.where(beyond > 0, prices, self.buyback)
        by_fuel = self.forward * hedge + marginal_price * beyond
        return np.asarray(by_fuel.sum(axis=-1))

    def costs(self, prices: Floats, hedge: Floats, tonnes: Floats) -> Floats:
        """Each scenario's fuel bill and carbon charge. `tonnes` is as in `Voyages`, the others as in `fuel_bill`."""
        charges = np.einsum("slzf,lf->s", tonnes, self.carbon)
        burnt = tonnes.sum(axis=(1, 2))
        return np.asarray(self.fuel_bill(prices, hedge, burnt) + charges)

    def emissions_kg(self, tonnes: Floats) -> Floats:
        """Each scenario's CO2. `tonnes` is as in `Voyages`."""
        return np.asarray(tonnes.sum(axis=(1, 2)) @ self.co2_kg)


def tail_weights(values: Floats, confidence: float) -> Floats:
    """Along the last axis, the weights that average the highest `1 - confidence` of equally likely values."""
    tail = (1 - confidence) * values.shape[-1]
    rank = np.argsort(np.argsort(-values, axis=-1, kind="stable"), axis=-1)
    return np.asarray(np.clip(tail - rank, 0, 1) / tail)


def cvar(values: Floats, confidence: float) -> float:
    """The conditional value at risk: the mean of the highest `1 - confidence` of equally likely values."""
    return float(tail_weights(values, confidence) @ values)


def lower_hull(points: Sequence[Sequence[float]]) -> list[int]:
    """The indices of the points that no convex combination of others dominates, by increasing first coordinate.

    The first two coordinates are minimized, and any others break ties. This is Andrew's monotone chain.
    """
    hull: list[int] = []
    for place in sorted(range(len(points)), key=lambda place: tuple(points[place])):
        x, y = points[place][:2]
        if hull and y >= points[hull[-1]][1]:
            continue
        while len(hull) > 1:
            x0, y0 = points[hull[-2]][:2]
            x1, y1 = points[hull[-1]][:2]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append(place)
    return hull


class FuelCurve(NamedTuple):
    """The speeds that are not dominated, fastest first. Mixing two speeds is linear in both figures."""

    pace: Floats  # hours per mile
    burn: Floats  # tonnes per mile

    def burn_at(self, pace: Floats) -> Floats:
        """Tonnes per mile, from the best mix of listed speeds that gives this pace."""
        return np.asarray(np.interp(pace, self.pace, self.burn))


def fuel_curve(speeds: Sequence[Speed]) -> FuelCurve:
    """The lower convex hull of the speeds table."""
    points = [(1 / speed.knots, speed.tonnes_per_nm) for speed in speeds]
    efficient = [points[place] for place in lower_hull(points)]
    pace, burn = np.array(efficient).T
    return FuelCurve(pace, burn)
