"""A regulation, and what the carriers do under it."""

from dataclasses import asdict, dataclass
from typing import Any

from freightloop.model.regulation.case import RegulationCase
from freightloop.model.result import Result


@dataclass(frozen=True, slots=True)
class RoadTraffic:
    """A link's reduction, and its trucks with and without the regulation."""

    link: str
    reduction: int
    trucks: float
    trucks_unregulated: float


@dataclass(frozen=True, slots=True)
class CarrierFlow:
    """One carrier's trucks on a link."""

    carrier: str
    link: str
    trucks: float


@dataclass(frozen=True, slots=True)
class Sale:
    """The truckloads that a carrier sells at a node."""

    carrier: str
    node: str
    trucks: float


@dataclass(frozen=True, slots=True)
class CurvePoint:
    """The best regulation found for one budget, which is a share of the total capacity."""

    budget: float
    removed: int
    pollution: float
    bound: float | None
    carrier_profit: float


@dataclass(frozen=True, kw_only=True)
class RegulationResult(Result):
    """`objective` is the pollution when carriers break ties in the regulator's favour."""

    case: RegulationCase
    carrier_profit: float | None = None
    worst_pollution: float | None = None  # when they break ties the other way
    unregulated_pollution: float | None = None
    unregulated_profit: float | None = None
    roads: tuple[RoadTraffic, ...] = ()
    carrier_flows: tuple[CarrierFlow, ...] = ()
    sales: tuple[Sale, ...] = ()
    curve: tuple[CurvePoint, ...] = ()

    @property
    def reductions(self) -> dict[str, int]:
        """The units of capacity removed, by link; zeros are left out."""
        return {road.link: road.reduction for road in self.roads if road.reduction}

    @property
    def flows(self) -> dict[str, float]:
        """The trucks of all carriers, by link; zeros are left out."""
        return {road.link: road.trucks for road in self.roads if road.trucks}

    @property
    def served(self) -> float | None:
        """The share of all demand that is sold."""
        demand = self.case.total_demand
        if not (demand and self.roads):
            return None
        return sum(sale.trucks for sale in self.sales) / demand

    def by_carrier(self) -> dict[str, dict[str, Any]]:
        """Each carrier's `profit`, `flows` and `sales`; empty without a plan."""
        if not self.roads:
            return {}
        cost = {link.id: link.cost for link in self.case.links}
        accounts = {}
        for name, carrier in self.case.carriers.items():
            flows = {flow.link: flow.trucks for flow in self.carrier_flows if flow.carrier == name}
            sales = {sale.node: sale.trucks for sale in self.sales if sale.carrier == name}
            revenue = sum(carrier.outlets[node].price * trucks for node, trucks in sales.items())
            expenses = sum(cost[link] * trucks for link, trucks in flows.items())
            accounts[name] = {"profit": revenue - expenses, "flows": flows, "sales": sales}
        return accounts

    def _details(self) -> dict[str, Any]:
        return {
            "carrier_profit": self.carrier_profit,
            "worst_pollution": self.worst_pollution,
            "served": self.served,
            "reductions": self.reductions,
            "flows": self.flows,
            "carriers": self.by_carrier(),
            "unregulated": {"pollution": self.unregulated_pollution, "carrier_profit": self.unregulated_profit},
            "curve": [asdict(point) for point in self.curve],
        }

    def _measures(self) -> dict[str, float | None]:
        return {
            "objective": self.objective,
            "worst_pollution": self.worst_pollution,
            "carrier_profit": self.carrier_profit,
            "served": self.served,
            "removed": sum(self.reductions.values()) if self.roads else None,
        }
