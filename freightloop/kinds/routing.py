"""Delivery routes of least fuel, where fuel depends on the load aboard."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from freightloop.checks.routing import check
from freightloop.files.formats.vrplib import read_vrplib
from freightloop.kinds.base import Kind
from freightloop.model.control import Control
from freightloop.model.result import TraceEvent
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


def _plan(method: str, case: RoutingCase, control: Control) -> RoutingResult:
    from freightloop.methods.routing.planning import plan

    return plan(method, case, control)


def _simulate(case: RoutingCase, document: Mapping[str, Any], control: Control) -> RoutingResult:
    from freightloop.methods.routing.given import simulate

    return simulate(case, document, control)


def _trace(result: RoutingResult, replication: int) -> Sequence[TraceEvent]:
    from freightloop.methods.routing.scoring import trace

    return trace(result, replication)


KIND = Kind(
    case_type=RoutingCase,
    result_type=RoutingResult,
    title="Fuel-optimal routing",
    methods={name: partial(_plan, name) for name in METHODS},
    check=check,
    summary=summary,
    sections=sections,
    simulate=_simulate,
    trace=_trace,
    read_file=read_vrplib,
)
