"""The result of an inventory case. Quantities are units of a product, and means over the scenarios."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any

from freightloop.model.estimates import ReplayedResult, Score, find_score, record_keys, score_keys
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.result import json_ids


@dataclass(frozen=True)
class Tour:
    """One vehicle's route in one period."""

    period: int
    vehicle: str
    km: float
    load: float
    fuel: float


@dataclass(frozen=True)
class Delivery:
    """What one stop receives of one product."""

    period: int
    vehicle: str
    stop: int  # its place in the route, from 1
    customer: str
    product: str
    quantity: float


@dataclass(frozen=True)
class Level:
    """One stock in one period: as the optimizer has it, and as the replay found it."""

    customer: str
    product: str
    period: int
    demand: float
    short: float
    stock: float  # at the end
    replay_stock: float
    replay_short: float


@dataclass(frozen=True)
class CustomerService:
    """One customer's service in the replay, with 95% intervals."""

    customer: str
    fill_rate: float
    fill_rate_low: float | None
    fill_rate_high: float | None
    stockout_probability: float
    stockout_probability_low: float | None
    stockout_probability_high: float | None


@dataclass(frozen=True)
class SampleBound:
    """One solved sample of the sample average approximation."""

    scenarios: int
    sample: int
    objective: float  # of the best plan found for the sample
    bound: float | None  # proven


@dataclass(frozen=True)
class ReplayRun:
    """The outcome of one replay."""

    cost: float
    co2_kg: float
    fill_rate: float


_ESTIMATED = ("stockout_probability", "vss", "evpi", "mean_plan_cost")


@dataclass(frozen=True, kw_only=True)
class InventoryResult(ReplayedResult):
    """Routes, the model's deliveries and stocks on them, and what the replay found."""

    _released_measures = (
        "objective",
        "co2_kg",
        "replay_cost",
        "replay_co2_kg",
        "served_share",
        "replay_stockout_probability",
        "routes",
    )

    case: InventoryCase = field(repr=False)
    scenarios: int = 0  # behind the objective; 0 where it is the cost at mean demand
    fuel: float | None = None
    holding_cost: float | None = None
    shortage_cost: float | None = None
    service_rounds: int = 0
    routes: tuple[Tour, ...] = field(default=(), repr=False)
    deliveries: tuple[Delivery, ...] = field(default=(), repr=False)
    levels: tuple[Level, ...] = field(default=(), repr=False)
    service: tuple[CustomerService, ...] = field(default=(), repr=False)
    estimates: tuple[Score, ...] = field(default=(), repr=False)  # of the two-stage model
    samples: tuple[SampleBound, ...] = field(default=(), repr=False)
    replays: tuple[ReplayRun, ...] = field(default=(), repr=False)

    def estimate(self, measure: str) -> Score | None:
        """A figure of the two-stage model with its interval, such as `bound` or `vss`; None if it is not known."""
        return find_score(self.estimates, measure)

    @property
    def fuel_cost(self) -> float | None:
        """The fuel of the model's plan, in money."""
        return None if self.fuel is None else self.fuel * self.case.settings.fuel.price

    @property
    def underserved(self) -> list[str]:
        """The customers whose fill rate in the replay is below `reliability.min_fill_rate`."""
        level = self.case.settings.reliability.min_fill_rate
        return [row.customer for row in self.service if row.fill_rate < level - 1e-9]

    def stops(self) -> dict[tuple[int, str], dict[str, list[float]]]:
        """By period and vehicle: each customer in order, with a quantity per product."""
        routes = {}
        for route, deliveries in groupby(self.deliveries, lambda row: (row.period, row.vehicle)):
            visits = groupby(deliveries, lambda row: row.customer)
            routes[route] = {customer: [row.quantity for row in rows] for customer, rows in visits}
        return routes

    def _details(self) -> dict[str, Any]:
        customer = json_ids([row.id for row in self.case.customers])
        vehicle = json_ids([row.id for row in self.case.vehicles])
        product = json_ids([row.id for row in self.case.products])
        stops = self.stops()
        routes = []
        for tour in self.routes:
            visits = stops[tour.period, tour.vehicle]
            route = asdict(tour)
            route["vehicle"] = vehicle[tour.vehicle]
            route["stops"] = [customer[name] for name in visits]
            route["quantities"] = list(visits.values())
            routes.append(route)
        customers = [record_keys(row) | {"customer": customer[row.customer]} for row in self.service]
        intervals = [f"{name}_interval" for name in ("objective", "bound", "gap", *_ESTIMATED)]
        return {
            **dict.fromkeys([*_ESTIMATED, *intervals]),  # null unless they were estimated
            **score_keys(self.estimates),
            "scenarios": self.scenarios,
            "fuel": self.fuel,
            "cost": {"fuel": self.fuel_cost, "holding": self.holding_cost, "shortage": self.shortage_cost},
            "products": list(product.values()),
            "routes": routes,
            "samples": [asdict(row) for row in self.samples],
            "simulation": self._simulation(policy=self.case.settings.policy.name, customers=customers),
            "service_rounds": self.service_rounds,
            "underserved": [customer[name] for name in self.underserved],
        }

    def _optimum_in_words(self) -> str:
        return "proven" if self.case.settings.certain else "proven for mean demand only"

    def _gap_in_words(self, gap: float, bound: str) -> str:
        if self.estimate("gap"):
            return f"within an estimated {gap:.2%} of the model's best"
        return super()._gap_in_words(gap, bound)

    def _measures(self) -> dict[str, float | None]:
        return {
            "replay_cost": self._mean("cost"),
            "served_share": self._mean("fill_rate"),
            "replay_stockout_probability": self._mean("stockout_probability"),
            "replay_co2_kg": self._mean("co2_kg"),
            **super()._measures(),
            "routes": len(self.routes) if self.service else None,
        }

    def _samples(self) -> dict[str, Sequence[float]]:
        if not self.replays:
            return {}
        return {
            "replay_cost": [run.cost for run in self.replays],
            "replay_co2_kg": [run.co2_kg for run in self.replays],
            "served_share": [run.fill_rate for run in self.replays],
            "replay_stockout_probability": [float(run.fill_rate < 1) for run in self.replays],
        }
