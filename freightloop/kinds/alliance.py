"""Two allied closed-loop supply chains."""

from freightloop.checks.alliance import check
from freightloop.kinds.base import Kind, Lazy, Planner
from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.result import AllianceResult
from freightloop.report.alliance import sections, summary


@Lazy
def _rounds() -> Planner[AllianceCase, AllianceResult]:
    from freightloop.methods.alliance import by_rounds

    return by_rounds


@Lazy
def _direct() -> Planner[AllianceCase, AllianceResult]:
    from freightloop.methods.alliance import directly

    return directly


KIND = Kind(
    case_type=AllianceCase,
    result_type=AllianceResult,
    title="Allied supply chains",
    methods={"rounds": _rounds, "direct": _direct},
    check=check,
    summary=summary,
    sections=sections,
    objective="weighted satisfaction",
)
