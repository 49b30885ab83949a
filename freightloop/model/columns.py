"""How a kind describes its input tables.

A row is a frozen dataclass whose fields are made with `column`. The table reader, the database
schema, the Excel template and the reference pages all follow from that one description.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import Enum
from functools import cached_property
from typing import Any

# Beyond this, sums of products reach the size at which the solver silently drops constraints.
LARGEST_NUMBER = 1e9

_REQUIRED = ...  # the default of a column that has none


class Cell(Enum):
    """What a column holds. The value is how the reference pages say it."""

    TEXT = "text"
    INTEGER = "whole number"
    NUMBER = "number"
    SHARE = "share from 0 to 1"
    HOURS = "duration"
    TIME = "time"  # hours from the case's start
    FLAG = "yes or no"


@dataclass(frozen=True)
class Column:
    """The description of one column: what it holds, its limits, and its other headers."""

    cell: Cell
    doc: str
    name: str = ""
    default: Any = _REQUIRED
    low: float = 0
    high: float = LARGEST_NUMBER
    positive: bool = False
    key: bool = False  # the key columns of a table are unique together
    refers: str | None = None  # the table whose `id` this column holds
    aliases: tuple[str, ...] = ()  # other headers that mean the same
    choices: Mapping[str, tuple[str, ...]] | None = None  # each value, and other words for it
    parse: Callable[[str], Any] | None = None  # reads a text further, or a flag in other words; raises ValueError
    numbers: bool = False  # the text is numbers joined by "/", which `parse` gets with decimal points
    # Older files may use its name for a column of their own, so a cell that does not fit leaves it unread.
    tentative: bool = False
    sure_once_read: bool = False  # a tentative column in which one cell fits is this one, and its misfits are errors

    @property
    def required(self) -> bool:
        """Whether every row must give a value."""
        return self.default is _REQUIRED

    @property
    def upper_limit(self) -> float:
        """The largest value allowed: `high`, and for a share at most 1."""
        return min(1, self.high) if self.cell is Cell.SHARE else self.high


@dataclass(frozen=True)
class Alternative:
    """A column that users may give instead of another, and how that one follows from it."""

    column: Column
    replaces: str
    derive: Callable[[Mapping[str, Any]], Any]  # raises ValueError


@dataclass(frozen=True)
class Table:
    """The description of one input table of a case."""

    row_type: type
    doc: str
    name: str = ""
    required: bool = True
    alternatives: tuple[Alternative, ...] = ()
    most_rows: int = 1_000_000
    # A timetable whose rows may stand for weekly departures. The reader then knows the columns
    # id, origin, destination, depart, depart_latest, arrive, cutoff, hours, vehicle and status.
    weekly: bool = False
    internal: bool = False  # filled by freightloop itself, never read from users' files

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The columns of its rows."""
        return columns_of(self.row_type)


def column(cell: Cell, doc: str, **rules: Any) -> Any:
    """A field of a row; `rules` are those of `Column`. Without a `default` it is required."""
    spec = Column(cell, doc, **rules)
    return field(default=MISSING if spec.required else spec.default, metadata={"column": spec})


def table(row_type: type, doc: str, **rules: Any) -> Any:
    """A field of a case that holds a tuple of rows; `rules` are those of `Table`."""
    return field(default=(), repr=False, metadata={"table": Table(row_type, doc, **rules)})


def columns_of(row_type: type) -> tuple[Column, ...]:
    """The columns of a row class, in the order of its fields and named after them."""
    return tuple(replace(f.metadata["column"], name=f.name) for f in fields(row_type) if "column" in f.metadata)


def tables_of(case_type: type) -> tuple[Table, ...]:
    """The tables of a case class, in the order of its fields and named after them."""
    return tuple(replace(f.metadata["table"], name=f.name) for f in fields(case_type) if "table" in f.metadata)
