"""The opening of a page for a run without a plan."""

from freightloop.model.result import Result
from freightloop.report.blocks import Section, Text


def no_plan(result: Result, verdict: str = "") -> Section:
    """The notes say what would have to give way. Without a verdict, the first of them is that."""
    verdict, *remedies = (verdict, *result.notes) if verdict else result.notes or ("There is no plan.",)
    return Section("Verdict", [Text(verdict, "warning", lead=True), *map(Text, remedies)])
