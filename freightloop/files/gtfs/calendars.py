"""The days on which a feed's trips run."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import islice

from freightloop.files.gtfs.feed import Feed
from freightloop.files.gtfs.omissions import Omissions
from freightloop.files.gtfs.rows import Calendar

_ADDED = 1  # a value of exception_type
_LAST_DAY = date.max.toordinal()


class Calendars:
    """The days on which each of a feed's `service_id`s runs. They are ordinals, so that a calendar may run to 9999."""

    def __init__(self, feed: Feed, omissions: Omissions) -> None:
        self._weekly: dict[str, list[Calendar]] = defaultdict(list)
        for calendar in feed.calendar:
            if self._weekly[calendar.service_id]:
                omissions.note("calendar.txt: services with several rows run on the days of each", calendar.service_id)
            self._weekly[calendar.service_id].append(calendar)
        self._exceptions: dict[str, dict[int, bool]] = defaultdict(dict)
        for exception in feed.calendar_dates:
            days = self._exceptions[exception.service_id]
            day = exception.day.toordinal()
            runs = exception.exception_type == _ADDED
            if days.setdefault(day, runs) != runs:
                days[day] = False
                message = "calendar_dates.txt: days that are both added and removed are taken as removed"
                omissions.note(message, f"{exception.service_id} on {exception.day}")
        self.services = {*self._weekly, *self._exceptions}

    def days(self, service: str, first: int, last: int) -> list[int]:
        """The days from `first` to `last`, both included, on which a service runs."""
        days = {day for day in self._added(service) if first <= day <= last}
        for calendar in self._weekly[service]:
            days.update(self._regular(calendar, first, last))
        return sorted(days)

    def first_day(self, service: str) -> int | None:
        """The first day on which a service runs; None if it never does."""
        days = self._added(service)
        for calendar in self._weekly[service]:
            days += islice(self._regular(calendar, 1, _LAST_DAY), 1)
        return min(days, default=None)

    def end(self, service: str) -> int:
        """A day after which the service does not run."""
        ends = [calendar.end_date.toordinal() for calendar in self._weekly[service] if any(calendar.weekdays)]
        return max([*self._added(service), *ends], default=1)

    def _added(self, service: str) -> list[int]:
        return [day for day, runs in self._exceptions[service].items() if runs]

    def _regular(self, calendar: Calendar, first: int, last: int) -> Iterator[int]:
        """The days of a weekly pattern from `first` to `last`, without those that an exception removes."""
        if not any(calendar.weekdays):
            return
        first = max(first, calendar.start_date.toordinal())
        last = min(last, calendar.end_date.toordinal())
        exceptions = self._exceptions[calendar.service_id]
        for day in range(first, last + 1):
            weekday = (day - 1) % 7  # day 1 was a Monday
            if calendar.weekdays[weekday] and exceptions.get(day, True):
                yield day
