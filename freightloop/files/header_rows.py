"""Headers that take two rows: a group above its parts, or names above or below their units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from freightloop.files.headers import Vocabulary
from freightloop.files.limits import MOST_COLUMNS
from freightloop.files.names import key
from freightloop.files.sheets import CELLS, Row, cell_at
from freightloop.files.units import is_numeric, is_unit

_PARTS = {"date", "day", "time", "from", "to", "until", "min", "max"}  # these mean little without their group


@dataclass(frozen=True)
class HeaderRows:
    """A header's titles, and the rows that they come from."""

    titles: Sequence[Any]
    first: int  # positions among the sheet's rows
    last: int


def whole_header(rows: Sequence[Row], position: int, vocabulary: Vocabulary) -> HeaderRows:
    """The header, joined with the rows next to it that belong to it.

    Args:
        rows: The rows of a sheet.
        position: That of the row that names the most columns.
        vocabulary: The headers that the table understands.
    """
    titles = rows[position][CELLS]
    first = last = position
    if len(titles) > MOST_COLUMNS:
        return HeaderRows(titles, first, last)
    if position > 0:
        above = rows[position - 1][CELLS]
        if _begins(above, titles, vocabulary):
            first = position - 1
            titles = _joined(above, titles, vocabulary)
    if position + 1 < len(rows):
        below = rows[position + 1][CELLS]
        if _continues(titles, below, vocabulary):
            last = position + 1
            titles = _joined(titles, below, vocabulary)
    return HeaderRows(titles, first, last)


def _is_wording(cells: Sequence[Any]) -> bool:
    """Whether a row holds only words, as a header does."""
    if len(cells) > MOST_COLUMNS:
        return False
    filled = [cell for cell in cells if cell is not None]
    return all(isinstance(cell, str) and not _is_value(cell) for cell in filled)


def _is_value(text: str) -> bool:
    return re.match(r"[-+]?\d", text) is not None and not is_unit(text)


def _meanings(titles: Sequence[Any], vocabulary: Vocabulary) -> set[tuple[int, str, str]]:
    """The index, the column's name and the unit of each known title."""
    meanings = set()
    for index, title in enumerate(titles):
        matched = None if title is None else vocabulary.find(str(title))
        if matched:
            meanings.add((index, matched.column.name, matched.unit))
    return meanings


def _begins(above: Sequence[Any], titles: Sequence[Any], vocabulary: Vocabulary) -> bool:
    """Whether the row above adds a column or a unit to the header, and is not just a title."""
    if not _is_wording(above):
        return False
    known = _meanings(titles, vocabulary)
    names = {name for _, name, _ in known}
    added = _meanings(_joined(above, titles, vocabulary), vocabulary) - known
    for index, name, _ in added:
        if name in names and cell_at(titles, index) is None:
            return False  # such as `Origin: Rotterdam`, to the left of the table
    if added:
        return True
    stacked = zip(above[1:], titles[1:], strict=False)  # a title of the sheet would stand in the first column
    return any(upper and lower and is_unit(str(lower)) for upper, lower in stacked)


def _continues(titles: Sequence[Any], below: Sequence[Any], vocabulary: Vocabulary) -> bool:
    """Whether the row below has words of a header under a column of numbers, and no value under any known column."""
    if not _is_wording(below):
        return False
    under_numbers = False
    for title, cell, joined in zip_longest(titles, below, _joined(titles, below, vocabulary)):
        if cell is None or cell == title:
            continue
        matched = vocabulary.find(str(joined))
        is_under_known = title is not None and vocabulary.find(str(title))
        if matched is None and is_under_known and key(cell) not in _PARTS:
            return False
        under_numbers = under_numbers or (matched is not None and is_numeric(matched.column))
        if joined == title:  # the cell added nothing that is understood
            return False
    return under_numbers


def _joined(upper: Sequence[Any], lower: Sequence[Any], vocabulary: Vocabulary) -> list[Any]:
    titles = []
    group = None  # a title that spans several columns stands only above the first
    for above, below in zip_longest(upper, lower):
        if above is not None:
            group = str(above)
        elif group is None or below is None or not _belongs(group, str(below), vocabulary):
            group = None
        if group is None or below is None:
            titles.append(group or below)
        else:
            titles.append(_title(group, str(below), vocabulary))
    return titles


def _belongs(group: str, part: str, vocabulary: Vocabulary) -> bool:
    """Whether a cell of the lower row is a part of the group that began further left in the upper row."""
    if vocabulary.find(f"{group} {part}"):
        return True
    return key(part) in _PARTS and not vocabulary.find(part)


def _title(above: str, below: str, vocabulary: Vocabulary) -> str:
    """One title from the two cells of a column."""
    upper = vocabulary.find(above)
    lower = vocabulary.find(below)
    both = vocabulary.find(f"{above} {below}")
    if above == below or not above.strip("-\N{EN DASH}"):
        return below
    if not below.strip("-\N{EN DASH}"):
        return above
    if both and not both.unit:
        return f"{above} {below}"
    is_unit_below = is_unit(below) and key(below) not in ("date", "day", "time")
    if upper and is_numeric(upper.column) and is_unit_below:
        return f"{above} ({below.strip('()[]')})"
    if lower and is_numeric(lower.column) and is_unit(above) and not lower.unit:
        return f"{below} ({above.strip('()[]')})"
    return below if lower else f"{above} {below}"
