"""The routes that one order could go."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from freightloop.model.intermodal.rows import Order
from freightloop.model.network_status import dated
from freightloop.model.result import plain
from freightloop.model.settings import Settings

Interval = tuple[float, float] | None  # of 95%; None where the value is exact


@dataclass(frozen=True, slots=True, kw_only=True)
class QuotedLeg:
    """One service or road of an option."""

    id: str
    mode: str
    origin: str
    destination: str
    depart: float
    arrive: float


@dataclass(frozen=True, slots=True, kw_only=True)
class QuotedWay:
    """One option of a quote. Costs and CO2e are for the whole order."""

    legs: Sequence[QuotedLeg]
    direct_truck: bool
    cost: float
    expected_cost: float
    expected_cost_interval: Interval
    co2_kg: float
    arrival: float
    arrival_p95: float | None  # None if more than 5% of replays leave it undelivered
    miss_probability: float
    miss_probability_interval: Interval
    on_time_probability: float | None  # None without `due`
    on_time_probability_interval: Interval
    reliable: bool  # by the case's reliability rule

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """The option as JSON."""
        legs = []
        for leg in self.legs:
            times = dated("depart", leg.depart, settings) | dated("arrive", leg.arrive, settings)
            legs.append(asdict(leg) | times)
        times = dated("arrival", self.arrival, settings) | dated("arrival_p95", self.arrival_p95, settings)
        return asdict(self) | {"legs": legs} | times


@dataclass(frozen=True, kw_only=True)
class Quote:
    """The routes that one order could take. `to_dict` gives all of it.

    Attributes:
        options: Each with its legs, cost, CO2e and probability of being on time. The lowest expected cost is first.
        runs: The number of replays behind each estimate.
        notes: What the planner should know, in words.
    """

    order: Order
    options: Sequence[QuotedWay]
    runs: int
    notes: Sequence[str]
    settings: Settings

    def to_dict(self) -> dict[str, Any]:
        """The quote as `--json` prints it."""
        options = [option.to_dict(self.settings) for option in self.options]
        document = {"network": self.settings.name, "options": options, "runs": self.runs, "notes": self.notes}
        return dict(plain(document))
