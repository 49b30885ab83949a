"""The two rules that every simulated annealing here shares: the cooling schedule, and what is accepted."""

import math

from freightloop.jit import inner
from freightloop.opt.random_stream import Random, uniform


def temperature_at(progress: float, first: float, last: float) -> float:
    """Geometric cooling: T = first * (last / first) ** progress, as `progress` goes from 0 to 1."""
    return first * math.pow(last / first, progress)


@inner
def accepted_increase(random: Random, temperature: float) -> float:
    """The Metropolis rule as a threshold: an increase d lies below it with probability exp(-d / temperature)."""
    return -temperature * math.log(1 - uniform(random))
