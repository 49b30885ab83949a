"""Values of settings as people type them, where validation wants them spelt otherwise."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from freightloop.files.dates import read_date
from freightloop.files.names import key
from freightloop.files.numbers import NumberStyle


def respelt(value: Any, fault: Mapping[str, Any], date_order: Any) -> Any:
    """What a text that failed validation plainly means; None if nothing.

    Args:
        value: The setting as it was written.
        fault: Pydantic's account of the error, which says what type it wanted.
        date_order: The setting `input.date_order`, which may be faulty itself.
    """
    if not isinstance(value, str):
        return None
    text = value.strip()
    wanted = fault["type"]
    try:
        if wanted == "literal_error":
            return _choice(text, fault["ctx"]["expected"])
        if wanted in ("float_parsing", "int_parsing"):
            return _number(text, whole=wanted == "int_parsing")
        if wanted in ("tuple_type", "list_type"):
            separator = r"; *|, +| +" if re.search("[; ]", text) else ","
            return [_number(part) for part in re.split(separator, text)]
        if wanted.startswith("datetime"):
            return read_date(text, date_order if date_order in ("dmy", "mdy") else None)
    except ValueError:
        pass  # the validation fault is reported
    return None


def _choice(text: str, expected: str) -> str | None:
    """The choice that a text names in any case or spacing. `expected` lists the choices, each in single quotes."""
    choices: list[str] = re.findall(r"'([^']*)'", expected)
    for choice in choices:
        if key(choice) and key(choice) == key(text):
            return choice
    return None


def _number(text: str, whole: bool = False) -> float:
    if text.endswith("%") and not whole:
        percent = NumberStyle().read(text[:-1].strip(), high=100)
        return float(Decimal(repr(percent)) / 100)
    return NumberStyle().read(text, whole=whole)
