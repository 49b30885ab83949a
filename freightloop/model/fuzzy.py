"""Triangular fuzzy numbers, which tables hold as the text `low/mode/high` or as one plain number."""

import re
from functools import lru_cache, partial
from typing import Any, NamedTuple

from freightloop.model.columns import LARGEST_NUMBER, Cell, column

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# What a spreadsheet makes of 1/2/3: a date in a workbook, and 01/02/2003 or 02.01.2003 once saved as CSV.
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|[0-3]?\d[/.][0-3]?\d[/.](19|20)\d\d")


class Triangle(NamedTuple):
    """A triangular fuzzy number: membership is 1 at the mode, and falls linearly to 0 at both ends."""

    low: float
    mode: float
    high: float

    @property
    def is_crisp(self) -> bool:
        """Whether it is an ordinary number."""
        return self.low == self.high

    def plus(self, other: "Triangle") -> "Triangle":
        """The sum, which is again triangular."""
        return Triangle(self.low + other.low, self.mode + other.mode, self.high + other.high)

    def times(self, other: "Triangle") -> "Triangle":
        """The usual triangular approximation of the product of two numbers that are not negative."""
        return Triangle(self.low * other.low, self.mode * other.mode, self.high * other.high)

    def __str__(self) -> str:
        points = (self.low,) if self.is_crisp else self
        numbers = [repr(point + 0.0).removesuffix(".0") for point in points]  # adding 0.0 turns -0.0 into 0.0
        text = "/".join(numbers)
        return f"({text})" if _DATE.fullmatch(text) else text


@lru_cache(maxsize=100_000)
def triangle(text: str) -> Triangle:
    """The number in a cell that `read_fuzzy` has passed."""
    points = [float(part) for part in text.strip("()").split("/")]
    if len(points) == 3:
        return Triangle(*points)
    crisp = points[0]
    return Triangle(crisp, crisp, crisp)


def read_fuzzy(text: str, signed: bool = False) -> str:
    """Check a cell, and return it in the standard spelling.

    Args:
        text: The cell, with points as decimal marks.
        signed: Allow negative numbers.

    Raises:
        ValueError: With a message for the user.
    """
    if _DATE.fullmatch(text):
        raise ValueError(f"{text!r} looks like a date that a spreadsheet made of low/mode/high; write it as (1/2/3)")
    in_brackets = text.startswith("(") and text.endswith(")")
    parts = (text[1:-1] if in_brackets else text).split("/")
    if len(parts) not in (1, 3):
        raise ValueError(f"{text!r} is neither a number nor low/mode/high")
    points = [_read_point(part.strip(), signed) for part in parts]
    number = triangle("/".join(map(repr, points)))
    if not number.low <= number.mode <= number.high:
        raise ValueError(f"{text!r} is not in the order low/mode/high")
    return str(number)


def fuzzy_column(doc: str, signed: bool = False, **rules: Any) -> Any:
    """Declare a column of fuzzy numbers. `signed` allows negative ones, and `rules` are those of `column`."""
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
