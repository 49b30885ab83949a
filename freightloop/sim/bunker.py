"""The voyage in SimPy: ports and weather delay the ship, and it speeds up to recover.

A pace is hours per nautical mile, the inverse of a speed in knots.
"""

from collections.abc import Generator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import simpy

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import ECA, OPEN, BunkerCase
from freightloop.model.bunker.voyages import FuelMarket, Voyages, fuel_curve
from freightloop.model.result import TraceEvent
from freightloop.scenarios.draws import stream_key, uniforms

_PARTS = 4  # of a leg. Each has its own weather, and the speeds are reviewed before it
_WORST_LOSS = 0.75
_TOLERANCE_HOURS = 1e-7
_LEAST_LATENESS_SHOWN = 0.05


class ReplayedVoyages(NamedTuple):
    """What was burnt, and how late each leg ended."""

    tonnes: Floats  # run x leg x zone x fuel
    late_hours: Floats  # run x leg


def replay(
    case: BunkerCase, planned: Voyages, prices: Floats, runs: range, log: list[TraceEvent] | None = None
) -> ReplayedVoyages:
    """Sail each run's planned voyage through that run's delays.

    Args:
        planned: A voyage per run.
        prices: By run and fuel. They decide in which zone a late ship speeds up.
        runs: The runs' numbers, which select their random draws.
        log: If given, the events are appended to it.
    """
    ship = _Ship(case, planned, prices, runs, log)
    for row in range(len(runs)):
        environment = simpy.Environment()
        environment.run(environment.process(ship.voyage(environment, row)))
    return ship.outcome()


def _delays(case: BunkerCase, runs: range) -> tuple[Floats, Floats]:
    """Exponential hours in port (run x leg) and shares of speed lost (run x leg x part)."""

    def exponentials(*names: str | int) -> Floats:
        keys = [stream_key(case.settings.simulation.seed, "leg", leg.id, *names) for leg in case.legs]
        return -np.log(uniforms(keys, np.array(runs))).T

    mean_port_hours, mean_loss = case.mean_delays()
    losses = [mean_loss * exponentials("weather", part) for part in range(_PARTS)]
    by_part = np.stack(losses, axis=-1)
    return mean_port_hours * exponentials("port"), np.minimum(by_part, _WORST_LOSS)


def _speeds_in_words(pace: list[float]) -> str:
    speeds = []
    for hours, zone in zip(pace, ("in the ECA", "outside"), strict=True):
        if hours:
            speeds.append(f"{1 / hours:.1f} kn {zone}")
    return ", ".join(speeds)


class _Ship:
    """The clock leaves out scheduled stays in port, which hold no slack."""

    def __init__(
        self, case: BunkerCase, planned: Voyages, prices: Floats, runs: range, log: list[TraceEvent] | None
    ) -> None:
        self._case = case
        self._planned = planned
        self._log = log
        self._port_hours, self._losses = _delays(case, runs)
        self._curve = fuel_curve(case.speeds)
        # For each segment of the curve: its fastest pace, and the tonnes that it takes to save an hour.
        points = zip(self._curve.pace.tolist(), self._curve.burn.tolist(), strict=True)
        self._segments = []
        for (fast, more), (slow, less) in pairwise(points):
            self._segments.append((fast, (more - less) / (slow - fast)))

        # These are by run, leg and zone.
        self._miles = np.array([option.miles for option in case.options])[planned.options]
        is_sailed = self._miles > 0
        self._planned_pace = planned.hours / np.where(is_sailed, self._miles, 1)
        self._planned_burn = self._curve.burn_at(self._planned_pace)
        carbon = FuelMarket.of(case).carbon
        price_with_carbon = prices[:, None, None] + carbon[:, None]
        bill = (planned.tonnes * price_with_carbon).sum(axis=-1)
        self._price = bill / np.where(is_sailed, self._miles * self._planned_burn, 1)  # per tonne of the curve

        self._pace = np.zeros((*self._miles.shape, _PARTS))
        self._late = np.zeros(planned.options.shape)

    def voyage(self, environment: simpy.Environment, row: int) -> Generator[simpy.Event, Any, None]:
        """The process of one run: each leg in turn. `row` is the run's index in the arrays."""
        due = 0.0
        for place, leg in enumerate(self._case.legs):
            waiting = max(due - environment.now, 0)  # an early ship waits for its berth
            yield environment.timeout(waiting + self._port_hours[row, place])
            route = self._case.options[self._planned.options[row, place]].option
            late = environment.now - due
            self._note(environment, leg.id, "departs", f"{leg.origin} by route {route}", late)
            due += leg.hours
            yield from self._sail_leg(environment, row, place, due)
            late = environment.now - due
            self._late[row, place] = max(round(late, 6), 0)
            self._note(environment, leg.id, "arrives", leg.destination, late)

    def _sail_leg(
        self, environment: simpy.Environment, row: int, place: int, due: float
    ) -> Generator[simpy.Event, Any, None]:
        miles = self._miles[row, place].tolist()
        price = self._price[row, place].tolist()
        planned = self._planned_pace[row, place].tolist()
        for part, loss in enumerate(self._losses[row, place].tolist()):
            miles_ahead = [zone_miles * (1 - part / _PARTS) for zone_miles in miles]
            pace = self._paces(planned, miles_ahead, price, due - environment.now)
            self._pace[row, place, :, part] = pace
            if self._log is not None:
                event = "sails" if np.allclose(pace, planned) else "speeds up"
                detail = f"{_speeds_in_words(pace)}; weather takes {loss:.0%}"
                self._note(environment, self._case.legs[place].id, event, detail)
            hours = miles[ECA] * pace[ECA] + miles[OPEN] * pace[OPEN]
            yield environment.timeout(hours / _PARTS / (1 - loss))

    def _paces(self, planned: list[float], miles: list[float], price: list[float], hours_left: float) -> list[float]:
        """The pace in each zone: as planned, or faster where an hour is cheapest to save."""
        pace = list(planned)
        hours_needed = miles[ECA] * planned[ECA] + miles[OPEN] * planned[OPEN]
        behind = hours_needed - hours_left
        if behind <= _TOLERANCE_HOURS or not self._case.settings.delay.recover:
            return pace
        # By the cost of an hour; among equal costs, the slower segment first.
        offers = []
        for zone in (ECA, OPEN):
            if miles[zone]:
                offers += [(price[zone] * tonnes, -fastest, zone) for fastest, tonnes in self._segments]
        for _, minus_fastest, zone in sorted(offers):
            saved = min(behind, (pace[zone] + minus_fastest) * miles[zone])
            if saved > 0:
                pace[zone] -= saved / miles[zone]
                behind -= saved
        return pace

    def _note(self, environment: simpy.Environment, leg: str, event: str, detail: str, late: float = 0) -> None:
        if self._log is None:
            return
        if late >= _LEAST_LATENESS_SHOWN:
            detail += f", {late:.1f} h late"
        self._log.append(TraceEvent(float(environment.now), f"leg {leg}", event, detail))

    def outcome(self) -> ReplayedVoyages:
        """The engine burns by the hour, so weather that lengthens a part raises its fuel in proportion."""
        speed_kept = 1 - self._losses[:, :, None]
        burn_by_part = self._curve.burn_at(self._pace) / speed_kept
        against_plan = burn_by_part.mean(axis=-1) / self._planned_burn
        return ReplayedVoyages(tonnes=self._planned.tonnes * against_plan[..., None], late_hours=self._late)
