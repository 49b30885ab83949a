"""The sampling phase of `saa`: a pilot sample, then the replications, which start from the pilot's plan and tree."""

from functools import partial

from freightloop.methods.inventory.results import on_sample
from freightloop.methods.inventory.sizing import ScenarioTiming
from freightloop.methods.inventory.solving import SampleSolver
from freightloop.methods.saa import BATCHES, SaaRound, Sample, SolvedSample, approximate
from freightloop.model.control import Control
from freightloop.model.inventory.instance import Plan
from freightloop.opt.inventory.bound.tree import TreeResult
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.opt.inventory.recourse import RecourseSolution, best_deliveries
from freightloop.opt.inventory.search.annealing import LOW_TEMPERATURE, MEDIUM_TEMPERATURE, Cooling
from freightloop.scenarios.inventory import sample_scenarios

InventoryRound = SaaRound[Plan, RecourseSolution]

# Moves of a search, per customer and period.
_PILOT_STEPS = 25
_SAMPLE_STEPS = 15
_REFINING_STEPS = 12
_HARD_STEPS = 400  # where the tree is large, as any better incumbent makes it smaller

_MANY_SPLITS = 50  # in the pilot's tree, which then counts as large
_NODES = 240  # for each tree
_SOLVING_GAP = 0.35  # the share of the target gap that a sample's tree aims for
_HARD_ROOT_GAP = 3  # times that gap, left at the pilot's root
_FAILED_PILOT_GAP = 4  # times that gap, left by the pilot's whole tree
_NODES_PER_PILOT_SPLIT = 4  # after such a pilot

# Shares of the time that is left at each step.
_SAMPLING_SHARE = 0.95
_SAMPLING_SHARE_BEFORE_SEARCH = 0.5  # where a large sample or a service level follows
_ROUND_ESTIMATE_SHARE = 0.1
_REFINING_SHARE = 0.7
_PILOT_STEP_SHARE = 0.1  # for each of its searches, and for its root
_PILOT_TREE_SHARE = 0.25
_UNBOUNDED_PILOT_SHARE = 0.6
_SEARCH_SHARE_BEFORE_TREE = 0.2


def has_bound(solver: SampleSolver, scenarios: int) -> bool:
    """Whether samples of this size get a lower bound, by either solver."""
    return solver.can_bound(scenarios) or solver.case.settings.saa.solver == "extensive"


def solve_samples(
    solver: SampleSolver, for_mean: Plan, timing: ScenarioTiming, control: Control
) -> tuple[Plan, list[InventoryRound]]:
    """Run the sample average approximation.

    Args:
        for_mean: The plan for mean demand, from which the pilot sample starts.
        timing: It decides how many fresh scenarios each round can afford.

    Returns:
        The best plan, and the rounds.
    """
    settings = solver.case.settings
    bounded = has_bound(solver, settings.saa.scenarios)
    is_last_search = bounded and not settings.reliability.min_fill_rate
    sampling = control.share(_SAMPLING_SHARE if is_last_search else _SAMPLING_SHARE_BEFORE_SEARCH)
    pilot = _pilot(solver, for_mean, sampling)
    solve_one = _solve_extensive if settings.saa.solver == "extensive" else _solve_sample
    solve = partial(solve_one, solver, pilot)
    score = partial(on_sample, solver.case, solver.instance)

    # A round's estimate tells whether the samples should grow, which without a bound they never do.
    fresh_scenarios = BATCHES
    if bounded:
        fresh_scenarios = timing.fresh_scenarios(settings.saa, sampling.share(_ROUND_ESTIMATE_SHARE))
    saa = settings.saa.model_copy(update={"fresh_scenarios": fresh_scenarios})
    rounds = approximate(solve, score, saa, sampling, [pilot.plan, for_mean])
    plan = rounds[-1].plan
    if not bounded:
        plan = _refine(solver, [plan, for_mean], control.share(_REFINING_SHARE))
    return plan, rounds


