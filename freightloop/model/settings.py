"""The settings that every kind of case has. A kind subclasses these and adds its own."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from freightloop.model.errors import unknown
from freightloop.model.input_settings import InputSettings
from freightloop.model.settings_group import SettingsGroup

TimeUnit = Literal["hour", "period", "other"]


class SolverSettings(SettingsGroup):
    name: str = Field(default="highs", description="Solver for the algebraic models: any that Pyomo can find.")
    time_limit: float | None = Field(
        default=None, gt=0, description="Seconds for planning and the replay. Compiling is not counted."
    )


class SimulationSettings(SettingsGroup):
    runs: int = Field(default=1000, ge=1, le=10_000_000, description="Replays of the plan.")
    seed: int = Field(default=1, ge=0, lt=2**63, description="Seed of every random draw.")


class Settings(SettingsGroup):
    name: str = Field(default="", description="Name of the case; by default that of its folder or file.")
    start: datetime | None = Field(default=None, description="Date and time of hour 0.")
    timezone: str | None = Field(
        default=None, description="Zone of the dates that name none, such as Europe/Berlin; its clock changes count."
    )
    currency: str = Field(default="", description="Label for money, such as EUR.")
    input: InputSettings = InputSettings()
    solver: SolverSettings = SolverSettings()
    simulation: SimulationSettings = SimulationSettings()

    def _time_unit(self) -> TimeUnit:
        """What the kind's times count. Only hours are shown as on a clock."""
        return "hour"

    def _times_per_hour(self) -> float | None:
        """How many of the kind's units of time make an hour; None if that is not known."""
        return 1.0

    @model_validator(mode="before")
    @classmethod
    def _keep_zone_of_start(cls, given: Any) -> Any:
        """Files and databases keep only a start's offset, so the name of its zone moves to `timezone`."""
        start = given.get("start") if isinstance(given, Mapping) else None
        if not isinstance(start, datetime) or not isinstance(start.tzinfo, ZoneInfo):
            return given
        fixed = start.astimezone(timezone(start.utcoffset() or timedelta()))
        return {**given, "start": fixed, "timezone": given.get("timezone") or start.tzinfo.key}

    @field_validator("start", mode="before")
    @classmethod
    def _is_a_date(cls, start: Any) -> Any:
        # Pydantic would take a number for seconds since 1970.
        is_number_as_text = isinstance(start, str) and re.fullmatch(r"[-+]?\d*\.?\d*", start)
        if isinstance(start, int | float) or is_number_as_text:
            raise ValueError("give a date, such as 2026-03-02 or 2026-03-02T06:00:00")
        return start

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            ZoneInfo("UTC" if name is None else name)
        except (LookupError, ValueError, OSError):
            raise ValueError(unknown("time zone", str(name), sorted(available_timezones()))) from None
        return name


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
