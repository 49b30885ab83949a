"""Scenarios: the values of all random inputs in some runs. Both replay engines take their numbers from here.

Every array has a row per run. A draw depends on the seed, the stream, the run and ids alone.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats, Ints
from freightloop.scenarios.draws import stream_key, uniforms
from freightloop.scenarios.intermodal.sampling import PURPOSES, SHARING_MODES, DrawSource, Keys, fill_hours, fill_shares
from freightloop.scenarios.intermodal.uncertainty import Uncertainty, joined

CLOSURE = np.dtype([("terminal", np.int64), ("since", float), ("until", float)])


class ScenarioBatch:
    """Some runs. Every input has its planned value, unless a subclass draws it."""

    def __init__(self, uncertainty: Uncertainty, runs: range) -> None:
        self.uncertainty = uncertainty
        self.network = uncertainty.network
        self.runs = runs

    @cached_property
    def source(self) -> DrawSource:
        """What compiled code draws travel times and shares of capacity from."""
        return DrawSource(
            is_nominal=True,
            first_run=0,
            sharing=np.zeros(len(self.runs), dtype=np.int64),
            stream_keys=np.zeros(len(PURPOSES), dtype=np.uint64),
            disruption_starts=np.empty((len(self.runs), 0)),
            uncertainty=self.uncertainty.tables,
        )

    def hours(self, legs: Ints, orders: Ints) -> Floats:
        """The travel time of each leg for its order, which is ignored where the leg is a service."""
        hours = np.empty((len(self.runs), legs.size))
        fill_hours(self.source, np.ascontiguousarray(legs), np.ascontiguousarray(orders), hours)
        return hours

    def capacity_shares(self, services: Ints) -> Floats:
        """The share of its capacity that each service offers, or `CANCELLED`."""
        shares = np.empty((len(self.runs), services.size))
        fill_shares(self.source, np.ascontiguousarray(services), shares)
        return shares

    def release(self, orders: Ints) -> Floats:
        """When each order is released."""
        return self._each_run(self.network.release[orders])

    def containers(self, orders: Ints) -> Ints:
        """How many containers each order has."""
        return self._each_run(self.network.containers[orders])

    def closures(self) -> NDArray[Any]:
        """`CLOSURE` records, the earliest first."""
        index = self.network.terminal_index
        known = [(index[row.terminal], row.since, row.until) for row in self.network.case.closures]
        return self._each_run(np.sort(np.array(known, dtype=CLOSURE), order="since"))

    def _each_run(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values[None], len(self.runs), axis=0)


class NominalScenario(ScenarioBatch):
    """The one run in which all goes as planned."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        super().__init__(uncertainty, range(1))


class SampledScenarios(ScenarioBatch):
    """Some runs, with every random input drawn.

    Args:
        stream: The name of the random streams. Another name gives independent runs.
        runs: Their numbers, from 0. A run is the same whichever others are drawn with it.
    """

    def __init__(self, uncertainty: Uncertainty, stream: str, runs: range) -> None:
        super().__init__(uncertainty, runs)
        self.stream = stream
        self._numbers = np.arange(runs.start, runs.stop, dtype=np.uint64)

    @cached_property
    def source(self) -> DrawSource:
        """The keys of this stream, and the draws that all legs of a run share."""
        return DrawSource(
            is_nominal=False,
            first_run=self.runs.start,
            sharing=self._sharing(),
            stream_keys=np.array([self._key(purpose) for purpose in PURPOSES]),
            disruption_starts=np.ascontiguousarray(self.disruption_starts),
            uncertainty=self.uncertainty.tables,
        )

    def release(self, orders: Ints) -> Floats:
        """As planned, or `late_release_hours` later."""
        uncertainty = self.uncertainty
        release = super().release(orders)
        columns = np.flatnonzero(uncertainty.late_prob[orders])
        risky = orders[columns]
        late = self._draw("release", uncertainty.order_key[risky]) < uncertainty.late_prob[risky]
        release[:, columns] += late * uncertainty.late_hours[risky]
        return release

    def containers(self, orders: Ints) -> Ints:
        """Triangular between the fewest and the most, by inverse transform sampling, and rounded."""
        uncertainty = self.uncertainty
        containers = super().containers(orders)
        columns = np.flatnonzero(uncertainty.varies[orders])
        varying = orders[columns]
        low = uncertainty.fewest[varying]
        mode = self.network.containers[varying]
        high = uncertainty.most[varying]
        level = self._draw("demand", uncertainty.order_key[varying]) * (high - low)
        rising = low + np.sqrt(level * (mode - low))
        falling = high - np.sqrt((high - low - level) * (high - mode))
        drawn = np.where(level < mode - low, rising, falling)
        containers[:, columns] = np.rint(drawn)
        return containers

    def closures(self) -> NDArray[Any]:
        """The known closures, and those by the disruptions that happen."""
        closures = [super().closures()]
        for disruption, begins in zip(self.uncertainty.disruptions, self.disruption_starts.T, strict=True):
            if disruption.row.event == "close" and disruption.row.terminal:
                closure = np.empty((len(self.runs), 1), dtype=CLOSURE)
                closure["terminal"] = self.network.terminal_index[disruption.row.terminal]
                closure["since"][:, 0] = np.maximum(begins, self.network.now)
                closure["until"][:, 0] = begins + disruption.row.hours
                closures.append(closure)
        if len(closures) == 1:
            return closures[0]
        return np.sort(np.hstack(closures), order="since")

    @cached_property
    def disruption_starts(self) -> Floats:
        """When each of the disruptions begins; infinity where it does not happen."""
        disruptions = self.uncertainty.disruptions
        keys = np.array([stream_key(0, disruption.row.id) for disruption in disruptions], dtype=np.uint64)
        happens = self._draw("disruption", keys) < [disruption.row.probability for disruption in disruptions]
        earliest = np.array([disruption.earliest for disruption in disruptions])
        latest = np.array([disruption.latest for disruption in disruptions])
        offset = self._draw("disruption start", keys) * (latest - earliest)
        return np.where(happens, offset + earliest, math.inf)

    def _sharing(self) -> Ints:
        """Per run, which legs draw the same quantile: `BY_CORRIDOR`, `BY_MODE`, `BY_DAY`, or none (`ALONE`).

        This is a mixture of comonotonic and independent draws. Sharing in a fraction of the runs gives exactly that
        rank correlation, and leaves every marginal distribution as it is.
        """
        level = self._draw("correlation", np.zeros(1, dtype=np.uint64))[:, 0]
        borders = np.cumsum(self.uncertainty.correlations)
        band = np.searchsorted(borders, level).astype(np.int64)
        return (band + 1) % SHARING_MODES  # beyond the last band comes `ALONE`

    def _key(self, purpose: str) -> np.uint64:
        return np.uint64(stream_key(self.network.settings.simulation.seed, self.stream, purpose))

    def _draw(self, purpose: str, keys: Keys) -> Floats:
        return uniforms(joined(self._key(purpose), keys), self._numbers).T
