"""When a terminal serves trucks, worked out with dates and apart from the optimizer's arithmetic."""

from datetime import datetime, timedelta

from freightloop.model.clock import to_datetime, to_hours
from freightloop.model.intermodal.gates import opening_periods
from freightloop.model.settings import Settings

_TOLERANCE = 1e-6  # hours
_WEEK = 168


def first_open(gate_hours: str | None, time: float, settings: Settings) -> float:
    """The first moment from `time` on at which the gate is open. The closing moment counts as open.

    Args:
        gate_hours: As a terminal gives them. None means always open.
        time: In hours from the case's start.
        settings: Give the start and the time zone.
    """
    if gate_hours is None:
        return time
    moments = []
    for week in (-1, 0, 1):
        for opens, closes in opening_periods(gate_hours):
            opening = _moment(week * _WEEK + opens, time, settings)
            closing = _moment(week * _WEEK + closes, time, settings)
            if time <= closing + _TOLERANCE:
                moments.append(max(time, opening))
    return min(moments)


def _moment(clock_hours: float, time: float, settings: Settings) -> float:
    """When the local clock shows this many hours since the Monday 00:00 of the week of `time`."""
    now = to_datetime(time, settings)
    if now is None:
        return time // _WEEK * _WEEK + clock_hours
    midnight = datetime(now.year, now.month, now.day)
    monday = midnight - timedelta(days=now.weekday())
    return to_hours(monday + timedelta(hours=clock_hours), settings)
