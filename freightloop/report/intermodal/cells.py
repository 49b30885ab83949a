"""Table cells that the parts of the intermodal page share."""

from freightloop.model.intermodal.result import IntermodalResult


def in_money(label: str, result: IntermodalResult) -> str:
    currency = result.case.settings.currency
    return f"{label} ({currency})" if currency else label


def at_time(label: str, result: IntermodalResult) -> str:
    return label if result.case.settings.start else f"{label} (hour)"
