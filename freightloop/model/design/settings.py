"""The settings of a design case, and the two ways of making its fuzzy numbers crisp."""

from typing import Literal

from pydantic import Field

from freightloop.model.fuzzy import Triangle, triangle
from freightloop.model.periods import MOST_PERIODS
from freightloop.model.settings import Settings, SimulationSettings, TimeUnit
from freightloop.model.settings_group import SettingsGroup


class Fuzzy(SettingsGroup):
    """Defuzzification. A triangle becomes an interval [E1, E2]; alpha is the feasibility degree."""

    method: Literal["possibilistic_mean", "expected_interval"] = Field(
        default="possibilistic_mean", description="How a triangle becomes an interval and a crisp coefficient."
    )
    feasibility: float = Field(default=0.8, ge=0, le=1, description="Degree to which fuzzy constraints must hold.")
    risk: float = Field(
        default=0, ge=0, le=100, description="Weight of the absolute deviation in the objectives (possibilistic_mean)."
    )

    def need(self, cell: str) -> float:
        """The crisp value of a fuzzy lower limit, such as a demand: alpha E2 + (1 - alpha) E1."""
        return self._between(cell, self.feasibility)

    def allowance(self, cell: str) -> float:
        """The crisp value of a fuzzy upper limit, such as a capacity: alpha E1 + (1 - alpha) E2."""
        return self._between(cell, 1 - self.feasibility)

    def band(self, cell: str) -> tuple[float, float]:
        """The range that satisfies a fuzzy equality, such as a yield: [E1, E2] less the share alpha / 2 at each end."""
        margin = self.feasibility / 2
        return self._between(cell, margin), self._between(cell, 1 - margin)

    def burden(self, number: Triangle | str) -> float:
        """The crisp coefficient in an objective that is minimized: (E1 + E2) / 2 plus the risk premium."""
        number = triangle(number) if isinstance(number, str) else number
        return sum(self._interval(number)) / 2 + self._risk_premium(number)

    def benefit(self, cell: str) -> float:
        """The crisp coefficient in an objective that is maximized: (E1 + E2) / 2 less the risk premium."""
        return self._between(cell, 0.5) - self._risk_premium(triangle(cell))

    def _between(self, cell: str, share: float) -> float:
        low, high = self._interval(triangle(cell))
        return low + share * (high - low)

    def _interval(self, number: Triangle) -> tuple[float, float]:
        """The interval-valued possibilistic mean, or the expected interval."""
        reach = 1 / 3 if self.method == "possibilistic_mean" else 1 / 2
        low = number.mode - reach * (number.mode - number.low)
        high = number.mode + reach * (number.high - number.mode)
        return low, high

    def _risk_premium(self, number: Triangle) -> float:
        if self.method != "possibilistic_mean":
            return 0.0
        return self.risk * (number.high - number.low) / 3


class DesignOptions(SettingsGroup):
    periods: int | None = Field(
        default=None, ge=1, le=MOST_PERIODS, description="Periods planned; by default the last that a table names."
    )
    max_impact: float | None = Field(default=None, ge=0, le=1e14, description="Limit on the environmental impact.")
    min_social: float | None = Field(default=None, ge=-1e14, le=1e14, description="Least social benefit.")
    frontier_steps: int = Field(
        default=4, ge=1, le=100, description="Steps from worst to best in impact and in social benefit (frontier)."
    )


class Simulation(SimulationSettings):
    runs: int = Field(default=200, ge=1, le=10_000_000, description="Samples of the fuzzy numbers; each solves an LP.")


class DesignSettings(Settings):
    design: DesignOptions = DesignOptions()
    fuzzy: Fuzzy = Fuzzy()
    simulation: Simulation = Simulation()

    def _time_unit(self) -> TimeUnit:
        return "period"
