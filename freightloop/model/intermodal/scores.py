"""What replaying a plan finds. `low` and `high` are the ends of a 95% interval."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from freightloop.model.arrays import Flags, Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderScore:
    order: str
    planned_cost: float
    expected_cost: float
    expected_cost_low: float | None
    expected_cost_high: float | None
    miss_probability: float
    miss_probability_low: float | None
    miss_probability_high: float | None
    on_time_probability: float
    on_time_probability_low: float | None
    on_time_probability_high: float | None
    reliable: bool
    # Computed rather than sampled, where the case allows it. The verdict then rests on these.
    exact_miss_probability: float | None
    exact_on_time_probability: float | None
    exact_expected_cost: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Connection:
    """A boarding of one shipment that failed in some replay."""

    order: str
    shipment: int  # counted from 1 within the order
    terminal: str
    from_leg: str | None  # None at the origin
    to_leg: str
    containers: int
    slack_hours: float
    miss_probability: float
    miss_probability_low: float | None
    miss_probability_high: float | None
    cause: str  # the most common: "late leg", "late release", "cancelled", "no slot", "queue", "cut-off", ...
    late_leg: str | None  # the leg whose delay was most often to blame
    buffer_hours: float | None  # the extra slack that would bring misses within `reliability.max_miss`


@dataclass(frozen=True, slots=True, kw_only=True)
class Replication:
    """The whole plan in one replay."""

    cost: float
    co2_kg: float
    orders_missed: int
    orders_late: int
    extra_revenue: float = 0.0  # from containers that turn up beyond those stated, less that of those that do not


@dataclass(frozen=True, slots=True, kw_only=True)
class TerminalQueue:
    """A terminal with cranes, over all replays."""

    terminal: str
    cranes: int
    mean_wait_hours: float
    mean_wait_hours_low: float | None
    mean_wait_hours_high: float | None
    misses_per_run: float  # that would not have happened without the wait


@dataclass(frozen=True, kw_only=True)
class Scores:
    """The last replay of a plan. Costs are unweighted, except `expected_weighted_cost`."""

    engine: str
    runs: int
    stream: str  # names the draws, so that `trace` can repeat one
    expected_cost: float
    expected_cost_low: float | None
    expected_cost_high: float | None
    expected_co2_kg: float
    expected_co2_kg_low: float | None
    expected_co2_kg_high: float | None
    tail_cost: float  # the mean of the most expensive 5% of replays (CVaR)
    tail_cost_low: float | None
    tail_cost_high: float | None
    expected_weighted_cost: float
    legs_without_delay_data: int  # of those that the plan uses
    scores: tuple[OrderScore, ...]
    connections: tuple[Connection, ...]
    replications: tuple[Replication, ...]
    queues: tuple[TerminalQueue, ...]


class Failure(NamedTuple):
    """A boarding that fails: the shipment's position in its order, and the leg's in its route."""

    shipment: int
    position: int
    probability: float
    cause: Literal["time", "slot", "cancelled"]


class Verdict(NamedTuple):
    """Whether an order keeps the reliability rule within a whole plan."""

    reliable: bool
    exact: bool
    miss_probability: float
    on_time_probability: float
    extra_cost: float  # expected over planned cost, less 1
    expected_weighted_cost: float
    failures: tuple[Failure, ...]  # likeliest first


class Appraisals(NamedTuple):
    """The risks of many ways to ship an order, each taken by itself. Costs are for the whole order."""

    miss_probability: Floats
    on_time_probability: Floats
    transport: Floats  # expected and unweighted, recourse included
    time: Floats
    co2: Floats
    order_time: Floats  # the part of `time` that is paid per order, by its last arrival
    reliable: Flags  # by the rule on misses and extra cost, without the service level
    exact: Flags
