"""`fit --network`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from freightloop.files.formats.travel_times import write_distributions
from freightloop.files.settings import build_settings
from freightloop.kinds.base import Fitted
from freightloop.methods.intermodal.operating.experience import promises, reported_journeys
from freightloop.model.errors import InputError, unknown
from freightloop.model.intermodal.observed import FitSettings
from freightloop.model.network_state import Scope
from freightloop.network_db import networks
from freightloop.network_db.database import Database
from freightloop.report.blocks import Section
from freightloop.report.intermodal import fitting as report
from freightloop.report.network import promises_summary
from freightloop.runner import network as stored
from freightloop.scenarios.intermodal.fitting import fit_times

_LEAST_JOURNEYS = 3


def fit_network(database: Database, name: str, overrides: Mapping[str, Any]) -> Fitted:
    """Fit delays to a network's reported times, and compare its promises with what happened."""
    settings = build_settings(FitSettings, {}, overrides, "--set")
    with stored.reading(database) as connection:
        if (network := networks.find(connection, name)) is None:
            raise InputError(unknown("network", name, networks.names(connection)))
        state = network.load(Scope(since=-math.inf))
    journeys, notes = reported_journeys(state)
    if len(journeys) < _LEAST_JOURNEYS:
        raise InputError(
            f"{len(journeys)} services of {name} have arrived with a reported time, and {_LEAST_JOURNEYS} are the "
            "least; report arrive events with replan, and book that run"
        )
    fitted = fit_times(journeys, settings.fit)
    fitted = replace(fitted, notes=(*notes, *fitted.notes))
    kept = list(promises(state))
    blocks = promises_summary(kept)
    return Fitted(
        document=report.document(fitted) | {"network": name, "promises": list(map(asdict, kept))},
        summary=[*report.summary(fitted), *blocks],
        sections=[*report.sections(fitted), Section("Promised and kept", blocks)],
        file_name="distributions.csv",
        write=lambda out: write_distributions(out, [group.row for group in fitted.groups]),
    )
