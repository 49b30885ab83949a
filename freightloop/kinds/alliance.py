"""Two allied closed-loop supply chains."""

from freightloop.checks.alliance import check
from freightloop.kinds.base import Deferred, Kind
from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.result import AllianceResult
from freightloop.report.alliance import sections, summary

KIND = Kind(
    case_type=AllianceCase,
    result_type=AllianceResult,
    title="Allied supply chains",
    methods={"rounds": Deferred("methods.alliance.by_rounds"), "direct": Deferred("methods.alliance.directly")},
    check=check,
    summary=summary,
    sections=sections,
    objective="weighted satisfaction",
)
