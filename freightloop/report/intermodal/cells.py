"""Table cells that the parts of the intermodal page share."""

from collections.abc import Callable
from typing import Any

from freightloop.model.intermodal.result import IntermodalResult
from freightloop.report.figures import number, percent

INTERVALS = "Brackets hold 95% intervals."


def estimate(row: Any, name: str, show: Callable[[float], str] = number) -> str:
    """A sampled field with its interval; or the exact value, where the row has one."""
    if (exact := getattr(row, f"exact_{name}", None)) is not None:
        return show(exact)
    value, low, high = (getattr(row, name + end) for end in ("", "_low", "_high"))
    if low is None or high is None or show(low) == show(high):
        return show(value)
    return f"{show(value)} ({show(low)} to {show(high)})"


def chance(row: Any, name: str) -> str:
    return estimate(row, name, percent)


def in_money(label: str, result: IntermodalResult) -> str:
    currency = result.case.settings.currency
    return f"{label} ({currency})" if currency else label


def at_time(label: str, result: IntermodalResult) -> str:
    return label if result.case.settings.start else f"{label} (hour)"
