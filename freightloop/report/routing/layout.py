"""What the summary and the page hold, and in which order."""

from collections.abc import Sequence

from freightloop.model.routing.result import RoutingResult
from freightloop.report.blocks import Block, Section
from freightloop.report.infeasible import no_plan
from freightloop.report.routing import charts, tables
from freightloop.report.routing.opening import opening

SHOWN_ROWS = 10  # of a table on the terminal
_NO_PLAN = "No plan can serve every stop."


def summary(result: RoutingResult) -> Sequence[Block]:
    """One screen for the terminal."""
    if result.status == "infeasible":
        return no_plan(result, _NO_PLAN)
    return [
        *opening(result),
        tables.routes(result, "Routes", tables.riskiest_first(result), page=False).first(SHOWN_ROWS),
        tables.late_stops(result).first(SHOWN_ROWS),
        tables.a_priori(result),
    ]


def sections(result: RoutingResult) -> Sequence[Section]:
    """The sections of the page."""
    if result.status == "infeasible":
        return [Section("Verdict", no_plan(result, _NO_PLAN))]
    routes = tables.routes(result, "", result.routes, page=True)
    parts = [
        Section("Verdict", opening(result)),
        Section("Routes", [charts.route_map(result), routes, tables.unserved(result)]),
        Section("The day as planned", [charts.fleet_timeline(result), tables.stops(result)]),
    ]
    if result.case.has_windows:
        parts.append(Section("Routes against their windows", [*charts.window_timelines(result)]))
    if result.is_random:
        blocks = [*charts.risks(result), tables.rounds(result), tables.a_priori(result)]
        parts.append(Section("Under random demand and travel times", blocks))
    return parts
