"""The risks and expected costs of many options, each of which is the shipments of one order."""

from collections.abc import Sequence

import numpy as np

import freightloop.model.intermodal.compiled_rules  # noqa: F401
from freightloop.jit import kernel
from freightloop.model.arrays import Flags, Floats, Records
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Shipment
from freightloop.model.intermodal.rules import order_time_cost
from freightloop.model.intermodal.scores import Appraisals
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.engines import by_arrays
from freightloop.sim.intermodal.exact import exact_risks
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.reliability import Risks, exact_costs, exact_only, sampled_risks
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.tally import Costs, Tally, planned_costs

_SAMPLE = ("appraise", 1000)  # the stream and the runs for options without exact values
_CONTAINER_RATES = ("container_holding_cost", "container_late_penalty", "demurrage")
_OPTIONS_AT_ONCE = 20_000
_OPTIONS_SAMPLED_AT_ONCE = 2_000


def alone(
    uncertainty: Uncertainty, roads: Roads, options: Sequence[Sequence[Shipment]], sample: tuple[str, int] | None
) -> Appraisals:
    """Appraise each option with no other cargo in the network. See `Replayer.appraise`."""
    size = _OPTIONS_SAMPLED_AT_ONCE if sample else _OPTIONS_AT_ONCE
    parts = []
    for start in range(0, max(1, len(options)), size):
        batch = options[start : start + size]
        layout = PlanLayout(uncertainty, roads, batch, uncertainty.network.depart, alone=True)
        if sample:
            stream, runs = sample
            parts.append(sampled(layout, None, stream, runs, Control()))
        else:
            parts.append(_exact_where_possible(layout, batch))
    return Appraisals._make(np.concatenate(column) for column in zip(*parts, strict=True))


def sampled(layout: PlanLayout, background: PlanLayout | None, stream: str, runs: int, control: Control) -> Appraisals:
    """Sample averages for the orders of a layout.

    Args:
        layout: The shipments to appraise.
        background: A plan among whose other orders each of them travels, if any.
        stream: The name of the draws.
        runs: The size of the sample.
        control: Its deadline may cut the sample short.
    """
    tally = Tally(layout, planned_costs(layout))
    cargo = layout.network.cargo_table[layout.order_ids]
    has_container_rates = any(layout.network.cargo_table[name].any() for name in _CONTAINER_RATES)
    order_time = np.zeros(layout.orders.size)
    for _, outcome in by_arrays(ArrayEngine(layout, background), stream, range(runs), control):
        tally.add(outcome)
        if has_container_rates:
            _add_order_time(cargo, outcome.arrival, order_time)
    costs = tally.expected()
    order_time = order_time / tally.runs if has_container_rates else costs.time
    exact = np.zeros(layout.orders.size, dtype=bool)
    return _appraisals(layout, sampled_risks(tally), costs, order_time, exact)


@kernel
def _add_order_time(cargo: Records, arrivals: Floats, totals: Floats) -> None:
    for run in range(arrivals.shape[0]):
        for order in range(totals.size):
            if arrivals[run, order] > -np.inf:  # some container turned up
                totals[order] += order_time_cost(cargo[order], arrivals[run, order])


def _exact_where_possible(layout: PlanLayout, options: Sequence[Sequence[Shipment]]) -> Appraisals:
    planned = planned_costs(layout)
    exact = exact_risks(layout)
    found = _appraisals(
        layout, exact_only(exact, layout, planned), exact_costs(exact), exact.order_time, exact.all_known
    )
    unknown = np.flatnonzero(~exact.all_known)
    if unknown.size:
        to_sample = [options[index] for index in unknown.tolist()]
        estimates = alone(layout.uncertainty, layout.roads, to_sample, _SAMPLE)
        for column, values in zip(found, estimates, strict=True):
            column[unknown] = values
    return found


def _appraisals(layout: PlanLayout, risks: Risks, costs: Costs, order_time: Floats, exact: Flags) -> Appraisals:
    settings = layout.network.settings
    return Appraisals(
        miss_probability=risks.miss,
        on_time_probability=risks.on_time,
        transport=costs.transport,
        time=costs.time,
        order_time=order_time.copy(),
        co2=costs.co2_kg * settings.objective.co2_price / 1000,
        reliable=risks.satisfy(settings.reliability),
        exact=exact,
    )
