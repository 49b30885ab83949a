"""Which column of a sheet is which column of a table, and what to say about the others."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from freightloop.files.limits import MOST_COLUMNS
from freightloop.files.names import key, misspelt, words
from freightloop.files.synonyms import HINTS, synonyms
from freightloop.files.units import header_scale, is_per_container, split_unit
from freightloop.files.weekdays import DAY_COLUMNS, DAYS
from freightloop.model.columns import Column, Table

_NAME, _ALIAS, _SYNONYM = range(3)  # of two headers for one column, the lower rank is read
# Ordinary words, though one letter away from a column such as `rate`, `mode` or `lat`.
_OWN_WORDS = {"date", "note", "code", "node", "lot", "late", "line", "post", "host", "time", "type", "model"}
_CONTAINER_LABEL = re.compile("(container|cntr|ctr|box|unit|equipment)(no|nr|num|number|nummer|id|size|type)|size")


@dataclass(frozen=True)
class Placed:
    column: Column
    place: int
    header: str
    rank: tuple[int, bool]
    unit: str = ""
    scale: float = 1
    clock_place: int | None = None  # where its time of day stands, if apart from its date
    needs_day: bool = True  # whether such a time of day means nothing alone
    unit_place: int | None = None  # where its unit stands, if each row has one


@dataclass
class Header:
    placed: dict[str, Placed] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)  # the user's own columns
    advice: dict[int, str] = field(default_factory=dict)  # on those of `unread` that resemble a known column
    outranked: dict[int, tuple[str, str]] = field(default_factory=dict)  # a header, and the one read instead
    meant: set[str] = field(default_factory=set)  # columns that a problem was raised about
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Vocabulary:
    """The headers that a table understands."""

    def __init__(self, table: Table) -> None:
        self.columns = [*table.columns, *(other.column for other in table.alternatives)]
        self.columns += [DAYS, *DAY_COLUMNS] if table.weekly else []
        self.is_weekly = table.weekly
        self.stands_for = {other.column.name: other.replaces for other in table.alternatives}
        self.known: dict[str, tuple[int, Column]] = {}
        for rank in (_NAME, _ALIAS, _SYNONYM):
            for column in self.columns:
                for name in ((column.name,), column.aliases, synonyms(column, table))[rank]:
                    self.known.setdefault(key(name) or name, (rank, column))

    def find(self, header: str, place: int = 0) -> Placed | None:
        name, unit = split_unit(header[:200])
        # A key drops signs, so `share %` must be split before it is looked up.
        for text, text_unit in ((header, "" if key(unit) else unit), (name, unit)):
            if found := self.known.get(key(text) or text):
                return Placed(found[1], place, header, (found[0], bool(text_unit)), text_unit)
        return None

    def count(self, cells: Sequence[Any]) -> int:
        """How many different columns a row would name, were it the header."""
        found = (self.find(cell) for cell in cells[:MOST_COLUMNS] if isinstance(cell, str))
        return len({placed.column.name for placed in found if placed})


def match_header(cells: Sequence[Any], vocabulary: Vocabulary) -> Header:
    header = Header()
    if any(cell is not None for cell in cells[MOST_COLUMNS:]):
        header.problems.append(f"has more than {MOST_COLUMNS:,} columns, the limit for a table")
    rivals = defaultdict(list)
    for place, cell in enumerate(cells[:MOST_COLUMNS]):
        if cell is not None and (placed := vocabulary.find(str(cell), place)):
            rivals[placed.column.name].append(placed)
        elif cell is not None:
            header.unread[place] = str(cell)
    for candidates in rivals.values():
        _choose(sorted(candidates, key=lambda placed: placed.rank), header)
    return header


def judge_unread(header: Header, vocabulary: Vocabulary) -> None:
    """Add a problem or advice for each unread column that resembles a known one."""
    for place in header.unread:
        _judge_stranger(place, vocabulary, header)


def container_column(header: Header) -> str | None:
    """The header of an unread column that tells containers apart, which suggests a row for each."""
    return next((title for title in header.unread.values() if _CONTAINER_LABEL.fullmatch(key(title))), None)


def _choose(candidates: list[Placed], header: Header) -> None:
    """Of several headers for one column, only the column's own name may win."""
    best, *others = candidates
    name = best.column.name
    if others and (best.rank[0] != _NAME or others[0].rank == best.rank):
        header.problems.append(
            f"the columns {best.header!r} and {others[0].header!r} both mean {name!r}; "
            f"call the right one {name!r}, and name the other in input.ignore"
        )
        header.meant.add(name)
        return
    header.outranked |= {other.place: (other.header, best.header) for other in others}
    try:
        scale = header_scale(best.unit, best.column)
    except ValueError as error:
        header.problems.append(f"the column {best.header!r}: {error}")
        header.meant.add(name)
        return
    if scale is None:
        header.warnings.append(f"the column {best.header!r} is read as {name}: {best.column.doc}")
    header.placed[name] = replace(best, scale=scale or 1)


def _judge_stranger(place: int, vocabulary: Vocabulary, header: Header) -> None:
    """A misspelling of an absent column is an error, a likeness is a warning, and the rest is the user's own."""
    text = header.unread[place]
    name = split_unit(text[:200])[0]
    if key(name) in _OWN_WORDS or _CONTAINER_LABEL.fullmatch(key(name)):
        return
    columns = [column.name for column in vocabulary.columns if column not in DAY_COLUMNS]
    absent = {column for column in columns if column not in header.placed}
    present = {key(column): column for column in columns if column not in absent}
    if meant := _meant(key(text), absent, vocabulary) or _meant(key(name), absent, vocabulary):
        header.problems.append(f"unknown column {text!r}; did you mean {meant!r}? If not, name it in input.ignore")
        header.meant.add(meant)
    elif twin := misspelt(key(text), present, most=1):
        header.advice[place] = f"{present[twin]!r} is read instead"
    elif like := next(_likenesses(name, absent), None):
        if is_per_container(text, vocabulary.known[key(like)][1]):
            header.advice[place] = f"{like} is per order, so give this rate times the order's containers there"
        else:
            header.advice[place] = f"if it means {like!r}, call it that"


def _meant(spelling: str, absent: set[str], vocabulary: Vocabulary) -> str | None:
    """Other names are many and close to ordinary words, so only one slip in a long one counts."""
    ranks = {known: rank for known, (rank, column) in vocabulary.known.items() if column.name in absent}
    names = [known for known, rank in ranks.items() if rank == _NAME]
    slip = misspelt(spelling, names) or misspelt(spelling, (known for known in ranks if len(known) > 5), most=1)
    return vocabulary.known[slip][1].name if slip else None


def _likenesses(text: str, columns: set[str]) -> Iterator[str]:
    said = set(words(text))
    by_key = {key(name): name for name in sorted(columns)}
    yield from (by_key[close] for close in get_close_matches(key(text), by_key, n=1, cutoff=0.85))
    for name in by_key.values():
        parts = set(name.split("_"))
        overlaps = bool(said) and name not in ("name", "id", "days") and (said < parts or parts < said)
        begins_alike = len(parts) > 1 and len(said) > 1 and _same_stem(words(text)[0], name)
        if overlaps or begins_alike or said.intersection(HINTS.get(name, ())):
            yield name


def _same_stem(word: str, name: str) -> bool:
    """As in `late_fee` and `late_penalty`. What starts with `container` is mostly a number or a type."""
    first = name.split("_")[0]
    return word[:6] == first[:6] and not first.startswith(("contain", "depart"))
