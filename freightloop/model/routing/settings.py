"""The settings of a routing case."""

from typing import Literal

from pydantic import Field

from freightloop.model.search import SearchSettings
from freightloop.model.settings import Settings, SimulationSettings, TimeUnit
from freightloop.model.settings_group import SettingsGroup

Refill = Literal["split", "unsplit"]

_TIMES_PER_HOUR = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 3600.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 1 / 24),
}


class Fuel(SettingsGroup):
    """What fuel is burnt, emits and costs."""

    empty: float = Field(
        default=1, ge=0, le=1e6, description="Fuel per unit of distance when empty, for vehicles that state none."
    )
    per_load: float = Field(
        default=0, ge=0, le=1e6, description="More fuel per unit of distance and load, for vehicles that state none."
    )
    co2_kg: float | None = Field(default=None, ge=0, le=1e6, description="CO2e per unit of fuel.")
    price: float | None = Field(
        default=None, ge=0, le=1e6, description="Money per unit of fuel. With it, plans minimize money."
    )


class Routing(SettingsGroup):
    """How distances and times follow from the tables."""

    depot: str | None = Field(default=None, description="The stop where routes begin and end; by default the first.")
    limit: float | None = Field(
        default=None, gt=0, le=1e12, description="Longest duration of a route, in place of every vehicle's own."
    )
    service_time: float | None = Field(
        default=None, ge=0, le=1e9, description="Time at a stop, in place of every stop's own."
    )
    speed: float = Field(default=1, ge=1e-6, le=1e9, description="Distance per unit of time.")
    detour: float = Field(default=1, ge=1, le=100, description="Road distance per straight distance.")
    round: bool = Field(default=False, description="Round distances to whole numbers.")
    truncate: bool = Field(default=False, description="Cut distances off after one decimal.")
    start: Literal["savings", "modified_savings", "two_phase"] = Field(
        default="modified_savings", description="The method from which `annealing` and `genetic` start."
    )


class Uncertainty(SettingsGroup):
    """How demands and travel times vary in the replay."""

    demand_spread: float = Field(
        default=0, ge=0, le=1, description="Demand is uniform within this share of its mean, at stops that state none."
    )
    travel_cv: float = Field(
        default=0, ge=0, le=10, description="Standard deviation over mean of a leg's lognormal travel time."
    )


class Simulation(SimulationSettings):
    """The replay."""

    refill: Refill = Field(
        default="split", description="Whether a vehicle that is short hands over what it has before it refills."
    )


class Reliability(SettingsGroup):
    """The chances that `loop` meets, and that make a route reliable."""

    max_refill: float = Field(default=0.05, ge=0, le=1, description="Limit on a route's chance of a refill trip.")
    max_overtime: float = Field(default=0.05, ge=0, le=1, description="Limit on a route's chance of overtime.")
    min_on_time: float = Field(
        default=0.95, ge=0, le=1, description="Least chance that service at a stop starts by its `latest`."
    )

    def _promise_level(self) -> float:
        """The chance with which a promised time is kept."""
        return self.min_on_time or 0.95


class Units(SettingsGroup):
    """The case's units, for reports."""

    distance: str = Field(default="", description="Label for distances, such as km. No figure is converted.")
    time: str = Field(default="", description="Unit of times: s, min, h, d or a label of your own.")
    load: str = Field(default="", description="Label for loads, such as t.")
    fuel: str = Field(default="units", description="Label for fuel, such as l.")


class RoutingSettings(Settings):
    """All sections of a routing case's settings."""

    units: Units = Units()
    fuel: Fuel = Fuel()
    routing: Routing = Routing()
    uncertainty: Uncertainty = Uncertainty()
    search: SearchSettings = SearchSettings()
    simulation: Simulation = Simulation()
    reliability: Reliability = Reliability()

    def _time_unit(self) -> TimeUnit:
        """Without a label, only a start says that times are hours."""
        if self.units.time.strip():
            return "hour" if self._times_per_hour() == 1 else "other"
        return "other" if self.start is None else "hour"

    def _times_per_hour(self) -> float | None:
        return _TIMES_PER_HOUR.get(self.units.time.strip().casefold())
