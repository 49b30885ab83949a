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
    not_read_in,
)
from freightloop.model.columns import Cell, Column

_CURRENCY_WORDS = {"currency", "curr", "cur", "ccy", "währung", "waehrung", "valuta", "devise"}
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "eenheid", "unité", "basis", "per"}
_FILLERS = {"code", "of", "measure"}
_LONGEST_TITLE = 200  # characters that are looked at
_UNITS_NAMED = 3
_AMOUNT_WORDS = {"value", "amount", "invoice", "wert"}  # a currency beside such a column is that column's
_STATED_UNIT = re.compile(r"(?:\bin|\bcurrency\W*|\bunits?\W*|[(\[]) ?([^\s,;()\[\]]+)", re.IGNORECASE)
_SCALES = re.compile(r"k(eur|usd|€)|teur|1[.,']?000s?|'?000s?|thousands?|millions?|cents?", re.IGNORECASE)
_OTHER_MEASURES = {
    **dict.fromkeys(("minutes", "days", "seconds"), "hours"),
    **dict.fromkeys(("miles", "metres", "meters"), "km"),
    **dict.fromkeys(("tonnes", "tons"), "co2_kg"),
}


def take_unit_columns(header: Header, rows: Sequence[Row], vocabulary: Vocabulary, parsed: ParsedTable) -> None:
    """Read the columns that give a currency or a unit for each row.

    Args:
        header: Is changed in place: those columns leave `unread`, and the measured ones learn where their unit stands.
        rows: The rows below it.
        vocabulary: The headers that the table understands.
        parsed: Takes the currencies and the problems.
    """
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
    """Note the currency in a title such as `All prices in USD`, and warn of a unit in one such as `Times in minutes`.

    Args:
        above: The rows above the header.
        header: The matched columns, to which a title may apply.
        parsed: Takes the currency and the warnings.
    """
    has_money = any(is_money(matched.column.name) for matched in header.matched.values())
    for number, cells in above:
        texts = [str(cell) for cell in cells if cell is not None]
        title = " ".join(texts)[:_LONGEST_TITLE]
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
    title_before = header.unread.get(index - 1, "")
    follows_an_amount = not _AMOUNT_WORDS.isdisjoint(words(title_before))
    is_of_another = named is None if subject else follows_an_amount
    of_money = (matched for matched in header.matched.values() if is_money(matched.column.name))
    priced = [matched for matched in of_money if first_values(rows, matched.index)]
    if is_of_another or not priced:
        return False
    labels = _first_rows(rows, index)
    codes = {label: label if currency_of(label) else label.upper() for label in labels}
    if len(labels) > 1 or all(map(currency_of, codes.values())):
        are_all_tentative = all(matched.tentative for matched in priced)
        blamed = priced[0].header if are_all_tentative else header.unread[index]
        for label, number in labels.items():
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
        listed = " and ".join(map(repr, list(units)[:_UNITS_NAMED]))
        row_of_second_unit = list(units.values())[1]
        parsed.complain(f"{column.name} is in {listed}; convert it to one unit", row_of_second_unit, title)
        return True
    header.matched[column.name] = replace(matched, basis_index=index)
    _check_units(units, column, title, parsed)
    return True


def _check_units(units: dict[str, int], column: Column, title: str, parsed: ParsedTable) -> None:
    """Note the currencies among the units, and refuse each unit that is not the column's. Each has its first row."""
    for unit, number in units.items():
        if is_money(column.name):
            for label in currencies_in(unit):
                parsed.note_currency(label, number, title)
        try:
            fits = header_scale(unit, column) == 1 and not is_per_container(unit, column)
        except ValueError:
            fits = not has_fixed_unit(column) and len(units) == 1
        if not fits:
            parsed.complain(f"{not_read_in(unit, column)}; convert it", number, title)


def _measured(
    index: int, subject: str, units: dict[str, int], header: Header, vocabulary: Vocabulary
) -> MatchedColumn | None:
    """The column that the units are of: the one that their header names, or else the nearest that fits."""
    numeric = {matched.index: matched for matched in header.matched.values() if is_numeric(matched.column)}
    if named := vocabulary.find(subject):
        matched = header.matched.get(named.column.name)
        return numeric.get(matched.index) if matched else None
    follows_unread = index - 1 in header.unread
    if subject not in ("", "time") or (not subject and follows_unread):
        return None
    time_units = HOURS_IN.keys() - {"m"}  # which may be metres
    if all(unit.casefold() in time_units for unit in units):
        fitting = [matched for matched in numeric.values() if matched.column.cell is Cell.HOURS]
    elif all(map(currencies_in, units)):
        fitting = [matched for matched in numeric.values() if is_money(matched.column.name)]
    else:
        return numeric.get(index - 1) or numeric.get(index + 1)
    return min(fitting, key=lambda matched: (abs(matched.index - index), matched.index), default=None)


def _has_one_unit_per_product(index: int, header: Header, rows: Sequence[Row], vocabulary: Vocabulary) -> bool:
    """Each product may have a unit of its own. A table that names no product must keep to one unit."""
    names = ("id",) if vocabulary.table_name in ("products", "items") else ("product", "item", "output")
    product = next((header.matched[name] for name in names if name in header.matched), None)
    units: dict[Any, str] = {}
    for _, cells in rows:
        cell = cell_at(cells, index)
        if cell is None:
            continue
        unit = str(cell).casefold().removesuffix("s")
        product_id = cell_at(cells, product.index) if product else None
        if units.setdefault(product_id, unit) != unit:
            return False
    return True


def _first_rows(rows: Sequence[Row], index: int) -> dict[str, int]:
    """Each value of a column, with the first row that has it."""
    first: dict[Any, int] = {}
    for number, cells in rows:
        first.setdefault(cell_at(cells, index), number)
    return {str(cell): number for cell, number in first.items() if cell is not None}
