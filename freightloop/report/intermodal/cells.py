"""Column headings that the parts of the intermodal page share."""

from freightloop.model.intermodal.result import IntermodalResult


def in_money(label: str, result: IntermodalResult) -> str:
    """A heading with the case's currency, if it has one."""
    currency = result.case.settings.currency
    return f"{label} ({currency})" if currency else label


def at_time(label: str, result: IntermodalResult) -> str:
    """A heading for times, which are hours unless the case has dates."""
    return label if result.case.settings.start else f"{label} (hour)"
