"""Triangular fuzzy numbers, which tables hold as the text `low/mode/high` or as one plain number."""

import re
from functools import lru_cache, partial
from typing import Any, NamedTuple

from freightloop.model.columns import LARGEST_NUMBER, Cell, column

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# What a spreadsheet makes of 1/2/3: a date in a workbook, and 01/02/2003 or 02.01.2003 once saved as CSV.
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|[0-3]?\d[/.][0-3]?\d[/.](19|20)\d\d")


class Triangle(NamedTuple):
    low: float
    mode: float
    high: float

    @property
    def is_crisp(self) -> bool:
        """Whether it is one number, without any spread."""
        return self.low == self.high

    def plus(self, other: "Triangle") -> "Triangle":
        """The sum of two fuzzy numbers."""
        return Triangle(self.low + other.low, self.mode + other.mode, self.high + other.high)

    def times(self, other: "Triangle") -> "Triangle":
        """The usual triangular stand-in for the product of two numbers that are not negative."""
        return Triangle(self.low * other.low, self.mode * other.mode, self.high * other.high)

    def __str__(self) -> str:
        text = "/".join(repr(point + 0.0).removesuffix(".0") for point in (self[:1] if self.is_crisp else self))
        return f"({text})" if _DATE.fullmatch(text) else text


@lru_cache(maxsize=100_000)
def triangle(text: str) -> Triangle:
    """The number in a cell that `read_fuzzy` has passed."""
    points = [float(part) for part in text.strip("()").split("/")]
    return Triangle(*points) if len(points) == 3 else Triangle(points[0], points[0], points[0])


def read_fuzzy(text: str, signed: bool = False) -> str:
    """A cell whose decimal marks the reader has settled, in the standard spelling.

    Raises ValueError with a message for the user.
    """
    if _DATE.fullmatch(text):
        raise ValueError(f"{text!r} looks like a date that a spreadsheet made of low/mode/high; write it as (1/2/3)")
    parts = (text[1:-1] if text.startswith("(") and text.endswith(")") else text).split("/")
    if len(parts) not in (1, 3):
        raise ValueError(f"{text!r} is neither a number nor low/mode/high")
    number = triangle("/".join(repr(_read_point(part.strip(), signed)) for part in parts))
    if not number.low <= number.mode <= number.high:
        raise ValueError(f"{text!r} is not in the order low/mode/high")
    return str(number)


def fuzzy_column(doc: str, signed: bool = False, **rules: Any) -> Any:
    """A column of triangular fuzzy numbers. Only a `signed` one takes values below 0."""
    parse = partial(read_fuzzy, signed=signed)
    return column(Cell.TEXT, f"{doc} A number or low/mode/high.", parse=parse, numbers=True, **rules)


def _read_point(text: str, signed: bool) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text!r} is not a number; write it without a unit")
    point = float(text)
    if point < 0 and not signed:
        raise ValueError(f"{text} must be at least 0")
    if abs(point) > LARGEST_NUMBER:
        raise ValueError(f"{text} must be at most {LARGEST_NUMBER:g} in size")
    return point
