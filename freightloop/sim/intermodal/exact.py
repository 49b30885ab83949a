"""Risks that are computed rather than sampled, with recourse by truck and no queues."""

import math
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.scenarios.distributions import STEPS
from freightloop.scenarios.intermodal.scenarios import NominalScenario
from freightloop.sim.intermodal.discrete_times import ATOM, DRAW
from freightloop.sim.intermodal.enumeration import (
    CANCELLATION,
    DEPENDENCE,
    LATE_RELEASE,
    RISK,
    WORKSPACE,
    EnumerationTables,
    enumerate_orders,
)
from freightloop.sim.intermodal.expanded_layout import ExpandedLayout
from freightloop.sim.intermodal.layout import BOARD, LANE, PlanLayout, crane_counts, has_gate

_FULL_MASS = 1 - 1e-10  # probabilities that add up to this have lost nothing but rounding


class ExactRisks(NamedTuple):
    """The computed risks, per order. `miss` holds where `miss_known` is set, and the rest where `all_known` is."""

    miss_known: Flags
    miss: Floats
    all_known: Flags
    on_time: Floats
    transport: Floats
    time: Floats
    order_time: Floats  # the part of that which is paid per order
    co2_kg: Floats
    failures: Floats  # per leg of each shipment, the probability of being late for it and of its cancellation


def exact_risks(layout: PlanLayout) -> ExactRisks:
    """The risks of each order with no other cargo at the cranes, and with recourse by truck."""
    return _compute(ExpandedLayout(layout), queues=False)


def exact_in_plan(layout: PlanLayout) -> ExactRisks:
    """The exact risks that still hold with queues and rebooking."""
    exact = _compute(ExpandedLayout(layout), queues=True)
    by_truck = layout.network.settings.recourse.policy == "truck"
    return exact._replace(all_known=exact.all_known & (by_truck | (exact.miss == 0)))


def _compute(expanded: ExpandedLayout, queues: bool) -> ExactRisks:
    layout = expanded.layout
    uncertainty = layout.uncertainty
    network = layout.network
    orders = layout.order_ids
    draws, atoms = _atoms(expanded)
    dependences = _dependences(expanded, draws)
    skipped = _needs_sampling(expanded, queues)
    tables = EnumerationTables(
        steps=expanded.steps,
        trips=expanded.trips,
        dependences=dependences,
        draws=draws,
        atoms=atoms,
        closures=NominalScenario(uncertainty).closures(),
        terminals=network.terminal_table,
        cargo=network.cargo_table,
        gates=network.gates,
        service_count=network.service_count,
        route_money=expanded.money,
        route_kg=expanded.kg,
    )
    workspace = np.zeros(1, WORKSPACE)
    workspace["now"] = network.now
    workspace["no_show_fee"] = network.settings.recourse.no_show_fee
    risks = np.zeros(orders.size, RISK)
    failures = np.zeros((layout.legs.size, CANCELLATION + 1))
    late = np.zeros(orders.size, LATE_RELEASE)
    late["hours"] = uncertainty.late_hours[orders]
    late["probability"] = uncertainty.late_prob[orders]
    shared = np.empty(draws.size, dtype=np.int64)
    enumerate_orders(layout.orders, layout.shipments, late, skipped, tables, workspace, shared, risks, failures)
    caught = risks["caught"]
    known = risks["settled"] > _FULL_MASS
    unresolved = ~known & ~skipped
    if unresolved.any():
        caught = np.where(unresolved, _caught_in_closed_form(expanded, dependences), caught)
        known |= unresolved & ~np.isnan(caught)
    return ExactRisks(
        miss_known=known,
        miss=np.abs(np.round(1 - caught, 12)),
        all_known=risks["delivered"] > _FULL_MASS,
        on_time=np.round(risks["on_time"], 12),
        transport=risks["transport"],
        time=risks["time"],
        order_time=risks["order_time"],
        co2_kg=risks["kg"],
        failures=failures,
    )


def _atoms(expanded: ExpandedLayout) -> tuple[Records, Records]:
    """The `DRAW` records and their `ATOM`s. A draw has none unless it is discrete and independent of the others."""
    uncertainty = expanded.layout.uncertainty
    laws = uncertainty.travel.laws
    spread = uncertainty.travel.spread(expanded.draw_legs)
    start = laws.start[spread.law]
    end = laws.start[spread.law + 1]
    may_be_disrupted = np.isin(expanded.draw_legs, np.flatnonzero(uncertainty.exposed_to("delay")))
    independent = (end - start == 1) | (not any(uncertainty.correlations))
    is_enumerable = (laws.form[spread.law] == STEPS) & independent & ~may_be_disrupted
    count = (end - start) * is_enumerable
    draws = np.zeros(count.size, DRAW)
    draws["end"] = np.cumsum(count)
    draws["first"] = draws["end"] - count
    draws["fixed"] = draws["user"] = -1
    largest = spread.at(laws.values[end - 1])
    draws["longest"] = np.where(may_be_disrupted, math.inf, largest)

    place = np.arange(count.sum()) - np.repeat(draws["first"], count)  # of each atom within its draw
    knot = np.repeat(start, count) + place
    level_before = np.where(place > 0, laws.levels[knot - 1], 0)
    atoms = np.zeros(knot.size, ATOM)
    leg_of_atom = np.repeat(expanded.draw_legs, count)
    atoms["hours"] = uncertainty.travel.spread(leg_of_atom).at(laws.values[knot])
    atoms["probability"] = laws.levels[knot] - level_before
    return draws, atoms


