"""Comparing names as a person would: whatever their case, spacing and punctuation."""

import re
import unicodedata
from collections.abc import Iterable


def words(name: object) -> list[str]:
    """`Late-Penalty`, `late_penalty` and `latePenalty` all give `late`, `penalty`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", str(name)[:200]))
    return re.findall(r"[^\W_]+", text.casefold())


def key(name: object) -> str:
    return "".join(words(name))


def misspelt(name: str, known: Iterable[str], most: int = 2) -> str | None:
    """The known key of which `name` is a slip of the hand: one slip in a short word, two in a long one."""
    near = [(_slips(name, other), other) for other in known if len(other) >= 3 and abs(len(name) - len(other)) <= 2]
    return min(((n, other) for n, other in near if n <= (most if len(other) >= 8 else 1)), default=(0, None))[1]


def _slips(a: str, b: str) -> int:
    """Letters added, dropped, changed or swapped with their neighbour."""
    rows = [list(range(len(b) + 1))]
    for i, x in enumerate(a, start=1):
        row = [i]
        for j, y in enumerate(b, start=1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (x != y)))
            if i > 1 and j > 1 and x == b[j - 2] and y == a[i - 2]:
                row[j] = min(row[j], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
