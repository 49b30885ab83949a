"""Delivery routes that keep customers in stock under uncertain demand."""

from freightloop.checks.inventory import check
from freightloop.files.formats.inventory import read_benchmark
from freightloop.kinds.base import Deferred, Kind
from freightloop.model.inventory.case import InventoryCase
from freightloop.model.inventory.result import InventoryResult
from freightloop.report.inventory import sections, summary

KIND = Kind(
    case_type=InventoryCase,
    result_type=InventoryResult,
    title="Inventory routing",
    methods={
        "saa": Deferred("methods.inventory.stochastic.plan_saa"),
        "deterministic": Deferred("methods.inventory.deterministic.plan_deterministic"),
    },
    check=check,
    summary=summary,
    sections=sections,
    objective="model cost",
    criteria=("replay_cost", "replay_stockout_probability", "replay_co2_kg"),
    simulate=Deferred("methods.inventory.given.simulate"),
    trace=Deferred("methods.inventory.results.trace"),
    read_file=read_benchmark,
)
