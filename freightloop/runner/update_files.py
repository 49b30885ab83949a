"""Reading events and new orders."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from freightloop.files.dates import date_order_shown, read_date
from freightloop.files.parsed import ParsedTable
from freightloop.files.sheets import Sheet
from freightloop.files.sources import sheet_of
from freightloop.files.tables import parse_table
from freightloop.files.times import is_time_of_day
from freightloop.files.unread import unread_line
from freightloop.files.weekdays import read_days
from freightloop.methods.intermodal.replanning.updates import EVENTS, ORDERS, EventHead, flaws
from freightloop.model.clock import to_datetime
from freightloop.model.columns import Cell, column
from freightloop.model.errors import InputError
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.state import TIMED_EVENTS, Event
from freightloop.model.operation import Updates
from freightloop.model.settings import Settings

Existing = Callable[[Collection[str]], Collection[str]]  # those of some ids that are services

_BEFORE_THE_DAY = re.compile(r"\s*[@,]\s*|\s+(?:on\s+|of\s+)?")
_RELATIVE_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
# A day of the week means one of seven days, of which this many lie before the event.
_DAYS_BACK = {"cancel": 1, "capacity": 1, "delay": 3, "miss": 5, "depart": 5, "arrive": 6}


@dataclass(frozen=True, slots=True, kw_only=True)
class _WithAmount(EventHead):
    value: float | None = column(Cell.HOURS, "Hours, slots or containers.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class _WithTime(EventHead):
    value: float | None = column(Cell.TIME, "The time.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class _WithService(EventHead):
    value: str | None = column(Cell.TEXT, "The service.", default=None)
    containers: int | None = column(Cell.INTEGER, "How many stayed behind.", default=None, positive=True)


def read_orders(source: Any, settings: Settings) -> ParsedTable:
    """The table of new orders, with its problems still in it. It is empty if `source` is None."""
    if source is None:
        return ParsedTable(ORDERS.name)
    return parse_table(sheet_of(source, ORDERS, settings.input), ORDERS, settings)


def read_events(source: Any, settings: Settings, existing: Existing) -> ParsedTable:
    """The table of events, with its problems still in it. Its rows are `Event`s.

    The column `value` holds an amount, a time or a service, by the event. The table is parsed once for each.

    Args:
        source: A path, a DataFrame or a list of dicts; None for no events.
        settings: Those of the case, by which times and numbers are read.
        existing: Tells which of some texts are ids of services. Such a text is never taken for a line and a day.
    """
    if source is None:
        return ParsedTable(EVENTS.name)
    sheet = sheet_of(source, EVENTS, settings.input)
    as_text = parse_table(sheet, EVENTS, settings)
    forms = {number: _form(values.get("event")) for number, values in as_text.records}
    has_misses = _WithService in forms.values()
    settings = _with_date_order(settings, sheet)
    table = ParsedTable(sheet.source)
    rows: dict[int, Event] = {}
    for form in dict.fromkeys(forms.values()) or [_WithAmount]:
        part = parse_table(_rows_of(sheet, forms, form), replace(EVENTS, row_type=form), settings)
        rows |= dict(zip(part.numbers, map(_as_event, part.rows), strict=True))
        table.problems += [problem for problem in part.problems if problem not in table.problems]
        # Only a miss reads the column `containers`, so the other forms would warn of it.
        table.warnings += [text for text in part.warnings if not has_misses or "containers" not in text]
    table.unread = as_text.unread
    _check_texts(as_text, settings, table)
    table.numbers = sorted(rows)
    table.rows = _with_departures([rows[number] for number in table.numbers], settings, existing)
    table.warnings = list(dict.fromkeys(table.warnings))
    return table


def checked(
    case: IntermodalCase, events: ParsedTable, orders: ParsedTable, now: float, warn: Callable[[str], None]
) -> Updates:
    """The two tables as updates, once they are checked against a case.

    Args:
        case: Has the terminals, services and orders that the rows may name.
        events: From `read_events`.
        orders: From `read_orders`.
        now: The present, in hours.
        warn: Gets each warning about the tables.

    Raises:
        InputError: With every fault of both tables.
    """
    tables = {EVENTS.name: events, ORDERS.name: orders}
    updates = Updates(tuple(events.rows), tuple(orders.rows))
    faulty = set()
    for name, table in tables.items():
        for problem in table.problems:
            faulty.add((name, problem.row, problem.column))
    for flaw in flaws(case, updates, now):
        table = tables[str(flaw.table)]
        row = table.numbers[flaw.index or 0]
        if (flaw.table, row, flaw.column) not in faulty:  # an unreadable cell is not also an empty one
            table.complain(flaw.message, row, flaw.column)
    reread = orders.without_rejected(orders.problems)
    if reread is not orders:
        return checked(case, events, reread, now, warn)
    problems = []
    for table in tables.values():
        problems += sorted(table.problems, key=lambda problem: problem.row or 0)
    if problems:
        raise InputError(problems)
    for warning in (*events.warnings, *orders.warnings):
        warn(warning)
    if unread := [*events.unread, *orders.unread]:
        warn(unread_line(unread))
    return updates


def departure_meant(text: str, now: float, settings: Settings) -> str:
    """The id that a weekly line and a day stand for, or else the text."""
    moment = to_datetime(now, settings)
    if moment is None:
        return text
    departures = _departures(text, moment.date(), _DAYS_BACK["cancel"], settings)
    return next(departures, text)


def _with_date_order(settings: Settings, sheet: Sheet) -> Settings:
    """The settings with the order of day and month that the whole sheet shows, so that all its parts agree."""
    if settings.input.date_order is not None:
        return settings
    texts = (cell for _, cells in sheet.rows for cell in cells if isinstance(cell, str))
    order = date_order_shown(texts)
    if not order:
        return settings
    input_settings = settings.input.model_copy(update={"date_order": order})
    return settings.model_copy(update={"input": input_settings})


def _form(event: Any) -> type:
    """The class of row that reads this event's `value`."""
    if event == "miss":
        return _WithService
    return _WithTime if event in TIMED_EVENTS else _WithAmount


