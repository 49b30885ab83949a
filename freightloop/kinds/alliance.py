"""Two allied closed-loop supply chains."""

from freightloop.checks.alliance import check
from freightloop.kinds.base import Kind
from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.result import AllianceResult
from freightloop.model.control import Control
from freightloop.report.alliance import sections, summary


def _rounds(case: AllianceCase, control: Control) -> AllianceResult:
    from freightloop.methods.alliance import by_rounds

    return by_rounds(case, control)


def _direct(case: AllianceCase, control: Control) -> AllianceResult:
    from freightloop.methods.alliance import directly

    return directly(case, control)


KIND = Kind(
    case_type=AllianceCase,
    result_type=AllianceResult,
    title="Allied supply chains",
    methods={"rounds": _rounds, "direct": _direct},
    check=check,
    summary=summary,
    sections=sections,
)
