"""A network arranged for the desk's pages. All is worked out once for each version of the network."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Literal

from freightloop.model.clock import in_words, to_datetime
from freightloop.model.desk import Desk
from freightloop.model.intermodal.case import MADE_LANE_PREFIX
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.network_status import Limit, OrderStatus, ServiceStatus
from freightloop.report.blocks import Link, Map, Node, Section
from freightloop.report.figures import count, percent
from freightloop.report.page.render import Body, render_sections

Severity = Literal["urgent", "late", "risk"]

_USUAL_SERVICE_LEVEL = 0.8  # below it an order is at risk, where the case asks for none
_MOST_FLOWS = 120  # more would hide each other on the map
_OPEN_STATES = ("stranded", "unserved", "held", "under way", "booked")  # the most pressing first
_STATES = (*_OPEN_STATES, "delivered")
_FILL_WITHOUT_CAPACITY = 2.0  # stands for any booking on a capacity of 0
_ORDER_PROBLEM = re.compile(
    r"order (?P<order>.+?) (?:is stranded|has no booking|is on hold|is booked twice|(?P<late>will be late))"
)
_SERVICE_PROBLEM = re.compile(r"(?P<service>.+) is overbooked")
_MADE_LANE = re.compile(rf"{MADE_LANE_PREFIX}[^:;]+:")


@dataclass(frozen=True)
class OrderView:
    """An order with its chance of being on time, where it has a due time and a route that works."""

    status: OrderStatus
    late: bool  # at the times now known
    chance: float | None
    exact: bool
    at_risk: bool
    search_text: str


@dataclass(frozen=True)
class Attention:
    """A sentence on what is wrong, with the order or the service that it is about."""

    severity: Severity
    text: str
    order: str | None = None
    service: str | None = None


@dataclass(frozen=True)
class Day:
    """The departures of one day."""

    key: str
    label: str
    services: list[ServiceStatus]
    loaded: list[ServiceStatus]


class DeskView:
    """One version of a network, as the pages show it. Requests share it, so treat every attribute as read-only."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.version = desk.version
        self.status = desk.status
        self.name = str(desk.status.network)
        self.settings = desk.status.settings
        self.clock = desk.status.now
        self.terminals = sorted(desk.terminals, key=lambda terminal: terminal.id)
        self.pins = {row.id: row.via for row in desk.orders if row.via}
        penalties = [row.late_penalty for row in desk.orders if row.due is not None]
        self.usual_late_penalty = median(penalties) if penalties else 0.0
        reliability = getattr(self.settings, "reliability", None)
        asked = getattr(reliability, "min_on_time", 0)
        self.service_level: float = asked or _USUAL_SERVICE_LEVEL
        orders = sorted(map(self._order, self.status.orders), key=_urgency)
        self.orders = {order.status.name: order for order in orders}
        self.states = Counter(order.status.state for order in orders)
        self.services = {service.id: service for service in self.status.services}
        self.days = self._days()
        self.attention = list(self._attention())

    @cached_property
    def status_json(self) -> bytes:
        """What `status --json` prints."""
        return json.dumps(self.status.to_dict(), allow_nan=False).encode()

    @cached_property
    def coming(self) -> list[ServiceStatus]:
        """The departures that are still to leave, in their order."""
        return [service for service in self.status.services if not service.departed and not service.cancelled]

    @cached_property
    def expected_on_time(self) -> float | None:
        """The expected share of the open orders with a due time that meet it. One without a route counts as late."""
        chances = []
        for order in self.orders.values():
            if order.status.due is None or order.status.state not in _OPEN_STATES:
                continue
            if order.chance is not None:
                chances.append(order.chance)
            elif order.status.arrival is None:
                chances.append(0.0)
        return sum(chances) / len(chances) if chances else None

    @cached_property
    def first_day(self) -> str | None:
        """The key of the day to show first: that of the next departure with cargo."""
        upcoming = next((service for service in self.coming if service.load), None)
        if upcoming is None and self.status.services:
            upcoming = self.coming[0] if self.coming else self.status.services[-1]
        return None if upcoming is None else self.day_of(upcoming.depart)

    @cached_property
    def map(self) -> Body:
        """The map of the cargo that is booked on services which have not arrived."""
        carried: Counter[tuple[str, str, str]] = Counter()
        for service in self.status.services:
            has_arrived = self.clock is not None and service.arrive <= self.clock
            if service.load and not service.cancelled and not has_arrived:
                carried[service.mode, service.origin, service.destination] += int(service.slots.booked)
        links = [
            Link(origin, destination, group=mode, weight=containers, label=count(containers, "container"))
            for (mode, origin, destination), containers in carried.most_common(_MOST_FLOWS)
        ]
        used = {end for link in links for end in (link.origin, link.destination)}
        terminals = [row for row in self.terminals if row.id in used]
        nodes = [Node(row.id, x=row.lon, y=row.lat, label=row.name or "") for row in terminals]
        note = "Wider lines carry more containers. Trucks on roads are not drawn."
        if len(carried) > len(links):
            note += f" These are the {len(links)} largest of {len(carried):,} flows."
        placed = all(node.x is not None for node in nodes)
        chart = Map("Cargo on services that are under way or to come", nodes, links, geographic=placed, note=note)
        return render_sections([Section("Map", [chart])])

    def services_of(self, order: OrderStatus) -> list[ServiceStatus]:
        """The services that have the order on their load list, by departure."""
        on_route = (service for service in self.status.services if service.id in order.route)
        return [service for service in on_route if any(line.order == order.id for line in service.load)]

    def day_of(self, hours: float) -> str:
        """The key of the day in which a time lies. Keys sort by time."""
        moment = to_datetime(hours, self.settings)
        if moment is not None:
            return moment.date().isoformat()
        day = math.floor(hours / 24) + 1
        return f"{day:06}"

    def _days(self) -> dict[str, Day]:
        by_day = defaultdict(list)
        for service in self.status.services:
            by_day[self.day_of(service.depart)].append(service)
        days = {}
        for key, services in by_day.items():
            label, _, _time_of_day = in_words(services[0].depart, self.settings).rpartition(" ")
            loaded = [service for service in services if service.load]
            days[key] = Day(key=key, label=label, services=services, loaded=loaded)
        return days

    def _order(self, order: OrderStatus) -> OrderView:
        outlook = self._desk.outlooks.get(order.name)
        late = order.arrival is not None and order.due is not None and order.arrival > order.due + MOMENT
        chance = None
        if outlook is not None and order.due is not None and order.state in ("booked", "under way"):
            # A delay that another run brought can have made it late since it was scored.
            is_outdated = late and outlook.on_time_probability >= self.service_level
            chance = 0.0 if is_outdated else outlook.on_time_probability
        words = (order.name, order.origin, order.destination, order.route, *order.own_columns.values())
        return OrderView(
            status=order,
            late=late,
            chance=chance,
            exact=outlook is not None and outlook.exact,
            at_risk=chance is not None and not late and chance < self.service_level,
            search_text=" ".join(words).casefold(),
        )

    def _attention(self) -> Iterator[Attention]:
        for problem in self.status.problems:
            if about_order := _ORDER_PROBLEM.match(problem):
                name = about_order["order"] if about_order["order"] in self.orders else None
                yield Attention("late" if about_order["late"] else "urgent", problem, order=name)
            else:
                about_service = _SERVICE_PROBLEM.match(problem)
                yield Attention("urgent", problem, service=about_service and about_service["service"])
        for name, order in self.orders.items():
            if order.at_risk:
                text = f"order {name} is only {percent(order.chance)} sure to be on time"
                yield Attention("risk", text, order=name)


