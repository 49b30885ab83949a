"""Risks that are computed rather than sampled, with recourse by truck and no queues."""

import math
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.scenarios.distributions import STEPS
from freightloop.scenarios.intermodal.scenarios import Calm
from freightloop.sim.intermodal.branches import Branches
from freightloop.sim.intermodal.enumeration import LINK, RISK, WORKSPACE, Tables, enumerate_orders
from freightloop.sim.intermodal.layout import BOARD, LANE, Layout, crane_counts, has_gate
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
    return _work_out(Branches(layout), queues=False)


def exact_in_plan(layout: Layout) -> Exact:
    """The exact risks that still hold with queues and rebooking."""
    exact = _work_out(Branches(layout), queues=True)
    by_truck = layout.network.settings.recourse.policy == "truck"
    return exact._replace(all_known=exact.all_known & (by_truck | (exact.miss == 0)))


def _work_out(branches: Branches, queues: bool) -> Exact:
    layout = branches.layout
    hazards = layout.hazards
    network = layout.network
    orders = layout.order_ids
    draws, atoms = _atoms(branches)
    links = _links(branches, draws)
    skipped = _unknowable(branches, queues)
    tables = Tables(
        steps=branches.steps,
        trips=branches.trips,
        links=links,
        draws=draws,
        atoms=atoms,
        closures=Calm(hazards).closures(),
        terminals=network.terminal_table,
        cargo=network.cargo_table,
        gates=network.gates,
        service_count=network.service_count,
        route_money=branches.money,
        route_kg=branches.kg,
    )
    workspace = np.zeros(1, WORKSPACE)
    workspace["now"] = network.now
    workspace["no_show_fee"] = network.settings.recourse.no_show_fee
    risks = np.zeros(orders.size, RISK)
    failures = np.zeros((layout.legs.size, 2))
    late = np.column_stack([hazards.late_hours[orders], hazards.late_prob[orders]])
    shared = np.empty(draws.size, dtype=np.int64)
    enumerate_orders(layout.orders, layout.shipments, late, skipped, tables, workspace, shared, risks, failures)
    caught = risks["caught"]
    known = risks["settled"] > _WHOLE
    if (open_orders := ~known & ~skipped).any():
        caught = np.where(open_orders, _caught_in_closed_form(branches, links), caught)
        known |= open_orders & ~np.isnan(caught)
    return Exact(
        miss_known=known,
        miss=np.abs(np.round(1 - caught, 12)),
        all_known=risks["delivered"] > _WHOLE,
        on_time=np.round(risks["on_time"], 12),
        transport=risks["transport"],
        time=risks["time"],
        co2_kg=risks["kg"],
        failures=failures,
    )


def _atoms(branches: Branches) -> tuple[Records, Floats]:
    """The possible travel times of every draw, with their chances; none where they cannot be listed."""
    hazards = branches.layout.hazards
    laws = hazards.travel.laws
    spread = hazards.travel.spread(branches.draw_legs)
    start = laws.start[spread.law]
    end = laws.start[spread.law + 1]
    held_up = np.isin(branches.draw_legs, np.flatnonzero(hazards.threatened("delay")))
    independent = (end - start == 1) | (not any(hazards.correlations))
    count = (end - start) * ((laws.form[spread.law] == STEPS) & independent & ~held_up)
    draws = np.zeros(count.size, DRAW)
    draws["end"] = np.cumsum(count)
    draws["first"] = draws["end"] - count
    draws["pinned"] = draws["user"] = -1
    draws["longest"] = np.where(held_up, math.inf, spread.at(laws.values[end - 1]))
    place = np.arange(count.sum()) - np.repeat(draws["first"], count)
    knot = np.repeat(start, count) + place
    hours = hazards.travel.spread(np.repeat(branches.draw_legs, count)).at(laws.values[knot])
    return draws, np.column_stack([hours, laws.levels[knot] - np.where(place > 0, laws.levels[knot - 1], 0)])


