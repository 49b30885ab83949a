"""`replan CASE`: the whole network, with each difference in the files as an update."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from freightloop.files.parsed import ParsedTable
from freightloop.methods.intermodal.operating import proposals, views
from freightloop.methods.intermodal.operating.double_bookings import without_earlier_copies
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.replanning.notes import on_later_events, on_later_orders
from freightloop.methods.intermodal.replanning.published import rounded
from freightloop.model.control import Control
from freightloop.model.errors import InputError, some
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, NewOrder, PriorLeg
from freightloop.model.network_state import NetworkState, OrderEntry, Scope
from freightloop.model.operation import Updates
from freightloop.model.result import Result
from freightloop.network_db import networks
from freightloop.network_db.database import Database
from freightloop.network_db.networks import StoredNetwork
from freightloop.runner import network as stored
from freightloop.runner import replanning, update_files
from freightloop.runner.case_files import CaseFiles, Source, read_case
from freightloop.runner.loading import for_method
from freightloop.runner.replanning import Request
from freightloop.runner.rescue import rescuing
from freightloop.runner.solving import GIVEN_PLAN
from freightloop.runner.storage import save

_TWIN_NUMBER = re.compile(rf"{views.TWIN_MARK}\d+$")
_ORDERS_NAMED = 8


class _Day(NamedTuple):
    """The files and the network, with hours from the network's start."""

    files: IntermodalCase  # without the orders that are closed
    state: NetworkState
    events: ParsedTable  # those that are known by now, and that the network does not have yet
    now: float
    notes: list[str]
    warnings: list[str]


class Proposal(NamedTuple):
    """A replan of a network, which is stored but not booked."""

    result: Result
    booked: Sequence[PriorLeg]  # the network's legs, against which the result's `changes` are measured
    entries: Mapping[str, OrderEntry]  # the network's, by the result's names


def run_daily_replan(source: Source, request: Request, database: Database, control: Control) -> Proposal:
    """Replan the network of a case, and store the run. Nothing is booked.

    Args:
        source: The case or its path. Whatever differs from the network counts as an update.
        request: The events, further orders, present, method and settings.
        database: Holds the network, unless this is its first plan.
        control: Takes progress, and may ask to stop.
    """
    if request.now is None:
        raise InputError("give the present with --now")
    replanning.refuse_fixed_settings(request, ("replan.now", "replan.news"))
    read = read_case(source, request.overrides, request.services, database, request.warn)
    if not read.case.name:
        raise InputError("the case has no name, and a network goes by its name; set name")
    now = replanning.read_moment(request.now, read.case.settings)
    case = for_method(read.case, None, request.warn)
    further = _further_orders(case, request, now)
    case = _with_orders(case, further.between(-math.inf, now).orders)
    database.prepare()
    with stored.reading(database) as connection:
        network = networks.find(connection, case.name)
        day = _read_day(network, case, request, now)

    files, reach, notes = _with_timetable(read, day)
    own = without_earlier_copies(day.state)
    start = proposals.for_replan(files, own, day.now, reach, day.events.rows)
    with_new_orders = replace(start.case, orders=(*start.case.orders, *start.updates.orders))
    update_files.checked(with_new_orders, day.events, ParsedTable("orders"), day.now, request.warn)
    method = replanning.method_after(day.state.method, files, request)
    if day.state.method not in (None, method, GIVEN_PLAN):
        start.updates = replace(start.updates, reconsider=True)
    start.notes += [*day.notes, *on_later_orders(further.orders, now), *notes]
    start.warnings += day.warnings
    for warning in start.warnings:
        request.warn(warning)
    result = replanning.replanned(start, day.state, day.now, method, own.case.prior_legs, control)
    with rescuing(result, with_case=True):
        saved = save(database, replace(result, parent=day.state.last_run))
    return Proposal(saved, own.case.prior_legs, day.state.entries)


def _further_orders(case: IntermodalCase, request: Request, now: float) -> Updates:
    """The orders of `--orders`, checked."""
    table = update_files.read_orders(request.orders, case.settings)
    without_orders = replace(case, orders=())
    return update_files.checked(without_orders, ParsedTable("events"), table, now, request.warn)


def _with_orders(case: IntermodalCase, orders: Sequence[NewOrder]) -> IntermodalCase:
    """The case with these orders too. They replace any of the same id."""
    added = [row.as_order() for row in orders]
    if not added:
        return case
    names = {row.id for row in added}
    kept = [row for row in case.orders if row.id not in names]
    return replace(case, orders=(*kept, *added))


def _read_day(network: StoredNetwork | None, case: IntermodalCase, request: Request, now: float) -> _Day:
    """Read the events, and move all times from the start of the files to that of the network."""

    def existing(ids: Collection[str]) -> set[str]:
        found = {row.id for row in case.services if row.id in ids}
        return found | network.existing_services(ids) if network else found

    events = update_files.read_events(request.events, case.settings, existing)
    settings = network.settings if network else case.settings
    now += views.offset(case.settings, settings)
    files = views.case_from_start(replace(case, events=tuple(events.rows)), settings)
    files = replace(files, settings=views.with_start_of(files.settings, settings))
    clock = network.clock if network else None
    replanning.refuse_before(now, clock or 0.0, files.settings, "where the network's clock stands")
    events, later = _unapplied(replace(events, rows=list(files.events)), network, now)
    files = replace(files, events=())
    if network is None:
        day = _Day(files=files, state=stored.empty_network(files), events=events, now=now, notes=[], warnings=[])
    else:
        day = _matched_day(network, files, events, now)
    return day._replace(notes=[*on_later_events(later, files.settings), *day.notes])


