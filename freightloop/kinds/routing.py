"""Delivery routes of least fuel or money that keep their time windows."""

from functools import partial
from pathlib import Path

from freightloop.checks.routing import check
from freightloop.files.cases import RawCase
from freightloop.files.formats.solomon import read_solomon
from freightloop.files.formats.vrplib import read_vrplib
from freightloop.kinds.base import Kind, Lazy, Planner, Scorer, Tracer
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.result import RoutingResult
from freightloop.report.routing.layout import sections, summary

METHODS = (
    "search",
    "loop",
    "savings",
    "modified_savings",
    "two_phase",
    "annealing",
    "genetic",
    "milp",
    "columns",
    "partition",
)


def _read_file(path: Path) -> RawCase | None:
    return read_vrplib(path) or read_solomon(path)


def _own_criteria(case: RoutingCase) -> tuple[str, tuple[str, ...]] | None:
    """A case with prices is judged by money, and not by fuel."""
    if not case.is_priced:
        return None
    return "planned cost", ("expected_cost", "unreliable_routes")


def _planner(method: str) -> Planner[RoutingCase, RoutingResult]:
    from freightloop.methods.routing.catalogue import plan

    return partial(plan, method)


@Lazy
def _simulate() -> Scorer[RoutingCase, RoutingResult]:
    from freightloop.methods.routing.given import simulate

    return simulate


@Lazy
def _trace() -> Tracer[RoutingResult]:
    from freightloop.methods.routing.scoring import trace

    return trace


KIND = Kind(
    case_type=RoutingCase,
    result_type=RoutingResult,
    title="Vehicle routing",
    methods={name: Lazy(partial(_planner, name)) for name in METHODS},
    check=check,
    summary=summary,
    sections=sections,
    objective="planned fuel",
    criteria=("expected_fuel", "unreliable_routes"),
    own_criteria=_own_criteria,
    simulate=_simulate,
    trace=_trace,
    read_file=_read_file,
)
