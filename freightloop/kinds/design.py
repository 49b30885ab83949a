"""Supply network design with fuzzy data."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from freightloop.checks.design import check
from freightloop.files.formats.orlib import read_facility_location
from freightloop.kinds.base import Kind
from freightloop.model.control import Control
from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import DesignResult
from freightloop.report.design import sections, summary
from freightloop.scenarios.design.variations import scaled


def _plan(case: DesignCase, control: Control, with_frontier: bool = False) -> DesignResult:
    from freightloop.methods.design import plan

    return plan(case, control, with_frontier)


def _simulate(case: DesignCase, document: Mapping[str, Any], control: Control) -> DesignResult:
    from freightloop.methods.design import simulate

    return simulate(case, document, control)


KIND = Kind(
    case_type=DesignCase,
    result_type=DesignResult,
    title="Network design",
    methods={"milp": _plan, "frontier": partial(_plan, with_frontier=True)},
    check=check,
    summary=summary,
    sections=sections,
    simulate=_simulate,
    read_file=read_facility_location,
    vary=scaled,
)
