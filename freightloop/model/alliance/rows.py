"""The rows of an alliance case. Quantities are in one unit of weight."""

from dataclasses import dataclass

from freightloop.model.alliance.settings import LOWER
from freightloop.model.columns import Cell, column
from freightloop.model.fuzzy import read_fuzzy, triangle
from freightloop.model.periods import period_column

PRODUCT = "product"  # what customers get
RETURNS = "returns"  # what they send back a period later

_SITE_ROLES = {
    "raw_supplier": ("raw supplier", "raw material supplier"),
    "supplier": (),
    "assembler": (),
    "plant": ("factory",),
    "customer": (),
    "collection_centre": ("collection centre", "collection center", "collection_center"),
}
_ITEM_ROLES = {"raw": ("raw material",), "part": (), "semifinished": (), "component": ()}
_PARTIES = {party: (party.replace("_", " "), party.replace("centres", "centers")) for party in LOWER}

_TERMS = {"equal": "1", "moderate": "3", "strong": "5", "demonstrated": "7", "extreme": "9"}
# The triangle for each step of Saaty's scale.
_SCALE = {1: "1", 2: "1/2/3", 3: "1/3/5", 4: "3/4/5", 5: "3/5/7", 6: "5/6/7", 7: "5/7/9", 8: "7/8/9", 9: "7/9/9"}


def _read_judgment(text: str) -> str:
    text = _TERMS.get(text.casefold(), text)
    if text.isalpha():
        raise ValueError(f"{text!r} is not one of {', '.join(_TERMS)}")
    number = triangle(read_fuzzy(text))
    if number.low < 0.01 or number.high > 100:
        raise ValueError(f"{text} is not between 0.01 and 100")
    if number.is_crisp and number.mode not in _SCALE:
        raise ValueError("a single number must be whole, from 1 to 9; for less, swap 'party' and 'over'")
    return _SCALE[int(number.mode)] if number.is_crisp else str(number)


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("site",))
    role: str = column(Cell.TEXT, f"One of {', '.join(_SITE_ROLES)}.", choices=_SITE_ROLES)
    chain: int | None = column(
        Cell.INTEGER,
        "1 or 2 for plants, customers and a chain's own suppliers; else empty.",
        default=None,
        low=1,
        high=2,
    )

    @property
    def party(self) -> str | None:
        """The party that decides for it. Customers and a chain's own suppliers belong to none."""
        if self.role == "plant":
            return f"plants_{self.chain}"
        if self.role == "supplier":
            return None if self.chain else "common_suppliers"
        return None if self.role == "customer" else f"{self.role}s"


@dataclass(frozen=True, slots=True, kw_only=True)
class Item:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("item",))
    role: str = column(
        Cell.TEXT,
        "raw, part or semifinished go into the product; a component into the semifinished.",
        choices=_ITEM_ROLES,
    )
    share: float = column(Cell.NUMBER, "Weight in one unit of what it goes into.")
    raw_per_unit: float = column(Cell.NUMBER, "Raw material that a supplier needs per unit of it.", default=1.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Offer:
    site: str = column(Cell.TEXT, "The seller.", key=True, refers="sites")
    item: str = column(Cell.TEXT, "What it sells.", key=True, refers="items")
    period: int | None = period_column()
    price: float = column(Cell.NUMBER, "Per unit.")
    capacity: float | None = column(Cell.NUMBER, "Most sold per period; unlimited if empty.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Facility:
    site: str = column(Cell.TEXT, "A plant or collection centre.", key=True, refers="sites")
    period: int | None = period_column()
    fixed_cost: float = column(Cell.NUMBER, "Cost of being open in a period.", default=0.0)
    capacity: float | None = column(Cell.NUMBER, "Most products made or collected; unlimited if empty.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Store:
    site: str = column(Cell.TEXT, "A plant.", key=True, refers="sites", aliases=("plant",))
    item: str = column(Cell.TEXT, "A part.", key=True, refers="items", aliases=("part",))
    period: int | None = period_column()
    capacity: float = column(Cell.NUMBER, "Most of the part that is used in a period, and most that is kept.")
    holding_cost: float = column(Cell.NUMBER, "Per unit held at the end of a period.", default=0.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class ShippingLink:
    origin: str = column(Cell.TEXT, "Site it leaves.", key=True, refers="sites", aliases=("from",))
    destination: str = column(Cell.TEXT, "Site it reaches.", key=True, refers="sites", aliases=("to",))
    km: float = column(Cell.NUMBER, "Distance.", aliases=("distance",))


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    site: str = column(Cell.TEXT, "The customer.", key=True, refers="sites", aliases=("customer",))
    period: int | None = period_column()
    quantity: float = column(Cell.NUMBER, "Products to deliver, no more and no fewer.", aliases=("demand",))


@dataclass(frozen=True, slots=True, kw_only=True)
class Judgment:
    judge: str = column(Cell.TEXT, "Who compares, such as a chain's plants.", key=True)
    party: str = column(Cell.TEXT, f"One of {', '.join(LOWER)}.", key=True, choices=_PARTIES)
    over: str = column(Cell.TEXT, "The party that it is compared with.", key=True, choices=_PARTIES)
    importance: str = column(
        Cell.TEXT,
        f"How many times more it matters: low/mode/high, 1 to 9, or one of {', '.join(_TERMS)}.",
        parse=_read_judgment,
        numbers=True,
    )