def _dependences(expanded: ExpandedLayout, draws: Records) -> Records:
    trips = expanded.trips
    boarding = expanded.steps[expanded.layout.boards]
    dependences = np.zeros(trips.size, DEPENDENCE)
    dependences["cancel"] = expanded.layout.uncertainty.cancel_prob[trips["service"]]
    boarded = boarding["trip"][boarding["how"] == BOARD]
    booked = np.bincount(boarded, minlength=trips.size)
    dependences["waiting"] = booked * (trips["latest"] > trips["planned"])
    last = np.where(dependences["waiting"] > 0, trips["latest"], trips["planned"])  # the latest that each can leave
    before = trips["before"]
    longest = draws["longest"][trips["draw"]]
    while True:  # propagate the longest delays along each vehicle
        arrives = np.where(before >= 0, (last + longest)[before], -math.inf)
        if not (arrives > last).any():
            break
        last = np.maximum(last, arrives)
    dependences["before"] = np.where(arrives > trips["planned"], before, -1)
    return dependences


def _needs_sampling(expanded: ExpandedLayout, queues: bool) -> Flags:
    """The orders that meet varying demand, a disruption, a possible closure, a queue, or one cancellation twice."""
    layout = expanded.layout
    uncertainty = layout.uncertainty
    network = layout.network
    steps = expanded.steps
    closures = [disruption.row for disruption in uncertainty.disruptions if disruption.row.event == "close"]
    closing = [network.terminal_index[row.terminal or ""] for row in closures]
    may_be_cut = np.flatnonzero(uncertainty.exposed_to("capacity", "cancel"))
    touched = np.isin(steps["leg"], may_be_cut)
    touched |= np.isin(steps["terminal"], closing)
    if queues:
        is_lifted_on = (steps["how"] == BOARD) | (steps["how"] == LANE)
        transfers = (steps["transfers"] > 0) & is_lifted_on
        touched |= transfers & (crane_counts(network)[steps["terminal"]] > 0)
    cancellable = layout.boards[uncertainty.cancel_prob[layout.legs[layout.boards]] > 0]
    touched[cancellable[_repeated(expanded, cancellable)]] = True
    ends_at_closure = np.isin(network.order_destination[layout.order_ids], closing)
    needs_sampling: Flags = uncertainty.varies[layout.order_ids] | ends_at_closure
    needs_sampling[expanded.order_of(np.flatnonzero(touched))] = True
    return needs_sampling


def _repeated(expanded: ExpandedLayout, steps: Ints) -> Flags:
    """Which of the steps have the draw of another of them in the same order."""
    draws = expanded.steps["draw"][steps]
    keys = expanded.order_of(steps) * expanded.draw_legs.size + draws
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.asarray(counts[index] > 1)


def _caught_in_closed_form(expanded: ExpandedLayout, dependences: Records) -> Floats:
    """The probability that an order misses nothing, under any distribution; NaN where this does not apply.

    It applies where each transfer is to a punctual service, from one leg that left at a known time and meets no gate.
    """
    layout = expanded.layout
    uncertainty = layout.uncertainty
    network = layout.network
    steps = expanded.steps
    caught = np.where(uncertainty.late_prob[layout.order_ids] > 0, math.nan, 1.0)
    if network.now > -math.inf or network.case.closures:
        return caught * math.nan
    boards = layout.boards
    cancel_probability = dependences["cancel"][steps["trip"][boards]]
    np.multiply.at(caught, layout.order_of(boards), 1 - cancel_probability)

    is_boarding = steps["how"][boards] == BOARD
    transfers = boards[is_boarding & (layout.position[boards] > 0)]
    order = layout.order_of(transfers)
    step = steps[transfers]
    feeder = steps[transfers - 1]
    by_truck = feeder["how"] == LANE
    left = np.where(by_truck, layout.orders["release"][order], feeder["planned"])
    terminals = network.terminal_table[step["terminal"]].view(np.recarray)
    handling = rules.transfer_hours(terminals, layout.orders["containers"][order])
    needed = handling + np.nan_to_num(step["cutoff"])
    hours_available = step["planned"] - needed - left
    in_time = uncertainty.travel.probability_within(feeder["leg"], hours_available)

    punctual = (dependences["before"] < 0) & (dependences["waiting"] == 0)
    gates = has_gate(network)
    gated = gates[feeder["terminal"]] | gates[feeder["destination"]]
    is_from_origin = layout.position[transfers] == 1
    left_on_time = np.where(by_truck, is_from_origin & ~gated, punctual[feeder["trip"]])
    may_be_disrupted = np.flatnonzero(uncertainty.exposed_to("delay"))
    applies = punctual[step["trip"]] & left_on_time
    applies &= ~np.isin(feeder["leg"], may_be_disrupted)
    risky_transfers = np.bincount(order, in_time < 1, caught.size)[order]
    is_dependent = _repeated(expanded, transfers - 1) | any(uncertainty.correlations)
    applies &= (risky_transfers <= 1) | ~is_dependent  # else the probabilities do not multiply
    np.multiply.at(caught, order, np.where(applies, in_time, math.nan))
    return caught
