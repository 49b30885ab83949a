"""Which column of a sheet is which column of a table, and what to say about the others."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from freightloop.files.cargo_names import CONTAINER_TYPE, cargo_names, is_orders
from freightloop.files.limits import MOST_COLUMNS
from freightloop.files.names import key, misspelt, words
from freightloop.files.synonyms import HINTS, synonyms
from freightloop.files.units import header_scale, split_unit
from freightloop.files.validity import VALIDITY
from freightloop.files.weekdays import DAY_COLUMNS, DAYS
from freightloop.model.columns import Column, Table

_NAME, _ALIAS, _SYNONYM, GUESS = range(4)  # of two headers for one column, the lower rank is read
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
    needs_day: bool = True  # whether such a time of day means nothing alone
    unit_place: int | None = None  # where its unit stands, if each row has one
    basis_place: int | None = None  # where each row says whether it counts TEU or containers
    tentative: bool = False  # whether a cell that does not fit leaves the column unread


@dataclass
class Header:
    placed: dict[str, Placed] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)
    own: dict[int, str] = field(default_factory=dict)  # all that is not read, with what `input.ignore` names
    misfits: dict[int, tuple[str, str]] = field(default_factory=dict)  # a tentative header, and why it is not read
    implied: set[str] = field(default_factory=set)  # required columns that follow from others
    advice: dict[int, str] = field(default_factory=dict)  # on those of `unread` that resemble a known column
    outranked: dict[int, tuple[str, str]] = field(default_factory=dict)  # a header, and the one read instead
    meant: set[str] = field(default_factory=set)  # columns that a problem was raised about
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def readable_columns(table: Table) -> list[Column]:
    """The table's own columns, and then those that only files have."""
    columns = [*table.columns, *(other.column for other in table.alternatives)]
    columns += [DAYS, *VALIDITY] if table.weekly else []
    columns += [CONTAINER_TYPE] if is_orders(table) else []
    return columns


class Vocabulary:
    """The headers that a table understands."""

    def __init__(self, table: Table) -> None:
        self.columns = [*readable_columns(table), *(DAY_COLUMNS if table.weekly else ())]
        self.named = {column.name: column for column in self.columns}
        self.is_weekly = table.weekly
        self.stands_for = {other.column.name: other.replaces for other in table.alternatives}
        self.known: dict[str, tuple[int, Column]] = {}
        for rank in (_NAME, _ALIAS, _SYNONYM, GUESS):
            for column in self.columns:
                for name in ((column.name,), column.aliases, synonyms(column, table), cargo_names(column, table))[rank]:
                    self.known.setdefault(key(name) or name, (rank, column))

    def find(self, header: str, place: int = 0) -> Placed | None:
        name, unit = split_unit(header[:200])
        # A key drops signs, so `share %` must be split before it is looked up.
        for text, text_unit in ((header, "" if key(unit) else unit), (name, unit)):
            if found := self.known.get(key(text) or text):
                rank, column = found
                is_tentative = column.tentative or rank == GUESS
                return Placed(column, place, header, (rank, bool(text_unit)), text_unit, tentative=is_tentative)
        return None

    def count(self, cells: Sequence[Any]) -> int:
        """How many different columns a row would name, were it the header."""
        found = (self.find(cell) for cell in cells[:MOST_COLUMNS] if isinstance(cell, str))
        return len({placed.column.name for placed in found if placed})


def match_header(
    cells: Sequence[Any], vocabulary: Vocabulary, settle: Callable[[list[Placed], dict[int, str]], list[Placed]]
) -> Header:
    """`settle` gets the known and the unknown headers, and gives what they mean in this file."""
    header = Header()
    if any(cell is not None for cell in cells[MOST_COLUMNS:]):
        header.problems.append(f"has more than {MOST_COLUMNS:,} columns, the limit for a table")
    found = []
    for place, cell in enumerate(cells[:MOST_COLUMNS]):
        if cell is not None and (placed := vocabulary.find(str(cell), place)):
            found.append(placed)
        elif cell is not None:
            header.unread[place] = str(cell)
    rivals = defaultdict(list)
    for placed in settle(found, header.unread):
        header.unread.pop(placed.place, None)
        rivals[placed.column.name].append(placed)
    for candidates in rivals.values():
        _choose(sorted(candidates, key=lambda placed: placed.rank), header)
    return header


def judge_unread(header: Header, vocabulary: Vocabulary) -> None:
    """Add a problem or advice for each unread column that resembles a known one."""
    for place in header.unread:
        _judge_stranger(place, vocabulary, header)


def _choose(candidates: list[Placed], header: Header) -> None:
    """Of several sure headers for one column, only the column's own name may win."""
    best, *others = candidates
    name = best.column.name
    has_sure_rival = bool(others) and not (best.tentative or others[0].tentative or others[0].rank[0] == GUESS)
    if has_sure_rival and (best.rank[0] != _NAME or others[0].rank == best.rank):
        header.problems.append(
            f"the columns {best.header!r} and {others[0].header!r} both mean {name!r}; "
            f"call the right one {name!r}, and name the other in input.ignore"
        )
        header.meant.add(name)
        return
    try:
        scale = header_scale(best.unit, best.column)
    except ValueError as error:
        if best.tentative:
            header.misfits[best.place] = best.header, str(error)
            if others:
                _choose(others, header)
        else:
            header.problems.append(f"the column {best.header!r}: {error}")
            header.meant.add(name)
        return
    header.outranked |= {other.place: (other.header, best.header) for other in others}
    if scale is None:
        header.warnings.append(f"the column {best.header!r} is read as {name}: {best.column.doc}")
    header.placed[name] = replace(best, scale=scale or 1)


def _judge_stranger(place: int, vocabulary: Vocabulary, header: Header) -> None:
    """A misspelling of an absent column is an error, a likeness is a warning, and the rest is the user's own."""
    text = header.unread[place]
    name = split_unit(text[:200])[0]
    if key(name) in _OWN_WORDS:
        return
    columns = [column.name for column in vocabulary.columns if column not in DAY_COLUMNS]
    absent = {column for column in columns if column not in header.placed}
    present = {key(column): column for column in columns if column not in absent}
    tentative = {column for column in absent if vocabulary.named[column].tentative}
    sure = absent - tentative
    if meant := _meant(key(text), sure, vocabulary) or _meant(key(name), sure, vocabulary):
        header.problems.append(f"unknown column {text!r}; did you mean {meant!r}? If not, name it in input.ignore")
        header.meant.add(meant)
    elif twin := misspelt(key(text), present, most=1):
        header.advice[place] = f"{present[twin]!r} is read instead"
    elif like := next(_likenesses(name, sure), None) or _tentative_likeness(name, tentative, vocabulary):
        header.advice[place] = f"if it means {like!r}, call it that"


def _tentative_likeness(text: str, columns: set[str], vocabulary: Vocabulary) -> str | None:
    """Their names are made of everyday words, so sharing one of those is no likeness."""
    hinted = (name for name in sorted(columns) if {*words(text)}.intersection(HINTS.get(name, ())))
    is_long_enough = len(key(text)) > len("site")
    return (_meant(key(text), columns, vocabulary) if is_long_enough else None) or next(hinted, None)


def _meant(spelling: str, absent: set[str], vocabulary: Vocabulary) -> str | None:
    """Other names are many and close to ordinary words, so only one slip in a long one counts."""
    ranks = {known: rank for known, (rank, column) in vocabulary.known.items() if column.name in absent}
    ranks = {known: rank for known, rank in ranks.items() if rank != GUESS or vocabulary.known[known][1].tentative}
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
