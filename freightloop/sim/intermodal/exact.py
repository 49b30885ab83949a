"""Risks that are computed rather than sampled, with recourse by truck and no queues."""

import math
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.scenarios.intermodal.scenarios import Calm
from freightloop.sim.intermodal.enumeration import DESK, LINK, RISK, Tables, enumerate_orders
from freightloop.sim.intermodal.layout import BOARD, LANE, Layout, Records
from freightloop.sim.intermodal.times import DRAW

_WHOLE = 1 - 1e-10  # chances that add up to this have lost nothing but rounding


class Exact(NamedTuple):
    """Per order. Values mean nothing unless their flag is set."""

    miss_known: Flags
    miss: Floats
    all_known: Flags
    on_time: Floats
    transport: Floats
    time: Floats
    co2_kg: Floats
    failures: Floats  # per leg of each shipment, the chance of being late for it and of its cancellation


def exact_risks(layout: Layout) -> Exact:
    hazards, network, orders = layout.hazards, layout.network, layout.order_ids
    draws, atoms = _atoms(layout)
    links, skipped = _links(layout, draws), _unknowable(layout)
    tables = Tables(layout.steps, layout.trips, links, draws, atoms, Calm(hazards).closures()[0])
    desk, risks, failures = np.zeros(1, DESK), np.zeros(orders.size, RISK), np.zeros((layout.legs.size, 2))
    desk["now"], desk["no_show_fee"] = network.now, network.settings.recourse.no_show_fee
    late = np.column_stack([hazards.late_hours[orders], hazards.late_prob[orders]])
    shared = np.empty(draws.size, dtype=np.int64)
    enumerate_orders(layout.orders, layout.shipments, late, skipped, tables, desk, shared, risks, failures)
    caught, known = risks["caught"], risks["settled"] > _WHOLE
    if (open_orders := ~known & ~skipped).any():
        caught = np.where(open_orders, _caught_in_closed_form(layout, links), caught)
        known |= open_orders & ~np.isnan(caught)
    miss, on_time = np.abs(np.round(1 - caught, 12)), np.round(risks["on_time"], 12)
    all_known = risks["delivered"] > _WHOLE
    return Exact(known, miss, all_known, on_time, risks["transport"], risks["time"], risks["kg"], failures)


def exact_in_plan(layout: Layout) -> Exact:
    """The exact risks that still hold with queues and rebooking."""
    exact, free = exact_risks(layout), np.ones(layout.orders.size, dtype=bool)
    free[layout.order_of(np.flatnonzero(layout.has_cranes(layout.steps)))] = False
    by_truck = layout.network.settings.recourse.policy == "truck"
    all_known = exact.all_known & free & (by_truck | (exact.miss == 0))
    return exact._replace(miss_known=exact.miss_known & free, all_known=all_known)


def _atoms(layout: Layout) -> tuple[Records, Floats]:
    """The possible travel times of every draw, with their chances; none where they cannot be listed."""
    hazards, legs = layout.hazards, layout.draw_legs
    travel, laws = hazards.travel, hazards.travel.laws
    start = laws.start[travel.law[legs]]
    count = laws.start[travel.law[legs] + 1] - start
    held_up = np.isin(legs, np.flatnonzero(hazards.threatened("delay")))
    count *= travel.is_discrete(legs) & ((count == 1) | (not any(hazards.correlations))) & ~held_up
    draws = np.zeros(legs.size, DRAW)
    draws["end"] = np.cumsum(count)
    draws["first"], draws["pinned"], draws["user"] = draws["end"] - count, -1, -1
    draws["longest"] = np.where(held_up, math.inf, travel.slowest(legs))
    place = np.arange(count.sum()) - np.repeat(draws["first"], count)
    knot, leg = np.repeat(start, count) + place, np.repeat(legs, count)
    hours = np.maximum(travel.least[leg], travel.shift[leg] + travel.scale[leg] * laws.values[knot])
    return draws, np.column_stack([hours, laws.levels[knot] - np.where(place > 0, laws.levels[knot - 1], 0)])


