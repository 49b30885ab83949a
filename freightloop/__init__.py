"""Freight plans that survive delays. All that `__all__` lists is public; the rest is private."""

import importlib
from typing import TYPE_CHECKING, Any

from freightloop.api import load, load_run, plan, simulate
from freightloop.model.errors import (
    BookingError,
    FreightloopError,
    InputError,
    PlanError,
    Problem,
    SolverError,
    StoreError,
)

if TYPE_CHECKING:
    from freightloop.model.case import Case
    from freightloop.model.result import Result

__all__ = [
    "BookingError",
    "Case",
    "FreightloopError",
    "InputError",
    "PlanError",
    "Problem",
    "Result",
    "SolverError",
    "StoreError",
    "load",
    "load_run",
    "plan",
    "simulate",
]

# These need Pydantic and NumPy, which `freightloop --help` should not wait for.
_ON_FIRST_USE = {"Case": "freightloop.model.case", "Result": "freightloop.model.result"}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
