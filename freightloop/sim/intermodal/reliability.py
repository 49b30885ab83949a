"""The reliability rule, applied to values that are exact or known within an interval."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.intermodal.settings import Reliability
from freightloop.sim.intermodal.exact import Exact
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.tally import Costs, Tally
from freightloop.sim.statistics import binomial_bounds, mean_margins, share_bounds

SLACK = 1e-9  # a value equal to its limit passes, whatever the rounding


class Risks(NamedTuple):
    """Per order. `extra_cost` is expected over planned cost, less 1."""

    miss: Floats
    on_time: Floats
    extra_cost: Floats

    def keep(self, limits: Reliability, service_levels: Floats | float = 0.0) -> Flags:
        rarely_missed = self.miss <= limits.max_miss + SLACK
        cheap = self.extra_cost <= limits.max_extra_cost + SLACK
        held = {"either": rarely_missed | cheap, "both": rarely_missed & cheap, "miss": rarely_missed}[limits.rule]
        return held & (self.on_time >= service_levels - SLACK)

    def where_exact(self, exact: Exact, layout: Layout, planned: Costs) -> "Risks":
        """These risks, with exact values in place of sampled ones where they are known."""
        extra = exact_costs(exact).priced(layout) - planned.priced(layout)
        return Risks(
            np.where(exact.miss_known, exact.miss, self.miss),
            np.where(exact.all_known, exact.on_time, self.on_time),
            np.where(exact.all_known, _relative(np.round(extra, 7), planned.priced(layout)), self.extra_cost),
        )


def exact_costs(exact: Exact) -> Costs:
    return Costs(exact.transport, exact.time, exact.co2_kg)


def exact_only(exact: Exact, layout: Layout, planned: Costs) -> Risks:
    """NaN where nothing is known."""
    return Risks(*np.full((3, exact.miss.size), np.nan)).where_exact(exact, layout, planned)


def sampled_risks(tally: Tally) -> Risks:
    return Risks(tally.missed / tally.runs, tally.on_time / tally.runs, _extra_cost(tally, 0.0))


def best_and_worst(tally: Tally, confidence: float = 0.95) -> tuple[Risks, Risks]:
    """The two ends of the intervals. Wilson's is too narrow far out in the tails, so there it is Clopper's."""
    bounds = share_bounds if confidence <= 0.95 else binomial_bounds
    (miss_low, miss_high), (timely_low, timely_high) = (
        bounds(hits, tally.runs, confidence) for hits in (tally.missed, tally.on_time)
    )
    margin = cost_margins(tally, confidence)
    timely_low = np.where(np.isinf(tally.layout.orders["due"]) & (tally.undelivered == 0), 1.0, timely_low)
    # No sample proves a chance of 0 or 1, so a limit of that sort is kept by a clean record.
    limits = tally.layout.network.settings.reliability
    miss_high = np.where((limits.max_miss == 0) & (tally.missed == 0), 0.0, miss_high)
    timely_low = np.where(
        (tally.layout.network.service_level[tally.layout.order_ids] == 1) & (tally.on_time == tally.runs),
        1.0,
        timely_low,
    )
    return (
        Risks(miss_low, timely_high, _extra_cost(tally, -margin)),
        Risks(miss_high, timely_low, _extra_cost(tally, margin)),
    )


def cost_margins(tally: Tally, confidence: float = 0.95) -> Floats:
    return mean_margins(tally.mean_extras().priced(tally.layout), tally.extra_squares, tally.runs, confidence)


def _extra_cost(tally: Tally, margin: float | Floats) -> Floats:
    """Cargo that may never arrive cannot be excused by its cost."""
    extra = _relative(tally.mean_extras().priced(tally.layout) + margin, tally.planned.priced(tally.layout))
    return np.where(tally.undelivered > 0, np.inf, extra)


def _relative(extra: Floats, planned: Floats) -> Floats:
    return np.divide(extra, planned, out=np.where(extra > 0, np.inf, 0.0), where=planned > 0)
