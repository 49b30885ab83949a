"""A network and a timetable as the tables that the compiled replay reads."""

import numpy as np

from freightloop.model.arrays import Ints, Records
from freightloop.model.intermodal.network import Network
from freightloop.sim.intermodal.arrays.state import LEAVING, NONE, SERVICE, VIA, YARD, World
from freightloop.sim.intermodal.layout import PlanLayout, crane_counts
from freightloop.sim.intermodal.roads import cost_weights


def build_world(layout: PlanLayout, rebooks: bool) -> World:
    """The read-only tables of a layout. Those for the search stay empty unless the replay `rebooks`."""
    network = layout.network
    roads = layout.roads
    services = _services(layout)
    in_turn = services[:0]
    if rebooks:
        in_turn = services[np.lexsort((services["planned"], services["origin"]))]
    leaving = np.zeros(in_turn.size, LEAVING)
    for name in LEAVING.names or ():
        leaving[name] = in_turn[name]
    via, via_services = _via(network)
    per_money, per_time, per_kg = cost_weights(network)
    return World(
        legs=network.legs.table,
        gates=network.gates,
        terminals=network.terminal_table,
        yards=_yards(layout),
        cargo=network.cargo_table,
        services=services,
        use=np.ascontiguousarray(network.use, dtype=float),
        goal=roads.goal,
        first_lane=roads.first_lane,
        now=float(network.now),
        horizon=roads.horizon,
        surcharge=float(network.settings.recourse.surcharge),
        no_show_fee=float(network.settings.recourse.no_show_fee),
        prefers_truck=network.settings.recourse.policy == "truck",
        leaving=leaving,
        leaving_times=in_turn["planned"].copy(),
        first_leaving=np.searchsorted(in_turn["origin"], np.arange(len(network.terminals) + 1)),
        lower_bounds=roads.lower_bounds if rebooks else np.empty((0, 0, 0)),
        via=via,
        via_services=via_services,
        per_money=per_money,
        per_time=per_time,
        per_kg=per_kg,
    )


def _services(layout: PlanLayout) -> Records:
    network = layout.network
    listed = network.legs.table.listed[: network.service_count]
    per_money, _, per_kg = cost_weights(network)
    services = np.zeros(listed.size, SERVICE)
    services["number"] = np.arange(listed.size)
    services["previous"] = network.previous_leg
    services["next"] = network.next_leg
    for name in ("origin", "destination", "mode", "takes_dangerous"):
        services[name] = listed[name]
    services["planned"] = layout.departures
    services["latest"] = network.window_end
    services["arrives"] = layout.departures + listed["hours"]
    services["cutoff"] = network.cutoff
    services["cost"] = per_money * listed["cost"] + per_kg * listed["co2_kg"]
    services["cost_per_teu"] = per_money * listed["cost_per_teu"] + per_kg * listed["co2_kg_per_teu"]
    return services


def _yards(layout: PlanLayout) -> Records:
    containers = max(1, layout.uncertainty.most.sum())
    cranes = np.minimum(crane_counts(layout.network), containers)  # more can never work at once
    yards = np.zeros(cranes.size, YARD)
    yards["end"] = np.cumsum(cranes)
    yards["first"] = yards["end"] - cranes
    yards["column"] = np.cumsum(cranes > 0) - 1
    return yards


def _via(network: Network) -> tuple[Records, Ints]:
    """A terminal at either end of an order is met by every route."""
    via = np.zeros(len(network.orders), VIA)
    via["terminal"] = NONE
    services: list[int] = []
    for order, wanted in network.via.items():
        ends = network.order_origin[order], network.order_destination[order]
        via[order]["wanted"] = wanted.terminal not in ends
        via[order]["terminal"] = wanted.terminal
        via[order]["first"] = len(services)
        services += sorted(wanted.services)
        via[order]["end"] = len(services)
    return via, np.array(services, dtype=np.int64)
