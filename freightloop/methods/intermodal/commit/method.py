"""One set of contracts for all scenarios, its cost on scenarios that played no part in it, and what it saves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

from freightloop.methods.intermodal.commit.order_books import as_stated, drawn_order_books, given_order_books
from freightloop.methods.intermodal.commit.results import joined_result
from freightloop.methods.intermodal.commit.second_stage import SampleStages, SecondStage, plan_all, plan_each, plan_on
from freightloop.methods.intermodal.first_plan import route_notes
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
_NO_TIME = "There was no time to test the choice on other scenarios, or to compare it with other choices."


def commit(case: IntermodalCase, control: Control) -> IntermodalResult:
    if not case._contracts:
        raise InputError("commit chooses contracts, but no service or road has a fixed_cost or a cancel_cost")
    if case.settings.replan.now is not None:
        raise InputError("commit chooses contracts before the orders are known, and cannot replan")
    control.progress("building the network")
    network = Network(case._for_method(None)) if all(row.scenario is None for row in case.orders) else None
    if network is None:
        books, notes = given_order_books(case)
        result = _for_given(books, control)
    elif (hazards := Uncertainty(network)).varies.any():
        notes = []
        result = _for_drawn(hazards, control)
    else:
        notes = ["No order has a scenario, containers_min or containers_max, so there is one order book to buy for."]
        result = _for_given({"as stated": as_stated(case)}, control)
    if any(map(case._service_level, case.orders)):
        notes.append("The method commit reports on min_on_time, but does not plan for it.")
    return replace(result, notes=(*notes, *route_notes(case.settings, "commit decomposes by scenario"), *result.notes))


def _for_given(books: Mapping[str, IntermodalCase], control: Control) -> IntermodalResult:
    networks = [Network(book) for book in books.values()]
    scenarios = [ScenarioRoutes(Routes(network)) for network in networks]
    workers = networks[0].settings.commit.workers
    chosen, bound = _choose(scenarios, control.share(0.3))
    stages = plan_all(networks, chosen, workers, control.share(0.3))
    result = _with_bound(joined_result(dict(zip(books, stages, strict=True)), control.share(0.3)), bound)
    if len(books) == 1:
        tested = stages
        typical = [stages[0].plan.bought]
    else:
        choices, typical = _cross_validate(scenarios, control.labelled("cross-validation"))
        tested = _tested(stages, choices, control.labelled("cross-validation"))
    result = _with_comparisons(result, tested, typical, control)
    if len(books) == 1 or not result.estimates:
        return replace(result, estimates=tuple(row for row in result.estimates if row.measure != "held_out_objective"))
    rows = zip(result.scenarios, tested, strict=True)
    held_out = (replace(row, held_out_objective=None if stage.unserved else stage.objective) for row, stage in rows)
    return replace(result, scenarios=tuple(held_out))


def _choose(scenarios: Sequence[ScenarioRoutes], control: Control) -> tuple[Choice, float | None]:
    """With a bound on the mean objective of these scenarios."""
    network = scenarios[0].routes.network
    chosen, bound = choose_contracts(scenarios, control)
    base_cost = network.settings.objective.weights[0] * fixed_cost(network, network.certain_contracts)
    return chosen | network.certain_contracts, None if bound is None else bound + base_cost


def _with_bound(result: IntermodalResult, bound: float | None) -> IntermodalResult:
    if bound is None or result.unserved or result.objective is None:
        return result
    if math.isclose(result.objective, bound, rel_tol=1e-7, abs_tol=1e-5):
        return replace(result, status="optimal", bound=result.objective, gap=0.0)
    return replace(result, bound=bound, gap=relative_gap(result.objective, bound))


def _cross_validate(scenarios: Sequence[ScenarioRoutes], control: Control) -> tuple[list[Choice], list[Choice]]:
    """For each scenario, what the other folds would buy, and what their typical scenario would by itself."""
    folds = min(len(scenarios), scenarios[0].routes.network.settings.commit.folds)
    buying_for = cache(lambda scenario: _for_one(scenario.routes.network, control))
    chosen = []
    typical = []
    for fold in range(folds):
        if control.should_stop():
            return [], []
        training = [scenario for place, scenario in enumerate(scenarios) if place % folds != fold]
        chosen.append(_choose(training, control.labelled(f"fold {fold + 1} of {folds}"))[0])
        by_size = sorted(training, key=lambda scenario: scenario.routes.network.containers.sum())
        typical.append(buying_for(by_size[(len(by_size) - 1) // 2]))
    places = range(len(scenarios))
    return [chosen[place % folds] for place in places], [typical[place % folds] for place in places]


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
    for place, stage in zip(places, plan_each(networks, [choices[p] for p in places], workers, control), strict=True):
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
    estimates = [Score("held_out_objective", *mean_interval([stage.objective for stage in tested]))]
    notes = []
    for name, stages in _baselines(tested, typical, control):
        if not stages:
            notes.append(f"There was no time to compare with {_BASELINES[name]}.")
        elif failing := sum(bool(stage.unserved) for stage in stages):
            notes.append(f"{_BASELINES[name].capitalize()} leaves orders unserved in {failing:,} of the scenarios.")
        else:
            savings = [other.objective - own.objective for other, own in zip(stages, tested, strict=True)]
            estimates.append(Score(f"saving_against_{name}", *mean_interval(savings)))
    return replace(result, estimates=(*result.estimates, *estimates), notes=(*result.notes, *notes))


def _baselines(
    tested: Sequence[SecondStage], typical: Sequence[Choice], control: Control
) -> Iterator[tuple[str, list[SecondStage]]]:
    """What is settled stays so in each."""
    network = tested[0].network
    settled = frozenset(number for number, contract in enumerate(network.contracts) if contract.settled)
    choices = {
        "typical": typical,
        "nothing": [settled] * len(tested),
        "everything": [network.possible_contracts] * len(tested),
    }
    for name, own in choices.items():
        yield name, _tested(tested, own, control.labelled(_BASELINES[name]))


def _for_drawn(hazards: Uncertainty, control: Control) -> IntermodalResult:
    """Sample average approximation. The result's scenarios are the fresh ones, which played no part in the choice."""
    settings = hazards.network.settings.commit
    search = control.share(0.6)

    def networks(sample: Sample) -> list[Network]:
        return [Network(book) for book in drawn_order_books(hazards, sample).values()]

    def solve(sample: Sample, limit: Control) -> SolvedSample[Choice]:
        own = networks(sample)
        chosen, bound = _choose([ScenarioRoutes(Routes(network)) for network in own], limit.share(0.6))
        recourse = SampleStages(plan_all(own, chosen, 1, limit))
        return SolvedSample(recourse.stages[0].plan.bought, recourse.cost, bound)

    def score(choice: Choice, sample: Sample) -> SampleStages:
        return SampleStages([plan_on(network, choice, search) for network in networks(sample)])

    last = approximate(solve, score, settings, search)[-1]
    stages = [stage for batch in last.fresh for stage in batch.stages]
    names = [name for sample in fresh_samples(settings) for name in drawn_order_books(hazards, sample)]
    result = joined_result(dict(zip(names, stages, strict=False)), control.share(0.3))
    if not result.unserved:
        figures = {"objective": last.upper, "bound": last.lower, "gap": last.gap}
        estimates = tuple(Score(name, *figure) for name, figure in figures.items() if figure)
        result = replace(result, estimates=estimates, bound=last.lower and last.lower.value)
        result = replace(result, gap=last.gap and last.gap.value)
    typical = [] if control.should_stop() else [_for_one(hazards.network, control)] * len(stages)
    note = (
        f"The contracts were chosen on {len(last.solved):,} samples of {last.scenarios:,} drawn order books. "
        f"The {len(stages):,} scenarios here are fresh ones."
    )
    return _with_comparisons(replace(result, notes=(note, *result.notes)), stages, typical, control)
