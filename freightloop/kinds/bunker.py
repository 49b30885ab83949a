"""Fuel hedging, routes and speeds under a limit on CVaR."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freightloop.checks.bunker import check
from freightloop.files.formats.price_history import is_history, read_history, settings_text
from freightloop.files.settings import build_settings
from freightloop.files.writing import write_text
from freightloop.kinds.base import Fitted, Kind, Lazy, Planner, Scorer, Tracer
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.history import HistorySettings
from freightloop.model.bunker.result import BunkerResult
from freightloop.model.settings import flatten
from freightloop.report.bunker import fitting, plans
from freightloop.scenarios.bunker.fitting import fit_prices

_READING_SETTINGS = ("input.", "fit.columns.")


def _fit(path: Path, overrides: Mapping[str, Any]) -> Fitted | None:
    # Until the file proves to be a price history, the other settings may be another kind's.
    for_reading = {key: value for key, value in flatten(overrides).items() if key.startswith(_READING_SETTINGS)}
    if not is_history(path, build_settings(HistorySettings, {}, for_reading, "--set")):
        return None
    settings = build_settings(HistorySettings, {}, overrides, "--set")
    history = read_history(path, settings)
    fitted = fit_prices(history, settings.fit.days, keep_sparse=bool(settings.fit.columns))
    return Fitted(
        document=fitting.document(fitted),
        summary=fitting.summary(fitted),
        sections=fitting.sections(fitted),
        file_name="fuels.toml",
        write=lambda out: write_text(out, settings_text(fitted)),
    )


@Lazy
def _decomposition() -> Planner[BunkerCase, BunkerResult]:
    from freightloop.methods.bunker.solving import decomposition

    return decomposition


@Lazy
def _extensive() -> Planner[BunkerCase, BunkerResult]:
    from freightloop.methods.bunker.solving import extensive

    return extensive


@Lazy
def _simulate() -> Scorer[BunkerCase, BunkerResult]:
    from freightloop.methods.bunker.solving import simulate

    return simulate


@Lazy
def _trace() -> Tracer[BunkerResult]:
    from freightloop.methods.bunker.evaluation import trace

    return trace


KIND = Kind(
    case_type=BunkerCase,
    result_type=BunkerResult,
    title="Bunker risk: fuel hedging, routes and speeds",
    methods={
        "decomposition": _decomposition,
        "extensive": _extensive,
    },
    check=check,
    summary=plans.summary,
    sections=plans.sections,
    objective="planned cost",
    criteria=("replay_cost", "replay_cvar", "replay_co2_kg"),
    simulate=_simulate,
    trace=_trace,
    fit=_fit,
)
