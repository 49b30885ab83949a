"""Putting one customer back: when to visit it, on which vehicle, and where in the route."""

from freightloop.opt.chance import below, chance
from freightloop.opt.inventory.kernel import inner, spliced
from freightloop.opt.inventory.search.deliveries import fill
from freightloop.opt.inventory.search.routes import cheapest_position, join, mean_load
from freightloop.opt.inventory.search.state import NEVER, TINY, Data, Scratch, State

_BLINK = 0.1  # the chance that one position of a route is overlooked, for variety


@inner
def insert_customer(data: Data, state: State, work: Scratch, i: int, penalty: float) -> None:
    _list_options(data, state, work, i)
    _schedule(data, work, i, penalty)
    _improve_schedule(data, state, work, i, penalty)
    _visit_as_picked(work)
    for t in range(len(work.pick)):
        if work.pick[t]:
            join(state, i, t, work.vehicle[t], work.option_position[t, work.pick[t]])
    fill(data, state, work, i, penalty, True)


@inner
def blink(work: Scratch, length: int) -> int:
    return below(work.random, length + 1) if length and chance(work.random) < _BLINK else -1


@inner
def _list_options(data: Data, state: State, work: Scratch, i: int) -> None:
    """Per route, the best position for a small delivery and, where load costs fuel, that for a large one."""
    periods, vehicles = state.length.shape
    remaining = 0.0
    for t in range(periods - 1, -1, -1):
        remaining += data.mean_need[i, t]
        count = 1
        for k in range(vehicles):
            skipped, taken = blink(work, state.length[t, k]), -1
            for large in range(2 if data.load_cost[k] > 0 else 1):
                weight = remaining if large else data.mean_need[i, t]
                position, fixed, unit = cheapest_position(data, state, i, t, k, weight, skipped)
                if position != taken and work.bias[t, k] < NEVER:
                    work.option_vehicle[t, count], work.option_position[t, count] = k, position
                    work.option_fixed[t, count], work.option_unit[t, count] = fixed * work.bias[t, k], unit
                    work.option_room[t, count] = max(data.capacity[k] - mean_load(state, t, k), 0.0)
                    taken, count = position, count + 1
        work.options[t] = count


@inner
def _schedule(data: Data, work: Scratch, i: int, penalty: float) -> None:
    """A shortest path over periods, on mean demand, where each visit covers the needs until the next."""
    periods, holding, loss = len(work.pick), data.mean_holding[i], data.mean_shortage[i]
    work.onward_cost[periods] = 0.0
    for t in range(periods - 1, -1, -1):
        work.onward_cost[t] = loss * data.mean_need[i, t] + work.onward_cost[t + 1]
        work.pick[t], work.next_visit[t] = 0, t + 1
        most = data.mean_headroom[i, t] + (1 - data.stored_when_used) * data.mean_need[i, t]
        weight, kept = 0.0, 0.0
        for last in range(t, periods):
            amount = min(data.mean_need[i, last], most - weight)
            weight += amount
            kept += holding * amount * (last - t) + loss * (data.mean_need[i, last] - amount)
            for option in range(1, work.options[t]):
                cost = work.option_fixed[t, option] + work.option_unit[t, option] * weight + kept
                cost += penalty * max(weight - work.option_room[t, option], 0.0) + work.onward_cost[last + 1]
                if cost < work.onward_cost[t]:
                    work.onward_cost[t], work.pick[t], work.next_visit[t] = cost, option, last + 1
            if amount < data.mean_need[i, last]:
                break
    visit = 0
    for t in range(periods):
        if t == visit:
            visit = work.next_visit[t]
        else:
            work.pick[t] = 0


@spliced
def _improve_schedule(data: Data, state: State, work: Scratch, i: int, penalty: float) -> None:
    """Change one period's option at a time, or move a visit by a period, now judged on every scenario."""
    periods = len(work.pick)
    lowest = _visit_as_picked(work) + fill(data, state, work, i, penalty, False)
    for t in range(periods):
        for option in range(work.options[t]):
            for dropped in range(max(t - 1, 0), min(t + 2, periods)):
                was, other_was = work.pick[t], work.pick[dropped]
                if option == was or (dropped != t and (was > 0 or other_was == 0)):
                    continue
                work.pick[dropped] = 0
                work.pick[t] = option
                cost = _visit_as_picked(work)
                promising = cost + _floor(data, work, i) < lowest
                cost += fill(data, state, work, i, penalty, False) if promising else NEVER
                if cost < lowest - TINY:
                    lowest = cost
                else:
                    work.pick[t], work.pick[dropped] = was, other_was


@inner
def _visit_as_picked(work: Scratch) -> float:
    """Describe the picked options for `fill`, and return the cost of their detours."""
    fixed = 0.0
    for t in range(len(work.pick)):
        option = work.pick[t]
        work.vehicle[t], work.unit_cost[t] = work.option_vehicle[t, option], work.option_unit[t, option]
        fixed += work.option_fixed[t, option]
    return fixed


@inner
def _floor(data: Data, work: Scratch, i: int) -> float:
    """About what `fill` would find without any limit on capacity."""
    holding, floor, unit = data.mean_holding[i], 0.0, NEVER
    for t in range(len(work.pick)):
        unit = min(unit + max(holding, 0.0), work.unit_cost[t] if work.pick[t] else NEVER)
        floor += data.mean_need[i, t] * min(unit, data.mean_shortage[i])
        floor += min(holding, 0.0) * (data.mean_headroom[i, t] - data.stored_when_used * data.mean_need[i, t])
    return floor
