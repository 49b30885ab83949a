"""A road network, the carriers that use it, and the regulator's budget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, ClassVar

from pydantic import Field

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import Cell, column, table
from freightloop.model.settings import Settings
from freightloop.model.settings_group import SettingsGroup

SOLE_CARRIER = "carrier"  # the one that the nodes table describes

Share = Annotated[float, Field(ge=0, le=1)]


class Regulation(SettingsGroup):
    """What the regulator may remove, and what must still be served."""

    budget: Share = Field(default=0.05, description="Share of the total capacity that may be removed.")
    min_served: Share = Field(
        default=0, description="Share of all demand that the carriers must still choose to serve."
    )
    curve: tuple[Share, ...] | None = Field(
        default=None,
        max_length=1000,
        description="Other budgets to solve for the curve. By default, even steps up to the budget that stops all "
        "traffic; `[]` for none.",
    )


class RegulationSettings(Settings):
    """All sections of a regulation case's settings."""

    regulation: Regulation = Regulation()


@dataclass(frozen=True, slots=True, kw_only=True)
class Junction:
    id: str = column(Cell.TEXT, "The code that other tables use.", key=True, aliases=("node",))
    source: bool = column(Cell.FLAG, "Whether trucks load here, free and without limit.", default=False)
    demand: float = column(Cell.NUMBER, "Truckloads that can be sold here.", default=0.0)
    price: float = column(Cell.NUMBER, "Paid per truckload sold here.", default=0.0)
    lat: float | None = column(Cell.NUMBER, "Degrees north.", default=None, low=-90, high=90, aliases=("latitude",))
    lon: float | None = column(Cell.NUMBER, "Degrees east.", default=None, low=-180, high=180, aliases=("longitude",))


@dataclass(frozen=True, slots=True, kw_only=True)
class RoadLink:
    id: str = column(Cell.TEXT, "The link's name.", key=True, aliases=("link",))
    origin: str = column(Cell.TEXT, "Node it leaves.", refers="nodes", aliases=("from",))
    destination: str = column(Cell.TEXT, "Node it reaches.", refers="nodes", aliases=("to",))
    capacity: float = column(Cell.NUMBER, "Trucks it takes, over all carriers.")
    cost: float = column(Cell.NUMBER, "The carrier's cost per truck.")
    pollution: float = column(Cell.NUMBER, "Harm done per truck, in any unit.")


@dataclass(frozen=True, slots=True, kw_only=True)
class CarrierMarket:
    carrier: str = column(Cell.TEXT, "The carrier's name.", key=True)
    node: str = column(Cell.TEXT, "Where it loads or sells.", key=True, refers="nodes")
    source: bool = column(Cell.FLAG, "Whether its trucks load here.", default=False)
    demand: float = column(Cell.NUMBER, "Truckloads that it can sell here.", default=0.0)
    price: float = column(Cell.NUMBER, "Paid to it per truckload.", default=0.0)


@dataclass(frozen=True)
class Carrier:
    """Where one carrier loads, and where it can sell."""

    sources: list[str] = field(default_factory=list)
    outlets: dict[str, CarrierMarket] = field(default_factory=dict)  # by node


@dataclass(frozen=True, kw_only=True)
class RegulationCase(Case):
    """Roads whose capacity a regulator may reduce, and carriers who then route for profit."""

    kind: ClassVar[str] = "regulation"
    settings: RegulationSettings
    nodes: tuple[Junction, ...] = table(
        Junction, "Junctions, with the sources and sales of a single carrier.", most_rows=20_000
    )
    links: tuple[RoadLink, ...] = table(RoadLink, "One-way roads.", most_rows=100_000)
    markets: tuple[CarrierMarket, ...] = table(CarrierMarket, "Sources and sales of further carriers.", required=False)

    @cached_property
    def carriers(self) -> dict[str, Carrier]:
        """By name: the one that the nodes table describes, if any, and those of the markets table."""
        from_nodes = [
            CarrierMarket(carrier=SOLE_CARRIER, node=node.id, source=node.source, demand=node.demand, price=node.price)
            for node in self.nodes
        ]
        carriers: dict[str, Carrier] = {}
        for market in (*from_nodes, *self.markets):
            if market.source:
                carriers.setdefault(market.carrier, Carrier()).sources.append(market.node)
            if market.demand:
                carriers.setdefault(market.carrier, Carrier()).outlets[market.node] = market
        return carriers

    @property
    def total_capacity(self) -> float:
        """The capacity of all links, of which the budget is a share."""
        return math.fsum(link.capacity for link in self.links)

    @property
    def total_demand(self) -> float:
        """The truckloads that all carriers could sell."""
        outlets = (outlet for carrier in self.carriers.values() for outlet in carrier.outlets.values())
        return math.fsum(outlet.demand for outlet in outlets)

    def units(self, budget: float) -> int:
        """The whole units of capacity that a budget, which is a share of the total capacity, pays for."""
        return math.floor(budget * self.total_capacity + 1e-6)

    def flaws(self) -> Iterator[Flaw]:
        """Links from a node to itself, and a carrier's name that is used twice."""
        for index, link in enumerate(self.links):
            if link.origin == link.destination:
                yield Flaw("a link must join two different nodes", "links", index, "destination")
        in_nodes = any(node.source or node.demand for node in self.nodes)
        for index, market in enumerate(self.markets):
            if in_nodes and market.carrier == SOLE_CARRIER:
                yield Flaw(f"{SOLE_CARRIER!r} names the carrier of the nodes table", "markets", index, "carrier")

    def warnings(self) -> Iterator[str]:
        """Carriers whose trucks cannot move."""
        if not self.carriers:
            yield "no node is a source or has demand, so no truck will move"
        for name, carrier in self.carriers.items():
            who = "the carrier" if name == SOLE_CARRIER else f"carrier {name!r}"
            if not carrier.sources:
                yield f"{who} has no source, so none of its trucks will move"
            if not any(outlet.price for outlet in carrier.outlets.values()):
                yield f"{who} has no demand with a price, so none of its trucks will move"
