"""The opening of a summary or a page for a run without a plan."""

from freightloop.model.result import Result
from freightloop.report.blocks import Block, Facts, Text
from freightloop.report.figures import proof


def no_plan(result: Result, finding: str = "There is no plan.") -> list[Block]:
    """The verdict and the status. The reasons are in the run's notes, which the terminal and the page add."""
    return [Text(finding, "warning", lead=True), Facts([proof(result)])]
