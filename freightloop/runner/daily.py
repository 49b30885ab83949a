"""`replan CASE`: the whole network, with each difference in the files as an update."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from freightloop.files.parsed import ParsedTable
from freightloop.methods.intermodal.operating import proposals, views
from freightloop.methods.intermodal.operating.double_bookings import without_earlier_copies
from freightloop.methods.intermodal.operating.timetables import Reach
from freightloop.methods.intermodal.replanning.published import rounded
from freightloop.model.control import Control
from freightloop.model.errors import InputError, some
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event, PriorLeg
from freightloop.model.network_state import NetworkState, OrderEntry, Scope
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
_NAMED = 8


class _Day(NamedTuple):
    """The files and the network, with hours from the network's start."""

    files: IntermodalCase  # without the orders that are closed
    state: NetworkState
    events: ParsedTable  # those that are known by now, and that the network does not have yet
    now: float
    warnings: list[str]


class Proposal(NamedTuple):
    """A replan of a network, which is stored but not booked."""

    result: Result
    booked: Sequence[PriorLeg]  # what the network has, and the result's `changes` are told against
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
    case = _with_further_orders(for_method(read.case, None, request.warn), request, now)
    database.prepare()
    with stored.reading(database) as connection:
        day = _read_day(networks.find(connection, case.name), case, request, now)

    files, reach, notes = _with_timetable(read, day)
    own = without_earlier_copies(day.state)
    start = proposals.for_replan(files, own, day.now, reach, day.events.rows)
    with_new_orders = replace(start.case, orders=(*start.case.orders, *start.updates.orders))
    update_files.checked(with_new_orders, day.events, ParsedTable("orders"), day.now, request.warn)
    method = replanning.method_after(day.state.method, files, request)
    if day.state.method not in (None, method, GIVEN_PLAN):
        start.updates = replace(start.updates, reconsider=True)
    start.notes += notes
    start.warnings += day.warnings
    for warning in start.warnings:
        request.warn(warning)
    result = replanning.replanned(start, day.state, day.now, method, own.case.prior_legs, control)
    with rescuing(result, with_case=True):
        saved = save(database, replace(result, parent=day.state.last_run))
    return Proposal(saved, own.case.prior_legs, day.state.entries)


def _with_further_orders(case: IntermodalCase, request: Request, now: float) -> IntermodalCase:
    """Those of `--orders` stand beside the case's own, and in place of any of the same id."""
    table = update_files.read_orders(request.orders, case.settings)
    updates = update_files.checked(replace(case, orders=()), ParsedTable("events"), table, now, request.warn)
    rows = [row.as_order() for row in updates.between(-math.inf, now).orders]
    names = {row.id for row in rows}
    return replace(case, orders=(*(row for row in case.orders if row.id not in names), *rows)) if rows else case


def _read_day(network: StoredNetwork | None, case: IntermodalCase, request: Request, now: float) -> _Day:
    def existing(ids: Collection[str]) -> set[str]:
        return {row.id for row in case.services if row.id in ids} | (
            network.existing_services(ids) if network else set()
        )

    events = update_files.read_events(request.events, case.settings, existing)
    settings = network.settings if network else case.settings
    now += views.offset(case.settings, settings)
    files = views.case_from_start(replace(case, events=tuple(events.rows)), settings)
    files = replace(files, settings=views.with_start_of(files.settings, settings))
    clock = network.clock if network else None
    replanning.refuse_before(now, clock or 0.0, files.settings, "where the network's clock stands")
    events = _unapplied(replace(events, rows=list(files.events)), network, now)
    files = replace(files, events=())
    if network is None:
        return _Day(files, stored.empty_network(files), events, now, [])

    orders = files._whole_orders
    reported = {event.target for event in events.rows if event.subject == "order"}
    entries = network.entries({*orders, *reported}, reported)
    matched = views.match_orders(files, entries, settings, by_id=True)
    twins = sorted({entry.id for entry in entries if entry.id in orders} - matched.keys())
    # Closed orders stay out of the plan, unless an event names them.
    wanted = {
        name: entry
        for name, entry in (_named_by_events(reported - orders.keys(), entries) | matched).items()
        if entry.closed is None or name in reported or entry.containers != orders[name].containers
    }
    closures = [event.at for event in events.rows if event.event == "close"]
    scope = Scope(
        since=None if clock is None else min([clock, *closures]),
        orders=[entry.key for entry in wanted.values()],
        services=[
            *(row.id for row in files.services if row.depart >= now),
            *(e.service for e in events.rows if e.service),
        ],
        cargo_of=[event.target for event in events.rows if event.subject == "service"],
    )
    state = network.load(scope)
    keys = {name: entry.key for name, entry in (wanted | matched).items() if entry.key in state.entries}
    closed = matched.keys() - keys.keys()
    warnings = []
    if twins:
        warnings.append(f"these have the id of a closed order, and are planned as new ones: {some(twins, _NAMED)}")
    if edited := sorted(name for name in closed if not views.is_listed_as(orders[name], matched[name])):
        warnings.append(
            f"these are delivered, declined or withdrawn, so their changes are not taken: {some(edited, _NAMED)}"
        )
    files = replace(files, orders=tuple(row for row in files.orders if row.id not in closed))
    return _Day(files, views.with_names(state, keys, reserved=files._whole_orders), events, now, warnings)


def _named_by_events(names: set[str], entries: Sequence[OrderEntry]) -> dict[str, OrderEntry]:
    """Of several orders with one id, an event means the latest that is open."""
    named = {entry.key: entry for entry in entries if entry.key in names}
    in_turn = sorted(entries, key=lambda entry: (entry.closed is None, entry.release))
    return named | {
        entry.id: entry for entry in in_turn if entry.id in names and not (entry.key != entry.id and entry.key in names)
    }


def _unapplied(events: ParsedTable, network: StoredNetwork | None, now: float) -> ParsedTable:
    def as_written(event: Event) -> tuple[object, ...]:
        return rounded(replace(event, target=_TWIN_NUMBER.sub("", event.target)))

    first = min((event.at for event in events.rows), default=math.inf)
    applied = Counter(map(as_written, network.events_since(first - MOMENT) if network and events.rows else ()))
    fresh = replace(events, rows=[], numbers=[])
    for number, event in zip(events.numbers, events.rows, strict=True):
        applied[as_written(event)] -= 1
        if applied[as_written(event)] < 0 and event.at <= now + MOMENT:
            fresh.rows.append(event)
            fresh.numbers.append(number)
    return fresh


def _with_timetable(read: CaseFiles, day: _Day) -> tuple[IntermodalCase, Reach, list[str]]:
    """The files with their weekly lines as far as the network needs them. The files count from their own start."""
    network = day.state.case
    orders = (*day.files.orders, *network.orders, *network.held_orders)
    needed = replanning.reach_for(replace(network, settings=day.files.settings), orders, day.now)
    hours = views.offset(read.case.settings, day.files.settings)
    as_read = [views.shifted(row, ("release", "due"), -hours) for row in orders] if hours else orders
    services, reach, notes = read.timetable(Reach(max(needed.begin - hours, 0), needed.end - hours), as_read)
    moved = views.case_from_start(
        IntermodalCase(settings=read.case.settings, services=tuple(services)), day.files.settings
    )
    return replace(day.files, services=moved.services), Reach(reach.begin + hours, reach.end + hours), notes
