"""A design, how it would be run, and how it fares when the fuzzy numbers are sampled."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from freightloop.model.design.case import DesignCase
from freightloop.model.design.rows import Site
from freightloop.model.estimates import ReplayedResult, record_keys


@dataclass(frozen=True)
class FixedDesign:
    """The decisions that are fixed before the fuzzy numbers are known."""

    open: frozenset[str]  # candidates only
    capacity: Mapping[tuple[str, int], float]  # by sized site and period

    def sites_in_use(self, case: DesignCase) -> list[Site]:
        """The sites that exist anyway, and the candidates that are opened."""
        return [site for site in case.sites if not site.is_candidate or site.id in self.open]


@dataclass(frozen=True, slots=True)
class Flow:
    origin: str
    destination: str
    product: str
    mode: str | None
    period: int
    quantity: float


@dataclass(frozen=True, slots=True)
class Opening:
    site: str


@dataclass(frozen=True, slots=True)
class Capacity:
    site: str
    period: int
    capacity: float


@dataclass(frozen=True, slots=True)
class Production:
    site: str
    input: str | None
    output: str
    period: int
    activity: float  # the input used, or the capacity that a source takes
    quantity: float


@dataclass(frozen=True, slots=True)
class Amount:
    site: str
    product: str
    period: int
    quantity: float


@dataclass(frozen=True, slots=True)
class Component:
    name: str
    cost: float
    impact: float


@dataclass(frozen=True, slots=True)
class FrontierPoint:
    point: int
    cost: float
    impact: float
    social: float


@dataclass(frozen=True, slots=True)
class FrontierSite:
    point: int
    site: str


@dataclass(frozen=True, slots=True)
class Replay:
    cost: float
    impact: float
    demand_met: bool
    fill_rate: float


@dataclass(frozen=True, slots=True)
class Shortfall:
    site: str
    product: str
    period: int
    probability: float
    probability_low: float | None
    probability_high: float | None


@dataclass(frozen=True, kw_only=True)
class DesignResult(ReplayedResult):
    """`objective` is the crisp cost."""

    _released_measures = (
        "objective",
        "impact",
        "social",
        "sites_open",
        "demand_met_probability",
        "served_share",
        "expected_cost",
        "expected_impact",
    )

    case: DesignCase
    impact: float | None = None
    social: float | None = None
    flows: tuple[Flow, ...] = ()
    openings: tuple[Opening, ...] = ()
    capacities: tuple[Capacity, ...] = ()
    production: tuple[Production, ...] = ()
    stocks: tuple[Amount, ...] = ()
    deliveries: tuple[Amount, ...] = ()
    components: tuple[Component, ...] = ()
    frontier: tuple[FrontierPoint, ...] = ()
    frontier_sites: tuple[FrontierSite, ...] = ()
    shortfalls: tuple[Shortfall, ...] = ()
    replays: tuple[Replay, ...] = ()

    @property
    def open(self) -> list[str]:
        """The candidates that are opened."""
        return [opening.site for opening in self.openings]

    @property
    def layout(self) -> FixedDesign:
        """The first-stage decisions: the open sites and their capacities."""
        capacity = {(row.site, row.period): row.capacity for row in self.capacities}
        return FixedDesign(frozenset(self.open), capacity)

    def open_at(self, point: FrontierPoint) -> list[str]:
        """The candidates that a design of the frontier opens."""
        return [row.site for row in self.frontier_sites if row.point == point.point]

    def _details(self) -> dict[str, Any]:
        tables = ("capacities", "flows", "production", "stocks", "deliveries", "components")
        return {
            "impact": self.impact,
            "social": self.social,
            "open": self.open,
            **{name: list(map(asdict, getattr(self, name))) for name in tables},
            "frontier": [asdict(point) | {"open": self.open_at(point)} for point in self.frontier],
            "simulation": self._simulation(shortfalls=[*map(record_keys, self.shortfalls)]),
        }

    def _measures(self) -> dict[str, float | None]:
        replayed = {name: self._mean(name) for name in SCORES}
        met = replayed["demand_met_probability"]
        return {
            **replayed,
            "shortage_probability": None if met is None else 1 - met,  # campaigns take lower as better
            "objective": self.objective,
            "impact": self.impact,
            "social": self.social,
            "sites_open": None if self.status == "infeasible" else len(self.openings),
        }

    def _samples(self) -> dict[str, Sequence[float]]:
        if not self.replays:
            return {}
        samples: dict[str, Sequence[float]] = {}
        for name, field in SCORES.items():
            samples[name] = [float(getattr(replay, field)) for replay in self.replays]
        samples["shortage_probability"] = [float(not replay.demand_met) for replay in self.replays]
        return samples


# Each score, and the field of a replay that it averages.
SCORES = {
    "demand_met_probability": "demand_met",
    "served_share": "fill_rate",
    "expected_cost": "cost",
    "expected_impact": "impact",
}
