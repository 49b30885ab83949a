"""All that is uncertain in a network, as arrays, with the key that each thing's draws depend on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.case import MADE_LANE_PREFIX
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.uncertainty import Disruption
from freightloop.scenarios.draws import stream_key
from freightloop.scenarios.intermodal.travel import TravelTimes

Keys = NDArray[np.uint64]


class Threat(NamedTuple):
    """A disruption, the services that it may strike, and when it may begin."""

    row: Disruption
    services: Flags
    earliest: float
    latest: float


def keys_of(purpose: str, names: Iterable[str]) -> Keys:
    return np.array([stream_key(0, purpose, name) for name in names], dtype=np.uint64)


def joined(first: Keys | np.uint64, second: Keys | np.uint64) -> Keys:
    """The keys of pairs, such as a lane and an order. The order of the two matters."""
    bits = np.atleast_1d(first) * np.uint64(0xD1342543DE82EF95) + second
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(bits ^ (bits >> np.uint64(29)))


class Hazards:
    """Treat every attribute as read-only."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.travel = TravelTimes(network)
        correlation = network.settings.correlation
        self.correlations = (correlation.corridor, correlation.mode, correlation.day)
        self._to_come = np.isnan(self.travel.left_at)
        self._read_keys()
        self._read_orders()
        self.cancel_prob: Floats = self._to_come * np.array(
            [self._cancel_prob(service.cancel_prob, service.mode) for service in network.services], dtype=float
        )
        rows = sorted(network.case.disruptions, key=lambda row: row.id)
        self.threats = [self._threat(row) for row in rows if row.probability]

    def threatened(self, *events: str) -> Flags:
        """The services that a disruption of one of these sorts may strike."""
        struck = np.zeros(self.network.service_count, dtype=bool)
        for threat in self.threats:
            if threat.row.event in events:
                struck |= threat.services
        return struck

    def _read_keys(self) -> None:
        network = self.network
        terminals = keys_of("terminal", (terminal.id for terminal in network.terminals))
        origin, destination = terminals[network.origin], terminals[network.destination]
        self.order_key = keys_of("order", (order.id for order in network.orders))
        self.leg_key = joined(origin, destination)  # all that the id of a lane made from coordinates says
        self.corridor_key = origin ^ destination
        for leg, row in enumerate(network.listed):
            if not row.id.startswith(MADE_LANE_PREFIX):
                self.leg_key[leg] = stream_key(0, "leg", row.id)
            if row.corridor:
                self.corridor_key[leg] = stream_key(0, "corridor", row.corridor)
        modes, index = np.unique(self.travel.modes, return_inverse=True)
        self.mode_key = keys_of("mode", modes.tolist())[index]  # of the listed legs, then of all others

    def _read_orders(self) -> None:
        """Orders that were released before a replanning are known."""
        network, orders = self.network, self.network.orders
        unknown = network.release > network.now
        unknown[[lot.order for lot in network.lots[len(orders) :]]] = False
        fewest = [order.containers if order.containers_min is None else order.containers_min for order in orders]
        most = [order.containers_max or order.containers for order in orders]
        self.fewest: Ints = np.where(unknown, fewest, network.containers).astype(np.int64)
        self.most: Ints = np.where(unknown, most, network.containers).astype(np.int64)
        self.varies: Flags = self.fewest < self.most
        self.late_hours: Floats = np.array([order.late_release_hours or 0 for order in orders], dtype=float)
        self.late_prob: Floats = unknown * np.array([order.late_release_prob for order in orders], dtype=float)

    def _cancel_prob(self, own: float | None, mode: str) -> float:
        by_mode = (table.cancel_prob for name, table in self.network.settings.delay.items() if name == mode)
        return next(by_mode, 0.0) if own is None else own

    def _threat(self, row: Disruption) -> Threat:
        network = self.network
        earliest = row.start or 0.0
        any_time = float(network.depart.max(initial=network.release.max(initial=0)))
        latest = row.start_latest if row.start_latest is not None else any_time if row.start is None else earliest
        struck = np.array([row.covers(service) for service in network.services], dtype=bool)
        meanwhile = (network.depart >= earliest) & (network.depart < latest + row.hours)
        return Threat(row, struck & meanwhile & self._to_come & (row.event != "close"), earliest, latest)
