"""Container orders over trains, barges and trucks."""

from freightloop.checks.intermodal import check
from freightloop.kinds.base import Kind
from freightloop.methods.intermodal import given
from freightloop.methods.intermodal.expected import expected
from freightloop.methods.intermodal.planning import cut_loop, deterministic
from freightloop.methods.intermodal.saa import saa
from freightloop.methods.replanning import OPERATION
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.intermodal.page import sections
from freightloop.report.intermodal.summary import summary
from freightloop.scenarios.intermodal_variations import vary

KIND = Kind(
    case_type=IntermodalCase,
    result_type=IntermodalResult,
    title="Intermodal planning",
    methods={"expected": expected, "deterministic": deterministic, "loop": cut_loop, "saa": saa},
    check=check,
    summary=summary,
    sections=sections,
    simulate=given.simulate,
    trace=given.trace,
    vary=vary,
    operation=OPERATION,
    table_prefix="",
)
