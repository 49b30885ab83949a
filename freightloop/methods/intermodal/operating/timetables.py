"""Reconciling timetables: that of the files with the network's, and that of a run with the network's."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from freightloop.methods.intermodal.operating.weekly import is_weekly
from freightloop.methods.intermodal.replanning.changes import revision_in_words
from freightloop.methods.intermodal.replanning.published import (
    clock_of,
    fingerprint,
    is_same,
    published_services,
    rounded,
    window_end,
    with_services,
)
from freightloop.methods.intermodal.replanning.timetable import in_vehicle_order
from freightloop.methods.intermodal.replanning.updates import unapplied
from freightloop.model.clock import in_words
from freightloop.model.errors import some
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.resources import RESOURCES
from freightloop.model.intermodal.rows import Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, Revision
from freightloop.model.settings import Settings

VANISHED = "is no longer in the timetable"

_FIELDS = [field.name for field in fields(Service)]
_SCHEDULE = {"depart", "depart_latest", "hours"}
_TIMES = {*_SCHEDULE, "cutoff_hours", "congested_hours", "disrupted_hours"}  # a delay moves these together
_PRICES = {"cost", "cost_per_teu", "fixed_cost", "cancel_cost"}
_NAMED = 5


class Reach(NamedTuple):
    """The hours over which a file's weekly lines were repeated. It says nothing of their departures outside."""

    begin: float
    end: float


class Revised(NamedTuple):
    """A case after `revise`."""

    case: IntermodalCase
    notes: list[str]
    has_updates: bool


class Merged(NamedTuple):
    """The services of a run and its network together, by id: as they run after events, and as they were published."""

    running: dict[str, Service]
    published: dict[str, Service]
    pending: list[Revision]  # the run's, that the network does not have yet
    contested: set[str]  # services of which each knows something that the other does not; they are the run's rows
    overruled: set[str]  # services for which the run has another published row, though it did not change that itself


def revise(
    case: IntermodalCase, rows: Sequence[Service], now: float, reach: Reach, since: float = -math.inf
) -> Revised:
    """Apply the files' timetable to a case.

    Args:
        case: Has the services as they run, and as they were published.
        rows: The services of the files.
        now: Changes to departures that have left by then are not taken.
        reach: The hours for which the files' weekly lines were written out.
        since: Departures that the files lack are removed only from this time and from `now` on.
    """
    running = {row.id: row for row in case.services}
    published = published_services(case)
    booked = {leg.leg for leg in case.prior_legs}
    cancelled = {event.target for event in case.events if event.event == "cancel"}
    revisions = {(row.subject, row.target): row for row in case.revisions}
    found: list[Revision] = []
    too_late = []
    added = [row for row in rows if row.id not in published]

    def take(row: Service, change: str) -> None:
        earlier = revisions.get(("service", row.id))
        was = earlier.was if earlier else fingerprint([published[row.id]])
        found.append(Revision(subject="service", target=row.id, change=change, was=was))
        revisions["service", row.id] = found[-1]
        is_cancelled = row.id in cancelled and running[row.id].cancelled
        running[row.id] = _updated(running[row.id], published[row.id], row)
        if is_cancelled:
            running[row.id] = replace(running[row.id], status="cancelled", capacity=0)
        published[row.id] = row

    for row in rows:
        if row.id not in published or is_same(row, published[row.id]):
            continue
        old = published[row.id]
        if _has_left(running[row.id], row, clock_of(case), now):
            matters = row.id in booked or row.depart >= now
            if matters and _changed(old, row) & {*_SCHEDULE, "status"}:
                too_late.append(row.id)
        elif row.id in booked and window_end(row) < now - MOMENT <= window_end(old):
            # Nobody has said that its cargo was there in time.
            take(row, f"is retimed to {in_words(row.depart, case.settings)}, which has passed")
            running[row.id] = replace(running[row.id], status="cancelled")
        else:
            take(row, _change_in_words(old, row, case.settings))
    listed = {row.id for row in rows}
    for old in list(published.values()):
        depart = min(old.depart, running[old.id].depart)
        is_coming = depart >= max(now, since) - MOMENT
        is_covered = not is_weekly(old.id) or reach.begin <= old.depart <= reach.end
        if old.id not in listed and not old.cancelled and is_coming and is_covered:
            take(vanished(old), VANISHED)

    services = in_vehicle_order([*running.values(), *added])
    revised = with_services(case, services, published | {row.id: row for row in added})
    revised = replace(revised, revisions=tuple(revisions.values()))
    announced = added if published else []  # a first timetable has no new departures
    notes = list(_notes(found, booked, announced, too_late))
    return Revised(revised, notes, has_updates=bool(found or added))


def vanished(row: Service) -> Service:
    """The row of a departure that no longer exists. It costs nothing, and is no part of its contract."""
    return replace(row, status="cancelled", vehicle=None, fixed_cost=0.0, cancel_cost=0.0, bought=None)


