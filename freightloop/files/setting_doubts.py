"""Settings that are valid, but may be 100 or 1,000 times what was meant."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from freightloop.files.currencies import is_money
from freightloop.model.settings import Settings, flatten

# Shares that may pass 1, so that no bound catches a percentage.
_OPEN_SHARE = re.compile(r"(surcharge|premium|margin|extra_cost|_cv)$")
_LONGEST_DETOUR = 5
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d\d0")
_ASSIGNMENT = re.compile(rf"^[ \t]*([\w.]+)[ \t]*=[ \t]*({_THOUSANDS.pattern})[ \t]*(?:#|$)", re.MULTILINE)


def doubtful_settings(settings: Settings, given: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about settings that may be 100 or 1,000 times what was meant.

    Args:
        settings: The validated settings.
        given: The same as they were written, where a % sign leaves no doubt.
    """
    written = flatten(given)
    for name, value in flatten(settings.model_dump(exclude_defaults=True)).items():
        text = str(written.get(name, ""))
        if not isinstance(value, int | float) or name not in written or text.endswith("%"):
            continue
        if _OPEN_SHARE.search(name) and value > 1:
            meant = value / 100
            remedy = f'for {value:g}% write {meant:g}, or confirm it as "{value:.0%}"'
            yield f"{name} = {value:g} means {value:,.0%}; {remedy}"
        elif name.endswith(".detour") and value >= _LONGEST_DETOUR:
            meant = 1 + value / 100
            remedy = f"for {value:g}% more write {meant:g}"
            yield f"{name} = {value:g} makes roads {value:g} times as long; {remedy}"
        elif _is_price(name) and _THOUSANDS.fullmatch(text):
            yield _may_be_thousands(name, text)


def doubtful_prices(toml: str) -> Iterator[str]:
    """Warnings about prices such as 1.400 in the text of a TOML file, which drops the zeros that show the doubt."""
    return (_may_be_thousands(name, text) for name, text in _ASSIGNMENT.findall(toml) if _is_price(name))


def _is_price(name: str) -> bool:
    return (is_money(name) or name.endswith("spot")) and "_per_" not in name


def _may_be_thousands(name: str, text: str) -> str:
    small = f"{float(text):g}"
    large = text.replace(".", "")
    return f"{name} = {text} is read as {small}; write {large} or {small}"
