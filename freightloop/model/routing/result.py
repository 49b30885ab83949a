"""The result of a routing run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from freightloop.model.estimates import ReplayedResult, record_keys
from freightloop.model.result import json_ids
from freightloop.model.routing.case import RoutingCase


@dataclass(frozen=True)
class Visit:
    vehicle: int
    position: int
    stop: str
    arrival: float
    aboard: float  # on arrival


@dataclass(frozen=True, kw_only=True)
class RouteScore:
    vehicle: int
    type: str
    load: float
    distance: float
    duration: float
    fuel: float
    expected_fuel: float
    refill_probability: float
    refill_probability_low: float
    refill_probability_high: float
    overtime_probability: float
    overtime_probability_low: float
    overtime_probability_high: float
    reliable: bool


@dataclass(frozen=True)
class Unserved:
    stop: str


@dataclass(frozen=True)
class Replay:
    fuel: float
    refills: float
    overtime: float


@dataclass(frozen=True)
class Round:
    """A plan of the loop, judged on the loop's own draws."""

    round: int
    fuel: float
    expected_fuel: float
    vehicles: int
    unreliable: int


@dataclass(frozen=True)
class APrioriTour:
    """One vehicle that visits all stops in a fixed order and refills when it is short."""

    refill: str
    fill: float  # the load that it takes on at the depot
    expected_fuel: float
    expected_fuel_low: float | None
    expected_fuel_high: float | None
    refills: float


@dataclass(frozen=True)
class TourStop:
    stop: str


@dataclass(frozen=True, kw_only=True)
class RoutingResult(ReplayedResult):
    _released_measures = (
        "objective",
        "co2_kg",
        "expected_fuel",
        "expected_refills",
        "expected_overtime",
        "distance",
        "vehicles_used",
        "unreliable_routes",
        "unserved_stops",
    )

    case: RoutingCase = field(repr=False)
    visits: tuple[Visit, ...] = field(default=(), repr=False)
    routes: tuple[RouteScore, ...] = field(default=(), repr=False)
    unserved: tuple[Unserved, ...] = ()
    replays: tuple[Replay, ...] = field(default=(), repr=False)  # the first 10,000
    rounds: tuple[Round, ...] = field(default=(), repr=False)
    a_priori: tuple[APrioriTour, ...] = field(default=(), repr=False)
    tour: tuple[TourStop, ...] = field(default=(), repr=False)

    @property
    def is_random(self) -> bool:
        """Whether the replays met random demand or travel times. Only then have their chances an interval."""
        return any(route.refill_probability_low < route.refill_probability_high for route in self.routes)

    def stops_by_vehicle(self) -> dict[int, list[str]]:
        stops = defaultdict(list)
        for visit in self.visits:
            stops[visit.vehicle].append(visit.stop)
        return dict(stops)

    def _details(self) -> dict[str, Any]:
        shown = json_ids([stop.id for stop in self.case.stops])
        stops = self.stops_by_vehicle()
        return {
            "distance": self._measures()["distance"],
            "vehicles_used": len(self.routes),
            "routes": [
                {"vehicle": route.vehicle, "stops": [shown[s] for s in stops[route.vehicle]], **record_keys(route)}
                for route in self.routes
            ],
            "unserved": [shown[row.stop] for row in self.unserved],
            "simulation": self._simulation(),
            "rounds": [*map(asdict, self.rounds)],
            "a_priori": [{**record_keys(row), "stops": [shown[s.stop] for s in self.tour]} for row in self.a_priori],
        }

    def _measures(self) -> dict[str, float | None]:
        planned = {
            "unreliable_routes": sum(not route.reliable for route in self.routes),
            "vehicles_used": len(self.routes),
            "distance": sum(route.distance for route in self.routes),
        }
        return {
            **{f"expected_{name}": self._mean(name) for name in ("fuel", "refills", "overtime")},
            "unserved_stops": len(self.unserved),
            **(dict.fromkeys(planned) if self.status == "infeasible" else planned),
            **super()._measures(),
        }

    def _samples(self) -> dict[str, Sequence[float]]:
        names = [row.measure for row in self.scores if self.runs > 1]
        return {f"expected_{name}": [getattr(replay, name) for replay in self.replays] for name in names}
