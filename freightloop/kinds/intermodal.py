"""Container orders over trains, barges and trucks."""

from freightloop.kinds.base import Kind
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult

KIND = Kind(
    case_type=IntermodalCase,
    result_type=IntermodalResult,
    title="Intermodal planning",
    methods={},
    check=lambda result: [],
    summary=lambda result: [],
    sections=lambda result: [],
    table_prefix="",
)
