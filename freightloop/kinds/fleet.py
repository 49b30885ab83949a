"""The most scheduled deliveries with the fewest vehicles."""

from freightloop.checks.fleet import check
from freightloop.kinds.base import Kind, Lazy, Planner, Scorer, Tracer
from freightloop.model.fleet.case import FleetCase
from freightloop.model.fleet.result import FleetResult
from freightloop.report.fleet import sections, summary


@Lazy
def _auto() -> Planner[FleetCase, FleetResult]:
    from freightloop.methods.fleet.rotations import auto

    return auto


@Lazy
def _branch_and_price() -> Planner[FleetCase, FleetResult]:
    from freightloop.methods.fleet.rotations import branch_and_price

    return branch_and_price


@Lazy
def _loop() -> Planner[FleetCase, FleetResult]:
    from freightloop.methods.fleet.loop import loop

    return loop


@Lazy
def _simulate() -> Scorer[FleetCase, FleetResult]:
    from freightloop.methods.fleet.rotations import simulate

    return simulate


@Lazy
def _trace() -> Tracer[FleetResult]:
    from freightloop.methods.fleet.replaying import trace

    return trace


KIND = Kind(
    case_type=FleetCase,
    result_type=FleetResult,
    title="Fleet: vehicle rotations for scheduled deliveries",
    methods={
        "auto": _auto,
        "branch_and_price": _branch_and_price,
        "loop": _loop,
    },
    check=check,
    summary=summary,
    sections=sections,
    criteria=("spread_hours", "objective"),
    simulate=_simulate,
    trace=_trace,
)
