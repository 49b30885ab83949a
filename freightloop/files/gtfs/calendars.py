"""The days on which a feed's trips run."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from freightloop.files.gtfs.feed import Feed

_ADDED = 1


class Calendars:
    """Days are ordinals, so that a calendar may run to the year 9999."""

    def __init__(self, feed: Feed) -> None:
        self._weekly = {calendar.service_id: calendar for calendar in feed.calendar}
        self._exceptions: dict[str, dict[int, bool]] = defaultdict(dict)
        for exception in feed.calendar_dates:
            self._exceptions[exception.service_id][exception.day.toordinal()] = exception.exception_type == _ADDED

    def days(self, service: str, first: int, last: int) -> list[int]:
        added = {day for day, runs in self._exceptions[service].items() if runs and first <= day <= last}
        return sorted(added.union(self._regular(service, first, last)))

    def first_day(self, service: str) -> int | None:
        added = [day for day, runs in self._exceptions[service].items() if runs]
        regular = next(self._regular(service, 1, date.max.toordinal()), None)
        return min([*added, *([regular] if regular else [])], default=None)

    def _regular(self, service: str, first: int, last: int) -> Iterator[int]:
        calendar = self._weekly.get(service)
        if calendar is None or not any(calendar.weekdays):
            return
        for day in range(max(first, calendar.start_date.toordinal()), min(last, calendar.end_date.toordinal()) + 1):
            if calendar.weekdays[(day - 1) % 7] and self._exceptions[service].get(day, True):
                yield day
