"""A whole run: plan or score on what its network has free, then store."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from freightloop.model.case import Case
from freightloop.model.control import Control
from freightloop.model.errors import PlanError
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.result import Result
from freightloop.network_db.database import Database
from freightloop.network_db.store import is_run_id
from freightloop.runner.loading import Warn, for_method, with_settings, with_warnings
from freightloop.runner.rescue import rescuing
from freightloop.runner.solving import choose_method, plan_case, score_plan
from freightloop.runner.storage import ensure_stored, save


def run_plan(
    case: Case, method: str | None, database: Database | None, control: Control, warn: Warn = lambda text: None
) -> Result:
    """Plan a case on what its network has free, and store the run.

    Args:
        case: Of any kind. Only an intermodal one has a network.
        method: None for the kind's default.
        database: With None, no network is seen and nothing is stored.
        control: Takes progress, and may ask to stop.
        warn: Gets what is doubtful about the network's bookings. The result's warnings have that too.
    """
    method = choose_method(case, method)
    if database:
        database.prepare()
    case = for_method(case, method, warn)
    notes: list[str] = []
    # `commit` plans possible orders, which hold no slots and must not be taken for the network's own.
    if method != "commit":
        case, notes = _on_network(database, case, own_is_free=True, warn=warn)
    result = plan_case(case, method, control)
    return _stored(database, _with_notes(result, notes))


def run_simulation(case: Case, plan: Mapping[str, Any], database: Database | None, control: Control) -> Result:
    """Score a plan from anywhere, and store the run.

    A plan that the network has no room for is still scored, with a note, since the booking may well be its own.

    Args:
        case: Of any kind that has uncertainty.
        plan: In the format of `Result.to_dict`.
        database: With None, no network is seen and nothing is stored.
        control: Takes progress, and may ask to stop.
    """
    if database:
        database.prepare()
    case = case._for_method(None)
    is_of_stored_run = is_run_id(plan.get("run"))
    free, _ = _on_network(database, case, own_is_free=is_of_stored_run, warn=lambda text: None)
    try:
        result = score_plan(free, plan, control)
    except PlanError as error:
        if free is case:
            raise
        if any("capacity" in problem.message for problem in error.problems):
            note = "This plan needs slots that are booked already."
        else:
            note = f"This plan does not fit the network: {error.problems[0]}."
        result = _with_notes(score_plan(case, plan, control), [note])
    return _stored(database, result)


def _on_network(database: Database | None, case: Case, own_is_free: bool, warn: Warn) -> tuple[Case, list[str]]:
    """The case as its network knows it, and notes; the same case if there is none."""
    if database is None or not isinstance(case, IntermodalCase):
        return case, []
    from freightloop.methods.intermodal.operating.proposals import for_plan, taken_by_others
    from freightloop.methods.intermodal.replanning.slots import with_taken
    from freightloop.runner import network

    state = network.read_view(database, case, matching=own_is_free)
    if state is None:
        return case, []
    if case.settings.replan.now is not None or case.events:  # that of an earlier run, which has a past of its own
        return with_taken(case, taken_by_others(state.case, case._whole_orders)), []
    start = for_plan(case, state)
    for warning in start.warnings:
        warn(warning)
    return with_warnings(start.case, start.warnings), start.notes


def run_again(earlier: Result, overrides: Mapping[str, Any], database: Database | None, control: Control) -> Result:
    """Replay an earlier run's plan on its own inputs, as a new run that links to it.

    Args:
        earlier: It is stored too, if the database lacks it.
        overrides: Settings, with dotted or nested keys.
        database: With None, nothing is stored.
        control: Takes progress, and may ask to stop.
    """
    case = with_settings(earlier.case, overrides)
    if database:
        database.prepare()
    result = score_plan(case, earlier.to_dict(), control)
    if database is None:
        return replace(result, parent=earlier.run)
    with rescuing(result, with_case=True):
        parent = ensure_stored(database, earlier)
        return save(database, replace(result, parent=parent.run))


def _stored(database: Database | None, result: Result) -> Result:
    with rescuing(result):
        return save(database, result) if database else result


def _with_notes(result: Result, notes: list[str]) -> Result:
    return replace(result, notes=(*result.notes, *notes))
