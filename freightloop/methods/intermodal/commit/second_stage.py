"""The second stage of `commit`: one scenario's orders, planned at planned times on the contracts that are bought."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from freightloop.methods.intermodal.records import costs_by_order
from freightloop.methods.workers import run_jobs
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan
from freightloop.model.intermodal.selection import contracts_in_use, selection_of
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import Routes


@dataclass(frozen=True)
class SecondStage:
    """One scenario and its plan. The network's contracts are still undecided; the plan says which are bought."""

    network: Network
    plan: Plan

    @property
    def unserved(self) -> int:
        """The containers of the orders that have no route."""
        orders = selection_of(self.network, self.plan).unserved
        return int(self.network.containers[orders].sum())

    @property
    def objective(self) -> float:
        """The weighted cost at planned times, with contracts and declined cargo."""
        network = self.network
        costs = costs_by_order(network, self.plan).values()
        routing = math.fsum(cost.weighted(network.settings.objective.weights) for cost in costs)
        return routing + selection_of(network, self.plan).weighted(network)

    def buying(self, bought: frozenset[int]) -> "SecondStage":
        """The same shipments, with these contracts paid for."""
        return replace(self, plan=replace(self.plan, bought=bought))


@dataclass(frozen=True)
class SampleStages:
    """The second stages of one choice on several scenarios."""

    stages: Sequence[SecondStage]

    @property
    def cost(self) -> float:
        """The mean objective, by which choices are ranked. Serving every order comes first."""
        return statistics.fmean(stage.objective + _unserved_penalty(stage) for stage in self.stages)


def _unserved_penalty(stage: SecondStage) -> float:
    unserved = stage.unserved
    if not unserved:
        return 0.0
    return unserved * Restrictions(Routes(stage.network), truck_fallback=False).unserved_penalty


def plan_on(network: Network, bought: frozenset[int], control: Control, may_buy_more: bool = False) -> SecondStage:
    """Plan one scenario on the contracts that are bought, and with `may_buy_more` on any others that pay."""
    if not network.orders:
        return SecondStage(network, Plan((), network.depart, bought))
    planner = RoutePlanner(Routes(network.with_bought(bought, only=not may_buy_more)), truck_fallback=False)
    planner.solve(range(len(network.orders)), replace(control, progress=lambda _: None))
    return SecondStage(network, planner.plan())


def plan_each(
    networks: Sequence[Network], choices: Sequence[frozenset[int]], workers: int | None, control: Control
) -> list[SecondStage]:
    """Plan each scenario on its own choice of contracts, in parallel. `workers` of None means one per core."""
    jobs = list(zip(networks, choices, strict=True))
    return run_jobs(lambda job, limit: plan_on(*job, limit), jobs, control, workers, "planning scenario")


def plan_all(
    networks: Sequence[Network], chosen: frozenset[int], workers: int | None, control: Control
) -> list[SecondStage]:
    """Plan all scenarios on one choice of contracts. It gains what some scenario needs, and loses what none uses.

    Args:
        networks: One for each scenario.
        chosen: The numbers of the contracts to buy.
        workers: Scenarios at once; None means one per core.
        control: The scenarios share its time.
    """
    certain = networks[0].certain_contracts
    bought = chosen | certain
    stages = plan_each(networks, [bought] * len(networks), workers, control)
    for place, stage in enumerate(stages):
        if stage.unserved and bought != stage.network.possible_contracts:
            repaired = plan_on(stage.network, bought, control, may_buy_more=True)
            if repaired.unserved < stage.unserved:
                stages[place] = repaired
                bought |= repaired.plan.bought
    in_use = [contracts_in_use(stage.network, stage.plan.shipments) for stage in stages]
    bought = certain.union(*in_use)
    return [stage.buying(bought) for stage in stages]
