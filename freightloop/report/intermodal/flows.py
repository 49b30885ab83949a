"""Where the containers go: emissions by mode, and the map."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from freightloop.model.intermodal.result import IntermodalResult, LegRow
from freightloop.model.intermodal.rows import MODES
from freightloop.report.blocks import Block, Grid, Link, Map, Node, Plot, Series, Text
from freightloop.report.figures import count, mass, number, percent

_MOST_FLOWS = 120  # more would hide each other on the map
_NOTICEABLE_KG = 1e-3


class TruckComparison(NamedTuple):
    """The plan against direct trucks at planned times, for the served orders that a truck could take."""

    orders: set[str]
    cost: float
    co2_kg: float
    truck_cost: float
    truck_co2_kg: float


def against_trucks(result: IntermodalResult) -> TruckComparison:
    """Compare the plan with the baseline of a direct truck for every order."""
    trucks = {choice.order: choice for choice in result.choices if choice.truck_cost is not None}
    contracts = sum(row.fixed_cost - row.cancel_cost for row in result.contracts if row.bought)  # trucks need none
    return TruckComparison(
        orders=set(trucks),
        cost=sum(score.planned_cost for score in result.scores if score.order in trucks) + contracts,
        co2_kg=sum(shipment.co2_kg for shipment in result.shipments if shipment.order in trucks),
        truck_cost=sum(choice.truck_cost or 0 for choice in trucks.values()),
        truck_co2_kg=sum(choice.truck_co2_kg or 0 for choice in trucks.values()),
    )


def _co2_by_mode(result: IntermodalResult, orders: set[str]) -> dict[str, float]:
    kg = dict.fromkeys(MODES, 0.0)
    for leg in result.legs:
        kg[leg.mode] += leg.co2_kg * (leg.order in orders)
    total = sum(shipment.co2_kg for shipment in result.shipments if shipment.order in orders)
    kg["lifts"] = total - sum(kg.values())
    return {mode: amount for mode, amount in kg.items() if amount > _NOTICEABLE_KG}


def emissions(result: IntermodalResult) -> Iterator[Block]:
    """CO2e by mode, as a chart against direct trucks and as a table."""
    served = {score.order for score in result.scores}
    by_mode = _co2_by_mode(result, served)
    if not by_mode:
        yield Text("The case gives no CO2e for the legs of this plan, and no distances to estimate it from.")
        return
    trucks = against_trucks(result)
    compared = trucks.orders
    shown = _co2_by_mode(result, compared) if compared else by_mode
    series = [Series(mode, ["This plan"], [kg / 1000]) for mode, kg in shown.items()]
    note = "No order has a direct truck to compare with."
    if compared:
        series.append(Series("truck", ["All by direct truck"], [trucks.truck_co2_kg / 1000]))
        note = f"{mass(trucks.co2_kg)} against {mass(trucks.truck_co2_kg)} at planned times, lifts included"
        if compared != served:
            note += f", for the {count(len(compared), 'order')} that a truck could take"
        note += "."
    yield Plot("By mode, and against direct trucks", "", "CO2e (t)", series, style="stacked", note=note)
    yield _modes(result, by_mode)


def _modes(result: IntermodalResult, co2_kg: dict[str, float]) -> Grid:
    total_kg = sum(co2_kg.values())
    rows = []
    for mode in (*MODES, "lifts"):
        legs = [leg for leg in result.legs if leg.mode == mode]
        if legs or mode in co2_kg:
            kg = co2_kg.get(mode, 0)
            figures = map(number, (_containers(legs), _container_km(legs), kg))
            rows.append((mode, *figures, percent(kg / total_kg)))
    return Grid("", ("Mode", "Containers", "Container-km", "CO2e (kg)", "Share of CO2e"), rows)


def _containers(legs: Sequence[LegRow]) -> int | None:
    """How many containers take any of these legs; None if there are no legs."""
    if not legs:
        return None
    by_shipment = {(leg.order, leg.shipment): leg.containers for leg in legs}
    return sum(by_shipment.values())


def _container_km(legs: Sequence[LegRow]) -> float | None:
    """The transport work on these legs; None if there are none, or one has no distance."""
    if not legs or any(leg.km is None for leg in legs):
        return None
    return sum(leg.containers * (leg.km or 0) for leg in legs)


def network(result: IntermodalResult) -> Iterator[Block]:
    """The map of the largest flows, and a table of all if some are not drawn."""
    carried: Counter[tuple[str, str, str]] = Counter()
    for leg in result.legs:
        carried[leg.mode, leg.origin, leg.destination] += leg.containers
    drawn = carried.most_common(_MOST_FLOWS)
    links = [
        Link(origin, destination, group=mode, weight=containers, label=count(containers, "container"))
        for (mode, origin, destination), containers in drawn
    ]
    used = {end for link in links for end in (link.origin, link.destination)}
    terminals = (terminal for terminal in result.case.terminals if terminal.id in used)
    nodes = [Node(terminal.id, terminal.lon, terminal.lat, label=terminal.name or "") for terminal in terminals]
    placed = all(node.x is not None for node in nodes)
    note = f"Wider lines carry more containers; the widest carries {max(carried.values(), default=0):,}."
    note += " Lines join terminals and do not follow tracks or rivers." if placed else " The layout is schematic."
    if len(carried) > len(drawn):
        note += f" Only the {len(drawn)} largest of {len(carried):,} flows are drawn; the table has them all."
    yield Map("Containers by mode", nodes, links, geographic=placed, note=note)
    if len(carried) > len(drawn):
        rows = []
        for (mode, origin, destination), containers in carried.most_common():
            rows.append((origin, destination, mode, number(containers)))
        yield Grid("All flows", ("From", "To", "Mode", "Containers"), rows)
