"""Comparing names as a person would: whatever their case, spacing and punctuation."""

import re
import unicodedata
from collections.abc import Iterable

_LONG_NAME = 8  # letters; shorter names are too close to other words for two typing errors


def words(name: object) -> list[str]:
    """`Late-Penalty`, `late_penalty` and `latePenalty` all give `late`, `penalty`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", str(name)[:200]))
    return re.findall(r"[^\W_]+", text.casefold())


def key(name: object) -> str:
    """The form in which names are compared: their words in lower case, joined."""
    return "".join(words(name))


def misspelt(name: str, known: Iterable[str], most: int = 2) -> str | None:
    """The known key nearest to `name`: within one typing error for a short key, and within `most` for a long one."""
    near = []
    for other in known:
        if len(other) < 3 or abs(len(name) - len(other)) > 2:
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
            if i > 1 and j > 1 and letter == second[j - 2] and other == first[i - 2]:
                row[j] = min(row[j], rows[i - 2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
