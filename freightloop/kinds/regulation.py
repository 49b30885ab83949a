"""Road capacity limits against pollution."""

from pathlib import Path

from freightloop.files.cases import RawCase
from freightloop.kinds.base import Kind
from freightloop.model.control import Control
from freightloop.model.regulation.case import RegulationCase
from freightloop.model.regulation.result import RegulationResult
from freightloop.report.regulation import sections, summary


def _milp(case: RegulationCase, control: Control) -> RegulationResult:
    from freightloop.methods.regulation import regulate

    return regulate(case, control)


def _check(result: RegulationResult) -> list[str]:
    from freightloop.checks.regulation import check

    return check(result)


def _read_file(path: Path) -> RawCase | None:
    from freightloop.files.formats.tntp import read_tntp

    return read_tntp(path)


KIND = Kind(
    case_type=RegulationCase,
    result_type=RegulationResult,
    title="Road regulation",
    methods={"milp": _milp},
    check=_check,
    summary=summary,
    sections=sections,
    read_file=_read_file,
)
