"""Delivery routes that keep customers in stock under uncertain demand."""

from freightloop.checks.inventory import check
from freightloop.files.formats.inventory import read_benchmark
from freightloop.kinds.base import Kind, Lazy, Planner, Scorer, Tracer
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.result import InventoryResult
from freightloop.report.inventory import sections, summary


@Lazy
def _saa() -> Planner[InventoryCase, InventoryResult]:
    from freightloop.methods.inventory.stochastic import plan_saa

    return plan_saa


@Lazy
def _deterministic() -> Planner[InventoryCase, InventoryResult]:
    from freightloop.methods.inventory.deterministic import plan_deterministic

    return plan_deterministic


@Lazy
def _simulate() -> Scorer[InventoryCase, InventoryResult]:
    from freightloop.methods.inventory.given import simulate

    return simulate


@Lazy
def _trace() -> Tracer[InventoryResult]:
    from freightloop.methods.inventory.results import trace

    return trace


KIND = Kind(
    case_type=InventoryCase,
    result_type=InventoryResult,
    title="Inventory routing",
    methods={
        "saa": _saa,
        "deterministic": _deterministic,
    },
    check=check,
    summary=summary,
    sections=sections,
    objective="model cost",
    criteria=("replay_cost", "replay_stockout_probability", "replay_co2_kg"),
    simulate=_simulate,
    trace=_trace,
    read_file=read_benchmark,
)
