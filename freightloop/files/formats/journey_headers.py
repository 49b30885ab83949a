"""Which column of a log of journeys is which. Every system has its own headers, so they are read word by word."""

import re
from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from freightloop.files.headers import OWN_NAME, Vocabulary
from freightloop.files.limits import refusal
from freightloop.files.names import key, words
from freightloop.files.times import HOURS_IN
from freightloop.files.units import split_unit
from freightloop.model.columns import Cell, Table
from freightloop.model.intermodal.observed import Observation

OBSERVATIONS = Table(Observation, "Observed journeys.", name="observations")
VOCABULARY = Vocabulary(OBSERVATIONS)

# What each word says of a column. A header with any other word, such as `revised ETA`, is not read.
_WORDS = {
    "planned": "planned plan scheduled schedule sched sch timetabled promised original soll geplant geplante gepland",
    "estimated": "estimated est expected",
    "actual": "actual act real realized realised observed ist tatsächlich tatsächliche werkelijk werkelijke",
    "arrival": "arrival arrive arrived arr delivery delivered eta ankunft ankunftszeit aankomst aankomsttijd",
    "departure": "departure depart departed dep etd abfahrt abfahrtszeit vertrek vertrektijd",
    "planned arrival": "sta pta",
    "actual arrival": "ata",
    "actual departure": "atd",
    "duration": "duration transit travel journey trip running voyage fahrzeit reistijd",
    "delay": "delay lateness late verspätung vertraging",
    "": "time date datetime timestamp at of in local datum zeit",
}
_MEANINGS = {word: set(meaning.split()) for meaning, listed in _WORDS.items() for word in listed.split()}
_ZONES = {"utc", "gmt", "cet", "cest"}
_TIMES = {column.name for column in OBSERVATIONS.columns if column.cell is Cell.TIME}
_MODE_HEADERS = {"modeoftransport", "transporttype", "shipmentmode", "shippingmode", "transportationmode", "mot"}


class _Rank(IntEnum):
    """Of several headers for one column, the lowest is read."""

    OWN_NAME = 0
    OTHER_NAME = 1
    BY_WORDS = 2
    WEAK = 3  # an estimate, which may have been revised on the way, or a bare `arrival`


class Match(NamedTuple):
    """The column of an observation that a header names."""

    column: str
    unit: str
    rank: _Rank
    half: str = ""  # "date" or "time", if the time stands in two columns

    @property
    def title(self) -> str:
        """The header by which the table reader knows it."""
        name = f"{self.column} {self.half}".strip()
        return f"{name} ({self.unit})" if self.unit else name


def match(header: str) -> Match | None:
    """What one header means, whatever the others are; None if it is not understood."""
    by_words = _by_words(header)
    if matched := VOCABULARY.find(header):
        rank = _Rank.OWN_NAME if matched.rank.source == OWN_NAME else _Rank.OTHER_NAME
        is_estimate = key(split_unit(header)[0]) == "eta"
        return Match(matched.column.name, matched.unit, _Rank.WEAK if is_estimate else rank)
    return Match("mode", "", _Rank.WEAK) if key(header) in _MODE_HEADERS else by_words


def _by_words(header: str) -> Match | None:
    tokens = words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", header))
    units = [word for word in tokens if word in HOURS_IN or word in _ZONES]
    tokens = [word for word in tokens if word not in units]
    if len(units) > 1 or any(word not in _MEANINGS for word in tokens):
        return None
    unit = "".join(units)
    meaning = set().union(*(_MEANINGS[word] for word in tokens))
    stated = meaning & {"planned", "estimated", "actual"}
    subject = meaning - stated
    if "actual" in stated and len(stated) > 1:
        return None
    is_estimate = stated == {"estimated"} or (not stated and bool({"eta", "etd"} & {*tokens}))
    is_planned = is_estimate or "planned" in stated
    rank = _Rank.WEAK if is_estimate else _Rank.BY_WORDS
    if subject in ({"delay"}, {"delay", "arrival"}) and not is_planned:
        return Match("delay", unit, rank)
    if subject == {"duration"} and "date" not in tokens and (unit or {"time", "duration", "fahrzeit"} & {*tokens}):
        return Match("planned_hours" if is_planned else "hours", unit, rank)
    if unit in HOURS_IN:  # such as `arrival day`
        return None
    if subject == {"arrival"} or (stated and not subject):
        name = "planned_arrival" if is_planned else "actual_arrival"
        return Match(name, unit, rank if stated and subject else _Rank.WEAK)
    if subject == {"departure"} and not is_planned:
        return Match("actual_departure", unit, rank if stated else _Rank.WEAK)
    return None


def choose(titles: Sequence[Any], file: str) -> dict[int, Match]:
    """By column index, the headers that are read. Raises InputError if two are equally good for one column."""
    by_column: dict[str, dict[int, Match]] = defaultdict(dict)
    for index, title in enumerate(titles):
        if title is not None and (found := match(str(title))):
            by_column[found.column][index] = found
    chosen: dict[int, Match] = {}
    for name, matches in by_column.items():
        best = min(found.rank for found in matches.values())
        first = {index: found for index, found in matches.items() if found.rank == best}
        if name in _TIMES and (halves := _halves(matches, titles) or _halves(first, titles)):
            chosen |= halves
        elif len(first) == 1 or name == "leg":
            index = min(first, key=lambda index: not key(titles[index]).startswith("service"))
            chosen[index] = first[index]
        else:
            one, other, *_ = (titles[index] for index in first)
            message = f"the columns {one!r} and {other!r} both mean {name!r}; name the wrong one in input.ignore"
            raise refusal(message, file)
    return _without_shared_zone(chosen)


def _halves(matches: dict[int, Match], titles: Sequence[Any]) -> dict[int, Match]:
    """`Arrival date` and `Arrival time`, if that is what two headers are."""
    if len(matches) != 2:
        return {}
    tokens = {index: set(words(titles[index])) for index in matches}
    day, clock = sorted(matches, key=lambda index: not tokens[index] & {"date", "datum"})
    only_of_day = tokens[day] - tokens[clock]
    only_of_clock = tokens[clock] - tokens[day]
    if only_of_day not in ({"date"}, {"datum"}) or not only_of_clock <= {"time", "zeit", *_ZONES}:
        return {}
    unit = matches[clock].unit or matches[day].unit
    return {day: matches[day]._replace(half="date", unit=unit), clock: matches[clock]._replace(half="time", unit=unit)}


def _without_shared_zone(chosen: dict[int, Match]) -> dict[int, Match]:
    """Only differences of times are fitted, so a zone that all of them have plays no part."""
    units = {found.unit.casefold() for found in chosen.values() if found.column in _TIMES}
    if len(units) > 1 or not units <= _ZONES:
        return chosen
    return {index: found._replace(unit="") if found.column in _TIMES else found for index, found in chosen.items()}
