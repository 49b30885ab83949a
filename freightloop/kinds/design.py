"""Supply network design with fuzzy data."""

from freightloop.checks.design import check
from freightloop.files.formats.orlib import read_facility_location
from freightloop.kinds.base import Kind, Lazy, Planner, Scorer, Tracer
from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import DesignResult
from freightloop.report.design import sections, summary
from freightloop.scenarios.design.variations import scaled


@Lazy
def _milp() -> Planner[DesignCase, DesignResult]:
    from freightloop.methods.design import plan

    return plan


@Lazy
def _frontier() -> Planner[DesignCase, DesignResult]:
    from freightloop.methods.design import plan_frontier

    return plan_frontier


@Lazy
def _simulate() -> Scorer[DesignCase, DesignResult]:
    from freightloop.methods.design import simulate

    return simulate


@Lazy
def _trace() -> Tracer[DesignResult]:
    from freightloop.methods.design import trace

    return trace


KIND = Kind(
    case_type=DesignCase,
    result_type=DesignResult,
    title="Network design",
    methods={"milp": _milp, "frontier": _frontier},
    check=check,
    summary=summary,
    sections=sections,
    objective="planned cost",
    criteria=("expected_cost", "shortage_probability", "expected_impact"),
    simulate=_simulate,
    trace=_trace,
    read_file=read_facility_location,
    vary=scaled,
)
