"""The random days on which routes are replayed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from freightloop.model.arrays import Floats
from freightloop.model.routing.network import Network
from freightloop.scenarios.draws import stream_key, uniforms


def log_deviation(travel_cv: float) -> float:
    """The standard deviation of the logarithm of a travel time."""
    return math.sqrt(math.log1p(travel_cv**2))


@dataclass(frozen=True)
class Days:
    """A value per run. Draws depend on the ids of stops, so all plans meet the same days."""

    network: Network
    seed: int
    purpose: str
    runs: np.ndarray  # their numbers, from 0

    def demand(self, stop: int) -> Floats:
        """Uniform around the mean."""
        mean = self.network.demand.item(stop)
        spread = self.network.spread.item(stop)
        if not mean * spread:
            return np.full(len(self.runs), mean)
        return mean * (1 + spread * (2 * self._uniforms("demand", self.network.ids[stop]) - 1))

    def travel(self, origin: int, destination: int) -> Floats:
        """Lognormal, with the planned time as its mean."""
        mean = self.network.travel.item(origin, destination)
        if not self.network.travel_cv:
            return np.full(len(self.runs), mean)
        sigma = log_deviation(self.network.travel_cv)
        normal = ndtri(self._uniforms("leg", self.network.ids[origin], self.network.ids[destination]))
        return np.asarray(mean * np.exp(sigma * normal - sigma**2 / 2))

    def _uniforms(self, *names: str) -> Floats:
        return np.asarray(uniforms([stream_key(self.seed, self.purpose, *names)], self.runs)[0])
