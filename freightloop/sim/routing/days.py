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
    """The draws of some runs, as a value per run. They depend on the ids of stops, so all plans meet the same days."""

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
        draws = self._uniforms("demand", self.network.ids[stop])
        return mean * (1 + spread * (2 * draws - 1))

    def travel(self, origin: int, destination: int) -> Floats:
        """Lognormal, with the planned time as its mean."""
        mean = self.network.travel.item(origin, destination)
        if not self.network.travel_cv:
            return np.full(len(self.runs), mean)
        sigma = log_deviation(self.network.travel_cv)
        ids = self.network.ids
        normal = ndtri(self._uniforms("leg", ids[origin], ids[destination]))
        return np.asarray(mean * np.exp(sigma * normal - sigma**2 / 2))

    def _uniforms(self, *names: str) -> Floats:
        key = stream_key(self.seed, self.purpose, *names)
        return np.asarray(uniforms([key], self.runs)[0])
