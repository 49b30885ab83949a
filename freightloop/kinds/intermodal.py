"""Container orders over trains, barges and trucks."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from freightloop.checks.intermodal import check
from freightloop.kinds.base import Fitted, Kind, Lazy, Planner, Scorer, Tracer
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.operation import Move
from freightloop.report.intermodal.page import sections
from freightloop.report.intermodal.summary import summary
from freightloop.scenarios.intermodal.variations import vary


def _fit(path: Path, overrides: Mapping[str, Any]) -> Fitted | None:
    from freightloop.files.formats.travel_times import write_distributions
    from freightloop.methods.intermodal.fitting import fit_journeys
    from freightloop.report.intermodal.fitting import document, sections, summary

    fitted = fit_journeys(path, overrides)
    if fitted is None:
        return None
    rows = [group.row for group in fitted.groups]
    return Fitted(
        document=document(fitted),
        summary=summary(fitted),
        sections=sections(fitted),
        file_name="distributions.csv",
        write=lambda out: write_distributions(out, rows),
    )


@Lazy
def _expected() -> Planner[IntermodalCase, IntermodalResult]:
    from freightloop.methods.intermodal.expected import expected

    return expected


@Lazy
def _deterministic() -> Planner[IntermodalCase, IntermodalResult]:
    from freightloop.methods.intermodal.deterministic import deterministic

    return deterministic


@Lazy
def _loop() -> Planner[IntermodalCase, IntermodalResult]:
    from freightloop.methods.intermodal.deterministic import cut_loop

    return cut_loop


@Lazy
def _saa() -> Planner[IntermodalCase, IntermodalResult]:
    from freightloop.methods.intermodal.saa import saa

    return saa


@Lazy
def _commit() -> Planner[IntermodalCase, IntermodalResult]:
    from freightloop.methods.intermodal.commit.method import commit

    return commit


@Lazy
def _simulate() -> Scorer[IntermodalCase, IntermodalResult]:
    from freightloop.methods.intermodal.given import simulate

    return simulate


@Lazy
def _trace() -> Tracer[IntermodalResult]:
    from freightloop.methods.intermodal.given import trace

    return trace


@Lazy
def _moves() -> Callable[[IntermodalResult, IntermodalResult, Sequence[IntermodalResult]], Sequence[Move]]:
    from freightloop.methods.intermodal.replanning.changes import moves

    return moves


KIND = Kind(
    case_type=IntermodalCase,
    result_type=IntermodalResult,
    title="Intermodal planning",
    methods={
        "expected": _expected,
        "deterministic": _deterministic,
        "loop": _loop,
        "saa": _saa,
        "commit": _commit,
    },
    check=check,
    summary=summary,
    sections=sections,
    criteria=("expected_cost", "expected_co2_kg", "time_cost", "unreliable_share"),
    simulate=_simulate,
    trace=_trace,
    fit=_fit,
    vary=vary,
    moves=_moves,
    table_prefix="",
)
