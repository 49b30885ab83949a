"""Writing files so that a failure leaves the old one, and spreadsheets treat text as text."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from freightloop.model.errors import InputError, Problem

Records = tuple[Sequence[str], Sequence[Sequence[Any]]]  # a header and rows

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SHEET_ROWS = 1_048_576


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is written whole."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError([Problem(f"cannot be written: {error.strerror}", str(path))]) from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    lines = [[_csv_cell(cell) for cell in row] for row in (header, *rows)]
    # Excel takes a file without a byte-order mark for the local code page.
    is_ascii = all(cell.isascii() for line in lines for cell in line if isinstance(cell, str))
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(lines)


def write_workbook(path: Path, sheets: Mapping[str, Records]) -> None:
    import xlsxwriter

    for name, (_, rows) in sheets.items():
        if len(rows) >= _SHEET_ROWS:
            raise InputError(f"the table {name!r} has more rows than a sheet holds; export to a folder instead")
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with replacing(path) as scratch, scratch.open("wb") as file, xlsxwriter.Workbook(file, options) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, (header, rows) in sheets.items():
            sheet = workbook.add_worksheet(name[:31])
            sheet.freeze_panes(1, 0)
            for number, row in enumerate((header, *rows)):
                for place, cell in enumerate(row):
                    # `write` would still take "{=...}" for an array formula.
                    write = sheet.write_string if isinstance(cell, str) else sheet.write
                    write(number, place, cell, None if number else bold)
            sheet.autofit()


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