def _links(branches: Branches, draws: Records) -> Records:
    trips = branches.trips
    boarding = branches.steps[branches.layout.boards]
    links = np.zeros(trips.size, LINK)
    links["cancel"] = branches.layout.hazards.cancel_prob[trips["service"]]
    booked = np.bincount(boarding["trip"][boarding["how"] == BOARD], minlength=trips.size)
    links["waiting"] = booked * (trips["latest"] > trips["planned"])
    last = np.where(links["waiting"] > 0, trips["latest"], trips["planned"])  # the latest that each can leave
    before = trips["before"]
    longest = draws["longest"][trips["draw"]]
    while ((arrives := np.where(before >= 0, (last + longest)[before], -math.inf)) > last).any():
        last = np.maximum(last, arrives)
    links["before"] = np.where(arrives > trips["planned"], before, -1)
    return links


def _unknowable(branches: Branches, queues: bool) -> Flags:
    """The orders that meet varying demand, a disruption, a possible closure, a queue, or one cancellation twice."""
    layout = branches.layout
    hazards = layout.hazards
    network = layout.network
    steps = branches.steps
    closing = [network.terminal_index[t.row.terminal or ""] for t in hazards.threats if t.row.event == "close"]
    touched = np.isin(steps["leg"], np.flatnonzero(hazards.threatened("capacity", "cancel")))
    touched |= np.isin(steps["terminal"], closing)
    if queues:
        transfers = (steps["transfers"] > 0) & ((steps["how"] == BOARD) | (steps["how"] == LANE))
        touched |= transfers & (crane_counts(network)[steps["terminal"]] > 0)
    shaky = layout.boards[hazards.cancel_prob[layout.legs[layout.boards]] > 0]
    touched[shaky[_repeated(branches, shaky)]] = True
    unknowable: Flags = hazards.varies[layout.order_ids] | np.isin(network.order_destination[layout.order_ids], closing)
    unknowable[branches.order_of(np.flatnonzero(touched))] = True
    return unknowable


def _repeated(branches: Branches, steps: Ints) -> Flags:
    """Which of the steps have the draw of another of them in the same order."""
    keys = branches.order_of(steps) * branches.draw_legs.size + branches.steps["draw"][steps]
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[index] > 1)


def _caught_in_closed_form(branches: Branches, links: Records) -> Floats:
    """The chance that an order misses nothing, under any distribution; NaN where this does not apply.

    It applies where each transfer is to a punctual service, from one leg that left at a known time and meets no gate.
    """
    layout = branches.layout
    hazards = layout.hazards
    network = layout.network
    steps = branches.steps
    caught = np.where(hazards.late_prob[layout.order_ids] > 0, math.nan, 1.0)
    if network.now > -math.inf or network.case.closures:
        return caught * math.nan
    np.multiply.at(caught, layout.order_of(layout.boards), 1 - links["cancel"][steps["trip"][layout.boards]])
    transfers = layout.boards[(steps["how"][layout.boards] == BOARD) & (layout.position[layout.boards] > 0)]
    order = layout.order_of(transfers)
    step = steps[transfers]
    feeder = steps[transfers - 1]
    by_truck = feeder["how"] == LANE
    left = np.where(by_truck, layout.orders["release"][order], feeder["planned"])
    terminals = network.terminal_table[step["terminal"]].view(np.recarray)
    needed = rules.transfer_hours(terminals, layout.orders["containers"][order]) + np.nan_to_num(step["cutoff"])
    in_time = hazards.travel.chance_within(feeder["leg"], step["planned"] - needed - left)
    punctual = (links["before"] < 0) & (links["waiting"] == 0)
    gated = has_gate(network)[feeder["terminal"]] | has_gate(network)[feeder["destination"]]
    left_on_time = np.where(by_truck, (layout.position[transfers] == 1) & ~gated, punctual[feeder["trip"]])
    applies = punctual[step["trip"]] & left_on_time
    applies &= ~np.isin(feeder["leg"], np.flatnonzero(hazards.threatened("delay")))
    doubts = np.bincount(order, in_time < 1, caught.size)[order]
    applies &= (doubts <= 1) | ~(_repeated(branches, transfers - 1) | any(hazards.correlations))
    np.multiply.at(caught, order, np.where(applies, in_time, math.nan))
    return caught
