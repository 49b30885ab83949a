"""The `commit` method: one set of contracts for all scenarios, its out-of-sample cost, and its savings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

from freightloop.methods.intermodal.commit.order_books import as_stated, drawn_order_books, given_order_books
from freightloop.methods.intermodal.commit.results import joined_result
from freightloop.methods.intermodal.commit.second_stage import SampleStages, SecondStage, plan_all, plan_each, plan_on
from freightloop.methods.intermodal.first_plan import route_notes
from freightloop.methods.intermodal.outcome import meets_bound
from freightloop.methods.saa import Sample, SolvedSample, approximate, fresh_samples
from freightloop.model.control import Control
from freightloop.model.errors import InputError
from freightloop.model.estimates import Score
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.selection import fixed_cost
from freightloop.model.result import relative_gap
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.two_stage import ScenarioRoutes, choose_contracts
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.statistics import mean_interval

Choice = frozenset[int]  # the contracts that are bought

_BASELINES = {"everything": "buying everything", "nothing": "buying nothing", "typical": "buying for a typical week"}
_NOT_COMPARED = "Some orders are unserved, so the choice is not compared with other choices."
_NO_TIME = "There was no time to test the choice on other scenarios, or to compare it with other choices."
# Shares of the time that is left when each step begins.
_STEP_SHARE = 0.3  # choosing, planning and replaying; the rest is for the comparisons
_SAMPLING_SHARE = 0.6
_CHOOSING_SHARE = 0.6  # within a sample


def commit(case: IntermodalCase, control: Control) -> IntermodalResult:
    """Solve the two-stage stochastic program: buy contracts first, and route each scenario's orders on them.

    Args:
        case: Its scenarios are given by the orders' `scenario`, or else drawn from their ranges of containers.
        control: Gets the progress. After a stop, the comparisons are left out.

    Raises:
        InputError: If the case has no contract, is a replan, or gives only some orders a scenario.
    """
    if not case._contracts:
        raise InputError("commit chooses contracts, but no service or road has a fixed_cost or a cancel_cost")
    if case.settings.replan.now is not None:
        raise InputError("commit chooses contracts before the orders are known, and cannot replan")
    control.progress("building the network")
    if any(row.scenario is not None for row in case.orders):
        books, notes = given_order_books(case)
        result = _for_given(books, control)
    else:
        result, notes = _without_given_scenarios(case, control)
    if any(map(case._service_level, case.orders)):
        notes.append("The method commit reports on min_on_time, but does not plan for it.")
    notes += route_notes(case.settings, "commit decomposes by scenario")
    return replace(result, notes=(*notes, *result.notes))


def _without_given_scenarios(case: IntermodalCase, control: Control) -> tuple[IntermodalResult, list[str]]:
    """The result and its notes. Scenarios are drawn if some order's containers vary."""
    uncertainty = Uncertainty(Network(case._for_method(None)))
    if uncertainty.varies.any():
        return _for_drawn(uncertainty, control), []
    note = "No order has a scenario, containers_min or containers_max, so there is one order book to buy for."
    return _for_given({"as stated": as_stated(case)}, control), [note]


def _for_given(books: Mapping[str, IntermodalCase], control: Control) -> IntermodalResult:
    networks = [Network(book) for book in books.values()]
    scenarios = [ScenarioRoutes(Routes(network)) for network in networks]
    workers = networks[0].settings.commit.workers
    chosen, bound = _choose(scenarios, control.share(_STEP_SHARE))
    stages = plan_all(networks, chosen, workers, control.share(_STEP_SHARE))
    result = joined_result(dict(zip(books, stages, strict=True)), control.share(_STEP_SHARE))
    result = _with_bound(result, bound)
    if len(books) == 1 and result.unserved:
        return replace(result, notes=(*result.notes, _NOT_COMPARED))
    if len(books) == 1:
        tested = stages
        typical = [stages[0].plan.bought]
    else:
        choices, typical = _cross_validate(scenarios, control.labelled("cross-validation"))
        tested = _tested(stages, choices, control.labelled("cross-validation"))
    result = _with_comparisons(result, tested, typical, control)
    if len(books) == 1 or not result.estimates:
        return replace(result, estimates=tuple(row for row in result.estimates if row.measure != "held_out_objective"))
    held_out = []
    for row, stage in zip(result.scenarios, tested, strict=True):
        objective = None if stage.unserved else stage.objective
        held_out.append(replace(row, held_out_objective=objective))
    return replace(result, scenarios=tuple(held_out))


def _choose(scenarios: Sequence[ScenarioRoutes], control: Control) -> tuple[Choice, float | None]:
    """The contracts to buy, and a bound on the mean objective of these scenarios."""
    network = scenarios[0].routes.network
    chosen, bound = choose_contracts(scenarios, control)
    if bound is not None:
        bound += scenarios[0].routes.weights.money * fixed_cost(network, network.certain_contracts)
    # The others have no charge: they are certain, or money has no weight. `plan_all` gives up those that stay empty.
    free = {number for number in network.possible_contracts if not scenarios[0].routes.charges[number]}
    return chosen | free, bound


def _with_bound(result: IntermodalResult, bound: float | None) -> IntermodalResult:
    if bound is None or result.unserved or result.objective is None:
        return result
    if meets_bound(result.objective, bound):
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))


