"""An alliance case: its tables, the shipments that they allow, and the faults that span cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import ClassVar

from freightloop.model.alliance.ahp import USUAL_CONSISTENCY, comparisons, consistency_ratio, extent_weights
from freightloop.model.alliance.rows import (
    PRODUCT,
    RETURNS,
    Demand,
    Facility,
    Item,
    Judgment,
    Offer,
    ShippingLink,
    Site,
    Store,
)
from freightloop.model.alliance.settings import LOWER, AllianceSettings
from freightloop.model.case import Case, Flaw
from freightloop.model.columns import table
from freightloop.model.periods import Key, by_period, last_period

# By the roles of a link's ends, the role of the items that it carries.
_CARRIED = {
    ("raw_supplier", "supplier"): "raw",
    ("raw_supplier", "plant"): "raw",
    ("supplier", "plant"): "part",
    ("supplier", "assembler"): "component",
    ("assembler", "plant"): "semifinished",
    ("plant", "customer"): PRODUCT,
    ("customer", "collection_centre"): RETURNS,
    ("collection_centre", "plant"): "part",
}


@dataclass(frozen=True)
class Horizon:
    """Each table by its key columns, the period last."""

    periods: range
    offers: dict[Key, Offer]  # site, item
    facilities: dict[Key, Facility]  # site
    stores: dict[Key, Store]  # site, item
    demand: dict[Key, Demand]  # site


@dataclass(frozen=True)
class ItemLane:
    """One item that may move on one link in one period."""

    origin: Site
    destination: Site
    price: float
    km: float


@dataclass(frozen=True, kw_only=True)
class AllianceCase(Case):
    kind: ClassVar[str] = "alliance"
    settings: AllianceSettings
    sites: tuple[Site, ...] = table(Site, "Everyone in the two chains.", most_rows=5_000)
    items: tuple[Item, ...] = table(Item, "The bill of materials.", most_rows=1_000)
    offers: tuple[Offer, ...] = table(Offer, "Who sells what. Recovered parts without an offer are free.")
    links: tuple[ShippingLink, ...] = table(ShippingLink, "Who can ship to whom.")
    demand: tuple[Demand, ...] = table(Demand, "What customers buy, and return a period later.")
    facilities: tuple[Facility, ...] = table(Facility, "Fixed costs and capacities.", required=False)
    stores: tuple[Store, ...] = table(Store, "Room for parts at plants; without a row, none is kept.", required=False)
    judgments: tuple[Judgment, ...] = table(
        Judgment, "Pairwise comparisons of the lower parties; without them, all weigh the same.", required=False
    )

    @cached_property
    def horizon(self) -> Horizon:
        """The rows in force in each period."""
        last = last_period(self.offers, self.facilities, self.stores, self.demand)
        return Horizon(
            periods=range(1, last + 1),
            offers=by_period(self.offers, last),
            facilities=by_period(self.facilities, last),
            stores=by_period(self.stores, last),
            demand=by_period(self.demand, last),
        )

    @cached_property
    def lanes(self) -> dict[Key, ItemLane]:
        """The possible shipments, by origin, destination, item and period."""
        sites = {site.id: site for site in self.sites}
        lanes = {}
        for link in self.links:
            origin = sites[link.origin]
            destination = sites[link.destination]
            needs_offer = origin.role not in ("plant", "customer", "collection_centre")
            for item in self._items_of(_CARRIED[origin.role, destination.role]):
                for period in self.horizon.periods:
                    offer = self.horizon.offers.get((origin.id, item, period))
                    if offer or not needs_offer:
                        price = offer.price if offer else 0.0
                        lane = ItemLane(origin=origin, destination=destination, price=price, km=link.km)
                        lanes[origin.id, destination.id, item, period] = lane
        return lanes

    @cached_property
    def party_weights(self) -> dict[str, float]:
        """The weights of the lower parties, in the order in which the judgments first name them."""
        parties = self._parties()
        if not self.judgments:
            return dict.fromkeys(parties, 1 / len(parties))
        matrices = list(comparisons(self.judgments, parties).values())
        return dict(zip(parties, extent_weights(matrices), strict=True))

    @cached_property
    def consistency(self) -> dict[str, float]:
        """Each judge's consistency ratio."""
        matrices = comparisons(self.judgments, self._parties())
        return {judge: consistency_ratio(matrix) for judge, matrix in matrices.items()}

    def demanded(self, customer: str, period: int) -> float:
        """A customer's demand in a period; 0 without a row."""
        row = self.horizon.demand.get((customer, period))
        return row.quantity if row else 0.0

    def flaws(self) -> Iterator[Flaw]:
        """Sites, items and links whose roles do not fit together, and incomplete judgments."""
        for family in (_site_flaws, _item_flaws, _link_flaws, _role_flaws, _judgment_flaws):
            yield from family(self)

    def warnings(self) -> Iterator[str]:
        """Inconsistent judgments, parties without weight, and customers that cannot return products."""
        for judge, ratio in self.consistency.items():
            if ratio > USUAL_CONSISTENCY:
                yield f"the judgments of {judge} are inconsistent: consistency ratio {ratio:.2f} > {USUAL_CONSISTENCY}"
        for party, weight in self.party_weights.items():
            if not weight:
                yield f"extent analysis gives {party} no weight, so no round raises its level; set alliance.levels"
        senders = {link.origin for link in self.links}
        for customer in dict.fromkeys(row.site for row in self.demand):
            if customer not in senders and len(self.horizon.periods) > 1:
                yield f"customer {customer} has no link to a collection centre, and all products must be returned"

    def _parties(self) -> list[str]:
        named = [party for row in self.judgments for party in (row.party, row.over)]
        return list(dict.fromkeys([*named, *LOWER]))

    def _items_of(self, role: str) -> list[str]:
        if role in (PRODUCT, RETURNS):
            return [role]
        return [item.id for item in self.items if item.role == role]


