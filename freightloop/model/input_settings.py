"""Settings that settle what an ambiguous file means."""

import re
from typing import Any, Literal

from pydantic import Field, field_validator

from freightloop.model.settings_group import SettingsGroup

_SEPARATOR = re.compile(r"[,;\n](?![^(]*\))")  # but not within round brackets


class InputSettings(SettingsGroup):
    encoding: str | None = Field(
        default=None, description="Code page of the CSV files that are not Unicode, such as cp1250."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="Decimal mark, for files that leave open whether 1.234 is one or a thousand."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Whether day or month comes first in dates such as 03/04/2026."
    )
    timetable_days: int = Field(
        default=14, ge=0, le=3660, description="Days for which a weekly timetable runs on after the orders' last time."
    )
    ignore: tuple[str, ...] = Field(
        default=(),
        description="Columns, sheets, files and file headers to leave unread without a warning, such as orders.weight.",
    )

    @field_validator("ignore", mode="before")
    @classmethod
    def _as_list(cls, names: Any) -> Any:
        """A shell drops the quotes of `--set input.ignore=["a","b"]`, and a cell holds `a, b`."""
        if isinstance(names, int | float):
            return [names]
        if not isinstance(names, str):
            return names
        if names.startswith("[") and names.endswith("]"):
            names = names[1:-1]
        parts = [part.strip(" \"'") for part in _SEPARATOR.split(names)]
        return [part for part in parts if part]

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("no such encoding; Windows code pages are named like cp1252") from None
        return name
