"""Routes as the optimizer sees them: priced, and with the connections that they make."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.timing import TimeFunction

ORIGIN = -1  # in place of a service: where the lot starts
ANYWHERE = -2  # in a cut: from any service

# The tail probabilities at which the search knows each leg's delay quantile.
TAILS = (0.5, 0.35, 0.25, 0.18, 0.12, 0.08, 0.05, 0.035, 0.02, 0.01, 0.004, 0.001)


class RouteOption(NamedTuple):
    """A route for a lot. Costs are weighted.

    A *limit* is one resource of one leg, numbered `leg * resources + resource`. An option without legs declines its
    containers.
    """

    lot: int
    legs: Route
    unit: float  # per container, with the time costs that are per container
    time: float  # for the whole order, if this shipment is its last to arrive
    limits: tuple[int, ...]  # the finite ones that it still has to use
    flexible: bool  # whether it boards a service with a departure window
    penalty: float = 0.0  # per container, on a route that is only a last resort
    shortfall: float = 0.0  # per container, on a route that is below its order's service level

    @property
    def key(self) -> tuple[int, Route]:
        """What identifies it, whatever its price."""
        return self.lot, self.legs

    @property
    def price(self) -> float:
        """What the optimizer counts per container."""
        return self.unit + max(self.penalty, self.shortfall)

    @property
    def is_penalized(self) -> bool:
        """Whether it is a last resort, or below its order's service level."""
        return bool(self.penalty or self.shortfall)


Allocation = tuple[tuple[RouteOption, int], ...]  # how an order is shipped: containers per route


class Boarding(NamedTuple):
    """The boarding of the service `before`, by cargo that comes from the service `after` over any lanes."""

    after: int
    before: int
    ready: TimeFunction  # the earliest departure of `before` that the cargo can make, its cut-off included


class Walk(NamedTuple):
    """A route's connections, and its times if nothing leaves later than it must."""

    boardings: list[Boarding]
    last: int  # the last service boarded
    departure: float  # of its first leg
    arrival: TimeFunction


class ConnectionCut(NamedTuple):
    """Cuts all of an order's routes that go from `after` to `before` with `slack` hours or less."""

    after: int
    before: int
    slack: float = math.inf


class Toll(NamedTuple):
    """What a lot pays per container on a leg, besides capacity prices: the dual of its linking inequality."""

    leg: int
    amount: float


class Combination(NamedTuple):
    """Shipping at least these containers on these routes has this time cost; infinite forbids it."""

    containers: Mapping[tuple[int, Route], int]  # by lot and route
    time: float


class RiskPricing(Protocol):
    """What lets the optimizer plan against delays without knowing how they are replayed."""

    priced: bool  # whether recourse and lateness count as cost, or routes are only admitted
    delay_quantiles: Floats  # at `TAILS`: a row per listed leg, then rows a and b for a + b * hours on made lanes

    def reprice(self, options: Sequence[RouteOption]) -> Sequence[tuple[RouteOption, bool]]:
        """Each option at its cost under risk, and whether it is reliable."""


class OnTimeEstimator(Protocol):
    """What lets the optimizer hold routes to a service level."""

    def __call__(self, options: Sequence[RouteOption]) -> Floats:
        """Each option's probability of being on time."""