def _site_flaws(case: AllianceCase) -> Iterator[Flaw]:
    for index, site in enumerate(case.sites):
        if site.role in ("plant", "customer") and site.chain is None:
            yield Flaw(f"a {site.role} belongs to chain 1 or 2", "sites", index, "chain")
        elif site.role not in ("plant", "customer", "supplier") and site.chain:
            yield Flaw(f"every {site.role} is common to both chains; leave this empty", "sites", index, "chain")


def _item_flaws(case: AllianceCase) -> Iterator[Flaw]:
    seen = set()
    for index, item in enumerate(case.items):
        if item.id in (PRODUCT, RETURNS):
            yield Flaw(f"{item.id!r} names the flows to and from customers; choose another id", "items", index, "id")
        if item.role in seen and item.role in ("raw", "semifinished"):
            yield Flaw(f"only one item can be {item.role}", "items", index, "role")
        seen.add(item.role)


def _link_flaws(case: AllianceCase) -> Iterator[Flaw]:
    sites = {site.id: site for site in case.sites}
    for index, link in enumerate(case.links):
        origin = sites.get(link.origin)
        destination = sites.get(link.destination)
        if not (origin and destination):
            continue
        if (origin.role, destination.role) not in _CARRIED:
            yield Flaw(f"nothing goes from {origin.role} to {destination.role}", "links", index, "destination")
        elif origin.chain and destination.chain and origin.chain != destination.chain:
            yield Flaw(f"{origin.id} and {destination.id} are in different chains", "links", index, "destination")


def _role_flaws(case: AllianceCase) -> Iterator[Flaw]:
    sites = {site.id: site.role for site in case.sites}
    items = {item.id: item.role for item in case.items}
    sold = {(seller, role) for (seller, _), role in _CARRIED.items()}
    for index, offer in enumerate(case.offers):
        seller = sites.get(offer.site)
        role = items.get(offer.item)
        if seller and role and (seller, role) not in sold:
            yield Flaw(f"no {seller} sells an item of role {role}", "offers", index, "item")
    for name, column, known, roles in (
        ("facilities", "site", sites, ("plant", "collection_centre")),
        ("stores", "site", sites, ("plant",)),
        ("stores", "item", items, ("part",)),
        ("demand", "site", sites, ("customer",)),
    ):
        for index, row in enumerate(getattr(case, name)):
            value = getattr(row, column)
            if value in known and known[value] not in roles:
                yield Flaw(f"{value} is not a {' or '.join(roles)}", name, index, column)


def _judgment_flaws(case: AllianceCase) -> Iterator[Flaw]:
    for index, row in enumerate(case.judgments):
        if row.party == row.over and row.importance != "1":
            yield Flaw("a party is as important as itself: 1", "judgments", index, "importance")
    compared = {(row.judge, frozenset((row.party, row.over))) for row in case.judgments}
    for judge in dict.fromkeys(row.judge for row in case.judgments):
        for one, other in combinations(LOWER, 2):
            if (judge, frozenset((one, other))) not in compared:
                yield Flaw(f"{judge} does not compare {one} with {other}", "judgments")
