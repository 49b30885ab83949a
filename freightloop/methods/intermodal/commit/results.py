"""The second stages of one choice of contracts, replayed and joined into one result."""

import statistics
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from freightloop.methods.intermodal.choices import contract_rows, declined_by_order, declined_rows
from freightloop.methods.intermodal.commit.second_stage import SecondStage
from freightloop.methods.intermodal.obstacles import why_unserved
from freightloop.methods.intermodal.reasons import Reasons
from freightloop.methods.intermodal.records import costs_by_order, describe
from freightloop.model.control import Control
from freightloop.model.estimates import mean_score
from freightloop.model.intermodal.plan import used_capacity
from freightloop.model.intermodal.result import ContractRow, IntermodalResult, ScenarioRow
from freightloop.model.intermodal.scores import Replication
from freightloop.model.intermodal.selection import selection_of
from freightloop.opt.intermodal.alternatives import Alternatives
from freightloop.opt.intermodal.annealing import Reversals
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.valuation import planner_holding, value_choices
from freightloop.sim.intermodal import Replayer
from freightloop.sim.statistics import tail_mean

_MEANS = ("objective", "co2_kg", "transport_cost", "time_cost", "co2_cost", "declined_cost", "expected_weighted_cost")
_JOINED = ("legs", "shipments", "choices", "unserved", "declined", "scores", "connections")
_REPLAY_SHARE = 0.6  # of a scenario's time


class _Replayed(NamedTuple):
    result: IntermodalResult
    reversals: Reversals | None  # without the contracts' own costs


def joined_result(stages: Mapping[str, SecondStage], control: Control) -> IntermodalResult:
    """Replay each scenario, and join them. The result's case has all their orders, and its costs are their means."""
    replayed = []
    for done, (name, stage) in enumerate(stages.items()):
        scenarios_left = len(stages) - done
        share = control.labelled(f"scenario {name}").share(1 / scenarios_left)
        replayed.append(_replayed(name, stage, share))
    results = [each.result for each in replayed]
    first = results[0]
    runs = min(result.runs for result in results)
    by_run = zip(*(result.replications for result in results), strict=False)
    replications = tuple(map(_mean_replication, by_run))
    values: dict[str, Any] = {}
    for name in _MEANS:
        values[name] = statistics.fmean(getattr(result, name) for result in results)
    for name in _JOINED:
        values[name] = tuple(chain.from_iterable(getattr(result, name) for result in results))
    for name, field in (("expected_cost", "cost"), ("expected_co2_kg", "co2_kg")):
        mean = mean_score(name, [getattr(run, field) for run in replications])
        values[name] = mean.value
        values[f"{name}_low"] = mean.low
        values[f"{name}_high"] = mean.high
    # The tail is over scenarios and replays together, which are not independent observations.
    tail = tail_mean([run.cost for result in results for run in result.replications[:runs]])
    values |= {"tail_cost": tail.value, "tail_cost_low": None, "tail_cost_high": None}
    return replace(
        first,
        **values,
        case=replace(first.case, orders=tuple(row for result in results for row in result.case.orders)),
        status="partial" if values["unserved"] else "feasible",
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        runs=runs,
        replications=replications,
        legs_without_delay_data=max(result.legs_without_delay_data for result in results),
        contracts=tuple(_contracts(stages, [each.reversals for each in replayed])),
        scenarios=tuple(map(_scenario_row, stages, results)),
        loads=(),
        resource_loads=(),
        queues=(),
    )


def _replayed(name: str, stage: SecondStage, control: Control) -> _Replayed:
    network = stage.network
    plan = stage.plan
    routes = Routes(network)
    selection = selection_of(network, plan)
    replayer = Replayer(network)
    scores = replayer.score(plan, f"score {name}", verdicts={}, control=control.share(_REPLAY_SHARE))
    reversals = None
    if network.contracts and not network.orders:
        count = len(network.contracts)
        reversals = Reversals(deltas=np.zeros(count), loads=np.zeros(count))
    elif network.contracts and not control.should_stop():
        planner = planner_holding(routes, plan, declined_by_order(network, selection), control)
        valuation = value_choices(planner, plan, control, alone=True)
        reversals = None if control.should_stop() else valuation.reversals
    unserved = why_unserved(Alternatives(routes, plan), selection.unserved, control) if selection.unserved else {}
    declined = {
        order: replace(row, reason="it does not pay in its scenario, on the contracts that are bought")
        for order, row in declined_rows(routes, plan, selection, None).items()
    }
    reasons = Reasons(unserved=unserved, remarks={}, lateness={}, declined=declined, reversals=None)
    result = describe(network, plan, costs_by_order(network, plan), scores, reasons, prices=None)
    return _Replayed(replace(result, objective=stage.objective), reversals)


def _mean_replication(runs: tuple[Replication, ...]) -> Replication:
    """Amounts are means over the scenarios. Counts are of all their orders."""
    return Replication(
        cost=statistics.fmean(run.cost for run in runs),
        co2_kg=statistics.fmean(run.co2_kg for run in runs),
        orders_missed=sum(run.orders_missed for run in runs),
        orders_late=sum(run.orders_late for run in runs),
        extra_revenue=statistics.fmean(run.extra_revenue for run in runs),
    )


def _contracts(stages: Mapping[str, SecondStage], reversals: list[Reversals | None]) -> Iterator[ContractRow]:
    # Scenarios without reefers or weights count fewer resources. Slots come first in all of them.
    widest = max(stages.values(), key=lambda stage: len(stage.network.resources))
    network = widest.network
    used = np.zeros_like(network.free)
    for stage in stages.values():
        own = used_capacity(stage.network, stage.plan.shipments)
        for column, resource in enumerate(stage.network.resources):
            if resource in network.resources:
                wide_column = network.resources.index(resource)
                used[:, wide_column] += own[:, column] / len(stages)
    bought = widest.plan.bought
    mean = None
    known = [each for each in reversals if each is not None]
    if len(known) == len(reversals):
        weight, _, _ = network.settings.objective.weights
        signs = np.ones(len(network.contracts))
        signs[list(bought)] = -1  # giving a contract up saves its cost
        own_costs = weight * signs * [contract.net_cost for contract in network.contracts]
        mean = Reversals(
            deltas=np.mean([each.deltas for each in known], axis=0) + own_costs,
            loads=np.mean([each.loads for each in known], axis=0),
        )
    return contract_rows(network, bought, used, mean)


def _scenario_row(name: str, result: IntermodalResult) -> ScenarioRow:
    return ScenarioRow(
        id=name,
        objective=result.objective or 0.0,
        planned_cost=result.planned_cost,
        expected_cost=result.expected_cost,
        profit=result.profit,
        containers=sum(row.containers for row in result.case.orders),
        declined_containers=sum(row.containers for row in result.declined),
        unserved_orders=len(result.unserved),
    )
