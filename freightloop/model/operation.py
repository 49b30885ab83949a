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
        """The events and new orders that become known in this period."""
        return Updates(
            events=tuple(row for row in self.events if after < row.at <= until),
            orders=tuple(row for row in self.orders if row.at is None or after < row.at <= until),
        )


@dataclass(frozen=True)
class Booking:
    """What `book` or `release` did."""

    run: int
    name: str  # of the network
    booked: bool
    changed: bool
    slots: Mapping[str, int]  # taken or given back, by service
    other_run: int | None = None  # the one that `book` took orders from, or that holds them where `release` does not
    stranded: tuple[str, ...] = ()  # other orders, whose booked routes no longer work
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The booking as plain values, as `--json` prints it."""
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
    """A file of events and orders worked through, and three baselines for what that cost."""

    result: Result  # of the last step
    steps: tuple[BatchStep, ...]
    realised: BatchOutcome
    first_plan: BatchOutcome
    never_replanning: BatchOutcome
    hindsight: BatchOutcome
    hindsight_bound: float | None  # on the realised objective, where proven

    def to_dict(self) -> dict[str, Any]:
        """The last step's result as plain values, with the batch's own figures under `batch`."""
        outcomes = ("realised", "first_plan", "never_replanning", "hindsight")
        batch: dict[str, Any] = {name: asdict(getattr(self, name)) for name in outcomes}
        batch["hindsight"]["bound"] = self.hindsight_bound
        batch["steps"] = [asdict(step) for step in self.steps]
        return self.result.to_dict() | {"batch": plain(batch)}
