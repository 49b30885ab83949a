"""The result of an intermodal run: flat records, and the JSON made from them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from freightloop.model.clock import to_datetime
from freightloop.model.estimates import Score, find_score, interval_key, mean_score, record_keys, score_keys
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.punctuality import Lateness, Punctuality, punctuality
from freightloop.model.intermodal.records import for_users
from freightloop.model.intermodal.scores import Scores
from freightloop.model.result import Result

_PLAIN_TABLES = (
    *("connections", "queues", "rounds", "candidates", "changes", "lateness", "resource_loads"),
    *("declined", "contracts", "scenarios"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class LegRow:
    order: str
    shipment: int  # counted from 1 within the order
    position: int  # counted from 1 within the shipment
    containers: int
    leg: str
    mode: str
    origin: str
    destination: str
    depart: float
    arrive: float
    slack_hours: float  # from the cargo being ready to the departure
    cost: float  # for all the shipment's containers, without lifts
    co2_kg: float
    km: float | None
    sort: str = ""  # of its containers, such as "40 ft, 12 t"


@dataclass(frozen=True, slots=True, kw_only=True)
class ShipmentRow:
    order: str
    shipment: int
    containers: int
    route: str  # the ids of its legs, for reading
    depart: float
    arrive: float
    transport_cost: float  # lifts included
    co2_kg: float
    sort: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Choice:
    """Why an order got its route, and what a direct truck would have meant."""

    order: str
    reason: str
    truck_cost: float | None
    truck_co2_kg: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Cut:
    cut: int
    iteration: int
    order: str
    from_leg: str | None  # with `to_leg`, the connection that the order may no longer use
    to_leg: str | None
    miss_probability: float
    on_time_probability: float
    extra_cost: float | None
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class CutLeg:
    """A leg of the route that caused a cut, in the order travelled."""

    cut: int
    leg: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Round:
    """The plan after one round of optimizing."""

    iteration: int
    planned_cost: float
    co2_kg: float
    moved_orders: int
    unreliable_orders: int
    cuts: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """The plan made for one sample under `saa`, as it fared on the test scenarios."""

    sample: int
    objective: float
    expected_cost: float
    failing_orders: int
    worst_miss_probability: float
    passed: bool
    chosen: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Load:
    """A service that the plan uses."""

    service: str
    mode: str
    depart: float
    containers: int
    capacity: int | None  # the slots that were free
    slot_value: float | None  # what one more slot saves in the linear relaxation


@dataclass(frozen=True, slots=True, kw_only=True)
class ResourceLoad:
    """One limit of a service: its slots, TEU, tonnes or plugs."""

    service: str
    resource: str
    used: float
    capacity: float  # what was free
    full: bool  # no further container of the case that needs this resource fits
    unit_value: float | None  # what one more unit saves in the linear relaxation


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderReason:
    order: str
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class ContractRow:
    """Loads count a container once on each leg. Under `commit` they are means over the scenarios."""

    contract: str
    bought: bool
    settled: bool  # the plan had no choice
    legs: int
    fixed_cost: float
    cancel_cost: float
    containers: float
    load_factor: float | None  # of its fullest resource; None without a limit, or if it is not bought
    break_even_containers: float | None  # at which it pays for itself, at the mean saving of a container on it
    break_even_load_factor: float | None
    reversal_loss: float | None  # about what the other choice would add to the objective
    needed: bool  # no way was found to serve every order without it


@dataclass(frozen=True, slots=True, kw_only=True)
class Declined:
    order: str
    containers: int
    reason: str
    price: float | None = None  # a revenue per container at which they would be taken


@dataclass(frozen=True, slots=True, kw_only=True)
class ScenarioRow:
    """One order book under `commit`, planned on the contracts that are bought for all."""

    id: str
    objective: float
    planned_cost: float
    expected_cost: float  # in the replay
    profit: float | None  # on paper
    containers: int
    declined_containers: int
    unserved_orders: int
    held_out_objective: float | None = None  # on contracts that were chosen without it


@dataclass(frozen=True, kw_only=True)
class IntermodalResult(Scores, Result):
    case: IntermodalCase = field(repr=False)
    transport_cost: float
    time_cost: float
    co2_cost: float
    expected_objective: float | None = None  # what `expected` minimized
    legs: tuple[LegRow, ...]
    shipments: tuple[ShipmentRow, ...]
    choices: tuple[Choice, ...]
    loads: tuple[Load, ...]
    unserved: tuple[OrderReason, ...]
    cuts: tuple[Cut, ...] = ()
    cut_legs: tuple[CutLeg, ...] = ()
    rounds: tuple[Round, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    changes: tuple[OrderReason, ...] = ()  # against the parent run, after replanning
    lateness: tuple[Lateness, ...] = ()
    resource_loads: tuple[ResourceLoad, ...] = ()
    fixed_cost: float = 0.0  # with cancellation costs
    declined_cost: float = 0.0
    contracts: tuple[ContractRow, ...] = ()
    declined: tuple[Declined, ...] = ()
    # Under `commit`. Its case has the orders of all these scenarios, and its costs are means over them.
    scenarios: tuple[ScenarioRow, ...] = ()
    estimates: tuple[Score, ...] = ()

    _released_measures = (
        *("objective", "co2_kg", "planned_cost", "transport_cost", "time_cost", "expected_cost", "expected_co2_kg"),
        *("tail_cost", "unreliable_share", "unserved_orders"),
    )

    def __repr__(self) -> str:
        return f"<IntermodalResult: {self.method}, {self.status}, objective {self.objective}>"

    @property
    def planned_cost(self) -> float:
        """The cost at planned times, without weights: transport, time, CO2e, contracts and declined cargo."""
        return self.transport_cost + self.time_cost + self.co2_cost + self.fixed_cost + self.declined_cost

    @property
    def bought(self) -> list[str]:
        """The names of the contracts that the plan buys."""
        return [row.contract for row in self.contracts if row.bought]

    @property
    def profit(self) -> float | None:
        """All revenue on offer less the planned cost. None if no order has a `revenue`."""
        return None if self._revenue is None else self._revenue - self.planned_cost

    @cached_property
    def _revenue(self) -> float | None:
        """The revenue on offer, per scenario. An order that cannot be served brings none."""
        if all(row.revenue is None for row in self.case.orders):
            return None
        unserved = {row.order for row in self.unserved}
        revenues = []
        for name, parts in self.case._parts.items():
            if name not in unserved:
                revenues += [part.containers * (part.revenue or 0.0) for part in parts]
        return self._per_scenario(math.fsum(revenues))

    def _per_scenario(self, total: float) -> float:
        """Under `commit` the mean over the scenarios, and else the total itself."""
        return total / max(1, len(self.scenarios))

    @cached_property
    def _profits(self) -> list[float]:
        """The profit in each replay; empty if no order has a `revenue`."""
        revenue = self._revenue
        if revenue is None:
            return []
        return [revenue + run.extra_revenue - run.cost for run in self.replications]

    @cached_property
    def _expected_profit(self) -> Score | None:
        return mean_score("expected_profit", self._profits) if self._profits else None

    def _gap_in_words(self, gap: float, bound: str) -> str:
        if find_score(self.estimates, "bound"):
            return f"estimated to be within {gap:.2%} of the best choice; the bound {bound} is an estimate too"
        return super()._gap_in_words(gap, bound)

    def _optimum_in_words(self) -> str:
        return "proven for these scenarios, at planned times" if self.scenarios else super()._optimum_in_words()

    @cached_property
    def _punctuality(self) -> Punctuality:
        return punctuality(self)

    @property
    def on_time_share(self) -> float | None:
        """The mean probability of being on time, over the orders with a `due`. None if no order has one."""
        return self._punctuality.on_time_share

    @property
    def late_on_paper(self) -> int:
        """How many orders are planned to arrive after their `due`."""
        return len(self._punctuality.hours_late)

    def _details(self) -> dict[str, Any]:
        shipments = self._shipments()
        cost = {"transport": self.transport_cost, "time": self.time_cost, "co2": self.co2_cost}
        cost |= {"fixed": self.fixed_cost, "declined": self.declined_cost}
        return {
            "on_time_share": self.on_time_share,
            "on_time_share_interval": self._punctuality.on_time_share_interval,
            "late_on_paper": self.late_on_paper,
            "cost": cost | {"total": self.planned_cost},
            **self._estimate_keys(),
            "profit": self.profit,
            "bought": self.bought,
            "expected_objective": self.expected_objective,
            "engine": self.engine,
            "runs": self.runs,
            "legs_without_delay_data": self.legs_without_delay_data,
            "cuts": self._cut_keys(),
            "unserved": [{"id": row.order, **record_keys(row)} for row in self.unserved],
            "orders": [
                {"id": score.order, **record_keys(score, without="order"), "shipments": shipments[score.order]}
                for score in self.scores
            ],
            **{name: [record_keys(row) for row in getattr(self, name)] for name in _PLAIN_TABLES},
        }

    def _estimate_keys(self) -> dict[str, Any]:
        """The JSON keys of each estimate and its interval."""
        estimates = score_keys(filter(None, [*self.estimates, self._expected_profit]))
        for name in ("objective", "bound", "gap"):  # the common keys hold these
            estimates.pop(name, None)
        for name in ("expected_cost", "expected_co2_kg", "tail_cost"):
            low = getattr(self, f"{name}_low")
            high = getattr(self, f"{name}_high")
            estimates[name] = getattr(self, name)
            estimates[f"{name}_interval"] = interval_key(low, high)
        return estimates

    def _cut_keys(self) -> list[dict[str, Any]]:
        """The JSON of each cut, with the legs of the route that caused it."""
        legs = defaultdict(list)
        for row in self.cut_legs:
            legs[row.cut].append(row.leg)
        return [record_keys(cut, without="cut") | {"legs": legs[cut.cut]} for cut in self.cuts]

    def _shipments(self) -> dict[str, list[dict[str, Any]]]:
        """By order, the JSON of its shipments."""
        shipments: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in self.legs:
            own = shipments[row.order]
            if row.position == 1:
                own.append({"containers": row.containers, "sort": row.sort, "legs": []})
            own[-1]["legs"].append(self._leg_keys(row))
        return shipments

    def _leg_keys(self, row: LegRow) -> dict[str, Any]:
        """The JSON of one leg of a shipment. It has dates too if the case has a start date."""
        leg = {"id": row.leg, "depart": row.depart, "arrive": row.arrive, "mode": row.mode}
        if self.case.settings.start:
            for key in ("depart", "arrive"):
                if date := to_datetime(getattr(row, key), self.case.settings):
                    leg[f"{key}_at"] = date.isoformat()
        return leg | {"origin": row.origin, "destination": row.destination}

    def _records(self) -> dict[str, tuple[list[str], list[list[Any]]]]:
        return for_users(super()._records(), self)

    def _measures(self) -> dict[str, float | None]:
        unreliable = sum(not score.reliable for score in self.scores)
        return {
            "on_time_share": self.on_time_share,
            "late_on_paper": self.late_on_paper if self._punctuality.orders else None,
            **super()._measures(),
            "planned_cost": self.planned_cost,
            "transport_cost": self.transport_cost,
            "time_cost": self.time_cost,
            "expected_cost": self.expected_cost,
            "expected_co2_kg": self.expected_co2_kg,
            "tail_cost": self.tail_cost,
            "unreliable_share": unreliable / len(self.scores) if self.scores else None,
            "unserved_orders": len(self.unserved),
            **self._selection_measures(),
        }

    def _selection_measures(self) -> dict[str, float | None]:
        measures: dict[str, float | None] = {}
        if self._expected_profit:
            measures["expected_profit"] = self._expected_profit.value
        if self.contracts:
            measures |= {"fixed_cost": self.fixed_cost, "bought_contracts": len(self.bought)}
        if self.case.settings.selection.decline:
            declined = sum(row.containers for row in self.declined)
            measures["declined_containers"] = self._per_scenario(declined)
        return measures

    def _samples(self) -> dict[str, Sequence[float]]:
        return {
            "on_time_share": self._punctuality.share_per_run,
            "expected_cost": [run.cost for run in self.replications],
            "expected_co2_kg": [run.co2_kg for run in self.replications],
            **({"expected_profit": self._profits} if self._profits else {}),
        }
