"""All that a result says about why: orders that are not served, expensive, or late."""

from collections.abc import Mapping
from typing import NamedTuple

from freightloop.methods.intermodal.lateness import explain_lateness
from freightloop.methods.intermodal.obstacles import why_expensive, why_unserved
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Cost, Plan
from freightloop.model.intermodal.punctuality import Lateness
from freightloop.opt.intermodal.alternatives import Alternatives
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

_GRACE_SECONDS = 1.0  # past a time limit; reasons that take longer are left out


class Reasons(NamedTuple):
    """Each by order."""

    unserved: Mapping[int, str]
    remarks: Mapping[int, str]  # on its route
    lateness: Mapping[int, Lateness]

    def with_remarks(self, more: Mapping[int, str]) -> "Reasons":
        joined = {order: f"{self.remarks.get(order, '')} {remark}".strip() for order, remark in more.items()}
        return self._replace(remarks={**self.remarks, **joined})


def explain(routes: Routes, replayer: Replayer, plan: Plan, costs: Mapping[int, Cost], control: Control) -> Reasons:
    control.progress("explaining the plan")
    control = control.with_grace(_GRACE_SECONDS)
    alternatives = Alternatives(routes, plan)
    unserved = [order for order in range(len(routes.network.orders)) if order not in plan.by_order]
    return Reasons(
        unserved=why_unserved(alternatives, unserved, control) if unserved else {},
        lateness=explain_lateness(alternatives, replayer, plan, costs, control),
        remarks=why_expensive(alternatives, plan, costs, control),
    )
