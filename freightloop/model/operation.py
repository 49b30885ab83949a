"""What booking and replanning take and give back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from freightloop.model.result import Result, plain

Amounts = Mapping[tuple[str, str], float]  # by service and resource


@dataclass(frozen=True)
class Updates:
    """What a plan has yet to take in: unapplied events, and new or changed orders.

    Each event and new order has `at`, the hour at which it becomes known. For an order, None means that it is known.
    """

    events: tuple[Any, ...] = ()
    orders: tuple[Any, ...] = ()
    revised: tuple[Any, ...] = ()  # the files' rows of known orders that they changed
    reconsider: bool = False  # the method, the settings or the timetable are new

    def between(self, after: float, until: float) -> "Updates":
        """The events and orders that become known after one time, up to and at another."""
        return Updates(
            events=tuple(row for row in self.events if after < row.at <= until),
            orders=tuple(row for row in self.orders if row.at is None or after < row.at <= until),
        )


@dataclass(frozen=True)
class Booking:
    """What `book` or `release` did.

    Attributes:
        run: The id of the run.
        name: The name of the network.
        booked: Whether the run is booked now.
        changed: False if there was nothing to do.
        slots: Those taken or given back, by service.
        other_run: The run that `book` took orders from, or that holds them where `release` does not.
        stranded: Other orders whose booked routes no longer work.
        warnings: What the planner should know, in words.
    """

    run: int
    name: str
    booked: bool
    changed: bool
    slots: Mapping[str, int]
    other_run: int | None = None
    stranded: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The booking as `--json` prints it."""
        return dict(plain(asdict(self)))


@dataclass(frozen=True)
class Move:
    """An order that two plans treat differently. Route and cost are None where a plan does not carry it."""

    order: str
    reason: str
    before: str | None
    after: str | None
    cost_before: float | None
    cost_after: float | None


@dataclass(frozen=True)
class BatchOutcome:
    """A way of running the whole period, at the times that the events give."""

    cost: float
    objective: float
    co2_kg: float
    orders: int
    unserved: int  # their cost is in no figure


@dataclass(frozen=True)
class BatchStep:
    """One replan of a batch."""

    now: float
    run: int | None
    events: int
    new_orders: int
    changes: int
    cost: float
    resumed: bool  # found in the database


@dataclass(frozen=True)
class Batch:
    """A period that was replanned on a rolling horizon, and three baselines for what it cost.

    Attributes:
        result: The plan of the last step.
        steps: The time, run, changes and cost of each step.
        realised: The cost, objective, CO2e and orders of the period as it was replanned.
        first_plan: The same for the first plan, at its planned times.
        never_replanning: The same if the first plan had been kept through all events.
        hindsight: The same for the best plan found with all events known from the start.
        hindsight_bound: A lower bound on the realised objective, or None where none is proven.
    """

    result: Result
    steps: tuple[BatchStep, ...]
    realised: BatchOutcome
    first_plan: BatchOutcome
    never_replanning: BatchOutcome
    hindsight: BatchOutcome
    hindsight_bound: float | None

    def to_dict(self) -> dict[str, Any]:
        """The batch as `--json` prints it: the last step's result, with the key `batch`."""
        outcomes = ("realised", "first_plan", "never_replanning", "hindsight")
        batch: dict[str, Any] = {name: asdict(getattr(self, name)) for name in outcomes}
        batch["hindsight"]["bound"] = self.hindsight_bound
        batch["steps"] = [asdict(step) for step in self.steps]
        return self.result.to_dict() | {"batch": plain(batch)}
