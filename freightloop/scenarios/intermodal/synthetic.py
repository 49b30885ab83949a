"""Seeded intermodal cases of any size: hubs, multi-stop lines with periodic timetables, and orders between them.

All figures are illustrative. The order of the draws is part of the result: a seed must keep giving the same case.
"""

from collections.abc import Iterator
from itertools import count, islice, pairwise
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.distances import great_circle_km
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Order, Service, Terminal
from freightloop.model.intermodal.settings import CO2_KG_PER_KM, IntermodalSettings
from freightloop.scenarios.draws import generator


class _Mode(NamedTuple):
    speed_kmh: float
    detour: float  # km of track or river per great-circle km
    fixed_cost: float
    cost_per_km: float
    free_slots: tuple[int, int]  # the range


_WEEK = 168
_BARGE_SHARE = 0.25  # of the lines
_DUE_SPEED_KMH = 25  # along the great circle; a due time allows for this, and one to four days more
_MODES = {
    "rail": _Mode(speed_kmh=45, detour=1.3, fixed_cost=25, cost_per_km=0.28, free_slots=(6, 30)),
    "barge": _Mode(speed_kmh=13, detour=1.4, fixed_cost=12, cost_per_km=0.13, free_slots=(15, 60)),
}
_TRUCK_DELAY = {"congested_factor": 1.2, "congested_prob": 0.15, "disrupted_factor": 1.8, "disrupted_prob": 0.01}


def synthetic_case(terminals: int, services: int, orders: int, windows: float, seed: int) -> IntermodalCase:
    """A random case. More orders leave the network as it is.

    Args:
        terminals: How many terminals it has.
        services: How many departures, over two weeks.
        orders: How many orders, released in the first week.
        windows: The share of the lines that have departure windows.
        seed: The same seed gives the same case.
    """
    places = _terminals(terminals, generator(seed, "terminals"))
    lat, lon = np.array([(place.lat, place.lon) for place in places], dtype=float).T
    km = great_circle_km(lat[:, None], lon[:, None], lat, lon)
    size = generator(seed, "sizes").pareto(1.5, terminals) + 1  # a few terminals are hubs
    timetable = _services(places, km, size, windows, generator(seed, "services"))
    demand = _orders(places, km, size, generator(seed, "orders"))
    return IntermodalCase(
        settings=IntermodalSettings.model_validate({"name": f"synthetic-{seed}", "delay": {"truck": _TRUCK_DELAY}}),
        terminals=places,
        services=tuple(islice(timetable, services)),
        orders=tuple(islice(demand, orders)),
    )


def _terminals(number: int, random: np.random.Generator) -> tuple[Terminal, ...]:
    return tuple(
        Terminal(
            id=f"T{index}",
            lat=round(random.uniform(44, 54), 3),
            lon=round(random.uniform(3, 21), 3),
            lift_cost=float(random.integers(14, 27)),
            lift_co2_kg=2.5,
            lift_hours=float(random.choice([0.02, 0.04])),
            transfer_hours=float(random.choice([0.5, 1, 2])),
        )
        for index in range(1, number + 1)
    )


def _draw_terminal(weights: Floats, avoid: list[int], random: np.random.Generator) -> int:
    weights = weights.copy()
    weights[avoid] = 0
    return int(random.choice(weights.size, p=weights / weights.sum()))


def _line_stops(km: Floats, size: Floats, random: np.random.Generator) -> list[int]:
    """Two to four terminals, each drawn from the one before by a gravity model."""
    stops = [_draw_terminal(size, [], random)]
    legs = min(int(random.integers(1, 4)), len(size) - 1)
    for _ in range(legs):
        attraction = size / (100 + km[stops[-1]]) ** 2
        stops.append(_draw_terminal(attraction, stops, random))
    return stops


def _services(
    places: tuple[Terminal, ...], km: Floats, size: Floats, windows: float, random: np.random.Generator
) -> Iterator[Service]:
    ids = count(1)
    vehicles = count(1)
    while True:
        mode = "barge" if random.random() < _BARGE_SHARE else "rail"
        traits = _MODES[mode]
        stops = _line_stops(km, size, random)
        has_window = random.random() < windows
        window = float(random.choice([4, 8, 12])) if has_window else 0.0
        period = random.choice([24, 56, 84])
        price = random.uniform(0.85, 1.15)
        congestion = random.uniform(0.1, 0.3)
        for route in (stops, stops[::-1]):
            first_start = random.uniform(0, period)
            for start in np.arange(first_start, 2 * _WEEK, period).tolist():
                vehicle = f"V{next(vehicles)}"
                depart = round(start, 1)
                capacity = int(random.integers(*traits.free_slots))
                for origin, destination in pairwise(route):
                    distance = round(traits.detour * float(km[origin, destination]) + 5)
                    hours = round(distance / traits.speed_kmh + 0.5, 2)
                    yield Service(
                        id=f"S{next(ids)}",
                        mode=mode,
                        vehicle=vehicle,
                        origin=places[origin].id,
                        destination=places[destination].id,
                        depart=depart,
                        depart_latest=round(depart + window, 1) if window else None,
                        hours=hours,
                        capacity=capacity,
                        cost=round(price * (traits.fixed_cost + traits.cost_per_km * distance), 2),
                        co2_kg=round(CO2_KG_PER_KM[mode] * distance, 1),
                        km=float(distance),
                        congested_hours=round(1.15 * hours + 0.5, 2),
                        congested_prob=round(congestion, 2),
                        disrupted_hours=round(1.6 * hours + 4, 2),
                        disrupted_prob=round(congestion / 6, 2),
                    )
                    depart = round(depart + hours + random.uniform(1, 4), 1)


def _orders(places: tuple[Terminal, ...], km: Floats, size: Floats, random: np.random.Generator) -> Iterator[Order]:
    for number in count(1):
        origin = _draw_terminal(size, [], random)
        destination = _draw_terminal(size, [origin], random)
        containers = int(random.choice([1, 2, 4, 6, 10, 14, 20]))
        release = round(random.uniform(0, _WEEK), 1)
        travel_hours = float(km[origin, destination]) / _DUE_SPEED_KMH
        spare_hours = random.uniform(24, 96)
        yield Order(
            id=f"O{number}",
            origin=places[origin].id,
            destination=places[destination].id,
            containers=containers,
            release=release,
            due=round(release + travel_hours + spare_hours, 1),
            holding_cost=0.25 * containers,
            late_penalty=float(containers * random.integers(2, 11)),
            splittable=bool(random.random() < 0.9),
        )
