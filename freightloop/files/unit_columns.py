"""Units and currencies that stand apart from their numbers: in a column of their own, or in a title."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from freightloop.files.currencies import currencies_in, currency_of, is_money
from freightloop.files.headers import Header, Placed, Vocabulary
from freightloop.files.names import words
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import Row, cell_at, first_values
from freightloop.files.times import HOURS_IN
from freightloop.files.units import (
    TONNES_IN,
    has_fixed_unit,
    header_scale,
    is_in_tonnes,
    is_numeric,
    is_per_container,
    is_unit,
)
from freightloop.model.columns import Cell

_CURRENCY_WORDS = {"currency", "curr", "cur", "ccy", "währung", "waehrung", "valuta", "devise"}
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "eenheid", "unité", "basis", "per"}
_FILLERS = {"code", "of", "measure"}
_AMOUNT_WORDS = {"value", "amount", "invoice", "wert"}  # a currency beside such a column is that column's
_STATED_UNIT = re.compile(r"(?:\bin|\bcurrency\W*|\bunits?\W*|[(\[]) ?([^\s,;()\[\]]+)", re.IGNORECASE)
_SCALES = re.compile(r"k(eur|usd|€)|teur|1[.,']?000s?|'?000s?|thousands?|millions?|cents?", re.IGNORECASE)
_OTHER_MEASURES = {
    **dict.fromkeys(("minutes", "days", "seconds"), "hours"),
    **dict.fromkeys(("miles", "metres", "meters"), "km"),
    **dict.fromkeys(("tonnes", "tons"), "co2_kg"),
}


def take_unit_columns(header: Header, rows: Sequence[Row], vocabulary: Vocabulary, parsed: ParsedTable) -> None:
    """Read the columns that give a currency or a unit for each row, and take them from the unread."""
    for place, title in list(header.unread.items()):
        said = [word for word in words(title) if word not in _FILLERS]
        subject = " ".join(word for word in said if word not in _CURRENCY_WORDS | _UNIT_WORDS)
        if _CURRENCY_WORDS.intersection(said):
            was_read = _take_currencies(place, subject, header, rows, vocabulary, parsed)
        elif _UNIT_WORDS.intersection(said):
            was_read = _take_units(place, subject, header, rows, vocabulary, parsed)
        else:
            continue
        if was_read:
            del header.unread[place]


def may_give_units(title: str) -> bool:
    return not (_CURRENCY_WORDS | _UNIT_WORDS).isdisjoint(words(title))


def check_titles(above: Sequence[Row], header: Header, parsed: ParsedTable) -> None:
    """Heed a title such as `All prices in USD` or `Times in minutes`."""
    has_money = any(is_money(placed.column.name) for placed in header.placed.values())
    for number, cells in above:
        title = " ".join(str(cell) for cell in cells if cell is not None)[:200]
        for unit in (stated.rstrip(".:") for stated in _STATED_UNIT.findall(title)):
            measured = header.placed.get(_OTHER_MEASURES.get(unit.casefold(), ""))
            if has_money and len(currencies_in(title)) == 1 and currencies_in(unit):
                parsed.note_currency(currencies_in(unit)[0], number, None)
            if _SCALES.fullmatch(unit) or (measured and not measured.unit):
                message = f"the title {title!r} names a unit, which is not applied to the numbers below it"
                parsed.warn(f"{message}; put it in the header, as in Duration (min), or convert them", number)


def _take_currencies(
    place: int, subject: str, header: Header, rows: Sequence[Row], vocabulary: Vocabulary, parsed: ParsedTable
) -> bool:
    named = vocabulary.find(subject)
    is_of_another = not named if subject else _AMOUNT_WORDS.intersection(words(header.unread.get(place - 1, "")))
    priced = [p for p in header.placed.values() if is_money(p.column.name) and first_values(rows, p.place)]
    if is_of_another or not priced:
        return False
    labels = _first_rows(rows, place)
    codes = {label: label if currency_of(label) else label.upper() for label in labels}
    if len(labels) > 1 or all(map(currency_of, codes.values())):
        for label, number in labels.items():
            blamed = priced[0].header if all(placed.tentative for placed in priced) else header.unread[place]
            parsed.note_currency(codes[label], number, blamed)
        return True
    return False


def _take_units(
    place: int, subject: str, header: Header, rows: Sequence[Row], vocabulary: Vocabulary, parsed: ParsedTable
) -> bool:
    if not all(is_unit(str(cell)) for cell in first_values(rows, place)):
        return False  # such as a business unit, or the number of a loading unit
    units = _first_rows(rows, place)
    placed = _measured(place, subject, units, header, vocabulary)
    if placed is None or not units:
        return False
    column = placed.column
    title = placed.header if placed.tentative else header.unread[place]
    convertible = HOURS_IN if column.cell is Cell.HOURS else TONNES_IN if is_in_tonnes(column) else {}
    if all(unit.casefold() in convertible for unit in units):
        header.placed[column.name] = replace(placed, unit_place=place)
        return True
    if not has_fixed_unit(column) and not is_money(column.name):
        if len({unit.casefold().removesuffix("s") for unit in units}) == 1:
            return False  # the case's own unit, which only its user can compare with the other tables
        listed = " and ".join(map(repr, list(units)[:3]))
        parsed.complain(f"{column.name} is in {listed}; convert it to one unit", list(units.values())[1], title)
        return True
    header.placed[column.name] = replace(placed, basis_place=place)
    for unit, number in units.items():
        for label in currencies_in(unit) if is_money(column.name) else ():
            parsed.note_currency(label, number, title)
        try:
            fits = header_scale(unit, column) == 1 and not is_per_container(unit, column)
        except ValueError:
            fits = not has_fixed_unit(column) and len(units) == 1
        if not fits:
            message = f"{column.name} is not read in {unit!r} ({column.doc.rstrip('.')}); convert it"
            parsed.complain(message, number, title)
    return True


def _measured(place: int, subject: str, units: dict[str, int], header: Header, vocabulary: Vocabulary) -> Placed | None:
    """The column that the units are of: the one that their header names, or else the nearest that fits."""
    numeric = {placed.place: placed for placed in header.placed.values() if is_numeric(placed.column)}
    if named := vocabulary.find(subject):
        return numeric.get(header.placed[named.column.name].place) if named.column.name in header.placed else None
    if subject not in ("", "time") or (not subject and place - 1 in header.unread):
        return None
    if all(unit.casefold() in HOURS_IN.keys() - {"m"} for unit in units):
        numeric = {at: placed for at, placed in numeric.items() if placed.column.cell is Cell.HOURS}
    elif all(map(currencies_in, units)):
        numeric = {at: placed for at, placed in numeric.items() if is_money(placed.column.name)}
    else:
        return numeric.get(place - 1) or numeric.get(place + 1)
    return numeric[min(numeric, key=lambda at: (abs(at - place), at))] if numeric else None


def _first_rows(rows: Sequence[Row], place: int) -> dict[str, int]:
    """Each value of a column, with the first row that has it."""
    first: dict[Any, int] = {}
    for number, cells in rows:
        first.setdefault(cell_at(cells, place), number)
    return {str(cell): number for cell, number in first.items() if cell is not None}
