"""The travel-time distribution of every leg."""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rows import Lane
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.settings import ModeDelay
from freightloop.model.intermodal.uncertainty import Distribution, names_of, numbers
from freightloop.scenarios import distributions
from freightloop.scenarios.distributions import STANDARD_EXPONENTIAL, STANDARD_UNIFORM, STEPS, Law, discrete

# However early a distribution makes a leg, it takes this share of its planned hours.
LEAST_SHARE = 0.1

_CERTAIN = discrete([0.0], [1.0])


class Laws(NamedTuple):
    """Many laws end to end: the knots of law `i` are `start[i]` to `start[i + 1]`."""

    form: Ints
    start: Ints
    levels: Floats
    values: Floats


class TravelTimes:
    """A leg takes `max(least, shift + scale * X)` hours, where X follows its law."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._laws = [_CERTAIN, STANDARD_UNIFORM, STANDARD_EXPONENTIAL]
        self.law: Ints = np.zeros(network.hours.size, dtype=np.int64)
        self.shift: Floats = network.hours.copy()
        self.scale: Floats = np.zeros(network.hours.size)
        self.least: Floats = LEAST_SHARE * network.hours
        self.has_data = np.zeros(network.hours.size, dtype=bool)
        self.modes = np.array([network.mode(leg) for leg in range(len(network.listed))] + ["truck"])
        self._read_three_points()
        self._read_distributions()
        self._read_present()
        self.laws = Laws(
            np.array([law.form for law in self._laws], dtype=np.int64),
            np.cumsum([0, *(len(law.levels) for law in self._laws)], dtype=np.int64),
            np.fromiter(chain.from_iterable(law.levels for law in self._laws), float),
            np.fromiter(chain.from_iterable(law.values for law in self._laws), float),
        )

    def quickest(self) -> Floats:
        return np.maximum(self.least, self.shift + self.scale * self.laws.values[self.laws.start[self.law]])

    def slowest(self, legs: Ints) -> Floats:
        longest = self.laws.values[self.laws.start[self.law[legs] + 1] - 1]
        return np.maximum(self.least[legs], self.shift[legs] + self.scale[legs] * longest)

    def is_discrete(self, legs: Ints) -> Flags:
        return np.asarray(self.laws.form[self.law[legs]] == STEPS)

    def chance_within(self, legs: Ints, hours: Floats) -> Floats:
        """The chance that each leg takes no more than its hours."""
        limit = hours + MOMENT * self.is_discrete(legs)
        standard = (limit - self.shift[legs]) / np.where(self.scale[legs] > 0, self.scale[legs], 1)
        chances, by_law = np.empty(legs.size), np.argsort(self.law[legs])
        laws, starts = np.unique(self.law[legs][by_law], return_index=True)
        for law, members in zip(laws.tolist(), np.split(by_law, starts[1:]), strict=False):
            chances[members] = 1 - distributions.chances_over(self._laws[law], standard[members])
        return chances * (limit >= self.least[legs])

    def of_mode(self, mode: str) -> Ints:
        listed = len(self._network.listed)
        made = np.arange(listed, self.law.size if mode == "truck" else listed)
        return np.concatenate([np.flatnonzero(self.modes[:listed] == mode), made])

    def _read_three_points(self) -> None:
        network = self._network
        for mode, table in network.settings.delay.items():
            if _gives_delays(table):
                legs = self.of_mode(mode)
                factors = (table.congested_factor, table.disrupted_factor)
                self._from_states(legs, _states(1.0, factors, table), 1.0, network.hours[legs])
        for leg, row in enumerate(network.listed):
            if row.congested_prob is not None or row.disrupted_prob is not None:
                hours = (max(row.congested_hours or 0, row.hours), max(row.disrupted_hours or 0, row.hours))
                self._from_states(leg, _states(row.hours, hours, row), row.hours, 1.0)

    def _from_states(self, legs: int | Ints, states: Law, planned: float, unit: float | Floats) -> None:
        """Apply `simulation.distribution` to three points, which are in multiples of `unit` hours."""
        chosen = self._network.settings.simulation.distribution
        if chosen == "three_point" or states.values[-1] <= planned:
            self._assign(legs, states, 0.0, unit)
        elif chosen == "uniform":
            self._assign(legs, STANDARD_UNIFORM, planned * unit, (states.values[-1] - planned) * unit)
        else:
            mean = distributions.exponential_mean(states, planned)
            self._assign(legs, STANDARD_EXPONENTIAL, planned * unit, mean * unit)

    def _read_distributions(self) -> None:
        """Wider rows go first, so that narrower ones overrule them."""
        network = self._network
        named: dict[str, dict[int, int]] = defaultdict(dict)  # per name, its legs and how loosely it names each
        for leg, listed in enumerate(network.listed if network.case.distributions else ()):
            for looseness, name in enumerate(names_of(listed)):
                named[name].setdefault(leg, looseness)

        def narrowness(row: Distribution) -> tuple[int, ...]:
            looseness = min(named[row.leg].values(), default=0) if row.leg else 0
            return (bool(row.leg), -looseness, bool(row.origin), bool(row.mode))

        for row in sorted(network.case.distributions, key=narrowness):
            if row.leg:
                made = network.leg_index(row.leg)
                legs = np.array([*named[row.leg]] or [made] * (made >= 0), dtype=np.int64)
            else:
                legs = self.of_mode(row.mode) if row.mode else np.arange(self.law.size)
                if row.origin and row.destination:
                    legs = legs[network.origin[legs] == network.terminal_index[row.origin]]
                    legs = legs[network.destination[legs] == network.terminal_index[row.destination]]
            unit = network.hours[legs] if row.measure == "factor" else 1.0
            planned = network.hours[legs] if row.measure == "delay" else 0.0
            self._assign(legs, law_of(row), planned + row.shift * unit, (row.scale or 1.0) * unit)

    def _read_present(self) -> None:
        """When replanning, a service that has arrived is a fact, and one under way arrives from now on."""
        network = self._network
        self.left_at: Floats = np.where(network.window_end < network.now - MOMENT, network.depart, np.nan)
        for lot in network.lots[len(network.orders) :]:
            for leg, (_, arrive) in zip(lot.legs, lot.times, strict=True):
                if network.is_service(leg):
                    self.left_at[leg] = arrive - network.hours[leg]
        left = np.flatnonzero(~np.isnan(self.left_at))
        elapsed = network.now - self.left_at[left]
        self.least[left] = np.clip(elapsed, self.least[left], network.hours[left])
        arrived = left[elapsed >= network.hours[left] - MOMENT]
        self.law[arrived], self.shift[arrived], self.scale[arrived] = 0, network.hours[arrived], 0.0

    def _assign(self, legs: int | Ints, law: Law, shift: float | Floats, scale: float | Floats) -> None:
        if law is STANDARD_UNIFORM or law is STANDARD_EXPONENTIAL:
            self.law[legs] = self._laws.index(law)
        else:
            self.law[legs] = len(self._laws)
            self._laws.append(law)
        self.shift[legs], self.scale[legs], self.has_data[legs] = shift, scale, True


def law_of(row: Distribution) -> Law:
    """The law of a row of the distributions table, before its shift and scale."""
    if row.values:
        values = numbers(row.values)
        return discrete(values, numbers(row.probabilities) if row.probabilities else [1.0] * len(values))
    if row.shape:
        standard = distributions.standard_gamma if row.distribution == "gamma" else distributions.standard_lognormal
        return standard(row.shape)
    return STANDARD_UNIFORM if row.distribution == "uniform" else STANDARD_EXPONENTIAL


def _gives_delays(table: ModeDelay) -> bool:
    """A mode's table may be there for its cancellations alone."""
    return bool(table.congested_prob or table.disrupted_prob or not table.cancel_prob)


def _states(planned: float, late: tuple[float, float], source: Lane | ModeDelay) -> Law:
    congested, disrupted = source.congested_prob or 0.0, source.disrupted_prob or 0.0
    return discrete((planned, *late), (1 - congested - disrupted, congested, disrupted))