def _links(layout: Layout, draws: Records) -> Records:
    trips, boarding = layout.trips, layout.steps[layout.boards]
    links = np.zeros(trips.size, LINK)
    links["cancel"] = layout.hazards.cancel_prob[trips["service"]]
    booked = np.bincount(boarding["trip"][boarding["how"] == BOARD], minlength=trips.size)
    links["waiting"] = booked * (trips["latest"] > trips["planned"])
    last = np.where(links["waiting"] > 0, trips["latest"], trips["planned"])  # the latest that each can leave
    before, longest = trips["before"], draws["longest"][trips["draw"]]
    while ((arrives := np.where(before >= 0, (last + longest)[before], -math.inf)) > last).any():
        last = np.maximum(last, arrives)
    links["before"] = np.where(arrives > trips["planned"], before, -1)
    return links


def _unknowable(layout: Layout) -> Flags:
    """The orders that meet varying demand, a disrupted service, a possible closure, or one cancellation twice."""
    hazards, network, steps = layout.hazards, layout.network, layout.steps
    closing = [network.terminal_index[t.row.terminal or ""] for t in hazards.threats if t.row.event == "close"]
    touched = np.isin(layout.step_legs, np.flatnonzero(hazards.threatened("capacity", "cancel")))
    touched |= np.isin(steps["terminal"], closing)
    shaky = layout.boards[hazards.cancel_prob[layout.legs[layout.boards]] > 0]
    touched[shaky[_repeated(layout, shaky)]] = True
    unknowable: Flags = hazards.varies[layout.order_ids] | np.isin(network.order_destination[layout.order_ids], closing)
    unknowable[layout.order_of(np.flatnonzero(touched))] = True
    return unknowable


def _repeated(layout: Layout, steps: Ints) -> Flags:
    """Which of the steps have the draw of another of them in the same order."""
    keys = layout.order_of(steps) * layout.draw_legs.size + layout.steps["draw"][steps]
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[index] > 1)


def _caught_in_closed_form(layout: Layout, links: Records) -> Floats:
    """The chance that an order misses nothing, under any distribution; NaN where this does not apply.

    It applies where each transfer is to a punctual service, from one leg that left at a known time.
    """
    hazards, network, steps = layout.hazards, layout.network, layout.steps
    caught = np.where(hazards.late_prob[layout.order_ids] > 0, math.nan, 1.0)
    if network.now > -math.inf or network.case.closures:
        return caught * math.nan
    np.multiply.at(caught, layout.order_of(layout.boards), 1 - links["cancel"][steps["trip"][layout.boards]])
    transfers = layout.boards[(steps["how"][layout.boards] == BOARD) & (layout.position[layout.boards] > 0)]
    order, step, feeder = layout.order_of(transfers), steps[transfers], steps[transfers - 1]
    punctual = (links["before"] < 0) & (links["waiting"] == 0)
    by_truck, planned = feeder["how"] == LANE, layout.trips["planned"]
    left = np.where(by_truck, layout.orders["release"][order], planned[feeder["trip"]])
    handling = step["transfer"] + 2 * step["lift"] * layout.orders["containers"][order]
    in_time = hazards.travel.chance_within(layout.legs[transfers - 1], planned[step["trip"]] - handling - left)
    applies = punctual[step["trip"]] & np.where(by_truck, layout.position[transfers] == 1, punctual[feeder["trip"]])
    applies &= ~np.isin(layout.legs[transfers - 1], np.flatnonzero(hazards.threatened("delay")))
    doubts = np.bincount(order, in_time < 1, caught.size)[order]
    applies &= (doubts <= 1) | ~(_repeated(layout, transfers - 1) | any(hazards.correlations))
    np.multiply.at(caught, order, np.where(applies, in_time, math.nan))
    return caught