def _urgency(order: OrderView) -> tuple[float, ...]:
    """A key that sorts the most pressing orders first."""
    state = order.status.state
    rank = _STATES.index(state) if state in _STATES else len(_STATES)
    if state == "booked":
        rank = _STATES.index("under way")  # among those with a working route, the least sure come first
    chance = 1.0 if order.chance is None else order.chance
    return rank, not order.late, chance, order.status.arrival or 0.0


def fullest_limit(service: ServiceStatus) -> Limit:
    """The limit of which the largest share is booked. A train whose plugs are all taken is not yet full."""
    every_limit = (service.slots, *service.limits)
    limits = [limit for limit in every_limit if limit.resource != "plugs" or fill(limit) > 1]
    return max(limits, key=lambda limit: -1.0 if limit.capacity is None else fill(limit))


def fill(limit: Limit) -> float:
    """The share of a limit that is booked; above 1 if it is overbooked."""
    if limit.capacity is None:
        return 0.0
    if limit.capacity:
        return limit.booked / limit.capacity
    return _FILL_WITHOUT_CAPACITY if limit.booked > 0 else 0.0


def route_in_words(route: str | None) -> str:
    """A route for people, with "truck to Enns" in place of the id of a lane that was made from coordinates."""
    return _MADE_LANE.sub("truck to ", route or "").replace(" > ", " → ")
