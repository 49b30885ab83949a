"""A network: all that has been booked under one name in one database, or the part of it that a command needs."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from operator import attrgetter
from typing import Any

from freightloop.model.intermodal.case import IntermodalCase


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderEntry:
    """The network's record of one order, besides its rows and its legs."""

    key: str  # its id, unless an earlier order had that
    id: str
    # What tells it from another order of its id: as the files last had it, and as they first did.
    origin: str
    destination: str
    release: float
    first_origin: str
    first_destination: str
    first_release: float
    containers: int  # as the files last had it
    run_id: int | None = None  # the run that holds its booking
    due: float | None = None
    promised: float | None = None  # the chance of meeting `due` that it was first booked with
    arrival: float | None = None  # once it is delivered
    closed: float | None = None  # when it was delivered or withdrawn; until then it is open


@dataclass(frozen=True)
class NetworkState:
    """`case` has the services and orders as events have left them, and the booked routes as `prior_legs`.

    `entries` are by the orders' names in `case`. In the database those are their keys.
    """

    case: IntermodalCase
    entries: Mapping[str, OrderEntry]
    method: str | None = None  # of the last booked run
    last_run: int | None = None  # None before the first booking, and once that run is deleted
    previous_clock: float | None = None

    @property
    def clock(self) -> float | None:
        """The network's present. It is None until a replan is booked."""
        return self.case.settings.replan.now


@dataclass(frozen=True)
class Scope:
    """What to read of a network's history. Open orders and coming services are always read."""

    since: float | None = None  # orders closed and services ended after this; by default the clock
    orders: Collection[str] = ()  # keys
    services: Collection[str] = ()
    cargo_of: Collection[str] = ()  # services, with the orders that they carried


def cells(row: Any) -> tuple[Any, ...]:
    """All that a row holds. Equality of rows leaves out the user's own columns."""
    row_type: type = type(row)
    values: tuple[Any, ...] = _getter(row_type)(row)
    return values


def all_cells(rows: Iterable[Any]) -> list[tuple[Any, ...]]:
    """`cells` of each row."""
    return list(map(cells, rows))


@cache
def _getter(row_type: type) -> Any:
    return attrgetter(*(field.name for field in fields(row_type)))
