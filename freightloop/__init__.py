"""Freight plans that survive delays. All that `__all__` lists is public; the rest is private."""

import importlib
from typing import TYPE_CHECKING, Any

from freightloop.api.operation import book, delete, fit_network, quote, release, replan, replan_batch, status
from freightloop.api.plans import load, load_run, plan, simulate
from freightloop.api.reports import report, run_campaign
from freightloop.model.errors import (
    BookingError,
    FreightloopError,
    InputError,
    InputWarning,
    PlanError,
    Problem,
    SolverError,
    StoreError,
)

if TYPE_CHECKING:
    from freightloop.campaign.outcome import CampaignResult
    from freightloop.model.case import Case
    from freightloop.model.network_status import Status
    from freightloop.model.operation import Batch, Booking
    from freightloop.model.quote import Quote
    from freightloop.model.result import Result

__all__ = [
    "Batch",
    "Booking",
    "BookingError",
    "CampaignResult",
    "Case",
    "FreightloopError",
    "InputError",
    "InputWarning",
    "PlanError",
    "Problem",
    "Quote",
    "Result",
    "SolverError",
    "Status",
    "StoreError",
    "book",
    "delete",
    "fit_network",
    "load",
    "load_run",
    "plan",
    "quote",
    "release",
    "replan",
    "replan_batch",
    "report",
    "run_campaign",
    "simulate",
    "status",
]

# These need Pydantic and NumPy, which `freightloop --help` should not wait for.
_ON_FIRST_USE = {
    "Batch": "model.operation",
    "Booking": "model.operation",
    "CampaignResult": "campaign.outcome",
    "Case": "model.case",
    "Quote": "model.quote",
    "Result": "model.result",
    "Status": "model.network_status",
}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
