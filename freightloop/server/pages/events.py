"""Telling the desk what has happened. Each form starts a replan, and changes nothing until that is booked."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response

from freightloop.files.times import read_time
from freightloop.model.clock import in_words, to_hours, zone_of
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_status import ServiceStatus
from freightloop.server.bodies import Cell, JobBody, Rows
from freightloop.server.desk_view import DeskView
from freightloop.server.forms import Form, time_value
from freightloop.server.pages.common import CurrentScreen, Screen
from freightloop.server.responses import redirect

Holds = Literal["service", "order", "terminal", "via", "time", "number"]

_MOST_SUGGESTIONS = 1500  # any other id can be typed
_MINUTE = 1 / 60


@dataclass(frozen=True)
class Field:
    """`name` is a column of the events table."""

    name: str
    label: str
    holds: Holds
    hint: str = ""
    required: bool = True


@dataclass(frozen=True)
class EventForm:
    """One sort of event."""

    title: str
    effect: str
    fields: tuple[Field, ...]


_SERVICE = Field("target", "Departure", "service")
_ORDER = Field("target", "Order", "order")
_PIN = "pin"
_NO_EVENT = "clock"
_USUAL = ("delay", "cancel", "miss", _PIN)
# All but the pin and the clock are the events of the same name.
FORMS = {
    "delay": EventForm(
        "Delay",
        "It leaves that much later or, if it has left, arrives that much later.",
        (_SERVICE, Field("value", "Hours of delay", "number", "On top of any delay that was reported before.")),
    ),
    "cancel": EventForm("Cancellation", "It carries nothing, and its cargo needs another way.", (_SERVICE,)),
    "miss": EventForm(
        "Missed container",
        "The cargo is still at that terminal, and needs another way from there.",
        (
            _ORDER,
            Field("value", "Departure that left without it", "service"),
            Field("containers", "Containers left behind", "number", "Leave it empty for all of them.", required=False),
        ),
    ),
    _PIN: EventForm(
        "Pin an order",
        "All of the order must use this departure, now and in later proposals.",
        (_ORDER, Field("value", "Pin it to", "via", "A departure or a terminal. Leave it empty to unpin.", False)),
    ),
    "depart": EventForm(
        "Time of departure", "When it left, or is now expected to.", (_SERVICE, Field("value", "Leaves", "time"))
    ),
    "arrive": EventForm(
        "Time of arrival", "When it came in, or is now expected to.", (_SERVICE, Field("value", "Arrives", "time"))
    ),
    "capacity": EventForm(
        "Other capacity",
        "Cargo that no longer fits needs another way.",
        (_SERVICE, Field("value", "Slots", "number", "The new number, with those that are booked.")),
    ),
    "close": EventForm(
        "Closed terminal",
        "It lifts nothing, from the time below. Cargo that stays aboard passes through.",
        (Field("target", "Terminal", "terminal"), Field("value", "Hours closed", "number")),
    ),
    "resize": EventForm(
        "Other order size",
        "Containers that have left stay in the order.",
        (_ORDER, Field("value", "Containers", "number", "The new number for the whole order.")),
    ),
    "withdraw": EventForm("Withdrawn order", "It is dropped, but for containers that have left.", (_ORDER,)),
    "hold": EventForm("Hold an order", "It stops at its next terminal, and gives up its later slots.", (_ORDER,)),
    "resume": EventForm("Resume an order", "An order on hold is planned again.", (_ORDER,)),
    _NO_EVENT: EventForm(
        "Replan as it stands", "Move the clock on, and look for a way for every order that has none.", ()
    ),
}

router = APIRouter()


@router.get("/desk/events")
def show(screen: CurrentScreen, what: str = "delay") -> Response:
    """Links from an order or a departure fill in their fields."""
    return _page(screen, screen.desk(), _known(what), dict(screen.request.query_params))


@router.post("/desk/events")
def propose(screen: CurrentScreen, what: str, form: Form) -> Response:
    desk = screen.desk()
    try:
        request = _replan_request(desk, _known(what), form)
    except InputError as error:
        return _page(screen, desk, what, form, error)
    return redirect(f"/jobs/{screen.workspace.start_job(request)}")


def _known(what: str) -> str:
    if what not in FORMS:
        raise HTTPException(404, unknown("sort of event", what, FORMS))
    return what


def _page(
    screen: Screen, desk: DeskView, what: str, values: dict[str, str], error: InputError | None = None
) -> Response:
    order = desk.orders.get(values.get("target", ""))
    services = _suggested_services(desk)
    if what == "miss" and order is not None:
        services = desk.services_of(order.status)
    elif what == _PIN:
        services = desk.coming
        if order is not None:
            ends = (order.status.origin, order.status.destination)
            services = sorted(services, key=lambda row: (row.origin != ends[0]) + (row.destination != ends[1]))
    open_orders = [view.status for view in desk.orders.values() if view.status.state != "delivered" or what == "miss"]
    missed = desk.services.get(values.get("value", "")) if what == "miss" else None
    values.setdefault("now", time_value(max(present(desk), missed.depart + _MINUTE if missed else 0.0), desk.settings))
    return screen.render_desk(
        "events.html",
        desk,
        error,
        what=what,
        forms=FORMS,
        usual=_USUAL,
        given=values,
        services=services[:_MOST_SUGGESTIONS],
        orders=open_orders[:_MOST_SUGGESTIONS],
    )


def _suggested_services(desk: DeskView) -> list[ServiceStatus]:
    """Those with cargo first, and of them those that have not arrived."""
    now = desk.clock or 0.0
    running = (service for service in desk.status.services if not service.cancelled)
    return sorted(running, key=lambda service: (not service.load, service.arrive < now))


def present(desk: DeskView) -> float:
    """The real time, if the network's timetable is running now. Otherwise the network's clock."""
    clock = desk.clock or 0.0
    if desk.settings.start is None or not desk.status.services:
        return clock
    real = to_hours(datetime.now(zone_of(desk.settings)), desk.settings)
    return real if clock < real < desk.status.services[-1].depart else clock


def _replan_request(desk: DeskView, what: str, form: dict[str, str]) -> JobBody:
    """Slips that the desk can see are refused here, so that the form keeps what was typed."""
    fields = FORMS[what].fields
    problems = [Problem(fault) for field in fields if (fault := _fault(desk, field, form.get(field.name, "")))]
    now = form.get("now", "")
    try:
        hours = read_time(now, desk.settings)
    except ValueError as error:
        raise InputError([*problems, Problem(f"Time now: {error}")]) from None
    if desk.clock is not None and hours < desk.clock - MOMENT:
        problems.append(Problem(f"Time now: the clock stands at {in_words(desk.clock, desk.settings)} already"))
    missed = desk.services.get(form.get("value", "")) if what == "miss" else None
    if missed is not None and hours <= missed.depart:
        leaves = in_words(missed.depart, desk.settings)
        problems.append(Problem(f"Time now: {missed.id} leaves {leaves}, so give a time after that"))
    if problems:
        raise InputError(problems)
    pins = {form["target"]: form.get("value", "")} if what == _PIN else {}
    events: Rows = []
    if what not in (_PIN, _NO_EVENT):
        filled: dict[str, Cell] = {field.name: form[field.name] for field in fields if form.get(field.name)}
        events.append({"at": now, "event": what, **filled})
    return JobBody(type="replan", network=desk.name, now=now, events=events, pins=pins)


def _fault(desk: DeskView, field: Field, value: str) -> str | None:
    if not value:
        return f"{field.label}: a value is required" if field.required else None
    terminals = [terminal.id for terminal in desk.terminals]
    ids: dict[str, Collection[str]] = {"service": desk.services, "order": desk.orders, "terminal": terminals}
    known = ids.get(field.holds)
    if known is not None and value not in known:
        return f"{field.label}: {unknown(field.holds, value, known)}"
    return None
