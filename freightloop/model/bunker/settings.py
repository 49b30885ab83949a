"""The settings of a bunker case."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from freightloop.model.settings import Settings
from freightloop.model.settings_group import SettingsGroup

Change = Annotated[float, Field(ge=-1e7, le=1e7)]
Correlation = Annotated[float, Field(ge=-1, le=1)]


class Fuel(SettingsGroup):
    burnt: Literal["eca", "open", "both"] = Field(
        description="Where it is burnt: inside emission control areas, outside them, or in both."
    )
    spot: float = Field(gt=0, le=1e7, description="Today's price per tonne.")
    increment: tuple[Change, Change, Change] = Field(
        default=(0, 0, 0), description="Lowest, likeliest and highest change of that price by the time of the voyage."
    )
    correlation: dict[str, Correlation] = Field(
        default={}, description="Per other fuel, the correlation of the two increments, if not `prices.correlation`."
    )
    forward_premium: float = Field(default=0, gt=-1, le=10, description="Forward price over `spot`, as a share of it.")
    unused_penalty: float = Field(
        default=0.2, ge=0, le=1, description="Share of the forward price that is lost on a tonne left over."
    )
    co2_per_tonne: float = Field(ge=0, le=100, description="Tonnes of CO2 from burning a tonne.")
    relative_burn: float = Field(
        default=1, ge=0.01, le=100, description="Tonnes of this fuel that do the work of a tonne in the speeds table."
    )
    hedge: float | None = Field(default=None, ge=0, le=1e9, description="Tonnes bought forward; by default optimized.")

    @model_validator(mode="after")
    def _prices_can_occur(self) -> Self:
        low, mode, high = self.increment
        if not low <= mode <= high:
            raise ValueError("increment must be [lowest, likeliest, highest]")
        if self.spot + low < 0:
            raise ValueError(f"spot {self.spot:g} with an increment of {low:g} is a negative price")
        return self


class Prices(SettingsGroup):
    correlation: Correlation = Field(default=0, description="Correlation between the increments of any two fuels.")
    scenarios: int = Field(default=100, ge=1, le=100_000, description="Price scenarios on which the hedge is chosen.")
    sets: int = Field(
        default=1, ge=1, le=100, description="Scenario sets to solve; more than one is the test of stability."
    )
    test_scenarios: int = Field(
        default=2000, ge=2, le=1_000_000, description="Fresh prices on which the hedge is tested out of sample."
    )


class Risk(SettingsGroup):
    confidence: float = Field(
        default=0.95, ge=0, lt=1, description="CVaR is the mean cost of the scenarios beyond this share."
    )
    max_cvar: float | None = Field(
        default=None, ge=0, le=1e13, description="Limit on CVaR. Without a limit the company is risk-neutral."
    )
    margin: float | None = Field(
        default=None,
        ge=0,
        le=100,
        description="Without `max_cvar`, the limit as a share above the risk-neutral expected cost.",
    )


class Objective(SettingsGroup):
    co2_price: float = Field(default=0, ge=0, le=1e6, description="Money per tonne of CO2 that a leg's share covers.")


class Delay(SettingsGroup):
    port_hours: float = Field(default=0, ge=0, le=1e4, description="Mean delay in leaving a port.")
    weather_loss: float = Field(default=0, ge=0, le=0.3, description="Mean share of the speed that weather takes.")
    recover: bool = Field(default=True, description="Whether a late ship speeds up.")
    grace_hours: float = Field(default=12, ge=0, description="Lateness up to which an arrival counts as on time.")


class BunkerSettings(Settings):
    fuel: dict[str, Fuel] = Field(default={}, max_length=6, description="The fuels, each under a name of your choice.")
    prices: Prices = Prices()
    risk: Risk = Risk()
    objective: Objective = Objective()
    delay: Delay = Delay()
