"""Fuel hedging, routes and speeds under a limit on CVaR."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freightloop.checks.bunker import check
from freightloop.files.formats.price_history import is_history, read_history, settings_text
from freightloop.files.settings import build_settings
from freightloop.files.writing import write_text
from freightloop.kinds.base import Deferred, Fitted, Kind
from freightloop.model.bunker.case import BunkerCase
from freightloop.model.bunker.history import HistorySettings
from freightloop.model.bunker.result import BunkerResult
from freightloop.model.settings import flatten
from freightloop.report.bunker import fitting, plans
from freightloop.scenarios.bunker.fitting import fit_prices


def _fit(path: Path, overrides: Mapping[str, Any]) -> Fitted | None:
    # Until the file proves to be a price history, the other settings may be another kind's.
    telling = {key: value for key, value in flatten(overrides).items() if key.startswith(("input.", "fit.columns."))}
    if not is_history(path, build_settings(HistorySettings, {}, telling, "--set")):
        return None
    settings = build_settings(HistorySettings, {}, overrides, "--set")
    fitted = fit_prices(read_history(path, settings), settings.fit.days, keep_sparse=bool(settings.fit.columns))
    return Fitted(
        fitting.document(fitted),
        fitting.summary(fitted),
        fitting.sections(fitted),
        "fuels.toml",
        lambda out: write_text(out, settings_text(fitted)),
    )


KIND = Kind(
    case_type=BunkerCase,
    result_type=BunkerResult,
    title="Bunker risk: fuel hedging, routes and speeds",
    methods={
        "decomposition": Deferred("methods.bunker.solving.decomposition"),
        "extensive": Deferred("methods.bunker.solving.extensive"),
    },
    check=check,
    summary=plans.summary,
    sections=plans.sections,
    objective="planned cost",
    criteria=("replay_cost", "replay_cvar", "replay_co2_kg"),
    simulate=Deferred("methods.bunker.solving.simulate"),
    trace=Deferred("methods.bunker.evaluation.trace"),
    fit=_fit,
)
