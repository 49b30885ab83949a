"""The settings of an intermodal case."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from freightloop.model.intermodal.state import ReplanSettings
from freightloop.model.saa import SaaSettings
from freightloop.model.settings import Settings, SimulationSettings, SolverSettings
from freightloop.model.settings_group import SettingsGroup

Mode = Literal["rail", "barge", "sea", "air", "truck"]
Weight = Annotated[float, Field(ge=0, le=1e6)]

# Round well-to-wheel figures per container and km, for legs that state no CO2e. Trucks use
# `road.co2_kg_per_km`. They are planning defaults, not measurements: see docs/kinds/intermodal.md.
CO2_KG_PER_KM = {"rail": 0.2, "barge": 0.3, "sea": 0.15, "air": 7.0}


class Objective(SettingsGroup):
    weights: tuple[Weight, Weight, Weight] = Field(default=(1, 1, 1), description="Of transport, time and CO2e cost.")
    co2_price: float = Field(default=70, ge=0, le=1e9, description="Money per tonne of CO2e.")


class Reliability(SettingsGroup):
    max_miss: float = Field(default=0.05, ge=0, le=1, description="Limit on an order's chance of missing a service.")
    max_extra_cost: float = Field(default=0.05, ge=0, description="Limit on expected cost over planned cost, less 1.")
    rule: Literal["either", "both", "miss"] = Field(default="either", description="Which of the two limits must hold.")
    min_on_time: float = Field(default=0, ge=0, le=1, description="Least chance of arriving by the due time.")


class Recourse(SettingsGroup):
    policy: Literal["truck", "rebook"] = Field(default="truck", description="How cargo goes on after a miss.")
    surcharge: float = Field(
        default=0.25, ge=0, le=1e3, description="Extra share of the price for a truck at short notice."
    )
    no_show_fee: float = Field(default=0, ge=0, le=1, description="Share of an unused booked leg's cost that is paid.")


class Simulation(SimulationSettings):
    distribution: Literal["three_point", "shifted_exponential", "uniform"] = Field(
        default="three_point", description="The travel-time distribution made from a leg's three points."
    )
    engine: Literal["auto", "simpy", "array"] = Field(default="auto", description="The replay engine.")


class Road(SettingsGroup):
    use: Literal["always", "recourse", "never"] | None = Field(
        default=None,
        description="Lanes made from coordinates: for plans, for recourse only, or none. By default for plans only"
        " without a roads table.",
    )
    detour: float = Field(default=1.25, ge=1, le=100, description="Road km per great-circle km.")
    speed_kmh: float = Field(default=60, ge=0.1, description="Speed on such a lane.")
    cost_fixed: float = Field(default=60, ge=0, le=1e9, description="Its price per container, besides distance.")
    cost_per_km: float = Field(default=0.75, ge=0, le=1e6, description="Its price per container and km.")
    co2_kg_per_km: float = Field(default=0.7, ge=0, le=1e6, description="Its CO2e per container and km.")


class ModeDelay(SettingsGroup):
    congested_factor: float = Field(default=1, ge=1, le=1e3, description="Congested travel time, times `hours`.")
    congested_prob: float = Field(default=0, ge=0, le=1, description="Chance of congestion.")
    disrupted_factor: float = Field(default=1, ge=1, le=1e3, description="Disrupted travel time, times `hours`.")
    disrupted_prob: float = Field(default=0, ge=0, le=1, description="Chance of disruption.")
    cancel_prob: float = Field(default=0, ge=0, le=1, description="Chance that a service is cancelled.")

    @model_validator(mode="after")
    def _probabilities_fit(self) -> Self:
        if self.congested_prob + self.disrupted_prob > 1 + 1e-9:
            raise ValueError("congested_prob and disrupted_prob add up to more than 1")
        return self


class Correlation(SettingsGroup):
    corridor: float = Field(default=0, ge=0, le=1, description="Rank correlation of travel times in one corridor.")
    mode: float = Field(default=0, ge=0, le=1, description="The same for legs of one mode.")
    day: float = Field(default=0, ge=0, le=1, description="The same for legs that leave on one day.")

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.corridor + self.mode + self.day > 1 + 1e-9:
            raise ValueError("corridor, mode and day add up to more than 1, the most that two legs can share")
        return self


class Solver(SolverSettings):
    formulation: Literal["routes", "arcs"] = Field(
        default="routes", description="Column generation, or the reference MILP."
    )


class Saa(SettingsGroup):
    samples: int = Field(default=5, ge=1, le=1000, description="Candidates, each planned on its own sample.")
    scenarios: int = Field(default=100, ge=1, le=100_000, description="Scenarios in each sample.")
    test_scenarios: int = Field(
        default=2000, ge=1, le=10_000_000, description="Scenarios on which candidates are tested."
    )


class Selection(SettingsGroup):
    decline: bool = Field(default=False, description="Whether orders with a revenue or a reject_cost may be declined.")
    buy: tuple[str, ...] = Field(default=(), description="Contracts that are bought, whatever the tables say.")
    cancel: tuple[str, ...] = Field(default=(), description="Contracts that are not bought, whatever the tables say.")

    @field_validator("buy", "cancel", mode="before")
    @classmethod
    def _accept_one_name(cls, names: object) -> object:
        is_one_name = isinstance(names, str | int) and not isinstance(names, bool)
        return (names,) if is_one_name else names


class Commit(SaaSettings):
    """Each scenario is a whole order book to plan, so there are far fewer than of an inventory case."""

    samples: int = Field(default=4, ge=1, le=1000, description="Independent samples, each solved on its own.")
    scenarios: int = Field(default=8, ge=1, le=1000, description="Order books in each sample, at first.")
    test_scenarios: int = Field(default=12, ge=1, le=10_000, description="Order books on which the choice is picked.")
    fresh_scenarios: int = Field(
        default=20, ge=20, le=10_000, description="Further order books on which its cost is estimated."
    )
    max_scenarios: int = Field(default=8, ge=1, le=1000, description="The size past which samples do not grow.")
    folds: int = Field(
        default=4, ge=2, le=1000, description="Parts into which given scenarios are split for cross-validation."
    )


class IntermodalSettings(Settings):
    objective: Objective = Objective()
    reliability: Reliability = Reliability()
    recourse: Recourse = Recourse()
    simulation: Simulation = Simulation()
    road: Road = Road()
    delay: dict[Mode, ModeDelay] = Field(default={}, description="Per mode, the delays of legs that give none.")
    correlation: Correlation = Correlation()
    solver: Solver = Solver()
    saa: Saa = Saa()
    selection: Selection = Selection()
    commit: Commit = Commit()
    replan: ReplanSettings = ReplanSettings()
