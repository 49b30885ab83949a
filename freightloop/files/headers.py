"""Which column of a sheet is which column of a table, and what to say about the others."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from freightloop.files.cargo_names import CONTAINER_TYPE, cargo_names, is_orders
from freightloop.files.limits import MOST_COLUMNS
from freightloop.files.names import key, misspelt, words
from freightloop.files.synonyms import HINTS, synonyms
from freightloop.files.units import header_scale, split_unit
from freightloop.files.validity import VALIDITY
from freightloop.files.weekdays import DAY_COLUMNS, DAYS
from freightloop.model.columns import Column, Table

# How a header names a column, from the surest way to the least sure.
OWN_NAME, _ALIAS, _SYNONYM, GUESS = range(4)
_SHORT_NAME = 5  # letters
_LONGEST_HEADER = 200  # characters that are looked at
_LEAST_SIMILARITY = 0.85  # by difflib's ratio, for advice on an unknown header
_STEM_LETTERS = 6  # two words that share so many first letters have one stem
# Ordinary words, though one letter away from a column such as `rate`, `mode` or `lat`.
_OWN_WORDS = {"date", "note", "code", "node", "lot", "late", "line", "post", "host", "time", "type", "model"}


class Rank(NamedTuple):
    """Of two headers for one column, that of the lower rank is read."""

    source: int  # from OWN_NAME to GUESS
    has_unit: bool


@dataclass(frozen=True)
class MatchedColumn:
    """A column of a sheet, matched to a column of the table."""

    column: Column
    index: int
    header: str
    rank: Rank
    unit: str = ""
    scale: float = 1
    clock_index: int | None = None  # where its time of day stands, if apart from its date
    needs_day: bool = True  # whether such a time of day means nothing alone
    unit_index: int | None = None  # where its unit stands, if each row has one
    basis_index: int | None = None  # where each row says whether it counts TEU or containers
    tentative: bool = False  # whether a cell that does not fit leaves the column unread


@dataclass
class Header:
    """What each column of a sheet was taken for. Keys that are numbers are column indices."""

    matched: dict[str, MatchedColumn] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)
    own: dict[int, str] = field(default_factory=dict)  # all that is not read, with what `input.ignore` names
    rejected: dict[int, tuple[str, str]] = field(default_factory=dict)  # a tentative header, and why it is not read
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
        self.table_name = table.name
        self.is_weekly = table.weekly
        self.stands_for = {other.column.name: other.replaces for other in table.alternatives}
        self.known: dict[str, tuple[int, Column]] = {}
        names_by_source: dict[int, Callable[[Column], Iterable[str]]] = {
            OWN_NAME: lambda column: [column.name],
            _ALIAS: lambda column: column.aliases,
            _SYNONYM: lambda column: synonyms(column, table),
            GUESS: lambda column: cargo_names(column, table),
        }
        for source, names_of in names_by_source.items():
            for column in self.columns:
                for name in names_of(column):
                    self.known.setdefault(key(name) or name, (source, column))

    def find(self, header: str, index: int = 0) -> MatchedColumn | None:
        """The column that a header names; None if it names none.

        Args:
            header: The text of a header's cell, with or without a unit.
            index: Where it stands on its sheet. It is only passed on to the result.
        """
        name, unit = split_unit(header[:_LONGEST_HEADER])
        # A key drops signs, so `share %` must be split before it is looked up.
        sign = "" if key(unit) else unit
        for text, text_unit in ((header, sign), (name, unit)):
            if found := self.known.get(key(text) or text):
                source, column = found
                rank = Rank(source, has_unit=bool(text_unit))
                is_tentative = column.tentative or source == GUESS
                return MatchedColumn(column, index, header, rank, text_unit, tentative=is_tentative)
        return None

    def columns_named(self, cells: Sequence[Any]) -> set[str]:
        """The columns that a row would name, were it the header."""
        found = (self.find(cell) for cell in cells if isinstance(cell, str))
        return {matched.column.name for matched in found if matched}

    def count(self, cells: Sequence[Any]) -> int:
        """How many different columns a row would name, were it the header."""
        return len(self.columns_named(cells[:MOST_COLUMNS]))


def match_header(
    cells: Sequence[Any],
    vocabulary: Vocabulary,
    resolve: Callable[[list[MatchedColumn], dict[int, str]], list[MatchedColumn]],
) -> Header:
    """Match the cells of a header to the table's columns.

    Args:
        cells: The header's cells. None is a column that must not be read.
        vocabulary: The headers that the table understands.
        resolve: Gets the known and the unknown headers, and gives what they mean in this file.
    """
    header = Header()
    if any(cell is not None for cell in cells[MOST_COLUMNS:]):
        header.problems.append(f"has more than {MOST_COLUMNS:,} columns, the limit for a table")
    found = []
    for index, cell in enumerate(cells[:MOST_COLUMNS]):
        if cell is None:
            continue
        if matched := vocabulary.find(str(cell), index):
            found.append(matched)
        else:
            header.unread[index] = str(cell)
    by_column = defaultdict(list)
    for matched in resolve(found, header.unread):
        header.unread.pop(matched.index, None)
        by_column[matched.column.name].append(matched)
    for candidates in by_column.values():
        _choose(sorted(candidates, key=lambda matched: matched.rank), header)
    return header


def judge_unread(header: Header, vocabulary: Vocabulary) -> None:
    """Add a problem or advice for each unread column that resembles a known one."""
    for index in header.unread:
        _judge_unknown(index, vocabulary, header)


def _choose(candidates: list[MatchedColumn], header: Header) -> None:
    """Read the best of the headers for one column, which come in the order of their ranks."""
    best, *others = candidates
    name = best.column.name
    if others and _are_in_conflict(best, others[0]):
        second = others[0]
        header.problems.append(
            f"the columns {best.header!r} and {second.header!r} both mean {name!r}; "
            f"call the right one {name!r}, and name the other in input.ignore"
        )
        header.meant.add(name)
        return
    try:
        scale = header_scale(best.unit, best.column)
    except ValueError as error:
        if best.tentative:
            header.rejected[best.index] = best.header, str(error)
            if others:
                _choose(others, header)
        else:
            header.problems.append(f"the column {best.header!r}: {error}")
            header.meant.add(name)
        return
    header.outranked |= {other.index: (other.header, best.header) for other in others}
    if scale is None:
        header.warnings.append(f"the column {best.header!r} is read as {name}: {best.column.doc}")
    header.matched[name] = replace(best, scale=scale or 1)


def _are_in_conflict(best: MatchedColumn, second: MatchedColumn) -> bool:
    """Whether the user must choose. Of two sure headers for one column, only the column's own name may win."""
    if best.tentative or second.tentative or second.rank.source == GUESS:
        return False
    return best.rank.source != OWN_NAME or second.rank == best.rank


