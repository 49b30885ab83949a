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
    def on_time_chances(options: Sequence[RouteOption]) -> Floats:
        return replayer.appraise(whole_lots(routes, options)).on_time_probability

    return on_time_chances


def at_expected_cost(routes: Routes, options: Sequence[RouteOption], found: Appraisals) -> list[RouteOption]:
    weights = routes.network.settings.objective.weights
    per_lot = weights[0] * found.transport + weights[1] * (found.time - found.order_time) + weights[2] * found.co2
    per_order = weights[1] * found.order_time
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
        found = self._replayer.appraise(whole_lots(self._routes, options), self.sample)
        return list(zip(options, self.passes(found), strict=True))

    def passes(self, found: Appraisals) -> list[bool]:
        return list(found.miss_probability <= self._routes.network.settings.reliability.max_miss + _ROUNDING)
