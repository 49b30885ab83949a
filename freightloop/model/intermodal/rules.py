"""The planning rules, each stated once for the optimizer and the array replay.

These are plain functions of numbers and records, so Python calls them as they are, and compiled code does too once
`compiled_rules` is imported. An argument is any object with the fields that the rule reads: a row, a named tuple or a
NumPy record. The checker, the reference MILP and the SimPy replay state the rules again, because their independence is
the proof.
"""

import math
from typing import Any, NamedTuple

from freightloop.model.arrays import Flags, Floats, Ints, Records

# Times closer than this are the same moment: sums of decimal hours are not exact.
MOMENT = 1e-6
WEEK = 168.0
UNLIMITED = 10**15  # containers

# The modes as bits, so that a set of them is one number.
MODE_BITS = {"rail": 1, "barge": 2, "sea": 4, "air": 8, "truck": 16}
TRUCK = MODE_BITS["truck"]
ANY_MODE = sum(MODE_BITS.values())

_ROUNDING = 1e-9


class Leg(NamedTuple):
    """A service or a lane. Money and CO2e are per container."""

    origin: int
    destination: int
    mode: int  # one of `MODE_BITS`
    takes_dangerous: bool
    hours: float
    km: float  # NaN where unknown
    cost: float
    cost_per_teu: float
    co2_kg: float
    co2_kg_per_teu: float


class LegTable(NamedTuple):
    """Every leg. The lanes made from coordinates are not stored: n terminals have n * n of them.

    The one from terminal i to terminal j has the number `listed.size + i * n + j`.
    """

    listed: Records  # the services, then the lanes of the roads table, with the fields of `Leg`
    road_km: Floats  # by origin and destination; NaN without coordinates
    made: Flags  # by origin and destination: whether that lane exists
    speed_kmh: float
    cost_fixed: float
    cost_per_km: float
    co2_kg_per_km: float


class Cargo(NamedTuple):
    """The containers of one sort within one order."""

    order: int
    order_containers: int  # of all sorts
    origin: int
    destination: int
    splittable: bool
    dangerous: bool
    modes: int  # the sum of their `MODE_BITS`
    teu: float
    release: float
    due: float  # infinite where there is none, as are the next two
    latest_arrival: float
    free_until: float
    holding_cost: float  # per order and hour
    late_penalty: float
    container_holding_cost: float  # per container and hour
    container_late_penalty: float
    demurrage: float  # per container and started day


class Gates(NamedTuple):
    """When trucks are served. Terminal t has the periods `first[t]` to `first[t + 1]`; with none it never closes."""

    first: Ints
    opens: Floats  # local hours from Monday 00:00, running on into the next week
    closes: Floats
    clock_changes: Floats  # the times at which the local clock jumps
    clock_offsets: Floats  # local hour of the week less the time: before the first jump, and after each


def made_lane(table: LegTable, origin: Any, destination: Any) -> Leg:
    """The lane made from coordinates. The terminals may be arrays."""
    km = table.road_km[origin, destination]
    return Leg(
        origin=origin,
        destination=destination,
        mode=TRUCK,
        takes_dangerous=True,
        hours=km / table.speed_kmh,
        km=km,
        cost=table.cost_fixed + table.cost_per_km * km,
        cost_per_teu=0.0,
        co2_kg=table.co2_kg_per_km * km,
        co2_kg_per_teu=0.0,
    )


def leg_at(table: LegTable, index: int) -> Leg:
    """The leg with this number, for compiled code. Python indexes `Legs` instead."""
    if index >= table.listed.size:
        origin, destination = divmod(index - table.listed.size, table.road_km.shape[0])
        return made_lane(table, origin, destination)
    row = table.listed[index]
    return Leg(
        origin=row.origin,
        destination=row.destination,
        mode=row.mode,
        takes_dangerous=row.takes_dangerous,
        hours=row.hours,
        km=row.km,
        cost=row.cost,
        cost_per_teu=row.cost_per_teu,
        co2_kg=row.co2_kg,
        co2_kg_per_teu=row.co2_kg_per_teu,
    )


def leg_price(leg: Any, teu: Any) -> Any:
    """What one container pays for a leg, without lifts."""
    return leg.cost + leg.cost_per_teu * teu


def leg_co2_kg(leg: Any, teu: Any) -> Any:
    """What one container emits on a leg, without lifts."""
    return leg.co2_kg + leg.co2_kg_per_teu * teu


def may_take(cargo: Any, leg: Any) -> bool:
    """Whether a plan may put the cargo on the leg. Recourse by truck asks only `accepts`."""
    return bool(cargo.modes & leg.mode) and accepts(leg, cargo)


def accepts(leg: Any, cargo: Any) -> bool:
    """Whether the leg's rule on dangerous goods allows the cargo."""
    return bool(leg.takes_dangerous or not cargo.dangerous)


def containers_that_fit(free: float, use: float) -> int:
    """How many containers fit into what is free of one resource, if each uses `use`. All resources hold at once."""
    if use <= 0 or free >= use * UNLIMITED:
        return UNLIMITED
    return max(0, int(free / use + _ROUNDING))


def lifting_hours(terminal: Any, containers: Any) -> Any:
    """The crane time of a transfer: each container comes off and goes on."""
    return 2 * terminal.lift_hours * containers


def transfer_hours(terminal: Any, order_containers: Any) -> Any:
    """The time of a transfer, which counts the whole order's containers."""
    return terminal.transfer_hours + lifting_hours(terminal, order_containers)


def earliest_departure(ready: float, cutoff: float) -> float:
    """The earliest planned departure that cargo can board. `cutoff` is NaN where the service has none."""
    return ready if math.isnan(cutoff) else ready + cutoff


def gate_opens(gates: Gates, terminal: int, time: float) -> float:
    """The first moment from `time` on at which the terminal serves trucks. The closing moment counts as open."""
    never_closes = gates.first[terminal] == gates.first[terminal + 1]
    if never_closes or not math.isfinite(time):
        return time
    era = 0  # the number of clock changes so far
    while era < gates.clock_changes.size and gates.clock_changes[era] <= time:
        era += 1
    while True:
        local = (time + gates.clock_offsets[era]) % WEEK
        period = gates.first[terminal]
        while gates.closes[period] + MOMENT < local:
            period += 1
        opens = time + max(0.0, gates.opens[period] - local)
        if era == gates.clock_changes.size or opens < gates.clock_changes[era]:
            return float(opens)
        time = gates.clock_changes[era]  # the clock jumps during the wait, so look again from there
        era += 1


def order_time_cost(cargo: Any, arrival: float) -> float:
    """Holding and lateness of the whole order, whose last containers arrive then."""
    late = max(0.0, arrival - cargo.due)
    holding = cargo.holding_cost * (arrival - cargo.release)
    return float(holding + cargo.late_penalty * late)


def container_time_cost(cargo: Any, arrival: float) -> float:
    """Holding and lateness of one container, to its own arrival."""
    late = max(0.0, arrival - cargo.due)
    holding = cargo.container_holding_cost * (arrival - cargo.release)
    return float(holding + cargo.container_late_penalty * late)


def demurrage_days(cargo: Any, departure: float) -> int:
    """The started days from the end of the free time to the departure of the first leg."""
    if departure > cargo.free_until + MOMENT:
        days: int = math.ceil((departure - cargo.free_until - MOMENT) / 24)
        return days
    return 0


def demurrage_cost(cargo: Any, departure: float) -> float:
    """The demurrage of one container whose first leg leaves then. It counts as a time cost."""
    return float(cargo.demurrage * demurrage_days(cargo, departure))
