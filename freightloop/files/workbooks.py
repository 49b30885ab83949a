"""Excel workbooks."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

from freightloop.files.limits import refusal
from freightloop.files.sheets import Sheet, cell_at, clean, is_filled
from freightloop.files.workbook_xml import WorkbookXml
from freightloop.model.errors import some

SUFFIXES = (".xlsx", ".xlsm", ".xls")

_ROWS_NAMED = 5
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether a file begins like an .xlsx or an .xls file, whatever its name."""
    return data.startswith((_ZIP, _OLD_EXCEL))


class Workbook:
    """An open workbook. Calamine reads the values, and `WorkbookXml` supplies what Calamine hides."""

    def __init__(self, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.name = name
        if not is_workbook(data):
            raise refusal("is not an Excel workbook" if data else "is empty", name)
        self._xml = WorkbookXml(data, name) if data.startswith(_ZIP) else None
        with _failure_refused(name):
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.titles = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.hidden = {sheet.name for sheet in self._book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}

    def is_empty(self, title: str) -> bool:
        """Whether the sheet is known to have no value. An .xls file does not tell."""
        return self._xml is not None and self._xml.is_empty(title)

    def sheet(self, title: str, most_rows: int) -> Sheet:
        """The cells of one sheet, as Excel shows them.

        Args:
            title: One of `titles`.
            most_rows: The limit for its table.

        Raises:
            InputError: The sheet is damaged or past a limit.
        """
        source = f"{self.name}, sheet {title}"
        if self._xml:
            self._xml.require_within_limits(title, most_rows, source)
        with _failure_refused(source):
            sheet = self._book.get_sheet_by_name(title)
            grid = _grid(sheet.to_python(skip_empty_area=False))
        corrections = self._xml.corrections(title, source) if self._xml else ()
        for row, index, text in corrections:
            cells = grid.setdefault(row, [])
            cells += [None] * (index + 1 - len(cells))
            cells[index] = text
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            _fill_down(grid, top, bottom, left)
        numbered = ((row + 1, grid[row]) for row in sorted(grid))
        rows = [(number, cells) for number, cells in numbered if is_filled(cells)]
        warnings = tuple(self._warnings(title, source, rows))
        return Sheet(source, rows, points_expected=False, warnings=warnings)

    def _warnings(self, title: str, source: str, rows: list[tuple[int, list[Any]]]) -> Iterator[str]:
        if title in self.hidden:
            yield f"{source}: is hidden in the workbook, and is read all the same"
        hidden = set(self._xml.hidden_rows(title)) if self._xml else set()
        if hidden:
            numbers = [str(number) for number, _ in rows if number in hidden]
            if numbers:
                yield (
                    f"{source}: rows that are filtered out or hidden are read all the same "
                    f"(row {some(numbers, _ROWS_NAMED)}); delete them to leave them out"
                )
        if self._xml is None:
            yield f"{self.name}: in the old .xls format a cell with an error such as #N/A reads as empty; prefer .xlsx"
        elif self._xml.has_placeholders(title):
            yield f"{source}: every formula gives 0, as if never calculated; open the workbook in Excel and save it"


@contextmanager
def _failure_refused(source: str) -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError:
        raise refusal("is protected by a password; save a copy without one", source) from None
    except BaseException as error:
        # A panic in Calamine's Rust is no Exception, and its type cannot be imported.
        is_panic = "Panic" in type(error).__name__
        if is_panic or isinstance(error, CalamineError | ValueError | OverflowError | OSError):
            raise refusal(f"cannot be read as an Excel workbook ({error})", source) from None
        raise


def _grid(lines: list[list[Any]]) -> dict[int, list[Any]]:
    """Calamine's values as cells, by their row counted from 0."""
    return {row: list(map(_cell, line)) for row, line in enumerate(lines)}


def _fill_down(grid: dict[int, list[Any]], top: int, bottom: int, index: int) -> None:
    """A cell merged over several rows belongs to each of them."""
    value = cell_at(grid.get(top, ()), index)
    for row in range(top + 1, min(bottom + 1, len(grid))):
        cells = grid.get(row, [])
        if index < len(cells) and is_filled(cells):
            cells[index] = value


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year == 1900:  # 24 hours or more, in a cell formatted as h:mm
            return _whole_seconds(moment - datetime(1899, 12, 31))
        return datetime.min + _whole_seconds(moment - datetime.min)
    return value


def _whole_seconds(span: timedelta) -> timedelta:
    """Excel keeps times as fractions of a day, so 18:30 may come as 18:29:59.999."""
    return timedelta(seconds=round(span.total_seconds()))
