"""CSV files, with whichever separator they use."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from freightloop.files.decoding import decode
from freightloop.files.limits import HEADER_WITHIN, MOST_CELLS, MOST_LINES, refusal, too_many_rows
from freightloop.files.sheets import Row, Sheet, clean, is_filled
from freightloop.model.errors import InputError

Recogniser = Callable[[Sequence[Any]], int]  # how many cells of a row are known headers

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 100_000  # from which the separator is inferred
_REMEDY = 'set input.encoding, such as "cp1250", or save the file as UTF-8'
_GUARDED = re.compile(r"'+[=+\-@]")  # an apostrophe keeps a spreadsheet from running text as a formula


def read_delimited(data: bytes, name: str, encoding: str | None, recognise: Recogniser, most_rows: int) -> Sheet:
    """Split a text file into rows.

    Args:
        data: The file's content.
        name: The file's name, for messages.
        encoding: The code page to use if it is not Unicode; None to guess.
        recognise: Counts the known headers in a row. The separator that gives the most is taken.
        most_rows: The limit for this table.

    Raises:
        InputError: The file is too large, cannot be decoded, or has a stray quotation mark.
    """
    text, warnings = decode(data, name, encoding, _REMEDY)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise too_many_rows(most_rows, name)
    if "```" in text:  # copied with its code fence
        text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text)
    if stated := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text, re.IGNORECASE):
        delimiter = stated[1]
        text = text[stated.end() :]
    else:
        delimiter = _likeliest_delimiter(text, recognise)
    if text.count(delimiter) > MOST_CELLS:
        raise refusal(f"has more than {MOST_CELLS:,} cells, the limit for a table", name)
    most_with_titles = most_rows + HEADER_WITHIN
    try:
        rows = list(islice(_rows(text, delimiter, name), most_with_titles + 1))
    except InputError:  # spaces after a closing quote are the one mistake that has a single meaning
        tidied = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text)
        rows = list(islice(_rows(tidied, delimiter, name), most_with_titles + 1))
    if len(rows) > most_with_titles:
        raise too_many_rows(most_rows, name)
    return Sheet(name, rows, delimiter=delimiter, points_expected=delimiter == ",", warnings=warnings)


def _likeliest_delimiter(text: str, recognise: Recogniser) -> str:
    lines = text[:_SAMPLE_CHARACTERS].splitlines()
    filled = [line for line in lines if line.strip(" " + _DELIMITERS)]
    top = filled[: 2 * HEADER_WITHIN]
    return max(_DELIMITERS, key=lambda candidate: _fit(top, candidate, recognise))


def _fit(lines: list[str], delimiter: str, recognise: Recogniser) -> tuple[int, ...]:
    """How well a delimiter makes a header, of known names or at least of words, with rows below it."""
    rows = [_split(line, delimiter) for line in lines]
    fits = [(0, 0)]
    for position, row in enumerate(rows[:HEADER_WITHIN]):
        word_cells = sum(cell[:1].isalpha() for cell in row)
        below = rows[position + 1 :]
        split_rows_below = sum(len(other) > 1 for other in below)
        header_cells = word_cells if len(row) > 1 else 0
        fits.append((recognise(row), header_cells * (1 + split_rows_below)))
    first_width = len(rows[0]) if rows else 0  # breaks ties: the header of a matrix may be all numbers
    return *max(fits), first_width


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    cell = lru_cache(maxsize=100_000)(_cell)  # equal cells share one object
    number = 0
    try:
        for number, line in enumerate(reader, start=1):
            if not any(line):
                continue
            cells = tuple(map(cell, line))
            if is_filled(cells):
                yield number, cells
    except csv.Error as error:
        message = f'a quotation mark (") is not closed, or stands in the middle of a cell ({error})'
        raise refusal(message, name, number + 1) from None


def _cell(text: str) -> str | None:
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from dropping the zeros of 007
        return clean(text[2:-1])
    return clean(text[1:] if _GUARDED.match(text) else text)