def _judge_unknown(index: int, vocabulary: Vocabulary, header: Header) -> None:
    """A misspelling of an absent column is an error, a similar name gets advice, and the rest is the user's own."""
    text = header.unread[index]
    name, _ = split_unit(text[:_LONGEST_HEADER])
    if key(name) in _OWN_WORDS:
        return
    columns = [column.name for column in vocabulary.columns if column not in DAY_COLUMNS]
    absent = {column for column in columns if column not in header.matched}
    present = {key(column): column for column in columns if column not in absent}
    tentative = {column for column in absent if vocabulary.named[column].tentative}
    sure = absent - tentative
    meant = _meant(key(text), sure, vocabulary) or _meant(key(name), sure, vocabulary)
    if meant:
        header.problems.append(f"unknown column {text!r}; did you mean {meant!r}? If not, name it in input.ignore")
        header.meant.add(meant)
        return
    if twin := misspelt(key(text), present, most=1):
        header.advice[index] = f"{present[twin]!r} is read instead"
        return
    like = next(_similar_columns(name, sure), None) or _similar_tentative_column(name, tentative, vocabulary)
    if like:
        header.advice[index] = f"if it means {like!r}, call it that"


def _similar_tentative_column(text: str, columns: set[str], vocabulary: Vocabulary) -> str | None:
    """The column that the text misspells or hints at. A shared word is not enough: these names have everyday words."""
    is_long_enough = len(key(text)) > len("site")  # which is one letter from `size`
    meant = _meant(key(text), columns, vocabulary) if is_long_enough else None
    if meant:
        return meant
    tokens = set(words(text))
    for name in sorted(columns):
        if tokens.intersection(HINTS.get(name, ())):
            return name
    return None


def _meant(spelling: str, absent: set[str], vocabulary: Vocabulary) -> str | None:
    """The absent column that a key is a misspelling of.

    Other names are many and close to ordinary words, so for them only one typing error in a long one counts.
    """
    own_names = []
    long_names = []
    for known, (source, column) in vocabulary.known.items():
        if column.name not in absent or (source == GUESS and not column.tentative):
            continue
        if source == OWN_NAME:
            own_names.append(known)
        if len(known) > _SHORT_NAME:
            long_names.append(known)
    nearest = misspelt(spelling, own_names) or misspelt(spelling, long_names, most=1)
    if not nearest:
        return None
    _, column = vocabulary.known[nearest]
    return column.name


def _similar_columns(text: str, columns: set[str]) -> Iterator[str]:
    tokens = set(words(text))
    by_key = {key(name): name for name in sorted(columns)}
    yield from (by_key[close] for close in get_close_matches(key(text), by_key, n=1, cutoff=_LEAST_SIMILARITY))
    for name in by_key.values():
        parts = set(name.split("_"))
        is_general = name in ("name", "id", "days")
        overlaps = bool(tokens) and not is_general and (tokens < parts or parts < tokens)
        are_compounds = len(parts) > 1 and len(tokens) > 1
        begins_alike = are_compounds and _same_stem(words(text)[0], name)
        if overlaps or begins_alike or tokens.intersection(HINTS.get(name, ())):
            yield name


def _same_stem(word: str, name: str) -> bool:
    """As in `late_fee` and `late_penalty`. What starts with `container` is mostly a number or a type."""
    first = name.split("_")[0]
    if first.startswith(("contain", "depart")):
        return False
    return word[:_STEM_LETTERS] == first[:_STEM_LETTERS]
