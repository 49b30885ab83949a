"""Telling the desk what has happened. Each form starts a replan, and changes nothing until that is booked."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Literal

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response

from freightloop.files.times import read_time
from freightloop.model.clock import in_words, to_hours, zone_of
from freightloop.model.errors import InputError, Problem, unknown
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_status import OrderStatus, ServiceStatus
from freightloop.server.bodies import CellValue, JobBody, Rows
from freightloop.server.desk_view import DeskView
from freightloop.server.forms import Form, time_value
from freightloop.server.pages.common import CurrentScreen, Screen

Holds = Literal["service", "order", "terminal", "via", "time", "number"]

_MOST_SUGGESTIONS = 1500  # any other id can be typed
_MINUTE = 1 / 60


@dataclass(frozen=True)
class EventField:
    """One field of an event's form. `name` is a column of the events table."""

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
    fields: tuple[EventField, ...]


_SERVICE = EventField("target", "Departure", "service")
_ORDER = EventField("target", "Order", "order")
_PIN = "pin"
_NO_EVENT = "clock"
_USUAL = ("delay", "cancel", "miss", _PIN)
# All but the pin and the clock are the events of the same name.
FORMS = {
    "delay": EventForm(
        "Delay",
        "It leaves that much later or, if it has left, arrives that much later.",
        (_SERVICE, EventField("value", "Hours of delay", "number", "On top of any delay that was reported before.")),
    ),
    "cancel": EventForm("Cancellation", "It carries nothing, and its cargo needs another way.", (_SERVICE,)),
    "miss": EventForm(
        "Missed container",
        "The cargo is still at that terminal, and needs another way from there.",
        (
            _ORDER,
            EventField("value", "Departure that left without it", "service"),
            EventField(
                "containers", "Containers left behind", "number", "Leave it empty for all of them.", required=False
            ),
        ),
    ),
    _PIN: EventForm(
        "Pin an order",
        "All of the order must use this departure, now and in later proposals.",
        (
            _ORDER,
            EventField(
                "value", "Pin it to", "via", "A departure or a terminal. Leave it empty to unpin.", required=False
            ),
        ),
    ),
    "depart": EventForm(
        "Time of departure", "When it left, or is now expected to.", (_SERVICE, EventField("value", "Leaves", "time"))
    ),
    "arrive": EventForm(
        "Time of arrival", "When it came in, or is now expected to.", (_SERVICE, EventField("value", "Arrives", "time"))
    ),
    "capacity": EventForm(
        "Other capacity",
        "Cargo that no longer fits needs another way.",
        (_SERVICE, EventField("value", "Slots", "number", "The new number, with those that are booked.")),
    ),
    "close": EventForm(
        "Closed terminal",
        "It lifts nothing, from the time below. Cargo that stays aboard passes through.",
        (EventField("target", "Terminal", "terminal"), EventField("value", "Hours closed", "number")),
    ),
    "resize": EventForm(
        "Other order size",
        "Containers that have left stay in the order.",
        (_ORDER, EventField("value", "Containers", "number", "The new number for the whole order.")),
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
    """The form for one sort of event. Links from an order or a departure fill in its fields."""
    return _page(screen, screen.desk(), _known(what), dict(screen.request.query_params))


@router.post("/desk/events")
def propose(screen: CurrentScreen, what: str, form: Form) -> Response:
    """Start a replan with the event of the form."""
    desk = screen.desk()
    try:
        request = _replan_request(desk, _known(what), form)
    except InputError as error:
        return _page(screen, desk, what, form, error)
    return screen.start_job(request)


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
            services = sorted(services, key=partial(_other_ends, order.status))
    orders = [view.status for view in desk.orders.values()]
    if what != "miss":  # an order that counts as delivered may have been left behind
        orders = [status for status in orders if status.state != "delivered"]
    missed = _missed_service(desk, what, values)
    earliest = missed.depart + _MINUTE if missed else 0.0
    now = max(present(desk), earliest)
    values.setdefault("now", time_value(now, desk.settings))
    return screen.render_desk(
        "events.html",
        desk,
        error,
        what=what,
        forms=FORMS,
        usual=_USUAL,
        given=values,
        services=services[:_MOST_SUGGESTIONS],
        orders=orders[:_MOST_SUGGESTIONS],
    )


def _other_ends(order: OrderStatus, service: ServiceStatus) -> int:
    """How many of the service's two ends are not those of the order."""
    return (service.origin != order.origin) + (service.destination != order.destination)


def _missed_service(desk: DeskView, what: str, form: dict[str, str]) -> ServiceStatus | None:
    if what != "miss":
        return None
    return desk.services.get(form.get("value", ""))


def _suggested_services(desk: DeskView) -> list[ServiceStatus]:
    """The services to offer: those with cargo first, and of them those that have not arrived."""
    now = desk.clock or 0.0
    running = (service for service in desk.status.services if not service.cancelled)
    return sorted(running, key=lambda service: (not service.load, service.arrive < now))


def present(desk: DeskView) -> float:
    """The time that forms start with: the real one if the timetable is running now, and else the network's clock."""
    clock = desk.clock or 0.0
    if desk.settings.start is None or not desk.status.services:
        return clock
    real = to_hours(datetime.now(zone_of(desk.settings)), desk.settings)
    return real if clock < real < desk.status.services[-1].depart else clock


def _replan_request(desk: DeskView, what: str, form: dict[str, str]) -> JobBody:
    """The job for a form. Slips that the desk can see are refused here, so that the form keeps what was typed."""
    fields = FORMS[what].fields
    faults = [_fault(desk, field, form.get(field.name, "")) for field in fields]
    problems = [Problem(fault) for fault in faults if fault]
    now = form.get("now", "")
    try:
        hours = read_time(now, desk.settings)
    except ValueError as error:
        raise InputError([*problems, Problem(f"Time now: {error}")]) from None
    if desk.clock is not None and hours < desk.clock - MOMENT:
        clock = in_words(desk.clock, desk.settings)
        problems.append(Problem(f"Time now: the clock stands at {clock} already"))
    missed = _missed_service(desk, what, form)
    if missed is not None and hours <= missed.depart:
        leaves = in_words(missed.depart, desk.settings)
        problems.append(Problem(f"Time now: {missed.id} leaves {leaves}, so give a time after that"))
    if problems:
        raise InputError(problems)
    pins = {}
    events: Rows = []
    if what == _PIN:
        pins[form["target"]] = form.get("value", "")
    elif what != _NO_EVENT:
        event: dict[str, CellValue] = {"at": now, "event": what}
        for field in fields:
            if form.get(field.name):
                event[field.name] = form[field.name]
        events.append(event)
    return JobBody(type="replan", network=desk.name, now=now, events=events, pins=pins)


def _fault(desk: DeskView, field: EventField, value: str) -> str | None:
    """What is wrong with a field's value, if the desk can see it."""
    if not value:
        return f"{field.label}: a value is required" if field.required else None
    terminals = [terminal.id for terminal in desk.terminals]
    ids: dict[str, Collection[str]] = {"service": desk.services, "order": desk.orders, "terminal": terminals}
    known = ids.get(field.holds)
    if known is not None and value not in known:
        return f"{field.label}: {unknown(field.holds, value, known)}"
    return None
