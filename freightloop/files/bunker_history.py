"""Price histories in, and fitted increments out as settings of a case."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import make_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from freightloop.files.observations import read_header, read_observations
from freightloop.model.bunker.history import FittedPrices, History, HistorySettings
from freightloop.model.columns import Cell, Table, column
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
_DATE_FORMATS = ("%Y-%m-%d", "%Y/%m/%d", "%Y-%m", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%m-%Y")


def is_history(path: Path, settings: HistorySettings) -> bool:
    return bool(settings.fit.columns or _grades(read_header(path, settings)))


def read_history(path: Path, settings: HistorySettings) -> History:
    header = read_header(path, settings)
    headers = settings.fit.columns or _grades(header)
    if strangers := [unknown("column", name, header) for name in headers.values() if name not in header]:
        raise InputError(Problem(message, path.name) for message in strangers)
    dated = next((name for word in _DATE_HEADERS for name in header if word in name.casefold()), header[0])
    rows = read_observations(path, _table(header, dated, set(headers.values())), settings)

    def cells(name: str) -> list[Any]:
        return [getattr(row, f"column_{header.index(name)}") for row in rows]

    written = _ordinals([str(cell) for cell in cells(dated)], Problem("", path.name, column=dated))
    days, first = np.unique(np.array(written, dtype=np.int64), return_index=True)
    if days.size < len(written):
        raise InputError([Problem("a date stands twice; give one port's prices, a row per date", path.name)])
    counts = days >= (settings.fit.since.toordinal() if settings.fit.since else 0)
    prices = {fuel: np.array(cells(name), dtype=float)[first[counts]] for fuel, name in headers.items()}
    return History(days[counts], prices, dict(headers))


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


def _table(header: Sequence[str], dated: str, priced: set[str]) -> Table:
    """Every column is named, so that none is taken for a misspelling of another."""
    fields = []
    for name in dict.fromkeys(header):
        rules: dict[str, Any] = {"aliases": (name.casefold(),)} | ({} if name == dated else {"default": None})
        cell, rules = (Cell.NUMBER, rules | {"positive": True}) if name in priced else (Cell.TEXT, rules)
        fields.append((f"column_{header.index(name)}", Any, column(cell, name, **rules)))
    return Table(make_dataclass("Quote", fields, frozen=True, kw_only=True), "Prices by date.", name="history")


def _ordinals(texts: Sequence[str], place: Problem) -> list[int]:
    """One format must fit every date. Where day and month could swap, the reading with even steps wins."""
    readings = []
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            readings.append([datetime.strptime(re.split("[ T]", text)[0], form).toordinal() for text in texts])
    if not readings:
        message = f"not all dates are of one known form, such as 2025-05-19; the first is {texts[0]!r}"
        raise InputError([Problem(message, place.file, column=place.column)])
    return min(readings, key=lambda days: int(np.diff(sorted(days)).max(initial=0)))
