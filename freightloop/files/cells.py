"""One raw cell to one typed value."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from freightloop.files.currencies import CURRENCIES
from freightloop.files.dates import date_order_shown
from freightloop.files.names import key
from freightloop.files.numbers import AmbiguousError, NumberStyle, marks_shown, plain_characters, readings
from freightloop.files.times import TimeReader, clock_hours, duration
from freightloop.files.units import PERCENT, TONNES_IN, is_in_tonnes, is_own_unit, split_amount
from freightloop.files.workbook_xml import UNCALCULATED
from freightloop.model.columns import Cell, Column
from freightloop.model.errors import unknown
from freightloop.model.settings import Settings

_YES = ("yes", "y", "true", "t", "1", "x", "ja", "j", "oui", "wahr", "waar", "vrai")
_NO = ("no", "n", "false", "f", "0", "nein", "nee", "non", "falsch", "onwaar", "faux")
_FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_ROUNDING_ERROR = 1e-9  # which a formula's result may have
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|N/B|DIV/0!|NAME\?|(?:REF|VALUE|NUM|NULL|SPILL|CALC|WERT|BEZUG)!)")
_PART = re.compile(r"[^/()]+")
UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # characters that a database or UTF-8 cannot hold


@dataclass
class CellReader:
    """Reads the cells of one table, by what all of them together show about its notation."""

    times: TimeReader
    currencies: dict[str, Any] = field(default_factory=dict)  # each sign or code, with the first cell that has it

    @classmethod
    def of(
        cls, columns: Iterable[tuple[Column, Iterable[Any]]], points_expected: bool, settings: Settings, lenient: bool
    ) -> "CellReader":
        """A reader that has inferred the decimal mark and the date order from a table's cells.

        Args:
            columns: Each column with its distinct cells.
            points_expected: Whether the file's format implies decimal points.
            settings: The case's, which may state the notation.
            lenient: As for `TimeReader`.
        """
        numbers: list[str] = []
        times: list[str] = []
        for column, cells in columns:
            texts = [cell for cell in cells if isinstance(cell, str)]
            if column.numbers:
                numbers += (part for text in texts for part in _PART.findall(text))
            elif column.cell not in (Cell.TEXT, Cell.FLAG):
                if column.cell is Cell.TIME:
                    times += texts
                numbers += (text for text in texts if ":" not in text and not _is_dotted_date(text))
        style = NumberStyle(settings.input.decimal, marks_shown(numbers), points_expected)
        date_order = settings.input.date_order or date_order_shown(times)
        return cls(TimeReader(settings, style, date_order, lenient))

    def read(self, raw: Any, column: Column, scale: float = 1) -> Any:
        """The typed value of a cell.

        Args:
            raw: The cell, which must not be empty.
            column: What it should hold.
            scale: The factor for a bare number, from the unit in its header: 1 / 60 for minutes.

        Raises:
            ValueError: With a message for the user.
        """
        if isinstance(raw, str) and raw.startswith("#"):
            _refuse_spreadsheet_error(raw)
        if column.numbers and isinstance(raw, str):
            raw = _PART.sub(self._with_decimal_point, raw)
        if column.cell is Cell.TEXT:
            return _read_text(raw, column)
        if column.cell is Cell.FLAG:
            return _read_flag(raw, column)
        bare = None if scale == 1 else self._bare_number(raw)
        if bare is not None:
            number = _scaled(bare, scale)
        elif column.cell is Cell.TIME:
            number = self.times.read(raw)
        elif column.cell is Cell.HOURS:
            number = duration(raw, self.times.numbers)
        else:
            number = raw if isinstance(raw, int | float) else self._amount(raw, column)
        return self._within_bounds(number, raw, column)

    def _with_decimal_point(self, part: re.Match[str]) -> str:
        """A number with a decimal point. What is no number is left for the column's `parse` to explain."""
        text = part[0].strip()
        if not readings(plain_characters(text)):
            return text
        return _as_text(self.times.numbers.read(text))

    def _bare_number(self, raw: Any) -> float | None:
        if isinstance(raw, str) and re.fullmatch(r"[-+0-9.,' ]+", raw) and not _is_dotted_date(raw):
            return self.times.numbers.read(raw)
        return raw if isinstance(raw, int | float) else None

    def _amount(self, raw: Any, column: Column) -> float:
        if not isinstance(raw, str):
            raise ValueError(f"{raw} is a date or a time, not a number; did the spreadsheet convert it?")
        text, unit = split_amount(plain_characters(raw))
        if unit == PERCENT and column.cell is Cell.SHARE:
            percent = self.times.numbers.read(text, high=100)
            return float(Decimal(repr(percent)) / 100)  # so 13.1% is exactly 0.131
        if unit in TONNES_IN and is_in_tonnes(column):
            return _scaled(self.times.numbers.read(text), TONNES_IN[unit])
        if unit and not is_own_unit(unit, column):
            raise ValueError(f"{raw!r} is not a plain number; write it without a unit")
        if unit in CURRENCIES:
            self.currencies.setdefault(unit, raw)
        return self.times.numbers.read(text, column.upper_limit, whole=column.cell is Cell.INTEGER)

    def _within_bounds(self, number: float, raw: Any, column: Column) -> float:
        if isinstance(number, float) and not math.isfinite(number):
            raise ValueError(f"{str(raw)!r} is not a finite number")
        if number < column.low and not (column.cell is Cell.TIME and self.times.lenient):
            start = self.times.settings.start
            if column.cell is Cell.TIME and start:
                raise ValueError(f"{raw} is before the case's start, {start}; set an earlier start")
            relation = "above" if column.positive else "at least"
            raise ValueError(f"{_as_text(raw)} must be {relation} {column.low:g}")
        if column.positive and number <= 0:
            raise ValueError(f"{_as_text(raw)} must be above 0")
        if number > column.upper_limit:
            lacks_sign = column.cell is Cell.SHARE and number <= 100 and PERCENT not in str(raw)
            hint = "; write a percentage with its % sign" if lacks_sign else ""
            raise ValueError(f"{_as_text(raw)} must be at most {column.upper_limit:,.10g}{hint}")
        if column.cell is not Cell.INTEGER:
            return float(number) + 0.0  # no negative zero
        if abs(number - round(number)) > _ROUNDING_ERROR:
            raise ValueError(f"{raw} is not a whole number")
        return round(number)


