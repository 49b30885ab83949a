"""The method `saa`: routes first, deliveries once demand and holding costs are known."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from freightloop.methods.inventory import sizing
from freightloop.methods.inventory.deterministic import MILP_UNFINISHED, plan_deterministic
from freightloop.methods.inventory.results import estimated_result, on_fresh_scenarios
from freightloop.methods.inventory.samples import InventoryRound, has_bound, solve_samples
from freightloop.methods.inventory.service import meet_service_level
from freightloop.methods.inventory.solving import SampleSolver
from freightloop.methods.saa import BATCHES, gap_between, mean_cost, saving
from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.errors import some
from freightloop.model.estimates import Score
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.instance import Plan, build_instance
from freightloop.model.inventory.result import InventoryResult, SampleBound
from freightloop.model.inventory.settings import Saa
from freightloop.opt.inventory.recourse import RecourseSolution, best_deliveries
from freightloop.opt.inventory.search.annealing import LOW_TEMPERATURE, MEDIUM_TEMPERATURE, Cooling
from freightloop.scenarios.inventory import replay_scenarios
from freightloop.sim.pacing import with_grace
from freightloop.sim.statistics import Estimate, mean_interval

_MEAN_DEMAND_SHARE = 0.35  # of the time
_LEAST_SEARCH_SHARE = 0.5  # of the time after that; the rest may go to estimates
_ESTIMATES_RESERVED = 3  # the plan's, that of the plan for mean demand, and one to spare
_ESTIMATE_SHARE = 0.7  # of the time after the search; the rest is for the replay
_EVPI_SCENARIOS = 20
_EVPI_STEPS = 20  # moves per customer and period
_CUSTOMERS_NAMED = 10


def plan_saa(case: InventoryCase, control: Control) -> InventoryResult:
    """Solve the two-stage model by sample average approximation, and replay the routes.

    Returns:
        A result whose objective, bound and gap are estimates. Where nothing is uncertain, that of `deterministic`.

    Raises:
        InputError: If the scenarios or replays that are asked for cannot fit in memory.
    """
    if case.settings.certain:
        return plan_deterministic(case, control)
    instance = build_instance(case)
    solver = SampleSolver(case, instance)
    _require_memory(solver, control)
    for_mean = solver.for_mean_demand(control.share(_MEAN_DEMAND_SHARE))

    timing = sizing.ScenarioTiming.measure(case, instance, for_mean, control)
    saa = timing.smaller_samples(case.settings.saa, control)
    resized = replace(case, settings=case.settings.model_copy(update={"saa": saa}))
    solver = SampleSolver(resized, instance)
    searching = control.within(_time_to_search(solver, timing, control))
    plan, rounds = solve_samples(solver, for_mean, timing, searching)
    plan, service_rounds = meet_service_level(solver, plan, searching)

    control.progress("Estimating the cost")
    closing = with_grace(control)
    estimating = closing.share(_ESTIMATE_SHARE)
    # Whole batches of a smaller size give a narrower interval than a few of the full size.
    affordable = timing.fresh_scenarios(saa, estimating)
    last = rounds[-1]
    is_estimated = plan == last.plan and len(last.fresh) >= BATCHES
    if is_estimated and last.fresh_scenarios >= affordable:
        saa = saa.model_copy(update={"fresh_scenarios": last.fresh_scenarios})
        fresh = last.fresh
    else:
        saa = saa.model_copy(update={"fresh_scenarios": affordable})
        fresh = on_fresh_scenarios(case, instance, plan, saa, estimating)
    result = estimated_result(case, instance, plan, fresh, saa, closing)
    result = _with_bounds(result, rounds, fresh)

    if control.seconds_left() > timing.seconds_for(saa.fresh_scenarios):
        control.progress("Valuing the stochastic solution and perfect information")
        values = _vss_and_evpi(solver, plan, fresh, for_mean, saa, control)
        result = replace(result, estimates=(*result.estimates, *values))
    notes = list(_notes(result, last))
    notes += _size_notes(case.settings.saa, saa, last)
    return replace(result, service_rounds=service_rounds, notes=(*notes, *result.notes))


def _require_memory(solver: SampleSolver, control: Control) -> None:
    case = solver.case
    instance = solver.instance
    saa = case.settings.saa
    largest = saa.scenarios
    while 2 * largest <= saa.max_scenarios and has_bound(solver, largest):  # only a bound makes samples grow
        largest *= 2
    sizing.require_memory_for_samples(case, instance, largest)
    sizing.require_memory_for_estimate(case, instance)
    sizing.require_memory_for_replay(case)
    if saa.solver == "extensive" and not math.isfinite(control.deadline):  # else too large a model is not built
        sizing.require_memory_for_extensive(case, instance)


def _time_to_search(solver: SampleSolver, timing: sizing.ScenarioTiming, control: Control) -> float:
    """The time that is left, less what the last estimates and the replay take."""
    estimates = timing.seconds_for(_ESTIMATES_RESERVED * solver.case.settings.saa.fresh_scenarios)
    needed = estimates + sizing.replay_seconds(solver.case, solver.instance)
    return max(control.seconds_left() - needed, _LEAST_SEARCH_SHARE * control.seconds_left())


def _with_bounds(
    result: InventoryResult, rounds: Sequence[InventoryRound], fresh: Sequence[RecourseSolution]
) -> InventoryResult:
    lower = rounds[-1].lower
    gap = gap_between(mean_cost(fresh), lower)
    figures = []
    if lower:
        figures.append(Score("bound", *lower))
    if gap:
        figures.append(Score("gap", *gap))
    samples = []
    for each in rounds:
        for number, solved in enumerate(each.solved, 1):
            row = SampleBound(scenarios=each.scenarios, sample=number, objective=solved.objective, bound=solved.bound)
            samples.append(row)
    return replace(
        result,
        bound=lower.value if lower else None,
        gap=gap.value if gap else None,
        estimates=(*result.estimates, *figures),
        samples=tuple(samples),
    )


def _vss_and_evpi(
    solver: SampleSolver, plan: Plan, fresh: Sequence[RecourseSolution], for_mean: Plan, saa: Saa, control: Control
) -> list[Score]:
    """The value of the stochastic solution and the expected value of perfect information, as time allows."""
    baseline = fresh
    if for_mean != plan:
        baseline = on_fresh_scenarios(solver.case, solver.instance, for_mean, saa, with_grace(control))
    if len(baseline) < len(fresh):
        return []
    baseline = baseline[: len(fresh)]
    vss = saving(baseline, fresh)
    figures = [Score("mean_plan_cost", *mean_cost(baseline)), Score("vss", *vss)]
    if not control.should_stop():
        figures.append(Score("evpi", *_evpi(solver, plan, control)))
    return figures


def _evpi(solver: SampleSolver, plan: Plan, control: Control) -> Estimate:
    """The plan's cost less the wait-and-see cost. That comes from a search, so the difference errs on the low side."""
    scenarios = replay_scenarios(solver.case, solver.instance, "foresight", range(_EVPI_SCENARIOS))
    temperature = MEDIUM_TEMPERATURE if solver.can_bound(1) else LOW_TEMPERATURE
    cooling = Cooling(solver.steps(_EVPI_STEPS), temperature)

    def gain(s: int, limit: Control) -> float:
        known = scenarios.part(s, 1)
        own_plan = solver.search(known, f"foresight {s}", cooling, limit, plan)
        here_and_now = best_deliveries(solver.instance, plan, known).cost
        wait_and_see = best_deliveries(solver.instance, own_plan, known).cost
        return max(here_and_now - wait_and_see, 0.0)

    return mean_interval(run_jobs(gain, range(_EVPI_SCENARIOS), control, solver.case.settings.saa.workers))


def _size_notes(asked: Saa, used: Saa, last: InventoryRound) -> Iterator[str]:
    sizes = {"samples": len(last.solved), "scenarios": used.scenarios, "test_scenarios": used.test_scenarios}
    smaller = []
    for name, size in sizes.items():
        wanted = getattr(asked, name)
        if size < wanted:
            smaller.append(f"saa.{name} was {size:,} and not {wanted:,}")
    if smaller:
        yield f"For lack of time, {'; '.join(smaller)}."


def _notes(result: InventoryResult, last: InventoryRound) -> Iterator[str]:
    settings = result.case.settings
    if last.gap is not None and last.gap.value > settings.saa.target_gap:
        yield (
            f"The target gap of {settings.saa.target_gap:.2%} was not met; "
            "more time, search.effort or saa.max_scenarios may close it."
        )
    if settings.saa.solver == "extensive" and last.lower is None:
        yield MILP_UNFINISHED
    if result.underserved:
        names = some(result.underserved, _CUSTOMERS_NAMED)
        yield f"In the replay, the fill rate stays below {settings.reliability.min_fill_rate:.1%} at: {names}."
