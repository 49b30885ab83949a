"""The recreate step for one customer: when to visit it, on which vehicle, and where in the route."""

from freightloop.jit import fastmath_inner, source_inlined
from freightloop.opt.inventory.search.deliveries import allocate
from freightloop.opt.inventory.search.routes import cheapest_insertion, insert_visit, mean_load
from freightloop.opt.inventory.search.state import FORBIDDEN, NO_VISIT, TOLERANCE, IrpData, IrpState, IrpWorkspace
from freightloop.opt.random_stream import below, uniform

_SKIP_PROBABILITY = 0.1  # that one position of a route is not considered, for diversity


@fastmath_inner
def insert_customer(data: IrpData, state: IrpState, work: IrpWorkspace, i: int, penalty: float) -> None:
    """Give visits and quantities to customer i, which has none. `penalty` is per weight beyond a limit."""
    _list_options(data, state, work, i)
    _schedule(data, work, i, penalty)
    _improve_schedule(data, state, work, i, penalty)
    _set_visits(work)
    for t in range(len(work.selected)):
        option = work.selected[t]
        if option != NO_VISIT:
            insert_visit(state, i, t, work.vehicle[t], work.option_position[t, option])
    allocate(data, state, work, i, penalty, True)


@fastmath_inner
def skipped_position(work: IrpWorkspace, length: int) -> int:
    """Now and then a random position of a route of this length, and otherwise -1."""
    if length and uniform(work.random) < _SKIP_PROBABILITY:
        return below(work.random, length + 1)
    return -1


@fastmath_inner
def _list_options(data: IrpData, state: IrpState, work: IrpWorkspace, i: int) -> None:
    """Per route, the best position for a small delivery and, where load costs fuel, that for a large one."""
    periods, vehicles = state.length.shape
    remaining_need = 0.0
    for t in range(periods - 1, -1, -1):
        remaining_need += data.mean_need[i, t]
        count = NO_VISIT + 1
        for k in range(vehicles):
            skipped = skipped_position(work, state.length[t, k])
            listed_position = -1
            sizes = 2 if data.load_cost[k] > 0 else 1
            for is_large in range(sizes):
                weight = remaining_need if is_large else data.mean_need[i, t]
                position, fixed, unit = cheapest_insertion(data, state, i, t, k, weight, skipped)
                if position != listed_position and work.bias[t, k] < FORBIDDEN:
                    work.option_vehicle[t, count] = k
                    work.option_position[t, count] = position
                    work.option_fixed[t, count] = fixed * work.bias[t, k]
                    work.option_unit[t, count] = unit
                    room = data.capacity[k] - mean_load(state, t, k)
                    work.option_room[t, count] = max(room, 0.0)
                    listed_position = position
                    count += 1
        work.option_count[t] = count


@fastmath_inner
def _schedule(data: IrpData, work: IrpWorkspace, i: int, penalty: float) -> None:
    """Lot sizing as a shortest path over the periods, on mean demand: each visit covers the needs until the next."""
    periods = len(work.selected)
    holding = data.mean_holding[i]
    shortage_cost = data.mean_shortage[i]
    work.cost_to_go[periods] = 0.0
    for t in range(periods - 1, -1, -1):
        need = data.mean_need[i, t]
        work.cost_to_go[t] = shortage_cost * need + work.cost_to_go[t + 1]  # without a visit
        work.selected[t] = NO_VISIT
        work.next_visit[t] = t + 1
        largest_lot = data.mean_headroom[i, t] + (1 - data.stored_when_used) * need
        lot = 0.0
        stock_cost = 0.0
        for last in range(t, periods):
            amount = min(data.mean_need[i, last], largest_lot - lot)
            lot += amount
            lost = data.mean_need[i, last] - amount
            stock_cost += holding * amount * (last - t) + shortage_cost * lost
            for option in range(NO_VISIT + 1, work.option_count[t]):
                transport_cost = work.option_fixed[t, option] + work.option_unit[t, option] * lot
                cost = transport_cost + stock_cost
                excess = max(lot - work.option_room[t, option], 0.0)
                cost += penalty * excess + work.cost_to_go[last + 1]
                if cost < work.cost_to_go[t]:
                    work.cost_to_go[t] = cost
                    work.selected[t] = option
                    work.next_visit[t] = last + 1
            if amount < data.mean_need[i, last]:
                break

    # Follow the path from the first period, and clear the periods that it passes over.
    visit = 0
    for t in range(periods):
        if t == visit:
            visit = work.next_visit[t]
        else:
            work.selected[t] = NO_VISIT


@source_inlined
def _improve_schedule(data: IrpData, state: IrpState, work: IrpWorkspace, i: int, penalty: float) -> None:
    """Local search on all scenarios: change one period's option, or shift a visit by one period."""
    periods = len(work.selected)
    lowest = _set_visits(work) + allocate(data, state, work, i, penalty, False)
    for t in range(periods):
        for option in range(work.option_count[t]):
            for dropped in range(max(t - 1, 0), min(t + 2, periods)):
                old_option = work.selected[t]
                dropped_option = work.selected[dropped]
                if option == old_option:
                    continue
                if dropped != t and (old_option > NO_VISIT or dropped_option == NO_VISIT):
                    continue  # a shift goes from a period with a visit to one without
                work.selected[dropped] = NO_VISIT
                work.selected[t] = option
                cost = _set_visits(work)
                promising = cost + _uncapacitated_cost(data, work, i) < lowest
                cost += allocate(data, state, work, i, penalty, False) if promising else FORBIDDEN
                if cost < lowest - TOLERANCE:
                    lowest = cost
                else:
                    work.selected[t] = old_option
                    work.selected[dropped] = dropped_option


@fastmath_inner
def _set_visits(work: IrpWorkspace) -> float:
    """Make the selected options the visits that `allocate` reads, and return the cost of their detours."""
    fixed = 0.0
    for t in range(len(work.selected)):
        option = work.selected[t]
        work.vehicle[t] = work.option_vehicle[t, option]
        work.unit_cost[t] = work.option_unit[t, option]
        fixed += work.option_fixed[t, option]
    return fixed


@fastmath_inner
def _uncapacitated_cost(data: IrpData, work: IrpWorkspace, i: int) -> float:
    """About what `allocate` would return without any limit on capacity."""
    holding = data.mean_holding[i]
    total = 0.0
    unit = FORBIDDEN  # the least cost of having a unit there in period t
    for t in range(len(work.selected)):
        from_stock = unit + max(holding, 0.0)
        from_visit = work.unit_cost[t] if work.selected[t] else FORBIDDEN
        unit = min(from_stock, from_visit)
        need = data.mean_need[i, t]
        total += need * min(unit, data.mean_shortage[i])
        spare_storage = data.mean_headroom[i, t] - data.stored_when_used * need
        total += min(holding, 0.0) * spare_storage  # filled, where holding is cheaper than at the supplier
    return total
