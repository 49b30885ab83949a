"""`fit --network`: distributions from a network's own reported times."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from freightloop.files.formats.travel_times import write_distributions
from freightloop.files.settings import build_settings
from freightloop.kinds.base import Fitted
from freightloop.methods.intermodal.operating.experience import promises, reported_journeys
from freightloop.model.errors import InputError
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.observed import FitSettings
from freightloop.model.network_state import Scope
from freightloop.network_db.database import Database
from freightloop.report.blocks import Section
from freightloop.report.intermodal import fitting as report
from freightloop.report.network import promises_summary
from freightloop.runner import network as stored
from freightloop.runner.fitting import FitOutcome
from freightloop.runner.network_files import named_network
from freightloop.scenarios.intermodal.fitting import fit_times

_LEAST_JOURNEYS = 3


def fit_reported_times(database: Database, name: str, overrides: Mapping[str, Any]) -> FitOutcome:
    """Fit delays to a network's reported times, and compare its promises with what happened.

    Args:
        database: Holds the network.
        name: The network's name.
        overrides: Settings of the fit, with dotted or nested keys.
    """
    settings = build_settings(FitSettings, {}, overrides, "--set")
    with stored.reading(database) as connection:
        state = named_network(connection, name).load(Scope(since=-math.inf))
    journeys, notes = reported_journeys(state)
    if len(journeys) < _LEAST_JOURNEYS:
        raise InputError(
            f"a fit needs at least {_LEAST_JOURNEYS} services that have arrived with a reported time, "
            f"and {name} has {len(journeys)}; report arrive events with replan, and book that run"
        )
    times = fit_times(journeys, settings.fit)
    times = replace(times, notes=(*notes, *times.notes))
    kept = list(promises(state))
    blocks = promises_summary(kept)
    network_keys = {"network": name, "promises": list(map(asdict, kept))}
    fitted = Fitted(
        document=report.document(times) | network_keys,
        summary=[*report.summary(times), *blocks],
        sections=[*report.sections(times), Section("Promised and kept", blocks)],
        file_name="distributions.csv",
        write=lambda out: write_distributions(out, [group.row for group in times.groups]),
    )
    return FitOutcome(IntermodalCase.kind, fitted, name)
