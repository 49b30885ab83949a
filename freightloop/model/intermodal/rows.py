"""The rows of an intermodal case. Money and CO2e are per container."""

from dataclasses import dataclass

from freightloop.model.columns import Cell, column

MODES = {
    "rail": ("train", "railway", "railroad", "block train"),
    "barge": ("inland waterway", "waterway", "iww", "iwt", "inland barge", "inland shipping", "river"),
    "sea": ("ship", "vessel", "short sea", "ferry", "ocean", "deep sea", "maritime", "feeder", "sea freight"),
    "air": ("plane", "flight", "air freight"),
    "truck": ("road", "lorry", "trucking"),
}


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


@dataclass(frozen=True, slots=True, kw_only=True)
class Lane:
    """A one-way road with a truck whenever cargo is ready."""

    id: str = column(Cell.TEXT, "Unique among services and roads.", key=True)
    origin: str = column(Cell.TEXT, "Terminal it leaves.", refers="terminals", aliases=("from",))
    destination: str = column(Cell.TEXT, "Terminal it reaches.", refers="terminals", aliases=("to", "dest"))
    hours: float = column(Cell.HOURS, "Planned travel time.", positive=True, aliases=("duration", "travel_time"))
    cost: float = column(Cell.NUMBER, "Price per container.", aliases=("price", "rate"))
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


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    id: str = column(Cell.TEXT, "The order's reference.", key=True, aliases=("order", "order_id"))
    origin: str = column(Cell.TEXT, "Terminal where it is released.", refers="terminals", aliases=("from",))
    destination: str = column(Cell.TEXT, "Terminal where it is due.", refers="terminals", aliases=("to", "dest"))
    containers: int = column(
        Cell.INTEGER, "Number of containers.", positive=True, high=1_000_000, aliases=("teu", "quantity", "qty")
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
