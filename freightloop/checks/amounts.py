"""Comparing amounts that a solver computed, which are right only to its tolerance."""


def exceeds(amount: float, limit: float) -> bool:
    return amount > limit + 1e-6 * max(abs(amount), abs(limit)) + 1e-4


def differs(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is not second
    return exceeds(first, second) or exceeds(second, first)
