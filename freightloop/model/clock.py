"""Hours from a case's start as dates."""

from datetime import UTC, datetime, timedelta

from freightloop.model.settings import Settings


def to_datetime(hours: float, settings: Settings) -> datetime | None:
    """The moment, to the second, that lies `hours` after the start; None in a case without dates."""
    start = settings.start
    if start is None:
        return None
    elapsed = timedelta(seconds=round(hours * 3600))
    return start + elapsed if start.tzinfo is None else (start.astimezone(UTC) + elapsed).astimezone(start.tzinfo)
