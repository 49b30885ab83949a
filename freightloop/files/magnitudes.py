"""Numbers that can be read, but may be 1,000 times off, or may stand for "no link"."""

import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import Any

from freightloop.files.currencies import currencies_in, is_money
from freightloop.files.headers import MatchedColumn
from freightloop.files.numbers import NumberStyle, number_in
from freightloop.files.parsed import ParsedTable
from freightloop.files.units import names_teu
from freightloop.model.columns import Cell

# 1.400 or 1,400: one mark, before three digits.
_TWO_READINGS = re.compile(r"(?<![\d.,'])(?<!\d )([1-9]\d{0,2})([.,])(\d{3})(?![\d.,]|[eE][-+\d])")
_SURE_THREE_DECIMALS = re.compile(r"(?<![\d.,])(?:0|\d{4,})[.,]\d{3}|\d[.,]\d{4}")
_WHOLE_PRICES = ("cost", "price", "fixed_cost")  # unlike rates per hour, these seldom have three decimals
_LARGE = 100  # beside a whole number of this size, 1.400 is out of place
_BOX_FRACTIONS = ("250", "500", "750")  # a 45 ft box is 2.25 TEU, and a 30 ft box 1.5

_LINK_MEASURES = ("hours", "time", "cost", "km", "distance", "eca_nm", "open_nm")
_SENTINEL = re.compile(r"9{4,}(\.9+)?|10{6,}")
_LEAST_SENTINEL = 9999
_TIMES_THE_USUAL = 10  # a sentinel is at least so many times the median of the other values


def check_thousands(
    matched: MatchedColumn, cells: Sequence[Any], values: Mapping[Any, Any], style: NumberStyle, parsed: ParsedTable
) -> None:
    """Report the first cell whose mark may set off thousands or decimals.

    Args:
        matched: The column.
        cells: Its raw cell in each row.
        values: By distinct cell, its value or the ValueError that reading it raised.
        style: What is known about the table's decimal mark.
        parsed: Takes the problem or the warning.
    """
    column = matched.column
    holds_numbers = column.numbers or column.cell in (Cell.NUMBER, Cell.INTEGER)
    if not holds_numbers or column.low < 0:
        return
    marked = [cell for cell in values if isinstance(cell, str) and ("." in cell or "," in cell)]
    shows_decimals = column.cell is not Cell.INTEGER and any(map(_SURE_THREE_DECIMALS.search, marked))
    if shows_decimals:  # then only an amount with its currency, which was typed by hand, is in doubt
        with_text = (cell for cell in marked if not cell.replace(".", "").isdecimal())
        marked = list(filter(currencies_in, with_text))
    readable = (cell for cell in marked if not isinstance(values[cell], ValueError))
    doubtful = list(filter(None, map(_TWO_READINGS.search, readable)))
    if not doubtful:
        return
    if column.cell is Cell.INTEGER:
        _check_counts(matched, doubtful, cells, style, parsed)
        return
    # The others are whole and large, as in 950 beside 1.400.
    stands_out = not shows_decimals and len(doubtful) == len(marked) and _has_large_number(values)
    for match in doubtful:
        _, mark, decimals = match.groups()
        if style.stated == mark or style.read(match[0], column.high) >= 1000:
            continue
        is_odd_price = decimals.endswith("0") or column.name in _WHOLE_PRICES or currencies_in(match.string)
        if stands_out or (is_money(column.name) and is_odd_price):
            small, large = _both_readings(match)
            message = f"{match.string!r} is read as {small}, but may mean {large}"
            remedy = f'write it without the mark if so, or else set input.decimal to "{mark}"'
            row = _row_of(match.string, cells, parsed)
            parsed.warn(f"{message}; {remedy}", row, column.name)
            return


def _has_large_number(cells: Iterable[Any]) -> bool:
    return any((number_in(cell) or 0) >= _LARGE for cell in cells if isinstance(cell, str))


def _both_readings(match: re.Match[str]) -> tuple[str, str]:
    """For a match of `1.400`, the texts `1.4` and `1400`."""
    whole, _, decimals = match.groups()
    small = float(f"{whole}.{decimals}")
    return f"{small:g}", whole + decimals


def _check_counts(
    matched: MatchedColumn, doubtful: list[re.Match[str]], cells: Sequence[Any], style: NumberStyle, parsed: ParsedTable
) -> None:
    """Counts are whole, so 2,250 is read as thousands. But a number of TEU need not be whole."""
    name = matched.column.name
    unsettled = [match for match in doubtful if not style.settles(match[0])]
    is_in_teu = names_teu(matched.header)
    for match in unsettled:
        _, _, decimals = match.groups()
        if name == "containers" and (decimals in _BOX_FRACTIONS or (is_in_teu and not style.points_expected)):
            small, large = _both_readings(match)
            message = f"{match.string!r} may be {small} or {large}"
            remedy = "give a whole number of containers without a mark, or set input.decimal"
            row = _row_of(match.string, cells, parsed)
            parsed.complain(f"{message}; {remedy}", row, name)
            return
    if unsettled and not style.points_expected:
        first = unsettled[0]
        small, large = _both_readings(first)
        message = f"{first.string!r} is read as {large}, not as {small}; set input.decimal to confirm it"
        parsed.warn(message, _row_of(first.string, cells, parsed), name)


def check_sentinels(
    matched: MatchedColumn, cells: Sequence[Any], values: Mapping[Any, Any], parsed: ParsedTable
) -> None:
    """Warn of a sentinel value, such as 99999 or 1e9, as the time, cost or length of a link.

    Args:
        matched: The column.
        cells: Its raw cell in each row.
        values: By distinct cell, its value or the ValueError that reading it raised.
        parsed: Takes the warning.
    """
    if matched.column.name not in _LINK_MEASURES:
        return
    numbers = values
    if matched.column.numbers or matched.scale != 1:
        numbers = {cell: number_in(cell) for cell in values}
    sentinels = {}
    for cell, number in numbers.items():
        is_large = isinstance(number, float | int) and number >= _LEAST_SENTINEL
        if is_large and _SENTINEL.fullmatch(f"{number:.12g}"):
            sentinels[cell] = number
    if not sentinels:
        return
    others = (number for cell, number in numbers.items() if cell not in sentinels)
    usual = [number for number in others if isinstance(number, float | int) and number > 0]
    least = _TIMES_THE_USUAL * median(usual or [0])
    outliers = {cell for cell, number in sentinels.items() if number >= least}
    records = [record for record, cell in enumerate(cells) if cell in outliers]
    if not records:
        return
    first, *further = records
    more = f" (and {len(further):,} more)" if further else ""
    message = f'{sentinels[cells[first]]:.12g}{more} looks like a stand-in for "no link"'
    message += ", but is read as a real value, so a plan may use that link"
    parsed.warn(message, parsed.row_number(first), matched.column.name)


def _row_of(cell: str, cells: Sequence[Any], parsed: ParsedTable) -> int:
    return parsed.row_number(cells.index(cell))
