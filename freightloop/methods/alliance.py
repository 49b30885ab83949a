"""From the payoff table to a compromise: by the interactive rounds, or in one MILP."""

from collections.abc import Callable
from dataclasses import replace

from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.result import AllianceResult, MinimumLevel, RoundPosition
from freightloop.model.alliance.rounds import FuzzyGoal, next_levels, out_of_range, ratios
from freightloop.model.alliance.settings import UPPER
from freightloop.model.control import Control
from freightloop.opt.alliance.bargaining import CompromiseMilp, goals_of, payoff_table
from freightloop.opt.alliance.closed_loop import ClosedLoop
from freightloop.opt.goals import NothingFound

_NO_COMPROMISE = "No compromise exists: no plan gives the plants their minimum with every ratio in range."
_LEAST_GAIN = 1e-7  # in the objective; less is the solver's rounding

_CompromiseSearch = Callable[[AllianceCase, list[FuzzyGoal], Control], AllianceResult]


def by_rounds(case: AllianceCase, control: Control) -> AllianceResult:
    """Interactive fuzzy programming: adjust the lower parties' minimum levels until every ratio is in range."""
    return _negotiate(case, control, _rounds)


def directly(case: AllianceCase, control: Control) -> AllianceResult:
    """Find the best compromise by one MILP, with the ratios as constraints."""
    return _negotiate(case, control, _single_milp)


def _negotiate(case: AllianceCase, control: Control, search: _CompromiseSearch) -> AllianceResult:
    loop = ClosedLoop(case)
    payoffs, proven = payoff_table(loop, control)
    if not payoffs:
        notes = ["No plan meets every demand and limit.", *loop.limits.explain(control, case.settings.solver.name)]
        return AllianceResult(case=case, status="infeasible", outcome="no_plan", notes=tuple(notes))
    goals = goals_of(payoffs)
    result = search(case, goals, control)
    notes = list(result.notes)
    if indifferent := [goal.party for goal in goals if goal.indifferent]:
        notes.append(
            f"Counted as satisfied and left out of the ratios, having one payoff throughout: {', '.join(indifferent)}."
        )
    if not proven:
        notes.append(
            "The payoff table is not proven optimal; satisfactions are measured against the best values found."
        )
        status = "feasible" if result.status == "optimal" else result.status
        result = replace(result, status=status, bound=None, gap=None)
    return replace(result, payoffs=tuple(payoffs), goals=tuple(goals), notes=tuple(notes))


def _single_milp(case: AllianceCase, goals: list[FuzzyGoal], control: Control) -> AllianceResult:
    control.progress("Searching for a compromise with a single MILP")
    found, remedies = CompromiseMilp(case, goals).compromise(control)
    if found:
        return replace(found, outcome="compromise")
    notes = (_NO_COMPROMISE, *(remedies or ["Widen alliance.ratio."]))
    return AllianceResult(case=case, status="infeasible", outcome="no_compromise", notes=notes)


def _rounds(case: AllianceCase, goals: list[FuzzyGoal], control: Control) -> AllianceResult:
    rules = case.settings.alliance
    weights = case.party_weights
    milp = CompromiseMilp(case, goals)
    first = rules.levels or [weight * rules.min_satisfaction for weight in weights.values()]
    levels = dict(zip(weights, first, strict=True))
    positions: list[RoundPosition] = []
    tried: list[list[float]] = []
    plan = None
    while True:
        tried.append(_rounded(levels))
        control.progress(f"Round {len(tried)}")
        try:
            found = milp.round(levels, control)
        except NothingFound:
            if plan is None:
                raise
            return _left_open(plan, levels, f"Round {len(tried)} was stopped before it had a plan.")
        positions += _positions(case, len(tried), levels, found, goals)
        if found is None:
            why = [
                f"Round {len(tried)} has no plan that gives every party its level.",
                *milp.explain_round(levels, control),
            ]
            return _stalled(case, goals, plan, positions, why, control)
        plan = replace(found, positions=tuple(positions))
        satisfaction = _satisfactions_in_ratios(found, goals)
        below, above = out_of_range(satisfaction, rules.ratio)
        if not below and not above:
            return replace(plan, outcome="compromise")
        following = next_levels(levels, satisfaction, rules.ratio)
        is_cycling = _rounded(following) in tried
        if is_cycling or (not below and _lowering_is_useless(milp, plan, levels, above, control)):
            parties = ", ".join(below + above)
            why = [f"After round {len(tried)}, no new level would bring {parties} into range."]
            return _stalled(case, goals, plan, positions, why, control)
        levels = following
        if len(tried) == rules.rounds or control.should_stop():
            return _left_open(plan, levels)


def _rounded(levels: dict[str, float]) -> list[float]:
    return [round(level, 6) for level in levels.values()]


def _satisfactions_in_ratios(plan: AllianceResult, goals: list[FuzzyGoal]) -> dict[str, float]:
    """The satisfactions that enter the ratios."""
    parties = [goal.party for goal in goals if goal.party in UPPER or not goal.indifferent]
    return {party: plan.satisfaction[party] for party in parties}


def _positions(
    case: AllianceCase, number: int, levels: dict[str, float], plan: AllianceResult | None, goals: list[FuzzyGoal]
) -> list[RoundPosition]:
    satisfaction = plan.satisfaction if plan else {}
    ratio = ratios(_satisfactions_in_ratios(plan, goals)) if plan else {}
    all_levels = dict.fromkeys(UPPER, case.settings.alliance.min_satisfaction) | levels
    return [
        RoundPosition(
            round=number, party=party, level=level, satisfaction=satisfaction.get(party), ratio=ratio.get(party)
        )
        for party, level in all_levels.items()
    ]


def _lowering_is_useless(
    milp: CompromiseMilp, plan: AllianceResult, levels: dict[str, float], above: list[str], control: Control
) -> bool:
    """If the plan is still the best with these parties' levels at 0, every further round repeats it."""
    try:
        free = milp.round(levels | dict.fromkeys(above, 0.0), control)
    except NothingFound:
        return False
    if free is None or free.status != "optimal":
        return False
    return (free.objective or 0) <= (plan.objective or 0) + _LEAST_GAIN


def _left_open(plan: AllianceResult, levels: dict[str, float], *why: str) -> AllianceResult:
    setting = f"alliance.levels=[{','.join(map(str, _rounded(levels)))}]"
    return replace(
        plan,
        status="feasible",
        bound=None,
        gap=None,
        notes=(*why, f'No compromise yet. For the next round, plan again with --set "{setting}"'),
        next_levels=tuple(MinimumLevel(party, level) for party, level in levels.items()),
    )


def _stalled(
    case: AllianceCase,
    goals: list[FuzzyGoal],
    plan: AllianceResult | None,
    positions: list[RoundPosition],
    why: list[str],
    control: Control,
) -> AllianceResult:
    """The rounds are a heuristic, so ask whether the compromise that they missed exists at all."""
    try:
        exact = _single_milp(case, goals, control)
    except NothingFound:
        outlook = "One may exist: the method 'direct' tells, given more time."
    else:
        if exact.outcome == "no_compromise":
            return replace(exact, positions=tuple(positions), notes=(*exact.notes, why[0]))
        outlook = "But one exists: the method 'direct' finds it."
    notes = (*why, f"The rounds end without a compromise. {outlook}")
    last = plan or AllianceResult(case=case, status="infeasible", outcome="stalled")
    status = "partial" if plan else last.status
    return replace(
        last, status=status, outcome="stalled", bound=None, gap=None, positions=tuple(positions), notes=notes
    )
