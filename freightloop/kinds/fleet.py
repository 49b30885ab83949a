"""The most scheduled deliveries with the fewest vehicles."""

from freightloop.checks.fleet import check
from freightloop.kinds.base import Deferred, Kind
from freightloop.model.fleet.case import FleetCase
from freightloop.model.fleet.result import FleetResult
from freightloop.report.fleet import sections, summary

KIND = Kind(
    case_type=FleetCase,
    result_type=FleetResult,
    title="Fleet: vehicle rotations for scheduled deliveries",
    methods={
        "auto": Deferred("methods.fleet.rotations.auto"),
        "branch_and_price": Deferred("methods.fleet.rotations.branch_and_price"),
        "loop": Deferred("methods.fleet.loop.loop"),
    },
    check=check,
    summary=summary,
    sections=sections,
    criteria=("spread_hours", "objective"),
    simulate=Deferred("methods.fleet.rotations.simulate"),
    trace=Deferred("methods.fleet.replaying.trace"),
)
