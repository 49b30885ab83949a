"""Units and currencies that stand apart from their numbers: in a column of their own, or in a title."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from freightloop.files.currencies import currencies_in, currency_of, is_money
from freightloop.files.headers import Header, MatchedColumn, Vocabulary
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
    for index, title in list(header.unread.items()):
        tokens = [word for word in words(title) if word not in _FILLERS]
        subject = " ".join(word for word in tokens if word not in _CURRENCY_WORDS | _UNIT_WORDS)
        if _CURRENCY_WORDS.intersection(tokens):
            was_read = _take_currencies(index, subject, header, rows, vocabulary, parsed)
        elif _UNIT_WORDS.intersection(tokens):
            was_read = _take_units(index, subject, header, rows, vocabulary, parsed)
        else:
            continue
        if was_read:
            del header.unread[index]


def may_give_units(title: str) -> bool:
    """Whether a header is like that of a column of units or currencies."""
    return not (_CURRENCY_WORDS | _UNIT_WORDS).isdisjoint(words(title))


def check_titles(above: Sequence[Row], header: Header, parsed: ParsedTable) -> None:
    """Heed a title such as `All prices in USD` or `Times in minutes`."""
    has_money = any(is_money(matched.column.name) for matched in header.matched.values())
    for number, cells in above:
        title = " ".join(str(cell) for cell in cells if cell is not None)[:200]
        for unit in (stated.rstrip(".:") for stated in _STATED_UNIT.findall(title)):
            measured = header.matched.get(_OTHER_MEASURES.get(unit.casefold(), ""))
            if has_money and len(currencies_in(title)) == 1 and currencies_in(unit):
                parsed.note_currency(currencies_in(unit)[0], number, None)
            if _SCALES.fullmatch(unit) or (measured and not measured.unit):
                message = f"the title {title!r} names a unit, which is not applied to the numbers below it"
                parsed.warn(f"{message}; put it in the header, as in Duration (min), or convert them", number)


def _take_currencies(
    index: int, subject: str, header: Header, rows: Sequence[Row], vocabulary: Vocabulary, parsed: ParsedTable
) -> bool:
    """Whether the column gives the currency of the table's prices. `subject` is the rest of its header."""
    named = vocabulary.find(subject)
    follows_an_amount = not _AMOUNT_WORDS.isdisjoint(words(header.unread.get(index - 1, "")))
    is_of_another = named is None if subject else follows_an_amount
    priced = [p for p in header.matched.values() if is_money(p.column.name) and first_values(rows, p.index)]
    if is_of_another or not priced:
        return False
    labels = _first_rows(rows, index)
    codes = {label: label if currency_of(label) else label.upper() for label in labels}
    if len(labels) > 1 or all(map(currency_of, codes.values())):
        for label, number in labels.items():
            blamed = priced[0].header if all(matched.tentative for matched in priced) else header.unread[index]
            parsed.note_currency(codes[label], number, blamed)
        return True
    return False


def _take_units(
    index: int, subject: str, header: Header, rows: Sequence[Row], vocabulary: Vocabulary, parsed: ParsedTable
) -> bool:
    """Whether the column gives the unit of a column that is read. `subject` is the rest of its header."""
    if not all(is_unit(str(cell)) for cell in first_values(rows, index)):
        return False  # such as a business unit, or the number of a loading unit
    units = _first_rows(rows, index)
    matched = _measured(index, subject, units, header, vocabulary)
    if matched is None or not units:
        return False
    column = matched.column
    title = matched.header if matched.tentative else header.unread[index]
    convertible: dict[str, float] = {}
    if column.cell is Cell.HOURS:
        convertible = HOURS_IN
    elif is_in_tonnes(column):
        convertible = TONNES_IN
    if all(unit.casefold() in convertible for unit in units):
        header.matched[column.name] = replace(matched, unit_index=index)
        return True
    if not has_fixed_unit(column) and not is_money(column.name):
        if _has_one_unit_per_product(index, header, rows, vocabulary):
            return False  # the case's own unit, which only its user can compare with the other tables
        listed = " and ".join(map(repr, list(units)[:3]))
        parsed.complain(f"{column.name} is in {listed}; convert it to one unit", list(units.values())[1], title)
        return True
    header.matched[column.name] = replace(matched, basis_index=index)
    for unit, number in units.items():
        if is_money(column.name):
            for label in currencies_in(unit):
                parsed.note_currency(label, number, title)
        try:
            fits = header_scale(unit, column) == 1 and not is_per_container(unit, column)
        except ValueError:
            fits = not has_fixed_unit(column) and len(units) == 1
        if not fits:
            message = f"{column.name} is not read in {unit!r} ({column.doc.rstrip('.')}); convert it"
            parsed.complain(message, number, title)
    return True


def _measured(
    index: int, subject: str, units: dict[str, int], header: Header, vocabulary: Vocabulary
) -> MatchedColumn | None:
    """The column that the units are of: the one that their header names, or else the nearest that fits."""
    numeric = {matched.index: matched for matched in header.matched.values() if is_numeric(matched.column)}
    if named := vocabulary.find(subject):
        return numeric.get(header.matched[named.column.name].index) if named.column.name in header.matched else None
    if subject not in ("", "time") or (not subject and index - 1 in header.unread):
        return None
    if all(unit.casefold() in HOURS_IN.keys() - {"m"} for unit in units):
        numeric = {at: matched for at, matched in numeric.items() if matched.column.cell is Cell.HOURS}
    elif all(map(currencies_in, units)):
        numeric = {at: matched for at, matched in numeric.items() if is_money(matched.column.name)}
    else:
        return numeric.get(index - 1) or numeric.get(index + 1)
    return numeric[min(numeric, key=lambda at: (abs(at - index), at))] if numeric else None


def _has_one_unit_per_product(index: int, header: Header, rows: Sequence[Row], vocabulary: Vocabulary) -> bool:
    """Each product may have a unit of its own. A table that names no product must keep to one unit."""
    names = ("id",) if vocabulary.table_name in ("products", "items") else ("product", "item", "output")
    product = next((header.matched[name] for name in names if name in header.matched), None)
    units: dict[Any, str] = {}
    for _, cells in rows:
        if (cell := cell_at(cells, index)) is not None:
            unit = str(cell).casefold().removesuffix("s")
            if units.setdefault(product and cell_at(cells, product.index), unit) != unit:
                return False
    return True


def _first_rows(rows: Sequence[Row], index: int) -> dict[str, int]:
    """Each value of a column, with the first row that has it."""
    first: dict[Any, int] = {}
    for number, cells in rows:
        first.setdefault(cell_at(cells, index), number)
    return {str(cell): number for cell, number in first.items() if cell is not None}
