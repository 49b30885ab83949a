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
from freightloop.runner import news_files
from freightloop.runner.network import operable, read_view
from freightloop.runner.planning import plan_case
from freightloop.runner.replanning import Request, Time, prepare, read_now, replanned
from freightloop.runner.rescue import rescuing
from freightloop.runner.storage import fetch, save_within

_SHORTEST_INTERVAL_HOURS = 1 / 60
_HINDSIGHT_METHOD = "deterministic"


def run_batch(run: Result, request: Request, every: Time, database: Database | None, control: Control) -> Batch:
    """Replan at `request.now` and every so many hours after, skipping the moments at which nothing is new."""
    if request.services is not None:
        raise InputError([Problem("a batch keeps its run's timetable; report changes as events", "--services")])
    first, method, reconsider = prepare(run, request, database)
    start, interval = read_now(first.case, request.now), _interval(first.case, every)
    orders = news_files.read_orders(request.orders, first.case.settings)
    first = replace(first, case=continued(first.case, start, orders.rows)[0])
    events = news_files.read_events(
        request.events, first.case.settings, {row.id for row in first.case.services}.intersection
    )
    news = dated(news_files.checked(first.case, events, orders, math.inf, request.warn))
    batch = _fingerprint(first, method, news, start, interval)
    moments = _moments(news, start, interval)
    result = first
    steps = []
    for number, (before, now) in enumerate(zip([-math.inf, *moments], moments, strict=False), start=1):
        fresh = replace(news.between(before, now), reconsider=reconsider and number == 1)
        step_control = _labelled(control, f"Step {number} of {len(moments)}")
        done = _stored_step(database, batch, number)
        after = done or _replan(result, fresh, now, method, database, step_control)
        _stop_if_interrupted(control)
        if done is None:
            with rescuing(after, with_case=True):
                after = _store_step(database, batch, number, now, after)
        changes, cost = len(moves(result, after, ())), baselines.outcome(after).cost
        steps.append(BatchStep(now, after.run, len(fresh.events), len(fresh.orders), changes, cost, done is not None))
        result = after
    return _measure(first, result, tuple(steps), news, control)


def _replan(
    parent: IntermodalResult, news: Updates, now: float, method: str, database: Database | None, control: Control
) -> IntermodalResult:
    """A batch knows only its own events. Of the network it sees what other orders have booked."""
    state = read_view(database, parent.case, news.orders, now)
    return replace(
        replanned(StartingPoint(in_force(parent), news), state, now, method, parent.legs, control), parent=parent.run
    )


def _measure(
    first: IntermodalResult, last: IntermodalResult, steps: tuple[BatchStep, ...], news: Updates, control: Control
) -> Batch:
    case, admits_last = baselines.hindsight(first, last)
    best = operable(plan_case(case, _HINDSIGHT_METHOD, _labelled(control, "Hindsight")))
    _stop_if_interrupted(control)
    hindsight = baselines.outcome(best)
    return Batch(
        result=last,
        steps=steps,
        realised=baselines.outcome(last),
        first_plan=baselines.outcome(first),
        never_replanning=baselines.never_replanned(first, news),
        hindsight=hindsight,
        hindsight_bound=best.bound if admits_last and not hindsight.unserved else None,
    )


def _fingerprint(first: Result, *given: object) -> str:
    """What tells one batch from another. Validating spells a default, 70, as a stored run has it, 70.0."""
    settings = first.case.settings.model_validate(first.case.settings.model_dump())
    return hashlib.sha256(repr((first.run, settings.model_dump_json(), given)).encode()).hexdigest()


def _interval(case: Case, every: Time) -> float:
    try:
        hours = read_hours(every, case.settings)
    except ValueError as error:
        raise InputError([Problem(str(error), "--every")]) from None
    if hours < _SHORTEST_INTERVAL_HOURS:
        raise InputError([Problem("must be at least a minute", "--every")])
    return hours


def _moments(news: Updates, start: float, interval: float) -> list[float]:
    """For each piece of news, the first moment of the rhythm at which it is known."""
    times = {row.at for row in (*news.events, *news.orders)} or {start}
    beats = {time: max(0, math.ceil(round((time - start) / interval, 9))) for time in sorted(times)}
    # Rounding may put a moment a hair before the news that it is meant for.
    return list({beat: max(round(start + beat * interval, 9), time) for time, beat in beats.items()}.values())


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
        if (run := stored.stored_step(connection, batch, number)) is None:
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
