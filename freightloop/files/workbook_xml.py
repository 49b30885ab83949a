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

_Correction = tuple[bytes, str]  # the attributes of a cell's tag, and the text that Excel shows in it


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
        """Check a sheet's extent. Calamine lays it out in full, so one stray cell far off could take all memory.

        Args:
            title: The sheet's title.
            most_rows: The limit for its table.
            source: The file and the sheet, for messages.

        Raises:
            InputError: It has too many rows, or reaches too far.
        """
        xml = self._sheets.get(title, b"")
        most = most_rows + limits.HEADER_WITHIN
        if xml.count(b"row>") > most and _count_filled_rows(xml) > most:
            raise limits.too_many_rows(most_rows, source)
        letters = {b"A"}
        height = 0
        for found in _FILLED.finditer(xml):
            letters.add(found[1])
            height = max(height, int(found[2]))
        last = max(letters, key=_column)
        width = _column(last) + 1
        if height * width > limits.MOST_CELLS or height > limits.MOST_LINES:
            corner = f"column {last.decode()} and row {height}"
            raise refusal(
                f"reaches {corner}, past the limit of {limits.MOST_CELLS:,} cells; delete stray cells", source
            )

    def corrections(self, title: str, source: str) -> Iterator[tuple[int, int, str]]:
        """The cells that Calamine would read otherwise than Excel shows them.

        Args:
            title: The sheet's title.
            source: The file and the sheet, for messages.

        Yields:
            The row and the column of each, counted from 0, and its text.
        """
        xml = self._sheets.get(title, b"")
        found = [*_errors(xml), *_uncalculated(xml), *self._padded_numbers(xml)]
        for attributes, text in found:
            if reference := re.search(_REFERENCE.encode(), attributes):
                letters, number = reference.groups()
                yield int(number) - 1, _column(letters), text
            elif text.startswith("#"):
                raise refusal(f"a cell holds {text}; open the workbook in Excel, correct it and save it again", source)

    def _padded_numbers(self, xml: bytes) -> Iterator[_Correction]:
        """The numbers that their style shows with zeros in front."""
        if not self._padded:
            return
        styles = "|".join(self._padded)
        padded = _pattern(rf'<c(\s[^<>]*?\bs="({styles})"[^<>]*)><v>([0-9]+)<')
        for attributes, style, digits in padded.findall(xml):
            is_number = not re.search(rb'\bt="[^n]', attributes)
            if is_number:
                width = self._padded[style.decode()]
                yield attributes, digits.decode().zfill(width)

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
        """Whether every formula of the sheet has the value 0. Some programs write that, and leave the rest to Excel."""
        if not self._awaits_calculation:
            return False
        xml = self._sheets.get(title, b"")
        return {value for _, value in _formulas(xml)} == {b"0"}


def _sheets(parts: dict[str, bytes]) -> dict[str, bytes]:
    """The XML of each sheet, by its title."""
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    paths = {}
    for relation in links:
        absolute = posixpath.join("/xl", relation.attrib["Target"])
        paths[relation.get("Id")] = absolute.removeprefix("/").lower()
    sheets = {}
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        for attribute, link in sheet.items():
            if attribute.endswith("}id"):
                sheets[sheet.attrib["name"]] = parts.get(paths[link], b"")
    return sheets


def _padded_styles(xml: bytes) -> dict[str, int]:
    """The styles that show 7 as 007, each with its number of digits."""
    styles = ElementTree.fromstring(xml)
    formats = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in formats}
    padded = {}
    for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        code = codes.get(style.get("numFmtId"), "")
        if re.fullmatch("0{2,30}", code):
            padded[str(index)] = len(code)
    return padded


def _count_filled_rows(xml: bytes) -> int:
    return sum(b"v>" in row or b"is>" in row for row in xml.split(b"row>"))


def _errors(xml: bytes) -> Iterator[_Correction]:
    """The cells that hold an error, such as #N/A."""
    if b't="e"' in xml:
        for attributes, text in _ERROR.findall(xml):
            yield attributes, html.unescape(text.decode(errors="replace"))


def _uncalculated(xml: bytes) -> Iterator[_Correction]:
    """The formulas that were saved without a value. One that gives text may rightly be empty."""
    for attributes, value in _formulas(xml):
        if not value and b't="str"' not in attributes:
            yield attributes, UNCALCULATED


def _formulas(xml: bytes) -> list[tuple[bytes, bytes]]:
    """The attributes and the saved value of each cell with a formula."""
    return _CALCULATED.findall(xml) if b"f>" in xml else []


def _column(letters: bytes) -> int:
    """The index of a column: 0 for A, 26 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
