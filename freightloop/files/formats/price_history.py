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
from freightloop.files.observations import read_header
from freightloop.files.sources import read_sheet
from freightloop.files.tables import parse_table
from freightloop.model.arrays import Floats
from freightloop.model.bunker.history import FittedPrices, History, HistorySettings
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
    return bool(settings.fit.columns or _grades(read_header(path, settings)))


def read_history(path: Path, settings: HistorySettings) -> History:
    header = read_header(path, settings)
    headers = settings.fit.columns or _grades(header)
    if strangers := [unknown("column", name, header) for name in headers.values() if name not in header]:
        raise InputError(Problem(message, path.name) for message in strangers)
    dated = next((name for word in _DATE_HEADERS for name in header if word in name.casefold()), header[0])
    quotes = _quotes(path, settings, dated, list(headers.values()))
    days, order = np.unique(quotes[:, 0].astype(np.int64) + _EPOCH.toordinal(), return_index=True)
    if days.size < len(quotes):
        raise InputError(
            [Problem("a day stands twice; give one port's prices, a row per date", path.name, column=dated)]
        )
    counts = days >= (settings.fit.since.toordinal() if settings.fit.since else 0)
    return History(days[counts], dict(zip(headers, quotes[order[counts], 1:].T, strict=True)), dict(headers))


def settings_text(fitted: FittedPrices) -> str:
    """The `[fuel.NAME]` sections of a `case.toml`."""
    names, sections = list(fitted.fuels), {}
    for place, (name, fuel) in enumerate(fitted.fuels.items()):
        section: dict[str, Any] = {"spot": fuel.spot, "increment": list(fuel.increment)}
        if grade := _GRADES.get(name):
            section |= {"burnt": grade.burnt, "co2_per_tonne": grade.co2_per_tonne}
        if place:
            section["correlation"] = dict(zip(names, fitted.correlations[place, :place].tolist(), strict=False))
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


def _quotes(path: Path, settings: HistorySettings, dated: str, priced: Sequence[str]) -> Floats:
    """A row per date: days from 1970, then the prices.

    The columns are renamed for the table reader, which would take the "0.5%" of a grade for a unit.
    """
    sheet = read_sheet(path, settings.input)
    top = header_position(sheet.rows, None)
    header = [str(cell) for cell in sheet.rows[top][1]]
    places = [header.index(name) for name in (dated, *priced)]
    names = ["date", *(f"price_{number}" for number in range(len(priced)))]
    rows = [(number, [cells[at] if at < len(cells) else None for at in places]) for number, cells in sheet.rows]
    fields = [("date", float, column(Cell.TIME, "The day of the quote.", low=-LARGEST_NUMBER))]
    fields += [(name, float, column(Cell.NUMBER, "A price.", default=None, positive=True)) for name in names[1:]]
    table = Table(make_dataclass("Quote", fields, frozen=True), "Prices by date.", name="history")
    since_1970 = settings.model_copy(update={"start": _EPOCH, "timezone": "UTC"})
    parsed = parse_table(
        replace(sheet, rows=[(rows[top][0], names), *rows[top + 1 :]]), table, since_1970, lenient=True
    )
    if parsed.problems:
        written = dict(zip(names, (dated, *priced), strict=True))
        raise InputError(replace(each, column=written.get(each.column or "")) for each in parsed.problems)
    quotes = np.array([astuple(row) for row in parsed.rows], dtype=float).reshape(-1, len(names))
    return np.column_stack([quotes[:, 0] // 24, quotes[:, 1:]])
