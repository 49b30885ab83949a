"""The desk: what needs attention, the departures with their load lists, the orders, and the map."""

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response

from freightloop.model.errors import unknown
from freightloop.model.network_status import ServiceStatus
from freightloop.report.load_lists import load_table
from freightloop.server import tasks
from freightloop.server.desk_view import Day, DeskView, OrderView
from freightloop.server.examples import example_cases
from freightloop.server.pages.common import CurrentScreen
from freightloop.server.pages.proposals import open_proposals
from freightloop.server.responses import download

_ROWS = 50
_PLANS_SEARCHED = 5

router = APIRouter()


@router.get("/")
def overview(screen: CurrentScreen, day: str | None = None) -> Response:
    """The desk's first page. Without a network, it shows how to make one."""
    workspace = screen.workspace
    if screen.network() is None:
        running = [job for job in workspace.latest_jobs(("plan",), _PLANS_SEARCHED) if not job.has_ended]
        return screen.render("welcome.html", examples=example_cases(), running=running, cases=workspace.cases(1))
    desk = screen.desk()
    proposals = open_proposals(workspace, desk)
    return screen.render_desk("desk.html", desk, day=_day(desk, day), proposals=proposals)


def _day(desk: DeskView, key: str | None) -> Day | None:
    return desk.days.get(key or desk.first_day or "")


@router.get("/desk/attention")
def attention(screen: CurrentScreen, page: int = 1) -> Response:
    """All that needs attention."""
    desk = screen.desk()
    return screen.render_desk("attention.html", desk, paged=screen.paged(desk.attention, _ROWS, page))


@router.get("/desk/departures")
def departures(
    screen: CurrentScreen, day: str | None = None, q: str = "", empty: bool = False, page: int = 1
) -> Response:
    """One day's departures, or those of any day that the search `q` finds. `empty` adds those without cargo."""
    desk = screen.desk()
    chosen = None if q else _day(desk, day)
    words = q.casefold().split()
    if words:
        services = [service for service in desk.status.services if _has_all(_search_text(service), words)]
    elif chosen is None:
        services = []
    else:
        services = chosen.services if empty else chosen.loaded
    paged = screen.paged(services, _ROWS, page)
    return screen.render_desk("departures.html", desk, day=chosen, q=q, empty=empty, paged=paged)


def _search_text(service: ServiceStatus) -> str:
    return f"{service.id} {service.mode} {service.origin} {service.destination}".casefold()


@router.get("/desk/departure")
def departure(screen: CurrentScreen, id: str) -> Response:
    """One service, with its load list."""
    desk = screen.desk()
    if id not in desk.services:
        raise HTTPException(404, unknown("departure", id, desk.services))
    service = desk.services[id]
    header, rows = load_table(service.load)
    filled = []  # the columns that are not empty throughout
    for place in range(len(header)):
        if any(row[place] not in (None, "") for row in rows):
            filled.append(place)
    names = [_name_on(desk, line.order, id) for line in service.load]
    lines = list(zip(names, rows, strict=True))
    return screen.render_desk("departure.html", desk, service=service, header=header, filled=filled, lines=lines)


def _name_on(desk: DeskView, order_id: str, service: str) -> str | None:
    """The name of the order with this id on a service. A load list has only the id, which several may share."""
    if order_id in desk.orders and service in desk.orders[order_id].status.route:
        return order_id
    sharing = (order.status for order in desk.orders.values() if order.status.id == order_id)
    return next((order.name for order in sharing if service in order.route), None)


@router.get("/desk/orders")
def orders(screen: CurrentScreen, q: str = "", state: str = "", page: int = 1) -> Response:
    """The orders that the search `q` finds, in one state or, for `risk`, those that are late or at risk."""
    desk = screen.desk()
    words = q.casefold().split()
    in_state = (order for order in desk.orders.values() if _is_in(order, state))
    found = [order for order in in_state if _has_all(order.search_text, words)]
    if q.strip() in desk.orders:
        found.sort(key=lambda order: order.status.name != q.strip())
    return screen.render_desk("orders.html", desk, q=q, state=state, paged=screen.paged(found, _ROWS, page))


def _is_in(order: OrderView, state: str) -> bool:
    if state == "risk":
        return order.late or order.at_risk
    return state in ("", order.status.state)


def _has_all(text: str, words: list[str]) -> bool:
    return all(word in text for word in words)


@router.get("/desk/order")
def order(screen: CurrentScreen, id: str) -> Response:
    """One order, with its services and what needs attention."""
    desk = screen.desk()
    if id not in desk.orders:
        raise HTTPException(404, unknown("order", id, desk.orders))
    found = desk.orders[id]
    attention = [item for item in desk.attention if item.order == id]
    services = desk.services_of(found.status)
    return screen.render_desk("order.html", desk, order=found, services=services, attention=attention)


@router.get("/desk/map")
def map_section(screen: CurrentScreen) -> Response:
    """The map alone. The desk's script fetches it when it comes into view, as Plotly takes a while to load."""
    return Response(str(screen.desk().map.html), media_type="text/html")


@router.get("/desk/load-lists.xlsx")
def load_lists(screen: CurrentScreen, service: str | None = None) -> Response:
    """The load lists as a workbook: all of them, or that of one service."""
    workbook = screen.workspace.short_tasks.call(tasks.load_lists, screen.desk().name, service)
    return download("load-lists.xlsx", workbook)
