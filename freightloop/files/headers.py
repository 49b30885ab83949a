"""Which column of a sheet is which column of a table, and what to say about the others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from freightloop.files.names import key, misspelt, words
from freightloop.files.synonyms import HINTS, synonyms
from freightloop.files.units import header_scale, split_unit
from freightloop.files.weekdays import DAY_COLUMNS, DAYS
from freightloop.model.columns import Cell, Column, Table

_NAME, _ALIAS, _SYNONYM = range(3)  # of two headers for one column, the lower rank is read
_MOST_COLUMNS = 1000
# Ordinary words, though one letter away from a column such as `rate`, `mode` or `lat`.
_OWN_WORDS = {"date", "note", "code", "node", "lot", "late", "line", "post", "host", "time", "type", "model"}


@dataclass(frozen=True)
class Placed:
    column: Column
    place: int
    header: str
    rank: tuple[int, bool]
    unit: str = ""
    scale: float = 1
    clock_place: int | None = None  # where its time of day stands, if apart from its date


@dataclass
class Header:
    placed: dict[str, Placed] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)  # the user's own columns
    meant: set[str] = field(default_factory=set)  # columns that a problem was raised about
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Vocabulary:
    """The headers that a table understands."""

    def __init__(self, table: Table) -> None:
        self.columns = [*table.columns, *(other.column for other in table.alternatives)]
        self.columns += [DAYS, *DAY_COLUMNS] if table.weekly else []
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
        found = (self.find(cell) for cell in cells[:_MOST_COLUMNS] if isinstance(cell, str))
        return len({placed.column.name for placed in found if placed})


def match_header(cells: Sequence[Any], vocabulary: Vocabulary) -> Header:
    header = Header()
    if any(cell is not None for cell in cells[_MOST_COLUMNS:]):
        header.problems.append(f"has more than {_MOST_COLUMNS:,} columns, the limit for a table")
    rivals = defaultdict(list)
    for place, cell in enumerate(cells[:_MOST_COLUMNS]):
        if cell is not None and (placed := vocabulary.find(str(cell), place)):
            rivals[placed.column.name].append(placed)
        elif cell is not None:
            header.unread[place] = str(cell)
    for candidates in rivals.values():
        _choose(sorted(candidates, key=lambda placed: placed.rank), header)
    for text in header.unread.values():
        _judge_stranger(text, vocabulary, header)
    return header


def _choose(candidates: list[Placed], header: Header) -> None:
    """Of several headers for one column, only the column's own name may win."""
    best, *others = candidates
    name = best.column.name
    if joined := _date_and_time(candidates):
        header.placed[name] = joined
        return
    if others and (best.rank[0] != _NAME or others[0].rank == best.rank):
        header.problems.append(
            f"the columns {best.header!r} and {others[0].header!r} both mean {name!r}; "
            f"call the right one {name!r}, and the other something else"
        )
        header.meant.add(name)
        return
    header.warnings += [f"the column {other.header!r} is ignored, because {best.header!r} is there" for other in others]
    try:
        scale = header_scale(best.unit, best.column)
    except ValueError as error:
        header.problems.append(f"the column {best.header!r}: {error}")
        header.meant.add(name)
        return
    if scale is None:
        header.warnings.append(f"the column {best.header!r} is read as {name}: {best.column.doc}")
    header.placed[name] = replace(best, scale=scale or 1)


def _date_and_time(candidates: list[Placed]) -> Placed | None:
    """`Release date` and `Release time` as one column."""
    by_last_word = {key(placed.header)[-4:]: placed for placed in candidates}
    if len(candidates) == 2 and by_last_word.keys() == {"date", "time"} and candidates[0].column.cell is Cell.TIME:
        return replace(by_last_word["date"], clock_place=by_last_word["time"].place)
    return None


def _judge_stranger(text: str, vocabulary: Vocabulary, header: Header) -> None:
    """A misspelling of an absent column is an error, a likeness is a warning, and the rest is the user's own."""
    name = split_unit(text[:200])[0]
    if key(name) in _OWN_WORDS:
        return
    columns = [column.name for column in vocabulary.columns if column not in DAY_COLUMNS]
    absent = {column for column in columns if column not in header.placed}
    present = {key(column): column for column in columns if column not in absent}
    if meant := _meant(key(text), absent, vocabulary) or _meant(key(name), absent, vocabulary):
        header.problems.append(f"unknown column {text!r}; did you mean {meant!r}? If it is your own, rename it")
        header.meant.add(meant)
    elif twin := misspelt(key(text), present, most=1):
        header.warnings.append(f"the column {text!r} is ignored, because {present[twin]!r} is there")
    elif like := next(_likenesses(name, absent), None):
        header.warnings.append(f"the column {text!r} is ignored; if it means {like!r}, call it that")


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
