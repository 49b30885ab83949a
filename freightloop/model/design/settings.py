"""The settings of a design case, and the two ways of making its fuzzy numbers crisp."""

from typing import Literal

from pydantic import Field

from freightloop.model.fuzzy import Triangle, triangle
from freightloop.model.periods import MOST_PERIODS
from freightloop.model.section import Section
from freightloop.model.settings import Settings, SimulationSettings, TimeUnit


class Fuzzy(Section):
    method: Literal["possibilistic_mean", "expected_interval"] = Field(
        default="possibilistic_mean", description="How a triangle becomes an interval and a crisp coefficient."
    )
    feasibility: float = Field(default=0.8, ge=0, le=1, description="Degree to which fuzzy constraints must hold.")
    risk: float = Field(
        default=0, ge=0, le=100, description="Weight of the absolute deviation in the objectives (possibilistic_mean)."
    )

    def need(self, cell: str) -> float:
        """A fuzzy lower limit, such as a demand."""
        return self._between(cell, self.feasibility)

    def allowance(self, cell: str) -> float:
        """A fuzzy upper limit, such as a capacity."""
        return self._between(cell, 1 - self.feasibility)

    def band(self, cell: str) -> tuple[float, float]:
        """The values that count as equal to a fuzzy number, such as a yield."""
        return self._between(cell, self.feasibility / 2), self._between(cell, 1 - self.feasibility / 2)

    def burden(self, number: Triangle | str) -> float:
        """A coefficient of an objective that is minimized."""
        number = triangle(number) if isinstance(number, str) else number
        return sum(self._interval(number)) / 2 + self._premium(number)

    def benefit(self, cell: str) -> float:
        """A coefficient of an objective that is maximized."""
        return self._between(cell, 0.5) - self._premium(triangle(cell))

    def _between(self, cell: str, share: float) -> float:
        low, high = self._interval(triangle(cell))
        return low + share * (high - low)

    def _interval(self, number: Triangle) -> tuple[float, float]:
        reach = 1 / 3 if self.method == "possibilistic_mean" else 1 / 2
        return number.mode - reach * (number.mode - number.low), number.mode + reach * (number.high - number.mode)

    def _premium(self, number: Triangle) -> float:
        return self.risk * (number.high - number.low) / 3 if self.method == "possibilistic_mean" else 0.0


class Design(Section):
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
    design: Design = Design()
    fuzzy: Fuzzy = Fuzzy()
    simulation: Simulation = Simulation()

    def _time_unit(self) -> TimeUnit:
        return "period"
