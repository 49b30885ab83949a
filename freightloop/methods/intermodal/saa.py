"""The `saa` method: the sample average approximation of chapter 7, section 3.1.

Each sample gives a candidate plan, and the cheapest that passes a larger test sample is chosen.
"""

from dataclasses import replace
from typing import NamedTuple

from freightloop.methods.intermodal.first_plan import SEARCH_SHARE, prepare, route_notes, route_plan, unreliable_notes
from freightloop.methods.intermodal.loop import Loop
from freightloop.methods.intermodal.outcome import outcome
from freightloop.methods.intermodal.records import costs_by_order
from freightloop.methods.intermodal.risk import SampledMisses
from freightloop.methods.saa import replicate
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import Candidate, IntermodalResult
from freightloop.model.intermodal.selection import selection_of
from freightloop.opt.intermodal.options import ORIGIN, ConnectionCut
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import Routes
from freightloop.sim.intermodal import Replayer

_MOST_ROUNDS = 20
# Shares of the time that is left for a sample.
_FIRST_PLAN_SHARE = 0.7
_ROUND_SHARE = 0.5


class _Tested(NamedTuple):
    unserved: int
    candidate: Candidate
    planner: RoutePlanner

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better."""
        return self.unserved, self.candidate.failing_orders, self.candidate.objective


def saa(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Plan for the least objective at planned times, under a chance constraint on each order's misses.

    Args:
        case: Its `[saa]` settings give the number and the sizes of the samples.
        control: Gets the progress. After a stop, fewer samples are solved.
    """
    routes, replayer = prepare(case, control)
    search = control.share(SEARCH_SHARE)
    samples = case.settings.saa.samples
    leaders: list[_Tested] = []  # only the best so far keeps its planner, which is large

    def solve(sample: int, limit: Control) -> Candidate | None:
        if leaders and search.should_stop():
            return None
        planner = _plan_for_sample(routes, replayer, sample, limit)
        tested = _test(planner, replayer, sample, replace(limit, deadline=search.deadline))
        leaders[:] = [min([*leaders, tested], key=lambda each: each.rank)]
        return tested.candidate

    # One worker: the samples share the replayer, and seldom release the interpreter.
    sampling = search.share(samples / (samples + 1))  # the repair gets as long as one sample
    candidates = filter(None, replicate(solve, samples, sampling, workers=1))
    (best,) = leaders
    chosen = best.candidate

    loop = Loop(best.planner, replayer)
    loop.verify(search)
    notes = route_notes(case.settings, "chance constraints are held per route")
    if loop.repair(search) or not chosen.passed:
        why = "the chosen candidate failed a later replay" if chosen.passed else "no candidate passed the test"
        notes.append(f"SAA: {why}, so the loop repaired candidate {chosen.sample}.")
    if loop.meet_service_levels(search):
        notes.append(f"SAA: orders of candidate {chosen.sample} were planned again for their service levels.")
    loop.repair(search)
    result = outcome(loop, loop.finish(control, search), notes, control)
    marked = tuple(replace(candidate, chosen=candidate is chosen) for candidate in candidates)
    return replace(result, candidates=marked, notes=(*result.notes, *unreliable_notes(result, search)))


def _plan_for_sample(routes: Routes, replayer: Replayer, sample: int, control: Control) -> RoutePlanner:
    """Chapter 7, constraint (24): in this sample, each order misses in at most `max_miss` of the scenarios."""
    risk = SampledMisses(routes, replayer, f"saa-{sample}")
    planner = route_plan(routes, replayer, risk, control.share(_FIRST_PLAN_SHARE))
    # Every route keeps the limit, but the routes of a split order may break it between them.
    orders = [] if planner.frozen else list(planner.allocations)
    for _ in range(_MOST_ROUNDS):
        split = [order for order in orders if _is_split(planner, order)]
        parts = [planner.routes.shipments(planner.allocations[order]) for order in split]
        passes = risk.passes(replayer.appraise(parts, risk.sample)) if split else []
        orders = [order for order, passed in zip(split, passes, strict=True) if not passed]
        if not orders or control.should_stop():
            break
        for order in orders:
            _cut_riskiest_route(planner, replayer, risk, order)
        planner.solve(orders, control.share(_ROUND_SHARE))
    return planner


def _is_split(planner: RoutePlanner, order: int) -> bool:
    """Over several options, none of them a last resort, and not all of them declining."""
    allocation = planner.allocations[order]
    if len(allocation) < 2 or planner.has_last_resorts([order]):
        return False
    return any(option.legs for option, _ in allocation)


def _cut_riskiest_route(planner: RoutePlanner, replayer: Replayer, risk: SampledMisses, order: int) -> None:
    routes = planner.routes
    shipments = routes.shipments(planner.allocations[order])
    found = replayer.appraise([(shipment,) for shipment in shipments], risk.sample)
    worst = shipments[int(found.miss_probability.argmax())]
    walk = routes.walk(worst.lot, worst.legs)
    boardings = walk.boardings if walk else []
    boardings = [
        boarding
        for boarding in boardings
        if boarding.after == ORIGIN or not routes.network.stays_aboard(boarding.after, boarding.before)
    ]
    if boardings:
        # The first boarding from the origin is safe unless lanes lead to it.
        boardings = [boarding for boarding in boardings if boarding.before != worst.legs[0]] or boardings
        tightest = min(boardings, key=routes.slack)
        cut = ConnectionCut(after=tightest.after, before=tightest.before, slack=routes.slack(tightest))
        planner.add_cut(order, cut)
    else:
        planner.add_cut(order, routes.ending(worst.legs))


def _test(planner: RoutePlanner, replayer: Replayer, sample: int, control: Control) -> _Tested:
    network = planner.network
    plan = planner.plan()
    control.progress("testing")
    runs = network.settings.saa.test_scenarios
    verdicts = replayer.judge(plan, "saa-test", control, runs=runs, service_levels=False)
    costs = costs_by_order(network, plan)
    failing = sum(not verdict.reliable for verdict in verdicts.values())
    selection = selection_of(network, plan)
    weights = network.settings.objective.weights
    objective = sum(cost.weighted(weights) for cost in costs.values())
    planned = {order: cost.total for order, cost in costs.items() if cost.total}
    expected_cost = sum(total * (1 + verdicts[order].extra_cost) for order, total in planned.items())
    candidate = Candidate(
        sample=sample,
        objective=objective + selection.weighted(network),
        expected_cost=expected_cost + selection.cost,
        failing_orders=failing,
        worst_miss_probability=max((verdict.miss_probability for verdict in verdicts.values()), default=0.0),
        passed=not failing,
        chosen=False,
    )
    return _Tested(unserved=len(selection.unserved), candidate=candidate, planner=planner)
