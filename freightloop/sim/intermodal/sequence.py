"""The services that a replay must run, in an order in which one pass settles them."""

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.network import Network

_LONGEST_CHAIN = 200  # ends the search for an order among routes that wait for each other in a circle


def trips_needed(
    network: Network, services: Ints, copies: Ints, shipments: Ints, departures: Floats
) -> tuple[Ints, Ints, Ints]:
    """Trips for some boardings, each of a service in one copy of the network, listed along each shipment.

    Returns each trip's service, the previous trip of its vehicle or -1, and each boarding's trip.
    """
    count = max(1, network.service_count)
    by_time = np.argsort(departures, kind="stable")
    rank = np.argsort(by_time)

    def previous(keys: Ints) -> Ints:
        before = network.previous_leg[by_time[keys % count]]
        return np.where(before < 0, -1, keys - keys % count + rank[before])

    found = [copies * count + rank[services]]
    while found[-1].size:
        earlier = previous(found[-1])
        found.append(earlier[earlier >= 0])
    keys, index = np.unique(np.concatenate(found), return_inverse=True)
    before = np.where((earlier := previous(keys)) < 0, -1, np.searchsorted(keys, earlier))
    boarded, onward = index[: services.size], shipments[1:] == shipments[:-1]
    feeders, fed = boarded[:-1][onward], boarded[1:][onward]
    if (feeders < fed).all():
        return by_time[keys % count], before, boarded
    # Before there is a timetable, a window may open earlier than its feeder leaves.
    later = np.flatnonzero(before >= 0)
    order = _topological(keys.size, np.concatenate([feeders, before[later]]), np.concatenate([fed, later]))
    place = np.argsort(order)
    return by_time[keys % count][order], np.where(before < 0, -1, place[before])[order], place[boarded]


def _topological(size: int, sources: Ints, targets: Ints) -> Ints:
    level = np.zeros(size, dtype=np.int64)
    for _ in range(_LONGEST_CHAIN):
        if not (early := level[targets] <= level[sources]).any():
            break
        np.maximum.at(level, targets[early], level[sources[early]] + 1)
    return np.argsort(level, kind="stable")
