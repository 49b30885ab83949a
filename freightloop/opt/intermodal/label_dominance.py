"""The dominance tests of the label search.

A label dominates another at the same terminal, with `via` as far met, if it is as cheap and as early. A label is
dropped once `breadth.dominators` others dominate it.
"""

from typing import Any

from freightloop.jit import routine
from freightloop.opt.intermodal.label_data import LotSearch


@routine
def is_dominated_aboard(search: LotSearch, label: Any) -> bool:
    """Count the label as arrived by its service, and say whether enough cheaper ones have arrived by it before.

    That holds only for a service without a window, on which all cargo arrives together.
    """
    timetable = search.graph.timetable
    service = timetable.departures[timetable.place[label.leg]]
    if service.earliest < service.latest:
        return False
    boarded = search.work.boarded
    boarded[label.leg, label.via_pending] += 1
    return bool(boarded[label.leg, label.via_pending] > search.breadth.dominators)


@routine
def is_dominated(search: LotSearch, label: Any, terminal: int) -> bool:
    """Whether enough labels that were unloaded at the terminal are as cheap and as early."""
    cost = label.cost + label.surcharge + label.risk
    needed = search.breadth.dominators
    index = search.work.on_ground[terminal, label.via_pending]
    while index >= 0 and needed > 0:
        other = search.work.labels[index]
        if other.time <= label.time and other.cost + other.surcharge + other.risk <= cost:
            needed -= 1
        index = other.next_on_ground
    return needed == 0


@routine
def try_unload(search: LotSearch, at: int, terminal: int) -> bool:
    """Note the label `at` as unloaded at its terminal, where it may dominate later ones. False if it is dominated."""
    here = search.work.labels[at]
    if is_dominated(search, here, terminal):
        return False
    for place in range(search.lot.first_cut, search.lot.end_cut):
        if search.requests.cuts[place].after == here.service:
            return True  # it is cut off from a connection, so it dominates no label that is not
    here.next_on_ground = search.work.on_ground[terminal, here.via_pending]
    search.work.on_ground[terminal, here.via_pending] = at
    return True
