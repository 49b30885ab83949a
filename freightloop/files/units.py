"""Units that users write in headers and beside numbers. Durations, tonnes and percentages are converted."""

import re

from freightloop.files.currencies import CURRENCIES, is_money
from freightloop.files.names import words
from freightloop.files.numbers import plain_characters
from freightloop.files.times import HOURS_IN
from freightloop.model.columns import Cell, Column

PERCENT = "%"
TONNES_IN = {
    **dict.fromkeys(("t", "mt", "ton", "tons", "tonne", "tonnes"), 1.0),
    **dict.fromkeys(("kg", "kgs", "kilograms"), 0.001),
    **dict.fromkeys(("lb", "lbs"), 0.00045359237),
}

_MEASURES = {*TONNES_IN, "g", "km", "m", "mi", "miles", "nm", "feu"}
_MULTIPLES = {"k", "keur", "kusd", "1000", "000", "thousand", "thousands", "million", "millions", "cent", "cents", "ct"}
_ZONES = {"utc", "gmt", "cet", "cest", "z"}
_COUNTS = {"teu", "container", "containers", "slots"}
_FILLERS = {"in", "per", "local", "time", "date", "deg", "degrees", "co2", "co2e", "dd", "mm", "yy", "yyyy", "hh"}
_CONTRARY = {*_MEASURES, *_MULTIPLES, *_ZONES, *HOURS_IN, PERCENT}  # these change what a number means
_BOXES = {*_COUNTS, "teus", "feu", "box", "boxes", "ctr", "cntr", "unit"}
_OTHER_UNITS = {"pallet", "pallets", "pcs", "pieces", "litres", "liters", "m3", "cbm", "order", "train", "trip", "pct"}
_UNIT_WORDS = {*_CONTRARY, *_BOXES, *_OTHER_UNITS, *CURRENCIES, "percent"}
_FIXED = {"km", "kg", "co2e", "nautical", "container", "containers", "slots", "order"}
# Units that may end a header without brackets. Not min or day: `cost_min` and `due_day` are other columns.
_SUFFIXES = {*_CONTRARY, *CURRENCIES, "teu", "pct"} - {"min", "day"}
_RATE_WORDS = {*_UNIT_WORDS, "per", "in", "and"}


def is_numeric(column: Column) -> bool:
    """Whether a column holds numbers, durations or times, and so can have a unit."""
    return column.numbers or column.cell not in (Cell.TEXT, Cell.FLAG)


def is_unit(text: str) -> bool:
    """Whether a text is nothing but a unit or a format, such as `EUR/h`, `(min)` or `hh:mm`."""
    tokens = _words_and_signs(text)
    is_known = all(word in _UNIT_WORDS or word in _FILLERS for word in tokens)
    return bool(tokens) and is_known and not text.isdecimal()


def _words_and_signs(text: str) -> list[str]:
    return words(text) + re.findall("[%€$£]", text)


def has_fixed_unit(column: Column) -> bool:
    """Whether the column says what it is measured in. A routing case's load, for one, may be in any unit."""
    if column.cell in (Cell.HOURS, Cell.TIME):
        return True
    return not _FIXED.isdisjoint(words(f"{column.name} {column.doc}"))


def is_per_container(text: str, column: Column) -> bool:
    """Whether a header or a unit speaks of containers, while the column is a rate per order."""
    return column.doc.startswith("Per order") and names_boxes(text)


def names_boxes(text: str) -> bool:
    """Whether a header or a unit has a word for containers or TEU."""
    return not _BOXES.isdisjoint(words(text))


def names_teu(text: str) -> bool:
    """Whether a header or a unit has the word TEU."""
    return not {"teu", "teus"}.isdisjoint(words(text))


def is_in_tonnes(column: Column) -> bool:
    """Whether a column is a weight to which kg and lb are converted."""
    return column.tentative and column.name.endswith("_t")


