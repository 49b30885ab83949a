"""The settings of a fleet case."""

from typing import Literal

from pydantic import Field

from freightloop.model.settings import Settings, SimulationSettings
from freightloop.model.settings_group import SettingsGroup


class Fleet(SettingsGroup):
    """The rules for all vehicles, and the second objective."""

    turn_hours: float = Field(default=0, ge=0, le=1e6, description="Least time between a vehicle's deliveries.")
    max_hours: float | None = Field(default=None, ge=0, description="Most hours under way per vehicle.")
    max_deliveries: int | None = Field(default=None, ge=0, le=10**9, description="Most deliveries per vehicle.")
    balance: Literal["none", "hours", "deliveries"] = Field(
        default="none", description="The workload to spread evenly, in place of using the fewest vehicles."
    )


class Delay(SettingsGroup):
    """The primary delays of the replay, for deliveries that state none."""

    probability: float = Field(default=0, ge=0, le=1, description="Probability that a delivery has a delay of its own.")
    hours: float = Field(default=0.5, ge=0, le=1e6, description="Mean length of such a delay, which is exponential.")
    grace_hours: float = Field(default=0.25, ge=0, description="Lateness up to which an arrival counts as on time.")


class Reliability(SettingsGroup):
    """Which turns are weak, and how `loop` charges for them."""

    max_spread: float = Field(
        default=0.1, gt=0, le=1, description="Probability of passing on a delay above which a turn is weak."
    )
    hour_cost: float = Field(
        default=5,
        gt=0,
        le=1e4,
        description="What `loop` adds to the objective per expected hour of delay that a turn passes on.",
    )
    rounds: int = Field(default=5, ge=1, le=100, description="Most times that `loop` plans again.")


class Simulation(SimulationSettings):
    """The replay."""

    engine: Literal["auto", "simpy", "array"] = Field(
        default="auto", description="The replay engine. Both give the same figures; `auto` takes arrays for large runs."
    )


class FleetSettings(Settings):
    """All sections of a fleet case's settings."""

    fleet: Fleet = Fleet()
    delay: Delay = Delay()
    reliability: Reliability = Reliability()
    simulation: Simulation = Simulation()
