"""The replay's appraisal of routes, in the form that the optimizer asks for."""

from collections.abc import Sequence

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Shipment
from freightloop.model.intermodal.scores import Appraisals
from freightloop.opt.intermodal.options import TAILS, Option
from freightloop.sim.intermodal import Replayer


class ExpectedCost:
    """A route costs what it is expected to, recourse included, and must keep the reliability rule."""

    priced = True

    def __init__(self, network: Network, replayer: Replayer) -> None:
        self._network, self._replayer = network, replayer
        self.ladder = replayer.delay_ladder(TAILS)
        self.all_exact = True

    def reprice(self, options: Sequence[Option]) -> list[tuple[Option, bool]]:
        found = self._appraise(options)
        self.all_exact &= bool(found.exact.all())
        weights, lots = self._network.settings.objective.weights, self._network.lots
        moving, time = weights[0] * found.transport + weights[2] * found.co2, weights[1] * found.time
        return [
            (option._replace(unit=cost / lots[option.lot].containers, time=waiting), reliable)
            for option, cost, waiting, reliable in zip(
                options, moving.tolist(), time.tolist(), found.reliable.tolist(), strict=True
            )
        ]

    def _appraise(self, options: Sequence[Option], sample: tuple[str, int] | None = None) -> Appraisals:
        lots = self._network.lots
        whole_lots = [(Shipment(lots[o.lot].order, lots[o.lot].containers, o.legs, o.lot),) for o in options]
        return self._replayer.appraise(whole_lots, sample)


class SampledMisses(ExpectedCost):
    """Section 3.1: a route costs what is planned, and may miss in `max_miss` of one sample's scenarios."""

    priced = False

    def __init__(self, network: Network, replayer: Replayer, stream: str) -> None:
        super().__init__(network, replayer)
        self.sample = stream, network.settings.saa.scenarios

    def reprice(self, options: Sequence[Option]) -> list[tuple[Option, bool]]:
        return list(zip(options, self.passes(self._appraise(options, self.sample)), strict=True))

    def passes(self, found: Appraisals) -> list[bool]:
        rules = self._network.settings.reliability
        on_time = found.on_time_probability >= rules.min_on_time - 1e-12
        return list((found.miss_probability <= rules.max_miss + 1e-12) & on_time)
