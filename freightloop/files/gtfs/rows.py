"""The files and fields of GTFS that a timetable needs."""

# ruff: noqa: RUF009 - `column` makes a field, and a date is immutable

from dataclasses import dataclass
from datetime import date

from freightloop.model.columns import LARGEST_NUMBER, Cell, Table, column

_LONGEST_TRIP_HOURS = 24 * 366


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a date of the form 20260302") from None


@dataclass(frozen=True, slots=True, kw_only=True)
class Agency:
    """A row of agency.txt: an operator."""

    agency_timezone: str | None = column(Cell.TEXT, "The zone of every time in the feed.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class FeedStop:
    """A row of stops.txt: a station, or one of its platforms."""

    stop_id: str = column(Cell.TEXT, "Its code.", key=True)
    stop_name: str | None = column(Cell.TEXT, "Its name.", default=None)
    stop_lat: float | None = column(Cell.NUMBER, "Degrees north.", default=None, low=-90, high=90)
    stop_lon: float | None = column(Cell.NUMBER, "Degrees east.", default=None, low=-180, high=180)
    parent_station: str | None = column(Cell.TEXT, "The station of a platform.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class FeedRoute:
    """A row of routes.txt: a line."""

    route_id: str = column(Cell.TEXT, "Its code.", key=True)
    route_type: int = column(Cell.INTEGER, "The sort of vehicle.")


@dataclass(frozen=True, slots=True, kw_only=True)
class FeedTrip:
    """A row of trips.txt: one journey of a vehicle, on each day of its calendar."""

    trip_id: str = column(Cell.TEXT, "Its code.", key=True)
    route_id: str = column(Cell.TEXT, "Its route.")
    service_id: str = column(Cell.TEXT, "Its calendar.")


@dataclass(frozen=True, slots=True, kw_only=True)
class StopTime:
    """A row of stop_times.txt: a trip's call at a stop."""

    trip_id: str = column(Cell.TEXT, "Its trip.", key=True)
    stop_sequence: int = column(Cell.INTEGER, "Rises along the trip.", key=True)
    stop_id: str | None = column(Cell.TEXT, "Its stop; none where it calls anywhere in an area.", default=None)
    arrival_time: float | None = column(Cell.HOURS, "May pass 24:00.", default=None, high=_LONGEST_TRIP_HOURS)
    departure_time: float | None = column(Cell.HOURS, "May pass 24:00.", default=None, high=_LONGEST_TRIP_HOURS)
    pickup_type: int = column(Cell.INTEGER, "1: nothing is taken on; 2 and 3: on request.", default=0)
    drop_off_type: int = column(Cell.INTEGER, "1: nothing is set down; 2 and 3: on request.", default=0)
    timepoint: int = column(Cell.INTEGER, "0: its times are approximate.", default=1)
    shape_dist_traveled: float | None = column(
        Cell.NUMBER, "Distance so far, in any unit; some feeds write -1 for none.", default=None, low=-LARGEST_NUMBER
    )
    start_pickup_drop_off_window: str | None = column(Cell.TEXT, "From when it calls on demand.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Calendar:
    """A row of calendar.txt: the days of the week on which trips run, between two dates."""

    service_id: str = column(Cell.TEXT, "Its code.")
    monday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    tuesday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    wednesday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    thursday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    friday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    saturday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    sunday: bool = column(Cell.FLAG, "Whether it runs.", default=False)
    start_date: date = column(Cell.TEXT, "Its first day.", parse=_day)
    end_date: date = column(Cell.TEXT, "Its last day.", parse=_day)

    @property
    def weekdays(self) -> tuple[bool, ...]:
        """Whether it runs on each day of the week, from Monday."""
        return self.monday, self.tuesday, self.wednesday, self.thursday, self.friday, self.saturday, self.sunday


@dataclass(frozen=True, slots=True, kw_only=True)
class CalendarDate:
    """A row of calendar_dates.txt: a day that is added to a calendar, or removed from it."""

    service_id: str = column(Cell.TEXT, "Its calendar.")
    day: date = column(Cell.TEXT, "The day of the exception.", parse=_day, aliases=("date",))
    exception_type: int = column(Cell.INTEGER, "1: it runs; 2: it does not.", low=1, high=2)


@dataclass(frozen=True, slots=True, kw_only=True)
class Frequency:
    """A row of frequencies.txt: the hours within which a trip is repeated."""

    trip_id: str = column(Cell.TEXT, "The trip that is repeated.")
    start_time: float = column(Cell.HOURS, "The first departure.", high=_LONGEST_TRIP_HOURS)
    end_time: float = column(Cell.HOURS, "Departures are before this.", high=_LONGEST_TRIP_HOURS)
    headway_secs: int = column(Cell.INTEGER, "Seconds between departures; 0 stands for on demand.")
    exact_times: int = column(Cell.INTEGER, "1: a timetable; 0: only the headway is kept.", default=0)


TABLES = (
    Table(Agency, "Operators.", "agency", required=False),
    Table(FeedStop, "Places.", "stops"),
    Table(FeedRoute, "Lines.", "routes"),
    Table(FeedTrip, "Journeys.", "trips"),
    Table(StopTime, "Calls.", "stop_times", most_rows=2_000_000),
    Table(Calendar, "Weekly patterns.", "calendar", required=False),
    Table(CalendarDate, "Exceptions to them.", "calendar_dates", required=False),
    Table(Frequency, "Trips that repeat within a day.", "frequencies", required=False),
)
