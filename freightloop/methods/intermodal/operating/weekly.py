"""Carrying a weekly timetable on where only its dated departures are at hand, as in a stored run."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, timedelta

from freightloop.methods.intermodal.replanning.published import published_services, with_services
from freightloop.methods.intermodal.replanning.timetable import in_vehicle_order
from freightloop.model.clock import days_later, to_datetime
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.contracts import DATED_NAME
from freightloop.model.intermodal.rows import Order, Service
from freightloop.model.settings import Settings

_WEEK = timedelta(days=7)
_MOST_WEEKS = 106  # a later order is more likely a wrong date


def is_weekly(service: str) -> bool:
    """Whether this is the id of a departure of a weekly line, such as T1@2027-03-02."""
    return "@" in service and DATED_NAME.fullmatch(service) is not None


def order_times(orders: Iterable[Order]) -> list[float]:
    """The orders' release and due times."""
    return [time for order in orders for time in (order.release, order.due) if time is not None]


def last_needed(times: Iterable[float], settings: Settings) -> float:
    """The hour until which a weekly timetable must be written out: `input.timetable_days` after the last time."""
    return max(times, default=0.0) + 24 * settings.input.timetable_days


def continued(case: IntermodalCase, now: float, orders: Iterable[Order]) -> tuple[IntermodalCase, list[str]]:
    """The case with its last week repeated as far as the orders need, and a note if that added anything.

    Args:
        case: Has the dated departures of its weekly lines.
        now: No departure is added before this.
        orders: Those to be added to the case.
    """
    settings = case.settings
    published = published_services(case)
    weekly = [row for row in published.values() if is_weekly(row.id)]
    has_repeats = any(_redated(row.id, _WEEK) in published for row in weekly)
    if settings.start is None or not has_repeats:
        return case, []
    last = max(_day(row.depart, settings) for row in weekly)
    covered = max(last, _day(last_needed(order_times(case.orders), settings), settings))
    needed = _day(last_needed([now, *order_times(orders)], settings), settings)
    last_week = [row for row in weekly if _day(row.depart, settings) > covered - _WEEK]
    pattern = [row for row in last_week if not row.cancelled]
    added = {
        row.id: row
        for model in pattern
        for row in _repeats(model, needed, settings)
        if row.depart >= now and row.id not in published
    }
    if not added:
        return case, []
    note = (
        f"The weekly timetable ended on {covered:%d %b %Y}, so its last week is repeated until {needed:%d %b %Y}. "
        "Its valid_until and except dates are not known here; --services reads them."
    )
    services = in_vehicle_order([*case.services, *added.values()])
    return with_services(case, services, published | added), [note]


def _day(hours: float, settings: Settings) -> date:
    moment = to_datetime(hours, settings)
    return date.max - _WEEK if moment is None else moment.date()


def _repeats(row: Service, until: date, settings: Settings) -> Iterator[Service]:
    weeks = (until - _day(row.depart, settings)) // _WEEK
    for week in range(1, min(weeks, _MOST_WEEKS) + 1):
        later = week * _WEEK
        yield replace(
            row,
            id=_redated(row.id, later),
            vehicle=row.vehicle and _redated(row.vehicle, later),
            depart=days_later(row.depart, later.days, settings),
            depart_latest=None if row.depart_latest is None else days_later(row.depart_latest, later.days, settings),
        )


def _redated(name: str, later: timedelta) -> str:
    """A name such as T1@2027-03-02, with a later date. Any other name stays as it is."""
    parts = DATED_NAME.fullmatch(name)
    if parts is None:
        return name
    try:
        day = date.fromisoformat(parts["day"]) + later
    except (ValueError, OverflowError):  # the user's own id, which only looks like a date
        return name
    trip = parts["trip"] or ""
    return f"{parts['line']}@{day}{trip}"
