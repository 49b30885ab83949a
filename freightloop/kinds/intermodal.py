"""Container orders over trains, barges and trucks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freightloop.checks.intermodal import check
from freightloop.kinds.base import Fitted, Kind
from freightloop.methods.intermodal import given
from freightloop.methods.intermodal.expected import expected
from freightloop.methods.intermodal.planning import cut_loop, deterministic
from freightloop.methods.intermodal.replanning import OPERATION
from freightloop.methods.intermodal.saa import saa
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
    methods={"expected": expected, "deterministic": deterministic, "loop": cut_loop, "saa": saa},
    check=check,
    summary=summary,
    sections=sections,
    simulate=given.simulate,
    trace=given.trace,
    fit=_fit,
    vary=vary,
    operation=OPERATION,
    table_prefix="",
)
