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
_MEANINGS = {word: meaning.split() for meaning, listed in _WORDS.items() for word in listed.split()}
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
    if matched := VOCABULARY.find(header):
        rank = _Rank.OWN_NAME if matched.rank.source == OWN_NAME else _Rank.OTHER_NAME
        is_estimate = key(split_unit(header)[0]) == "eta"
        return Match(matched.column.name, matched.unit, _Rank.WEAK if is_estimate else rank)
    if key(header) in _MODE_HEADERS:
        return Match("mode", "", _Rank.WEAK)
    return _by_words(header)


def _by_words(header: str) -> Match | None:
    tokens = words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", header))
    units = [word for word in tokens if word in HOURS_IN or word in _ZONES]
    tokens = [word for word in tokens if word not in units]
    if len(units) > 1 or any(word not in _MEANINGS for word in tokens):
        return None
    unit = "".join(units)
    meaning = {part for word in tokens for part in _MEANINGS[word]}
    stated = meaning & {"planned", "estimated", "actual"}
    subject = meaning - stated
    if "actual" in stated and len(stated) > 1:
        return None
    names_an_estimate = "eta" in tokens or "etd" in tokens
    is_estimate = stated == {"estimated"} or (names_an_estimate and not stated)
    is_planned = is_estimate or "planned" in stated
    rank = _Rank.WEAK if is_estimate else _Rank.BY_WORDS
    if subject in ({"delay"}, {"delay", "arrival"}) and not is_planned:
        return Match("delay", unit, rank)
    names_a_span = unit or not {"time", "duration", "fahrzeit"}.isdisjoint(tokens)
    if subject == {"duration"} and names_a_span and "date" not in tokens:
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
    """The headers that are read, by column index.

    Args:
        titles: The header's cells. None is a column that must not be read.
        file: The file's name, for messages.

    Raises:
        InputError: Two headers are equally good for one column.
    """
    by_column: dict[str, dict[int, Match]] = defaultdict(dict)
    for index, title in enumerate(titles):
        found = None if title is None else match(str(title))
        if found:
            by_column[found.column][index] = found
    chosen: dict[int, Match] = {}
    for name, matches in by_column.items():
        best = min(found.rank for found in matches.values())
        first = {index: found for index, found in matches.items() if found.rank == best}
        halves = {}
        if name in _TIMES:
            halves = _halves(matches, titles) or _halves(first, titles)
        if halves:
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
    is_day = only_of_day in ({"date"}, {"datum"})
    is_clock = only_of_clock <= {"time", "zeit", *_ZONES}
    if not (is_day and is_clock):
        return {}
    unit = matches[clock].unit or matches[day].unit
    day_half = matches[day]._replace(half="date", unit=unit)
    clock_half = matches[clock]._replace(half="time", unit=unit)
    return {day: day_half, clock: clock_half}


def _without_shared_zone(chosen: dict[int, Match]) -> dict[int, Match]:
    """The headers without a time zone that all times have. Only differences are fitted, so it plays no part."""
    times = {index: found for index, found in chosen.items() if found.column in _TIMES}
    units = {found.unit.casefold() for found in times.values()}
    if len(units) > 1 or not units <= _ZONES:
        return chosen
    return chosen | {index: found._replace(unit="") for index, found in times.items()}
