"""A liner loop: its legs, the routes of each, and the ship's fuel curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import ClassVar

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.bunker.settings import BunkerSettings
from freightloop.model.case import Case, Flaw
from freightloop.model.columns import Cell, column, table
from freightloop.model.errors import unknown

ZONES = ("eca", "open")  # inside and outside emission control areas
ECA, OPEN = range(len(ZONES))


@dataclass(frozen=True, kw_only=True)
class Leg:
    id: str = column(Cell.TEXT, "Name of the leg.", key=True)
    origin: str = column(Cell.TEXT, "Port of departure.")
    destination: str = column(Cell.TEXT, "Port of arrival.")
    hours: float = column(Cell.HOURS, "Sailing time allowed.", positive=True)
    carbon_share: float = column(
        Cell.SHARE,
        "Share of the leg's CO2 on which `objective.co2_price` is paid.",
        default=1.0,
        aliases=("covered_share",),
    )
    port_delay: float | None = column(
        Cell.HOURS, "Mean delay in leaving the origin; by default `delay.port_hours`.", default=None
    )
    weather_loss: float | None = column(
        Cell.NUMBER, "Mean share of the speed lost; by default `delay.weather_loss`.", default=None, high=0.3
    )


@dataclass(frozen=True, kw_only=True)
class Option:
    leg: str = column(Cell.TEXT, "The leg that this route sails.", key=True, refers="legs")
    option: str = column(Cell.TEXT, "Number or name of the route.", key=True)
    eca_nm: float = column(Cell.NUMBER, "Nautical miles inside emission control areas.", high=1e5)
    open_nm: float = column(Cell.NUMBER, "Nautical miles outside them.", high=1e5)

    @property
    def miles(self) -> tuple[float, float]:
        """The nautical miles in each of `ZONES`."""
        return self.eca_nm, self.open_nm


@dataclass(frozen=True, kw_only=True)
class Speed:
    knots: float = column(Cell.NUMBER, "A speed that the ship can hold.", key=True, low=0.1, high=1000)
    tonnes_per_nm: float = column(Cell.NUMBER, "Fuel burnt per nautical mile at that speed.", positive=True, high=100)


@dataclass(frozen=True, kw_only=True)
class BunkerCase(Case):
    """One ship's loop. Its fuels and their prices are in the settings."""

    kind: ClassVar[str] = "bunker"
    settings: BunkerSettings
    legs: tuple[Leg, ...] = table(Leg, "The legs of the loop, in the order sailed.")
    options: tuple[Option, ...] = table(Option, "The routes by which each leg can be sailed.")
    speeds: tuple[Speed, ...] = table(Speed, "The ship's fuel curve.")

    def fuels_in(self, zone: str) -> list[int]:
        """The indices, among the settings' fuels, of those that may be burnt in one of `ZONES`."""
        fuels = self.settings.fuel.values()
        return [place for place, fuel in enumerate(fuels) if fuel.burnt in (zone, "both")]

    def correlations(self) -> Floats:
        """The matrix of correlations between the fuels' price increments, as the settings give them."""
        fuels = self.settings.fuel
        matrix = np.eye(len(fuels))
        for (row, one), (place, other) in permutations(enumerate(fuels), 2):
            reverse = fuels[other].correlation.get(one, self.settings.prices.correlation)
            matrix[row, place] = fuels[one].correlation.get(other, reverse)
        return matrix

    def mean_delays(self) -> tuple[Floats, Floats]:
        """By leg, the mean hours lost in port and the mean share of speed lost to weather."""
        usual = self.settings.delay
        port_hours = [usual.port_hours if leg.port_delay is None else leg.port_delay for leg in self.legs]
        weather_loss = [usual.weather_loss if leg.weather_loss is None else leg.weather_loss for leg in self.legs]
        return np.array(port_hours), np.array(weather_loss)

    def flaws(self) -> Iterator[Flaw]:
        """Legs without a route, miles without a fuel, and correlations that cannot hold."""
        routed = {option.leg for option in self.options}
        for index, leg in enumerate(self.legs):
            if routed and leg.id not in routed:
                yield Flaw(f"leg {leg.id!r} has no row in options", "legs", index, "id")
        for index, option in enumerate(self.options):
            if not any(option.miles):
                yield Flaw("the route has no miles at all", "options", index, "open_nm")
        for place, zone in enumerate(ZONES):
            is_sailed = any(option.miles[place] for option in self.options)
            if is_sailed and not self.fuels_in(zone):
                yield Flaw(f'no fuel for the {zone} miles: a [fuel.NAME] section needs burnt = "{zone}" or "both"')
        yield from self._correlation_flaws()

    def _correlation_flaws(self) -> Iterator[Flaw]:
        fuels = self.settings.fuel
        matrix = self.correlations()
        for name, fuel in fuels.items():
            others = [other for other in fuels if other != name]
            for unknown_name in sorted(fuel.correlation.keys() - others):
                yield Flaw(f"fuel.{name}.correlation: {unknown('other fuel', unknown_name, others)}")
        if not np.array_equal(matrix, matrix.T):
            yield Flaw("two fuels give different correlations with each other; give it once")
        elif fuels and np.linalg.eigvalsh(matrix)[0] < -1e-9:
            yield Flaw("the fuels' correlations contradict each other: no prices can have them all")

    def warnings(self) -> Iterator[str]:
        """Forward prices at which hedging pays even without a limit on risk."""
        for name, fuel in self.settings.fuel.items():
            mean_increment = sum(fuel.increment) / 3
            if fuel.hedge is None and fuel.spot * fuel.forward_premium < mean_increment - 1e-9:
                yield f"the forward price of {name} is below its expected price, so even a risk-neutral company buys it"
