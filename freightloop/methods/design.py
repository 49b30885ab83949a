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
    FrontierPoint,
    FrontierSite,
    Layout,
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
from freightloop.opt.design.milp import Network
from freightloop.opt.design.operation import Operation
from freightloop.scenarios.design.sampling import Samples
from freightloop.sim.pacing import cut_short, with_grace
from freightloop.sim.statistics import mean_interval, share_interval

_BATCH = 100  # samples drawn at once, to bound memory
_BYTES_PER_RUN = 1000  # every run is a record in the result and a row in the store
_SEARCH_SHARE = 0.8  # of a time limit; the rest is for the replays


def plan_frontier(case: DesignCase, control: Control) -> DesignResult:
    return plan(case, control, with_frontier=True)


def plan(case: DesignCase, control: Control, with_frontier: bool = False) -> DesignResult:
    _require_memory(case)
    network, search = Network(case), control.share(_SEARCH_SHARE if case.is_fuzzy else 1)
    control.progress("Searching for the cheapest design")
    design = cheapest(network, search, overall=control)
    if design is None:
        return DesignResult(case=case, status="infeasible", notes=_why_not("No design meets", network, control))
    if with_frontier:
        design = _with_frontier(design, frontier(network, design, search), search)
    return _replayed(design, with_grace(control)) if case.is_fuzzy else design


def simulate(case: DesignCase, document: Mapping[str, Any], control: Control) -> DesignResult:
    """A design that falls short of the crisp model is still replayed: how often it does is the question."""
    _require_memory(case)
    layout, network = read_layout(case, document), Network(case)
    network.fix(layout)
    if design := cheapest(network, control):
        return _replayed(replace(design, status="feasible", bound=None, gap=None), control)
    notes = _why_not("This design does not meet", network, control)
    if unsized := _unsized(case, layout):
        raise PlanError(
            map(Problem, [*notes, f"To simulate it all the same, give capacities for {', '.join(unsized)}."])
        )
    short = DesignResult(
        case=case,
        status="partial",
        notes=notes,
        openings=tuple(Opening(site.id) for site in case.sites if site.id in layout.open),
        capacities=tuple(Capacity(site, t, built) for (site, t), built in layout.capacity.items()),
    )
    return _replayed(short, control)


def _require_memory(case: DesignCase) -> None:
    if case.is_fuzzy:
        require_memory("simulation.runs", case.settings.simulation.runs, _BYTES_PER_RUN)


def _unsized(case: DesignCase, layout: Layout) -> list[str]:
    running = (site for site in case.sites if not site.is_candidate or site.id in layout.open)
    return [site.id for site in running if site.is_sized and (site.id, 1) not in layout.capacity]


def _why_not(subject: str, network: Network, control: Control) -> tuple[str, ...]:
    settings = network.case.settings
    degree = f" at feasibility degree {settings.fuzzy.feasibility:g}" if network.case.is_fuzzy else ""
    remedies = network.limits.explain(control, settings.solver.name)
    stuck = "No change to a limit helps: an initial stock has nowhere to go."
    return (f"{subject} every demand and limit{degree}.", *(remedies or [stuck]))


def _with_frontier(design: DesignResult, efficient: list[DesignResult], control: Control) -> DesignResult:
    points = list(enumerate(efficient, start=1))
    return replace(
        design,
        notes=("The frontier is incomplete, for want of time.",) if control.should_stop() else (),
        frontier=tuple(FrontierPoint(n, d.objective or 0.0, d.impact or 0.0, d.social or 0.0) for n, d in points),
        frontier_sites=tuple(FrontierSite(n, site) for n, d in points for site in d.open),
    )


def trace(design: DesignResult, replication: int) -> list[TraceEvent]:
    """One sample: what each customer asks for and gets, by period."""
    case = design.case
    sample = Samples(case.settings.simulation.seed, range(replication - 1, replication))
    totals, served = Operation(case, design.layout, sample).run(0)
    events = [
        TraceEvent(t, site, "is short" if short else "is served", f"{wanted - short:,.6g} of {wanted:,.6g} {product}")
        for (site, product, t), (wanted, short) in served.items()
    ]
    end = TraceEvent(
        case.horizon.periods[-1], "design", "ends", f"cost {totals.cost:,.0f}, impact {totals.impact:,.0f}"
    )
    return [*sorted(events, key=lambda event: event.time), end]


def _replayed(design: DesignResult, control: Control) -> DesignResult:
    case = design.case
    if not case.horizon.demand:
        return design
    runs = case.settings.simulation.runs if case.is_fuzzy else 1
    replays, lacking = _replays(design, runs, control)
    notes = list(cut_short("The replay", len(replays), runs, control, "samples"))
    if not case.is_fuzzy:
        notes.append("The case has no fuzzy number, so one sample tells all.")

    def share(hits: float) -> Any:
        return share_interval(hits, len(replays)) if case.is_fuzzy else (float(hits), None, None)

    samples = replace(design, replays=tuple(replays))._samples()
    scores = [
        Score(name, *(share(sum(samples[name])) if field == "demand_met" else mean_interval(samples[name])))
        for name, field in SCORES.items()
    ]
    shortfalls = [Shortfall(i, product, t, *share(hits)) for (i, product, t), hits in lacking.most_common()]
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
    lacking: Counter[Key] = Counter()
    for first in range(0, runs, _BATCH):
        samples = Samples(design.case.settings.simulation.seed, range(first, min(runs, first + _BATCH)))
        operation = Operation(design.case, design.layout, samples)
        control.progress(f"Sample {first + 1:,} of {runs:,}")
        for index in range(samples.size):
            replay, served = operation.run(index)
            replays.append(replay)
            lacking.update(key for key, (_, short) in served.items() if short)
            if control.should_stop():
                return replays, lacking
    return replays, lacking