def _matched_day(network: StoredNetwork, files: IntermodalCase, events: ParsedTable, now: float) -> _Day:
    """Match the files' orders to the network's, and load the part of the network that the day is about."""
    orders = files._whole_orders
    reported = {event.target for event in events.rows if event.subject == "order"}
    entries = network.entries({*orders, *reported}, reported)
    matched = views.match_orders(files, entries, network.settings, by_id=True)
    named = _named_by_events(reported - orders.keys(), entries) | matched
    wanted = {}
    for name, entry in named.items():
        # Closed orders stay out of the plan, unless an event names them or the files change their size.
        if entry.closed is None or name in reported or entry.containers != orders[name].containers:
            wanted[name] = entry
    state = network.load(_scope(network.clock, files, events.rows, wanted.values(), now))

    known = wanted | matched
    keys = {name: entry.key for name, entry in known.items() if entry.key in state.entries}
    closed = matched.keys() - keys.keys()
    reused_ids = {entry.id for entry in entries if entry.id in orders} - matched.keys()
    edited = [name for name in closed if not views.is_listed_as(orders[name], matched[name])]
    open_orders = tuple(row for row in files.orders if row.id not in closed)
    files = replace(files, orders=open_orders)
    state = views.with_names(state, keys, reserved=files._whole_orders)
    notes = []
    if closed:
        listed = some(sorted(closed), _ORDERS_NAMED)
        notes.append(f"Delivered, declined or withdrawn earlier, and so not in this run's figures: {listed}.")
    warnings = _closed_order_warnings(reused_ids, edited)
    return _Day(files=files, state=state, events=events, now=now, notes=notes, warnings=warnings)


def _scope(
    clock: float | None, files: IntermodalCase, events: Sequence[Event], orders: Iterable[OrderEntry], now: float
) -> Scope:
    """What to read of the network's past: these orders, and all that the events and the timetable may bear on."""
    closures = [event.at for event in events if event.event == "close"]
    coming_services = [row.id for row in files.services if row.depart >= now]
    missed_services = [event.service for event in events if event.service]
    return Scope(
        since=None if clock is None else min([clock, *closures]),
        orders=[entry.key for entry in orders],
        services=coming_services + missed_services,
        cargo_of=[event.target for event in events if event.subject == "service"],
    )


def _closed_order_warnings(reused_ids: Collection[str], edited: Collection[str]) -> list[str]:
    warnings = []
    if reused_ids:
        listed = some(sorted(reused_ids), _ORDERS_NAMED)
        warnings.append(f"these have the id of a closed order, and are planned as new ones: {listed}")
    if edited:
        listed = some(sorted(edited), _ORDERS_NAMED)
        warnings.append(f"these are delivered, declined or withdrawn, so their changes are not taken: {listed}")
    return warnings


def _named_by_events(names: set[str], entries: Sequence[OrderEntry]) -> dict[str, OrderEntry]:
    """The order that each name means: by its key, or else the latest open one of several with that id."""
    named = {entry.key: entry for entry in entries if entry.key in names}
    latest_open_last = sorted(entries, key=lambda entry: (entry.closed is None, entry.release))
    for entry in latest_open_last:
        is_named_by_key = entry.key != entry.id and entry.key in names
        if entry.id in names and not is_named_by_key:
            named[entry.id] = entry
    return named


def _unapplied(events: ParsedTable, network: StoredNetwork | None, now: float) -> tuple[ParsedTable, list[Event]]:
    """The events that are known by now, less those that the network has already; and the later ones.

    Equal events count one by one.
    """

    def as_written(event: Event) -> tuple[object, ...]:
        return rounded(replace(event, target=_TWIN_NUMBER.sub("", event.target)))

    applied: Counter[tuple[object, ...]] = Counter()
    if network and events.rows:
        first = min(event.at for event in events.rows)
        applied.update(map(as_written, network.events_since(first - MOMENT)))
    fresh = replace(events, rows=[], numbers=[])
    later = []
    for number, event in zip(events.numbers, events.rows, strict=True):
        written = as_written(event)
        applied[written] -= 1
        if event.at > now + MOMENT:
            later.append(event)
        elif applied[written] < 0:
            fresh.rows.append(event)
            fresh.numbers.append(number)
    return fresh, later


def _with_timetable(read: CaseFiles, day: _Day) -> tuple[IntermodalCase, Reach, list[str]]:
    """The files with their weekly lines as far as the network needs them, how far that is, and notes."""
    network = day.state.case
    orders = (*day.files.orders, *network.orders, *network.held_orders)
    needed = replanning.reach_for(replace(network, settings=day.files.settings), orders, day.now)

    # The files count hours from their own start, so times are moved there and back.
    hours = views.offset(read.case.settings, day.files.settings)
    if hours:
        orders = tuple(views.shifted(row, ("release", "due"), -hours) for row in orders)
    needed = Reach(max(needed.begin - hours, 0), needed.end - hours)
    services, reach, notes = read.timetable(needed, orders)
    timetable = IntermodalCase(settings=read.case.settings, services=tuple(services))
    timetable = views.case_from_start(timetable, day.files.settings)
    reach = Reach(reach.begin + hours, reach.end + hours)
    return replace(day.files, services=timetable.services), reach, notes
