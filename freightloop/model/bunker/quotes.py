"""A price history as it was read from a file."""

from dataclasses import dataclass

from freightloop.model.bunker.history import History


@dataclass(frozen=True)
class Quotes(History):
    unread: tuple[str, ...] = ()  # columns and sheets
    warnings: tuple[str, ...] = ()
