"""The most scheduled deliveries with the fewest vehicles."""

from freightloop.checks.fleet import check
from freightloop.kinds.base import Kind
from freightloop.methods.fleet import loop, planning, replaying
from freightloop.model.fleet.case import FleetCase
from freightloop.model.fleet.result import FleetResult
from freightloop.report.fleet import sections, summary

KIND = Kind(
    case_type=FleetCase,
    result_type=FleetResult,
    title="Fleet: vehicle rotations for scheduled deliveries",
    methods={"auto": planning.auto, "branch_and_price": planning.branch_and_price, "loop": loop.loop},
    check=check,
    summary=summary,
    sections=sections,
    simulate=planning.simulate,
    trace=replaying.trace,
)
