"""Routes for one set of scenarios: a search, and a bound where there are few customers."""

from dataclasses import dataclass
from functools import partial

from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import DemandScenarios, Instance, Plan
from freightloop.opt.inventory.bound.tree import MOST_CUSTOMERS, TreeOptions, TreeResult, branch_and_bound
from freightloop.opt.inventory.recourse import best_deliveries
from freightloop.opt.inventory.search.annealing import LOW_TEMPERATURE, MEDIUM_TEMPERATURE, Cooling, search
from freightloop.scenarios.draws import stream_key

# Runs of the search. Their numbers are fixed, so that the plan does not depend on the number of cores.
_STARTS = 6
_FINALISTS = 2
_STAGES = 4
_EXPLORING_SHARE = 0.7  # of the time of a multistart search

# Moves per customer and period.
_MEAN_DEMAND_STEPS = 500
_MEAN_DEMAND_STEPS_WITH_BOUND = 250
_MOST_VISITS_COUNTED = 300  # beyond these, a short run matters more than the last improvement

_AFTER_ROUNDING = Cooling(40, LOW_TEMPERATURE)
_MOST_BOUNDED_CELLS = 400_000  # items of the relaxation times scenarios, roughly

# The time of a node, in units of one exact pricing for this many customers.
_UNIT_PRICING_CUSTOMERS = 10
_CELLS_PER_UNIT = 200
_CHEAP_NODE = 90


@dataclass(frozen=True)
class SampleSolver:
    """The search and the branch and bound, with the effort and the seeds that the case sets.

    The `name` that a method takes is shown as progress, and also names its random streams.
    """

    case: InventoryCase
    instance: Instance

    def can_bound(self, scenarios: int) -> bool:
        """Whether a sample of this size is small enough for the Lagrangian bound."""
        n, _, periods = self.instance.shape
        cells = self.instance.demand.size * scenarios * (periods + 1) / 2
        return n <= MOST_CUSTOMERS and cells <= _MOST_BOUNDED_CELLS

    def work(self, amount: float) -> int:
        """An amount of work, scaled by `search.effort`."""
        return self.case.settings.search.work(amount)

    def steps(self, per_visit: float) -> int:
        """The moves of one search, from those per customer and period."""
        n, _, periods = self.instance.shape
        return self.work(per_visit * min(n * periods, _MOST_VISITS_COUNTED))

    def nodes(self, scenarios: int, most: int) -> int:
        """The nodes of one tree: `most` where they are fast, and fewer as they take longer."""
        n, products, periods = self.instance.shape
        pricing = len(self.instance.fleets) * 2.0 ** (n - _UNIT_PRICING_CUSTOMERS)
        subgradient = products * n * scenarios / _CELLS_PER_UNIT
        cost = periods**2 * (pricing + subgradient)
        return self.work(most * min(1, _CHEAP_NODE / cost))

    def search(
        self, scenarios: DemandScenarios, name: str, cooling: Cooling, control: Control, start: Plan = ()
    ) -> Plan:
        """One run of simulated annealing."""
        seed = stream_key(self.case.settings.simulation.seed, "search", name)
        return search(self.instance, scenarios, cooling, seed, control, start)

    def ranked(self, scenarios: DemandScenarios, plans: list[Plan]) -> list[Plan]:
        """The distinct plans, by their cost with optimal deliveries. Ties keep their order."""
        distinct = list(dict.fromkeys(plans))
        if len(distinct) == 1:
            return distinct
        return sorted(distinct, key=lambda plan: best_deliveries(self.instance, plan, scenarios).cost)

    def best(self, scenarios: DemandScenarios, plans: list[Plan]) -> Plan:
        """The first of the cheapest plans."""
        return self.ranked(scenarios, plans)[0]

    def multistart(self, scenarios: DemandScenarios, name: str, steps: int, control: Control, start: Plan = ()) -> Plan:
        """Several searches, of which the best few are reheated.

        Args:
            steps: The moves of each search.
            start: If given, half of the searches begin there.
        """
        workers = self.case.settings.saa.workers
        reheating = Cooling(steps, MEDIUM_TEMPERATURE)
        exploring = control.share(_EXPLORING_SHARE)

        def explore(run: int, limit: Control) -> Plan | None:
            if run and exploring.should_stop():
                return None
            if start and run % 2:
                return self.search(scenarios, f"{name} {run}", reheating, limit, start)
            return self.search(scenarios, f"{name} {run}", Cooling(steps), limit)

        explored = run_jobs(explore, range(_STARTS), exploring, workers, f"{name}: search")
        found = self.ranked(scenarios, [plan for plan in explored if plan is not None])

        def refine(run: int, limit: Control) -> Plan:
            finalist = found[run % len(found)]
            return self.search(scenarios, f"{name} final {run}", reheating, limit, finalist)

        refined = run_jobs(refine, range(_FINALISTS), control, workers, f"{name}: refining")
        return self.best(scenarios, [found[0], *refined])

    def for_mean_demand(self, control: Control) -> Plan:
        """Routes for the expected value problem, in which all demand must be met."""
        per_visit = _MEAN_DEMAND_STEPS_WITH_BOUND if self.can_bound(1) else _MEAN_DEMAND_STEPS
        strict = SampleSolver(self.case, self.instance.serving_all())
        return strict.multistart(self.instance.mean, "Mean demand", self.steps(per_visit), control)

    def improve(self, scenarios: DemandScenarios, name: str, steps: int, control: Control, plan: Plan) -> Plan:
        """Searches at a low temperature, each from the incumbent: for a plan too large to find again from nothing.

        Args:
            steps: The moves of each search.
            plan: The first incumbent.
        """
        cooling = Cooling(steps, LOW_TEMPERATURE)
        for stage in range(_STAGES):
            control.progress(f"{name}: stage {stage + 1} of {_STAGES}")
            names = [f"{name} {stage} {run}" for run in range(_FINALISTS)]
            from_incumbent = partial(self._search_from, scenarios, cooling, plan)
            limit = control.share(1 / (_STAGES - stage))
            found = run_jobs(from_incumbent, names, limit, self.case.settings.saa.workers)
            plan = self.best(scenarios, [plan, *found])
        return plan

    def _search_from(
        self, scenarios: DemandScenarios, cooling: Cooling, start: Plan, name: str, control: Control
    ) -> Plan:
        return self.search(scenarios, name, cooling, control, start)

    def bound(
        self,
        scenarios: DemandScenarios,
        start: Plan,
        gap: float,
        nodes: int,
        control: Control,
        pilot: TreeResult | None = None,
    ) -> TreeResult:
        """Lagrangian branch and bound on one sample.

        Args:
            start: The first incumbent.
            gap: It stops when this relative gap is proven.
            nodes: It also stops after the work of so many nodes.
            pilot: The tree of a similar sample, whose branching decisions are followed.
        """

        def improve(plan: Plan) -> Plan:
            return self.search(scenarios, "polish", _AFTER_ROUNDING, control, plan)

        splits = pilot.splits if pilot else {}
        options = TreeOptions(gap=gap, nodes=nodes, improve=improve, splits=splits)
        return branch_and_bound(self.instance, scenarios, start, options, control)