def _pilot(solver: SampleSolver, start: Plan, control: Control) -> TreeResult:
    """A thorough solve of a sample of its own."""
    saa = solver.case.settings.saa
    if saa.solver == "extensive" or control.should_stop():
        return _without_tree(start)
    scenarios = sample_scenarios(solver.case, solver.instance, "pilot", saa.scenarios)
    steps = solver.steps(_PILOT_STEPS)
    if not solver.can_bound(saa.scenarios):
        plan = solver.improve(scenarios, "Pilot sample", steps, control.share(_UNBOUNDED_PILOT_SHARE), start)
        return _without_tree(plan)

    gap = _SOLVING_GAP * saa.target_gap
    plan = solver.multistart(scenarios, "Pilot sample", steps, control.share(_PILOT_STEP_SHARE), start)
    control.progress("Pilot sample: bounding")
    root = solver.bound(scenarios, plan, gap, nodes=1, control=control.share(_PILOT_STEP_SHARE))
    if not root.is_within(_HARD_ROOT_GAP * gap):
        steps = solver.steps(_HARD_STEPS)
        plan = solver.multistart(scenarios, "Pilot sample again", steps, control.share(_PILOT_STEP_SHARE), root.plan)
        control.progress("Pilot sample: bounding")
    incumbent = solver.best(scenarios, [root.plan, plan])
    nodes = solver.nodes(saa.scenarios, _NODES)
    return solver.bound(scenarios, incumbent, gap, nodes, control.share(_PILOT_TREE_SHARE))


def _without_tree(plan: Plan) -> TreeResult:
    return TreeResult(plan=plan, objective=0.0, bound=None, splits={})


def _solve_sample(solver: SampleSolver, pilot: TreeResult, sample: Sample, control: Control) -> SolvedSample[Plan]:
    scenarios = sample_scenarios(solver.case, solver.instance, sample.name, sample.size)
    bounded = solver.can_bound(sample.size)
    is_hard = len(pilot.splits) > _MANY_SPLITS
    steps = solver.steps(_HARD_STEPS if is_hard else _SAMPLE_STEPS)
    cooling = Cooling(steps, MEDIUM_TEMPERATURE if bounded else LOW_TEMPERATURE)
    searching = control.share(_SEARCH_SHARE_BEFORE_TREE if bounded else 1)
    found = solver.search(scenarios, sample.name, cooling, searching, pilot.plan)
    plan = solver.best(scenarios, [pilot.plan, found])
    if not bounded or control.should_stop():
        return SolvedSample(plan, best_deliveries(solver.instance, plan, scenarios).cost, bound=None)

    gap = _SOLVING_GAP * solver.case.settings.saa.target_gap
    if pilot.is_within(_FAILED_PILOT_GAP * gap):
        nodes = solver.nodes(sample.size, _NODES)
    else:  # going far beyond the pilot's tree would gain little
        nodes = _NODES_PER_PILOT_SPLIT * len(pilot.splits) + 1
    tree = solver.bound(scenarios, plan, gap, nodes, control, pilot)
    return SolvedSample(tree.plan, tree.objective, tree.bound)


def _solve_extensive(solver: SampleSolver, pilot: TreeResult, sample: Sample, control: Control) -> SolvedSample[Plan]:
    settings = solver.case.settings
    instance = solver.instance
    scenarios = sample_scenarios(solver.case, instance, sample.name, sample.size)
    plan = pilot.plan
    bound = None
    if not control.should_stop():
        gap = _SOLVING_GAP * settings.saa.target_gap
        found, solution = solve_extensive(instance, scenarios, control, settings.solver.name, gap)
        bound = solution.bound
        if found is not None:
            plan = solver.best(scenarios, [found, plan])
    return SolvedSample(plan, best_deliveries(instance, plan, scenarios).cost, bound)


def _refine(solver: SampleSolver, plans: list[Plan], control: Control) -> Plan:
    """Without a bound to say that small samples suffice, the search goes on with a large one."""
    if control.should_stop():
        return plans[0]
    size = 2 * solver.case.settings.saa.test_scenarios
    scenarios = sample_scenarios(solver.case, solver.instance, "refining", size)
    start = solver.best(scenarios, plans)
    return solver.improve(scenarios, "Large sample", solver.steps(_REFINING_STEPS), control, start)
