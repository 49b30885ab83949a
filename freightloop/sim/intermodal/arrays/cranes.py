"""Queues for cranes: first come, first served."""

import math
from typing import Any

from freightloop.jit import routine
from freightloop.model.intermodal.rules import lifting_hours
from freightloop.sim.intermodal.arrays.events import set_moving
from freightloop.sim.intermodal.arrays.state import NONE, Run
from freightloop.sim.intermodal.handling import ready_for, when_open
from freightloop.sim.intermodal.outcome import HOURS_WAITED, TRANSFERS


@routine
def transfer_by_crane(run: Run, index: int) -> None:
    """Queue a parcel for a crane, which it holds for its own lifts, and set the time at which it is ready."""
    world = run.world
    state = run.own.state[0]
    parcel = run.own.parcels[index]
    step = run.own.steps[parcel.step]
    terminal = step.terminal
    opens = when_open(run.closures, state.row, terminal, parcel.time)
    queue = run.own.queues[terminal]
    if queue.stamp != state.stamp:
        queue.stamp = state.stamp
        queue.working = queue.end = 0
        queue.busy_until = -math.inf
        if run.has_background:
            _join_others(run, terminal, parcel.number, opens)
    if run.has_background:
        _serve_others(run, terminal, parcel.number)

    lifting = lifting_hours(world.terminals[terminal], parcel.count)
    crane = _next_crane(run, terminal, opens)
    begins = when_open(run.closures, state.row, terminal, max(opens, run.cranes[crane]))
    run.cranes[crane] = begins + lifting
    if run.is_background:
        _log(run, parcel, terminal, crane, opens, lifting)
    column = world.yards[terminal].column
    run.outcome.queues[state.row, column, TRANSFERS] += 1
    run.outcome.queues[state.row, column, HOURS_WAITED] += begins - opens

    unhindered = ready_for(step, parcel.time, parcel.size, world.terminals, world.now, run.closures, state.row)
    handled = begins + lifting + world.terminals[terminal].transfer_hours
    parcel.time = when_open(run.closures, state.row, terminal, max(unhindered, handled))
    parcel.waited = parcel.time - unhindered
    parcel.handled = True
    set_moving(run, index)


@routine
def _next_crane(run: Run, terminal: int, opens: float) -> int:
    """The crane that is free soonest. One that has not worked yet is brought in only when needed."""
    yard = run.world.yards[terminal]
    queue = run.own.queues[terminal]
    crane: int = yard.first
    unused = yard.first + queue.working
    for other in range(yard.first + 1, unused):
        if run.cranes[other] < run.cranes[crane]:
            crane = other
    if unused < yard.end and (crane == unused or run.cranes[crane] > opens):
        crane = unused
        run.cranes[crane] = -math.inf
        queue.working += 1
    return crane


# Recording the queues of a plan


@routine
def _log(run: Run, parcel: Any, terminal: int, crane: int, opens: float, lifting: float) -> None:
    """Record a transfer, for orders that will be replayed against this run."""
    state = run.own.state[0]
    if state.visits == run.log.size:
        state.full = True
        return
    queue = run.own.queues[terminal]
    queue.busy_until = max(queue.busy_until, run.cranes[crane])
    queue.end += 1
    visit = run.log[state.visits]
    state.visits += 1
    visit.terminal = terminal
    visit.number = parcel.number
    visit.crane = crane
    visit.working = queue.working
    visit.tick = state.tick
    visit.opens = opens
    visit.lifting = lifting
    visit.ends = run.cranes[crane]
    visit.busy_until = queue.busy_until


@routine
def sort_visits(run: Run) -> None:
    """After a run: list the visits by terminal, and link those of each order."""
    own = run.own
    state = own.state[0]
    total = 0
    for terminal in range(own.queues.size):
        queue = own.queues[terminal]
        count = queue.end if queue.stamp == state.stamp else 0
        queue.first = queue.end = total
        total += count
    for order in range(own.first_visit.size):
        own.first_visit[order] = NONE
    for index in range(state.visits):
        visit = run.log[index]
        queue = own.queues[visit.terminal]
        visit.next = own.first_visit[visit.number]
        own.first_visit[visit.number] = queue.end
        own.visits[queue.end] = visit
        queue.end += 1


# Queueing among the recorded visits of the other orders


@routine
def _is_ahead(run: Run, visit: Any, order: int) -> bool:
    now = run.own.state[0].tick
    return bool(visit.tick < now or (visit.tick == now and visit.number < order))


@routine
def _join_others(run: Run, terminal: int, order: int, opens: float) -> None:
    """Set the cranes as they were before the order came: now, or in the recorded run if that was earlier."""
    visits = run.others.visits
    first = run.others.queues[terminal].first
    cursor = first
    end = run.others.queues[terminal].end
    while cursor < end:  # binary search for the first visit that is not ahead
        middle = (cursor + end) >> 1
        if _is_ahead(run, visits[middle], order):
            cursor = middle + 1
        else:
            end = middle
    own = run.others.first_visit[order]
    while own != NONE:
        if first <= own < cursor:
            cursor = own
            opens = visits[own].opens
        own = visits[own].next
    queue = run.own.queues[terminal]
    queue.cursor = cursor
    if cursor > first:
        queue.working = visits[cursor - 1].working
    first_crane = run.world.yards[terminal].first
    for crane in range(first_crane, first_crane + queue.working):
        run.cranes[crane] = -math.inf
    # Go back through the visits until each crane's last one is found, or all earlier work had ended.
    unknown = queue.working
    while unknown and cursor > first and visits[cursor - 1].busy_until > opens:
        cursor -= 1
        if run.cranes[visits[cursor].crane] == -math.inf:
            run.cranes[visits[cursor].crane] = visits[cursor].ends
            unknown -= 1


@routine
def _serve_others(run: Run, terminal: int, order: int) -> None:
    """Serve the recorded visits that are ahead in the queue, without the order's own."""
    queue = run.own.queues[terminal]
    row = run.own.state[0].row
    end = run.others.queues[terminal].end
    while queue.cursor < end:
        visit = run.others.visits[queue.cursor]
        if not _is_ahead(run, visit, order):
            break
        queue.cursor += 1
        if visit.number != order:
            crane = _next_crane(run, terminal, visit.opens)
            begins = when_open(run.closures, row, terminal, max(visit.opens, run.cranes[crane]))
            run.cranes[crane] = begins + visit.lifting
