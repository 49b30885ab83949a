"""A design case: its tables, the rows in force in each period, and the faults that span cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import table, tables_of
from freightloop.model.design.rows import Conversion, Demand, Mode, Site, Store, TransportLink
from freightloop.model.design.settings import DesignSettings
from freightloop.model.errors import unknown
from freightloop.model.fuzzy import Triangle, triangle
from freightloop.model.periods import Key, by_period, last_period


@dataclass(frozen=True)
class Horizon:
    """Each table by its key columns, the period last."""

    periods: range
    conversions: dict[Key, Conversion]  # site, input, output
    links: dict[Key, TransportLink]  # origin, destination, product, mode
    stores: dict[Key, Store]  # site, product
    demand: dict[Key, Demand]  # site, product


@dataclass(frozen=True, kw_only=True)
class DesignCase(Case):
    kind: ClassVar[str] = "design"
    settings: DesignSettings
    sites: tuple[Site, ...] = table(Site, "Facilities, existing or candidate, and customers.", most_rows=50_000)
    conversions: tuple[Conversion, ...] = table(Conversion, "Where products are grown, bought or made from others.")
    links: tuple[TransportLink, ...] = table(TransportLink, "Ways to move a product between sites.")
    demand: tuple[Demand, ...] = table(Demand, "What customers want.")
    modes: tuple[Mode, ...] = table(Mode, "Transport rates by distance.", required=False)
    stores: tuple[Store, ...] = table(Store, "Where stock may be carried into the next period.", required=False)

    @cached_property
    def horizon(self) -> Horizon:
        """The rows in force in each period."""
        last = self.settings.design.periods or last_period(self.conversions, self.links, self.stores, self.demand)
        return Horizon(
            periods=range(1, last + 1),
            conversions=by_period(self.conversions, last),
            links=by_period(self.links, last),
            stores=by_period(self.stores, last),
            demand=by_period(self.demand, last),
        )

    @cached_property
    def mode_by_id(self) -> dict[str | None, Mode]:
        """The modes; None gives one that costs nothing."""
        return {None: Mode(id=""), **{mode.id: mode for mode in self.modes}}

    @cached_property
    def is_fuzzy(self) -> bool:
        """Whether any cell is a triangle and not a single number."""
        for spec in tables_of(type(self)):
            names = [column.name for column in spec.columns if column.parse]
            for row in getattr(self, spec.name):
                if any("/" in (getattr(row, name) or "") for name in names):
                    return True
        return False

    def link_rates(self, link: TransportLink) -> tuple[Triangle, Triangle]:
        """Cost and impact of moving one unit: the link's own, plus its mode's over the distance."""
        mode = self.mode_by_id[link.mode]
        km = triangle(link.km)
        cost = triangle(link.cost).plus(km.times(triangle(mode.cost_per_km)))
        impact = triangle(link.impact).plus(km.times(triangle(mode.impact_per_km)))
        return cost, impact

    def flaws(self) -> Iterator[Flaw]:
        """Limits that contradict each other, and products that nothing makes."""
        yield from _site_flaws(self)
        yield from _link_flaws(self)
        yield from _product_flaws(self)

    def warnings(self) -> Iterator[str]:
        """Settings and cells that have no effect."""
        if self.settings.fuzzy.risk and self.settings.fuzzy.method == "expected_interval":
            yield "fuzzy.risk has no effect under fuzzy.method = expected_interval"
        unpriced = sum(link.km != "0" and link.mode is None for link in self.links)
        if unpriced:
            yield f"km costs nothing without a mode, as on {unpriced} of the links"
        used = {row.input for row in self.conversions}
        used |= {row.product for rows in (self.links, self.stores, self.demand) for row in rows}
        for product in dict.fromkeys(row.output for row in self.conversions if row.output not in used):
            yield f"conversions: no link, store, demand or conversion takes {product!r}, so none can be made"


def _is_above(cell: str, other: str) -> bool:
    """Whether one fuzzy cell's likeliest value is above another's."""
    return triangle(cell).mode > triangle(other).mode


def _site_flaws(case: DesignCase) -> Iterator[Flaw]:
    for index, site in enumerate(case.sites):
        if site.max_capacity is None:
            if site.is_candidate:
                yield Flaw("a site that may stay closed needs a max_capacity", "sites", index, "max_capacity")
        elif _is_above(site.min_capacity, site.max_capacity):
            yield Flaw("min_capacity is above max_capacity", "sites", index, "min_capacity")


def _link_flaws(case: DesignCase) -> Iterator[Flaw]:
    for index, link in enumerate(case.links):
        if link.origin == link.destination:
            yield Flaw("a link must join two different sites", "links", index, "destination")
        if link.max_flow is not None and _is_above(link.min_flow, link.max_flow):
            yield Flaw("min_flow is above max_flow", "links", index, "min_flow")


def _product_flaws(case: DesignCase) -> Iterator[Flaw]:
    made = {row.output for row in case.conversions}
    made |= {row.product for row in case.stores if row.initial != "0"}
    product_columns = {"conversions": "input", "links": "product", "stores": "product", "demand": "product"}
    for name, column in product_columns.items():
        rows = getattr(case, name) if case.conversions else ()
        for index, row in enumerate(rows):
            product = getattr(row, column)
            if product is not None and product not in made:
                message = f"no conversion makes it: {unknown('product', product, sorted(made))}"
                yield Flaw(message, name, index, column)
    for index, conversion in enumerate(case.conversions):
        if conversion.input == conversion.output:
            message = "nothing would have to pass through this conversion; give the output a name of its own"
            yield Flaw(message, "conversions", index, "output")
    for index, store in enumerate(case.stores):
        if store.initial != "0" and (store.period or 1) > 1:
            yield Flaw("an initial stock belongs to period 1", "stores", index, "initial")
