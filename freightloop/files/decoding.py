"""Bytes to text. Unicode is recognised; a code page is a guess, so it always gets a warning."""

import codecs
import re
import unicodedata

from freightloop.files.limits import refusal

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_USUAL_SIGNS = set("€£°§²³µ½«»„“”•…®™º\xa0\u2013\u2014\u2018\u2019\xd7")
# Rare in the west, and how cp1252 shows common letters of Hungarian, Czech, Croatian and Romanian.
_MAYBE_CENTRAL = re.compile(r"õ(?!e)|[ìòù][a-z]|[^aeiouq]ã[^oes]|[ðþÐÞ]|eò|^[ÈØ][a-z]|[bptBPT]ø[eií]|iæ$")
_SAMPLE_WORDS = 2000
_CONTEXT_BEFORE = 30  # bytes that are sampled before one that is not ASCII
_LONGEST_WORD = 60  # bytes; the limit keeps the search linear in a file without any separator
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{1,%d}" % _LONGEST_WORD)
_LATIN_CODE_PAGES = ("cp1252", "cp1250")  # western and central European
# When to trust charset_normalizer: the text is like a language, and has few stray characters.
_LEAST_COHERENCE = 0.2
_MOST_CHAOS = 0.1


def decode(data: bytes, name: str, stated: str | None, remedy: str) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and a warning if its code page was guessed.

    Args:
        data: The file's content.
        name: The file's name, for messages.
        stated: The code page to use if it is not Unicode; None to guess.
        remedy: The advice that ends a message about the encoding.

    Raises:
        InputError: It is no text, or its encoding is mixed, unclear or not the stated one.
    """
    if encoding := _unicode_encoding(data):
        return _strictly(data, encoding, name, "save it again as UTF-8"), ()
    try:
        return data.decode(), ()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if stated:
        return _strictly(data, stated, name, remedy), ()
    if b"\0" in data[:100] or data.startswith(b"%PDF"):
        raise refusal("is not a text file", name)
    words = [word for word in _WORD.findall(_non_ascii_sample(data)) if not word.isascii()]
    if any(_is_utf8_word(word) for word in words):
        raise refusal(f"line {line} is not UTF-8, though other text in the file is; retype it, or {remedy}", name)
    guess = _latin_code_page(words) or _other_code_page(words)
    if guess is None:
        raise refusal(f"line {line} is not UTF-8, and its encoding is unclear; {remedy}", name)
    if guess == "cp1252":
        _refuse_if_maybe_central(words, name, remedy)
    example = max(words[:20], key=len).decode(guess, "replace")
    warning = f"{name}: not UTF-8, so read in the encoding {guess}, which gives {example!r}; if that is wrong, {remedy}"
    return _strictly(data, guess, name, remedy), (warning,)


def _refuse_if_maybe_central(words: list[bytes], name: str, remedy: str) -> None:
    """Raise InputError if a word that fits the western code page is as likely to be central European."""
    for word in words:
        western = word.decode("cp1252")
        if _MAYBE_CENTRAL.search(western):
            central = word.decode("cp1250", "replace")
            both = f"{western!r} (cp1252) or {central!r} (cp1250)"
            raise refusal(f"is not UTF-8, and its encoding is unclear: it may say {both}; {remedy}", name)


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in a header: every other byte is 0.
    even = data[0:16:2]
    odd = data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, name: str, remedy: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        shown = encoding.removesuffix("-sig")
        raise refusal(f"line {line} is not in the encoding {shown}; {remedy}", name) from None


def _non_ascii_sample(data: bytes) -> bytes:
    """The surroundings of the first bytes that are not ASCII."""
    pieces: list[bytes] = []
    non_ascii = re.compile(rb"[\x80-\xff]")
    end = 0
    while len(pieces) < _SAMPLE_WORDS:
        found = non_ascii.search(data, end)
        if not found:
            break
        start = max(end, found.start() - _CONTEXT_BEFORE)
        rest_of_word = _WORD.match(data, found.start())
        end = rest_of_word.end() if rest_of_word else found.end()
        pieces.append(data[start:end])
    return b" ".join(pieces)


def _is_utf8_word(word: bytes) -> bool:
    try:
        text = word.decode()
    except UnicodeDecodeError:
        return False
    # A few bytes of a code page may be valid UTF-8 by chance.
    return len(word) > 4 or any(letter.isascii() for letter in text)


def _latin_code_page(words: list[bytes]) -> str | None:
    for page in _LATIN_CODE_PAGES:
        if all(_is_latin(word, page) for word in words):
            return page
    return None


def _is_latin(word: bytes, code_page: str) -> bool:
    """Whether it reads as a word with a few accents, or as a sign that stands beside one."""
    text = word.decode(code_page, "replace")
    if re.search(r"[a-z][²³º£][A-Za-z]|£[^\W\d]", text):  # Polish letters, seen through cp1252
        return False
    letters = "".join(c for c in text if c not in _USUAL_SIGNS)
    accents = sum(not c.isascii() for c in letters)
    return (
        all(unicodedata.name(c, "").startswith("LATIN") for c in letters)
        and (accents <= 1 or accents < len(letters))
        and not re.search(r"[^\x00-\x7f]{4}", letters)
    )


def _other_code_page(words: list[bytes]) -> str | None:
    """The detector's choice, if there is text enough to trust it."""
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(dict.fromkeys(words)), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best and best.coherence > _LEAST_COHERENCE and best.chaos < _MOST_CHAOS else None
