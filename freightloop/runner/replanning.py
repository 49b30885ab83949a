"""Replanning a run after events, new orders and a new timetable."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from freightloop.files.times import read_time
from freightloop.kinds import get_kind
from freightloop.methods.intermodal.operating import inputs, proposals, timetables, weekly
from freightloop.methods.intermodal.operating.proposals import StartingPoint
from freightloop.methods.intermodal.replanning.notes import on_later_events, on_later_orders, on_new_events
from freightloop.methods.intermodal.replanning.published import published_orders
from freightloop.methods.intermodal.replanning.shipments import in_force
from freightloop.methods.intermodal.replanning.situation import Situation
from freightloop.methods.intermodal.replanning.updates import unapplied
from freightloop.model.case import Case
from freightloop.model.clock import in_words
from freightloop.model.control import Control
from freightloop.model.errors import InputError, Problem
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult, LegRow
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import PriorLeg
from freightloop.model.network_state import NetworkState
from freightloop.model.operation import Updates
from freightloop.model.result import Result
from freightloop.model.settings import Settings, flatten
from freightloop.network_db.database import Database
from freightloop.runner import network as stored
from freightloop.runner import update_files
from freightloop.runner.case_files import read_services
from freightloop.runner.loading import with_settings, with_warnings
from freightloop.runner.rescue import rescuing
from freightloop.runner.solving import GIVEN_PLAN, choose_method, plan_case
from freightloop.runner.storage import ensure_stored, save

Time = float | str | datetime

_FIXED_SETTINGS = ("name", "start", "timezone", "replan.now", "replan.news")
_LATE_REPORT_HOURS = 7 * 24  # how long ago a departure that an event names may have left


@dataclass(frozen=True)
class Request:
    """What the user gave for a replan. Each table is a path, a DataFrame, a list of dicts or None."""

    events: Any
    orders: Any
    now: Time | None
    method: str | None
    overrides: Mapping[str, Any]
    warn: Callable[[str], None] = warnings.warn  # about how the tables were read
    services: Any = None


def run_replan(run: Result, request: Request, database: Database | None, control: Control) -> Result:
    """Replan one run, on what its network leaves free.

    Args:
        run: The plan in force.
        request: The events, new orders, timetable, present, method and settings.
        database: Holds the network, and takes the new run. With None, neither is used.
        control: Takes progress, and may ask to stop.
    """
    parent, method, reconsider = prepare(run, request, database)
    now = read_now(parent.case, request.now)
    orders = update_files.read_orders(request.orders, parent.case.settings)
    terminals = {row.id for row in parent.case.terminals}
    known_by_now = Updates(orders=tuple(orders.rows)).between(-math.inf, now).orders
    arriving = [row for row in known_by_now if {row.origin, row.destination} <= terminals]
    start = StartingPoint(in_force(parent), Updates(orders=tuple(arriving)))
    if state := stored.read_view(database, parent.case, arriving, now):
        start = proposals.for_run(start.case, parent.run, state, now, arriving)
    reconsider |= _take_timetable(start, request, now)

    services = {row.id for row in start.case.services}
    events = update_files.read_events(request.events, parent.case.settings, services.intersection)
    own_orders = {name: getattr(parent.case, name) for name in ("orders", "held_orders", "published_orders")}
    given = update_files.checked(replace(start.case, **own_orders), events, orders, now, request.warn)
    start.notes += on_later_events(given.between(now, math.inf).events, parent.case.settings)
    start.notes += on_later_orders(given.orders, now)
    given = given.between(-math.inf, now)
    known = start.updates.events or start.case.events
    updates = replace(start.updates, events=(*known, *unapplied(given.events, known)))
    start.updates = replace(updates, reconsider=updates.reconsider or reconsider)
    result = replanned(start, state, now, method, parent.legs, control)
    result = replace(result, parent=parent.run)
    for warning in start.warnings:
        request.warn(warning)
    with rescuing(result, with_case=True):
        return save(database, result) if database else result


def _take_timetable(start: StartingPoint, request: Request, now: float) -> bool:
    """Read `--services`, or else carry weekly lines on as far as the orders need. True if it has changed."""
    case = start.case
    if request.services is None:
        start.case, notes = weekly.continued(case, now, start.updates.orders)
        start.notes += notes
        return False
    orders = (*case.orders, *case.held_orders, *start.updates.orders)
    reach = reach_for(case, orders, now)
    read = read_services(request.services, case, reach, orders, request.warn)
    revised = timetables.revise(case, read.services, now, reach)
    files = dict.fromkeys(case.provenance.files + read.provenance.files)
    provenance = replace(case.provenance, files=tuple(files))
    start.case = replace(revised.case, provenance=provenance)
    start.notes += revised.notes
    return revised.has_updates


def reach_for(case: IntermodalCase, orders: Sequence[Any], now: float) -> timetables.Reach:
    """The hours over which weekly lines must be repeated.

    They run from a week ago, for late reports, to as far as the orders need or the case's lines go already.
    """
    departures = [row.depart for row in case.services if weekly.is_weekly(row.id)]
    needed = weekly.last_needed([now, *weekly.order_times(orders)], case.settings)
    return timetables.Reach(now - _LATE_REPORT_HOURS, max([needed, *departures]))


def replanned(
    start: StartingPoint,
    state: NetworkState | None,
    now: float,
    method: str,
    before: Sequence[LegRow | PriorLeg],
    control: Control,
) -> IntermodalResult:
    """Apply the updates, plan on what the network's other orders leave free, and explain what changed.

    Args:
        start: The plan in force, and the updates to apply to it.
        state: The network, or None if there is none.
        now: The present, in the hours of `start.case`.
        method: One of the intermodal methods.
        before: The legs against which the result's `changes` are measured.
        control: Takes progress, and may ask to stop.
    """
    own = set(published_orders(start.case))
    own.update(row.id for row in start.updates.orders)
    taken = proposals.taken_by_others(state.case, own) if state else {}
    situation = Situation(start.case, start.updates, now, taken)
    case = situation.case
    if state:
        case = proposals.fixing_windows(case, state.case, own)
    result = stored.operable(plan_case(with_warnings(case, start.warnings), method, control))
    notes = (*on_new_events(start.case, start.updates), *start.notes, *result.notes)
    return situation.explained(replace(result, notes=notes), before)


def prepare(run: Result, request: Request, database: Database | None) -> tuple[IntermodalResult, str, bool]:
    """The parent under the new settings, the method, and whether either is reason to look at the plan again."""
    parent = stored.operable(run)
    refuse_fixed_settings(request, _FIXED_SETTINGS)
    case = with_settings(parent.case, request.overrides)
    assert isinstance(case, IntermodalCase)
    method = method_after(parent.method, case, request)
    has_new_method = parent.method not in (method, GIVEN_PLAN)
    reconsider = has_new_method or bool(inputs.changed_settings(parent.case.settings, case.settings))
    if database:
        database.prepare()
        parent = ensure_stored(database, parent)
        with database.reading() as connection:
            return stored.with_published(connection, replace(parent, case=case)), method, reconsider
    return replace(parent, case=case), method, reconsider


def refuse_fixed_settings(request: Request, keys: Sequence[str]) -> None:
    """Raise `InputError` if the request overrides one of these settings."""
    if fixed := [key for key in flatten(request.overrides) if key in keys]:
        raise InputError(Problem(f"{key} cannot be set when replanning", "--set") for key in fixed)


def method_after(earlier: str | None, case: Case, request: Request) -> str:
    """The method that was asked for, or else the earlier one, or else the default."""
    inherited = earlier if earlier in get_kind(case.kind).methods else None  # a plan that was given has none
    return choose_method(case, request.method or inherited)


def read_now(case: IntermodalCase, now: Time | None) -> float:
    """The present in hours. It is the time of the last plan by default, and may not lie before that."""
    earliest = case.settings.replan.now or 0.0
    hours = earliest if now is None else read_moment(now, case.settings)
    refuse_before(hours, earliest, case.settings, "when this plan was made")
    return hours


def read_moment(now: Time, settings: Settings) -> float:
    """The value of `--now` in hours from the start."""
    try:
        return read_time(now, settings)
    except ValueError as error:
        raise InputError([Problem(str(error), "--now")]) from None


def refuse_before(now: float, earliest: float, settings: Settings, meaning: str) -> None:
    """Raise `InputError` if `now` lies before `earliest`, which `meaning` describes."""

    def named(time: float) -> str:
        return in_words(time, settings) if settings.start else f"hour {time:g}"

    if now < earliest - MOMENT:
        message = f"{named(now)} is before {named(earliest)}, {meaning}"
        raise InputError([Problem(message, "--now")])