def _cross_validate(scenarios: Sequence[ScenarioRoutes], control: Control) -> tuple[list[Choice], list[Choice]]:
    """K-fold cross-validation: for each scenario, what the other folds would buy, and their median scenario alone."""
    folds = min(len(scenarios), scenarios[0].routes.network.settings.commit.folds)
    fold_of = [place % folds for place in range(len(scenarios))]
    buying_for = cache(lambda scenario: _for_one(scenario.routes.network, control))
    chosen = []
    typical = []
    for fold in range(folds):
        if control.should_stop():
            return [], []
        training = [scenario for place, scenario in enumerate(scenarios) if fold_of[place] != fold]
        label = f"fold {fold + 1} of {folds}"
        choice, _ = _choose(training, control.labelled(label))
        chosen.append(choice)
        by_size = sorted(training, key=lambda scenario: scenario.routes.network.containers.sum())
        median = by_size[(len(by_size) - 1) // 2]
        typical.append(buying_for(median))
    return [chosen[fold] for fold in fold_of], [typical[fold] for fold in fold_of]


def _for_one(network: Network, control: Control) -> Choice:
    return plan_on(network, frozenset(), control, may_buy_more=True).plan.bought


def _tested(known: Sequence[SecondStage], choices: Sequence[Choice], control: Control) -> list[SecondStage]:
    """The scenarios of `known` on other choices. Empty after a stop, since rushed plans would not compare fairly."""
    if control.should_stop() or not choices:
        return []
    stages = list(known)
    places = [place for place, stage in enumerate(known) if stage.plan.bought != choices[place]]
    networks = [known[place].network for place in places]
    workers = known[0].network.settings.commit.workers
    planned = plan_each(networks, [choices[place] for place in places], workers, control)
    for place, stage in zip(places, planned, strict=True):
        stages[place] = stage
    return [] if control.should_stop() else stages


def _with_comparisons(
    result: IntermodalResult, tested: Sequence[SecondStage], typical: Sequence[Choice], control: Control
) -> IntermodalResult:
    """`tested` are scenarios on contracts that were chosen without them. Savings are paired on those."""
    if not tested:
        return replace(result, notes=(*result.notes, _NO_TIME))
    if failing := sum(bool(stage.unserved) for stage in tested):
        note = f"In {failing:,} of {len(tested):,} scenarios, contracts chosen without them leave orders unserved."
        return replace(result, notes=(*result.notes, note))
    estimates = list(result.estimates)
    estimates.append(Score("held_out_objective", *mean_interval([stage.objective for stage in tested])))
    notes = list(result.notes)
    for name, stages in _baselines(tested, typical, control):
        baseline = _BASELINES[name]
        if not stages:
            notes.append(f"There was no time to compare with {baseline}.")
        elif failing := sum(bool(stage.unserved) for stage in stages):
            notes.append(f"{baseline.capitalize()} leaves orders unserved in {failing:,} of the scenarios.")
        else:
            savings = [other.objective - own.objective for other, own in zip(stages, tested, strict=True)]
            estimates.append(Score(f"saving_against_{name}", *mean_interval(savings)))
    return replace(result, estimates=tuple(estimates), notes=tuple(notes))


def _baselines(
    tested: Sequence[SecondStage], typical: Sequence[Choice], control: Control
) -> Iterator[tuple[str, list[SecondStage]]]:
    """The same scenarios under each simple rule for buying. Contracts that are settled stay so in all of them."""
    network = tested[0].network
    settled = frozenset(number for number, contract in enumerate(network.contracts) if contract.settled)
    choices = {
        "typical": typical,
        "nothing": [settled] * len(tested),
        "everything": [network.possible_contracts] * len(tested),
    }
    for name, own in choices.items():
        yield name, _tested(tested, own, control.labelled(_BASELINES[name]))


def _for_drawn(uncertainty: Uncertainty, control: Control) -> IntermodalResult:
    """Sample average approximation. The result's scenarios are the fresh ones, which played no part in the choice."""
    settings = uncertainty.network.settings.commit
    search = control.share(_SAMPLING_SHARE)

    def networks(sample: Sample) -> list[Network]:
        return [Network(book) for book in drawn_order_books(uncertainty, sample).values()]

    def solve(sample: Sample, limit: Control) -> SolvedSample[Choice]:
        own = networks(sample)
        scenarios = [ScenarioRoutes(Routes(network)) for network in own]
        chosen, bound = _choose(scenarios, limit.share(_CHOOSING_SHARE))
        recourse = SampleStages(plan_all(own, chosen, workers=1, control=limit))
        return SolvedSample(plan=recourse.stages[0].plan.bought, objective=recourse.cost, bound=bound)

    def score(choice: Choice, sample: Sample) -> SampleStages:
        return SampleStages([plan_on(network, choice, search) for network in networks(sample)])

    last = approximate(solve, score, settings, search)[-1]
    stages = [stage for batch in last.fresh for stage in batch.stages]
    names = [name for sample in fresh_samples(settings) for name in drawn_order_books(uncertainty, sample)]
    result = joined_result(dict(zip(names, stages, strict=False)), control.share(_STEP_SHARE))
    if not result.unserved:
        figures = {"objective": last.upper, "bound": last.lower, "gap": last.gap}
        estimates = tuple(Score(name, *figure) for name, figure in figures.items() if figure)
        bound = last.lower.value if last.lower else None
        gap = last.gap.value if last.gap else None
        result = replace(result, estimates=estimates, bound=bound, gap=gap)
    typical = []
    if not control.should_stop():
        typical = [_for_one(uncertainty.network, control)] * len(stages)
    samples = len(last.solved)
    note = (
        f"The contracts were chosen on {samples:,} samples of {last.scenarios:,} drawn order books. "
        f"The {len(stages):,} scenarios here are fresh ones."
    )
    return _with_comparisons(replace(result, notes=(note, *result.notes)), stages, typical, control)
