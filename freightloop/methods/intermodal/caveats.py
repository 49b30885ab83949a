"""The notes of a result: what its figures rest on that the user might not assume."""

from collections.abc import Iterator, Sequence

import numpy as np

from freightloop.model.errors import some
from freightloop.model.geography import water_km
from freightloop.model.intermodal.contracts import contract_name, irrevocable
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, arrival, cargo_of
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.scores import Scores

# A lane lies much over water if that holds for this many km of it and this share of it.
_NOTABLE_WATER_KM = 30.0
_NOTABLE_WATER_SHARE = 0.25
_NAMES_SHOWN = 5


def caveats(network: Network, plan: Plan, scores: Scores) -> Iterator[str]:
    """A sentence for each estimate, shortened replay or broken limit behind the plan's figures."""
    legs = network.legs
    wanted = network.settings.simulation.runs
    if scores.runs < wanted:
        yield f"The plan was replayed only {scores.runs:,} of {wanted:,} times, so the intervals are wider."
    if legs.co2_estimated:
        yield f"CO2e is estimated from distance and a factor per mode for {legs.co2_estimated:,} of the case's legs."
    if legs.co2_unknown:
        yield f"CO2e is unknown, and counted as 0, for {legs.co2_unknown:,} of the case's legs: they have no distance."
    yield from _water_caveats(network, plan, scores)
    yield from _broken_limits(network, plan)
    yield from _contract_caveats(network)


def _contract_caveats(network: Network) -> Iterator[str]:
    case = network.case
    if not network.contracts:
        return
    selection = case.settings.selection
    marked_no = {contract_name(leg) for leg in network.legs.listed if leg.bought is False}
    unwanted = (marked_no - set(selection.buy)) | set(selection.cancel)
    if kept := sorted(irrevocable(case) & unwanted):
        yield f"These contracts are booked or have carried cargo, and so stay bought: {some(kept, _NAMES_SHOWN)}."


def _water_caveats(network: Network, plan: Plan, scores: Scores) -> Iterator[str]:
    direct = network.legs.direct_lanes(dangerous=False)
    goal = {order.id: network.terminal_index[order.destination] for order in network.orders}
    planned = [leg for shipment in plan.shipments for leg in shipment.legs]
    recourse = []
    for miss in scores.connections:
        terminal = network.terminal_index[miss.terminal]
        recourse.append(int(direct[terminal, goal[miss.order]]))
    served = list(plan.by_order)
    compared = direct[network.order_origin[served], network.order_destination[served]].tolist()
    advice = 'List the real lane in roads, or set road.use = "never"'
    for lanes, use in ((planned, "The plan drives"), (recourse, "Recourse may drive")):
        if names := _over_water(network, lanes):
            yield f"{use} lanes made from coordinates that lie much over water: {some(names, _NAMES_SHOWN)}. {advice}."
    if names := _over_water(network, compared):
        yield f"The comparison with direct trucks counts lanes that lie much over water: {some(names, _NAMES_SHOWN)}."


def _over_water(network: Network, legs: Sequence[int]) -> list[str]:
    """The lanes made from coordinates among these legs that lie much over water, by falling km over water."""
    listed = len(network.legs.listed)
    made = np.unique([leg for leg in legs if leg >= listed]).astype(np.int64)
    if not made.size:
        return []
    lanes = network.legs.take(made)
    places = np.array([(terminal.lat, terminal.lon) for terminal in network.terminals], dtype=float)
    origins = places[lanes["origin"]]
    destinations = places[lanes["destination"]]
    km_over_water = water_km(*origins.T, *destinations.T)
    straight_km = lanes["km"] / network.settings.road.detour
    notable = (km_over_water >= _NOTABLE_WATER_KM) & (km_over_water >= _NOTABLE_WATER_SHARE * straight_km)
    names = []
    for place in np.argsort(-km_over_water).tolist():
        if notable[place]:
            lane = network.legs.id_of(int(made[place]))
            names.append(f"{lane} ({km_over_water[place]:,.0f} of {straight_km[place]:,.0f} km)")
    return names


def _broken_limits(network: Network, plan: Plan) -> Iterator[str]:
    """Cargo under way has to go on, even where events have put its order's limits out of reach."""
    late: dict[str, None] = {}
    off_mode: dict[str, None] = {}
    for shipment in plan.shipments:
        if taken := network.lots[shipment.lot].legs:
            cargo = cargo_of(network, shipment)
            name = network.orders[shipment.order].id
            if arrival(network, shipment, plan.departures) > cargo.latest_arrival + MOMENT:
                late[name] = None
            ahead = shipment.legs[len(taken) :]
            if any(not cargo.modes & network.legs[leg].mode for leg in ahead):
                off_mode[name] = None
    if late:
        yield f"Under way, and now arriving after latest_arrival: {some(list(late), _NAMES_SHOWN)}."
    if off_mode:
        yield f"Under way, and going on by truck against their modes: {some(list(off_mode), _NAMES_SHOWN)}."
