"""Delivery routes of least fuel or money that keep their time windows."""

from functools import partial
from pathlib import Path

from freightloop.checks.routing import check
from freightloop.files.cases import RawCase
from freightloop.files.formats.solomon import read_solomon
from freightloop.files.formats.vrplib import read_vrplib
from freightloop.kinds.base import Deferred, Kind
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


KIND = Kind(
    case_type=RoutingCase,
    result_type=RoutingResult,
    title="Fuel-optimal routing",
    methods={name: partial(Deferred("methods.routing.catalogue.plan"), name) for name in METHODS},
    check=check,
    summary=summary,
    sections=sections,
    objective="planned fuel",
    criteria=("expected_fuel", "unreliable_routes"),
    own_criteria=lambda case: ("planned cost", ("expected_cost", "unreliable_routes")) if case.is_priced else None,
    simulate=Deferred("methods.routing.given.simulate"),
    trace=Deferred("methods.routing.scoring.trace"),
    read_file=_read_file,
)
