"""The reliability rule, applied to values that are exact or known within an interval."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.intermodal.settings import Reliability
from freightloop.sim.intermodal.exact import ExactRisks
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.tally import Costs, Tally
from freightloop.sim.statistics import binomial_bounds, mean_margins, share_bounds

CONFIDENCE = 0.95
_TOLERANCE = 1e-9  # a value equal to its limit passes, whatever the rounding


class Risks(NamedTuple):
    """Per order. `extra_cost` is expected over planned cost, less 1."""

    miss: Floats
    on_time: Floats
    extra_cost: Floats

    def satisfy(self, limits: Reliability, service_levels: Floats | float = 0.0) -> Flags:
        """Which orders keep the rule on misses and extra cost, and their service level."""
        rarely_missed = self.miss <= limits.max_miss + _TOLERANCE
        cheap = self.extra_cost <= limits.max_extra_cost + _TOLERANCE
        if limits.rule == "either":
            held = rarely_missed | cheap
        elif limits.rule == "both":
            held = rarely_missed & cheap
        else:
            held = rarely_missed
        return held & (self.on_time >= service_levels - _TOLERANCE)

    def where_exact(self, exact: ExactRisks, layout: PlanLayout, planned: Costs) -> "Risks":
        """These risks, with exact values in place of sampled ones where they are known."""
        planned_cost = planned.priced(layout)
        extra = np.round(exact_costs(exact).priced(layout) - planned_cost, 7)
        return Risks(
            miss=np.where(exact.miss_known, exact.miss, self.miss),
            on_time=np.where(exact.all_known, exact.on_time, self.on_time),
            extra_cost=np.where(exact.all_known, _relative(extra, planned_cost), self.extra_cost),
        )


def exact_costs(exact: ExactRisks) -> Costs:
    """The expected costs among the exact risks."""
    return Costs(exact.transport, exact.time, exact.co2_kg)


def exact_only(exact: ExactRisks, layout: PlanLayout, planned: Costs) -> Risks:
    """The risks that are known exactly, and NaN for the others."""
    unknown = np.full(exact.miss.size, np.nan)
    return Risks(miss=unknown, on_time=unknown, extra_cost=unknown).where_exact(exact, layout, planned)


def sampled_risks(tally: Tally) -> Risks:
    """The point estimates from the runs so far."""
    return Risks(
        miss=tally.missed / tally.runs, on_time=tally.on_time / tally.runs, extra_cost=_extra_cost(tally, margin=0.0)
    )


def confidence_bounds(tally: Tally, confidence: float = CONFIDENCE) -> tuple[Risks, Risks]:
    """The favourable and the unfavourable end of each confidence interval.

    Probabilities get Wilson's interval. At a higher confidence than the usual it is too narrow, so they get the
    Clopper-Pearson interval.
    """
    layout = tally.layout
    bounds = share_bounds if confidence <= CONFIDENCE else binomial_bounds
    miss_low, miss_high = bounds(tally.missed, tally.runs, confidence)
    on_time_low, on_time_high = bounds(tally.on_time, tally.runs, confidence)
    margin = cost_margins(tally, confidence)

    cannot_be_late = np.isinf(layout.orders["due"]) & (tally.undelivered == 0)
    # No sample proves a probability of 0 or 1, so such a limit counts as kept if no run breaks it.
    never_missed = (layout.network.settings.reliability.max_miss == 0) & (tally.missed == 0)
    never_late = (layout.network.service_level[layout.order_ids] == 1) & (tally.on_time == tally.runs)
    miss_high = np.where(never_missed, 0.0, miss_high)
    on_time_low = np.where(cannot_be_late | never_late, 1.0, on_time_low)

    best = Risks(miss=miss_low, on_time=on_time_high, extra_cost=_extra_cost(tally, -margin))
    worst = Risks(miss=miss_high, on_time=on_time_low, extra_cost=_extra_cost(tally, margin))
    return best, worst


def cost_margins(tally: Tally, confidence: float = CONFIDENCE) -> Floats:
    """The half-width of the confidence interval of each order's expected cost."""
    return mean_margins(tally.mean_extras().priced(tally.layout), tally.extra_squares, tally.runs, confidence)


def _extra_cost(tally: Tally, margin: float | Floats) -> Floats:
    """Expected over planned cost, less 1. It is infinite for cargo that may never arrive, which no low cost excuses."""
    extra = tally.mean_extras().priced(tally.layout) + margin
    planned = tally.planned.priced(tally.layout)
    return np.where(tally.undelivered > 0, np.inf, _relative(extra, planned))


def _relative(extra: Floats, planned: Floats) -> Floats:
    if_nothing_planned = np.where(extra > 0, np.inf, 0.0)
    return np.divide(extra, planned, out=if_nothing_planned, where=planned > 0)
