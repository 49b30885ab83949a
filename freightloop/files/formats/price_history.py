"""Price histories in, and fitted increments out as settings of a case."""

import re
from collections.abc import Sequence
from dataclasses import astuple, make_dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from freightloop.files.layout import header_position
from freightloop.files.observations import read_header, says_no_value, unread_names, with_headers
from freightloop.files.sheets import Row, Sheet, cell_at
from freightloop.files.sources import read_sheet
from freightloop.files.tables import parse_table
from freightloop.model.arrays import Floats
from freightloop.model.bunker.history import FittedPrices, HistorySettings, PriceHistory
from freightloop.model.columns import LARGEST_NUMBER, Cell, Table, column
from freightloop.model.errors import InputError, Problem, unknown


class _Grade(NamedTuple):
    """A grade of marine fuel, with the settings that follow from it."""

    words: str  # a pattern for its header
    burnt: str  # where it may be burnt: in emission control areas, on the open sea, or in both
    co2_per_tonne: float


# A header belongs to the first grade that it matches. The carbon factors are the IMO's.
_GRADES = {
    "mgo": _Grade(r"\b(ls)?mgo\b|gas ?oil|\bmdo\b|marine diesel", "eca", 3.206),
    "ulsfo": _Grade(r"\bulsfo\b", "eca", 3.151),
    "vlsfo": _Grade(r"\bvlsfo\b", "open", 3.151),
    "ifo180": _Grade(r"(ifo|fuel oil)\W*180", "open", 3.114),
    "hfo": _Grade(r"\bhs?fo\b|(ifo|fuel oil)\W*380|heavy fuel", "open", 3.114),
    "lng": _Grade(r"\blng\b", "both", 2.75),
    "methanol": _Grade(r"methanol", "both", 1.375),
}
_DATE_HEADERS = ("date", "day", "week", "month", "period", "time")
_EPOCH = datetime(1970, 1, 1)


def is_history(path: Path, settings: HistorySettings) -> bool:
    """Whether the file has a column named after a fuel grade, or `fit.columns` names its columns."""
    return bool(settings.fit.columns or _grades(read_header(path, settings)))


def read_history(path: Path, settings: HistorySettings) -> PriceHistory:
    """The prices of each fuel, by date.

    Args:
        path: A CSV file or a workbook with a row for each date and a column for each fuel.
        settings: `fit.columns` names the fuels' columns, if their headers do not. `fit.since` is the first day to use.

    Raises:
        InputError: A column is missing, a cell is faulty, or a day has two different prices.
    """
    header = read_header(path, settings)
    headers = settings.fit.columns or _grades(header)
    missing = [name for name in headers.values() if name not in header]
    if missing:
        raise InputError(Problem(unknown("column", name, header), path.name) for name in missing)
    others = [name for name in header if name not in headers.values()] or header
    dated = _date_header(others)
    sheet = read_sheet(path, settings.input)
    quotes, warnings = _quotes(sheet, settings, dated, list(headers.values()))
    _, distinct = np.unique(np.nan_to_num(quotes), axis=0, return_index=True)
    repeated = len(quotes) - distinct.size
    if repeated:
        warnings.append(f"Rows that repeat an earlier one, and count once: {repeated:,}.")
        quotes = quotes[distinct]
    ordinals = quotes[:, 0].astype(np.int64) + _EPOCH.toordinal()
    days, order = np.unique(ordinals, return_index=True)
    if days.size < len(quotes):
        message = "a day stands twice, with different prices; give one port's prices, a row per date"
        raise InputError([Problem(message, path.name, column=dated)])
    is_used = days >= (settings.fit.since.toordinal() if settings.fit.since else 0)
    by_fuel = quotes[order[is_used], 1:].T
    prices = dict(zip(headers, by_fuel, strict=True))
    unread = unread_names(sheet, (name for name in others if name != dated), settings)
    return PriceHistory(days[is_used], prices, dict(headers), unread=unread, warnings=tuple(warnings))


def _date_header(header: Sequence[str]) -> str:
    """The header that is most like that of a date, or else the first."""
    for word in _DATE_HEADERS:
        for name in header:
            if word in name.casefold():
                return name
    return header[0]


def settings_text(fitted: FittedPrices) -> str:
    """The `[fuel.NAME]` sections of a `case.toml`."""
    names = list(fitted.fuels)
    sections = {}
    for index, (name, fuel) in enumerate(fitted.fuels.items()):
        section: dict[str, Any] = {"spot": fuel.spot, "increment": list(fuel.increment)}
        if grade := _GRADES.get(name):
            section |= {"burnt": grade.burnt, "co2_per_tonne": grade.co2_per_tonne}
        if index:
            with_earlier = fitted.correlations[index, :index].tolist()
            section["correlation"] = dict(zip(names, with_earlier, strict=False))
        sections[name] = section
    advice = "# For case.toml. Keep the fuels that the ship can burn, and check `burnt` and `co2_per_tonne`.\n"
    toml = tomli_w.dumps({"fuel": sections})
    return f"# Price changes over {fitted.days} days.\n{advice}\n{toml}"


def _grades(header: Sequence[str]) -> dict[str, str]:
    """By fuel grade, the first header that names it."""
    found: dict[str, str] = {}
    for name in header:
        words = name.casefold().replace("_", " ")
        for fuel, grade in _GRADES.items():
            if re.search(grade.words, words):
                found.setdefault(fuel, name)
                break
    return found


def _quotes(sheet: Sheet, settings: HistorySettings, dated: str, priced: Sequence[str]) -> tuple[Floats, list[str]]:
    """A row per date, of days from 1970 and then the prices; and the reader's warnings.

    The columns are renamed for the table reader, which would take the "0.5%" of a grade for a unit.
    """
    top = header_position(sheet.rows, None)
    header_number, titles = sheet.rows[top]
    header = [str(title) for title in titles]
    indices = [header.index(name) for name in (dated, *priced)]
    price_names = [f"price_{number}" for number in range(len(priced))]
    names = ["date", *price_names]
    rows: list[Row] = [(header_number, names)]
    for number, cells in sheet.rows[top + 1 :]:
        rows.append((number, [_gap_as_empty(cell_at(cells, index)) for index in indices]))
    since_1970 = settings.model_copy(update={"start": _EPOCH, "timezone": "UTC"})
    parsed = parse_table(replace(sheet, rows=rows), _table_of(price_names), since_1970, lenient=True)

    written = dict(zip(names, (dated, *priced), strict=True))
    if parsed.problems:
        raise InputError(with_headers(parsed.problems, written))

    def as_written(name: re.Match[str]) -> str:
        return written.get(name[0], name[0])

    warnings = [re.sub(r"price_\d+", as_written, text) for text in parsed.warnings]
    values = [astuple(row) for row in parsed.rows]
    quotes = np.array(values, dtype=float).reshape(-1, len(names))
    quotes[:, 0] //= 24  # from hours to days
    return quotes, warnings


def _table_of(price_names: Sequence[str]) -> Table:
    """The description of a table with a date and these prices."""
    fields = [("date", float, column(Cell.TIME, "The day of the quote.", low=-LARGEST_NUMBER))]
    for name in price_names:
        fields.append((name, float, column(Cell.NUMBER, "A price.", default=None, positive=True)))
    return Table(make_dataclass("Quote", fields, frozen=True), "Prices by date.", name="history")


def _gap_as_empty(cell: Any) -> Any:
    return None if says_no_value(cell) else cell
