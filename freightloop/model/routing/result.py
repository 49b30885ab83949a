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
    """A stop on a route. Runs of the first release have no `start` and no `promise`."""

    vehicle: int
    position: int
    stop: str
    arrival: float
    aboard: float  # on arrival
    start: float | None = None  # of service, after any wait
    promise: float | None = None  # service starts by then with the chance `reliability.min_on_time`
    on_time_probability: float | None = None  # None where the stop has no `latest`
    on_time_probability_low: float | None = None
    on_time_probability_high: float | None = None


@dataclass(frozen=True, kw_only=True)
class RouteScore:
    """A route as planned, and its chances in the replay."""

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
    departure: float = 0.0
    waiting: float = 0.0
    cost: float | None = None  # None in a case without prices


@dataclass(frozen=True)
class Unserved:
    """A stop on no route."""

    stop: str


@dataclass(frozen=True)
class Replay:
    """The totals of one run."""

    fuel: float
    refills: float
    overtime: float
    cost: float | None = None
    on_time_share: float | None = None  # of the served stops that have a `latest`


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
    """A stop of the a priori tour, in its order."""

    stop: str


@dataclass(frozen=True, kw_only=True)
class RoutingResult(ReplayedResult):
    """Routes and their replay. The objective is money in a case with prices, and else fuel."""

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

    @property
    def fuel(self) -> float | None:
        """The fuel of all routes as planned, whatever the objective is. None for an infeasible case."""
        if self.status == "infeasible":
            return None
        return sum((route.fuel for route in self.routes), 0.0)

    def stops_by_vehicle(self) -> dict[int, list[str]]:
        """The ids of each vehicle's stops, in order."""
        return {vehicle: [visit.stop for visit in visits] for vehicle, visits in self._visits_by_vehicle().items()}

    def _visits_by_vehicle(self) -> dict[int, list[Visit]]:
        visits = defaultdict(list)
        for visit in self.visits:
            visits[visit.vehicle].append(visit)
        return dict(visits)

    def _details(self) -> dict[str, Any]:
        shown = json_ids([stop.id for stop in self.case.stops])
        stops = self.stops_by_vehicle()
        routes = []
        for route in self.routes:
            ids = [shown[stop] for stop in stops[route.vehicle]]
            routes.append({"vehicle": route.vehicle, "stops": ids, **record_keys(route)})
        tour = [shown[row.stop] for row in self.tour]
        return {
            "distance": self._measures()["distance"],
            "fuel": self.fuel,
            "vehicles_used": len(self.routes),
            "routes": routes,
            "visits": [record_keys(visit) | {"stop": shown[visit.stop]} for visit in self.visits],
            "unserved": [shown[row.stop] for row in self.unserved],
            "simulation": self._simulation(),
            "rounds": [*map(asdict, self.rounds)],
            "a_priori": [{**record_keys(row), "stops": list(tour)} for row in self.a_priori],
        }

    def _measures(self) -> dict[str, float | None]:
        planned = {
            "unreliable_routes": sum(not route.reliable for route in self.routes),
            "vehicles_used": len(self.routes),
            "distance": sum(route.distance for route in self.routes),
        }
        if self.case.is_priced:
            planned["fuel"] = self.fuel or 0.0
        return {
            **{measure: self._mean(name) for name, measure in self._replayed().items()},
            "unserved_stops": len(self.unserved),
            **(dict.fromkeys(planned) if self.status == "infeasible" else planned),
            **super()._measures(),
        }

    def _samples(self) -> dict[str, Sequence[float]]:
        samples: dict[str, Sequence[float]] = {}
        for name, measure in self._replayed().items():
            if self.runs > 1 and self.score(name):
                samples[measure] = [getattr(replay, name) for replay in self.replays]
        return samples

    def _replayed(self) -> dict[str, str]:
        """The fields of `Replay` that this case has, with the measures that are their means."""
        measures = {"on_time_share": "on_time_share"} if self.case.has_windows else {}
        if self.case.is_priced:
            measures["cost"] = "expected_cost"
        return measures | {name: f"expected_{name}" for name in ("fuel", "refills", "overtime")}
