"""The settings that every kind of case has. A kind subclasses these and adds its own."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from pydantic import Field

from freightloop.model.input_settings import InputSettings
from freightloop.model.section import Section


class SolverSettings(Section):
    name: str = Field(default="highs", description="Solver for the algebraic models: any that Pyomo can find.")
    time_limit: float | None = Field(default=None, gt=0, description="Seconds of search before the best plan is taken.")


class SimulationSettings(Section):
    runs: int = Field(default=1000, ge=1, le=10_000_000, description="Replays of the plan.")
    seed: int = Field(default=1, ge=0, lt=2**63, description="Seed of every random draw.")


class Settings(Section):
    name: str = Field(default="", description="Name of the case; by default that of its folder or file.")
    start: datetime | None = Field(default=None, description="Date and time of hour 0.")
    currency: str = Field(default="", description="Label for money, such as EUR.")
    input: InputSettings = InputSettings()
    solver: SolverSettings = SolverSettings()
    simulation: SimulationSettings = SimulationSettings()


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """`{"a": {"b": 1}}` as `{"a.b": 1}`."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def overlay(nested: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested settings with changes applied, whose keys may be dotted or nested."""
    merged = dict(nested)
    for dotted, value in flatten(changes).items():
        *sections, last = dotted.split(".")
        level = merged
        for section in sections:
            inner = level.get(section)
            level[section] = dict(inner) if isinstance(inner, Mapping) else {}
            level = level[section]
        if not (isinstance(value, Mapping) and last in level):  # an empty section changes nothing
            level[last] = value
    return merged
