"""A whole file of events and orders, step by step. An interrupted batch goes on from its last stored step."""

import hashlib
import math
from dataclasses import replace

from freightloop.files.times import read_hours
from freightloop.methods.intermodal.operating.proposals import StartingPoint
from freightloop.methods.intermodal.operating.weekly import continued
from freightloop.methods.intermodal.replanning import baselines
from freightloop.methods.intermodal.replanning.changes import moves
from freightloop.methods.intermodal.replanning.shipments import in_force
from freightloop.methods.intermodal.replanning.updates import dated
from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.errors import InputError, Problem
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.operation import Batch, BatchStep, Updates
from freightloop.model.result import Result
from freightloop.network_db import operation as stored
from freightloop.network_db.database import Database
from freightloop.runner import update_files
from freightloop.runner.network import operable, read_view
from freightloop.runner.replanning import Request, Time, prepare, read_now, replanned
from freightloop.runner.rescue import rescuing
from freightloop.runner.solving import plan_case
from freightloop.runner.storage import fetch, save_within

_SHORTEST_INTERVAL_HOURS = 1 / 60
_HINDSIGHT_METHOD = "deterministic"
_DECIMALS = 9  # to which times are rounded, against floating-point noise


def run_batch(run: Result, request: Request, every: Time, database: Database | None, control: Control) -> Batch:
    """Replan on a rolling horizon, skipping the steps at which nothing is new.

    Args:
        run: The first plan.
        request: The events and orders of the whole period. Its `now` is the time of the first step.
        every: The time between two steps, in hours or as text.
        database: Takes each step, and gives back those of an earlier start. With None, nothing is stored.
        control: Takes progress, and may ask to stop.

    Raises:
        KeyboardInterrupt: If it was asked to stop. The step under way is dropped.
    """
    first, method, reconsider = prepare(run, request, database)
    start = read_now(first.case, request.now)
    interval = _interval(first.case, every)
    first, updates = _read_period(first, request, start)
    batch = _fingerprint(first, method, updates, start, interval)
    moments = _moments(updates, start, interval)
    result = first
    steps = []
    previous_moment = -math.inf
    for number, now in enumerate(moments, start=1):
        fresh = replace(updates.between(previous_moment, now), reconsider=reconsider and number == 1)
        step_control = _labelled(control, f"Step {number} of {len(moments)}")
        resumed = _stored_step(database, batch, number)
        after = resumed or _replan(result, fresh, now, method, database, step_control)
        _stop_if_interrupted(control)
        if resumed is None:
            with rescuing(after, with_case=True):
                after = _store_step(database, batch, number, now, after)
        step = BatchStep(
            now=now,
            run=after.run,
            events=len(fresh.events),
            new_orders=len(fresh.orders),
            changes=len(moves(result, after, ())),
            cost=baselines.outcome(after).cost,
            resumed=resumed is not None,
        )
        steps.append(step)
        result = after
        previous_moment = now
    return _measure(first, result, tuple(steps), updates, control)


def _read_period(first: IntermodalResult, request: Request, start: float) -> tuple[IntermodalResult, Updates]:
    """The first plan with its weekly lines as far as the new orders need, and all events and orders of the period."""
    orders = update_files.read_orders(request.orders, first.case.settings)
    case, _ = continued(first.case, start, orders.rows)
    services = {row.id for row in case.services}
    events = update_files.read_events(request.events, case.settings, services.intersection)
    updates = update_files.checked(case, events, orders, math.inf, request.warn)
    return replace(first, case=case), dated(updates)


def _replan(
    parent: IntermodalResult, updates: Updates, now: float, method: str, database: Database | None, control: Control
) -> IntermodalResult:
    """One step. A batch knows only its own events; of the network it sees what other orders have booked."""
    state = read_view(database, parent.case, updates.orders, now)
    start = StartingPoint(in_force(parent), updates)
    result = replanned(start, state, now, method, parent.legs, control)
    return replace(result, parent=parent.run)


def _measure(
    first: IntermodalResult, last: IntermodalResult, steps: tuple[BatchStep, ...], updates: Updates, control: Control
) -> Batch:
    """The batch beside its baselines, for which the period is planned once more with hindsight."""
    case, admits_last = baselines.hindsight(first, last)
    best = operable(plan_case(case, _HINDSIGHT_METHOD, _labelled(control, "Hindsight")))
    _stop_if_interrupted(control)
    hindsight = baselines.outcome(best)
    return Batch(
        result=last,
        steps=steps,
        realised=baselines.outcome(last),
        first_plan=baselines.outcome(first),
        never_replanning=baselines.never_replanned(first, updates),
        hindsight=hindsight,
        hindsight_bound=best.bound if admits_last and not hindsight.unserved else None,
    )


def _fingerprint(first: Result, *given: object) -> str:
    """A hash that tells one batch from another. Validating turns a default of 70 into 70.0, as a stored run has it."""
    settings = first.case.settings.model_validate(first.case.settings.model_dump())
    identity = repr((first.run, settings.model_dump_json(), given))
    return hashlib.sha256(identity.encode()).hexdigest()


def _interval(case: Case, every: Time) -> float:
    try:
        hours = read_hours(every, case.settings)
    except ValueError as error:
        raise InputError([Problem(str(error), "--every")]) from None
    if hours < _SHORTEST_INTERVAL_HOURS:
        raise InputError([Problem("must be at least a minute", "--every")])
    return hours


def _moments(updates: Updates, start: float, interval: float) -> list[float]:
    """The times of the steps: for each event and order, the first multiple of the interval at which it is known."""
    rows = (*updates.events, *updates.orders)
    times = {row.at for row in rows} or {start}
    moments = {}
    for time in sorted(times):
        elapsed_intervals = round((time - start) / interval, _DECIMALS)
        step = max(0, math.ceil(elapsed_intervals))
        moment = round(start + step * interval, _DECIMALS)
        moments[step] = max(moment, time)  # rounding may put a moment just before the update that it is meant for
    return list(moments.values())


def _stored_step(database: Database | None, batch: str, number: int) -> IntermodalResult | None:
    if database is None:
        return None
    with database.reading() as connection:
        run = stored.stored_step(connection, batch, number)
    return None if run is None else operable(fetch(database, run))


def _store_step(
    database: Database | None, batch: str, number: int, now: float, result: IntermodalResult
) -> IntermodalResult:
    if database is None:
        return result
    with database.writing() as connection:
        run = stored.stored_step(connection, batch, number)
        if run is None:
            result = save_within(connection, result)
            stored.add_step(connection, batch, number, now, result.run)
            return result
    return operable(fetch(database, run))  # the same batch runs elsewhere too, and was first


def _labelled(control: Control, label: str) -> Control:
    control.progress(label)
    return control.labelled(label)


def _stop_if_interrupted(control: Control) -> None:
    """A step that was cut short is dropped, so that a resumed batch equals one that ran through."""
    if control.interrupted:
        raise KeyboardInterrupt
