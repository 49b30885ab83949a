"""Comparing names as a person would: whatever their case, spacing and punctuation."""

import re
import unicodedata
from collections.abc import Iterable

_LONG_NAME = 8  # letters; shorter names are too close to other words for two typing errors
_SHORTEST_NAME = 3  # letters, of a name that can be recognised when it is misspelt
_LONGEST_NAME = 200  # characters that are looked at
_WITHIN_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")


def words(name: object) -> list[str]:
    """The words of a name, in lower case: `Late-Penalty`, `late_penalty` and `latePenalty` give `late`, `penalty`."""
    text = unicodedata.normalize("NFKC", str(name)[:_LONGEST_NAME])
    spaced = _WITHIN_CAMEL_CASE.sub(" ", text)
    return re.findall(r"[^\W_]+", spaced.casefold())


def key(name: object) -> str:
    """The form in which names are compared: their words in lower case, joined."""
    return "".join(words(name))


def misspelt(name: str, known: Iterable[str], most: int = 2) -> str | None:
    """The known name that is nearest to `name`; None if none is near.

    Args:
        name: What was written, as `key` gives it.
        known: The right names, in the same form.
        most: The typing errors to allow in a long name. A short one may have only one.
    """
    near = []
    for other in known:
        length_gap = abs(len(name) - len(other))
        if len(other) < _SHORTEST_NAME or length_gap > 2:
            continue
        distance = _edit_distance(name, other)
        if distance <= (most if len(other) >= _LONG_NAME else 1):
            near.append((distance, other))
    if not near:
        return None
    _, nearest = min(near)
    return nearest


def _edit_distance(first: str, second: str) -> int:
    """The restricted Damerau-Levenshtein distance: insertions, deletions, substitutions and swaps of neighbours."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, start=1):
        above = rows[-1]
        row = [i]
        for j, other in enumerate(second, start=1):
            deletion = above[j] + 1
            insertion = row[j - 1] + 1
            substitution = above[j - 1] + (letter != other)
            row.append(min(deletion, insertion, substitution))
            if i > 1 and j > 1:
                is_swapped = letter == second[j - 2] and other == first[i - 2]
                if is_swapped:
                    swap = rows[i - 2][j - 2] + 1
                    row[j] = min(row[j], swap)
        rows.append(row)
    return rows[-1][-1]
