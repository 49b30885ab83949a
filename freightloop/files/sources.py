"""From a file of any format to the sheet that holds a table."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from freightloop.files.delimited import Recogniser, read_delimited
from freightloop.files.headers import Vocabulary
from freightloop.files.limits import HEADER_WITHIN, read_bytes, refusal
from freightloop.files.names import key
from freightloop.files.sheets import Sheet, sheet_from_records
from freightloop.files.unread import Ignored
from freightloop.files.workbooks import Workbook, is_workbook
from freightloop.model.columns import Table
from freightloop.model.input_settings import InputSettings

__all__ = ["Sheet", "Worksheet", "read_sheet", "sheet_from_records", "sheet_of"]


@dataclass(frozen=True)
class Worksheet:
    """A sheet of a workbook, not yet read."""

    workbook: Workbook
    title: str


def sheet_of(source: Any, table: Table, settings: InputSettings) -> Sheet:
    """The raw cells of a table.

    Args:
        source: A path, a `Worksheet`, a `Sheet`, a DataFrame or a list of dicts.
        table: What it should hold.
        settings: For the encoding, and the sheets to leave unread.

    Raises:
        InputError: It cannot be read, or is past a limit.
    """
    if isinstance(source, str | os.PathLike):
        return read_sheet(Path(source), settings, table)
    if isinstance(source, Worksheet):
        return source.workbook.sheet(source.title, table.most_rows)
    return source if isinstance(source, Sheet) else sheet_from_records(table.name, source, table.most_rows)


def read_sheet(path: Path, settings: InputSettings, table: Table | None = None) -> Sheet:
    """The raw cells of the one table in a CSV file or a workbook.

    Args:
        path: The file.
        settings: For the encoding, and the sheets to leave unread.
        table: What it should hold, which helps to find its separator or its sheet; None if that is not known.

    Raises:
        InputError: It cannot be read, is past a limit, or has several sheets that fit equally well.
    """
    data = read_bytes(path)
    most_rows = table.most_rows if table else Table.most_rows
    recognise: Recogniser = Vocabulary(table).count if table else lambda row: 0
    # Systems often name a text file .xls, to have Excel open it.
    if is_workbook(data) or path.suffix.lower() in (".xlsx", ".xlsm"):
        return _choose_sheet(Workbook(data, path.name), table, recognise, Ignored(settings.ignore))
    return read_delimited(data, path.name, settings.encoding, recognise, most_rows)


def sheet_name(file: str, title: str) -> str:
    """How `unread_columns` names a sheet."""
    return f"{file} sheet {title}"


def _choose_sheet(workbook: Workbook, table: Table | None, recognise: Recogniser, ignored: Ignored) -> Sheet:
    """The sheet of the table's name, or else the one whose header fits best. A hidden one is the last resort."""
    name = table.name if table else ""
    most_rows = table.most_rows if table else Table.most_rows
    needed = sum(column.required for column in table.columns) if table else 0
    titles = [title for title in workbook.titles if not _is_ignored(workbook, title, ignored)]
    spellings = (key(name), key(f"case {name}")) if name else ()
    named = [title for title in titles if key(title) in spellings]
    visible = [title for title in titles if title not in workbook.hidden]
    visible_named = [title for title in named if title in visible]
    sheets = {title: workbook.sheet(title, most_rows) for title in visible_named or visible}
    best, known = _best_fits(sheets, recognise)
    has_hidden = len(visible) < len(titles)
    fits_poorly = not best or known < needed
    if has_hidden and fits_poorly and not visible_named:
        sheets = {title: sheets.get(title) or workbook.sheet(title, most_rows) for title in named or titles}
        best, _ = _best_fits(sheets, recognise)
        best = [title for title in best if title in visible] or best
    if len(best) > 1:
        remedy = f"name the right one {name!r}" if name else "keep one"
        listed = ", ".join(map(repr, best))
        raise refusal(f"the sheets {listed} could each be the table; {remedy}", workbook.name)
    chosen = sheets[best[0]] if best else Sheet(workbook.name, [])
    passed_over = [title for title in titles if title not in best and not workbook.is_empty(title)]
    return replace(chosen, others=tuple((workbook.name, title) for title in passed_over))


def _is_ignored(workbook: Workbook, title: str, ignored: Ignored) -> bool:
    return ignored.has(title, f"sheet {title}", sheet_name(workbook.name, title))


def _best_fits(sheets: dict[str, Sheet], recognise: Recogniser) -> tuple[list[str], int]:
    """The titles of the sheets whose header fits best, and how many known columns that has."""
    fits = {title: _fit(sheet, recognise) for title, sheet in sheets.items() if sheet.rows}
    best = max(fits.values(), default=(0, False))
    known_columns, _ = best
    return [title for title, fit in fits.items() if fit == best], known_columns


def _fit(sheet: Sheet, recognise: Recogniser) -> tuple[int, bool]:
    """For the likeliest header: how many known columns it has, and whether the sheet has the shape of a table."""
    has_rows = len(sheet.rows) > 1
    fits = []
    for _, cells in sheet.rows[:HEADER_WITHIN]:
        is_tabular = has_rows and len(cells) > 1
        fits.append((recognise(cells), is_tabular))
    return max(fits)
