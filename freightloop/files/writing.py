"""Writing text, CSV files and workbooks, so that spreadsheets treat text as text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from freightloop.files.replacing import replacing
from freightloop.model.errors import InputError

Records = tuple[Sequence[str], Sequence[Sequence[Any]]]  # a header and rows

_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # apostrophes too, so that reading takes off only ours
DATE_FORMAT = "yyyy-mm-dd hh:mm"
_SHEET_ROWS = 1_048_576
_LONGEST_TITLE = 31  # Excel's limit
_ROWS_MEASURED = 200  # for the width of a column
_WIDEST_COLUMN = 60
_FILTER_BUTTON_WIDTH = 4  # in characters


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file, whole or not at all. Raises InputError if it cannot be written."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file, whole or not at all. Text that would run as a formula gets a leading apostrophe.

    Args:
        path: The file. Its folder is made if it does not exist.
        header: The columns' names.
        rows: The cells. None is written as an empty cell, and a bool as yes or no.

    Raises:
        InputError: The file cannot be written.
    """
    lines = [[_csv_cell(cell) for cell in row] for row in (header, *rows)]
    # Excel takes a file without a byte-order mark for the local code page.
    text = "".join(cell for line in lines for cell in line if isinstance(cell, str))
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    # Where Excel splits at semicolons, "a;=1+1" without quotes would begin a formula.
    has_separators = re.search("[;\t|\r`]", text)
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        quoting: Any = csv.QUOTE_NONNUMERIC if has_separators else csv.QUOTE_MINIMAL
        csv.writer(file, lineterminator="\n", quoting=quoting).writerows(lines)


def write_workbook(path: Path, sheets: Mapping[str, Records]) -> None:
    """Write an .xlsx file, whole or not at all.

    Args:
        path: The file. Its folder is made if it does not exist.
        sheets: The header and rows of each sheet, by its title. One without rows is hidden, unless it is the first.

    Raises:
        InputError: The file cannot be written, or a table has more rows than a sheet holds.
    """
    with new_workbook(path) as workbook:
        for name, records in sheets.items():
            sheet = add_sheet(workbook, name, records)
            _, rows = records
            if not rows and sheet.index:  # the first sheet is the one that opens
                sheet.hide()


@contextmanager
def new_workbook(path: Path) -> Iterator[Any]:
    """An XlsxWriter workbook, which is written to `path` if the block ends without an error."""
    import xlsxwriter

    options = {"in_memory": True, "nan_inf_to_errors": True, "default_date_format": DATE_FORMAT}
    content = io.BytesIO()  # XlsxWriter would hide a full disk in an error of its own
    with replacing(path) as scratch:
        with xlsxwriter.Workbook(content, options) as workbook:
            yield workbook
        scratch.write_bytes(content.getbuffer())


def add_sheet(workbook: Any, name: str, records: Records) -> Any:
    """Add and return a sheet with a frozen header, filters and fitted column widths.

    Args:
        workbook: From `new_workbook`.
        name: The sheet's title, which is cut to Excel's limit.
        records: Its header and rows.

    Raises:
        InputError: There are more rows than a sheet holds.
    """
    header, rows = records
    if len(rows) >= _SHEET_ROWS:
        raise InputError(f"the table {name!r} has more rows than a sheet holds; export to a folder instead")
    sheet = workbook.add_worksheet(name[:_LONGEST_TITLE])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), len(header) - 1)
    bold = workbook.add_format({"bold": True})
    for index, title in enumerate(header):
        sheet.write_string(0, index, title, bold)
    for number, row in enumerate(rows, start=1):
        for index, cell in enumerate(row):
            if isinstance(cell, datetime) and cell.tzinfo:
                cell = _local(cell)
            if isinstance(cell, str):  # `write` would take it for a formula or a link
                sheet.write_string(number, index, cell)
            else:
                sheet.write(number, index, _ExactFloat(cell) if isinstance(cell, float) else cell)
    for index, title in enumerate(header):
        measured = [row[index] for row in rows[:_ROWS_MEASURED]]
        longest = max(len(str(cell)) for cell in (title, *measured))
        sheet.set_column(index, index, min(longest + _FILTER_BUTTON_WIDTH, _WIDEST_COLUMN))
    return sheet


def _local(moment: datetime) -> datetime | str:
    """A spreadsheet's dates have no zone, so a time that the clocks show twice stays text, with its offset."""
    comes_twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return str(moment) if comes_twice else moment.replace(tzinfo=None)


class _ExactFloat(float):
    """XlsxWriter writes 16 digits, and some numbers need 17 to read back the same."""

    def __format__(self, _spec: str) -> str:
        return repr(float(self))


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell):
        return f"'{cell}"
    return cell
