"""What happens in some runs of one stream. Both replay engines take their numbers from here.

Every array has a row per run. A draw depends on the seed, the stream, the run and ids alone.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freightloop.jit import kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.scenarios.distributions import EXPONENTIAL, LINEAR
from freightloop.scenarios.draws import stream_key, uniforms
from freightloop.scenarios.intermodal.hazards import Hazards, Keys, joined
from freightloop.scenarios.intermodal.travel import Laws

CANCELLED = -1.0  # in place of a service's share of slots
CLOSURE = np.dtype([("terminal", np.int64), ("since", float), ("until", float)])


class Calm:
    """One run in which all goes as planned."""

    def __init__(self, hazards: Hazards) -> None:
        self.hazards = hazards
        self.network = hazards.network
        self.runs = range(1)

    def hours(self, legs: Ints, orders: Ints) -> Floats:
        """The travel time of each leg for its order, which is ignored where the leg is a service."""
        return self._each_run(self.network.hours[legs])

    def slot_shares(self, services: Ints) -> Floats:
        """The share of its slots that each service offers, or `CANCELLED`."""
        return np.ones((len(self.runs), services.size))

    def release(self, orders: Ints) -> Floats:
        return self._each_run(self.network.release[orders])

    def containers(self, orders: Ints) -> Ints:
        return self._each_run(self.network.containers[orders])

    def closures(self) -> NDArray[Any]:
        """`CLOSURE` records, the earliest first."""
        index = self.network.terminal_index
        known = [(index[row.terminal], row.since, row.until) for row in self.network.case.closures]
        return self._each_run(np.sort(np.array(known, dtype=CLOSURE), order="since"))

    def _each_run(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values[None], len(self.runs), axis=0)


class Scenarios(Calm):
    """Runs in which chance has its say."""

    def __init__(self, hazards: Hazards, stream: str, runs: range) -> None:
        super().__init__(hazards)
        self.stream = stream
        self.runs = runs
        self._numbers = np.arange(runs.start, runs.stop, dtype=np.uint64)

    def hours(self, legs: Ints, orders: Ints) -> Floats:
        travel = self.hazards.travel
        hours = np.empty((len(self.runs), legs.size))
        law = (travel.law[legs], travel.shift[legs], travel.scale[legs], travel.least[legs])
        _draw_hours(self._travel_keys(legs, orders), self._sharing, self._numbers, *law, travel.laws, hours)
        for index, threat in enumerate(self.hazards.threats):
            if threat.row.event == "delay":
                services = np.flatnonzero(legs < self.network.service_count)
                hours[:, services] += (threat.row.value or 0.0) * self._struck(index, legs[services])
        return hours

    def slot_shares(self, services: Ints) -> Floats:
        hazards, shares = self.hazards, super().slot_shares(services)
        for index, threat in enumerate(hazards.threats):
            if threat.row.event in ("capacity", "cancel"):
                left = CANCELLED if threat.row.value is None else threat.row.value
                np.minimum(shares, left, out=shares, where=self._struck(index, services))
        if (risky := np.flatnonzero(hazards.cancel_prob[services])).size:
            cancelled = self._draw("cancel", hazards.leg_key[services[risky]]) < hazards.cancel_prob[services[risky]]
            shares[:, risky] = np.where(cancelled, CANCELLED, shares[:, risky])
        return shares

    def release(self, orders: Ints) -> Floats:
        hazards, release = self.hazards, super().release(orders)
        risky = np.flatnonzero(hazards.late_prob[orders])
        late = self._draw("release", hazards.order_key[orders[risky]]) < hazards.late_prob[orders[risky]]
        release[:, risky] += late * hazards.late_hours[orders[risky]]
        return release

    def containers(self, orders: Ints) -> Ints:
        """Triangular between the fewest and the most, and rounded."""
        hazards, containers = self.hazards, super().containers(orders)
        varying = np.flatnonzero(hazards.varies[orders])
        low, mode, high = (n[orders[varying]] for n in (hazards.fewest, self.network.containers, hazards.most))
        level = self._draw("demand", hazards.order_key[orders[varying]]) * (high - low)
        rising, falling = low + np.sqrt(level * (mode - low)), high - np.sqrt((high - low - level) * (high - mode))
        containers[:, varying] = np.rint(np.where(level < mode - low, rising, falling))
        return containers

    def closures(self) -> NDArray[Any]:
        closures = [super().closures()]
        for threat, begins in zip(self.hazards.threats, self.disruption_starts.T, strict=True):
            if threat.row.event == "close" and threat.row.terminal:
                closure = np.empty((len(self.runs), 1), dtype=CLOSURE)
                closure["terminal"] = self.network.terminal_index[threat.row.terminal]
                closure["since"][:, 0] = np.maximum(begins, self.network.now)
                closure["until"][:, 0] = begins + threat.row.hours
                closures.append(closure)
        return np.sort(np.hstack(closures), order="since") if len(closures) > 1 else closures[0]

    @cached_property
    def disruption_starts(self) -> Floats:
        """When each of the threats begins; infinity where it does not happen."""
        threats = self.hazards.threats
        keys = np.array([stream_key(0, threat.row.id) for threat in threats], dtype=np.uint64)
        happens = self._draw("disruption", keys) < [threat.row.probability for threat in threats]
        offset = self._draw("disruption start", keys) * [threat.latest - threat.earliest for threat in threats]
        return np.where(happens, offset + np.array([threat.earliest for threat in threats]), math.inf)

    def _struck(self, threat: int, services: Ints) -> NDArray[np.bool_]:
        row, exposed, *_ = self.hazards.threats[threat]
        since = self.network.depart[services] - self.disruption_starts[:, [threat]]
        return np.asarray(exposed[services] & (since >= 0) & (since < row.hours))

    @cached_property
    def _sharing(self) -> Ints:
        """Per run, which legs draw the same quantile: those of a corridor (1), mode (2) or day (3), or none (0).

        Sharing in a fraction of the runs gives just that rank correlation, and leaves every
        leg's own distribution as it is.
        """
        level = self._draw("correlation", np.zeros(1, dtype=np.uint64))[:, 0]
        return (np.searchsorted(np.cumsum(self.hazards.correlations), level).astype(np.int64) + 1) % 4

    def _travel_keys(self, legs: Ints, orders: Ints) -> Keys:
        """The keys of the legs for each way of sharing. A lane belongs to its order's day of release."""
        hazards, network = self.hazards, self.network
        lanes = legs >= network.service_count
        own = hazards.leg_key[legs]
        own[lanes] = joined(own[lanes], hazards.order_key[orders[lanes]])
        keys = [joined(self._key("travel"), own)]
        if any(hazards.correlations):
            time = np.empty(legs.size)
            time[lanes], time[~lanes] = network.release[orders[lanes]], network.depart[legs[~lanes]]
            start = network.settings.start
            day = (time + (start.hour + start.minute / 60 if start else 0)) // 24
            keys += [
                joined(self._key("corridor"), hazards.corridor_key[legs]),
                joined(self._key("mode"), hazards.mode_key[np.minimum(legs, len(network.listed))]),
                joined(self._key("day"), day.astype(np.int64).astype(np.uint64)),
            ]
        return np.array(keys)

    def _key(self, purpose: str) -> np.uint64:
        return np.uint64(stream_key(self.network.settings.simulation.seed, self.stream, purpose))

    def _draw(self, purpose: str, keys: Keys) -> Floats:
        return uniforms(joined(self._key(purpose), keys), self._numbers).T


@kernel
def _draw_hours(
    keys: Keys,
    sharing: Ints,
    runs: Keys,
    law: Ints,
    shift: Floats,
    scale: Floats,
    least: Floats,
    laws: Laws,
    hours: Floats,
) -> None:
    """The numbers of `draws.uniforms`, each through its leg's quantile function."""
    form, start, levels, values = laws
    for run in range(runs.size):
        counter = (runs[run] + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for leg in range(law.size):
            bits = keys[sharing[run], leg] + counter
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            level = (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52
            knot, last = start[law[leg]], start[law[leg] + 1] - 1
            if last - knot <= 2:  # three points, without a branch that chance decides
                knot += (levels[knot] < level) + (levels[min(knot + 1, last)] < level)
            else:
                while knot < last:
                    middle = (knot + last) >> 1
                    knot, last = (middle + 1, last) if levels[middle] < level else (knot, middle)
            value = values[knot]
            if form[law[leg]] == LINEAR:
                value -= (value - values[knot - 1]) * (levels[knot] - level) / (levels[knot] - levels[knot - 1])
            elif form[law[leg]] == EXPONENTIAL:
                value = -math.log1p(-level)
            hours[run, leg] = max(least[leg], shift[leg] + scale[leg] * value)
