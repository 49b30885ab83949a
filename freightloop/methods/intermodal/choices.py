"""The contracts and the declined orders of a plan as records, with what the other choice would have meant."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan
from freightloop.model.intermodal.result import ContractRow, Declined
from freightloop.model.intermodal.selection import PlanSelection
from freightloop.opt.intermodal.annealing import Reversals
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.opt.intermodal.routes import SLOTS_COLUMN, Routes
from freightloop.opt.intermodal.valuation import Valuation, planner_holding, value_choices

CENT = 0.005  # an amount below this rounds to nothing


def declined_by_order(network: Network, selection: PlanSelection) -> Counter[int]:
    """The declined containers of each order."""
    declined: Counter[int] = Counter()
    for part, containers in selection.declined.items():
        declined[network.cargo[part].order] += containers
    return declined


def valuation_of(
    routes: Routes, planner: Planner | None, plan: Plan, selection: PlanSelection, control: Control
) -> Valuation | None:
    """The valuation of the plan's contracts and declined orders. None if it has neither, or there is no time.

    Args:
        routes: The optimizer's view of the network.
        planner: The one that made the plan. Unless it plans by routes, a new one is made that holds the plan.
        plan: The plan to value.
        selection: What it buys and declines.
        control: Limits the time.
    """
    if control.should_stop() or not (routes.network.contracts or selection.declined):
        return None
    control.progress("valuing contracts and declined orders")
    if not isinstance(planner, RoutePlanner):
        planner = planner_holding(routes, plan, declined_by_order(routes.network, selection), control)
    valuation = value_choices(planner, plan, control)
    return None if control.should_stop() else valuation


def contract_rows(
    network: Network, bought: frozenset[int], used: Floats, reversals: Reversals | None
) -> Iterator[ContractRow]:
    """A row for each contract, with its load, its break-even load and the loss from reversing it.

    Args:
        network: Has the contracts.
        bought: Their numbers.
        used: The plan's load, by leg and resource.
        reversals: Without them, a row has no break-even load and no loss.
    """
    weight, _, _ = network.settings.objective.weights
    containers = [part.containers for part in network.parts]
    mean_use = np.ones(len(network.resources))  # of one container
    if containers:
        mean_use = np.average(network.use, axis=0, weights=containers)
    for number, contract in enumerate(network.contracts):
        legs = list(map(network.legs.number_of, contract.legs))
        capacity = network.free_if_bought[legs].sum(axis=0)
        is_limited = np.isfinite(capacity) & (capacity > 0)
        is_bought = number in bought
        load = used[legs].sum(axis=0)
        loss = math.nan if reversals is None else reversals.deltas.item(number)

        # What its cargo saves is the net cost, plus the loss if it is bought, or less the loss if it is not.
        charge = weight * contract.net_cost
        saving = charge + loss if is_bought else charge - loss
        cargo = load if is_bought or reversals is None else reversals.loads[number] * mean_use
        break_even_containers = None
        break_even_load_factor = None
        if CENT < saving < math.inf and cargo[SLOTS_COLUMN]:
            break_even = cargo * max(charge, 0) / saving
            break_even_containers = float(break_even[SLOTS_COLUMN])
            break_even_load_factor = _fullest(break_even[is_limited], capacity[is_limited])
        yield ContractRow(
            contract=contract.name,
            bought=is_bought,
            settled=contract.settled is not None,
            legs=len(legs),
            fixed_cost=contract.fixed_cost,
            cancel_cost=contract.cancel_cost,
            containers=float(load[SLOTS_COLUMN]),
            load_factor=_fullest(load[is_limited], capacity[is_limited]) if is_bought else None,
            break_even_containers=break_even_containers,
            break_even_load_factor=break_even_load_factor,
            reversal_loss=loss if math.isfinite(loss) else None,
            needed=is_bought and loss == math.inf,
        )


def _fullest(load: Floats, capacity: Floats) -> float | None:
    return float((load / capacity).max()) if capacity.size else None


def declined_rows(
    routes: Routes, plan: Plan, selection: PlanSelection, valuation: Valuation | None
) -> dict[int, Declined]:
    """By order, why it is declined, and the revenue per container at which it would be taken."""
    network = routes.network
    revenue: dict[int, float] = defaultdict(float)
    earlier = {network.cargo[part].order for part in selection.declined if network.refused[part]}
    for part, containers in selection.declined.items():
        order = network.cargo[part].order
        revenue[order] += containers * (network.parts[part].revenue or 0.0)
    rows = {}
    for order, containers in declined_by_order(network, selection).items():
        price = None
        if valuation and order in valuation.acceptances:
            reason = _reason(routes, plan, order, valuation)
            delta = valuation.acceptances[order]
            if routes.weights.money and math.isfinite(delta):
                price = (revenue[order] + delta / routes.weights.money) / containers
        elif order in earlier or _was_declined(network, order):
            reason = "declined by an earlier plan"
        else:
            reason = "it is left out"
        rows[order] = Declined(order=network.orders[order].id, containers=containers, reason=reason, price=price)
    return rows


def _was_declined(network: Network, order: int) -> bool:
    name = network.orders[order].id
    return any(row.order == name for row in network.case.acceptances)


def _reason(routes: Routes, plan: Plan, order: int, valuation: Valuation) -> str:
    network = routes.network
    if (best := valuation.cheapest.get(order)) is None:
        return "no route was found that keeps its rules"
    declining = routes.declining(best.lot)
    if declining and routes.mean_cost(best) >= declining.unit:
        return "even its cheapest route costs more than declining it"
    if unbought := sorted(routes.contracts(best) - plan.bought):
        return f"its cheapest route needs the contract {network.contracts[unbought[0]].name}, which is not bought"
    if valuation.acceptances[order] < CENT:
        return "carrying it would cost no more than declining it, but the plan does not"
    return "the room on its cheapest routes is too little, or earns more with other cargo"
