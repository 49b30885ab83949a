"""The closed-loop MILP that all parties share, with each party's objective as an expression."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from freightloop.model.alliance.case import AllianceCase
from freightloop.model.alliance.result import Account, Opening, Shipment, Stock
from freightloop.model.alliance.rows import PRODUCT, RETURNS
from freightloop.model.alliance.settings import UPPER
from freightloop.model.periods import Key
from freightloop.opt.elastic import ElasticLimits
from freightloop.opt.goals import positive_records, rounded_value, variables

_ADD_CAPACITY = "Add capacity"
_SERVE_LESS = "Serve less"


class ClosedLoop:
    """`value[party]` is a weighted cost for the plants and a weighted profit for the others."""

    def __init__(self, case: AllianceCase) -> None:
        self.case = case
        self._rows = case.horizon
        m = pyo.ConcreteModel()
        self.model = m
        m.rules = pyo.ConstraintList()
        self.limits = ElasticLimits(m)
        self._flow = variables(m, "flow", case.lanes)
        self._stock = variables(m, "stock", self._rows.stores)
        facilities = self._site_periods("plant") + self._site_periods("collection_centre")
        self._open = variables(m, "open", facilities, pyo.Binary)
        # Both by site, item and period; and for a collection centre, also by the chain at the other end.
        self._sent: dict[Key, Any] = defaultdict(int)
        self._received: dict[Key, Any] = defaultdict(int)
        for (origin, destination, item, t), lane in case.lanes.items():
            flow = self._flow[origin, destination, item, t]
            self._sent[origin, item, t] += flow
            self._sent[origin, item, t, lane.destination.chain] += flow
            self._received[destination, item, t] += flow
            self._received[destination, item, t, lane.origin.chain] += flow

        self._seller_capacity()
        self._supplier_balance()
        self._assembler_balance()
        self._plant_balance()
        self._facility_capacity()
        self._demand_and_returns()
        self._recovery()
        self._accounts = self._party_accounts()
        weights = case.settings.weights.model_dump()
        self.value = {party: self._weighted(party, weights[party]) for party in weights}

    def plan(self) -> dict[str, Any]:
        """The solution that the variables hold, as fields of a result."""
        flows = positive_records(Shipment, self._flow)
        # Opening a site without a fixed cost is free, so it is reported only where it is used.
        reported = {key for key, row in self._rows.facilities.items() if row.fixed_cost}
        reported |= {(flow.origin, flow.period) for flow in flows if flow.item == PRODUCT}
        reported |= {(flow.destination, flow.period) for flow in flows if flow.item == RETURNS}
        opened = [key for key, is_open in self._open.items() if rounded_value(is_open) and key in reported]
        accounts = []
        for (party, component), amount in self._accounts.items():
            accounts.append(Account(party, component, rounded_value(amount)))
        return {
            "flows": flows,
            "stocks": positive_records(Stock, self._stock),
            "openings": tuple(Opening(*key) for key in opened),
            "accounts": tuple(accounts),
        }

    def _site_periods(self, role: str) -> list[tuple[str, int]]:
        sites = [site.id for site in self.case.sites if site.role == role]
        return [(site, t) for site in sites for t in self._rows.periods]

    def _items(self, *roles: str) -> list[Any]:
        return [item for item in self.case.items if item.role in roles]

    def _require(self, rule: Any) -> None:
        if rule is not True:  # nothing flows on either side
            self.model.rules.add(rule)

    def _seller_capacity(self) -> None:
        for (site, item, t), offer in self._rows.offers.items():
            if offer.capacity is not None:
                name = f"the capacity for {item} at {site} in period {t}"
                self.limits.at_most(self._sent[site, item, t], offer.capacity, _ADD_CAPACITY, name)

    def _supplier_balance(self) -> None:
        """A supplier buys just the raw material that its sales take."""
        for raw in self._items("raw"):
            for site, t in self._site_periods("supplier"):
                products = self._items("part", "component")
                needed = sum(item.raw_per_unit * self._sent[site, item.id, t] for item in products)
                self._require(self._received[site, raw.id, t] == needed)

    def _assembler_balance(self) -> None:
        for site, t in self._site_periods("assembler"):
            made = sum(self._sent[site, item.id, t] for item in self._items("semifinished"))
            for component in self._items("component"):
                received = self._received[site, component.id, t]
                self._require(received == component.share * made)

    def _plant_balance(self) -> None:
        """Only parts have stores; the other items are used as they arrive."""
        for site, t in self._site_periods("plant"):
            for item in self._items("raw", "semifinished", "part"):
                before = self._stock.get((site, item.id, t - 1), 0)
                after = self._stock.get((site, item.id, t), 0)
                used = item.share * self._sent[site, PRODUCT, t]
                received = self._received[site, item.id, t]
                self._require(before + received == used + after)
                if store := self._rows.stores.get((site, item.id, t)):
                    name = f"the capacity for {item.id} at {site} in period {t}"
                    self.limits.at_most(used, store.capacity, _ADD_CAPACITY, name)
                    self.limits.at_most(after, store.capacity, _ADD_CAPACITY, name)

    def _facility_capacity(self) -> None:
        for (origin, destination, item, t), flow in self._flow.items():
            if item == PRODUCT:
                most = self.case.demanded(destination, t)
                self._require(flow <= most * self._open[origin, t])
            elif item == RETURNS:
                most = self.case.demanded(origin, t - 1)
                self._require(flow <= most * self._open[destination, t])
        for (site, t), facility in self._rows.facilities.items():
            if facility.capacity is not None:
                handled = self._sent[site, PRODUCT, t] + self._received[site, RETURNS, t]
                name = f"the capacity of {site} in period {t}"
                self.limits.at_most(handled, facility.capacity, _ADD_CAPACITY, name, self._open[site, t])

    def _demand_and_returns(self) -> None:
        """Sales never exceed the demand, and only what was sold a period ago comes back."""
        for site, t in self._site_periods("customer"):
            sold = self._received[site, PRODUCT, t]
            demand = self.case.demanded(site, t)
            self.limits.at_least(sold, demand, _SERVE_LESS, f"the demand of {site} in period {t}")
            self._require(sold <= demand)
            sold_before = self._received[site, PRODUCT, t - 1]
            self._require(self._sent[site, RETURNS, t] == sold_before)

    def _recovery(self) -> None:
        for site, t in self._site_periods("collection_centre"):
            for chain, recovered in enumerate(self.case.settings.alliance.recovery, start=1):
                for part in self._items("part"):
                    returned = self._received[site, RETURNS, t, chain]
                    sent_back = self._sent[site, part.id, t, chain]
                    self._require(sent_back == recovered * part.share * returned)

    def _party_accounts(self) -> dict[tuple[str, str], Any]:
        """The buyer pays for transport, except that plants deliver."""
        amounts: dict[tuple[str | None, str], Any] = defaultdict(int)
        party = {site.id: site.party for site in self.case.sites}
        for key, lane in self.case.lanes.items():
            seller = lane.origin.party
            buyer = lane.destination.party
            flow = self._flow[key]
            amounts[seller, "margin"] += lane.price * flow
            amounts[buyer, "margin"] -= lane.price * flow
            amounts[buyer, "purchasing"] += lane.price * flow
            _, _, item, _ = key
            payer = seller if item == PRODUCT else buyer
            amounts[payer, "transport"] += self.case.settings.alliance.cost_per_km * lane.km * flow
        for key, facility in self._rows.facilities.items():
            amounts[party[facility.site], "fixed"] += facility.fixed_cost * self._open[key]
        for key, store in self._rows.stores.items():
            amounts[party[store.site], "holding"] += store.holding_cost * self._stock[key]
        weights = self.case.settings.weights.model_dump()
        return {(name, component): amounts[name, component] for name in weights for component in weights[name]}

    def _weighted(self, party: str, weights: dict[str, float]) -> Any:
        """The plants add up their costs. The others subtract their costs from their margin."""
        terms = []
        for component, weight in weights.items():
            sign = 1 if party in UPPER or component == "margin" else -1
            terms.append(sign * weight * self._accounts[party, component])
        return sum(terms)
