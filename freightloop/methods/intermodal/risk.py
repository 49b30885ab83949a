"""The replay's appraisal of routes, in the form that the optimizer asks for."""

from collections.abc import Sequence

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Shipment
from freightloop.model.intermodal.scores import Appraisals
from freightloop.opt.intermodal.options import TAILS, OnTimeEstimator, RouteOption
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

_OPTIONS_AT_ONCE = 2000
# Sampling takes long, so this close to the time limit a small sample has to do.
_RUSH_SECONDS = 5.0
_RUSHED_SAMPLE = ("appraise", 100)
_ROUNDING = 1e-12


def whole_lots(routes: Routes, options: Sequence[RouteOption]) -> list[list[Shipment]]:
    """Each option as the shipments of its whole lot."""
    return [routes.shipments(((option, routes.containers[option.lot]),)) for option in options]


def punctuality_of(routes: Routes, replayer: Replayer) -> OnTimeEstimator:
    """A function that gives each route's probability of being on time, for its whole lot by itself."""

    def on_time_probabilities(options: Sequence[RouteOption]) -> Floats:
        return replayer.appraise(whole_lots(routes, options)).on_time_probability

    return on_time_probabilities


def at_expected_cost(routes: Routes, options: Sequence[RouteOption], found: Appraisals) -> list[RouteOption]:
    """The options at the expected costs that the replay found for their whole lots."""
    transport_weight, time_weight, co2_weight = routes.network.settings.objective.weights
    container_time = found.time - found.order_time
    per_lot = transport_weight * found.transport + time_weight * container_time + co2_weight * found.co2
    per_order = time_weight * found.order_time
    return [
        option._replace(unit=cost / routes.containers[option.lot], time=time)
        for option, cost, time in zip(options, per_lot.tolist(), per_order.tolist(), strict=True)
    ]


class ExpectedCost:
    """A route costs what it is expected to, recourse included, and must keep the reliability rule."""

    priced = True

    def __init__(self, routes: Routes, replayer: Replayer, control: Control) -> None:
        self._routes = routes
        self._control = control
        self._replayer = replayer
        self.delay_quantiles = replayer.delay_quantiles(TAILS)
        self.all_exact = True

    def reprice(self, options: Sequence[RouteOption]) -> list[tuple[RouteOption, bool]]:
        """Each option at its expected cost, and whether it keeps the reliability rule."""
        verdicts: list[tuple[RouteOption, bool]] = []
        for first in range(0, len(options), _OPTIONS_AT_ONCE):
            some = options[first : first + _OPTIONS_AT_ONCE]
            is_rushed = not self.all_exact and self._control.seconds_left() < _RUSH_SECONDS
            found = self._replayer.appraise(whole_lots(self._routes, some), _RUSHED_SAMPLE if is_rushed else None)
            self.all_exact &= bool(found.exact.all())
            verdicts += zip(at_expected_cost(self._routes, some, found), found.reliable.tolist(), strict=True)
        return verdicts


class SampledMisses(ExpectedCost):
    """Chapter 7, section 3.1: a route costs what is planned, and may miss in `max_miss` of one sample's scenarios."""

    priced = False

    def __init__(self, routes: Routes, replayer: Replayer, stream: str) -> None:
        super().__init__(routes, replayer, Control())
        self.sample = stream, routes.network.settings.saa.scenarios

    def reprice(self, options: Sequence[RouteOption]) -> list[tuple[RouteOption, bool]]:
        """Each option as it is, and whether it keeps the chance constraint in the sample."""
        found = self._replayer.appraise(whole_lots(self._routes, options), self.sample)
        return list(zip(options, self.passes(found), strict=True))

    def passes(self, found: Appraisals) -> list[bool]:
        """Whether each miss probability is within `max_miss`."""
        return list(found.miss_probability <= self._routes.network.settings.reliability.max_miss + _ROUNDING)
