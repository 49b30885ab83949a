"""The kind `inventory`. Its methods are imported when they run, as Numba and Pyomo load slowly."""

from collections.abc import Mapping, Sequence
from typing import Any

from freightloop.checks.inventory import check
from freightloop.files.formats.inventory import read_benchmark
from freightloop.kinds.base import Kind
from freightloop.model.control import Control
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.result import InventoryResult
from freightloop.model.result import TraceEvent
from freightloop.report.inventory import sections, summary


def _saa(case: InventoryCase, control: Control) -> InventoryResult:
    from freightloop.methods.inventory.stochastic import plan_saa

    return plan_saa(case, control)


def _deterministic(case: InventoryCase, control: Control) -> InventoryResult:
    from freightloop.methods.inventory.deterministic import plan_deterministic

    return plan_deterministic(case, control)


def _simulate(case: InventoryCase, plan: Mapping[str, Any], control: Control) -> InventoryResult:
    from freightloop.methods.inventory.given import simulate

    return simulate(case, plan, control)


def _trace(result: InventoryResult, replication: int) -> Sequence[TraceEvent]:
    from freightloop.methods.inventory.results import trace

    return trace(result, replication)


KIND = Kind(
    case_type=InventoryCase,
    result_type=InventoryResult,
    title="Inventory routing",
    methods={"saa": _saa, "deterministic": _deterministic},
    check=check,
    summary=summary,
    sections=sections,
    simulate=_simulate,
    trace=_trace,
    read_file=read_benchmark,
)
