"""What a planning desk shows of a network, and of a proposal to change it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from freightloop.model.intermodal.rows import Order, Terminal
from freightloop.model.network_status import Status


@dataclass(frozen=True, slots=True)
class Outlook:
    """What a run expects of one order."""

    planned_cost: float
    on_time_probability: float
    exact: bool  # whether that chance is computed, and not sampled


@dataclass(frozen=True)
class Desk:
    """A network at one of its versions."""

    version: int
    status: Status
    terminals: Sequence[Terminal]
    outlooks: Mapping[str, Outlook]  # by the order's name, from the run that holds its booking
    orders: Sequence[Order]  # their rows, with their names as ids


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderChange:
    """An order that a proposal treats otherwise than its booking. Route and outlook are None where it has no way."""

    order: str
    reason: str
    route_before: str | None
    route_after: str | None
    before: Outlook | None
    after: Outlook | None
    unserved: bool  # no way was found for it
    declined: bool  # in whole or in part
    has_due: bool
    late: bool  # in the proposal, at planned times
