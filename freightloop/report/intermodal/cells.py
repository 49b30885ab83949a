"""Headings, labels and a table that the parts of the intermodal page share."""

from collections.abc import Sequence

from freightloop.model.intermodal.result import IntermodalResult, OrderReason
from freightloop.report.blocks import Grid
from freightloop.report.figures import heading, number


def in_money(label: str, result: IntermodalResult) -> str:
    """A heading with the case's currency, if it has one."""
    return heading(label, result.case.settings.currency)


def at_time(label: str, result: IntermodalResult) -> str:
    """A heading for times, which are hours unless the case has dates."""
    return label if result.case.settings.start else f"{label} (hour)"


def with_values(marks: list[tuple[str, float]]) -> list[tuple[str, float]]:
    """The marks of a histogram, each with its value written into its label."""
    return [(f"{name} {number(value)}", value) for name, value in marks]


def reason_table(title: str, orders: Sequence[OrderReason], reason_heading: str = "Reason") -> Grid:
    """Orders, each with why it is unserved or has changed."""
    rows = [(row.order, row.reason) for row in orders]
    return Grid(title, ("Order", reason_heading), rows)
