"""The simulation-optimization loop of chapter 7, section 3.2.

Optimize, replay, keep the reliable orders, cut what failed, and repeat.
"""

from collections.abc import Collection
from dataclasses import replace

from freightloop.methods.intermodal.cuts import Cutter
from freightloop.methods.intermodal.risk import punctuality_of
from freightloop.methods.intermodal.service_levels import PunctualityGuard
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Cost, Plan, Shipment, planned_cost
from freightloop.model.intermodal.result import Round
from freightloop.model.intermodal.scores import Scores, Verdict
from freightloop.model.intermodal.selection import selection_of
from freightloop.opt.intermodal.planner import Planner
from freightloop.sim.intermodal import Replayer

_MOST_ROUNDS = 100
_MOST_LAST_REPLAYS = 4
_MANY_ORDERS = 200
_SLIGHT_SHARE = 0.1  # of many orders
_ROUND_SHARE = 0.5  # of the time that is left


class Loop:
    """Replays and repairs the incumbent of a planner that has made its first plan.

    Args:
        planner: Takes the cuts, and plans the failing orders again.
        replayer: Judges each plan.
        with_service_levels: Judge by them from the start. Otherwise they count once `meet_service_levels` is called.
    """

    def __init__(self, planner: Planner, replayer: Replayer, with_service_levels: bool = False) -> None:
        self.planner = planner
        self.network = planner.network
        self.replayer = replayer
        self.cutter = Cutter(planner)
        self.rounds: list[Round] = []
        self.verdicts: dict[int, Verdict] = {}
        self.plan = Plan((), self.network.depart)
        self.selection = selection_of(self.network, self.plan)
        self.costs: dict[int, Cost] = {}
        self.is_current = True  # whether every verdict is on the plan as it stands
        self._with_service_levels = with_service_levels
        self._guard: PunctualityGuard | None = None
        self._rejected: dict[tuple[Shipment, ...], Verdict] = {}  # by a last replay, whatever the loop's own say

    @property
    def unreliable(self) -> list[int]:
        """The orders that fail in their latest verdict."""
        return [order for order, verdict in self.verdicts.items() if not verdict.reliable]

    @property
    def expected_objective(self) -> float:
        """The expected weighted cost, by the latest verdicts."""
        shipping = sum(verdict.expected_weighted_cost for verdict in self.verdicts.values())
        return shipping + self.selection.weighted(self.network)

    def verify(self, control: Control) -> None:
        """Replay the planner's incumbent. Orders that nothing has touched keep their verdict."""
        before = self.plan.by_order
        plan = self.planner.plan()
        self.plan = plan
        self.selection = selection_of(self.network, plan)
        control.progress(f"round {len(self.rounds) + 1}: replaying")
        changed = [order for order, own in plan.by_order.items() if own != before.get(order)]
        served = list(plan.by_order)
        retimed = served if self.network.flexible.any() else changed
        # A few moves in a large plan hardly touch the others. The last replay finds any that they have harmed.
        is_slight = len(served) > _MANY_ORDERS and len(changed) < _SLIGHT_SHARE * len(served)
        judged = served if self.replayer.interacts and not is_slight else retimed
        self.is_current = not self.replayer.interacts or len(judged) == len(served)
        self._judge(judged, control)
        costs = dict(self.costs)
        for order in retimed:
            costs[order] = planned_cost(self.network, plan.by_order[order], plan.departures)
        self.costs = {order: costs[order] for order in plan.by_order}
        moved = 0
        for order in changed:
            if set(plan.by_order[order]) != set(before.get(order, ())):
                moved += 1
        self.rounds.append(
            Round(
                iteration=len(self.rounds) + 1,
                planned_cost=sum(cost.total for cost in self.costs.values()) + self.selection.cost,
                co2_kg=sum(cost.co2_kg for cost in self.costs.values()),
                moved_orders=moved if self.rounds else 0,
                unreliable_orders=len(self.unreliable),
                cuts=0,
            )
        )

    def cut(self, narrowly: bool = False) -> list[int]:
        """Cut what failed in the last round, and return the orders that lost something. See `Cutter.cut`."""
        if self.planner.frozen:
            return []
        known = len(self.cutter.cuts)
        settled = self._guard.settled if self._guard else ()
        iteration = len(self.rounds)
        orders = []
        for order in self.unreliable:
            if order in settled:
                continue
            if self.cutter.cut(iteration, self.plan, order, self.verdicts[order], narrowly):
                orders.append(order)
        added = len(self.cutter.cuts) - known
        last = self.rounds[-1]
        self.rounds[-1] = replace(last, cuts=last.cuts + added)
        return orders

    def repair(self, control: Control) -> bool:
        """Cut and replan until every order is reliable or down to its last resort. True if that took any round."""
        rounds = len(self.rounds)
        while len(self.rounds) < rounds + _MOST_ROUNDS and not control.should_stop():
            orders = self.cut()
            if not orders:
                break
            self.replan(orders, control)
        if self._guard and self._guard.undo_losses(self.verdicts):
            self.verify(control)
        return len(self.rounds) > rounds

    def replan(self, orders: Collection[int], control: Control) -> None:
        """One round: plan these orders again with the others fixed, and replay the result."""
        number = len(self.rounds) + 1
        label = f"round {number}, {len(orders):,} to plan"
        self.planner.solve(orders, control.labelled(label).share(_ROUND_SHARE))
        self.verify(control)

    def meet_service_levels(self, control: Control) -> bool:
        """Judge by the service levels from now on, and plan the orders that fall short. True if there were any.

        `repair` must follow.
        """
        levels = self.network.service_level
        if not levels.any():
            return False
        self._with_service_levels = True
        self.cutter.hold_to_service_levels()
        self._judge([order for order in self.plan.by_order if levels[order]], control)
        self.rounds[-1] = replace(self.rounds[-1], unreliable_orders=len(self.unreliable))
        self._guard = PunctualityGuard(self.planner, self.verdicts)
        self.planner.require_service_levels(punctuality_of(self.planner.routes, self.replayer))
        short = self._guard.falling_short(self.verdicts)
        if not short or self.planner.frozen or control.should_stop():
            return False
        self.replan(short | self.planner.competitors(short, control), control)
        return True

    def finish(self, control: Control, search: Control | None = None) -> Scores:
        """Score the plan on draws that played no part in choosing it.

        Args:
            control: Limits the replay.
            search: If the replay overturns a verdict, the loop goes on for as long as this allows. With None it ends.
        """
        for attempt in range(1, _MOST_LAST_REPLAYS + 1):
            control.progress("last replay, on fresh draws")
            stream = "score" if attempt == 1 else f"score-{attempt}"
            scores = self.replayer.score(self.plan, stream, self.verdicts, control)
            failed = (self.network.order_index[score.order] for score in scores.scores if not score.reliable)
            overturned = [order for order in failed if self.verdicts[order].reliable]
            if not overturned or search is None or search.should_stop() or self.planner.frozen:
                break
            if attempt < _MOST_LAST_REPLAYS:
                for order, verdict in self.replayer.judge(self.plan, stream, search, overturned).items():
                    rejection = verdict._replace(reliable=False)
                    self.verdicts[order] = rejection
                    self._rejected[self.plan.by_order[order]] = rejection
                self.repair(search)
        return scores

    def _judge(self, orders: Collection[int], control: Control) -> None:
        fresh = self.replayer.judge(self.plan, "judge", control, orders, service_levels=self._with_service_levels)
        verdicts = self.verdicts | fresh
        self.verdicts = {}
        for order, shipments in self.plan.by_order.items():
            self.verdicts[order] = self._rejected.get(shipments, verdicts[order])
        if self._guard:
            self._guard.observe(self.verdicts)
