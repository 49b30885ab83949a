"""Numbers as people write them: with a decimal point or comma, and thousands set apart."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_NO_VALUE = {"n/a", "na", "n.a.", "none", "null", "-", "--", "?", "tbd", "unlimited"}
_SET_DECIMAL = 'so set input.decimal to the decimal mark, "." or ","'


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '])(?:[0-9]{{3}}\1)*[0-9]{{3}}"
    with_whole_part = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?"
    only_decimals = rf"[{decimal}][0-9]+"
    return re.compile(rf"[-+]?(?:{with_whole_part}|{only_decimals}){_EXPONENT}")


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_THOUSANDS_MARKS = {".": re.compile("[ ',]"), ",": re.compile("[ '.]")}  # by decimal mark
_DIGITS_AND_MARKS = re.compile(r"[0-9][0-9.,' ]*[0-9]")


class AmbiguousError(ValueError):
    """A cell has two readings, and a setting chooses. Said once for a column."""


def plain_characters(text: str) -> str:
    """Full-width digits, no-break spaces and typographic signs as their ASCII forms."""
    if text.isascii():
        return text
    characters = []
    for character in text:
        is_superscript_or_fraction = unicodedata.category(character) == "No"  # NFKC would make 102 of ten squared
        characters.append(character if is_superscript_or_fraction else unicodedata.normalize("NFKC", character))
    text = "".join(characters)
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def readings(text: str) -> dict[str, float]:
    """What the text means under each decimal mark that fits it: `1,250` is 1250 under `.` and 1.25 under `,`."""
    numbers = {}
    for mark, notation in _NOTATIONS.items():
        if notation.fullmatch(text):
            ungrouped = _THOUSANDS_MARKS[mark].sub("", text)
            numbers[mark] = float(ungrouped.replace(",", "."))
    return numbers


def number_in(cell: Any) -> float | None:
    """The number in a cell, before its table's decimal mark is known: of two readings, the smaller."""
    if isinstance(cell, str):
        return min(readings(cell).values(), default=None)
    return cell if isinstance(cell, int | float) else None


def marks_shown(texts: Iterable[str]) -> frozenset[str]:
    """The decimal marks that some of the texts leave no doubt about."""
    shown = set()
    for text in texts:
        if "." not in text and "," not in text:
            continue
        if digits := _DIGITS_AND_MARKS.search(plain_characters(text)):
            fitting = [mark for mark, notation in _NOTATIONS.items() if notation.fullmatch(digits[0])]
            if len(fitting) == 1:
                shown.add(fitting[0])
    return frozenset(shown)


@dataclass(frozen=True)
class NumberStyle:
    """What is known about the decimal mark of one table."""

    stated: str | None = None  # by `input.decimal`
    shown: frozenset[str] = frozenset()  # by the table's own cells
    points_expected: bool = True  # as in a comma-separated file, or in Python

    def read(self, text: str, high: float = math.inf, whole: bool = False) -> float:
        """The number in a text.

        Args:
            text: A number in any notation.
            high: The column's upper limit, which may rule out the larger of two readings.
            whole: Whether the column holds whole numbers, which may rule out the smaller.

        Raises:
            ValueError: It is no number, or (`AmbiguousError`) both readings remain possible.
        """
        meant = readings(plain_characters(text))
        if not meant:
            raise ValueError(_not_a_number(text))
        small = min(meant.values(), key=abs)
        large = max(meant.values(), key=abs)
        if small == large or abs(large) > high:
            return small
        if mark := self._mark(text):
            return meant[mark]
        if whole and not small.is_integer():
            return large
        remedy = "but the file's other numbers contradict input.decimal" if self.stated else _SET_DECIMAL
        raise AmbiguousError(f"{text!r} may be {small:g} or {large:g}, {remedy}")

    def settles(self, text: str) -> bool:
        """Whether the decimal mark of a text with two readings is known."""
        return self._mark(text) is not None

    def _mark(self, text: str) -> str | None:
        if self.points_expected and "." in text:
            return "." if "," not in self.shown else self.stated
        if self.stated:
            return self.stated if not self.shown or self.stated in self.shown else None
        return next(iter(self.shown)) if len(self.shown) == 1 else None


def _not_a_number(text: str) -> str:
    word = text.casefold()
    if word.lstrip("+-") in ("nan", "inf", "infinity", "\N{INFINITY}"):
        return f"{text!r} is not a finite number"
    if word in _NO_VALUE:
        return f"{text!r} is not a number; leave the cell empty if there is none"
    return f"{text!r} is not a number"
