"""The method `saa`: routes first, deliveries once demand and holding costs are known."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from freightloop.methods.inventory.deterministic import plan_deterministic
from freightloop.methods.inventory.results import estimated_result, on_fresh_scenarios, on_sample
from freightloop.methods.inventory.service import meet_service_level
from freightloop.methods.inventory.solving import Solver
from freightloop.methods.saa import Round, Sample, Solved, approximate, gap_between, saving
from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control, core_count
from freightloop.model.errors import some
from freightloop.model.estimates import Score
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Plan, build_instance
from freightloop.model.inventory.result import InventoryResult, SampleBound
from freightloop.opt.inventory.bound.tree import Proven
from freightloop.opt.inventory.extensive import solve_extensive
from freightloop.opt.inventory.recourse import Recourse, best_deliveries
from freightloop.opt.inventory.search.annealing import MILD, WARM, Cooling
from freightloop.scenarios.inventory import replay_scenarios, sample_scenarios
from freightloop.sim.statistics import Estimate, mean_interval

# Moves of a search, per customer and period.
_PILOT_STEPS, _SAMPLE_STEPS, _FORESIGHT_STEPS = 25, 15, 20
_REFINING_STEPS = 12
_HARD_STEPS = 400  # where the proof is long, as any better plan shortens it
_MANY_SPLITS = 50  # in the pilot's tree, which then counts as long
_NODES = 240  # for each proof
_SOLVING_GAP = 0.35  # the share of the target gap that a sample's proof aims for
_TIMED_CELLS = 20_000  # enough that setting up the LPs does not count for much
_FORESEEN = 20  # scenarios behind the value of perfect information


def plan_saa(case: InventoryCase, control: Control) -> InventoryResult:
    if case.settings.certain:
        return plan_deterministic(case, control)
    settings, instance = case.settings, build_instance(case)
    solver = Solver(case, instance)
    provable = solver.can_prove(settings.saa.scenarios) or settings.saa.solver == "extensive"
    for_mean = solver.for_mean_demand(control.share(0.35))
    searching = control.within(_time_to_search(solver, for_mean, control))
    sampling = searching.share(0.95 if provable and not settings.reliability.min_fill_rate else 0.5)
    pilot = _pilot(solver, for_mean, sampling)
    solve = partial(_solve_extensive if settings.saa.solver == "extensive" else _solve_sample, solver, pilot)
    rounds = approximate(solve, partial(on_sample, case, instance), settings.saa, sampling, [pilot.plan, for_mean])

    last = rounds[-1]
    plan = last.plan if provable else _refine(solver, [last.plan, for_mean], searching.share(0.7))
    plan, replanned = meet_service_level(solver, plan, searching)
    fresh = last.fresh if plan == last.plan else on_fresh_scenarios(case, instance, plan)
    control.progress("Replaying")
    result = _with_bounds(estimated_result(case, instance, plan, fresh), rounds, fresh)
    if not control.should_stop():
        control.progress("Valuing the stochastic solution and perfect information")
        values = _values(solver, plan, fresh, for_mean, control)
        result = replace(result, estimates=(*result.estimates, *values))
    return replace(result, service_rounds=replanned, notes=_notes(result, last))


def _time_to_search(solver: Solver, plan: Plan, control: Control) -> float:
    """The time that is left, less what the estimates will take: those are never cut short."""
    saa, cells = solver.case.settings.saa, solver.instance.demand.size
    trial = Sample("timing", min(max(_TIMED_CELLS // cells, 10), 100))
    began = time.thread_time()
    on_sample(solver.case, solver.instance, plan, trial)
    scenarios = 3 * saa.fresh_scenarios + (saa.samples + 2) * saa.test_scenarios
    needed = (time.thread_time() - began) / trial.size * scenarios / (saa.workers or core_count())
    return max(control.seconds_left() - needed, control.seconds_left() / 3)


def _pilot(solver: Solver, start: Plan, control: Control) -> Proven:
    """A thorough look at a sample of its own, from which the replications start."""
    saa = solver.case.settings.saa
    if saa.solver == "extensive":
        return Proven(start, 0.0, None, {})
    scenarios = sample_scenarios(solver.case, solver.instance, "pilot", saa.scenarios)
    steps = solver.steps(_PILOT_STEPS)
    if not solver.can_prove(saa.scenarios):
        return Proven(solver.adapt(scenarios, "Pilot sample", steps, control.share(0.6), start), 0.0, None, {})
    gap, nodes = _SOLVING_GAP * saa.target_gap, solver.nodes(saa.scenarios, _NODES)
    plan = solver.search_widely(scenarios, "Pilot sample", steps, control.share(0.1), start)
    control.progress("Pilot sample: bounding")
    glance = solver.prove(scenarios, plan, gap, 1, control.share(0.1))
    if not glance.is_within(3 * gap):
        steps = solver.steps(_HARD_STEPS)
        plan = solver.search_widely(scenarios, "Pilot sample again", steps, control.share(0.1), glance.plan)
        control.progress("Pilot sample: bounding")
    return solver.prove(scenarios, solver.ranked(scenarios, [glance.plan, plan])[0], gap, nodes, control.share(0.25))


def _solve_sample(solver: Solver, pilot: Proven, sample: Sample, control: Control) -> Solved[Plan]:
    scenarios = sample_scenarios(solver.case, solver.instance, sample.name, sample.size)
    provable = solver.can_prove(sample.size)
    is_hard = len(pilot.splits) > _MANY_SPLITS
    cooling = Cooling(solver.steps(_HARD_STEPS if is_hard else _SAMPLE_STEPS), WARM if provable else MILD)
    found = solver.search(scenarios, sample.name, cooling, control.share(0.2 if provable else 1), pilot.plan)
    plan = solver.ranked(scenarios, [pilot.plan, found])[0]
    if not provable:
        return Solved(plan, best_deliveries(solver.instance, plan, scenarios).cost, None)
    gap = _SOLVING_GAP * solver.case.settings.saa.target_gap
    # Where the pilot's proof got nowhere near, going far beyond its tree would buy little.
    nodes = solver.nodes(sample.size, _NODES) if pilot.is_within(4 * gap) else 4 * len(pilot.splits) + 1
    return Solved(*solver.prove(scenarios, plan, gap, nodes, control, pilot)[:3])


def _refine(solver: Solver, plans: list[Plan], control: Control) -> Plan:
    """Without a bound to say that small samples suffice, the search goes on with a large one."""
    if control.should_stop():
        return plans[0]
    scenarios = sample_scenarios(solver.case, solver.instance, "refining", 2 * solver.case.settings.saa.test_scenarios)
    start = solver.ranked(scenarios, plans)[0]
    return solver.adapt(scenarios, "Large sample", solver.steps(_REFINING_STEPS), control, start)


def _solve_extensive(solver: Solver, pilot: Proven, sample: Sample, control: Control) -> Solved[Plan]:
    settings, instance = solver.case.settings, solver.instance
    scenarios = sample_scenarios(solver.case, instance, sample.name, sample.size)
    plan, bound = pilot.plan, None
    if not control.should_stop():
        gap = _SOLVING_GAP * settings.saa.target_gap
        found, solution = solve_extensive(instance, scenarios, control, settings.solver.name, gap)
        plan, bound = plan if found is None else solver.ranked(scenarios, [found, plan])[0], solution.bound
    return Solved(plan, best_deliveries(instance, plan, scenarios).cost, bound)


def _with_bounds(
    result: InventoryResult, rounds: Sequence[Round[Plan, Recourse]], fresh: Sequence[Recourse]
) -> InventoryResult:
    lower = rounds[-1].lower
    gap = gap_between(mean_interval([batch.cost for batch in fresh]), lower)
    figures = [Score(name, *found) for name, found in (("bound", lower), ("gap", gap)) if found]
    return replace(
        result,
        bound=lower.value if lower else None,
        gap=gap.value if gap else None,
        estimates=(*result.estimates, *figures),
        samples=tuple(
            SampleBound(each.scenarios, number, solved.objective, solved.bound)
            for each in rounds
            for number, solved in enumerate(each.solved, 1)
        ),
    )


def _values(solver: Solver, plan: Plan, fresh: Sequence[Recourse], for_mean: Plan, control: Control) -> list[Score]:
    """What planning for uncertainty saves, and what knowing the future would save beyond that."""
    naive = fresh if for_mean == plan else on_fresh_scenarios(solver.case, solver.instance, for_mean)
    figures = [
        Score("mean_plan_cost", *mean_interval([batch.cost for batch in naive])),
        Score("vss", *saving(naive, fresh)),
    ]
    if not control.should_stop():
        figures.append(Score("evpi", *_perfect_information(solver, plan, control)))
    return figures


def _perfect_information(solver: Solver, plan: Plan, control: Control) -> Estimate:
    """Each scenario gets routes of its own from a search, so this errs on the low side."""
    scenarios = replay_scenarios(solver.case, solver.instance, "foresight", range(_FORESEEN))
    cooling = Cooling(solver.steps(_FORESIGHT_STEPS), WARM if solver.can_prove(1) else MILD)

    def gain(s: int, limit: Control) -> float:
        known = scenarios.part(s, 1)
        own = solver.search(known, f"foresight {s}", cooling, limit, plan)
        blind, foreseen = (best_deliveries(solver.instance, each, known).cost for each in (plan, own))
        return max(blind - foreseen, 0.0)

    return mean_interval(run_jobs(gain, range(_FORESEEN), control, solver.case.settings.saa.workers))


def _notes(result: InventoryResult, last: Round[Plan, Recourse]) -> tuple[str, ...]:
    settings, notes = result.case.settings, []
    if last.gap is not None and last.gap.value > settings.saa.target_gap:
        notes.append(
            f"The target gap of {settings.saa.target_gap:.2%} was not met; "
            "more time, search.effort or saa.max_scenarios may close it."
        )
    if result.underserved:
        names = some(result.underserved, 10)
        notes.append(f"In the replay, the fill rate stays below {settings.reliability.min_fill_rate:.1%} at: {names}.")
    return tuple(notes)
