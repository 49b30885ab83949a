"""The settings of an inventory case."""

from typing import Literal

from pydantic import Field

from freightloop.model.saa import SaaSettings
from freightloop.model.search import SearchSettings
from freightloop.model.settings import Settings, TimeUnit
from freightloop.model.settings_group import SettingsGroup

MOST_PERIODS = 366


class Rules(SettingsGroup):
    periods: int | None = Field(
        default=None, ge=1, le=MOST_PERIODS, description="Periods to plan; by default the last one in `demand`."
    )
    storage_limit: Literal["end_of_period", "after_delivery"] = Field(
        default="end_of_period", description="When a customer's stock must fit its capacity."
    )
    supplier_stock: bool = Field(default=False, description="Whether supply that is not shipped is kept for later.")
    round: bool = Field(default=False, description="Round distances from coordinates to whole numbers.")
    shortage_trips: float = Field(
        default=10,
        gt=0,
        le=1e6,
        description="A unit short costs this many empty return trips, divided by the customer's demand per period.",
    )


class Supplier(SettingsGroup):
    x: float = Field(default=0, ge=-1e6, le=1e6, description="Where the vehicles start, in km.")
    y: float = Field(default=0, ge=-1e6, le=1e6, description="Where the vehicles start, in km.")


class Fuel(SettingsGroup):
    price: float = Field(default=1, gt=0, le=1e6, description="Money per unit of fuel.")
    co2_kg: float = Field(default=2.68, ge=0, le=1e6, description="CO2e per unit of fuel; the default is for diesel.")


class Uncertainty(SettingsGroup):
    demand_spread: float = Field(
        default=0.2, ge=0, le=1, description="Demand is uniform within this share of its mean."
    )
    holding_cv: float = Field(
        default=0.025, ge=0, le=2, description="Standard deviation of the lognormal holding cost, over its mean."
    )


class Saa(SaaSettings):
    solver: Literal["decomposition", "extensive"] = Field(
        default="decomposition", description="How a sample is solved; `extensive` is the one-piece MILP."
    )


class Policy(SettingsGroup):
    name: Literal["top_up", "planned"] = Field(
        default="top_up", description="In the replay: deliver by the stock on hand, or always the planned quantity."
    )
    safety: float = Field(
        default=2, ge=0, le=10, description="Safety stock of `top_up`, in standard deviations of demand."
    )


class Reliability(SettingsGroup):
    min_fill_rate: float = Field(default=0, ge=0, le=1, description="Least share of each customer's demand to serve.")
    rounds: int = Field(default=5, ge=0, le=100, description="How often routes that miss it are planned again.")


class InventorySettings(Settings):
    inventory: Rules = Rules()
    supplier: Supplier = Supplier()
    fuel: Fuel = Fuel()
    uncertainty: Uncertainty = Uncertainty()
    saa: Saa = Saa()
    search: SearchSettings = SearchSettings()
    policy: Policy = Policy()
    reliability: Reliability = Reliability()

    @property
    def certain(self) -> bool:
        """Whether demand and holding costs are known exactly."""
        return self.uncertainty.demand_spread == 0 and self.uncertainty.holding_cv == 0

    def _time_unit(self) -> TimeUnit:
        return "period"
