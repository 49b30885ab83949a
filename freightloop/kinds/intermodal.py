"""Container orders over trains, barges and trucks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freightloop.checks.intermodal import check
from freightloop.kinds.base import Deferred, Fitted, Kind
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.intermodal.page import sections
from freightloop.report.intermodal.summary import summary
from freightloop.scenarios.intermodal.variations import vary


def _fit(path: Path, overrides: Mapping[str, Any]) -> Fitted | None:
    from freightloop.files.formats.travel_times import write_distributions
    from freightloop.methods.intermodal.fitting import fit_journeys
    from freightloop.report.intermodal.fitting import document, sections, summary

    if (fitted := fit_journeys(path, overrides)) is None:
        return None
    rows = [group.row for group in fitted.groups]
    return Fitted(
        document(fitted),
        summary(fitted),
        sections(fitted),
        "distributions.csv",
        lambda out: write_distributions(out, rows),
    )


KIND = Kind(
    case_type=IntermodalCase,
    result_type=IntermodalResult,
    title="Intermodal planning",
    methods={
        "expected": Deferred("methods.intermodal.expected.expected"),
        "deterministic": Deferred("methods.intermodal.deterministic.deterministic"),
        "loop": Deferred("methods.intermodal.deterministic.cut_loop"),
        "saa": Deferred("methods.intermodal.saa.saa"),
        "commit": Deferred("methods.intermodal.commit.method.commit"),
    },
    check=check,
    summary=summary,
    sections=sections,
    criteria=("expected_cost", "expected_co2_kg", "time_cost", "unreliable_share"),
    simulate=Deferred("methods.intermodal.given.simulate"),
    trace=Deferred("methods.intermodal.given.trace"),
    fit=_fit,
    vary=vary,
    moves=Deferred("methods.intermodal.replanning.changes.moves"),
    table_prefix="",
)
