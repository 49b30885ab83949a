"""All that a result says about why: orders that are not served, declined, expensive or late, and contracts."""

from collections.abc import Mapping
from typing import NamedTuple

from freightloop.methods.intermodal.choices import declined_rows, valuation_of
from freightloop.methods.intermodal.lateness import explain_lateness
from freightloop.methods.intermodal.obstacles import why_expensive, why_unserved
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Cost, Plan
from freightloop.model.intermodal.punctuality import Lateness
from freightloop.model.intermodal.result import Declined
from freightloop.model.intermodal.selection import selection_of
from freightloop.opt.intermodal.alternatives import Alternatives
from freightloop.opt.intermodal.annealing import Reversals
from freightloop.opt.intermodal.planner import Planner
from freightloop.sim.intermodal import Replayer

_GRACE_SECONDS = 1.0  # past a time limit; reasons that take longer are left out


class Reasons(NamedTuple):
    """The explanations of a plan. All but `reversals` are by order."""

    unserved: Mapping[int, str]
    remarks: Mapping[int, str]  # on its route
    lateness: Mapping[int, Lateness]
    declined: Mapping[int, Declined]
    reversals: Reversals | None

    def with_remarks(self, more: Mapping[int, str]) -> "Reasons":
        """The same, with these sentences after each order's remark."""
        remarks = dict(self.remarks)
        for order, remark in more.items():
            earlier = remarks.get(order, "")
            remarks[order] = f"{earlier} {remark}".strip()
        return self._replace(remarks=remarks)


def explain(planner: Planner, replayer: Replayer, plan: Plan, costs: Mapping[int, Cost], control: Control) -> Reasons:
    """Find the reasons for an optimized plan. This may run for a moment past the time limit."""
    control.progress("explaining the plan")
    control = control.with_grace(_GRACE_SECONDS)
    routes = planner.routes
    alternatives = Alternatives(routes, plan)
    selection = selection_of(routes.network, plan)
    unserved = selection.unserved
    valuation = valuation_of(routes, planner, plan, selection, control)
    return Reasons(
        unserved=why_unserved(alternatives, unserved, control) if unserved else {},
        lateness=explain_lateness(alternatives, replayer, plan, costs, control),
        remarks=why_expensive(alternatives, plan, costs, control),
        declined=declined_rows(routes, plan, selection, valuation),
        reversals=valuation.reversals if valuation else None,
    )