def split_rate(header: str) -> tuple[str, str]:
    """`Rate per TEU` and `Holding cost EUR/box/h` as a name and all the words of a unit after it."""
    tokens = words(header)
    end = len(tokens)
    while end > 1 and tokens[end - 1] in _RATE_WORDS:
        end -= 1
    name = " ".join(tokens[:end])
    signs = re.findall("[€$£]", header)
    unit = [word for word in tokens[end:] if word != "and"]
    return name, " ".join(signs + unit)


def split_unit(header: str) -> tuple[str, str]:
    """`Cost (EUR)`, `cost [€]` and `cost_eur` as a name and a unit, which may be empty."""
    header = plain_characters(header)
    if bracket := re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]\W*", header):
        return bracket[1], bracket[2].strip()
    if suffixed := re.fullmatch(r"(.+?)(?:[ _]in)?(?:[ _]([^\W_]+)|[ _]?([%€$£]))", header):
        name, word, sign = suffixed.groups()
        unit = (word or sign).casefold()
        if unit in _SUFFIXES:
            return name, unit
    return header, ""


def header_scale(unit: str, column: Column) -> float | None:
    """The factor from a header's unit to its column's own; None if the unit is not understood.

    Args:
        unit: The unit as it was written; empty if the header has none.
        column: The column that the header names.

    Raises:
        ValueError: The unit is known, but is not the column's and cannot be converted.
    """
    if column.numbers and _MULTIPLES.intersection(words(unit)):
        return None
    if not unit or column.cell in (Cell.TEXT, Cell.FLAG):
        return 1
    if unit.casefold() in (PERCENT, "pct", "percent", "in %") and column.cell is Cell.SHARE:
        return 0.01
    tokens = [word for word in _words_and_signs(unit) if word not in _FILLERS]
    is_time_unit = len(tokens) == 1 and tokens[0] in HOURS_IN
    if is_time_unit and column.cell in (Cell.HOURS, Cell.TIME):
        return HOURS_IN[tokens[0]]
    if is_in_tonnes(column):
        measures = [word for word in tokens if word not in ("gross", "container", "box")] or ["t"]
        if len(measures) > 1 or measures[0] not in TONNES_IN:
            raise ValueError(f"{column.name} is not read in {unit!r}; give it in t, kg or lb")
        return TONNES_IN[measures[0]]
    own = _own_words(column)
    unexpected = [word for word in tokens if word not in own]
    if not _CONTRARY.isdisjoint(unexpected):
        names_a_zone = not _ZONES.isdisjoint(unexpected)
        remedy = "put the zone in the cells or in the setting timezone" if names_a_zone else "convert them"
        raise ValueError(f"{not_read_in(unit, column)}; {remedy}")
    return None if unexpected else 1


def _own_words(column: Column) -> set[str]:
    """The words that a unit may have and still be the column's own."""
    own = {*_COUNTS, *CURRENCIES}
    own.update(words(column.name), words(column.doc))
    if column.doc.startswith("Per container"):
        own |= _BOXES - {"feu"}
    if "hour" in own:
        own |= {"h", "hr"}
    return own


def not_read_in(unit: str, column: Column) -> str:
    """The start of a message about a unit that is not the column's, with what the column holds instead."""
    meaning = column.doc.rstrip(".")
    return f"{column.name} is not read in {unit!r} ({meaning})"


def split_amount(text: str) -> tuple[str, str]:
    """`€ 12`, `12 EUR` and `12%` as a number's text and its unit, which may be empty."""
    match = re.fullmatch(r"([€$£]|[A-Z]{3})? ?([-+]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?) ?([%€$£]|[A-Za-z]{1,10})?", text)
    if match is None:
        return text, ""
    before, number, after = match.groups("")
    if before and after:
        return text, ""
    return number, (before or after).casefold()


def is_own_unit(unit: str, column: Column) -> bool:
    """Whether a unit written beside a number is the one that its column is in."""
    if unit in CURRENCIES:
        return is_money(column.name)
    is_count = column.cell is Cell.INTEGER or column.name == "containers"
    return unit in column.name.split("_") or (is_count and unit in _COUNTS)
