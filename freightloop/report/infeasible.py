"""The opening of a page for a run without a plan."""

from freightloop.model.result import Result
from freightloop.report.blocks import Section, Text


def no_plan(result: Result) -> Section:
    """The first note is the verdict, and the others say what would have to give way."""
    verdict, *remedies = result.notes or ("There is no plan.",)
    return Section("Outcome", [Text(verdict, "warning", lead=True), *map(Text, remedies)])
