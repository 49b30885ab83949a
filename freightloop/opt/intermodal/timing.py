"""When cargo gets somewhere, as a function of the departure D of the last service that it boarded.

    time(D) = max(earliest, D + lag, the `time` of every jump whose `threshold` is below D)

Without a departure window D is a constant. Within one, a truck after the service may find a gate closed, and then the
time jumps to the gate's next opening.
"""

from typing import NamedTuple

from freightloop.model.intermodal.gates import closing_times
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rules import MOMENT

_JUST_AFTER = 3 * MOMENT


class Jump(NamedTuple):
    """After a departure later than `threshold`, cargo gets there no earlier than `time`."""

    threshold: float
    time: float


class TimeFunction(NamedTuple):
    """The function time(D)."""

    earliest: float
    lag: float = 0.0
    window: tuple[float, float] | None = None  # of D, if it has a choice
    jumps: tuple[Jump, ...] = ()

    @classmethod
    def leaving(cls, network: Network, service: int, departure: float) -> "TimeFunction":
        """The departure of a service, for cargo that makes it leave at `departure` or later."""
        window = (departure, network.depart_latest.item(service)) if network.flexible[service] else None
        return cls(departure, 0.0, window)

    def at(self, departure: float) -> float:
        """time(D) for this departure."""
        passed = (jump.time for jump in self.jumps if departure > jump.threshold + MOMENT)
        return max(self.earliest, departure + self.lag, *passed)

    def plus(self, hours: float) -> "TimeFunction":
        """The same, so many hours later."""
        jumps = self.jumps
        if jumps:
            jumps = tuple(Jump(threshold, time + hours) for threshold, time in jumps)
        return TimeFunction(self.earliest + hours, self.lag + hours, self.window, jumps)

    def not_before(self, time: float) -> "TimeFunction":
        """The same, for cargo that has to wait until a fixed time."""
        return self if time <= self.earliest else self._replace(earliest=time)

    def through_gate(self, network: Network, terminal: int) -> "TimeFunction":
        """The first moment from this one on at which the terminal serves trucks."""
        if not network.has_gates:
            return self
        earliest = network.gate_opens(terminal, self.earliest)
        jumps = []
        for threshold, time in self.jumps:
            jumps.append(Jump(threshold, network.gate_opens(terminal, time)))
        if self.window:
            first, last = self.window
            for closes in closing_times(network.gates, terminal, first + self.lag, last + self.lag):
                reopens = network.gate_opens(terminal, closes + _JUST_AFTER)
                jumps.append(Jump(closes - self.lag, reopens))
        later_jumps = tuple(jump for jump in jumps if jump.time > earliest)
        return TimeFunction(earliest, self.lag, self.window, later_jumps)

    def driven(self, network: Network, lane: int) -> "TimeFunction":
        """The arrival of a truck whose cargo is ready at this time."""
        leg = network.legs[lane]
        leaves = self.through_gate(network, leg.origin)
        return leaves.plus(leg.hours).through_gate(network, leg.destination)

    def never_later_than(self, other: "TimeFunction") -> bool:
        """Dominance between two times that follow one departure. Between thresholds their difference is monotone."""
        if self.earliest > other.earliest or self.window is None:
            return self.earliest <= other.earliest
        thresholds = [jump.threshold for jump in (*self.jumps, *other.jumps)]
        _, last = self.window
        probes = (last, *thresholds, *(threshold + _JUST_AFTER for threshold in thresholds))
        return all(self.at(departure) <= other.at(departure) for departure in probes)
