"""All that is random in a network, as arrays, with the keys on which the draws depend."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.intermodal.case import MADE_LANE_PREFIX
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rules import MODE_BITS
from freightloop.model.intermodal.uncertainty import Disruption
from freightloop.scenarios.draws import stream_key
from freightloop.scenarios.intermodal.sampling import (
    ALONE,
    BY_CORRIDOR,
    BY_DAY,
    BY_MODE,
    CANCELLED,
    DISRUPTION,
    Keys,
    UncertaintyTables,
    pair_key,
)
from freightloop.scenarios.intermodal.travel import TravelTimes


class PossibleDisruption(NamedTuple):
    """A disruption, the services that it may strike, and when it may begin."""

    row: Disruption
    services: Flags
    earliest: float
    latest: float


def keys_of(purpose: str, names: Iterable[str]) -> Keys:
    """The stream key of each named thing. `purpose` says what they are, such as `order` or `terminal`."""
    return np.array([stream_key(0, purpose, name) for name in names], dtype=np.uint64)


def joined(first: Keys | np.uint64, second: Keys | np.uint64) -> Keys:
    """The keys of pairs, such as a lane and an order. The order of the two matters."""
    return np.asarray(pair_key(np.atleast_1d(first), second))


class Uncertainty:
    """The stochastic model of a network. Treat every attribute as read-only.

    Attributes:
        travel: The travel-time distribution of each leg.
        correlations: The rank correlations within a corridor, a mode and a day.
        cancel_prob: By service.
        disruptions: Those with a probability above 0, by id.
        fewest, most, varies: By order, the range of its containers and whether that is more than one value.
        late_hours, late_prob: By order, its late release.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.travel = TravelTimes(network)
        correlation = network.settings.correlation
        self.correlations = (correlation.corridor, correlation.mode, correlation.day)
        self._to_come = np.isnan(self.travel.left_at)
        self.order_key = keys_of("order", (order.id for order in network.orders))
        self._read_orders()
        cancel_probs = [self._cancel_prob(service.cancel_prob, service.mode) for service in network.services]
        self.cancel_prob: Floats = self._to_come * np.array(cancel_probs, dtype=float)
        rows = sorted(network.case.disruptions, key=lambda row: row.id)
        self.disruptions = [self._disruption(row) for row in rows if row.probability]

    def for_orders(self, network: Network) -> "Uncertainty":
        """The same for a network that `with_orders` made of this one. Neither may have cargo under way."""
        last_departure = network.depart.max(initial=0)
        if self.disruptions and max(*network.release, *self.network.release) > last_departure:
            return Uncertainty(network)  # a disruption without a start may begin until the last release
        other = copy(self)
        other.network = network
        other.order_key = keys_of("order", (order.id for order in network.orders))
        other._read_orders()
        other.tables = self.tables._replace(order_keys=other.order_key, release_days=self._day_keys(network.release))
        return other

    def exposed_to(self, *events: str) -> Flags:
        """The services that a disruption with one of these events may strike."""
        struck = np.zeros(self.network.service_count, dtype=bool)
        for disruption in self.disruptions:
            if disruption.row.event in events:
                struck |= disruption.services
        return struck

    @cached_property
    def tables(self) -> UncertaintyTables:
        """The same for compiled code."""
        network = self.network
        disruptions = np.zeros(len(self.disruptions), DISRUPTION)
        exposed = np.zeros((len(self.disruptions), network.service_count), dtype=bool)
        for index, disruption in enumerate(self.disruptions):
            row = disruption.row
            disruptions[index]["hours"] = row.hours
            disruptions[index]["delay"] = row.value if row.event == "delay" else 0.0
            share_by_event = {"capacity": row.value, "cancel": CANCELLED}
            disruptions[index]["share"] = share_by_event.get(row.event, 1.0)
            exposed[index] = disruption.services
        terminal_keys = keys_of("terminal", (terminal.id for terminal in network.terminals))
        return UncertaintyTables(
            legs=network.legs.table,
            travel=self.travel.rows,
            named_lanes=self.travel.named_lanes,
            laws=self.travel.laws,
            leg_keys=self._leg_keys(terminal_keys),
            terminal_keys=terminal_keys,
            order_keys=self.order_key,
            release_days=self._day_keys(network.release),
            depart=network.depart,
            cancel_prob=self.cancel_prob,
            disruptions=disruptions,
            exposed=exposed,
        )

    def _leg_keys(self, terminal_keys: Keys) -> Keys:
        network = self.network
        listed = network.legs.table.listed
        origin = terminal_keys[listed["origin"]]
        destination = terminal_keys[listed["destination"]]
        keys = np.zeros((BY_DAY + 1, self.travel.rows.size), dtype=np.uint64)
        keys[ALONE, : listed.size] = joined(origin, destination)  # all that the id of a made lane says
        keys[BY_CORRIDOR, : listed.size] = origin ^ destination
        for leg, row in enumerate(network.legs.listed):
            if not row.id.startswith(MADE_LANE_PREFIX):
                keys[ALONE, leg] = stream_key(0, "leg", row.id)
            if row.corridor:
                keys[BY_CORRIDOR, leg] = stream_key(0, "corridor", row.corridor)
        for mode, bit in MODE_BITS.items():
            keys[BY_MODE, self.travel.modes == bit] = stream_key(0, "mode", mode)
        keys[BY_DAY, : network.service_count] = self._day_keys(network.depart)
        return keys

    def _day_keys(self, times: Floats) -> Keys:
        start = self.network.settings.start
        hour_at_start = start.hour + start.minute / 60 if start else 0
        days = (times + hour_at_start) // 24
        return days.astype(np.int64).astype(np.uint64)

    def _read_orders(self) -> None:
        """Orders that were released before a replanning are known."""
        network = self.network
        orders = self.network.orders
        unknown = network.release > network.now
        under_way = network.lots[len(network.parts) :]
        unknown[[lot.order for lot in under_way]] = False
        fewest = [order.containers if order.containers_min is None else order.containers_min for order in orders]
        most = [order.containers_max or order.containers for order in orders]
        self.fewest: Ints = np.where(unknown, fewest, network.containers).astype(np.int64)
        self.most: Ints = np.where(unknown, most, network.containers).astype(np.int64)
        self.varies: Flags = self.fewest < self.most
        self.late_hours: Floats = np.array([order.late_release_hours or 0 for order in orders], dtype=float)
        self.late_prob: Floats = unknown * np.array([order.late_release_prob for order in orders], dtype=float)

    def _cancel_prob(self, own: float | None, mode: str) -> float:
        if own is not None:
            return own
        for name, table in self.network.settings.delay.items():
            if name == mode:
                return table.cancel_prob
        return 0.0

    def _disruption(self, row: Disruption) -> PossibleDisruption:
        network = self.network
        earliest = row.start or 0.0
        if row.start_latest is not None:
            latest = row.start_latest
        elif row.start is not None:
            latest = earliest
        else:  # at any time in the timetable
            latest = float(network.depart.max(initial=network.release.max(initial=0)))
        covered = np.array([row.covers(service) for service in network.services], dtype=bool)
        meanwhile = (network.depart >= earliest) & (network.depart < latest + row.hours)
        services = covered & meanwhile & self._to_come & (row.event != "close")
        return PossibleDisruption(row, services, earliest, latest)
