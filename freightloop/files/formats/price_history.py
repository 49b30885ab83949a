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
from freightloop.files.observations import read_header, says_no_value, unread_names
from freightloop.files.sheets import Sheet, cell_at
from freightloop.files.sources import read_sheet
from freightloop.files.tables import parse_table
from freightloop.model.arrays import Floats
from freightloop.model.bunker.history import FittedPrices, HistorySettings, PriceHistory
from freightloop.model.columns import LARGEST_NUMBER, Cell, Table, column
from freightloop.model.errors import InputError, Problem, unknown


class _Grade(NamedTuple):
    words: str  # a pattern for its header
    burnt: str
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
    """The prices of each fuel, by date, from `fit.since` on. Raises InputError."""
    header = read_header(path, settings)
    headers = settings.fit.columns or _grades(header)
    if missing := [unknown("column", name, header) for name in headers.values() if name not in header]:
        raise InputError(Problem(message, path.name) for message in missing)
    others = [name for name in header if name not in headers.values()] or header
    dated = next((name for word in _DATE_HEADERS for name in others if word in name.casefold()), others[0])
    sheet = read_sheet(path, settings.input)
    quotes, warnings = _quotes(sheet, settings, dated, list(headers.values()))
    _, distinct = np.unique(np.nan_to_num(quotes), axis=0, return_index=True)
    if repeated := len(quotes) - distinct.size:
        warnings.append(f"Rows that repeat an earlier one, and count once: {repeated:,}.")
        quotes = quotes[distinct]
    days, order = np.unique(quotes[:, 0].astype(np.int64) + _EPOCH.toordinal(), return_index=True)
    if days.size < len(quotes):
        message = "a day stands twice, with different prices; give one port's prices, a row per date"
        raise InputError([Problem(message, path.name, column=dated)])
    is_used = days >= (settings.fit.since.toordinal() if settings.fit.since else 0)
    prices = dict(zip(headers, quotes[order[is_used], 1:].T, strict=True))
    unread = unread_names(sheet, (name for name in others if name != dated), settings)
    return PriceHistory(days[is_used], prices, dict(headers), unread, tuple(warnings))


def settings_text(fitted: FittedPrices) -> str:
    """The `[fuel.NAME]` sections of a `case.toml`."""
    names = list(fitted.fuels)
    sections = {}
    for index, (name, fuel) in enumerate(fitted.fuels.items()):
        section: dict[str, Any] = {"spot": fuel.spot, "increment": list(fuel.increment)}
        if grade := _GRADES.get(name):
            section |= {"burnt": grade.burnt, "co2_per_tonne": grade.co2_per_tonne}
        if index:
            section["correlation"] = dict(zip(names, fitted.correlations[index, :index].tolist(), strict=False))
        sections[name] = section
    advice = "# For case.toml. Keep the fuels that the ship can burn, and check `burnt` and `co2_per_tonne`.\n"
    return f"# Price changes over {fitted.days} days.\n{advice}\n{tomli_w.dumps({'fuel': sections})}"


def _grades(header: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in header:
        words = name.casefold().replace("_", " ")
        if fuel := next((fuel for fuel, grade in _GRADES.items() if re.search(grade.words, words)), None):
            found.setdefault(fuel, name)
    return found


def _quotes(sheet: Sheet, settings: HistorySettings, dated: str, priced: Sequence[str]) -> tuple[Floats, list[str]]:
    """A row per date, of days from 1970 and then the prices; and the reader's warnings.

    The columns are renamed for the table reader, which would take the "0.5%" of a grade for a unit.
    """
    top = header_position(sheet.rows, None)
    header_number, titles = sheet.rows[top]
    header = [str(title) for title in titles]
    indices = [header.index(name) for name in (dated, *priced)]
    names = ["date", *(f"price_{number}" for number in range(len(priced)))]
    rows = [(number, [_gap_as_empty(cell_at(cells, at)) for at in indices]) for number, cells in sheet.rows]
    fields = [("date", float, column(Cell.TIME, "The day of the quote.", low=-LARGEST_NUMBER))]
    fields += [(name, float, column(Cell.NUMBER, "A price.", default=None, positive=True)) for name in names[1:]]
    table = Table(make_dataclass("Quote", fields, frozen=True), "Prices by date.", name="history")
    since_1970 = settings.model_copy(update={"start": _EPOCH, "timezone": "UTC"})
    renamed_sheet = replace(sheet, rows=[(header_number, names), *rows[top + 1 :]])
    parsed = parse_table(renamed_sheet, table, since_1970, lenient=True)
    written = dict(zip(names, (dated, *priced), strict=True))
    if parsed.problems:
        raise InputError(replace(each, column=written.get(each.column or "")) for each in parsed.problems)
    quotes = np.array([astuple(row) for row in parsed.rows], dtype=float).reshape(-1, len(names))
    warnings = [re.sub(r"price_\d+", lambda name: written.get(name[0], name[0]), text) for text in parsed.warnings]
    return np.column_stack([quotes[:, 0] // 24, quotes[:, 1:]]), warnings


def _gap_as_empty(cell: Any) -> Any:
    return None if says_no_value(cell) else cell
