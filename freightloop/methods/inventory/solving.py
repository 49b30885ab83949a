"""Routes for one set of scenarios: a search, and a proof where there are few customers."""

from dataclasses import dataclass

from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Instance, Plan, Scenarios
from freightloop.opt.inventory.bound.tree import MOST_CUSTOMERS, Goal, Proven, branch_and_bound
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.inventory.search.annealing import WARM, Cooling, search
from freightloop.scenarios.draws import stream_key

_CHAINS, _FINALISTS = 6, 2  # fixed, so that the plan does not depend on the number of cores
_POLISH = Cooling(40, 0.03)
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
        return max(1, round(amount * self.case.settings.search.effort))

    def steps(self, per_visit: float) -> int:
        """Moves for a search, given per customer and period. Beyond 300 of those, time counts for more."""
        n, _, periods = self.instance.shape
        return self.work(per_visit * min(n * periods, 300))

    def search(self, scenarios: Scenarios, name: str, cooling: Cooling, control: Control, start: Plan = ()) -> Plan:
        seed = stream_key(self.case.settings.simulation.seed, "search", name)
        return search(self.instance, scenarios, cooling, seed, control, start)

    def ranked(self, scenarios: Scenarios, plans: list[Plan]) -> list[Plan]:
        return sorted(dict.fromkeys(plans), key=lambda plan: best_deliveries(self.instance, plan, scenarios).cost)

    def search_widely(self, scenarios: Scenarios, name: str, steps: int, control: Control, start: Plan = ()) -> Plan:
        """Several searches, of which the best few are warmed up again. With a start, half begin there."""
        workers = self.case.settings.saa.workers

        def explore(chain: int, limit: Control) -> Plan:
            if start and chain % 2:
                return self.search(scenarios, f"{name} {chain}", Cooling(steps, WARM), limit, start)
            return self.search(scenarios, f"{name} {chain}", Cooling(steps), limit)

        found = self.ranked(
            scenarios, run_jobs(explore, range(_CHAINS), control.share(0.7), workers, f"{name}: search")
        )

        def refine(chain: int, limit: Control) -> Plan:
            return self.search(
                scenarios, f"{name} final {chain}", Cooling(steps, WARM), limit, found[chain % len(found)]
            )

        refined = run_jobs(refine, range(_FINALISTS), control, workers, f"{name}: refining")
        return self.ranked(scenarios, [found[0], *refined])[0]

    def prove(
        self, scenarios: Scenarios, start: Plan, gap: float, nodes: int, control: Control, like: Proven | None = None
    ) -> Proven:
        """`like` is the proof for a similar sample, whose choices are followed."""

        def polish(plan: Plan) -> Plan:
            return self.search(scenarios, "polish", _POLISH, control, plan)

        goal = Goal(gap, nodes, polish, like.splits if like else {})
        return branch_and_bound(self.instance, scenarios, start, goal, control)
