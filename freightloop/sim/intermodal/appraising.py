"""The risks and expected costs of many ways to ship single orders."""

from collections.abc import Sequence

import numpy as np

from freightloop.model.arrays import Flags
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Shipment
from freightloop.model.intermodal.scores import Appraisals
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.engines import by_arrays
from freightloop.sim.intermodal.exact import exact_risks
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.reliability import Risks, exact_costs, exact_only, sampled_risks
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.tally import Costs, Tally, planned_costs

_SAMPLE = ("appraise", 1000)  # the stream and the runs for options without exact values
_OPTIONS_AT_ONCE = 20_000
_OPTIONS_SAMPLED_AT_ONCE = 2_000


def alone(
    hazards: Hazards, roads: Roads, options: Sequence[Sequence[Shipment]], sample: tuple[str, int] | None
) -> Appraisals:
    """See `Replayer.appraise`."""
    size = _OPTIONS_SAMPLED_AT_ONCE if sample else _OPTIONS_AT_ONCE
    parts = []
    for start in range(0, max(1, len(options)), size):
        some = options[start : start + size]
        layout = Layout(hazards, roads, some, hazards.network.depart, alone=True)
        parts.append(sampled(layout, None, *sample, Control()) if sample else _exact_where_possible(layout, some))
    return Appraisals._make(np.concatenate(column) for column in zip(*parts, strict=True))


def sampled(layout: Layout, background: Layout | None, stream: str, runs: int, control: Control) -> Appraisals:
    tally = Tally(layout, planned_costs(layout))
    for _, outcome in by_arrays(ArrayEngine(layout, background), stream, range(runs), control):
        tally.add(outcome)
    return _appraisals(layout, sampled_risks(tally), tally.expected(), np.zeros(layout.orders.size, dtype=bool))


def _exact_where_possible(layout: Layout, options: Sequence[Sequence[Shipment]]) -> Appraisals:
    planned = planned_costs(layout)
    exact = exact_risks(layout)
    found = _appraisals(layout, exact_only(exact, layout, planned), exact_costs(exact), exact.all_known)
    if (unknown := np.flatnonzero(~exact.all_known)).size:
        estimates = alone(layout.hazards, layout.roads, [options[index] for index in unknown.tolist()], _SAMPLE)
        for column, values in zip(found, estimates, strict=True):
            column[unknown] = values
    return found


def _appraisals(layout: Layout, risks: Risks, costs: Costs, exact: Flags) -> Appraisals:
    settings = layout.network.settings
    return Appraisals(
        miss_probability=risks.miss,
        on_time_probability=risks.on_time,
        transport=costs.transport,
        time=costs.time,
        co2=costs.co2_kg * settings.objective.co2_price / 1000,
        reliable=risks.keep(settings.reliability),
        exact=exact,
    )
