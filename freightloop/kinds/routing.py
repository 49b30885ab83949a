"""Delivery routes of least fuel, where fuel depends on the load aboard."""

from functools import partial

from freightloop.checks.routing import check
from freightloop.files.formats.vrplib import read_vrplib
from freightloop.kinds.base import Deferred, Kind
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.result import RoutingResult
from freightloop.report.routing import sections, summary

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


KIND = Kind(
    case_type=RoutingCase,
    result_type=RoutingResult,
    title="Fuel-optimal routing",
    methods={name: partial(Deferred("methods.routing.planning.plan"), name) for name in METHODS},
    check=check,
    summary=summary,
    sections=sections,
    objective="planned fuel",
    criteria=("expected_fuel", "unreliable_routes"),
    simulate=Deferred("methods.routing.given.simulate"),
    trace=Deferred("methods.routing.scoring.trace"),
    read_file=read_vrplib,
)
