"""What a kind must say about itself to be booked and replanned, and what that gives back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import Table
from freightloop.model.result import Result, plain

C = TypeVar("C", bound=Case)
R = TypeVar("R", bound=Result)

Amounts = Mapping[tuple[str, str], float]  # by service and resource
COUNTED = "slots"  # the resource that counts containers


@dataclass(frozen=True)
class News:
    """Events and new orders. Each row has `at`, the hour it becomes known; an order's may be None for already."""

    events: tuple[Any, ...] = ()
    orders: tuple[Any, ...] = ()
    other_method: bool = False  # reason enough to look at the plan again

    def between(self, after: float, until: float) -> "News":
        return News(
            tuple(row for row in self.events if after < row.at <= until),
            tuple(row for row in self.orders if row.at is None or after < row.at <= until),
        )


class Need(NamedTuple):
    """What a plan takes of one limit of a service."""

    amount: float
    capacity: float | None
    units: str


@dataclass(frozen=True)
class Booking:
    """What `book` or `release` did."""

    run: int
    name: str  # of the network
    booked: bool
    changed: bool
    slots: Mapping[str, int]  # taken or given back, by service
    other_run: int | None = None  # of the same first plan: the one that `book` relieved, or that still holds slots

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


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
class Outcome:
    """A way of running the whole period, at the times that the events give."""

    cost: float
    objective: float
    co2_kg: float
    orders: int
    unserved: int  # their cost is in no figure


@dataclass(frozen=True)
class Step:
    now: float
    run: int | None
    events: int
    new_orders: int
    changes: int
    cost: float
    resumed: bool  # found in the database


@dataclass(frozen=True)
class Batch:
    """A file of events and orders worked through, and three yardsticks for what that cost."""

    result: Result  # of the last step
    steps: tuple[Step, ...]
    realised: Outcome
    first_plan: Outcome
    never_replanning: Outcome
    hindsight: Outcome
    hindsight_bound: float | None  # on the realised objective, where proven

    def to_dict(self) -> dict[str, Any]:
        outcomes = ("realised", "first_plan", "never_replanning", "hindsight")
        batch: dict[str, Any] = {name: asdict(getattr(self, name)) for name in outcomes}
        batch["hindsight"]["bound"] = self.hindsight_bound
        return self.result.to_dict() | {"batch": plain(batch | {"steps": [asdict(step) for step in self.steps]})}


@dataclass(frozen=True, kw_only=True)
class Operation(Generic[C, R]):
    events: Table
    orders: Table
    # What a plan needs of each service, and the case with the slots that others have booked.
    needs: Callable[[R], Mapping[tuple[str, str], Need]]
    with_taken_slots: Callable[[C, Amounts], C]
    # The hour at which a case was replanned.
    now: Callable[[C], float | None]
    # The faults of news, of which the part up to the given hour is known; in the tables `events` and `orders`.
    flaws: Callable[[C, News, float], Iterator[Flaw]]
    # The news with an `at` in every row, for a batch.
    dated: Callable[[News], News]
    # A parent's plan after news known at an hour, given the slots that others hold and a way to plan a case.
    replan: Callable[[R, News, float, Amounts, Callable[[C], R]], R]
    # What differs between two plans, given the replannings, if any, that led from the one to the other.
    moves: Callable[[R, R, Sequence[R]], Sequence[Move]]
    outcome: Callable[[R], Outcome]
    never_replanned: Callable[[R, News], Outcome]
    # From a batch's first and last result: the case with all known from the start, and whether the last plan
    # is a plan for that case too, so that a bound on the one is a bound on the other.
    hindsight: Callable[[R, R], tuple[C, bool]]
    hindsight_method: str
