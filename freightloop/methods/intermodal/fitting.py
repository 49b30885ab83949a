"""`fit` for observed journeys: read them, and fit their distributions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from freightloop.files.formats.travel_times import has_journeys, mode_in_name, read_journeys
from freightloop.files.settings import build_settings
from freightloop.model.errors import InputError
from freightloop.model.intermodal.observed import FitSettings, FittedTimes
from freightloop.model.settings import flatten
from freightloop.scenarios.intermodal.fitting import fit_times


def fit_journeys(path: Path, overrides: Mapping[str, Any]) -> FittedTimes | None:
    """None if the file holds something else, whose settings `overrides` may then be."""
    spelling = {key: value for key, value in flatten(overrides).items() if key.startswith("input.")}
    if not has_journeys(path, build_settings(FitSettings, {}, spelling, "--set")):
        return None
    settings = build_settings(FitSettings, {}, overrides, "--set")
    notes: list[str] = []
    journeys, fit = read_journeys(path, settings, notes.append), settings.fit
    if not fit.mode and not any(journey.mode for journey in journeys) and (mode := mode_in_name(path)):
        fit = fit.model_copy(update={"mode": mode})
        notes.append(f"The mode is taken to be {mode}, from the file's name; --set fit.mode=... says otherwise.")
    try:
        fitted = fit_times(journeys, fit)
    except InputError as error:
        raise InputError(replace(problem, file=path.name) for problem in error.problems) from None
    return replace(fitted, notes=(*notes, *fitted.notes))
