"""One run of simulated annealing, with geometric cooling and an adaptive penalty on excess weight."""

import math
from typing import NamedTuple

import numpy as np

from freightloop.jit import fastmath_kernel, source_inlined
from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.inventory.instance import DemandScenarios, Instance, Plan
from freightloop.opt.cooling import accepted_increase, temperature_at
from freightloop.opt.inventory.search.deliveries import reallocate_stale, repair_excess
from freightloop.opt.inventory.search.moves import random_move, reinsert, select_unvisited
from freightloop.opt.inventory.search.routes import copy_state, delivery_cost, driving_cost, total_excess
from freightloop.opt.inventory.search.state import (
    FORBIDDEN,
    IrpData,
    IrpState,
    IrpWorkspace,
    new_state,
    new_workspace,
    plan_in,
    search_data,
)
from freightloop.opt.random_stream import uniform

# Temperatures, as shares of the cost of driving to one stop.
HIGH_TEMPERATURE = 0.6
MEDIUM_TEMPERATURE = 0.15
LOW_TEMPERATURE = 0.03
_FINAL_TEMPERATURE = 0.01
_NEIGHBOURS = 5  # the distances to so many give the cost of a stop

# Where all demand must be met, the penalty adapts. These are multiples of `unit_scale`.
_FIRST_PENALTY = 3
_LEAST_PENALTY = 0.01
_MOST_PENALTY = 1e4
_TARGET_FEASIBLE = 0.4  # the share of steps that should end in a feasible solution
_PENALTY_INCREASE = 1.1
_PENALTY_DECREASE = 0.95

# Where shortages are allowed, a move's penalty is log-uniform, and the repair raises it in stages.
_MOVE_PENALTY_DECADES = 2.5  # down from ten times `unit_scale`
_REPAIR_STAGES = 3  # before the full penalty
_FIRST_REPAIR_PENALTY = 0.1
_REPAIR_PENALTY_GROWTH = 4.5

_CELLS_PER_CALL = 200_000  # between two looks at the clock
_LEAST_CALLS = 200  # temperature and penalty change only between calls

# The entries of `scores`.
_CURRENT_COST = 0
_CURRENT_EXCESS = 1
_INCUMBENT_COST = 2


class Cooling(NamedTuple):
    """The length of a run, and the temperature at its start."""

    steps: int
    temperature: float = HIGH_TEMPERATURE


class _Solutions(NamedTuple):
    current: IrpState
    candidate: IrpState
    incumbent: IrpState


def search(
    instance: Instance, scenarios: DemandScenarios, cooling: Cooling, seed: int, control: Control, start: Plan = ()
) -> Plan:
    """The routes of least mean cost over the scenarios that one run finds.

    Args:
        cooling: If its steps do not fit the time that is left, the temperature follows the clock.
        seed: Of the run's random stream.
        start: The routes to begin with. Customers that they never visit are inserted first.
    """
    if start and control.should_stop():
        return start
    data = search_data(instance, scenarios)
    solutions = _Solutions(*(new_state(data, start) for _ in _Solutions._fields))
    work = new_workspace(data, seed)
    scores = np.full(3, FORBIDDEN)
    scores[_CURRENT_EXCESS] = 0.0
    penalty = _FIRST_PENALTY * data.unit_scale if data.must_serve else data.exact_penalty
    _anneal(data, solutions, work, scores, 1, 0.0, penalty)  # the first step completes the start

    cost_per_stop = _cost_per_stop(data)
    seconds = control.seconds_left()
    steps_per_call = min(_CELLS_PER_CALL // data.need.size, cooling.steps // _LEAST_CALLS)
    batch = max(1, steps_per_call)
    for done in range(0, cooling.steps, batch):
        if control.should_stop():
            break
        progress = done / cooling.steps
        if math.isfinite(seconds):
            progress = max(progress, 1 - control.seconds_left() / seconds)
        temperature = cost_per_stop * temperature_at(progress, cooling.temperature, _FINAL_TEMPERATURE)
        feasible_steps = _anneal(data, solutions, work, scores, batch, temperature, penalty)
        if data.must_serve:
            penalty = _adapted_penalty(data, penalty, feasible_steps / batch)
    return plan_in(solutions.incumbent, instance)


def _adapted_penalty(data: IrpData, penalty: float, feasible_share: float) -> float:
    penalty *= _PENALTY_INCREASE if feasible_share < _TARGET_FEASIBLE else _PENALTY_DECREASE
    penalty = max(penalty, _LEAST_PENALTY * data.unit_scale)
    return min(penalty, _MOST_PENALTY * data.unit_scale)


def _cost_per_stop(data: IrpData) -> float:
    """A typical drive to a near neighbour or the supplier, with a vehicle half full."""
    n = len(data.nearest)
    nearest_first = np.sort(data.km[:n], axis=1)  # each row starts with the customer itself
    km = nearest_first[:, 1 : 1 + _NEIGHBOURS].mean()
    busiest_period = data.mean_need.sum(axis=0).max()
    load = min(data.capacity.mean(), busiest_period) / 2
    return float(km * (data.empty_cost + data.load_cost * load).min())


@fastmath_kernel
def _anneal(
    data: IrpData,
    solutions: _Solutions,
    work: IrpWorkspace,
    scores: Floats,
    steps: int,
    temperature: float,
    penalty: float,
) -> int:
    """Make `steps` moves, and count after how many the current solution was feasible."""
    current, candidate, incumbent = solutions
    feasible_steps = 0
    for _ in range(steps):
        copy_state(current, candidate)
        if data.must_serve:
            move_penalty = penalty * 10 ** (-uniform(work.random))
        else:
            move_penalty = data.unit_scale * 10 ** (1 - _MOVE_PENALTY_DECADES * uniform(work.random))
        if scores[_INCUMBENT_COST] < FORBIDDEN:
            removed = random_move(data, candidate, work, move_penalty)
        else:
            removed = select_unvisited(candidate, work)
        reinsert(data, candidate, work, removed, move_penalty)
        cost = _fit_quantities(data, candidate, work, penalty)
        excess = total_excess(data, candidate)

        if cost + data.exact_penalty * excess < scores[_INCUMBENT_COST]:
            scores[_INCUMBENT_COST] = cost + data.exact_penalty * excess
            copy_state(candidate, incumbent)

        penalized = cost + penalty * (excess - scores[_CURRENT_EXCESS])
        threshold = scores[_CURRENT_COST] + accepted_increase(work.random, temperature)
        if penalized < threshold:
            scores[_CURRENT_COST] = cost
            scores[_CURRENT_EXCESS] = excess
            copy_state(candidate, current)
        feasible_steps += scores[_CURRENT_EXCESS] == 0
    return feasible_steps


@source_inlined
def _fit_quantities(data: IrpData, state: IrpState, work: IrpWorkspace, penalty: float) -> float:
    """Fit the quantities to the routes, and return the cost."""
    driving = driving_cost(data, state, work)
    first_stage = _REPAIR_STAGES if data.must_serve else 0
    for stage in range(first_stage, _REPAIR_STAGES + 1):
        stage_penalty = penalty
        if stage < _REPAIR_STAGES:
            stage_penalty = _FIRST_REPAIR_PENALTY * _REPAIR_PENALTY_GROWTH**stage * data.unit_scale
        repair_excess(data, state, work, stage_penalty)
    reallocate_stale(data, state, work, penalty)
    return driving + delivery_cost(state, work)