def _rows_of(sheet: Sheet, forms: dict[int, type], form: type) -> Sheet:
    """The sheet with only the events of one form. The header stays, as does any other row that is no event."""
    rows = [(number, cells) for number, cells in sheet.rows if forms.get(number, form) is form]
    return replace(sheet, rows=rows)


def _as_event(row: Any) -> Event:
    if isinstance(row, _WithService):
        containers = None if row.containers is None else float(row.containers)
        return Event(at=row.at, event=row.event, target=row.target, value=containers, service=row.value)
    return Event(at=row.at, event=row.event, target=row.target, value=row.value)


def _check_texts(as_text: ParsedTable, settings: Settings, table: ParsedTable) -> None:
    """Add to the table the faults that only the cells as they were written show."""
    faulty = {problem.row for problem in table.problems}
    for number, row in zip(as_text.numbers, as_text.rows, strict=True):
        if row.event in TIMED_EVENTS and settings.start and is_time_of_day(row.value) and number not in faulty:
            table.complain(f"'{row.value}' is only a time of day; give its date too", number, "value")
        if row.event in ("hold", "resume") and row.containers:
            table.complain(f"{row.event} is for a whole order; leave this empty", number, "containers")


def _with_departures(events: list[Event], settings: Settings, existing: Existing) -> list[Event]:
    """With "T1 Tue" as that departure's id. This rests on the event alone, so a row means the same on every day."""
    meant = {}
    for index, event in enumerate(events):
        field = "service" if event.event == "miss" else "target"
        text = getattr(event, field)
        hours = (event.value or 0) if event.event in TIMED_EVENTS else event.at
        moment = to_datetime(hours, settings)
        if text and moment and event.event in _DAYS_BACK:
            departures = _departures(text, moment.date(), _DAYS_BACK[event.event], settings)
            departure = next(departures, text)
            if departure != text:
                meant[index] = field, text, departure
    if not meant:
        return events
    literal = existing({text for _, text, _ in meant.values()})
    for index, (field, text, departure) in meant.items():
        if text not in literal:
            events[index] = replace(events[index], **{field: departure})  # type: ignore[arg-type]
    return events


def _departures(text: str, today: date, days_back: int, settings: Settings) -> Iterator[str]:
    """The ids that a text such as "T1 Tue" may stand for, one for each way to split it into a line and a day."""
    for gap in _BEFORE_THE_DAY.finditer(text):
        line = text[: gap.start()]
        if not line:
            continue
        day = _day(text[gap.end() :], today, days_back, settings.input.date_order)
        if day:
            yield f"{line}@{day}"


def _day(text: str, today: date, days_back: int, date_order: str | None) -> date | None:
    """The day that a text names: "tomorrow", a day of the week, a date, or a date without its year."""
    if text.casefold() in _RELATIVE_DAYS:
        return today + timedelta(days=_RELATIVE_DAYS[text.casefold()])
    with suppress(ValueError):
        weekdays = read_days(text) if text.rstrip(".").isalpha() else ()
        if len(weekdays) == 1:
            first = today - timedelta(days=days_back)
            days_on = (min(weekdays) - first.weekday()) % 7
            return first + timedelta(days=days_on)
    with suppress(ValueError):
        if moment := read_date(text, date_order):
            return moment.date()
    return _in_nearest_year(text, today, date_order)


def _in_nearest_year(text: str, today: date, date_order: str | None) -> date | None:
    """A date that is written without its year, in the year that puts it nearest to today."""
    beginnings = (f"{text} ", f"{text.rstrip('.')}.", f"{text}/")
    nearby = []
    for year in (today.year - 1, today.year, today.year + 1):
        for beginning in beginnings:
            with suppress(ValueError):
                if moment := read_date(f"{beginning}{year}", date_order):
                    nearby.append(moment.date())
    return min(nearby, key=lambda day: abs(day - today), default=None)
