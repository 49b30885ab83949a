"""The rows of a design case. Fuzzy cells are text; `fuzzy.triangle` gives their numbers."""

from dataclasses import dataclass

from freightloop.model.columns import Cell, column
from freightloop.model.fuzzy import fuzzy_column
from freightloop.model.periods import period_column


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("site",))
    stage: str | None = column(Cell.TEXT, "Its place in the chain, such as farm or depot; for reports.", default=None)
    candidate: bool | None = column(
        Cell.FLAG, "Whether it may stay closed. By default, yes if it has a fixed cost.", default=None
    )
    fixed_cost: str | None = fuzzy_column("Cost of being open, over the whole horizon.", default=None)
    fixed_impact: str = fuzzy_column("Environmental impact of being open.", default="0")
    social: str = fuzzy_column(
        "Social benefit of being open, such as jobs; harm is negative.", signed=True, default="0"
    )
    min_capacity: str = fuzzy_column("Least capacity that can be built.", default="0")
    max_capacity: str | None = fuzzy_column(
        "Limit per period on what arrives plus the activity of its sources; a candidate needs one.",
        default=None,
        aliases=("capacity",),
    )
    max_growth: str | None = fuzzy_column("Most capacity added per period after the first.", default=None)
    capacity_cost: str = fuzzy_column("Cost per unit of capacity and period.", default="0")
    capacity_impact: str = fuzzy_column("Impact per unit of capacity and period.", default="0")
    lat: float | None = column(Cell.NUMBER, "Degrees north.", default=None, low=-90, high=90, aliases=("latitude",))
    lon: float | None = column(Cell.NUMBER, "Degrees east.", default=None, low=-180, high=180, aliases=("longitude",))

    @property
    def is_candidate(self) -> bool:
        """Whether it may stay closed."""
        return self.fixed_cost is not None if self.candidate is None else self.candidate

    @property
    def is_sized(self) -> bool:
        """Whether its capacity is a decision. Where capacity is free, it is simply `max_capacity`."""
        return self.capacity_cost != "0" or self.capacity_impact != "0" or self.max_growth is not None


@dataclass(frozen=True, slots=True, kw_only=True)
class Conversion:
    site: str = column(Cell.TEXT, "Where it happens.", key=True, refers="sites")
    input: str | None = column(
        Cell.TEXT,
        "The product used up; rows of a site with one input are its joint products. Empty for a source.",
        key=True,
        default=None,
    )
    output: str = column(Cell.TEXT, "The product made.", key=True, aliases=("product",))
    period: int | None = period_column()
    rate: str = fuzzy_column(
        "Output per unit of input or, for a source, per unit of capacity (tonnes a hectare).",
        default="1",
        aliases=("yield", "efficiency"),
    )
    cost: str = fuzzy_column("Cost per unit of output.", default="0")
    impact: str = fuzzy_column("Impact per unit of output.", default="0")
    limit: str | None = fuzzy_column("Most output per period.", default=None)

    @property
    def process(self) -> tuple[str, str | None, str | None]:
        """What joint products have in common. Each source is a process of its own."""
        return self.site, self.input, None if self.input else self.output


@dataclass(frozen=True, slots=True, kw_only=True)
class Mode:
    id: str = column(Cell.TEXT, "Such as road, rail or pipeline.", key=True, aliases=("mode",))
    cost_per_km: str = fuzzy_column("Cost per unit and km.", default="0")
    impact_per_km: str = fuzzy_column("Impact per unit and km.", default="0")


@dataclass(frozen=True, slots=True, kw_only=True)
class TransportLink:
    origin: str = column(Cell.TEXT, "Site it leaves.", key=True, refers="sites", aliases=("from",))
    destination: str = column(Cell.TEXT, "Site it reaches.", key=True, refers="sites", aliases=("to",))
    product: str = column(Cell.TEXT, "What it carries.", key=True)
    mode: str | None = column(Cell.TEXT, "The mode whose rates apply.", key=True, default=None, refers="modes")
    period: int | None = period_column()
    km: str = fuzzy_column("Distance, for the mode's rates.", default="0", aliases=("distance",))
    cost: str = fuzzy_column("Cost per unit, besides the mode's.", default="0")
    impact: str = fuzzy_column("Impact per unit, besides the mode's.", default="0")
    min_flow: str = fuzzy_column("Least flow per period while both ends are open.", default="0")
    max_flow: str | None = fuzzy_column("Most flow per period.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Store:
    site: str = column(Cell.TEXT, "Where the product may be kept.", key=True, refers="sites")
    product: str = column(Cell.TEXT, "What may be kept.", key=True)
    period: int | None = period_column()
    cost: str = fuzzy_column("Cost per unit held at the end of a period.", default="0", aliases=("holding_cost",))
    impact: str = fuzzy_column("Impact per unit held.", default="0")
    limit: str | None = fuzzy_column("Most stock.", default=None)
    initial: str = fuzzy_column("Stock before period 1, if the site is open.", default="0")


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    site: str = column(Cell.TEXT, "The customer.", key=True, refers="sites", aliases=("customer",))
    product: str = column(Cell.TEXT, "What it wants.", key=True)
    period: int | None = period_column()
    quantity: str = fuzzy_column("Least to deliver; the customer also takes any surplus.", aliases=("demand",))
