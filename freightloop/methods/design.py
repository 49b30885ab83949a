"""Designing a network on crisp numbers, and scoring the design on samples of the fuzzy ones."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from freightloop.model.control import Control
from freightloop.model.design.case import DesignCase
from freightloop.model.design.layout import read_layout
from freightloop.model.design.result import (
    SCORES,
    Capacity,
    DesignResult,
    FixedDesign,
    FrontierPoint,
    FrontierSite,
    Opening,
    Replay,
    Shortfall,
)
from freightloop.model.errors import PlanError, Problem
from freightloop.model.estimates import Score
from freightloop.model.memory import require_memory
from freightloop.model.periods import Key
from freightloop.model.result import TraceEvent
from freightloop.opt.design.frontier import cheapest, frontier
from freightloop.opt.design.milp import DesignMilp
from freightloop.opt.design.recourse import RecourseLp
from freightloop.scenarios.design.sampling import Samples
from freightloop.sim.pacing import cut_short, with_grace
from freightloop.sim.statistics import Estimate, mean_interval, share_interval

_BATCH = 100  # samples drawn at once, to bound memory
_BYTES_PER_RUN = 1000  # every run is a record in the result and a row in the store
_SEARCH_SHARE = 0.8  # of a time limit; the rest is for the replays


def plan_frontier(case: DesignCase, control: Control) -> DesignResult:
    """Like `plan`, with the Pareto frontier of cost, impact and social benefit."""
    return plan(case, control, with_frontier=True)


def plan(case: DesignCase, control: Control, with_frontier: bool = False) -> DesignResult:
    """Find the cheapest design of the crisp model, and simulate it if the case has a fuzzy number.

    Args:
        with_frontier: Also search for the designs that trade cost against impact and social benefit.

    Returns:
        A result that is `infeasible`, with remedies in its notes, if no design meets every demand and limit.

    Raises:
        InputError: If the samples that are asked for cannot fit in memory.
    """
    _require_memory(case)
    milp = DesignMilp(case)
    search = control.share(_SEARCH_SHARE if case.is_fuzzy else 1)
    control.progress("Searching for the cheapest design")
    design = cheapest(milp, search, overall=control)
    if design is None:
        notes = _infeasibility_notes("No design meets", milp, control)
        return DesignResult(case=case, status="infeasible", notes=notes)
    if with_frontier:
        design = _with_frontier(design, frontier(milp, design, search), search)
    return _with_replays(design, with_grace(control)) if case.is_fuzzy else design


def simulate(case: DesignCase, document: Mapping[str, Any], control: Control) -> DesignResult:
    """Score a given design. One that fails the crisp model is still replayed, with the status `partial`.

    Args:
        document: A result's JSON, of which `open` and `capacities` are read.

    Raises:
        PlanError: If the design is not valid, or fails the crisp model and lacks a capacity.
    """
    _require_memory(case)
    layout = read_layout(case, document)
    milp = DesignMilp(case)
    milp.fix(layout)
    if design := cheapest(milp, control):
        return _with_replays(replace(design, status="feasible", bound=None, gap=None), control)
    notes = _infeasibility_notes("This design does not meet", milp, control)
    if unsized := _unsized(case, layout):
        advice = f"To simulate it all the same, give capacities for {', '.join(unsized)}."
        raise PlanError(map(Problem, [*notes, advice]))
    openings = [Opening(site.id) for site in case.sites if site.id in layout.open]
    capacities = [Capacity(site, period, built) for (site, period), built in layout.capacity.items()]
    insufficient = DesignResult(
        case=case, status="partial", notes=notes, openings=tuple(openings), capacities=tuple(capacities)
    )
    return _with_replays(insufficient, control)


def _require_memory(case: DesignCase) -> None:
    if case.is_fuzzy:
        require_memory("simulation.runs", case.settings.simulation.runs, _BYTES_PER_RUN)


def _unsized(case: DesignCase, layout: FixedDesign) -> list[str]:
    """The sites in use that need a capacity, and that the layout gives none."""
    sized = [site.id for site in layout.sites_in_use(case) if site.is_sized]
    return [site for site in sized if (site, 1) not in layout.capacity]


def _infeasibility_notes(subject: str, milp: DesignMilp, control: Control) -> tuple[str, ...]:
    settings = milp.case.settings
    degree = f" at feasibility degree {settings.fuzzy.feasibility:g}" if milp.case.is_fuzzy else ""
    remedies = milp.limits.explain(control, settings.solver.name)
    stuck = "No change to a limit helps: an initial stock has nowhere to go."
    return (f"{subject} every demand and limit{degree}.", *(remedies or [stuck]))


def _with_frontier(design: DesignResult, efficient: list[DesignResult], control: Control) -> DesignResult:
    points = []
    sites = []
    for number, other in enumerate(efficient, start=1):
        cost = other.objective or 0.0
        impact = other.impact or 0.0
        social = other.social or 0.0
        points.append(FrontierPoint(point=number, cost=cost, impact=impact, social=social))
        sites += [FrontierSite(number, site) for site in other.open]
    notes = ("The frontier is incomplete, because time ran out.",) if control.should_stop() else ()
    return replace(design, notes=notes, frontier=tuple(points), frontier_sites=tuple(sites))


def trace(design: DesignResult, replication: int) -> list[TraceEvent]:
    """One sample: what each customer asks for and gets, by period. Replications count from 1."""
    case = design.case
    sample = Samples(case.settings.simulation.seed, range(replication - 1, replication))
    totals, served = RecourseLp(case, design.layout, sample).run(0)
    events = []
    for (site, product, period), (wanted, short) in served.items():
        detail = f"{wanted - short:,.6g} of {wanted:,.6g} {product}"
        events.append(TraceEvent(period, site, "is short" if short else "is served", detail))
    events.sort(key=lambda event: event.time)
    detail = f"cost {totals.cost:,.0f}, impact {totals.impact:,.0f}"
    return [*events, TraceEvent(case.horizon.periods[-1], "design", "ends", detail)]


def _with_replays(design: DesignResult, control: Control) -> DesignResult:
    case = design.case
    if not case.horizon.demand:
        return design
    runs = case.settings.simulation.runs if case.is_fuzzy else 1
    replays, shortages = _replays(design, runs, control)
    notes = list(cut_short("The replay", len(replays), runs, control, "samples"))
    if not case.is_fuzzy:
        notes.append("The case has no fuzzy number, so one sample tells all.")

    def share(hits: float) -> Estimate:
        if not case.is_fuzzy:
            return Estimate(float(hits), None, None)
        return share_interval(hits, len(replays))

    samples = replace(design, replays=tuple(replays))._samples()
    scores = []
    for name, field in SCORES.items():
        values = samples[name]
        estimate = share(sum(values)) if field == "demand_met" else mean_interval(values)
        scores.append(Score(name, *estimate))
    shortfalls = []
    for (site, product, period), hits in shortages.most_common():
        probability = share(hits)
        shortfall = Shortfall(
            site=site,
            product=product,
            period=period,
            probability=probability.value,
            probability_low=probability.low,
            probability_high=probability.high,
        )
        shortfalls.append(shortfall)
    return replace(
        design,
        notes=(*design.notes, *notes),
        runs=len(replays),
        replays=tuple(replays),
        scores=tuple(scores),
        shortfalls=tuple(shortfalls),
    )


def _replays(design: DesignResult, runs: int, control: Control) -> tuple[list[Replay], Counter[Key]]:
    """At least one replay, and how often each demand fell short."""
    replays: list[Replay] = []
    shortages: Counter[Key] = Counter()
    for first in range(0, runs, _BATCH):
        batch = range(first, min(runs, first + _BATCH))
        samples = Samples(design.case.settings.simulation.seed, batch)
        recourse = RecourseLp(design.case, design.layout, samples)
        control.progress(f"Sample {first + 1:,} of {runs:,}")
        for index in range(samples.size):
            replay, served = recourse.run(index)
            replays.append(replay)
            shortages.update(key for key, (_, short) in served.items() if short)
            if control.should_stop():
                return replays, shortages
    return replays, shortages
