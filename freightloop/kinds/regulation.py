"""Road capacity limits against pollution."""

from collections.abc import Callable, Sequence
from pathlib import Path

from freightloop.files.cases import RawCase
from freightloop.kinds.base import Kind, Lazy, Planner
from freightloop.model.regulation.case import RegulationCase
from freightloop.model.regulation.result import RegulationResult
from freightloop.report.regulation import sections, summary


@Lazy
def _milp() -> Planner[RegulationCase, RegulationResult]:
    from freightloop.methods.regulation import regulate

    return regulate


@Lazy
def _check() -> Callable[[RegulationResult], Sequence[str]]:
    from freightloop.checks.regulation import check

    return check


@Lazy
def _read_file() -> Callable[[Path], RawCase | None]:
    from freightloop.files.formats.tntp import read_tntp

    return read_tntp


KIND = Kind(
    case_type=RegulationCase,
    result_type=RegulationResult,
    title="Road regulation",
    methods={"milp": _milp},
    check=_check,
    summary=summary,
    sections=sections,
    objective="pollution",
    read_file=_read_file,
)
