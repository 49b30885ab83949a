"""Routes for one set of scenarios: a search, and a proof where there are few customers."""

from dataclasses import dataclass
from functools import partial

from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.inventory.bound.tree import MOST_CUSTOMERS, Goal, Proven, branch_and_bound
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.inventory.search.annealing import MILD, WARM, Cooling, search
from freightloop.scenarios.draws import stream_key

_CHAINS, _FINALISTS = 6, 2  # fixed, so that the plan does not depend on the number of cores
_STAGES = 4
_CHEAP_NODE = 90
_MEAN_STEPS, _MEAN_STEPS_WITH_PROOF = 500, 250  # per customer and period
_POLISH = Cooling(40, MILD)
_MOST_PROVABLE_CELLS = 400_000  # parcels times scenarios, roughly


@dataclass(frozen=True)
class Solver:
    case: InventoryCase
    instance: Instance

    def can_prove(self, scenarios: int) -> bool:
        n, _, periods = self.instance.shape
        cells = self.instance.demand.size * scenarios * (periods + 1) / 2
        return n <= MOST_CUSTOMERS and cells <= _MOST_PROVABLE_CELLS

    def work(self, amount: float) -> int:
        return self.case.settings.search.work(amount)

    def steps(self, per_visit: float) -> int:
        """Moves for a search, given per customer and period. Beyond 300 of those, time counts for more."""
        n, _, periods = self.instance.shape
        return self.work(per_visit * min(n * periods, 300))

    def nodes(self, scenarios: int, most: int) -> int:
        """Nodes for a tree: `most` where they are cheap, and fewer as they grow dearer."""
        n, products, periods = self.instance.shape
        pricing = len(self.instance.fleets) * 2.0 ** (n - 10)
        cost = periods**2 * (pricing + products * n * scenarios / 200)
        return self.work(most * min(1, _CHEAP_NODE / cost))

    def search(self, scenarios: Scenarios, name: str, cooling: Cooling, control: Control, start: Plan = ()) -> Plan:
        seed = stream_key(self.case.settings.simulation.seed, "search", name)
        return search(self.instance, scenarios, cooling, seed, control, start)

    def ranked(self, scenarios: Scenarios, plans: list[Plan]) -> list[Plan]:
        distinct = list(dict.fromkeys(plans))
        if len(distinct) == 1:
            return distinct
        return sorted(distinct, key=lambda plan: best_deliveries(self.instance, plan, scenarios).cost)

    def search_widely(self, scenarios: Scenarios, name: str, steps: int, control: Control, start: Plan = ()) -> Plan:
        """Several searches, of which the best few are warmed up again. With a start, half begin there."""
        workers = self.case.settings.saa.workers

        exploring = control.share(0.7)

        def explore(chain: int, limit: Control) -> Plan | None:
            if chain and exploring.should_stop():
                return None
            if start and chain % 2:
                return self.search(scenarios, f"{name} {chain}", Cooling(steps, WARM), limit, start)
            return self.search(scenarios, f"{name} {chain}", Cooling(steps), limit)

        explored = run_jobs(explore, range(_CHAINS), exploring, workers, f"{name}: search")
        found = self.ranked(scenarios, [plan for plan in explored if plan is not None])

        def refine(chain: int, limit: Control) -> Plan:
            return self.search(
                scenarios, f"{name} final {chain}", Cooling(steps, WARM), limit, found[chain % len(found)]
            )

        refined = run_jobs(refine, range(_FINALISTS), control, workers, f"{name}: refining")
        return self.ranked(scenarios, [found[0], *refined])[0]

    def for_mean_demand(self, control: Control) -> Plan:
        steps = self.steps(_MEAN_STEPS_WITH_PROOF if self.can_prove(1) else _MEAN_STEPS)
        strict = Solver(self.case, self.instance.serving_all())
        return strict.search_widely(self.instance.mean, "Mean demand", steps, control)

    def adapt(self, scenarios: Scenarios, name: str, steps: int, control: Control, plan: Plan) -> Plan:
        """Mild searches in turn, each from the best so far: for a plan too large to be found again from nothing."""
        cooling, workers = Cooling(steps, MILD), self.case.settings.saa.workers
        for stage in range(_STAGES):
            names = [f"{name} {stage} {chain}" for chain in range(_FINALISTS)]
            control.progress(f"{name}: stage {stage + 1} of {_STAGES}")
            work = partial(self._search_from, scenarios, cooling, plan)
            plan = self.ranked(
                scenarios, [plan, *run_jobs(work, names, control.share(1 / (_STAGES - stage)), workers)]
            )[0]
        return plan

    def _search_from(self, scenarios: Scenarios, cooling: Cooling, start: Plan, name: str, control: Control) -> Plan:
        return self.search(scenarios, name, cooling, control, start)

    def prove(
        self, scenarios: Scenarios, start: Plan, gap: float, nodes: int, control: Control, like: Proven | None = None
    ) -> Proven:
        """`like` is the proof for a similar sample, whose choices are followed."""

        def polish(plan: Plan) -> Plan:
            return self.search(scenarios, "polish", _POLISH, control, plan)

        goal = Goal(gap, nodes, polish, like.splits if like else {})
        return branch_and_bound(self.instance, scenarios, start, goal, control)
