"""The method `saa`: routes first, deliveries once demand and holding costs are known."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from freightloop.methods.inventory import sizing
from freightloop.methods.inventory.deterministic import MILP_UNFINISHED, plan_deterministic
from freightloop.methods.inventory.results import estimated_result, on_fresh_scenarios, on_sample
from freightloop.methods.inventory.service import meet_service_level
from freightloop.methods.inventory.solving import Solver
from freightloop.methods.saa import BATCHES, Round, Sample, Solved, approximate, gap_between, saving
from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control, core_count
from freightloop.model.errors import some
from freightloop.model.estimates import Score
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Plan, build_instance
from freightloop.model.inventory.result import InventoryResult, SampleBound
from freightloop.model.inventory.settings import Saa
from freightloop.model.memory import require_memory
from freightloop.opt.inventory.bound.tree import Proven
from freightloop.opt.inventory.extensive import solve_extensive, variables_per_scenario
from freightloop.opt.inventory.recourse import Recourse, best_deliveries
from freightloop.opt.inventory.search.annealing import MILD, WARM, Cooling
from freightloop.opt.model_size import BYTES_PER_VARIABLE
from freightloop.scenarios.inventory import replay_scenarios, sample_scenarios
from freightloop.sim.pacing import with_grace
from freightloop.sim.statistics import Estimate, mean_interval

# Moves of a search, per customer and period.
_PILOT_STEPS, _SAMPLE_STEPS, _FORESIGHT_STEPS = 25, 15, 20
_REFINING_STEPS = 12
_HARD_STEPS = 400  # where the proof is long, as any better plan shortens it
_MANY_SPLITS = 50  # in the pilot's tree, which then counts as long
_NODES = 240  # for each proof
_SOLVING_GAP = 0.35  # the share of the target gap that a sample's proof aims for
_LEAST_SEARCH_SHARE = 0.5  # of the time after the plan for mean demand; the rest may go to estimates
_ESTIMATES_RESERVED = 3  # the plan's, that of the plan for mean demand, and one to spare
_ROUND_ESTIMATE_SHARE = 0.1  # of the time for sampling
_ESTIMATE_SHARE = 0.7  # of the time after the search; the rest is for the replay
_FORESEEN = 20  # scenarios behind the value of perfect information


def plan_saa(case: InventoryCase, control: Control) -> InventoryResult:
    if case.settings.certain:
        return plan_deterministic(case, control)
    instance = build_instance(case)
    solver = Solver(case, instance)
    _require_memory(solver, control)
    for_mean = solver.for_mean_demand(control.share(0.35))
    pace = sizing.Pace.measure(case, instance, for_mean, control)
    saa = pace.smaller_samples(case.settings.saa, control)
    solver = Solver(replace(case, settings=case.settings.model_copy(update={"saa": saa})), instance)
    searching = control.within(_time_to_search(solver, pace, control))
    plan, rounds = _search(solver, for_mean, pace, searching)
    plan, replanned = meet_service_level(solver, plan, searching)

    control.progress("Estimating the cost")
    closing = with_grace(control)
    estimating = closing.share(_ESTIMATE_SHARE)
    # Whole batches of a smaller size give a narrower interval than a few of the full size.
    saa = saa.model_copy(update={"fresh_scenarios": pace.fresh_scenarios(saa, estimating)})
    fresh = rounds[-1].fresh
    if plan != rounds[-1].plan or len(fresh) < BATCHES or rounds[-1].fresh_scenarios < saa.fresh_scenarios:
        fresh = on_fresh_scenarios(case, instance, plan, saa, estimating)
    else:
        saa = saa.model_copy(update={"fresh_scenarios": rounds[-1].fresh_scenarios})
    result = _with_bounds(estimated_result(case, instance, plan, fresh, saa, closing), rounds, fresh)
    if control.seconds_left() > pace.seconds_for(saa.fresh_scenarios):
        control.progress("Valuing the stochastic solution and perfect information")
        values = _values(solver, plan, fresh, for_mean, saa, control)
        result = replace(result, estimates=(*result.estimates, *values))
    notes = (*_notes(result, rounds[-1]), *_size_notes(case.settings.saa, saa, rounds[-1]), *result.notes)
    return replace(result, service_rounds=replanned, notes=notes)


def _require_memory(solver: Solver, control: Control) -> None:
    case = solver.case
    instance = solver.instance
    saa = case.settings.saa
    largest = saa.scenarios
    while 2 * largest <= saa.max_scenarios and _is_provable(solver, largest):  # only a bound makes samples grow
        largest *= 2
    sizing.require_memory_for_samples(case, instance, largest)
    sizing.require_memory_for_estimate(case, instance)
    sizing.require_memory_for_replay(case)
    if saa.solver == "extensive" and not math.isfinite(control.deadline):  # else too large a model is not built
        at_once = min(saa.samples, saa.workers or core_count())
        require_memory("saa.scenarios", saa.scenarios, at_once * variables_per_scenario(instance) * BYTES_PER_VARIABLE)


def _is_provable(solver: Solver, scenarios: int) -> bool:
    return solver.can_prove(scenarios) or solver.case.settings.saa.solver == "extensive"


def _time_to_search(solver: Solver, pace: sizing.Pace, control: Control) -> float:
    """The time that is left, less what the last estimates and the replay take."""
    estimates = pace.seconds_for(_ESTIMATES_RESERVED * solver.case.settings.saa.fresh_scenarios)
    needed = estimates + sizing.replay_seconds(solver.case, solver.instance)
    return max(control.seconds_left() - needed, _LEAST_SEARCH_SHARE * control.seconds_left())


def _search(
    solver: Solver, for_mean: Plan, pace: sizing.Pace, control: Control
) -> tuple[Plan, list[Round[Plan, Recourse]]]:
    settings = solver.case.settings
    provable = _is_provable(solver, settings.saa.scenarios)
    sampling = control.share(0.95 if provable and not settings.reliability.min_fill_rate else 0.5)
    pilot = _pilot(solver, for_mean, sampling)
    solve = partial(_solve_extensive if settings.saa.solver == "extensive" else _solve_sample, solver, pilot)
    score = partial(on_sample, solver.case, solver.instance)
    # A round's estimate tells whether the samples should grow, which without a bound they never do.
    fresh = pace.fresh_scenarios(settings.saa, sampling.share(_ROUND_ESTIMATE_SHARE)) if provable else BATCHES
    saa = settings.saa.model_copy(update={"fresh_scenarios": fresh})
    rounds = approximate(solve, score, saa, sampling, [pilot.plan, for_mean])
    plan = rounds[-1].plan
    return plan if provable else _refine(solver, [plan, for_mean], control.share(0.7)), rounds


def _pilot(solver: Solver, start: Plan, control: Control) -> Proven:
    """A thorough look at a sample of its own, from which the replications start."""
    saa = solver.case.settings.saa
    if saa.solver == "extensive" or control.should_stop():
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
    if not provable or control.should_stop():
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


def _values(
    solver: Solver, plan: Plan, fresh: Sequence[Recourse], for_mean: Plan, saa: Saa, control: Control
) -> list[Score]:
    """What planning for uncertainty saves, and what knowing the future would save beyond that."""
    naive = fresh
    if for_mean != plan:
        naive = on_fresh_scenarios(solver.case, solver.instance, for_mean, saa, with_grace(control))[: len(fresh)]
    if len(naive) < len(fresh):
        return []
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


def _size_notes(asked: Saa, used: Saa, last: Round[Plan, Recourse]) -> list[str]:
    sizes = {"samples": len(last.solved), "scenarios": used.scenarios, "test_scenarios": used.test_scenarios}
    smaller = [
        f"saa.{name} was {size:,} and not {getattr(asked, name):,}"
        for name, size in sizes.items()
        if size < getattr(asked, name)
    ]
    return [f"For want of time, {'; '.join(smaller)}."] if smaller else []


def _notes(result: InventoryResult, last: Round[Plan, Recourse]) -> tuple[str, ...]:
    settings, notes = result.case.settings, []
    if last.gap is not None and last.gap.value > settings.saa.target_gap:
        notes.append(
            f"The target gap of {settings.saa.target_gap:.2%} was not met; "
            "more time, search.effort or saa.max_scenarios may close it."
        )
    if settings.saa.solver == "extensive" and last.lower is None:
        notes.append(MILP_UNFINISHED)
    if result.underserved:
        names = some(result.underserved, 10)
        notes.append(f"In the replay, the fill rate stays below {settings.reliability.min_fill_rate:.1%} at: {names}.")
    return tuple(notes)
