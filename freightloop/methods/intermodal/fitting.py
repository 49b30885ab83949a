"""`fit` for observed journeys: read them, and fit their distributions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from freightloop.files.formats.travel_times import Log, has_journeys, mode_in_name, read_journeys
from freightloop.files.names import key
from freightloop.files.settings import build_settings
from freightloop.model.errors import InputError, some
from freightloop.model.intermodal.observed import FitSettings, FittedTimes
from freightloop.model.settings import flatten
from freightloop.scenarios.intermodal.fitting import fit_times

# Per measure, the columns that it is made from.
_SOURCES = {
    "delay": ("delay", "planned_arrival", "actual_arrival"),
    "factor": ("hours", "actual_departure", "actual_arrival", "planned_hours"),
    "travel_time": ("hours", "actual_departure", "actual_arrival"),
}
_GROUPING = ("leg", "origin", "destination", "mode")
_NAMES_SHOWN = 30


def fit_journeys(path: Path, overrides: Mapping[str, Any]) -> FittedTimes | None:
    """Fit delay distributions to a file of observed journeys.

    Args:
        path: The file.
        overrides: Settings, as `--set` gives them.

    Returns:
        None if the file holds something else. The overrides may then be settings of that.

    Raises:
        InputError: If the journeys cannot be read or fitted.
    """
    spelling = {name: value for name, value in flatten(overrides).items() if name.startswith("input.")}
    if not has_journeys(path, build_settings(FitSettings, {}, spelling, "--set")):
        return None
    settings = build_settings(FitSettings, {}, overrides, "--set")
    log = read_journeys(path, settings)
    notes = list(log.notes)
    fit = settings.fit
    has_mode = fit.mode or any(journey.mode for journey in log.journeys)
    mode = None if has_mode else mode_in_name(path)
    if mode:
        fit = fit.model_copy(update={"mode": mode})
        notes.append(f"The mode is taken to be {mode}, from the file's name; --set fit.mode=... says otherwise.")
    try:
        fitted = fit_times(log.journeys, fit)
    except InputError as error:
        unread = f". Not read: {some(log.unread, _NAMES_SHOWN)}" if log.unread else ""
        problems = [replace(problem, message=problem.message + unread, file=path.name) for problem in error.problems]
        raise InputError(problems) from None
    notes += fitted.notes
    notes += _on_columns(log, fitted.measure)
    return replace(fitted, notes=tuple(notes), unread=log.unread)


def _on_columns(log: Log, measure: str) -> list[str]:
    """How the headers were understood, and which of them play no part."""
    used = {*_SOURCES[measure], *_GROUPING}
    if not {"origin", "destination"} <= log.columns.keys():
        used -= {"origin", "destination"}
    guessed = []
    idle = []
    for name, header in log.columns.items():
        if name not in used:
            idle.append(header)
        elif key(header) != key(name):
            guessed.append(f"{header} as {name}")
    notes = []
    if guessed:
        notes.append(f"Read: {', '.join(guessed)}.")
    if idle:
        what = measure.replace("_", " ")
        notes.append(f"The {what} is fitted, in which these play no part: {', '.join(idle)}.")
    if log.unread:
        notes.append(f"Columns not read: {some(log.unread, _NAMES_SHOWN)}. No row is left out or set apart by them.")
    return notes
