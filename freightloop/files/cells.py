"""One raw cell to one typed value."""

import math
from typing import Any

from freightloop.files.times import read_time
from freightloop.model.columns import Cell, Column
from freightloop.model.errors import unknown
from freightloop.model.settings import Settings

_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def is_empty(raw: Any) -> bool:
    return raw is None or (isinstance(raw, str) and not raw.strip())


def read_cell(raw: Any, column: Column, settings: Settings) -> Any:
    """The value of a cell that is not empty. Raises ValueError with a message for the user."""
    text = str(raw).strip()
    if column.cell is Cell.TEXT:
        return _read_text(text, column)
    if column.cell is Cell.FLAG:
        if text.casefold() not in _FLAGS:
            raise ValueError(f"{text!r} is neither yes nor no")
        return _FLAGS[text.casefold()]
    if column.cell is Cell.TIME:
        text = str(read_time(raw, settings))
    return _read_number(text, column)


def _read_text(text: str, column: Column) -> Any:
    if column.choices is not None:
        for value, other_words in column.choices.items():
            if text.casefold() in (value, *other_words):
                return value
        raise ValueError(unknown(column.name, text, column.choices))
    return column.parse(text) if column.parse else text


def _read_number(text: str, column: Column) -> float:
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None
    high = 1 if column.cell is Cell.SHARE else column.high
    if not math.isfinite(number):
        raise ValueError(f"{text!r} is not a finite number")
    if column.positive and number <= 0:
        raise ValueError(f"{text} must be above 0")
    if number < column.low:
        raise ValueError(f"{text} must be at least {column.low:g}")
    if number > high:
        raise ValueError(f"{text} must be at most {high:g}")
    if column.cell is Cell.INTEGER and not number.is_integer():
        raise ValueError(f"{text} is not a whole number")
    return int(number) if column.cell is Cell.INTEGER else number