def _scaled(number: float, scale: float) -> float:
    """Dividing by 60 or 1,000 is exact where multiplying by its inverse is not."""
    divisor = round(1 / scale)
    return number / divisor if math.isclose(divisor * scale, 1) else number * scale


def _is_dotted_date(text: str) -> bool:
    return text.count(".") > 1 and re.search(r"\d\. ?\d\d?\. ?\d", text) is not None


def _refuse_spreadsheet_error(text: str) -> None:
    if text == UNCALCULATED:
        raise AmbiguousError("a formula was saved without its value; open the workbook in Excel and save it again")
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise ValueError(f"holds the spreadsheet error {text}")


def _as_text(raw: Any) -> str:
    if isinstance(raw, float) and raw.is_integer() and abs(raw) < 1e16:
        return str(int(raw))  # the id 7, from a spreadsheet or a DataFrame with gaps
    return str(raw)


def cell_text(raw: Any) -> str:
    """A cell as its spreadsheet shows it."""
    hours = None if isinstance(raw, str) else clock_hours(raw)
    if hours is None:
        return _as_text(raw)
    minutes, second = divmod(round(hours * 3600), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}".removesuffix(":00")


def _read_text(raw: Any, column: Column) -> Any:
    if isinstance(raw, date):
        raise ValueError(f"{raw} is a date where text belongs; format the column as text and retype it")
    text = cell_text(raw)
    if not text.isprintable() and UNSTORABLE.search(text):
        raise ValueError(f"{text!r} holds a character that is not text")
    if column.choices is not None:
        for value, other_words in column.choices.items():
            if key(text) in map(key, (value, *other_words)):
                return value
        raise ValueError(unknown(column.name, text, column.choices))
    return column.parse(text) if column.parse else text


def _read_flag(raw: Any, column: Column) -> bool:
    word = plain_characters(_as_text(raw)).casefold().removesuffix(".0").removesuffix(".")
    if word not in _FLAGS and column.parse:
        return bool(column.parse(_as_text(raw)))
    if word not in _FLAGS:
        raise ValueError(f"{_as_text(raw)!r} is neither yes nor no")
    return _FLAGS[word]
