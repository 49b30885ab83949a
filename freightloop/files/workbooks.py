"""Excel workbooks. Calamine reads the values; the faults that it passes over are found in the sheet's XML."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from freightloop.files import limits
from freightloop.files.limits import refusal
from freightloop.files.sheets import Sheet, clean, is_filled

SUFFIXES = (".xlsx", ".xlsm", ".xls")
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL = rb"<(?:\w+:)?c\s[^<>]*?"
_PLACE_OF_VALUE = re.compile(_CELL + rb'\br="([A-Z]+)([0-9]+)"[^<>]*(?<!/)>')
_ERROR = re.compile(rb'<(?:\w+:)?c(\s[^<>]*?\bt="e"[^<>]*)>(?:<(?:\w+:)?f[^<]*(?:</[^<]*)?)?<(?:\w+:)?v>([^<]*)')
_NO_VALUE = re.compile(
    rb"<(?:\w+:)?c(\s[^<>]*)><(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?"
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</(?:\w+:)?c>"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

        self.name = name
        if not is_workbook(data):
            raise refusal("is not an Excel workbook" if data else "is empty", name)
        self._xml = _sheets_xml(data, name) if data.startswith(_ZIP) else None
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except PasswordError:
            raise refusal("is protected by a password; save a copy without one", name) from None
        except CalamineError as error:
            raise refusal(f"cannot be read as an Excel workbook ({error})", name) from None
        self.titles = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def sheet(self, title: str, most_rows: int) -> Sheet:
        from python_calamine import CalamineError

        source = f"{self.name}, sheet {title}"
        xml = b"" if self._xml is None else self._xml.get(title, b"")
        _require_within_limits(xml, most_rows, source)
        try:
            sheet = self._book.get_sheet_by_name(title)
            grid = {n: list(map(_cell, row)) for n, row in enumerate(sheet.to_python(skip_empty_area=False))}
        except (CalamineError, ValueError, OverflowError) as error:
            raise refusal(f"cannot be read ({error})", source) from None
        for row, place, text in _faults(xml):
            cells = grid.setdefault(row, [])
            cells += [None] * (place + 1 - len(cells))
            cells[place] = text
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            _fill_down(grid, top, bottom, left)
        rows = [(number + 1, cells) for number, cells in sorted(grid.items()) if is_filled(cells)]
        old = f"{self.name}: in the old .xls format a cell with an error such as #N/A reads as empty; prefer .xlsx"
        return Sheet(source, rows, None, False, (old,) if self._xml is None else ())


def _sheets_xml(data: bytes, name: str) -> dict[str, bytes]:
    with limits.damage_refused(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.require_unpackable(archive.infolist(), name)
        parts = {member.filename.lower(): limits.unpack(archive, member) for member in archive.infolist()}
    try:
        links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
        paths = {link.get("Id"): posixpath.join("/xl", link.attrib["Target"])[1:].lower() for link in links}
        return {
            sheet.attrib["name"]: parts.get(paths[link], b"")
            for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }
    except (KeyError, ElementTree.ParseError):
        raise refusal("is not an Excel workbook; save it as .xlsx", name) from None


def _require_within_limits(xml: bytes, most_rows: int, source: str) -> None:
    """Calamine lays a sheet out in full, so one stray cell in a far corner could take all memory."""
    most_rows += limits.HEADER_WITHIN
    if xml.count(b"row>") > most_rows and sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>")) > most_rows:
        raise limits.too_many_rows(most_rows - limits.HEADER_WITHIN, source)
    letters, height = {b"A"}, 0
    for found in _PLACE_OF_VALUE.finditer(xml):
        letters.add(found[1])
        height = max(height, int(found[2][:9]))
    last = max(letters, key=_place)
    if height * (_place(last) + 1) > limits.MOST_CELLS or height > limits.MOST_LINES:
        corner = f"column {last.decode()} and row {height}"
        raise refusal(f"reaches {corner}, past the limit of {limits.MOST_CELLS:,} cells; delete stray cells", source)


def _place(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters[:5]))) - 1


def _faults(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Row, column and a stand-in for each cell that would wrongly read as empty."""
    found = [(cell, html.unescape(text.decode(errors="replace"))) for cell, text in _find(_ERROR, b't="e"', xml)]
    found += [(cell, UNCALCULATED) for cell in _find(_NO_VALUE, b"f>", xml) if b't="str"' not in cell]
    for cell, text in found:
        if place := re.search(rb'\br="([A-Z]{1,3})([0-9]{1,7})"', cell):
            yield int(place[2]) - 1, _place(place[1]), text


def _find(pattern: re.Pattern[bytes], sign: bytes, xml: bytes) -> list[Any]:
    return pattern.findall(xml) if sign in xml else []


def _fill_down(grid: dict[int, list[Any]], top: int, bottom: int, place: int) -> None:
    """A cell merged over several rows belongs to each of them."""
    value = grid[top][place] if place < len(grid.get(top, ())) else None
    for row in range(top + 1, min(bottom + 1, len(grid))):
        if place < len(grid.get(row, ())) and is_filled(grid[row]):
            grid[row][place] = value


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
