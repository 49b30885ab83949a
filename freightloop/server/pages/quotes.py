"""A quote's options side by side, and booking one."""

import json
import secrets
from collections.abc import Mapping, Sequence

from fastapi import APIRouter
from starlette.responses import Response

from freightloop.model.columns import columns_of
from freightloop.model.errors import BookingError, InputError
from freightloop.model.intermodal.rows import Order
from freightloop.model.quote import QuotedWay
from freightloop.report.figures import count
from freightloop.server import tasks
from freightloop.server.bodies import NewOrderBody, OptionBody
from freightloop.server.forms import Form, time_value
from freightloop.server.pages.common import CurrentScreen, Screen
from freightloop.server.pages.events import present

_COLUMNS = {column.name: column for column in columns_of(Order) if column.name not in ("id", "scenario")}
# The form's first rows. Every other column of orders is under its "More".
_LABELS = {
    "origin": "From",
    "destination": "To",
    "containers": "Containers",
    "size": "Size",
    "release": "Ready",
    "due": "Due",
    "late_penalty": "Cost of an hour late",
    "weight_t": "Tonnes each",
    "reefer": "Reefer",
    "dangerous": "Dangerous goods",
}

router = APIRouter()


@router.get("/desk/quote")
def show(screen: CurrentScreen) -> Response:
    """The form, and the options if it has been filled in. Asking stores nothing, so it is a plain address."""
    return _page(screen, dict(screen.request.query_params))


@router.post("/desk/quote")
def book(screen: CurrentScreen, form: Form) -> Response:
    """Book one option as a new order. One that has gone since is refused, and the page shows what is left."""
    name = screen.desk().name
    option = OptionBody.model_validate_json(form.get("option", ""))
    required = [column.name for column in _COLUMNS.values() if column.required]
    order = dict.fromkeys(required) | _cells(form)
    body = NewOrderBody(id=form.get("reference", ""), order=order, option=option)
    try:
        booking = screen.workspace.quoting.call(tasks.book_option, name, body)
    except BookingError as error:
        return _page(screen, form, error)
    return screen.after_booking(booking, _headline(body))


def _headline(body: NewOrderBody) -> str:
    order = body.order
    what = f"from {order.origin} to {order.destination}"
    if str(order.containers).isdecimal():
        what = f"{count(int(order.containers), 'container')} {what}"
    return f"Booked order {body.id}: {what}."


def _page(screen: Screen, given: dict[str, str], error: InputError | BookingError | None = None) -> Response:
    desk = screen.desk()
    quote = None
    if "origin" in given:
        try:
            quote = screen.workspace.quoting.call(tasks.quote, desk.name, _cells(given))
        except InputError as fault:
            error = fault
    else:
        given["containers"] = "1"
        given["release"] = time_value(present(desk), desk.settings)
        given["late_penalty"] = f"{desk.usual_late_penalty:g}" if desk.usual_late_penalty else ""
    options = quote.options if quote else ()
    return screen.render_desk(
        "quote.html",
        desk,
        error,
        given=given,
        cells=_cells(given),
        columns=_COLUMNS,
        labels=_LABELS,
        quote=quote,
        options=[(way, _merits(way, options), _as_json(way)) for way in options],
        reference=given.get("reference") or f"Q-{secrets.token_hex(3).upper()}",
    )


def _cells(given: Mapping[str, str]) -> dict[str, str]:
    texts = {name: given.get(name, "").strip() for name in _COLUMNS}
    return {name: text for name, text in texts.items() if text}


def _merits(way: QuotedWay, options: Sequence[QuotedWay]) -> list[str]:
    """The respects in which an option is the best, where the options differ."""
    criteria = {"Cheapest": "expected_cost", "Earliest": "arrival", "Least CO2e": "co2_kg"}
    merits = []
    for merit, name in criteria.items():
        values = [getattr(other, name) for other in options]
        if getattr(way, name) == min(values) < max(values):
            merits.append(merit)
    return merits


def _as_json(way: QuotedWay) -> str:
    """The option as its button sends it back."""
    legs = [{"id": leg.id, "depart": leg.depart} for leg in way.legs]
    return json.dumps({"legs": legs, "cost": way.cost})
