"""Checks a regulation from its case alone, by solving the carriers' own problem again under it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from freightloop.checks.amounts import differs, exceeds
from freightloop.model.regulation.result import RegulationResult


def check(result: RegulationResult) -> list[str]:
    """The faults of a result: the budget, capacities, flow conservation, totals, and the carriers' optimality."""
    if result.status == "infeasible":
        return []
    return [*_budget(result), *_capacities(result), *_balances(result), *_totals(result)]


def _budget(result: RegulationResult) -> Iterator[str]:
    removed = sum(result.reductions.values())
    allowed = result.case.units(result.case.settings.regulation.budget)
    if removed > allowed:
        yield f"{removed} units are removed, but the budget is {allowed}"
    required = result.case.settings.regulation.min_served * result.case.total_demand
    if exceeds(required, sum(sale.trucks for sale in result.sales)):
        yield "less is served than regulation.min_served asks"


def _capacities(result: RegulationResult) -> Iterator[str]:
    trucks: dict[str, float] = defaultdict(float)
    for flow in result.carrier_flows:
        trucks[flow.link] += flow.trucks
    reductions = result.reductions
    flows = result.flows
    for link in result.case.links:
        reduction = reductions.get(link.id, 0)
        traffic = trucks[link.id]
        if reduction < 0 or exceeds(traffic + reduction, link.capacity):
            yield f"link {link.id}: {traffic:g} trucks and a reduction of {reduction} do not fit its capacity"
        if differs(traffic, flows.get(link.id, 0.0)):
            yield f"link {link.id}: the carriers' trucks do not add up to its flow"


def _balances(result: RegulationResult) -> Iterator[str]:
    links = {link.id: link for link in result.case.links}
    carriers = result.case.carriers
    surplus: dict[tuple[str, str], float] = defaultdict(float)
    for flow in result.carrier_flows:
        surplus[flow.carrier, links[flow.link].destination] += flow.trucks
        surplus[flow.carrier, links[flow.link].origin] -= flow.trucks
    for sale in result.sales:
        surplus[sale.carrier, sale.node] -= sale.trucks
        outlet = carriers[sale.carrier].outlets.get(sale.node)
        if exceeds(sale.trucks, outlet.demand if outlet else 0):
            yield f"node {sale.node}: {sale.carrier} sells more than the demand"
    for (carrier, node), trucks in surplus.items():
        loads_without_source = exceeds(0, trucks) and node not in carriers[carrier].sources
        if exceeds(trucks, 0) or loads_without_source:
            yield f"node {node}: the trucks of {carrier} do not balance"


def _totals(result: RegulationResult) -> Iterator[str]:
    flows = result.flows
    pollution = sum(link.pollution * flows.get(link.id, 0) for link in result.case.links)
    if differs(pollution, result.objective):
        yield f"the pollution is {pollution:g}, not {result.objective}"
    if exceeds(pollution, result.worst_pollution or 0):
        yield "the worst pollution is below the plan's"
    profit = sum(account["profit"] for account in result.by_carrier().values())
    if differs(profit, result.carrier_profit):
        yield f"the carriers' profit is {profit:g}, not {result.carrier_profit}"
    best = _best_profit(result)
    if differs(profit, best):
        yield f"the carriers would not route this way: they can earn {best:g}, and these flows earn {profit:g}"


def _best_profit(result: RegulationResult) -> float:
    """The optimum of the carriers' LP. Per carrier, the columns are its flows and then its sales."""
    case = result.case
    if not case.carriers:
        return 0.0
    nodes = {node.id: row for row, node in enumerate(case.nodes)}
    links = len(case.links)
    heads = [nodes[link.destination] for link in case.links]
    tails = [nodes[link.origin] for link in case.links]
    signs = np.repeat([1, -1], links)
    columns = [*range(links)] * 2
    incidence = sparse.coo_array((signs, (heads + tails, columns)), shape=(len(nodes), links))
    surplus = sparse.hstack([incidence, -sparse.eye_array(len(nodes))], format="csr")

    balances = []
    costs = []
    upper = []
    for carrier in case.carriers.values():
        conserving = [row for node, row in nodes.items() if node not in carrier.sources]
        balances.append(surplus[conserving, :])
        costs += [link.cost for link in case.links]
        upper += [np.inf] * links
        for node in nodes:
            outlet = carrier.outlets.get(node)
            costs.append(-outlet.price if outlet else 0)
            upper.append(outlet.demand if outlet else 0)
    balance = sparse.block_diag(balances)
    one_carrier = sparse.eye_array(links, links + len(nodes))
    trucks = sparse.hstack([one_carrier] * len(balances))
    reductions = result.reductions
    capacities = [max(0, link.capacity - reductions.get(link.id, 0)) for link in case.links]
    bounds = [(0, high) for high in upper]
    zeros = np.zeros(balance.shape[0])
    best = linprog(costs, A_ub=trucks, b_ub=capacities, A_eq=balance, b_eq=zeros, bounds=bounds)
    return -float(best.fun)
