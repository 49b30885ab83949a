"""Supply network design with fuzzy data."""

from freightloop.checks.design import check
from freightloop.files.formats.orlib import read_facility_location
from freightloop.kinds.base import Deferred, Kind
from freightloop.model.design.case import DesignCase
from freightloop.model.design.result import DesignResult
from freightloop.report.design import sections, summary
from freightloop.scenarios.design.variations import scaled

KIND = Kind(
    case_type=DesignCase,
    result_type=DesignResult,
    title="Network design",
    methods={"milp": Deferred("methods.design.plan"), "frontier": Deferred("methods.design.plan_frontier")},
    check=check,
    summary=summary,
    sections=sections,
    objective="planned cost",
    criteria=("expected_cost", "shortage_probability", "expected_impact"),
    simulate=Deferred("methods.design.simulate"),
    trace=Deferred("methods.design.trace"),
    read_file=read_facility_location,
    vary=scaled,
)
