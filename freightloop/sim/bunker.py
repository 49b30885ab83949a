"""The voyage in SimPy: ports and weather delay the ship, and it speeds up to recover."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import simpy

from freightloop.model.arrays import Floats
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.voyages import Market, Voyages, fuel_curve
from freightloop.model.result import TraceEvent
from freightloop.scenarios.draws import stream_key, uniforms

WATCHES = 4  # parts of a leg, each with its own weather, before which the speeds are reviewed
_WORST_LOSS = 0.75


@dataclass(frozen=True)
class Sailings:
    tonnes: Floats  # run x leg x zone x fuel
    late_hours: Floats  # run x leg


def replay(
    case: BunkerCase, planned: Voyages, prices: Floats, runs: range, log: list[TraceEvent] | None = None
) -> Sailings:
    """Sail each run's planned voyage through that run's delays."""
    ship = _Ship(case, planned, prices, runs, log)
    for row in range(len(runs)):
        environment = simpy.Environment()
        environment.run(environment.process(ship.voyage(environment, row)))
    return ship.sailings()


def _delays(case: BunkerCase, runs: range) -> tuple[Floats, Floats]:
    """Exponential hours in port (run x leg) and shares of speed lost (run x leg x watch)."""
    seed, usual = case.settings.simulation.seed, case.settings.delay

    def draws(*names: str | int) -> Floats:
        return -np.log(uniforms([stream_key(seed, "leg", leg.id, *names) for leg in case.legs], np.array(runs))).T

    port = np.array([usual.port_hours if leg.port_delay is None else leg.port_delay for leg in case.legs])
    loss = np.array([usual.weather_loss if leg.weather_loss is None else leg.weather_loss for leg in case.legs])
    weather = np.stack([loss * draws("weather", watch) for watch in range(WATCHES)], axis=-1)
    return port * draws("port"), np.minimum(weather, _WORST_LOSS)


class _Ship:
    """The clock leaves out scheduled stays in port, which hold no slack."""

    def __init__(
        self, case: BunkerCase, planned: Voyages, prices: Floats, runs: range, log: list[TraceEvent] | None
    ) -> None:
        self._case, self._planned, self._log = case, planned, log
        self._port_hours, self._losses = _delays(case, runs)
        self._curve = fuel_curve(case.speeds)
        points = zip(*(values.tolist() for values in self._curve), strict=True)
        self._steps = [(fast, (more - less) / (slow - fast)) for (fast, more), (slow, less) in pairwise(points)]
        self._miles = np.array([option.miles for option in case.options])[planned.options]
        self._planned_pace = planned.hours / np.where(self._miles > 0, self._miles, 1)
        self._planned_burn = np.interp(self._planned_pace, *self._curve)
        bill = (planned.tonnes * (prices[:, None, None] + Market.of(case).carbon[:, None])).sum(axis=-1)
        self._price = bill / np.where(self._miles > 0, self._miles * self._planned_burn, 1)  # per tonne of the curve
        self._pace = np.zeros((*self._miles.shape, WATCHES))
        self._late = np.zeros(planned.options.shape)

    def voyage(self, environment: simpy.Environment, row: int) -> Generator[simpy.Event, Any, None]:
        due = 0.0
        for place, leg in enumerate(self._case.legs):
            waiting = max(due - environment.now, 0)  # an early ship waits for its berth
            yield environment.timeout(waiting + self._port_hours[row, place])
            route = self._case.options[self._planned.options[row, place]].option
            self._note(environment, leg.id, "departs", f"{leg.origin} by route {route}", environment.now - due)
            due += leg.hours
            yield from self._cross(environment, row, place, due)
            self._late[row, place] = max(round(environment.now - due, 6), 0)
            self._note(environment, leg.id, "arrives", leg.destination, environment.now - due)

    def _cross(
        self, environment: simpy.Environment, row: int, place: int, due: float
    ) -> Generator[simpy.Event, Any, None]:
        miles, price = self._miles[row, place].tolist(), self._price[row, place].tolist()
        planned = self._planned_pace[row, place].tolist()
        for watch, loss in enumerate(self._losses[row, place].tolist()):
            ahead = [zone * (1 - watch / WATCHES) for zone in miles]
            pace = self._paces(planned, ahead, price, due - environment.now)
            self._pace[row, place, :, watch] = pace
            if self._log is not None:
                zones = zip(pace, ("in the ECA", "outside"), strict=True)
                knots = ", ".join(f"{1 / hours:.1f} kn {zone}" for hours, zone in zones if hours)
                event = "sails" if np.allclose(pace, planned) else "speeds up"
                self._note(environment, self._case.legs[place].id, event, f"{knots}; weather takes {loss:.0%}")
            yield environment.timeout((miles[0] * pace[0] + miles[1] * pace[1]) / WATCHES / (1 - loss))

    def _paces(self, planned: list[float], miles: list[float], price: list[float], hours: float) -> list[float]:
        """Hours per mile in each zone: as planned, or faster where an hour is cheapest to win."""
        pace, behind = list(planned), miles[0] * planned[0] + miles[1] * planned[1] - hours
        if behind <= 1e-7 or not self._case.settings.delay.recover:
            return pace
        steps = [(price[zone] * tonnes, -fast, zone) for zone in (0, 1) if miles[zone] for fast, tonnes in self._steps]
        for _, limit, zone in sorted(steps):
            won = min(behind, (pace[zone] + limit) * miles[zone])
            if won > 0:
                pace[zone] -= won / miles[zone]
                behind -= won
        return pace

    def _note(self, environment: simpy.Environment, leg: str, event: str, detail: str, late: float = 0) -> None:
        if self._log is not None:
            detail += f", {late:.1f} h late" if late >= 0.05 else ""
            self._log.append(TraceEvent(float(environment.now), f"leg {leg}", event, detail))

    def sailings(self) -> Sailings:
        """The engine burns by the hour, so weather that lengthens a watch raises its fuel alike."""
        burn = (np.interp(self._pace, *self._curve) / (1 - self._losses[:, :, None])).mean(axis=-1)
        return Sailings(self._planned.tonnes * (burn / self._planned_burn)[..., None], self._late)
