"""The rows of an intermodal case. Money and CO2e are per container."""

import re
from dataclasses import dataclass
from functools import partial

from freightloop.model.columns import LARGEST_NUMBER, Cell, column
from freightloop.model.errors import unknown
from freightloop.model.intermodal.gates import checked_gate_hours
from freightloop.model.intermodal.sizes import FEET_PER_TEU, feet
from freightloop.model.own_columns import own_columns_field

MODES = {
    "rail": ("train", "railway", "railroad", "block train"),
    "barge": ("inland waterway", "waterway", "iww", "iwt", "inland barge", "inland shipping", "river"),
    "sea": ("ship", "vessel", "short sea", "ferry", "ocean", "deep sea", "maritime", "feeder", "sea freight"),
    "air": ("plane", "flight", "air freight"),
    "truck": ("road", "lorry", "trucking"),
}
STATUSES = {
    "scheduled": ("planned", "confirmed", "active", "open", "ok", "running", "on time", "on schedule"),
    "cancelled": (
        *("canceled", "cancel", "cxl", "blank", "blanked", "blank sailing", "void", "not running", "suspended"),
        *("inactive", "storniert", "ausfall", "geannuleerd", "annulé"),
    ),
}
_MODE_OF_WORD = {word: mode for mode, words in MODES.items() for word in (mode, *words)}
_LONGEST_FIRST = sorted(_MODE_OF_WORD, key=len, reverse=True)  # so that "sea freight" is not read as "sea"
_MODE_WORDS = re.compile("|".join(rf"\b{word}\b" for word in _LONGEST_FIRST) + r"|\w+")
_HAZARD = re.compile(r"((imo|imdg|adr|class) ?)*[1-9](\.[1-6][a-s]?)?|(un ?)?[0-3]\d{3}|imo|imdg|adr|dg")

_tentative = partial(column, tentative=True)


def _is_hazard(text: str) -> bool:
    """Dangerous goods are often marked by their class or their UN number."""
    if text.casefold() in ("-", "none", "non-dg", "non dg"):
        return False
    marks = re.split("[,;/+]", text.casefold())
    if all(_HAZARD.fullmatch(mark.strip()) for mark in marks):
        return True
    raise ValueError(f"{text!r} is not yes, no, a class such as 6.1, or a UN number")


def _modes(text: str) -> str:
    """A list of modes in any of their spellings, as their names with spaces between."""
    found = _MODE_WORDS.findall(text.casefold())
    words = [word for word in found if word not in ("and", "or", "only")]
    if words in (["any"], ["all"]):
        return " ".join(MODES)
    for word in words or [text]:
        if word not in _MODE_OF_WORD:
            raise ValueError(unknown("mode", word, MODES))
    return " ".join(mode for mode in MODES if mode in map(_MODE_OF_WORD.get, words))


