"""The travel-time distribution of every leg."""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records
from freightloop.model.intermodal.case import MADE_LANE_PREFIX
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rows import Lane
from freightloop.model.intermodal.rules import MODE_BITS, MOMENT, TRUCK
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


class Linear(NamedTuple):
    """`fixed + per_hour * h` for a leg of h planned hours."""

    fixed: float = 0.0
    per_hour: float = 0.0

    def times(self, factor: float) -> "Linear":
        """Both terms multiplied by a factor."""
        return Linear(factor * self.fixed, factor * self.per_hour)


class LocationScale(NamedTuple):
    """Each of some legs takes `max(least, shift + scale * X)` hours, where X follows its law."""

    law: Ints
    shift: Floats
    scale: Floats
    least: Floats

    def at(self, values: Floats) -> Floats:
        """The hours of each leg when its X has this value."""
        return np.maximum(self.least, self.shift + self.scale * values)


_HOUR = Linear(fixed=1.0)
_PLANNED_HOURS = Linear(per_hour=1.0)
_ROW = np.dtype(
    [("law", np.int64)]
    + [(name, float) for name in ("hours", "least", "shift", "shift_per_hour", "scale", "scale_per_hour")]
)


class TravelTimes:
    """`rows` has the listed legs, then the made lanes that a distribution names, then one row for all other lanes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._laws = [_CERTAIN, STANDARD_UNIFORM, STANDARD_EXPONENTIAL]
        self.named_lanes = self._named_lanes()
        listed = np.arange(len(network.legs.listed))
        self._legs = network.legs.take(np.concatenate([listed, self.named_lanes]))
        self.modes: Ints = np.append(self._legs["mode"], TRUCK)
        self.rows: Records = np.zeros(self.modes.size, _ROW)
        self.rows["hours"][:-1] = self._legs["hours"]
        self.rows["shift_per_hour"] = 1.0
        self._has_data = np.zeros(self.rows.size, dtype=bool)
        self._read_three_points()
        self._read_distributions()
        self._read_present()
        knots = [len(law.levels) for law in self._laws]
        self.laws = Laws(
            form=np.array([law.form for law in self._laws], dtype=np.int64),
            start=np.cumsum([0, *knots], dtype=np.int64),
            levels=np.fromiter(chain.from_iterable(law.levels for law in self._laws), float),
            values=np.fromiter(chain.from_iterable(law.values for law in self._laws), float),
        )

    def spread(self, legs: Ints) -> LocationScale:
        """The law, shift and scale of each of these legs."""
        return self._spread(self._row_of(legs), self._network.legs.take(legs)["hours"])

    def has_data(self, legs: Ints) -> Flags:
        """Whether the case says anything about each leg's delays. Without that, it is never late."""
        return self._has_data[self._row_of(legs)]

    def never_early(self) -> bool:
        """Whether no leg can be quicker than planned."""
        table = self._network.legs.table
        rows = np.arange(self.rows.size - 1)
        hours = self.rows["hours"][:-1]
        if table.made.any():  # the gain is linear in the hours, so the shortest and the longest lane tell
            shortest = table.road_km.min(where=table.made, initial=np.inf)
            longest = table.road_km.max(where=table.made, initial=0)
            rows = np.append(rows, [-1, -1])
            hours = np.append(hours, np.array([shortest, longest]) / table.speed_kmh)
        spread = self._spread(rows, hours)
        quickest = spread.at(self.laws.values[self.laws.start[spread.law]])
        return bool((quickest >= hours - MOMENT).all())

    def probability_within(self, legs: Ints, hours: Floats) -> Floats:
        """The probability that each leg takes no more than its entry in `hours`."""
        spread = self.spread(legs)
        limit = hours + MOMENT * (self.laws.form[spread.law] == STEPS)
        scale = np.where(spread.scale > 0, spread.scale, 1)
        standard = (limit - spread.shift) / scale
        probabilities = np.empty(legs.size)
        by_law = np.argsort(spread.law)
        laws, starts = np.unique(spread.law[by_law], return_index=True)
        groups = np.split(by_law, starts[1:])
        for law, members in zip(laws.tolist(), groups, strict=False):
            beyond = distributions.tail_probabilities(self._laws[law], standard[members])
            probabilities[members] = 1 - beyond
        return np.asarray(probabilities * (limit >= spread.least))

    def _row_of(self, legs: Ints) -> Ints:
        listed = len(self._network.legs.listed)
        named = listed + np.searchsorted(self.named_lanes, legs)
        other_lanes = self.rows.size - 1
        if_made = np.where(np.isin(legs, self.named_lanes), named, other_lanes)
        return np.where(legs < listed, legs, if_made)

    def _spread(self, rows: Ints, hours: Floats) -> LocationScale:
        own = self.rows[rows]
        return LocationScale(
            law=own["law"],
            shift=own["shift"] + own["shift_per_hour"] * hours,
            scale=own["scale"] + own["scale_per_hour"] * hours,
            least=np.maximum(own["least"], LEAST_SHARE * hours),
        )

    def _named_lanes(self) -> Ints:
        legs = self._network.legs
        named = set()
        for row in self._network.case.distributions:
            if row.leg or row.origin:
                name = row.leg or f"{MADE_LANE_PREFIX}{row.origin}:{row.destination}"
                named.add(legs.number_of(name))
        made = [leg for leg in named if leg >= len(legs.listed)]
        return np.array(sorted(made), dtype=np.int64)

    def _read_three_points(self) -> None:
        network = self._network
        for mode, table in network.settings.delay.items():
            if _gives_delays(table):
                rows = np.flatnonzero(self.modes == MODE_BITS[mode])
                factors = (table.congested_factor, table.disrupted_factor)
                self._from_states(rows, _states(1.0, factors, table), 1.0, _PLANNED_HOURS)
        for leg, row in enumerate(network.legs.listed):
            if row.congested_prob is not None or row.disrupted_prob is not None:
                congested = max(row.congested_hours or 0, row.hours)
                disrupted = max(row.disrupted_hours or 0, row.hours)
                states = _states(row.hours, (congested, disrupted), row)
                self._from_states(leg, states, row.hours, _HOUR)

    def _from_states(self, rows: int | Ints, states: Law, planned: float, unit: Linear) -> None:
        """Apply `simulation.distribution` to three points, which are in multiples of `unit`."""
        chosen = self._network.settings.simulation.distribution
        if chosen == "three_point" or states.values[-1] <= planned:
            self._assign(rows, states, Linear(), unit)
        elif chosen == "uniform":
            longest_delay = states.values[-1] - planned
            self._assign(rows, STANDARD_UNIFORM, unit.times(planned), unit.times(longest_delay))
        else:
            mean = distributions.exponential_mean(states, planned)
            self._assign(rows, STANDARD_EXPONENTIAL, unit.times(planned), unit.times(mean))

    def _read_distributions(self) -> None:
        """Wider rows go first, so that narrower ones overrule them."""
        network = self._network
        if not network.case.distributions:
            return
        named: dict[str, dict[int, int]] = defaultdict(dict)  # per name, its legs and how loosely it names each
        for leg, listed in enumerate(network.legs.listed):
            for looseness, name in enumerate(names_of(listed)):
                named[name].setdefault(leg, looseness)

        def narrowness(row: Distribution) -> tuple[int, ...]:
            looseness = min(named[row.leg].values(), default=0) if row.leg else 0
            return (bool(row.leg), -looseness, bool(row.origin), bool(row.mode))

        for row in sorted(network.case.distributions, key=narrowness):
            rows = self._rows_by_name(row.leg, named) if row.leg else self._rows_by_place(row)
            unit = _PLANNED_HOURS if row.measure == "factor" else _HOUR
            shift = unit.times(row.shift)
            if row.measure == "delay":  # on top of the planned hours
                shift = Linear(fixed=row.shift, per_hour=1.0)
            scale = unit.times(row.scale or 1.0)
            self._assign(rows, law_of(row), shift, scale)

    def _rows_by_name(self, name: str, listed_by_name: dict[str, dict[int, int]]) -> Ints:
        """The rows of the listed legs that have this name; or, if there are none, that of the made lane."""
        legs = list(listed_by_name[name])
        if not legs:
            made = self._network.legs.number_of(name)
            legs = [made] if made >= 0 else []
        return self._row_of(np.array(legs, dtype=np.int64))

    def _rows_by_place(self, row: Distribution) -> Ints:
        """The rows of the legs with a distribution's mode and terminals, as far as it gives them."""
        terminal = self._network.terminal_index
        applies = np.ones(self.rows.size, dtype=bool)
        if row.mode:
            applies = self.modes == MODE_BITS[row.mode]
        if row.origin and row.destination:
            applies = applies[:-1]  # the row for all other lanes has no terminals
            applies &= self._legs["origin"] == terminal[row.origin]
            applies &= self._legs["destination"] == terminal[row.destination]
        return np.flatnonzero(applies)

    def _read_present(self) -> None:
        """When replanning, a service that has arrived is certain, and one under way cannot arrive before now."""
        network = self._network
        hours = self.rows["hours"]
        has_left = network.window_end < network.now - MOMENT
        self.left_at: Floats = np.where(has_left, network.depart, np.nan)
        for lot in network.lots[len(network.parts) :]:
            for leg, (_, arrive) in zip(lot.legs, lot.times, strict=True):
                if network.is_service(leg):
                    self.left_at[leg] = arrive - hours[leg]
        left = np.flatnonzero(~np.isnan(self.left_at))
        elapsed = network.now - self.left_at[left]
        self.rows["least"][left] = np.minimum(elapsed, hours[left])
        arrived = left[elapsed >= hours[left] - MOMENT]
        self._set(arrived, self._laws.index(_CERTAIN), _PLANNED_HOURS, Linear())

    def _assign(self, rows: int | Ints, law: Law, shift: Linear, scale: Linear) -> None:
        if law is STANDARD_UNIFORM or law is STANDARD_EXPONENTIAL:
            self._set(rows, self._laws.index(law), shift, scale)
        else:
            self._set(rows, len(self._laws), shift, scale)
            self._laws.append(law)
        self._has_data[rows] = True

    def _set(self, rows: int | Ints, law: int, shift: Linear, scale: Linear) -> None:
        self.rows["law"][rows] = law
        self.rows["shift"][rows] = shift.fixed
        self.rows["shift_per_hour"][rows] = shift.per_hour
        self.rows["scale"][rows] = scale.fixed
        self.rows["scale_per_hour"][rows] = scale.per_hour


def law_of(row: Distribution) -> Law:
    """The law of a row of the distributions table, before its shift and scale."""
    if row.values:
        values = numbers(row.values)
        weights = numbers(row.probabilities) if row.probabilities else [1.0] * len(values)
        return discrete(values, weights)
    if row.shape:
        standard = distributions.standard_gamma if row.distribution == "gamma" else distributions.standard_lognormal
        return standard(row.shape)
    return STANDARD_UNIFORM if row.distribution == "uniform" else STANDARD_EXPONENTIAL


def _gives_delays(table: ModeDelay) -> bool:
    """A mode's table may be there for its cancellations alone."""
    return bool(table.congested_prob or table.disrupted_prob or not table.cancel_prob)


def _states(planned: float, late: tuple[float, float], source: Lane | ModeDelay) -> Law:
    congested = source.congested_prob or 0.0
    disrupted = source.disrupted_prob or 0.0
    return discrete((planned, *late), (1 - congested - disrupted, congested, disrupted))
