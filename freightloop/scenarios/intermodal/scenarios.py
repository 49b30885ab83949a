"""What happens in some runs of one stream. Both replay engines take their numbers from here.

Every array has a row per run. A draw depends on the seed, the stream, the run and ids alone.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats, Ints
from freightloop.scenarios.draws import stream_key, uniforms
from freightloop.scenarios.intermodal.hazards import Hazards, joined
from freightloop.scenarios.intermodal.sampling import PURPOSES, Chance, Keys, fill_hours, fill_shares

CLOSURE = np.dtype([("terminal", np.int64), ("since", float), ("until", float)])


class Calm:
    """One run in which all goes as planned."""

    def __init__(self, hazards: Hazards) -> None:
        self.hazards = hazards
        self.network = hazards.network
        self.runs = range(1)

    @cached_property
    def chance(self) -> Chance:
        """What compiled code draws travel times and shares of capacity from."""
        return Chance(
            calm=True,
            first_run=0,
            sharing=np.zeros(1, dtype=np.int64),
            stream_keys=np.zeros(len(PURPOSES), dtype=np.uint64),
            disruption_starts=np.empty((1, 0)),
            hazards=self.hazards.tables,
        )

    def hours(self, legs: Ints, orders: Ints) -> Floats:
        """The travel time of each leg for its order, which is ignored where the leg is a service."""
        hours = np.empty((len(self.runs), legs.size))
        fill_hours(self.chance, np.ascontiguousarray(legs), np.ascontiguousarray(orders), hours)
        return hours

    def capacity_shares(self, services: Ints) -> Floats:
        """The share of its capacity that each service offers, or `CANCELLED`."""
        shares = np.empty((len(self.runs), services.size))
        fill_shares(self.chance, np.ascontiguousarray(services), shares)
        return shares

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

    @cached_property
    def chance(self) -> Chance:
        return Chance(
            calm=False,
            first_run=self.runs.start,
            sharing=self._sharing(),
            stream_keys=np.array([self._key(purpose) for purpose in PURPOSES]),
            disruption_starts=np.ascontiguousarray(self.disruption_starts),
            hazards=self.hazards.tables,
        )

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

    def _sharing(self) -> Ints:
        """Per run, which legs draw the same quantile: those of a corridor (1), mode (2) or day (3), or none (0).

        Sharing in a fraction of the runs gives just that rank correlation, and leaves every
        leg's own distribution as it is.
        """
        level = self._draw("correlation", np.zeros(1, dtype=np.uint64))[:, 0]
        return (np.searchsorted(np.cumsum(self.hazards.correlations), level).astype(np.int64) + 1) % 4

    def _key(self, purpose: str) -> np.uint64:
        return np.uint64(stream_key(self.network.settings.simulation.seed, self.stream, purpose))

    def _draw(self, purpose: str, keys: Keys) -> Floats:
        return uniforms(joined(self._key(purpose), keys), self._numbers).T
