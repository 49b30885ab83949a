"""What Calamine does not tell about an .xlsx file: its extent, its faulty cells, and its padded numbers."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from freightloop.files import limits
from freightloop.files.limits import refusal

UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value


def _pattern(text: str) -> re.Pattern[bytes]:
    """Some writers put a prefix before every tag's name."""
    return re.compile(re.sub(r"(</?)(?=[cfv])", r"\1(?:\\w+:)?", text).encode())


_REFERENCE = r'\br="([A-Z]{1,9})([0-9]{1,12})"'
_FORMULA = r"<f\b[^<]*(?:</f>)?"
_FILLED = _pattern(rf"<c\s[^<>]*?{_REFERENCE}[^<>]*(?<!/)>")
_ERROR = _pattern(rf'<c(\s[^<>]*?\bt="e"[^<>]*)>(?:{_FORMULA})?<v>([^<]*)')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row(?=[^<>]*\shidden="(?:1|true)")[^<>]*?\sr="([0-9]{1,12})"')
_CALCULATED = _pattern(rf"<c(\s[^<>]*)>{_FORMULA}(?:<v ?/>|<v>([^<]*)</v>)?</c>")


class WorkbookXml:
    """The XML of a workbook's sheets, searched by regular expressions, which is far quicker than parsing it."""

    def __init__(self, data: bytes, name: str) -> None:
        with limits.damage_refused(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.require_unpackable(archive.infolist(), name)
            parts = {member.filename.lower(): limits.unpack(archive, member) for member in archive.infolist()}
        try:
            self._sheets = _sheets(parts)
            self._padded = _padded_styles(parts.get("xl/styles.xml", b"<none/>"))
        except (LookupError, ValueError, ElementTree.ParseError):
            raise refusal("is damaged, or not an Excel workbook; save it as .xlsx", name) from None
        self._awaits_calculation = b'fullCalcOnLoad="1"' in parts["xl/workbook.xml"]

    def require_within_limits(self, title: str, most_rows: int, source: str) -> None:
        """Calamine lays a sheet out in full, so one stray cell in a far corner could take all memory."""
        xml = self._sheets.get(title, b"")
        most = most_rows + limits.HEADER_WITHIN
        if xml.count(b"row>") > most and sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>")) > most:
            raise limits.too_many_rows(most_rows, source)
        letters = {b"A"}
        height = 0
        for found in _FILLED.finditer(xml):
            letters.add(found[1])
            height = max(height, int(found[2]))
        last = max(letters, key=_column)
        if height * (_column(last) + 1) > limits.MOST_CELLS or height > limits.MOST_LINES:
            corner = f"column {last.decode()} and row {height}"
            raise refusal(
                f"reaches {corner}, past the limit of {limits.MOST_CELLS:,} cells; delete stray cells", source
            )

    def corrections(self, title: str, source: str) -> Iterator[tuple[int, int, str]]:
        """Row, column and text of each cell that would read otherwise than Excel shows it."""
        xml = self._sheets.get(title, b"")
        errors = _ERROR.findall(xml) if b't="e"' in xml else []
        found = [(cell, html.unescape(text.decode(errors="replace"))) for cell, text in errors]
        found += [(cell, UNCALCULATED) for cell, value in _formulas(xml) if not value and b't="str"' not in cell]
        if self._padded:
            padded = _pattern(rf'<c(\s[^<>]*?\bs="({"|".join(self._padded)})"[^<>]*)><v>([0-9]+)<')
            numbers = (match for match in padded.findall(xml) if not re.search(rb'\bt="[^n]', match[0]))
            found += [(cell, digits.decode().zfill(self._padded[style.decode()])) for cell, style, digits in numbers]
        for cell, text in found:
            if reference := re.search(_REFERENCE.encode(), cell):
                yield int(reference[2]) - 1, _column(reference[1]), text
            elif text.startswith("#"):
                raise refusal(f"a cell holds {text}; open the workbook in Excel, correct it and save it again", source)

    def hidden_rows(self, title: str) -> list[int]:
        """The numbers of the rows that are hidden, by hand or by a filter."""
        xml = self._sheets.get(title, b"")
        if b'hidden="1"' not in xml and b'hidden="true"' not in xml:
            return []
        return [int(number) for number in _HIDDEN_ROW.findall(xml)]

    def is_empty(self, title: str) -> bool:
        """Whether the sheet has no cell with a value."""
        xml = self._sheets.get(title, b"")
        return b"v>" not in xml and b"is>" not in xml

    def has_placeholders(self, title: str) -> bool:
        """Some programs write 0 for the value of every formula, and leave the rest to Excel."""
        return self._awaits_calculation and {value for _, value in _formulas(self._sheets.get(title, b""))} == {b"0"}


def _sheets(parts: dict[str, bytes]) -> dict[str, bytes]:
    """The XML of each sheet, by its title."""
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    paths = {link.get("Id"): posixpath.join("/xl", link.attrib["Target"])[1:].lower() for link in links}
    sheets = {}
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        for attribute, link in sheet.items():
            if attribute.endswith("}id"):
                sheets[sheet.attrib["name"]] = parts.get(paths[link], b"")
    return sheets


def _padded_styles(xml: bytes) -> dict[str, int]:
    """The styles that show 7 as 007, each with its number of digits."""
    styles = ElementTree.fromstring(xml)
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = (codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(index): len(code) for index, code in enumerate(used) if re.fullmatch("0{2,30}", code)}


def _formulas(xml: bytes) -> list[tuple[bytes, bytes]]:
    return _CALCULATED.findall(xml) if b"f>" in xml else []


def _column(letters: bytes) -> int:
    """The index of a column: 0 for A, 26 for AA."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
