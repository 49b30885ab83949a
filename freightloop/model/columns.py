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
    """Declare a field of a row as a column of its table.

    Args:
        cell: What it holds.
        doc: Its description, for the reference pages and the Excel template.
        **rules: Further fields of `Column`. Without a `default`, the column is required.
    """
    spec = Column(cell, doc, **rules)
    return field(default=MISSING if spec.required else spec.default, metadata={"column": spec})


def table(row_type: type, doc: str, **rules: Any) -> Any:
    """Declare a field of a case as a table, which it holds as a tuple of rows.

    Args:
        row_type: A frozen dataclass whose fields are made with `column`.
        doc: Its description, for the reference pages and the Excel template.
        **rules: Further fields of `Table`.
    """
    return field(default=(), repr=False, metadata={"table": Table(row_type, doc, **rules)})


def columns_of(row_type: type) -> tuple[Column, ...]:
    """The columns of a row class, in the order of its fields and named after them."""
    return _descriptions(row_type, "column")


def tables_of(case_type: type) -> tuple[Table, ...]:
    """The tables of a case class, in the order of its fields and named after them."""
    return _descriptions(case_type, "table")


def _descriptions(owner: type, key: str) -> tuple[Any, ...]:
    """What the fields of a dataclass have under this key of their metadata, each with its field's name."""
    described = [member for member in fields(owner) if key in member.metadata]
    return tuple(replace(member.metadata[key], name=member.name) for member in described)
