"""Keeping the user's own columns with their rows, and naming them so that they read back as such."""

from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

from freightloop.files.cargo_headers import VAGUE
from freightloop.files.cells import UNSTORABLE, cell_text
from freightloop.files.headers import Header, Vocabulary
from freightloop.files.names import key, misspelt
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import Row, cell_at, first_values
from freightloop.files.split_times import may_be_half_a_time
from freightloop.files.unit_columns import may_give_units
from freightloop.files.units import split_rate, split_unit
from freightloop.files.unread import OWN_MARK
from freightloop.model.own_columns import OWN_COLUMNS, packed


def keep_own_cells(header: Header, rows: Sequence[Row], parsed: ParsedTable) -> None:
    """Store the cells of the unread columns in each record, so that exports can give them back."""
    indices: dict[str, int] = {}
    for index, title in sorted(header.own.items()):
        if first_values(rows, index):
            name = _text(title.removeprefix(OWN_MARK))
            if name in indices:
                name += f" (column {index + 1})"
            indices[name] = index
    if not indices:
        return
    for (_, cells), (_, values) in zip(rows, parsed.records, strict=True):
        texts = {name: _text(cell_at(cells, index)) for name, index in indices.items()}
        values[OWN_COLUMNS] = packed(texts)


def written_header(title: str, vocabulary: Vocabulary) -> str:
    """The header to write for a column of the user's: marked, if the reader could take it for something else."""
    without_unit, _ = split_unit(title)
    without_rate, _ = split_rate(title)
    could_be_read = (
        any(_resembles_known(name, vocabulary) for name in (title, without_unit, without_rate))
        or key(title) in VAGUE
        or may_give_units(title)
        or may_be_half_a_time(title, vocabulary)
    )
    return OWN_MARK + title if could_be_read else title


def _resembles_known(name: str, vocabulary: Vocabulary) -> bool:
    return bool(vocabulary.find(name) or misspelt(key(name), vocabulary.known))


def _text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime):
        is_midnight = cell.time() == time()
        return str(cell.date() if is_midnight else cell)
    return UNSTORABLE.sub("\N{REPLACEMENT CHARACTER}", cell_text(cell))
