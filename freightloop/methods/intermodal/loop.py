"""The loop of section 3.2: optimize, replay, keep the reliable orders, cut what failed, and repeat."""

from collections.abc import Collection
from dataclasses import replace

from freightloop.methods.intermodal.cuts import Cutter
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Cost, Plan, Shipment, planned_cost
from freightloop.model.intermodal.result import Round
from freightloop.model.intermodal.scores import Scores, Verdict
from freightloop.opt.intermodal.planner import Planner
from freightloop.sim.intermodal import Replayer

_MOST_ROUNDS = 100
_MOST_LAST_REPLAYS = 4


class Loop:
    """Follows a planner that has made its first plan."""

    def __init__(self, planner: Planner, replayer: Replayer) -> None:
        self.planner, self.network, self._replayer = planner, planner.network, replayer
        self.cutter = Cutter(planner)
        self.rounds: list[Round] = []
        self.verdicts: dict[int, Verdict] = {}
        self.plan = Plan((), self.network.depart)
        self._costs: dict[int, Cost] = {}
        self._rejected: dict[tuple[Shipment, ...], Verdict] = {}  # by a last replay, whatever the loop's own say

    @property
    def unreliable(self) -> list[int]:
        return [order for order, verdict in self.verdicts.items() if not verdict.reliable]

    def verify(self, control: Control) -> None:
        """Replay the planner's present plan. Orders that nothing has touched keep their verdict."""
        before, plan = self.plan, self.planner.plan()
        control.progress(f"round {len(self.rounds) + 1}: replaying")
        moved = [order for order, own in plan.by_order.items() if set(own) != set(before.by_order.get(order, ()))]
        changed = [order for order, own in plan.by_order.items() if own != before.by_order.get(order)]
        touched = list(plan.by_order) if self._replayer.interacts else changed
        verdicts = self.verdicts | self._replayer.judge(plan, "judge", control, touched)
        self.verdicts = {order: self._rejected.get(own, verdicts[order]) for order, own in plan.by_order.items()}
        costs = self._costs | {
            order: planned_cost(self.network, plan.by_order[order], plan.departures) for order in touched
        }
        self.plan, self._costs = plan, {order: costs[order] for order in plan.by_order}
        self.rounds.append(
            Round(
                iteration=len(self.rounds) + 1,
                planned_cost=sum(cost.total for cost in self._costs.values()),
                co2_kg=sum(cost.co2_kg for cost in self._costs.values()),
                moved_orders=len(moved) if self.rounds else 0,
                unreliable_orders=len(self.unreliable),
                cuts=0,
            )
        )

    def cut(self, narrowly: bool = False) -> list[int]:
        """Cut what failed in the last round, and return the orders that lost something."""
        if self.planner.stands:
            return []
        known, iteration = len(self.cutter.cuts), len(self.rounds)
        orders = [o for o in self.unreliable if self.cutter.cut(iteration, self.plan, o, self.verdicts[o], narrowly)]
        self.rounds[-1] = replace(self.rounds[-1], cuts=self.rounds[-1].cuts + len(self.cutter.cuts) - known)
        return orders

    def repair(self, control: Control) -> bool:
        """Go round until every order is reliable or down to its last resort. True if it went round at all."""
        rounds = len(self.rounds)
        while len(self.rounds) < _MOST_ROUNDS and not control.should_stop() and (orders := self.cut()):
            self.replan(orders, control)
        return len(self.rounds) > rounds

    def replan(self, orders: Collection[int], control: Control) -> None:
        label = f"round {len(self.rounds) + 1}, {len(orders):,} to plan"
        self.planner.solve(orders, control.labelled(label).share(0.5))
        self.verify(control)

    def finish(self, control: Control, repairing: bool = True) -> Scores:
        """Score the plan on draws that played no part in choosing it; go on if they overturn a verdict."""
        for attempt in range(1, _MOST_LAST_REPLAYS + 1):
            control.progress("last replay, on fresh draws")
            stream = "score" if attempt == 1 else f"score-{attempt}"
            scores = self._replayer.score(self.plan, stream, self.verdicts, control)
            failed = (self.network.order_index[score.order] for score in scores.scores if not score.reliable)
            overturned = [order for order in failed if self.verdicts[order].reliable]
            may_repair = repairing and not self.planner.stands and not control.should_stop()
            if not (overturned and may_repair) or attempt == _MOST_LAST_REPLAYS:
                break
            for order, verdict in self._replayer.judge(self.plan, stream, control, overturned).items():
                self.verdicts[order] = self._rejected[self.plan.by_order[order]] = verdict._replace(reliable=False)
            self.repair(control)
        return scores
