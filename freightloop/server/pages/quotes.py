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
    """A way that has gone since is refused, and the page then shows what is left."""
    name = screen.desk().name
    option = OptionBody.model_validate_json(form.get("option", ""))
    order = dict.fromkeys(column.name for column in _COLUMNS.values() if column.required) | _cells(form)
    body = NewOrderBody(id=form.get("reference", ""), order=order, option=option)
    try:
        booking = screen.workspace.quoting.call(tasks.book_option, name, body)
    except BookingError as error:
        return _page(screen, form, error)
    cargo = f"{count(int(body.order.containers), 'container')} " if str(body.order.containers).isdecimal() else ""
    headline = f"Booked order {body.id}: {cargo}from {body.order.origin} to {body.order.destination}."
    return screen.after_booking(booking, headline)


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
    return {name: given[name].strip() for name in _COLUMNS if given.get(name, "").strip()}


def _merits(way: QuotedWay, options: Sequence[QuotedWay]) -> list[str]:
    criteria = {"Cheapest": "expected_cost", "Earliest": "arrival", "Least CO2e": "co2_kg"}
    merits = []
    for merit, name in criteria.items():
        values = [getattr(other, name) for other in options]
        if getattr(way, name) == min(values) < max(values):
            merits.append(merit)
    return merits


def _as_json(way: QuotedWay) -> str:
    return json.dumps({"legs": [{"id": leg.id, "depart": leg.depart} for leg in way.legs], "cost": way.cost})
