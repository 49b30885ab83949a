"""Comparing amounts that a solver computed, which are right only to its tolerance."""

_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-4


def exceeds(amount: float, limit: float) -> bool:
    """Whether an amount is above a limit by more than the tolerance."""
    return amount > limit + _RELATIVE_TOLERANCE * max(abs(amount), abs(limit)) + _ABSOLUTE_TOLERANCE


def differs(first: float | None, second: float | None) -> bool:
    """Whether two amounts are further apart than the tolerance. None equals only None."""
    if first is None or second is None:
        return first is not second
    return exceeds(first, second) or exceeds(second, first)
