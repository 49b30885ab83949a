"""A network's history: its reported journeys, and its promised against its actual punctuality."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from freightloop.methods.intermodal.operating.weekly import is_weekly
from freightloop.methods.intermodal.replanning.published import clock_of, published_services, window_end
from freightloop.model.intermodal.observed import Observation
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import TIMED_EVENTS
from freightloop.model.network_state import NetworkState, OrderEntry
from freightloop.model.network_status import Promises
from freightloop.sim.statistics import share_interval

_BANDS = (0.0, 0.8, 0.95, 0.99, 1.0)  # of the promised probability


def reported_journeys(state: NetworkState) -> tuple[list[Observation], list[str]]:
    """The services that have arrived and of which a time or a delay was reported; and notes on the rest."""
    case = state.case
    published = published_services(case)
    reported = {event.target for event in case.events if event.event in ("delay", *TIMED_EVENTS)}
    now = clock_of(case)
    running = [row for row in case.services if not row.cancelled]
    arrived = [row for row in running if row.depart + row.hours <= now + MOMENT]
    journeys = []
    for row in arrived:
        if row.id not in reported:
            continue
        plan = published[row.id]
        planned_departure = min(max(row.depart, plan.depart), window_end(plan))
        due = planned_departure + plan.hours
        line = row.id.rpartition("@")[0] if is_weekly(row.id) else None
        journeys.append(
            Observation(
                leg=line,
                origin=row.origin,
                destination=row.destination,
                mode=row.mode,
                delay=row.depart + row.hours - due,
            )
        )
    used = {leg.leg for leg in case.prior_legs if leg.stands}
    unreported = used - reported
    notes = []
    if silent := sum(row.id in unreported for row in arrived):
        notes.append(
            f"Nothing was reported of {silent:,} departures that carried cargo. They are not in the fit, so if only "
            "late ones are reported it is too pessimistic; and their orders count as having arrived as planned."
        )
    return journeys, notes


def promises(state: NetworkState) -> Iterator[Promises]:
    """The calibration of the on-time probabilities with which orders were first booked: for all, and then by band."""
    judged = list(filter(_can_be_judged, state.entries.values()))
    if not judged:
        return
    yield _kept(judged, 0.0, 1.0)
    bands = defaultdict(list)
    for entry in judged:
        promised = entry.promised or 0
        band = max((low, high) for low, high in pairwise(_BANDS) if low <= promised)
        bands[band].append(entry)
    for (low, high), entries in sorted(bands.items()):
        yield _kept(entries, low, high)


def _can_be_judged(entry: OrderEntry) -> bool:
    return None not in (entry.promised, entry.arrival, entry.due)


def _was_on_time(entry: OrderEntry) -> bool:
    return (entry.arrival or 0) <= (entry.due or 0) + MOMENT


def _kept(entries: list[OrderEntry], low: float, high: float) -> Promises:
    on_time = sum(map(_was_on_time, entries))
    share = share_interval(on_time, len(entries))
    return Promises(
        chance_from=low,
        chance_to=high,
        orders=len(entries),
        promised=sum(entry.promised or 0 for entry in entries) / len(entries),
        on_time=share.value,
        on_time_interval=(share.low or 0.0, 1.0 if share.high is None else share.high),
    )
