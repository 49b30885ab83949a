"""A hedge, the voyage in each price scenario, and their scores."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from freightloop.model.bunker.case import ZONES, BunkerCase
from freightloop.model.estimates import ReplayedResult, Score, record_keys, score_keys
from freightloop.model.result import json_ids


@dataclass(frozen=True)
class Hedge:
    """The forward contract for one fuel."""

    fuel: str
    tonnes: float
    forward_price: float
    expected_burn: float


@dataclass(frozen=True)
class Scenario:
    """The cost and CO2 of the best voyage at one scenario's prices."""

    scenario: int  # from 1
    probability: float
    cost: float
    co2_kg: float


@dataclass(frozen=True)
class Price:
    """The spot price of one fuel in one scenario."""

    scenario: int
    fuel: str
    price: float


@dataclass(frozen=True)
class Stretch:
    """The miles of a leg in one zone; a row per fuel burnt on them."""

    scenario: int
    leg: str
    option: str
    zone: str
    knots: float
    fuel: str
    tonnes: float


@dataclass(frozen=True)
class ScenarioSet:
    """One solve of the stability test."""

    number: int
    objective: float
    cvar: float
    meets_limit: bool
    test_cost: float
    test_cvar: float


@dataclass(frozen=True)
class Call:
    """The arrivals at the end of a leg, over all replays."""

    leg: str
    on_time: float
    on_time_low: float | None
    on_time_high: float | None
    mean_late_hours: float


@dataclass(frozen=True)
class Replay:
    """The outcome of one replayed voyage."""

    cost: float
    co2_kg: float
    on_time: float  # share of its arrivals


@dataclass(frozen=True, kw_only=True)
class BunkerResult(ReplayedResult):
    """Where the limit cannot be met, the status is `infeasible` and the plan is the one of lowest CVaR."""

    _released_measures = (
        "objective",
        "co2_kg",
        "cvar",
        "worst_co2_kg",
        "protection_cost",
        "hedge_*",
        "replay_cost",
        "replay_co2_kg",
        "on_time",
    )

    case: BunkerCase = field(repr=False)
    cvar: float | None = None
    worst_co2_kg: float | None = None
    max_cvar: float | None = None  # the limit that applied
    lowest_cvar: float | None = None  # only where the limit cannot be met
    neutral_cost: float | None = None  # of a risk-neutral company on the same scenarios
    neutral_cvar: float | None = None
    hedges: tuple[Hedge, ...] = ()
    scenarios: tuple[Scenario, ...] = field(default=(), repr=False)
    prices: tuple[Price, ...] = field(default=(), repr=False)
    stretches: tuple[Stretch, ...] = field(default=(), repr=False)
    stability: tuple[ScenarioSet, ...] = ()
    out_of_sample: tuple[Score, ...] = ()  # on fresh prices, without delays
    calls: tuple[Call, ...] = ()
    replays: tuple[Replay, ...] = field(default=(), repr=False)

    @property
    def hedge(self) -> dict[str, float]:
        """The tonnes bought forward, by fuel."""
        return {row.fuel: row.tonnes for row in self.hedges}

    @property
    def has_delays(self) -> bool:
        """Whether the replay meets any delay in port or by weather."""
        port_hours, weather_loss = self.case.mean_delays()
        return bool(port_hours.any() or weather_loss.any())

    @property
    def protection_cost(self) -> float | None:
        """What the limit on CVaR adds to the expected cost."""
        if self.objective is None or self.neutral_cost is None:
            return None
        return self.objective - self.neutral_cost

    @property
    def spread(self) -> float | None:
        """The range of the scenario sets' objectives, as a share of the least."""
        objectives = [row.objective for row in self.stability]
        if not objectives or min(objectives) <= 0:
            return None
        return max(objectives) / min(objectives) - 1

    def scenario_documents(self) -> list[dict[str, Any]]:
        """Each scenario with its prices, tonnes, and per leg the route and speeds."""
        legs = {leg.id: place for place, leg in enumerate(self.case.legs)}
        options = json_ids([option.option for option in self.case.options])
        documents: list[dict[str, Any]] = [
            {
                "probability": row.probability,
                "prices": {},
                "cost": row.cost,
                "co2_kg": row.co2_kg,
                "burnt": dict.fromkeys(self.hedge, 0.0),
                "options": [None] * len(legs),
                "knots": [dict.fromkeys(ZONES) for _ in legs],
            }
            for row in self.scenarios
        ]
        for price in self.prices:
            documents[price.scenario - 1]["prices"][price.fuel] = price.price
        for stretch in self.stretches:
            document = documents[stretch.scenario - 1]
            document["burnt"][stretch.fuel] += stretch.tonnes
            document["options"][legs[stretch.leg]] = options[stretch.option]
            document["knots"][legs[stretch.leg]][stretch.zone] = stretch.knots
        return documents

    def _details(self) -> dict[str, Any]:
        sets = {"spread": self.spread, "sets": [asdict(row) for row in self.stability]}
        return {
            "cvar": self.cvar,
            "worst_co2_kg": self.worst_co2_kg,
            "hedge": self.hedge,
            "max_cvar": self.max_cvar,
            "lowest_cvar": self.lowest_cvar,
            "risk_neutral": {"objective": self.neutral_cost, "cvar": self.neutral_cvar},
            "protection_cost": self.protection_cost,
            "stability": sets if self.stability else None,
            "out_of_sample": score_keys(self.out_of_sample) or None,
            "simulation": self._simulation(calls=[*map(record_keys, self.calls)]),
            "scenarios": self.scenario_documents(),
        }

    def _measures(self) -> dict[str, float | None]:
        return {
            "replay_cost": self._mean("cost"),
            "replay_cvar": self._mean("cvar"),
            "on_time": self._mean("on_time"),
            "replay_co2_kg": self._mean("co2_kg"),
            **super()._measures(),
            "cvar": self.cvar,
            "worst_co2_kg": self.worst_co2_kg,
            "protection_cost": self.protection_cost,
            **{f"hedge_{fuel}": tonnes for fuel, tonnes in self.hedge.items()},
        }

    def _samples(self) -> dict[str, Sequence[float]]:
        if not self.replays:
            return {}
        return {
            "replay_cost": [row.cost for row in self.replays],
            "replay_co2_kg": [row.co2_kg for row in self.replays],
            "on_time": [row.on_time for row in self.replays],
        }