@dataclass(frozen=True, slots=True, kw_only=True)
class Terminal:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("terminal", "code"))
    name: str | None = column(Cell.TEXT, "A name for reports.", default=None)
    lat: float | None = column(Cell.NUMBER, "Degrees north.", default=None, low=-90, high=90, aliases=("latitude",))
    lon: float | None = column(
        Cell.NUMBER, "Degrees east.", default=None, low=-180, high=180, aliases=("longitude", "lng", "long")
    )
    lift_cost: float = column(Cell.NUMBER, "Cost of lifting one container on or off.", default=0.0)
    lift_co2_kg: float = column(Cell.NUMBER, "CO2e of one lift.", default=0.0)
    lift_hours: float = column(Cell.HOURS, "Time of one lift.", default=0.0)
    transfer_hours: float = column(Cell.HOURS, "Time of a transfer, besides its lifts.", default=0.0)
    cranes: int | None = column(Cell.INTEGER, "Cranes; unlimited if empty.", default=None, positive=True)
    gate_hours: str | None = _tentative(
        Cell.TEXT,
        "When trucks are served, in local time, such as Mon-Fri 06:00-22:00; Sat 06:00-12:00.",
        default=None,
        parse=checked_gate_hours,
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Lane:
    """A one-way road with a truck whenever cargo is ready."""

    id: str = column(Cell.TEXT, "Unique among services and roads.", key=True)
    origin: str = column(Cell.TEXT, "Terminal it leaves.", refers="terminals", aliases=("from",))
    destination: str = column(Cell.TEXT, "Terminal it reaches.", refers="terminals", aliases=("to", "dest"))
    hours: float = column(Cell.HOURS, "Planned travel time.", positive=True, aliases=("duration", "travel_time"))
    cost: float = column(
        Cell.NUMBER, "Price per container. It may be left out beside cost_per_teu.", aliases=("price", "rate")
    )
    co2_kg: float | None = column(
        Cell.NUMBER, "CO2e per container; else estimated from distance.", default=None, aliases=("co2", "co2e_kg")
    )
    km: float | None = column(Cell.NUMBER, "Distance.", default=None, aliases=("distance", "distance_km"))
    congested_hours: float | None = column(Cell.HOURS, "Whole travel time when congested.", default=None)
    congested_prob: float | None = column(Cell.SHARE, "Chance of congestion.", default=None)
    disrupted_hours: float | None = column(Cell.HOURS, "Whole travel time when disrupted.", default=None)
    disrupted_prob: float | None = column(Cell.SHARE, "Chance of disruption.", default=None)
    corridor: str | None = column(
        Cell.TEXT, "A name shared by legs that are late together; by default its two terminals.", default=None
    )
    cost_per_teu: float = _tentative(Cell.NUMBER, "Price per TEU, added to cost.", default=0.0)
    co2_kg_per_teu: float | None = _tentative(Cell.NUMBER, "CO2e per TEU, added to co2_kg.", default=None)
    takes_dangerous: bool = _tentative(Cell.FLAG, "Whether it carries dangerous goods.", default=True)
    fixed_cost: float = _tentative(Cell.NUMBER, "Paid if its contract is bought, loaded or not.", default=0.0)
    cancel_cost: float = _tentative(Cell.NUMBER, "Paid if its contract is not bought.", default=0.0)
    contract: str | None = _tentative(
        Cell.TEXT, "A name for legs that are bought together; by default its vehicle, else its id.", default=None
    )
    bought: bool | None = _tentative(
        Cell.FLAG, "Settles whether its contract is bought; if empty, the plan chooses.", default=None
    )
    capacity: int | None = _tentative(Cell.INTEGER, "Containers over the whole case; unlimited if empty.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Service(Lane):
    """One scheduled leg of a train, barge, ship, plane or truck."""

    mode: str = column(Cell.TEXT, "rail, barge, sea, air or truck.", choices=MODES)
    depart: float = column(Cell.TIME, "Departure, or the earliest one.", aliases=("departure", "etd"))
    depart_latest: float | None = column(Cell.TIME, "End of the departure window.", default=None)
    capacity: int | None = column(
        Cell.INTEGER, "Free slots; unlimited if empty.", default=None, aliases=("slots", "teu")
    )
    vehicle: str | None = column(Cell.TEXT, "Services of one vehicle are its legs in turn.", default=None)
    cancel_prob: float | None = column(Cell.SHARE, "Chance that it is cancelled; else its mode's.", default=None)
    capacity_teu: float | None = _tentative(Cell.NUMBER, "Free TEU; unlimited if empty.", default=None)
    capacity_t: float | None = _tentative(Cell.NUMBER, "Free gross tonnes; unlimited if empty.", default=None)
    reefer_plugs: int | None = _tentative(Cell.INTEGER, "Free plugs; unlimited if empty.", default=None)
    cutoff_hours: float | None = _tentative(
        Cell.HOURS, "How long before the planned departure cargo must be ready to board.", default=None
    )
    status: str | None = _tentative(
        Cell.TEXT, "scheduled or cancelled; a cancelled one is not planned on.", default=None, choices=STATUSES
    )
    own_columns: str | None = own_columns_field()

    @property
    def cancelled(self) -> bool:
        """Whether its `status` says that it does not run."""
        return self.status == "cancelled"


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    """A row of the orders table. Rows that share an id are one order; see `cargo.py`."""

    id: str = column(Cell.TEXT, "The order's reference.", key=True, aliases=("order", "order_id"))
    origin: str = column(Cell.TEXT, "Terminal where it is released.", refers="terminals", aliases=("from",))
    destination: str = column(Cell.TEXT, "Terminal where it is due.", refers="terminals", aliases=("to", "dest"))
    containers: int = column(
        Cell.INTEGER,
        "Number of containers; 1 by default in a row per container.",
        positive=True,
        high=1_000_000,
        aliases=("teu", "quantity", "qty"),
    )
    release: float = column(Cell.TIME, "When it may leave.", aliases=("ready", "available"))
    due: float | None = column(Cell.TIME, "When it should arrive.", default=None, aliases=("deadline", "due_date"))
    holding_cost: float = column(Cell.NUMBER, "Per order and hour, from release to arrival.", default=0.0)
    late_penalty: float = column(Cell.NUMBER, "Per order and hour past due.", default=0.0)
    splittable: bool = column(Cell.FLAG, "Whether it may take several routes.", default=True)
    containers_min: int | None = column(Cell.INTEGER, "Fewest containers that may turn up.", default=None)
    containers_max: int | None = column(Cell.INTEGER, "Most containers that may turn up.", default=None, high=1_000_000)
    late_release_hours: float | None = column(Cell.HOURS, "How much later it may be released.", default=None)
    late_release_prob: float = column(Cell.SHARE, "Chance of that.", default=0.0)
    size: int | None = _tentative(
        Cell.TEXT, "Length in feet: 20, 30, 40 or 45; also 40HC or 45G1. Empty is 1 TEU.", default=None, parse=feet
    )
    weight_t: float | None = _tentative(Cell.NUMBER, "Gross tonnes per container.", default=None)
    reefer: bool = _tentative(Cell.FLAG, "Whether each container needs a plug.", default=False)
    dangerous: bool = _tentative(
        Cell.FLAG, "Whether it holds dangerous goods; also a class or a UN number.", default=False, parse=_is_hazard
    )
    modes: str | None = _tentative(
        Cell.TEXT, "The modes that it may take, such as rail truck.", default=None, parse=_modes
    )
    via: str | None = _tentative(Cell.TEXT, "A service, weekly line or terminal that all of it must use.", default=None)
    latest_arrival: float | None = _tentative(Cell.TIME, "A hard limit at planned times; due stays soft.", default=None)
    min_on_time: float | None = _tentative(Cell.SHARE, "Its own service level, in place of the setting.", default=None)
    container_holding_cost: float = _tentative(Cell.NUMBER, "Per container and hour, to its own arrival.", default=0.0)
    container_late_penalty: float = _tentative(Cell.NUMBER, "Per container and hour past due.", default=0.0)
    free_until: float | None = _tentative(
        Cell.TIME, "When demurrage begins at the origin.", default=None, low=-LARGEST_NUMBER
    )
    demurrage: float = _tentative(
        Cell.NUMBER, "Per container and started day, from free_until to the first departure.", default=0.0
    )
    container_no: str | None = _tentative(Cell.TEXT, "The container's number, in a row per container.", default=None)
    revenue: float | None = _tentative(Cell.NUMBER, "What the customer pays per container.", default=None)
    reject_cost: float | None = _tentative(
        Cell.NUMBER, "What declining a container costs, besides its revenue.", default=None
    )
    scenario: str | None = _tentative(
        Cell.TEXT, "The order book that it is in, such as a past week. Only --method commit reads it.", default=None
    )
    own_columns: str | None = own_columns_field()

    @property
    def teu(self) -> float:
        """The TEU of one of its containers."""
        return 1.0 if self.size is None else self.size / FEET_PER_TEU

    @property
    def decline_cost(self) -> float | None:
        """What declining one container costs. None without a revenue or a reject cost: it must then be carried."""
        if self.revenue is None and self.reject_cost is None:
            return None
        return (self.revenue or 0.0) + (self.reject_cost or 0.0)

    @property
    def sort(self) -> str:
        """What sets its containers apart, such as "40 ft, 12 t, reefer"; empty for plain ones."""
        if self.size is None and self.weight_t is None and not (self.reefer or self.dangerous):
            return ""
        marks = (
            "" if self.size is None else f"{self.size} ft",
            "" if self.weight_t is None else f"{self.weight_t:.10g} t",
            "reefer" if self.reefer else "",
            "dangerous" if self.dangerous else "",
        )
        return ", ".join(filter(None, marks))