def _notes(
    revisions: Sequence[Revision], booked: set[str], added: Sequence[Service], too_late: list[str]
) -> Iterator[str]:
    if revisions:
        yield _timetable_note(revisions, booked)
    if added:
        ids = [row.id for row in added]
        yield f"New departures: {some(ids, _NAMED)}."
    if too_late:
        yield (
            f"These had left, so their changes in the files are not taken: {some(too_late, _NAMED)}. "
            "Report what happened as an event, and give a later departure a new id."
        )


def _timetable_note(revisions: Sequence[Revision], booked: set[str]) -> str:
    """The first few changes in words, those of booked services first."""
    booked_first = sorted(revisions, key=lambda revision: revision.target not in booked)
    shown = "; ".join(map(revision_in_words, booked_first[:_NAMED]))
    others = len(revisions) - _NAMED
    if others > 0:
        return f"Timetable: {shown}; and {others:,} more changes."
    return f"Timetable: {shown}."


def _has_left(current: Service, row: Service, clock: float, now: float) -> bool:
    """Since the network's clock, a departure may still turn out to be cancelled, or to be yet to come."""
    if window_end(current) < clock - MOMENT:
        return True
    latest = max(window_end(current), window_end(row))
    return latest < now - MOMENT and not row.cancelled


def _changed(old: Service, new: Service) -> set[str]:
    """The names of the fields that differ."""
    cells = zip(_FIELDS, rounded(old), rounded(new), strict=True)
    return {name for name, before, after in cells if before != after}


def _updated(current: Service, old: Service, new: Service) -> Service:
    """The fields that the files changed replace what events made of them. The rest stays."""
    changed = _changed(old, new)
    if changed & _SCHEDULE:
        changed |= _TIMES
    return replace(current, **{name: getattr(new, name) for name in changed})


def _change_in_words(old: Service, new: Service, settings: Settings) -> str:
    changed = _changed(old, new)
    if old.cancelled != new.cancelled:
        return "is cancelled" if new.cancelled else "runs again"
    words = []
    if "depart" in changed:
        before = in_words(old.depart, settings)
        after = in_words(new.depart, settings)
        words.append(f"is retimed from {before} to {after}")
    elif "hours" in changed:
        words.append(f"now arrives at {in_words(new.depart + new.hours, settings)}")
    for resource in RESOURCES:
        if resource.column in changed:
            limit = resource.limit(new)
            amount = "unlimited" if limit is None else f"{limit:g}"
            words.append(f"now has {amount} {resource.units}")
    if changed & _PRICES:
        words.append("is repriced")
    names = sorted(name.replace("_", " ") for name in changed)
    return " and ".join(words) or f"has changed in {', '.join(names)}"


def merge(network: IntermodalCase, run: IntermodalCase) -> Merged:
    """Take each service from whichever of the two has updated it. A vehicle's legs go together, as delays propagate."""
    ours = {row.id: row for row in run.services}
    our_published = published_services(run)
    running = {row.id: row for row in network.services}
    published = published_services(network)
    pending = [row for row in run.revisions if row.subject == "service" and _is_pending(row, published)]
    revised = {row.target for row in pending}

    def vehicle_of(name: str) -> tuple[str, str]:
        vehicle = ours[name].vehicle
        return ("service", name) if vehicle is None else ("vehicle", vehicle)

    def touched(events: Iterable[Event], applied: Iterable[Event]) -> set[tuple[str, str]]:
        """The events that change times touch a whole vehicle."""
        of_services = (event for event in unapplied(events, applied) if event.subject == "service")
        fresh = [event for event in of_services if event.target in ours]
        timed = {vehicle_of(event.target) for event in fresh if event.event not in ("cancel", "capacity")}
        return timed | {("service", event.target) for event in fresh}

    our_updates = touched(run.events, network.events)
    their_updates = touched(network.events, run.events)
    contested = set()
    overruled = set()
    for name, row in ours.items():
        if name in running:
            groups = {("service", name), vehicle_of(name)}
            is_other = name not in revised and not is_same(our_published[name], published[name])
            if is_other:
                overruled.add(name)
            if name not in revised and our_updates.isdisjoint(groups):
                continue
            if is_other:
                row = _updated(row, our_published[name], published[name])
            is_retimed = is_other and _changed(our_published[name], published[name]) & _SCHEDULE
            if is_retimed or not their_updates.isdisjoint(groups):
                contested.add(name)
        running[name] = row
        if name not in overruled:
            published[name] = our_published[name]
    for name in (revised - ours.keys()) & running.keys():
        running[name] = vanished(running[name])
        published[name] = vanished(published[name])
    running = {row.id: row for row in in_vehicle_order(running.values())}
    return Merged(running=running, published=published, pending=pending, contested=contested, overruled=overruled)


def _is_pending(revision: Revision, published: Mapping[str, Service]) -> bool:
    """Whether the network lacks the service, or still has the row that the revision was made from."""
    name = revision.target
    return name not in published or fingerprint([published[name]]) == revision.was
