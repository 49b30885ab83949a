"""Rotations, and how punctual they are."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from freightloop.model.estimates import ReplayedResult, record_keys
from freightloop.model.fleet.case import Delivery, FleetCase


@dataclass(frozen=True)
class Assignment:
    """A delivery on a vehicle. The rows of one vehicle are in the order carried out."""

    vehicle: str
    delivery: str
    on_time: float | None = None
    mean_late_hours: float | None = None


@dataclass(frozen=True)
class Unserved:
    """A delivery on no vehicle, and why."""

    delivery: str
    reason: str


@dataclass(frozen=True)
class Turn:
    """Two deliveries in a row, of which the first makes the second leave late too often."""

    vehicle: str
    delivery: str
    next: str
    slack_hours: float
    probability: float
    probability_low: float | None
    probability_high: float | None
    spread_hours: float  # the delay passed on, in the mean over all replays
    buffer_hours: float  # the further slack at which it would not be weak


@dataclass(frozen=True)
class LoopRound:
    """One plan of the loop, on the delays that the loop learns from."""

    number: int
    covered: int
    vehicles_used: int
    objective: float
    weak_turns: int
    on_time: float
    chosen: bool


@dataclass(frozen=True)
class Replay:
    """The totals of one run."""

    on_time: float  # share of the arrivals
    spread_hours: float  # all delay passed on


@dataclass(frozen=True, kw_only=True)
class FleetResult(ReplayedResult):
    """`objective` is the second objective: vehicles or imbalance, plus unmet soft preferences."""

    _released_measures = ("objective", "covered", "vehicles_used", "on_time", "spread_hours")

    case: FleetCase = field(repr=False)
    covered_bound: int | None = None
    preference_cost: float = 0.0
    assignments: tuple[Assignment, ...] = field(default=(), repr=False)
    unserved: tuple[Unserved, ...] = ()
    weak_turns: tuple[Turn, ...] = field(default=(), repr=False)
    rounds: tuple[LoopRound, ...] = ()
    replays: tuple[Replay, ...] = field(default=(), repr=False)

    @property
    def covered(self) -> int:
        """The number of deliveries served."""
        return len(self.assignments)

    @property
    def vehicles_used(self) -> int:
        """The number of vehicles with at least one delivery."""
        return len({row.vehicle for row in self.assignments})

    def rotations(self) -> dict[str, list[Delivery]]:
        """The deliveries of each vehicle, in order. Idle vehicles are left out."""
        deliveries = {delivery.id: delivery for delivery in self.case.deliveries}
        rotations = defaultdict(list)
        for row in self.assignments:
            rotations[row.vehicle].append(deliveries[row.delivery])
        return dict(rotations)

    def _details(self) -> dict[str, Any]:
        routes = []
        for vehicle, route in self.rotations().items():
            ids = [delivery.id for delivery in route]
            hours = sum(delivery.hours for delivery in route)
            routes.append({"vehicle": vehicle, "deliveries": ids, "hours": hours})
        return {
            "covered": self.covered,
            "covered_bound": self.covered_bound,
            "vehicles_used": self.vehicles_used,
            "preference_cost": self.preference_cost,
            "routes": routes,
            "unserved": [row.delivery for row in self.unserved],
            "simulation": self._simulation(weak_turns=[*map(record_keys, self.weak_turns)]),
            "rounds": [asdict(row) for row in self.rounds],
        }

    def _gap_in_words(self, gap: float, bound: str) -> str:
        """The gap may be that of the coverage, which has a bound of its own."""
        return f"proven within {gap:.2%} of the best" if gap else "proven best"

    def _measures(self) -> dict[str, float | None]:
        return {
            "on_time": self._mean("on_time"),
            "spread_hours": self._mean("spread_hours"),
            "covered": self.covered,
            "vehicles_used": self.vehicles_used,
            "objective": self.objective,
        }

    def _samples(self) -> dict[str, Sequence[float]]:
        names = ("on_time", "spread_hours") if self.replays else ()
        return {name: [getattr(row, name) for row in self.replays] for name in names}
